"""A result for people and for CI systems. None of it needs Spark.

In: `Contents`, which is plain data. Out: the HTML report, what a notebook shows, and JUnit XML.
Read `contents.py` first, then `pages.py` and `templates/result.html`.
"""

OPENING = '<!DOCTYPE html>\n<html lang="en" data-generator="tgfd-spark">'
"""How a report of ours is told from a file of the user's."""

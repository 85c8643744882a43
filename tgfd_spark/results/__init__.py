"""The result of a check, for programs and for people.

In: what a run found, as a `ResultSource`. Out: the `Result` that Python users get, the output folder, the report and
JUnit XML. Read `result.py` first, then `output.py` for the folder.
"""

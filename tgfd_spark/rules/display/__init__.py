"""A rule as HTML: its pattern drawn, and its window and literals in plain words.

In: a `Rule`. Out: what a notebook shows of it, and the template parts and styles that the report builds on.
Read `notebook.py` first.
"""

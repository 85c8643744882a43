"""Makes a graph of plain tables, as a mapping file says.

In go a mapping and rows. Out come vertices and edges, with the rows about one vertex merged.
Read `model.py` first, then `mapped_tables.py`.
"""

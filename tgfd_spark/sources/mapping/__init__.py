"""Makes a graph of plain tables, as a mapping file says. The mapping is compiled to selects, and the engine runs them.

In go a mapping and tables. Out come DataFrames of vertices and edges, with the rows about one vertex merged.
Read `model.py` first, then `mapper.py`, which has the steps in order, and `selects.py`.
"""

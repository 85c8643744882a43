"""Users' data as rows with a time. It streams through this process, and needs no engine.

In go files of many formats. Out come the vertices and edges of each snapshot, spilled to Parquet files.
Read `reading.py` first: it lists the steps. `formats/` parses tables, `graph_files/` and `mapping/` make vertices and
edges of them, `collector.py` sorts those by time, and `history/` turns periods and changes into snapshots.
"""

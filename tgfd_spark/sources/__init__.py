"""Users' files to the Parquet layout. It streams through this process, and needs no engine.

In go files of many formats, with their times in a column, a name, a period or a change log. Out comes a graph's folder.
Read `reading.py` first: it lists the steps from files to snapshots. `graph_folder.py` then publishes them.
"""

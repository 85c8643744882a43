"""Delta and Iceberg tables, through those projects' own libraries. Their folders also hold files that were removed.

In goes a table's folder. Out come its versions, and the rows of one. Read `folders.py` first, then `tables.py`.
"""

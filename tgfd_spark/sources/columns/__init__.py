"""Arrow columns whose types differ from file to file.

In go tables from several files. Out come the same values, stacked, widened, as text, or without repeated rows.
Read `column_types.py` first for what may change, and `mixed_columns.py` for how no value is lost.
"""

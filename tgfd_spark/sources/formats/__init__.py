"""Reads users' files, in the forms that people save them in. `check` and `ingest` share these readers.

In: an `InputFile` (CSV, JSON, Parquet or Excel, perhaps compressed) and its `ReadOptions`.
Out: batches of `Rows`, which are Arrow tables that know their line numbers. Bad rows go to `BadRows`.

Read `tabular.py` first: it picks the reader for a format. `times.py` reads the times in those rows.
"""

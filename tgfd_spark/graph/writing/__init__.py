"""Writes a graph's folder, or adds snapshots to one.

In go users' files, which `sources` reads. Out comes the Parquet layout, a whole snapshot at a time.
Read `ingestion.py` first.
"""

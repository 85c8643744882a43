"""A table and its changes go in. The corrected table comes out, as a folder for each snapshot or as a DataFrame.

Start with `file_copy.py`, which copies Parquet files, or `frame_copy.py`, which copies DataFrames and CSV.
"""

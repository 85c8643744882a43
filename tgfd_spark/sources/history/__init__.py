"""The ways in which data tells its past: dated files, periods and change logs.

In go a file's name, rows with a start and an end, or changes. Out come times, and the rows of each snapshot.
Read `periods.py` first, then `change_logs.py`.
"""

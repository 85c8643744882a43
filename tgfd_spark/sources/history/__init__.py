"""The ways in which data tells its past: dated files, periods, change logs, versions and commits.

In go a file's name, rows with a start and an end, or changes. Out come times, and the rows of each snapshot.
Read `guesses.py` first, then `path_times.py`, `periods.py`, `events.py` or `versions.py`.
"""

"""Nightly runs: the paper's LMatch and IncTED, and the state that they keep from one run to the next.

In go a graph, its rules and an output folder that may hold the last run's state. Out come the result of a batch run
over the whole history, and the next state. Read `incremental_run.py` first, and then `local_vio.py`.
"""

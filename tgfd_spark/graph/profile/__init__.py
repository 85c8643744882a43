"""A graph's profile: what a rule writer needs to know about it.

In goes a graph. Out comes an `Inspection`: snapshots, labels, attributes, change rates and faults, as JSON or as text.
Read `summary.py` first: it says what is reported. `counting.py` gets the figures from the engine, and `text.py` prints.
"""

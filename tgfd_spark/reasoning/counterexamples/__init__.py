"""A candidate's pair goes in; a small graph that satisfies the rules and violates the candidate comes out, if found.

Read `search.py` first. For each of some `timelines.py`, an `attempt.py` turns the closure into a graph, with values
from `valuation.py`. What the user gets is a `counterexample.py`.
"""

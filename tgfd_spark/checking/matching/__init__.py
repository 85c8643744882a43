"""From a plan and a folded superstep to the matches of a pattern.

In: a `MatchPlan`, and the graph's rows with a mask of the snapshots that hold each. Out: a row for each match, with its
vertices, the values that the rule reads, and its mask. Read `superstep.py` first; `all_supersteps.py` is the loop
around it.
"""

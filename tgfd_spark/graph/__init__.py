"""The temporal graph: reading it, surveying it, and folding its snapshots.

In: a folder or two DataFrames. Out: a `Survey` of its snapshots, labels and columns, and a `Fold` of each superstep.
Read `temporal_graph.py` first, then `folding.py`. `writing/` stores a graph, and `profile/` describes one for people.
"""

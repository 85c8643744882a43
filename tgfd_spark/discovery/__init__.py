"""Discovery: a graph goes in, and the rules that it keeps, or nearly keeps, come out as a rule file.

Candidates are found on samples, and then verified on all the data. Read `mining.py` first; it puts the steps in order.
"""

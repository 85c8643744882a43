"""From violations to decisions: which value is wrong, and what to put there.

A graph and its rules go in. Out come suspects, each with a suggestion and a confidence, or a corrected copy of the
graph. Start with `suspects.py`, which lists the steps in order, and then read `repair.py`.
"""

LIKELY = 0.5
"""From this confidence up, a suggestion is likelier to be right than the value is."""

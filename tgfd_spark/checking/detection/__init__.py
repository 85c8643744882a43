"""From matches to violations, by counting and without forming pairs.

In: each rule's matches, with their masks. Out: a row for each violating match and snapshot, with its conflicts and one
partner. Read `one_pass.py` first, then `violations.py`. change/ has the rules with `earlier`, `later` or `stays`.
"""

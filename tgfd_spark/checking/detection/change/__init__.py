"""Detection for rules about change: those with `earlier(...)` or `later(...)`, and those that say `stays`.

In: a batch's entries. Out: its `Violations`. Read `directed.py` first; `stays.py` stands alone.
"""

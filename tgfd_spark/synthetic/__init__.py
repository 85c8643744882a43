"""Made-up graphs with known errors: the demo's clinic, and the social network of `tgfd generate`.

In: a `Shape` (sizes, rates and a seed). Out: a graph folder, its rules, and the list of injected errors.

Read `social.py` first. `clinic.py` is the demo, and stands alone.
"""

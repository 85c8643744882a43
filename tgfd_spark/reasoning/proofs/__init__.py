"""A candidate's pair and some rules go in; a checked proof that the candidate follows comes out, if one is found.

Read `temporal_closure.py` first: it decides whether the candidate follows at every gap of its window. `prover.py` then
writes that down as a `proof.py` in the paper's `axioms.py`, and `checker.py` verifies each step.
"""

"""The paper's closure(X, Sigma). A set of rules and one rule's `if` go in; the facts that they force come out.

Read `closure.py` first. It starts from a `pair.py`, and applies the rules of a `rule_set.py` through their
`embeddings.py`. What it learns are `facts.py`, kept in `knowledge.py`. `derivation.py` then says why a fact holds.
"""

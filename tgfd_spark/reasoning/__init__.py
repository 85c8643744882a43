"""The paper's static analyses. Rules go in, with no graph; conflicts, proofs and counterexamples come out. No Spark.

Read `implication.py` first. In the paper's terms:

    satisfiability       conflicts.py
    implication          implication.py, and cover.py, which drops the rules that are implied
    pattern embedding    closure/embeddings.py
    closure              closure/closure.py
    literals as facts    closure/statements.py
    temporal closure     proofs/temporal_closure.py
    the axioms           proofs/axioms.py

`lint.py` reports conflicts and redundant rules together. Every answer is sound, and some are "not shown".
"""

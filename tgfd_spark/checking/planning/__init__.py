"""From rules and a graph's statistics to a plan for matching them. Nothing here needs Spark.

In: a rule and a `Catalog`. Out: a `MatchPlan`, which says which paths are joined in which order, and a `Placement`,
which says which partition does which job. Read `plan.py` first, then `gen_assign.py` for the paper's GenAssign.
"""

"""A rule about change against DuckDB's `lag()`, on a graph in which every value is new in each snapshot.

As a script, it is the baseline: `python change.py GRAPH OUT`.
"""

import json
import sys
from pathlib import Path

import duckdb
from processes import require_same_answers, run, time_ratio

VERTICES = 200_000
SNAPSHOTS = 64
ONE_DIP_IN = 1000
RULE = """rules:
  - name: never_falls
    match: (x:counter)
    within: {within}
    if: [x.id]
    then: [x.n >= earlier(x.n)]
"""


def _counters(bench):
    """Each counter rises by about 100 a snapshot. A dip takes it below its last few values."""
    vertices = bench.scaled(VERTICES)
    graph = bench.folder / f"counters-vertices={vertices}"
    if not (graph / "edges").exists():
        graph.mkdir(exist_ok=True)
        dip = f"if(hash(i, t) % {ONE_DIP_IN} = 0, 450, 0)"
        rows = f"""
            SELECT t, 'c' || i AS id, 'counter' AS label, i + 100 * t + (hash(t, i) % 50)::BIGINT - {dip} AS n
            FROM range({SNAPSHOTS}) snapshots(t), range({vertices}) counters(i)"""
        duckdb.sql(rows).write_parquet(str(graph / "vertices"), partition_by=["t"], overwrite=True)
        one_edge = "SELECT 0 AS t, 'c0' AS src, 'c1' AS dst, 'next' AS label"
        duckdb.sql(one_edge).write_parquet(str(graph / "edges"), partition_by=["t"])
    return graph


def _check_within(within, bench, graph):
    rules = bench.folder / "never_falls.yaml"
    rules.write_text(RULE.format(within=within))
    return bench.check(graph, rules=rules)


def change(bench):
    graph = _counters(bench)
    theirs = run([sys.executable, __file__, graph, bench.fresh("out")])
    narrow = _check_within("1..1 snapshots", bench, graph)
    require_same_answers(narrow, theirs)
    wide = _check_within("any", bench, graph)
    yield time_ratio("never falls, within 1..1 snapshots / DuckDB's lag()", narrow, theirs)
    yield time_ratio("never falls, within any / within 1..1 snapshots", wide, narrow)


def with_lag(graph, out):
    out.mkdir()
    db = duckdb.connect(config={"temp_directory": str(out / "spill"), "preserve_insertion_order": False})
    db.execute("SET enable_progress_bar = false")
    db.read_parquet(f"{graph}/vertices/*/*.parquet", hive_partitioning=True).create_view("vertices")
    falls = """
        SELECT t, id, n, lag(t) OVER in_time AS other_t, lag(n) OVER in_time AS other_n
        FROM vertices WHERE label = 'counter'
        WINDOW in_time AS (PARTITION BY id ORDER BY t)
        QUALIFY other_t = t - 1 AND n < other_n"""
    file = str(out / "violations.parquet")
    db.sql(falls).write_parquet(file)
    [(matches,)] = db.sql("SELECT count(*) FROM vertices WHERE label = 'counter'").fetchall()
    [(violating,)] = db.read_parquet(file).aggregate("count(*)").fetchall()
    return {"name": "never_falls", "matches": matches, "violating_matches": violating, "violating_pairs": violating}


ALL = [change]

if __name__ == "__main__":
    graph_folder, out_folder = sys.argv[1:]
    print(json.dumps({"rules": [with_lag(graph_folder, Path(out_folder))]}))

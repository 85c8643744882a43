"""Looks for workloads whose time or memory grows faster than the job. As a program, it is the restless baseline."""

import itertools
import json
import sys
from dataclasses import replace

import yaml
from people_graphs import Workload, graph_of
from processes import require_same_answers, run, run_tgfd, time_ratio

RESTLESS_RULE = {"name": "below", "match": "(p:person0)-[:lives_in]->(c:city)", "then": ["p.v <= c.v"]}
RESTLESS_SQL = """
    SELECT count(*), count(*) FILTER (p.v > c.v)
    FROM read_parquet($edges) e
    JOIN read_parquet($vertices) c ON c.t = e.t AND c.id = e.dst
    JOIN read_parquet($vertices) p ON p.t = e.t AND p.id = e.src
    WHERE e.label = 'lives_in' AND p.label = 'person0' AND c.label = 'city'
"""
TRAITS = ("snapshots", "attributes", "labels", "rules", "pattern_edges", "wrong_per_mille", "id_length", "files")
FACTORS = {"pattern_edges": (10,)}  # no pattern may have a hundred


def _rule_file(path, rules):
    path.write_text(yaml.safe_dump({"rules": rules}, sort_keys=False))
    return path


def restless(bench):
    workload = Workload(bench.scaled(200_000), snapshots=64, attributes=0, wrong_per_mille=1, is_restless=True)
    graph = graph_of(workload, bench.folder)
    ours = bench.check(graph, rules=_rule_file(bench.folder / "restless.yaml", [RESTLESS_RULE]))
    theirs = run([sys.executable, __file__, graph])
    require_same_answers(ours, theirs)
    yield time_ratio("every value new in each of 64 snapshots: embedded / DuckDB", ours, theirs)


def long_history(bench):
    snapshots = max(round(3650 * bench.scale), 2)
    found = bench.check(graph_of(Workload(people=20, snapshots=snapshots, rules=1, wrong_per_mille=50), bench.folder))
    yield (
        f"{snapshots:,} snapshots of 21 vertices",
        f"{found.peak_gb:.2f} GB",
        f"{found}; {found.violating:,} violating",
    )


def _variant(rule, number):
    """With a condition of its own that all matches meet, so that no two rules can share their work by being equal."""
    variable = rule["match"][1]
    return rule | {"name": f"{rule['name']}_{number}", "if": [*rule.get("if", []), f"{variable}.id != 'no {number}'"]}


def hundred_rules(bench):
    bench.fresh("demo").mkdir()
    run_tgfd("demo", cwd=bench.folder / "demo")
    demo = bench.folder / "demo" / "tgfd-demo"
    own_rules = yaml.safe_load((demo / "rules.yaml").read_text())["rules"]
    variants = [_variant(rule, number) for number, rule in zip(range(100), itertools.cycle(own_rules))]
    many = bench.check(demo / "graph", rules=_rule_file(bench.folder / "hundred.yaml", variants))
    few = bench.check(demo / "graph", rules=demo / "rules.yaml")
    yield time_ratio(f"100 rules / the demo's {len(own_rules)}", many, few)


def cliffs(bench):
    """One trait at a time, by ten and by a hundred. A ratio above the factor would be a cliff."""
    base = Workload(people=bench.scaled(5000))
    usual = bench.check(graph_of(base, bench.folder))
    for trait in TRAITS:
        for factor in FACTORS.get(trait, (10, 100)):
            value = getattr(base, trait) * factor
            found = bench.check(graph_of(replace(base, **{trait: value}), bench.folder))
            yield time_ratio(f"{trait.replace('_', ' ')}: {value:,} / {getattr(base, trait):,}", found, usual)


ALL = [restless, long_history, hundred_rules, cliffs]

if __name__ == "__main__":
    import duckdb

    # Left to itself, DuckDB may first join all people to all cities on t alone.
    database = duckdb.connect(config={"disabled_optimizers": "join_order", "memory_limit": "3GB"})
    files = {table: f"{sys.argv[1]}/{table}/*/*.parquet" for table in ("vertices", "edges")}
    matches, violating = database.execute(RESTLESS_SQL, files).fetchone()
    figures = {"name": "below", "matches": matches, "violating_matches": violating, "violating_pairs": violating}
    print(json.dumps({"rules": [figures]}))

"""What a good engineer would write without this project. Each prints its counts as JSON, as `tgfd check --json` does.

    python baselines.py {duckdb,spark-sql,naive-ted,scan} RULES GRAPH OUT

They cover the generator's rules only, and lean on its data: no repeated rows, no absent values, an integer `t`.
They write each violating match with its conflicts, but name no partner, which `tgfd check` does.
"""

import itertools
import json
import sys
from pathlib import Path

from tgfd_spark import load_rules
from tgfd_spark.rules.literals import Same


def column(term):
    return f"{term.variable}_{term.attribute}"


def x_and_y(rule):
    """The columns that `if` groups by, and the one that `then` compares."""
    assert rule.within.shortest > 0, "pairs within one snapshot are not counted here"
    x = [column(literal.term) for literal in rule.if_ if isinstance(literal, Same)]
    [y] = [column(literal.term) for literal in rule.then]
    return x, y


def filters_of(rule):
    """SQL that reads the same over joined tables and over a motif's structs."""
    labels = rule.match.vertices
    return [
        *(f"{variable}.label = '{label}'" for variable, label in labels.items()),
        *(f"e{number}.label = '{edge.label}'" for number, edge in enumerate(rule.match.edges)),
        *(f"{a}.id != {b}.id" for a, b in itertools.combinations(labels, 2) if labels[a] == labels[b]),
        *(str(literal) for literal in rule.if_ if not isinstance(literal, Same)),
    ]


def columns_of(rule):
    ids = {f"{variable}_id": f"{variable}.id" for variable in rule.match.vertices}
    return ids | {column(term): str(term) for term in rule.terms}


def matches_sql(rule):
    """Joins the pattern's edges in order, and each vertex as soon as an edge reaches it."""
    id_of = {}  # by variable, the edge column that first gave its id
    joins = []
    for number, edge in enumerate(rule.match.edges):
        name = f"e{number}"
        ends = {edge.src: f"{name}.src", edge.dst: f"{name}.dst"}
        if number == 0:
            joins.append("edges e0")
        else:
            known = [f"{end} = {id_of[variable]}" for variable, end in ends.items() if variable in id_of]
            joins.append(f"JOIN edges {name} ON {name}.t = e0.t AND {' AND '.join(known)}")
        for variable, end in ends.items():
            if variable not in id_of:
                id_of[variable] = end
                joins.append(f"JOIN vertices {variable} ON {variable}.t = e0.t AND {variable}.id = {end}")
    columns = ", ".join(f"{source} AS {name}" for name, source in columns_of(rule).items())
    return f"SELECT e0.t AS t, {columns} FROM {' '.join(joins)} WHERE {' AND '.join(filters_of(rule))}"


def conflict_sql(rule):
    """True where the later row `a` violates the rule together with `b`."""
    x, y = x_and_y(rule)
    same_x = " AND ".join(f"a.{name} = b.{name}" for name in x)
    return f"{same_x} AND a.{y} != b.{y} AND a.t - b.t BETWEEN {rule.within.shortest} AND {rule.within.longest}"


def violations_sql(rule):
    """The violating rows of `matches`, with their `conflicts`. Equal matches are counted before they are paired."""
    x, y = x_and_y(rule)
    cell = ", ".join([*x, y, "t"])
    cell_of_a = ", ".join(f"a.{name}" for name in [*x, y, "t"])
    return f"""
        WITH cells AS (SELECT {cell}, count(*) AS n FROM matches GROUP BY {cell}),
        clashes AS (
            SELECT {cell_of_a}, CAST(sum(b.n) AS BIGINT) AS conflicts
            FROM cells a JOIN cells b ON {conflict_sql(rule)} GROUP BY ALL)
        SELECT * FROM matches JOIN clashes USING ({cell})"""


def counts(rule, matches, rows, pairs):
    return {"name": rule.name, "matches": matches, "violating_matches": rows, "violating_pairs": pairs or 0}


def duckdb_over(graph, out):
    import duckdb

    db = duckdb.connect(config={"temp_directory": str(out / "spill"), "preserve_insertion_order": False})
    db.execute("SET enable_progress_bar = false")
    for name in ("vertices", "edges"):
        db.read_parquet(f"{graph}/{name}/*/*.parquet", hive_partitioning=True).create_view(name)
    return db


def with_duckdb(rules, graph, out):
    db = duckdb_over(graph, out)
    # Left to itself, the optimiser joins tables on t alone.
    db.execute("SET disabled_optimizers = 'join_order'")
    for rule in rules:
        db.execute(f"CREATE OR REPLACE TEMP TABLE matches AS {matches_sql(rule)}")
        file = str(out / f"{rule.name}.parquet")
        db.sql(violations_sql(rule)).write_parquet(file)
        [matches] = db.sql("SELECT count(*) FROM matches").fetchall()[0]
        yield counts(rule, matches, *db.read_parquet(file).aggregate("count(*), sum(conflicts)").fetchall()[0])


def scan(rules, graph, out):
    """The floor: decodes once each column that some rule reads."""
    db = duckdb_over(graph, out)
    vertex_columns = {"id", "label"}
    for rule in rules:
        vertex_columns |= {term.attribute for term in rule.terms}
    for table, names in {"vertices": vertex_columns, "edges": {"src", "dst", "label"}}.items():
        sums = ", ".join(f"sum(hash({name}))" for name in names)
        db.sql(f"SELECT {sums} FROM {table}").fetchall()
    return []


def spark_over(graph, *, with_graphframes):
    """The same local Spark, with the same settings, as the product starts."""
    from tgfd_spark.engine.classic import classic_session

    spark = classic_session(want_graphframes=with_graphframes, verbose=False)
    for name in ("vertices", "edges"):
        spark.read.parquet(f"{graph}/{name}").createTempView(name)
    return spark


def spark_counts(spark, rule, matches, violations_query, out):
    matches.write.parquet(str(out / "matches"), mode="overwrite")
    stored = spark.read.parquet(str(out / "matches"))
    stored.createOrReplaceTempView("matches")
    spark.sql(violations_query).write.parquet(str(out / rule.name))
    written = spark.read.parquet(str(out / rule.name))
    return counts(rule, stored.count(), *written.selectExpr("count(*)", "sum(conflicts)").first())


def with_spark_sql(rules, graph, out):
    spark = spark_over(graph, with_graphframes=False)
    for rule in rules:
        yield spark_counts(spark, rule, spark.sql(matches_sql(rule)), violations_sql(rule), out)


def with_naive_ted(rules, graph, out):
    """The paper's NaiveTED: match each snapshot from scratch, then compare the matches pair by pair."""
    from functools import reduce

    from graphframes import GraphFrame

    spark = spark_over(graph, with_graphframes=True)
    times = [row.t for row in spark.table("vertices").select("t").distinct().collect()]
    snapshots = {}
    for t in times:
        snapshots[t] = GraphFrame(spark.table("vertices").where(f"t = {t}"), spark.table("edges").where(f"t = {t}"))
    for rule in rules:
        motif = "; ".join(f"({edge.src})-[e{n}]->({edge.dst})" for n, edge in enumerate(rule.match.edges))
        columns = [f"{source} AS {name}" for name, source in columns_of(rule).items()]
        found = [
            snapshot.find(motif).where(" AND ".join(filters_of(rule))).selectExpr(f"{t} AS t", *columns)
            for t, snapshot in snapshots.items()
        ]
        pairwise = f"""
            SELECT a.*, count(*) AS conflicts FROM matches a JOIN matches b ON {conflict_sql(rule)} GROUP BY ALL"""
        yield spark_counts(spark, rule, reduce(lambda a, b: a.union(b), found), pairwise, out)


BASELINES = {"duckdb": with_duckdb, "spark-sql": with_spark_sql, "naive-ted": with_naive_ted, "scan": scan}

if __name__ == "__main__":
    baseline, rule_file, graph_folder, out_folder = sys.argv[1:]
    Path(out_folder).mkdir(parents=True)
    results = BASELINES[baseline](load_rules(rule_file), graph_folder, Path(out_folder))
    print(json.dumps({"rules": list(results)}))

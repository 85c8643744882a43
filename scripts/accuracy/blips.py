"""How well `suspects` names the generator's blips and their right values, among lasting changes."""

import pandas as pd
from tables import Graph, matches

import tgfd_spark as tgfd

CELL = ["t", "id", "attribute"]


def _tested_cells(graph, rule):
    """The cells (`t`, `id`, `attribute`) that a rule compares with anything. It cannot tell of an error elsewhere."""
    found = matches(graph, rule)
    groups = found[["x", "t"]].drop_duplicates()
    in_reach = []
    for gap in range(rule.within.shortest, rule.within.longest + 1):
        in_reach.append(groups.assign(t=groups.t + gap))
        in_reach.append(groups.assign(t=groups.t - gap))
    tested = found.merge(pd.concat(in_reach).drop_duplicates())
    # Positions count from 0, and the generator's t from 1.
    return pd.DataFrame({"t": tested.t + 1, "id": tested.y_vertex, "attribute": rule.then[0].term.attribute})


def _scores(blamed, errors):
    found = set(blamed.itertuples(index=False, name=None))
    true = set(errors.itertuples(index=False, name=None))
    right = len(found & true)
    return {"precision": right / len(found), "recall": right / len(true), "F1": 2 * right / (len(found) + len(true))}


def blip_scores(spark, folder):
    graph = Graph.read(folder)
    rules = tgfd.load_rules(folder / "rules.yaml")
    injected = pd.read_parquet(folder / "errors")[[*CELL, "correct"]]
    tested = pd.concat(_tested_cells(graph, rule) for rule in rules).drop_duplicates()
    errors = injected.merge(tested.astype({"id": object}))
    suspects = tgfd.suspects(tgfd.TemporalGraph.read(spark, folder), rules).toPandas()
    blamed = suspects[suspects.confidence >= 0.5][[*CELL, "suggested"]]
    last = graph.vertices.t.max() + 1

    def without_the_ends(rows):
        return rows[rows.t.between(2, last - 1)]

    return {
        "blips": len(injected),
        "tested": len(errors),
        **_scores(blamed, errors),
        "F1 without the ends": _scores(without_the_ends(blamed), without_the_ends(errors))["F1"],
    }

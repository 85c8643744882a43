"""`suspects` and `repair` under rules about change, arithmetic and existence."""

import pytest

import tgfd_spark as tgfd
from tests.helpers import csv_graph

pytestmark = pytest.mark.slow

NEVER_FALLS = tgfd.Rule("never_falls", match="(p:place)", within="1..1", if_="p.id", then="p.n >= earlier(p.n)")
# Each place's series, and what is blamed in it: (t, value, suggested, reason).
SERIES = {
    "spike": ([15, 19874, 25], [(1, "19874", None, "outlier")]),
    "dip": ([100, 3, 110], [(1, "3", None, "outlier")]),
    "long_spike": ([1, 2, 900, 901, 5, 6, 7], [(2, "900", None, "outlier"), (3, "901", None, "outlier")]),
    "blip": ([7, 100, 3, 100, 101], [(2, "3", "100", "blip")]),
    "swap": ([10, 20, 15, 25], [(1, "20", None, "conflict"), (2, "15", None, "conflict")]),
    "at_the_end": ([90, 100, 3], [(2, "3", None, "conflict")]),
    "sound": ([1, 2, 2, 3], []),
}


def graph_with(spark, folder, columns, rows, edges=""):
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows)
    return tgfd.TemporalGraph.read(
        spark, csv_graph(folder, f"t,id,label,{columns}\n{lines}", "t,src,dst,label\n" + edges)
    )


def places(spark, folder):
    rows = []
    for name, (numbers, _) in SERIES.items():
        rows += [(t, name, "place", number) for t, number in enumerate(numbers)]
    return graph_with(spark, folder, "n", rows)


@pytest.mark.parametrize("engine", ["embedded", "classic"])
def test_the_value_that_does_not_fit_its_neighbours_is_blamed(engine, request, tmp_path):
    rows = tgfd.suspects(places(request.getfixturevalue(engine), tmp_path), NEVER_FALLS).collect()
    assert rows[0].value == "19874"
    for name, (_, expected) in SERIES.items():
        assert sorted((row.t, row.value, row.suggested, row.reason) for row in rows if row.id == name) == expected
    assert all((row.confidence > 0.5) == (row.reason != "conflict") for row in rows)


def test_repair_leaves_a_cell_alone_if_the_right_value_is_unknown(embedded, tmp_path):
    repaired = tgfd.repair(places(embedded, tmp_path), NEVER_FALLS, min_confidence=0)
    assert [(row.t, row.id, row.suggested) for row in repaired.changes.collect()] == [(2, "blip", "100")]
    assert repaired.vertices.where("n IS NULL").count() == 0


def test_expressions_blame_their_terms(embedded, tmp_path):
    rows = [
        *((t, "jitters", "place", lat, 5, 2, 3) for t, lat in enumerate([1.231, 1.232, 9.9, 1.233])),
        *((t, "rests", "place", lat, 5, 2, 3) for t, lat in enumerate([4.5, 4.5, 9.9, 4.5])),
        *((t, "blips", "place", 0, 5, part, 3) for t, part in enumerate([2, 2, 20, 2])),
        (0, "gone", "place", 0, 5, 2, 3),
    ]
    graph = graph_with(embedded, tmp_path, "lat,total,a,b", rows, "0,gone,rests,near\n")
    rules = [
        tgfd.Rule("still", match="(p)", within="1..1", if_="p.id", then=["round(p.lat, 2)"]),
        tgfd.Rule("adds_up", match="(p)", then="p.total = p.a + p.b"),
        tgfd.Rule("mutual", match="(p)-[:near]->(q)", then="exists((q)-[:near]->(p))"),
        tgfd.Rule("stays", match="(p)", if_="p.id", then="stays"),
    ]
    found = tgfd.suspects(graph, rules).collect()
    assert {(row.t, row.id, row.attribute, row.suggested, row.reason, row.confidence > 0.5) for row in found} == {
        (2, "jitters", "lat", None, "outlier", True),
        (2, "rests", "lat", "4.5", "blip", True),
        (2, "blips", "a", "2", "blip", True),
        (2, "blips", "b", None, "expression", False),
        (2, "blips", "total", "23", "expression", False),
    }

"""A newest snapshot that looks like a failed export draws a warning, wherever the result goes."""

import json

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.helpers import STEADY, csv_graph, frame_of, write, write_snapshot
from tgfd_spark.cli import main

RULE = tgfd.Rule.parse(STEADY)


def snapshot(people=20, cities=2, pets=0, homes=None):
    """Vertices and edges. Everyone has a home, unless `homes` says how many do."""
    vertices = []
    for label, count in {"person": people, "city": cities, "pet": pets}.items():
        vertices += [{"id": f"{label}{n}", "label": label, "born": "1970"} for n in range(count)]
    edges = [{"src": f"person{n}", "dst": "city0", "label": "in"} for n in range(people if homes is None else homes)]
    return vertices, edges


def graph_of(spark, *snapshots, **options):
    vertex_rows = []
    edge_rows = []
    for t, (vertices, edges) in enumerate(snapshots, 1):
        vertex_rows += [{"t": t, **vertex} for vertex in vertices]
        edge_rows += [{"t": t, **edge} for edge in edges]
    frames = [frame_of(spark, pa.Table.from_pylist(rows)) for rows in (vertex_rows, edge_rows)]
    return tgfd.TemporalGraph(*frames, **options)


@pytest.mark.parametrize(
    ("before", "newest", "loss"),
    [
        ({}, {"people": 8, "homes": 20}, "10 vertices, down from 22"),
        ({}, {"homes": 0}, "no edges, down from 20"),
        ({}, {"cities": 0}, "no vertices labelled 'city', down from 2"),
        ({"pets": 10}, {"pets": 4}, "4 vertices labelled 'pet', down from 10"),
        ({"pets": 9}, {"pets": 1}, None),
        ({}, {"people": 10}, None),
    ],
)
def test_what_counts_as_far_smaller(embedded, caplog, before, newest, loss):
    tgfd.explain(graph_of(embedded, snapshot(**before), snapshot(**newest)), RULE)
    expected = f"the newest snapshot, t = 2, has {loss} at t = 1. Its export may be incomplete"
    assert caplog.messages == ([expected] if loss else [])


def test_only_the_newest_snapshot_that_is_read_counts(embedded):
    snapshots = [snapshot(), snapshot(homes=0), snapshot()]
    assert tgfd.check(graph_of(embedded, *snapshots), RULE).warnings == []
    result = tgfd.check(graph_of(embedded, *snapshots, until=2), RULE)
    assert result.summary["status"] == "passed"
    [warning] = result.warnings
    assert "t = 2, has no edges" in warning
    assert warning in result._repr_html_()


@pytest.mark.parametrize("kind", ["empty folder", "empty file", "only edges", "only edges in CSV"])
def test_a_later_time_without_vertices(embedded, tmp_path, caplog, kind):
    if kind == "only edges in CSV":
        csv_graph(tmp_path, edges="t,src,dst,label\n3,a,b,knows\n")
    else:
        write_snapshot(tmp_path, 2, *snapshot())
    if kind == "empty folder":
        (tmp_path / "vertices/t=3").mkdir()
    elif kind == "empty file":
        write_snapshot(tmp_path, 3, [])
    elif kind == "only edges":
        write_snapshot(tmp_path, 3, [], snapshot()[1])
    tgfd.explain(tgfd.TemporalGraph.read(embedded, tmp_path, until=2), RULE)
    assert caplog.messages == []
    tgfd.explain(tgfd.TemporalGraph.read(embedded, tmp_path), RULE)
    assert "there are no vertices at t = 3, so the newest snapshot that was checked is t = 2" in caplog.text


def test_a_warning_reaches_the_output_the_summary_the_report_and_junit(tmp_path, capsys):
    write_snapshot(tmp_path / "graph", 1, *snapshot())
    write_snapshot(tmp_path / "graph", 2, *snapshot(homes=0))
    rules = write(tmp_path / "rules.yaml", STEADY)
    out = tmp_path / "out"
    status = main(["check", str(rules), str(tmp_path / "graph"), "--out", str(out), "--junit", str(out / "junit.xml")])
    assert status == 0
    [warning] = json.loads((out / "summary.json").read_text())["warnings"]
    assert capsys.readouterr().err.count(warning) == 1
    assert warning in (out / "report.html").read_text()
    assert warning in (out / "junit.xml").read_text()

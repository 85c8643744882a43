import json
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import STEADY, csv_graph, graph_of, rules_of, settings, write
from tests.oracle import brute_force, text
from tests.random_cases import random_case
from tgfd_spark.cli import main

FIGURES = ("status", "matches", "violating_matches", "violating_pairs")


def plain(rows):
    def naive(value):
        return value.astimezone(UTC).replace(tzinfo=None) if isinstance(value, datetime) and value.tzinfo else value

    return [{key: naive(value) for key, value in row.items()} for row in rows]


def as_texts(rows):
    return Counter(frozenset((key, text(value)) for key, value in row.items()) for row in rows)


def by_hand(rows, changes):
    """The rows as the list of changes says that they should be."""
    for row in ({key: text(value) for key, value in row.items()} for row in rows):
        mended = dict(row)
        for change in (change for change in changes if text(change["t"]) == row["t"]):
            column = change["attribute"]
            if change["kind"] == "edge":
                column = "dst" if change["id"] == change["edge_src"] else "src"
            keys = {key: change[f"edge_{key}"] for key in ("src", "dst", "label")}
            keys = {"id": change["id"]} if change["kind"] == "attribute" else keys
            if keys.items() <= row.items() and row[column] == change["value"]:
                mended[column] = change["suggested"]
        yield mended


def assert_repairs_as_it_says(spark, seed, folder, rule_count=3):
    case = random_case(seed, rule_count)
    with settings(spark, ansi=str(seed % 2 == 0).lower(), zone="America/New_York"):
        result = tgfd.repair(graph_of(case, spark, folder / "graph"), rules_of(case, folder), min_confidence=0.2)
        frames = result.vertices, result.edges, result.changes
        vertices, edges, changes = (plain(frame.toArrow().to_pylist()) for frame in frames)
    spelled = {text(row["t"]): row["t"] for row in case.vertices} | {str(r["t"]): r["t"] for r in case.vertices}
    vertices, edges = ([row | {"t": spelled[text(row["t"])]} for row in rows] for rows in (vertices, edges))
    assert len(changes) == result.summary["changes"]
    assert as_texts(vertices) == as_texts(by_hand(case.vertices, changes))
    assert as_texts(edges) == as_texts(by_hand(case.edges, changes))
    for spec, reported in zip(case.specs, result.summary["rules"], strict=True):
        before, after = (
            brute_force(*graph, spec).summary for graph in ((case.vertices, case.edges), (vertices, edges))
        )
        assert [reported["before"], reported["after"]] == [{key: s[key] for key in FIGURES} for s in (before, after)]
        assert all(after[figure] <= before[figure] for figure in FIGURES[2:])
    return result.summary


@pytest.mark.parametrize("seed", [1, 2])
def test_the_copy_differs_by_the_changes_and_no_rule_is_worse(embedded, seed, tmp_path):
    assert assert_repairs_as_it_says(embedded, seed, tmp_path)["changes"]


def test_takes_back_only_what_makes_a_rule_worse(embedded, tmp_path):
    rows = [f"{t},{id_},person,{born}" for id_ in "ab" for t, born in enumerate((70, 99, 70))]
    rows += [f"{t},club,club,{born}" for t, born in enumerate((70, 99, 70))]
    graph = csv_graph(tmp_path, "\n".join(["t,id,label,born", *rows]), "t,src,dst,label\n1,a,club,in\n")
    rules = [tgfd.Rule.parse(STEADY), tgfd.Rule("peers", match="(p)-[:in]->(c)", then="p.born = c.born")]
    result = tgfd.repair(tgfd.TemporalGraph.read(embedded, graph), rules)
    assert [(row.t, row.id) for row in result.changes.collect()] == [(1, "b")]
    assert result.summary["taken_back"] == 1
    assert repr(result) == "<Repair of 1 value(s) (steady: 4 -> 2, peers: 0 -> 0)>"


KINDS = {
    "pos": (pa.float32(), 0.1, 2.5),
    "a `b`.c": (pa.decimal128(9, 2), Decimal("1.50"), Decimal("2.00")),
    "day": (pa.date32(), date(1890, 1, 2), date(2024, 2, 29)),
    "at": (pa.timestamp("us", "UTC"), datetime(2024, 3, 10, 2, 30, 0, 5, UTC), datetime(2020, 1, 1, tzinfo=UTC)),
    "clock": (pa.timestamp("us"), datetime(2024, 3, 10, 2, 30), None),
    "flag": (pa.bool_(), None, True),
    "bytes": (pa.binary(), b"\x00\xff", b"x"),
    "small": (pa.int16(), 7, 8),
    "tags": (pa.list_(pa.string()), ["a"], ["b"]),
}


def test_the_copy_keeps_names_types_and_stray_rows(embedded, tmp_path):
    spark, graph = embedded, tmp_path / "graph"

    def snapshot(wrong):
        columns = {name: pa.array([kind[2 if name in wrong else 1]], kind[0]) for name, kind in KINDS.items()}
        return pa.table({"key": pa.array([1], pa.int32()), "type": ["thing"], **columns, "label": ["shadowed"]})

    hours = [f"ts=2024-01-01 0{hour}%3A00%3A00" for hour in range(4)]
    for hour, wrong in zip(hours, [[], KINDS, []], strict=False):
        (graph / "vertices" / hour).mkdir(parents=True)
        pq.write_table(snapshot(wrong), graph / "vertices" / hour / "part.parquet")
    write(graph / "edges.csv", "ts,src,dst,type\n2024-01-01T03:00,1,1,stray\n")
    then = ["x.`{}`".format(name.replace("`", "``")) for name in KINDS]
    rule = tgfd.Rule("steady", match="(x:thing)", within="1 hour", if_="x.id", then=then)
    with settings(spark, zone="America/New_York"):
        opened = tgfd.TemporalGraph.read(spark, graph, columns={"t": "ts", "id": "key", "label": "type"})
        result = tgfd.repair(opened, rule)
        result.write(tmp_path / "copy")
    assert (result.summary["changes"], result.summary["impossible"]) == (len(KINDS), 0)
    for hour, wrong in zip(hours, [[], [], []], strict=False):
        copied = pyarrow.dataset.dataset(tmp_path / "copy/vertices" / hour).to_table()
        assert copied.to_pylist() == snapshot(wrong).to_pylist()
        assert copied.schema.types == snapshot(wrong).schema.types
    assert pq.read_table(tmp_path / "copy/edges")["type"].to_pylist() == ["stray"]
    with pytest.raises(tgfd.InputError, match="in the graph that is being read"):
        result.write(graph / "vertices/more")


def test_the_command(tmp_path, capsys):
    rules = write(tmp_path / "rules.yaml", STEADY)
    rows = "".join(f"{t},a,person,{born}\n" for t, born in enumerate(["007", "7", "007", "007"]))
    graph = csv_graph(tmp_path / "graph", "t,id,label,born\n" + rows, "t,src,dst,label\n")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in graph.rglob("*")}

    def repair(out, *flags):
        return main(["repair", str(rules), str(graph), "--out", str(out), *flags]), capsys.readouterr()

    before = files()
    status, printed = repair(tmp_path / "copy")
    assert (status, "failed -> passed  2 -> 0" in printed.out) == (0, True)
    assert pq.read_table(tmp_path / "copy/changes")["suggested"].to_pylist() == ["007"]
    assert json.loads((tmp_path / "copy/summary.json").read_text())["status"] == "passed"
    assert tgfd.check(tgfd.TemporalGraph.read(tgfd.session(), tmp_path / "copy"), tgfd.load_rules(rules)).summary[
        "rules"
    ][0].items() >= {("status", "passed"), ("matches", 4)}
    status, printed = repair(tmp_path / "strict", "--min-confidence", "0.81", "--json")
    assert (status, json.loads(printed.out)["changes"]) == (0, 0)
    (tmp_path / "alias").symlink_to(graph)
    for out, cause in [("copy", "new or empty folder"), ("graph", "is being read"), ("alias/new", "is being read")]:
        status, printed = repair(tmp_path / out)
        assert (status, cause in printed.err) == (2, True)
    assert files() == before


@pytest.mark.parametrize("least", [-0.1, 50, float("nan"), "0.5"])
def test_refuses_what_is_no_confidence(embedded, least, tmp_path):
    with pytest.raises(tgfd.InputError, match="from 0 to 1"):
        tgfd.repair(
            tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path)), tgfd.Rule.parse(STEADY), min_confidence=least
        )

import json
from collections import Counter
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import STEADY, csv_graph, graph_of, rules_of, settings, write
from tests.oracles.brute_force import brute_force, text
from tgfd_spark.cli import main

FIGURES = ("status", "matches", "violating_matches", "violating_pairs")


def rows_in_utc(frame):
    """With naive timestamps, as the oracle has them."""
    rows = frame.toArrow().to_pylist()
    for row in rows:
        for name, value in row.items():
            if isinstance(value, datetime) and value.tzinfo:
                row[name] = value.astimezone(UTC).replace(tzinfo=None)
    return rows


def as_texts(row):
    return {name: text(value) for name, value in row.items()}


def counted(rows):
    return Counter(frozenset(as_texts(row).items()) for row in rows)


def with_changes(row, changes):
    """The row as the list of changes says that it should be."""
    old = as_texts(row)
    new = dict(old)
    for change in changes:
        if change["kind"] == "attribute":
            keys = {"id": change["id"]}
        else:
            keys = {key: change[f"edge_{key}"] for key in ("src", "dst", "label")}
        column = change["attribute"]
        if change["kind"] == "edge":
            column = "dst" if change["id"] == change["edge_src"] else "src"
        cell = keys | {"t": text(change["t"]), column: change["value"]}
        if cell.items() <= old.items():
            new[column] = change["suggested"]
    return new


def oracles_figures(vertices, edges, spec):
    summary = brute_force(vertices, edges, spec).summary
    return {key: summary[key] for key in FIGURES}


@pytest.mark.parametrize("seed", [1, 2])
def test_the_copy_differs_by_the_changes_and_no_rule_is_worse(embedded, seed, tmp_path):
    case = random_case(seed, rule_count=3)
    with settings(embedded, ansi="true" if seed % 2 == 0 else "false", zone="America/New_York"):
        graph = graph_of(case, embedded, tmp_path / "graph")
        result = tgfd.repair(graph, rules_of(case, tmp_path), min_confidence=0.2)
        vertices = rows_in_utc(result.vertices)
        edges = rows_in_utc(result.edges)
        changes = rows_in_utc(result.changes)
    # From a CSV file or a folder's name, t comes back as text.
    times = {text(t): t for t in case.times} | {str(t): t for t in case.times}
    for row in vertices + edges:
        row["t"] = times[text(row["t"])]

    assert len(changes) == result.summary["changes"] > 0
    assert counted(vertices) == counted(with_changes(row, changes) for row in case.vertices)
    assert counted(edges) == counted(with_changes(row, changes) for row in case.edges)
    for spec, reported in zip(case.specs, result.summary["rules"], strict=True):
        before = oracles_figures(case.vertices, case.edges, spec)
        after = oracles_figures(vertices, edges, spec)
        assert reported["before"] == before
        assert reported["after"] == after
        assert after["violating_matches"] <= before["violating_matches"]
        assert after["violating_pairs"] <= before["violating_pairs"]


def test_takes_back_only_what_makes_a_rule_worse(embedded, tmp_path):
    rows = []
    for t, born in enumerate((70, 99, 70)):
        rows += [f"{t},a,person,{born}", f"{t},b,person,{born}", f"{t},club,club,{born}"]
    graph = csv_graph(tmp_path, "\n".join(["t,id,label,born", *rows]), "t,src,dst,label\n1,a,club,in\n")
    rules = [tgfd.Rule.parse(STEADY), tgfd.Rule("peers", match="(p)-[:in]->(c)", then="p.born = c.born")]
    result = tgfd.repair(tgfd.TemporalGraph.read(embedded, graph), rules)
    assert [(row.t, row.id) for row in result.changes.collect()] == [(1, "b")]
    assert result.summary["taken_back"] == 1
    assert repr(result) == "<Repair of 1 value(s) (steady: 4 -> 2, peers: 0 -> 0)>"


# Each column's type, its right value, and a wrong one.
COLUMNS = {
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
    graph = tmp_path / "graph"

    def snapshot(is_wrong):
        columns = {}
        for name, (type_, right, wrong) in COLUMNS.items():
            columns[name] = pa.array([wrong if is_wrong else right], type_)
        return pa.table({"key": pa.array([1], pa.int32()), "type": ["thing"], **columns, "label": ["shadowed"]})

    hours = [f"ts=2024-01-01 0{hour}%3A00%3A00" for hour in range(3)]
    for hour in hours:
        (graph / "vertices" / hour).mkdir(parents=True)
        pq.write_table(snapshot(is_wrong=hour == hours[1]), graph / "vertices" / hour / "part.parquet")
    write(graph / "edges.csv", "ts,src,dst,type\n2024-01-01T03:00,1,1,stray\n")
    then = ["x.`{}`".format(name.replace("`", "``")) for name in COLUMNS]
    rule = tgfd.Rule("steady", match="(x:thing)", within="1 hour", if_="x.id", then=then)
    with settings(embedded, zone="America/New_York"):
        opened = tgfd.TemporalGraph.read(embedded, graph, columns={"t": "ts", "id": "key", "label": "type"})
        result = tgfd.repair(opened, rule)
        result.write(tmp_path / "copy")
    assert (result.summary["changes"], result.summary["impossible"]) == (len(COLUMNS), 0)
    for hour in hours:
        copied = pyarrow.dataset.dataset(tmp_path / "copy/vertices" / hour).to_table()
        assert copied.to_pylist() == snapshot(is_wrong=False).to_pylist()
        assert copied.schema.types == snapshot(is_wrong=False).schema.types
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
    assert status == 0
    assert "failed -> passed  2 -> 0" in printed.out
    assert pq.read_table(tmp_path / "copy/changes")["suggested"].to_pylist() == ["007"]
    assert json.loads((tmp_path / "copy/summary.json").read_text())["status"] == "passed"
    copy = tgfd.TemporalGraph.read(tgfd.session(), tmp_path / "copy")
    [rule] = tgfd.check(copy, tgfd.load_rules(rules)).summary["rules"]
    assert (rule["status"], rule["matches"]) == ("passed", 4)
    status, printed = repair(tmp_path / "strict", "--min-confidence", "0.81", "--json")
    assert (status, json.loads(printed.out)["changes"]) == (0, 0)
    (tmp_path / "alias").symlink_to(graph)
    for out, cause in [("copy", "new or empty folder"), ("graph", "is being read"), ("alias/new", "is being read")]:
        status, printed = repair(tmp_path / out)
        assert status == 2
        assert cause in printed.err
    assert files() == before


@pytest.mark.parametrize("least", [-0.1, 50, float("nan"), "0.5"])
def test_refuses_what_is_no_confidence(embedded, least, tmp_path):
    graph = tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path))
    with pytest.raises(tgfd.InputError, match="from 0 to 1"):
        tgfd.repair(graph, tgfd.Rule.parse(STEADY), min_confidence=least)

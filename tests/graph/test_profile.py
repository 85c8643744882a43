import json
import random
from collections import Counter, defaultdict
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.helpers import csv_graph, frame_of
from tests.sources.ingested import write_parquet
from tgfd_spark.cli import main

NAN = float("nan")


def random_graph(seed, snapshots):
    """Rows that mostly stay, with copies, second readings, missing labels and dangling edges."""
    rng = random.Random(seed)

    def values():
        return {"label": rng.choice(["a", "b", None]), "x": rng.choice(["p", "q", None]), "n": rng.choice([1, 2, None])}

    vertices = []
    edges = []
    current_vertices = []
    current_edges = []
    for t in range(snapshots):
        current_vertices = [row for row in current_vertices if rng.random() < 0.8]
        current_edges = [row for row in current_edges if rng.random() < 0.8]
        current_vertices += [{"id": rng.randrange(6)} | values() for _ in range(2)]
        current_edges += [{"src": rng.randrange(7), "dst": rng.randrange(3)} | values() for _ in range(2)]
        vertices += [row | {"t": t} for row in current_vertices]
        edges += [row | {"t": t} for row in current_edges]
    return vertices, edges


def readings_by(rows, *keys):
    """For each (t, *keys), its distinct (label, x, n)."""
    readings = defaultdict(set)
    for row in rows:
        readings[tuple(row[key] for key in ("t", *keys))].add((row["label"], row["x"], row["n"]))
    return dict(readings)


def expected_changes(rows, keys, t):
    readings = readings_by(rows, *keys)
    now = {key[1:]: found for key, found in readings.items() if key[0] == t}
    before = {key[1:]: found for key, found in readings.items() if key[0] == max(t - 1, 0)}
    return {
        "count": len(now),
        "added": len(now.keys() - before),
        "removed": len(before.keys() - now),
        "changed": sum(now[key] != before[key] for key in now.keys() & before.keys()),
    }


def expected_attribute(rows, keys, name):
    """The filled share, the change rate and the example of an attribute, among the rows of one label."""
    values = defaultdict(set)
    for row in rows:
        values[row["t"], tuple(row[key] for key in keys)] |= {row[name]} - {None}
    filled = {key: found for key, found in values.items() if found}
    changes = [filled[t, key] != filled[t + 1, key] for t, key in filled if (t + 1, key) in filled]
    change_rate = sum(changes) / len(changes) if changes else None
    return len(filled) / len(values), change_rate, str(min(set().union(*filled.values())))


def expected_attributes(rows, keys):
    expected = {}
    for label in {row["label"] for row in rows}:
        of_label = [row for row in rows if row["label"] == label]
        for name in ("x", "n"):
            if any(row[name] for row in of_label):
                expected[label, name] = expected_attribute(of_label, keys, name)
    return expected


def reported_attributes(labels):
    reported = {}
    for label in labels:
        for found in label["attributes"]:
            reported[label["label"], found["name"]] = found["filled"], found["change_rate"], found["example"]
    return reported


def expected_joins_and_dangling_edges(vertices, edges):
    labels = defaultdict(set)
    for row in vertices:
        labels[row["t"], row["id"]].add(row["label"])
    joins = Counter()
    dangling = []
    for t, src, dst, label in readings_by(edges, "src", "dst", "label"):
        for src_label in labels[t, src]:
            joins.update((src_label, label, dst_label) for dst_label in labels[t, dst])
        if not (labels[t, src] and labels[t, dst]):
            dangling.append({"t": t, "src": str(src), "dst": str(dst), "label": label})
    return joins, dangling


def assert_table_agrees(summary, side, labels, rows, keys):
    counted_by = keys if side == "vertices" else [*keys, "label"]
    for t, snapshot in enumerate(summary["snapshots"]):
        assert snapshot[side] == expected_changes(rows, counted_by, t)
    assert reported_attributes(summary[labels]) == expected_attributes(rows, keys)
    assert summary["identical_rows"][side] == len(rows) - sum(map(len, readings_by(rows, *keys).values()))


def assert_agrees_with_brute_force(spark, seed, snapshots):
    vertices, edges = random_graph(seed, snapshots)
    frames = [frame_of(spark, pa.Table.from_pylist(rows)) for rows in (vertices, edges)]
    summary = tgfd.inspect(tgfd.TemporalGraph(*frames)).summary
    assert len(summary["snapshots"]) == snapshots
    assert_table_agrees(summary, "vertices", "vertex_labels", vertices, ["id"])
    assert_table_agrees(summary, "edges", "edge_labels", edges, ["src", "dst"])
    joins, dangling = expected_joins_and_dangling_edges(vertices, edges)
    assert joins == {
        (join["src"], join["label"], join["dst"]): round(join["per_snapshot"] * snapshots) for join in summary["joins"]
    }
    repeated = [{"t": t, "id": str(id_)} for (t, id_), rows in readings_by(vertices, "id").items() if len(rows) > 1]
    for name, faults in (("dangling_edges", dangling), ("repeated_ids", repeated)):
        assert summary[name]["count"] == len(faults) > 0
        assert summary[name]["examples"]
        assert all(example in faults for example in summary[name]["examples"])


@pytest.mark.parametrize("snapshots", [5, 66])
def test_counts_agree_with_brute_force(embedded, snapshots):
    assert_agrees_with_brute_force(embedded, seed=snapshots, snapshots=snapshots)


def test_counts_agree_on_spark(classic):
    assert_agrees_with_brute_force(classic, seed=1, snapshots=64)


def test_the_command_shows_gaps_and_short_snapshots(tmp_path, capsys):
    sizes = {"01-01": 20, "02-01": 21, "03-01": 8, "04-01": 20, "07-01": 20}
    vertices = "t,id,label,first name\n"
    for day, size in sizes.items():
        vertices += "".join(f"2024-{day},p{n},person,{n if n % 2 else ''}\n" for n in range(size))
    edges = "t,src,dst,label\n2024-01-01,p0,p1,knows\n2024-01-01,p0,\x1bx,knows\n"
    csv_graph(tmp_path, vertices, edges)
    assert main(["inspect", str(tmp_path), "-q"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    for words in (
        "5 snapshots from 2024-01-01 to 2024-07-01, usually 31 days apart 1 gap(s): 91 days after 2024-04-01",
        "person 18 `first name` text 49.4% 0% '1'",
        "(:person)-[:knows]->(:person) 0.2",
        "1 in 1 snapshot(s), such as 'p0' to '\\x1bx' at 2024-01-01",
        "cut short: 2024-03-01 has 8 vertices, where about 20 were expected",
    ):
        assert words in text
    csv_graph(tmp_path, "t,id,label\n7,a,person\n", "t,src,dst,label\n")
    assert main(["inspect", str(tmp_path), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert [snapshot["t"] for snapshot in summary["snapshots"]] == [7]
    assert summary["joins"] == []
    assert summary["cut_short"] == []


TAGS = pa.map_(pa.string(), pa.int64())
# For each attribute of one vertex: its values at 1 and at 2, its change rate, and its example.
TYPED = {
    "to_nan": ([7.0], [NAN], 1, "7.0"),
    "stays_nan": ([NAN], [-NAN], 0, "NaN"),
    "zero": ([0.0], [-0.0], 0, "0.0"),
    "to_double": ([7], [7.0], 0, "7.0"),
    "huge": ([2**53 + 1], [float(2**53)], 1, "9007199254740992.0"),
    "price": ([Decimal("9.5")], [Decimal("9.50")], 0, "9.50"),
    "tags": (pa.array([[("a", 1), ("b", 2)]], TAGS), pa.array([[("b", 2), ("a", 1)]], TAGS), 0, '{"a":1,"b":2}'),
    "new_field": ([{"a": 1}], [{"a": 1, "b": None}], 0, '{"a":1}'),
    "was_empty": ([[]], [["x"]], 1, '["x"]'),
    "cents": ([[Decimal("1" * 20 + ".01")]], [[Decimal("1" * 20 + ".02")]], 1, f"[{'1' * 20}.01]"),
    "seen": (pa.array([0], pa.timestamp("ns")), pa.array([1], pa.timestamp("ns")), 1, "1970-01-01 00:00:00"),
    "token": (pa.array([bytes(16)], pa.uuid()), pa.array([bytes(16)], pa.uuid()), 0, str(UUID(int=0))),
}


@pytest.mark.parametrize("runtime", ["embedded", "classic"])
def test_columns_of_every_kind_are_counted_or_named(runtime, request, tmp_path):
    first = {name: case[0] for name, case in TYPED.items()}
    second = {name: case[1] for name, case in TYPED.items()}
    write_parquet(tmp_path / "vertices/t=1/a.parquet", id="a", label="item", code=[7], note=["x"], **first)
    write_parquet(tmp_path / "vertices/t=2/a.parquet", id="a", label="item", code=["x"], NOTE=["x"], **second)
    write_parquet(tmp_path / "edges/t=3/a.parquet", src=["a"], dst="a", label="near")
    inspection = tgfd.inspect(tgfd.TemporalGraph.read(request.getfixturevalue(runtime), tmp_path))
    reported = reported_attributes(inspection.summary["vertex_labels"])
    assert {name: reported["item", name] for name in TYPED} == {name: (1, *case[2:]) for name, case in TYPED.items()}
    assert [column["name"] for column in inspection.summary["unreadable_columns"]] == ["code"]
    text = repr(inspection).replace(f"{tmp_path}/", "").replace("file://", "")
    assert "'code' changes type: it is integer in vertices/t=1/a.parquet but text in vertices/t=2/a.parquet" in text
    assert "to_double of the vertices is integer at 1, then double at 2" in text
    case_warning, empty_warning = inspection.summary["warnings"]
    assert "'NOTE'" in case_warning
    assert "'note'" in case_warning
    assert case_warning in repr(inspection)
    assert empty_warning.startswith("there are no vertices at t = 3")

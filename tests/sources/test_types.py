"""Columns of every type, and types that drift, on each way into a graph."""

import struct
from datetime import date
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from chispa import assert_df_equality

import tgfd_spark as tgfd
from tests.helpers import figures, write
from tests.sources.ingested import write_parquet
from tgfd_spark.sources import spill

NAN = float("nan")
OTHER_NAN = struct.unpack(">d", bytes.fromhex("fff8000000000001"))[0]
HUGE = 2**53 + 1
UUIDS = [UUID(int=(0xFEDCBA98 << 96) + number) for number in (1, 2)]
TAGS = pa.map_(pa.string(), pa.int64())

MAPPING = {"vertices": {"item": {"id": "id", "attributes": ["v"]}}}
STEADY = "rules:\n  - {name: steady, match: (p:item), within: any, if: [p.id], then: [p.v]}\n"


def exact(cell):
    """A value in a form that tells -0.0 from 0.0 and keeps nanoseconds, but not the type that holds it."""
    if not cell.is_valid:
        return None
    if pa.types.is_timestamp(cell.type) or pa.types.is_time64(cell.type) or pa.types.is_duration(cell.type):
        return cell.value * {"ms": 10**6, "us": 1000, "ns": 1}[cell.type.unit]
    if pa.types.is_struct(cell.type):
        return {name: exact(field) for name, field in cell.items() if field.is_valid}
    if pa.types.is_nested(cell.type):
        return [exact(element) for element in cell.values]
    value = cell.as_py()
    if isinstance(value, float) and repr(value) in ("nan", "-0.0"):
        return repr(value)
    return str(value) if isinstance(value, UUID) else value


def cells(graph, name="v"):
    """For each (t, id), the column's value in each reading."""
    found = {}
    for file in graph.glob("vertices/t=*/*.parquet"):
        table = pq.ParquetFile(file).read()
        column = table[name] if name in table.column_names else pa.nulls(len(table))
        for id_, cell in zip(table["id"].to_pylist(), column, strict=True):
            key = int(file.parent.name[2:]), str(id_).removeprefix("item:")
            found.setdefault(key, []).append(exact(cell))
    return found


FLAT_DRIFT = {
    "integers": (pa.array([7], pa.int8()), pa.array([2**40])),
    "unsigned": (pa.array([-1]), pa.array([2**64 - 1], pa.uint64())),
    "decimals": (pa.array([Decimal("9.5")]), pa.array([Decimal("12.25")])),
    "wide decimals": (pa.array([Decimal("1" * 38)]), pa.array([Decimal("0." + "1" * 38)])),
    "integer and decimal": (pa.array([HUGE]), pa.array([Decimal("0.5")])),
    "a huge integer and a double": (pa.array([HUGE]), pa.array([0.5])),
    "NaN": (pa.array([7]), pa.array([NAN])),
    "negative zero": (pa.array([7]), pa.array([-0.0])),
    "floats": (pa.array([0.1], pa.float32()), pa.array([0.1])),
    "half floats": (pa.array([0.5]).cast(pa.float16()), pa.array([0.1])),
    "null": (pa.array([None]), pa.array([date(2024, 1, 1)])),
    "nanoseconds": (pa.array([10**17], pa.timestamp("us")), pa.array([1001], pa.timestamp("ns"))),
    "times": (pa.array([1], pa.time32("ms")).cast(pa.time64("us")), pa.array([1001], pa.time64("ns"))),
    "durations": (pa.array([1], pa.duration("ms")), pa.array([1001], pa.duration("ns"))),
    "UUID": (pa.array([UUIDS[0].bytes], pa.uuid()), pa.array([str(UUIDS[1])])),
    "JSON": (pa.array(['{"a": 1}'], pa.json_()), pa.array(["[]"])),
    "bytes": (pa.array([b"\xff"], pa.binary(1)), pa.array([b"ab"])),
    "no widening": (pa.array([7]), pa.array([True])),
}
NESTED_DRIFT = {
    "required fields": (pa.array([{"a": 1}], pa.struct([pa.field("a", pa.int32(), False)])), pa.array([None])),
    "fixed lengths": (pa.array([[1, 2]], pa.list_(pa.int64(), 2)), pa.array([None])),
    "views": (pa.array([["x"]], pa.large_list(pa.string_view())), pa.array([["y"]])),
    "categories": (pa.array([["x"]], pa.list_(pa.dictionary(pa.int32(), pa.string()))), pa.array([["y"]])),
    "lists of UUIDs": (pa.ListArray.from_arrays([0, 1], pa.array([UUIDS[0].bytes], pa.uuid())), pa.array([["y"]])),
    "an empty list": (pa.array([[]]), pa.array([["x"]])),
    "lists of numbers": (pa.array([[HUGE]]), pa.array([[NAN, -0.0]])),
    "a new field": (pa.array([{"b": 1}]), pa.array([{"a": "x", "b": 2}])),
    "maps": (pa.array([[("b", 1), ("a", 2)]], TAGS), pa.array([[("a", 0.5)]], pa.map_(pa.string(), pa.float64()))),
    "nested nanoseconds": (
        pa.array([[1]], pa.list_(pa.time64("us"))),
        pa.array([[1001]], pa.list_(pa.time64("ns"))),
    ),
}


def drifting_columns(drift, is_reversed):
    """All cases side by side: the columns of a first file, and those of a second."""
    first = {name: pair[0] for name, pair in drift.items()}
    second = {name: pair[1] for name, pair in drift.items()}
    return (second, first) if is_reversed else (first, second)


def assert_holds(graph, expected):
    """`expected` has, for each (t, id), the one-row columns that it came from."""
    for name in next(iter(expected.values())):
        assert cells(graph, name) == {key: [exact(columns[name][0])] for key, columns in expected.items()}, name


in_either_order = pytest.mark.parametrize("is_reversed", [False, True], ids=["widening", "narrowing"])
with_and_without_mapping = pytest.mark.parametrize("is_mapped", [False, True], ids=["plain", "mapped"])


@in_either_order
@with_and_without_mapping
def test_no_value_changes_between_files_or_nights(is_reversed, is_mapped, tmp_path):
    drift = FLAT_DRIFT if is_mapped else FLAT_DRIFT | NESTED_DRIFT
    first, second = drifting_columns(drift, is_reversed)
    mapping = {"vertices": {"item": {"id": "id", "attributes": list(drift)}}} if is_mapped else None
    graph = tmp_path / "graph"
    files = [(1, "a", first), (2, "a", first), (2, "b", second), (3, "a", second), (4, "a", first)]
    paths = [
        write_parquet(tmp_path / f"{t}{id_}.parquet", t=t, id=id_, label="item", **columns) for t, id_, columns in files
    ]
    tgfd.ingest(paths[:3], graph, mapping=mapping)
    for night in paths[3:]:
        tgfd.ingest(night, graph, mapping=mapping, append=True)
    assert_holds(graph, {(t, id_): columns for t, id_, columns in files})


@in_either_order
def test_no_value_changes_in_periods(is_reversed, tmp_path):
    first, second = drifting_columns(FLAT_DRIFT | NESTED_DRIFT, is_reversed)
    write_parquet(tmp_path / "in/a.parquet", valid_from=1, valid_to=3, id="a", label="item", **first)
    write_parquet(tmp_path / "in/b.parquet", valid_from=2, valid_to=4, id="b", label="item", **second)
    tgfd.ingest(tmp_path / "in", tmp_path / "graph")
    assert_holds(tmp_path / "graph", {(1, "a"): first, (2, "a"): first, (2, "b"): second, (3, "b"): second})


@in_either_order
@pytest.mark.parametrize(("column", "word"), [("op", "replace"), ("_change_type", "update_postimage")])
def test_no_value_changes_in_a_change_log(is_reversed, column, word, tmp_path):
    first, second = drifting_columns(FLAT_DRIFT | NESTED_DRIFT, is_reversed)
    graph = tmp_path / "graph"
    for id_ in "ab":
        write_parquet(tmp_path / f"in/{id_}.parquet", t=1, id=id_, label="item", **first)
    write_parquet(tmp_path / "in/log1.parquet", t=2, id="b", **{column: word}, **second)
    write(tmp_path / "in/log2.csv", "t,op,id,note\n2,update,a,touched\n")
    tgfd.ingest(tmp_path / "in", graph)
    tgfd.ingest(write_parquet(tmp_path / "night.parquet", t=3, id="a", **{column: word}, **second), graph, append=True)
    assert_holds(
        graph,
        {(1, "a"): first, (1, "b"): first, (2, "a"): first, (2, "b"): second, (3, "a"): second, (3, "b"): second},
    )


def test_changes_of_several_types_keep_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "BUCKET_BYTES", 100)
    for number, (id_, value) in enumerate([("a", HUGE), ("a", 0.5), ("b", 0.5), ("a", HUGE + 2), ("b", 1.5)]):
        write_parquet(tmp_path / f"in/log{number}.parquet", t=1, op="upsert", id=id_, label="item", v=[value])
    tgfd.ingest(tmp_path / "in", tmp_path / "graph")
    assert cells(tmp_path / "graph") == {(1, "a"): [HUGE + 2], (1, "b"): [1.5]}


def test_a_snapshot_has_one_type_where_that_is_exact(tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "BUFFER_BYTES", 1)
    for number, (t, value) in enumerate([(1, 7), (2, 7), (2, 0.5), (3, HUGE), (3, 0.5)]):
        write_parquet(tmp_path / f"in/{number}.parquet", t=t, id=number, label="item", v=[value])
    tgfd.ingest(tmp_path / "in", tmp_path / "graph")
    files = sorted(tmp_path.glob("graph/vertices/t=*/*.parquet"))
    types = [(file.parent.name, str(pq.read_schema(file).field("v").type)) for file in files]
    assert types == [("t=1", "int64"), ("t=2", "double"), ("t=3", "int64"), ("t=3", "double")]


EQUAL = {
    "NaN": (pa.array([NAN]), pa.array([OTHER_NAN])),
    "numbers": (pa.array([7]), pa.array([7.0])),
    "decimals": (pa.array([Decimal("1.5")]), pa.array([Decimal("1.50")])),
    "maps": (pa.array([[("a", 1), ("b", 2)]], TAGS), pa.array([[("b", 2), ("a", 1)]], TAGS)),
    "a new field": (pa.array([{"b": 1}]), pa.array([{"a": None, "b": 1}])),
    "lists of numbers": (pa.array([[7]]), pa.array([[7.0]])),
    "lists of decimals": (pa.array([[Decimal("1.5")]]), pa.array([[Decimal("1.50")]])),
    "lists of timestamps": (
        pa.array([[1]], pa.list_(pa.timestamp("us", "UTC"))),
        pa.array([[1000]], pa.list_(pa.timestamp("ns", "Asia/Tokyo"))),
    ),
    "UUID": (pa.array([UUIDS[0].bytes], pa.uuid()), pa.array([str(UUIDS[0])])),
}
UNEQUAL = {
    "a huge integer": (pa.array([HUGE]), pa.array([float(HUGE)])),
    "NaN and null": (pa.array([NAN]), pa.array([None])),
    "nanoseconds": (pa.array([1000], pa.timestamp("ns")), pa.array([1001], pa.timestamp("ns"))),
    "cents": (pa.array([[Decimal("1" * 20 + ".01")]]), pa.array([[Decimal("1" * 20 + ".02")]])),
    "nested nanoseconds": (
        pa.array([[1000]], pa.list_(pa.time64("ns"))),
        pa.array([[1001]], pa.list_(pa.time64("ns"))),
    ),
    "order in a list": (pa.array([[1, 2]]), pa.array([[2, 1]])),
    "an empty list and null": (pa.array([[]]), pa.array([None])),
}


@pytest.mark.parametrize("name", [*EQUAL, *(f"unequal {name}" for name in UNEQUAL)])
def test_a_mapping_merges_equal_values_and_no_others(name, tmp_path):
    pair = EQUAL.get(name) or UNEQUAL[name.removeprefix("unequal ")]
    for number, column in enumerate(pair):
        write_parquet(tmp_path / f"in/values{number}.parquet", t=1, id="a", v=column)
    write_parquet(tmp_path / "in/notes.parquet", t=1, id="a", note=["x"])
    notes = {"files": "notes*", "vertices": {"item": {"id": "id", "attributes": ["note"]}}}
    tgfd.ingest(tmp_path / "in", tmp_path / "graph", mapping={"tables": [MAPPING | {"files": "values*"}, notes]})
    assert cells(tmp_path / "graph", "note") == {(1, "a"): ["x"] if name in EQUAL else ["x", "x"]}


def test_a_mapping_keeps_the_spellings_of_the_graph_that_it_appends_to(tmp_path):
    graph = tmp_path / "graph"
    write_parquet(
        graph / "vertices/t=1/a.parquet", id=["item:1.50", "item:2.00"], label="item", v=["[1.0, 2.5]", "[1.0]"]
    )
    night = write_parquet(tmp_path / "2.parquet", id=[Decimal("1.50"), Decimal("2.00")], v=[[1.0, 2.5], [3.0]])
    tgfd.ingest(night, graph, mapping=MAPPING, append=True)
    assert cells(graph) == {
        (1, "1.50"): ["[1.0, 2.5]"],
        (2, "1.50"): ["[1.0, 2.5]"],
        (1, "2.00"): ["[1.0]"],
        (2, "2.00"): ["[3]"],
    }


@pytest.mark.parametrize(
    ("stored", "texts", "expected"),
    [
        (pa.array([7]), ["7.0", "1.5"], [7, 1.5]),
        (pa.array([7]), [str(HUGE), "1.5"], [HUGE, 1.5]),
        (pa.array([7]), [str(2**64 - 1), "1"], [2**64 - 1, 1]),
        (pa.array([0.5]), [str(HUGE), "NaN"], [HUGE, "nan"]),
        (pa.array([Decimal("9.5")]), ["100", "-0.125"], [100, Decimal("-0.125")]),
        (pa.array([1], pa.timestamp("us")), ["1970-01-01 00:00:01.00000012", ""], [10**9 + 120, None]),
    ],
)
@pytest.mark.parametrize("op", ["", "insert"], ids=["snapshot", "change log"])
def test_appended_text_widens_the_type_of_the_graph(stored, texts, expected, op, tmp_path):
    graph = tmp_path / "graph"
    tgfd.ingest(write_parquet(tmp_path / "1.parquet", id="old", label="item", v=stored), graph)
    night = write(tmp_path / "2.csv", f"id,label,op,v\na,item,{op},{texts[0]}\nb,item,{op},{texts[1]}\n")
    tgfd.ingest(night, graph, append=True)
    assert cells(graph)[2, "a"] + cells(graph)[2, "b"] == expected


def test_another_change_of_type_is_a_warning_and_can_be_replaced(tmp_path, caplog):
    graph = tmp_path / "graph"
    tgfd.ingest(write_parquet(tmp_path / "9.parquet", id="a", label="item", v=[7]), graph)
    tgfd.ingest(write_parquet(tmp_path / "10.parquet", id="a", label="item", v=["soon"]), graph, append=True)
    (warning,) = caplog.messages
    assert warning.startswith("column 'v' changes type: it is integer in ")
    assert f"but text in {tmp_path}/10.parquet" in warning
    assert cells(graph) == {(9, "a"): [7], (10, "a"): ["soon"]}
    tgfd.ingest(write_parquet(tmp_path / "10.parquet", id="a", label="item", v=[8]), graph, append=True, replace=True)
    assert cells(graph) == {(9, "a"): [7], (10, "a"): [8]}


@pytest.mark.parametrize("way", ["files", "append", "change log"])
def test_a_column_that_changes_case_draws_a_warning(way, tmp_path, caplog):
    first = write_parquet(tmp_path / "1.parquet", id="a", label="item", price=[5])
    second = write_parquet(
        tmp_path / "2.parquet", id="a", LABEL="item", op="update" if way == "change log" else "", PRICE=[9]
    )
    runs = [[first], [second]] if way == "append" else [[first, second]]
    for sources in runs:
        tgfd.ingest(sources, tmp_path / "graph", append=True)
    assert "2.parquet has the column 'PRICE', and " in caplog.text
    assert cells(tmp_path / "graph", "label") == {(1, "a"): ["item"], (2, "a"): ["item"]}


IDS = {
    "UUID": pa.array([id_.bytes for id_ in UUIDS], pa.uuid()),
    "binary": pa.array([b"\xff", b"ff"]),
    "struct": pa.array([{"shop": 1, "code": "x"}, {"shop": 1, "code": "y"}]),
    "decimal": pa.array([Decimal("1.50"), Decimal("0")], pa.decimal128(38, 10)),
    "date": pa.array([date(2024, 1, 1), date(2024, 1, 2)]),
    "timestamp": pa.array([0, 1], pa.timestamp("us", "UTC")),
    "unsigned": pa.array([2**64 - 1, 1], pa.uint64()),
}


def write_two_snapshots(folder, ids):
    """The first vertex points at the second, and changes its `v`."""
    for t in (1, 2):
        write_parquet(folder / f"vertices/t={t}/a.parquet", id=ids, label="item", v=[t, 0])
        write_parquet(folder / f"edges/t={t}/a.parquet", src=ids[:1], dst=ids[1:], label="near")
    return folder


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_give_the_findings_of_their_source(ids, tmp_path, embedded):
    source = write_two_snapshots(tmp_path / "source", ids)
    for t in (1, 2):
        tgfd.ingest(list(source.glob(f"*/t={t}")), tmp_path / "graph", append=True)
    rule = tgfd.Rule.parse(STEADY.replace("(p:item)", "'(p:item)-[:near]->(q)'"))
    direct = tgfd.check(tgfd.TemporalGraph.read(embedded, source), rule)
    ingested = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path / "graph"), rule)
    assert figures(ingested) == ("failed", 2, 1, 1)
    assert_df_equality(ingested.violations, direct.violations)


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
def test_ids_tell_vertices_apart_in_a_mapping_and_a_change_log(ids, tmp_path):
    first = write_parquet(tmp_path / "1.parquet", id=ids, label="item", v=[1, 2])
    log = write_parquet(tmp_path / "2.parquet", op="update", id=ids[1:], v=[3])
    tgfd.ingest(first, tmp_path / "mapped", mapping=MAPPING)
    assert sorted(cells(tmp_path / "mapped").values()) == [[1], [2]]
    tgfd.ingest([first, log], tmp_path / "changed")
    assert sorted(cells(tmp_path / "changed").values()) == [[1], [1], [2], [3]]


def test_ids_of_several_types_meet_as_text(tmp_path):
    write_parquet(tmp_path / "in/people.parquet", t=1, id=[Decimal(7)], label="person", v=1)
    write_parquet(tmp_path / "in/cities.parquet", t=1, id=["lyon"], label="city", v=2)
    write_parquet(tmp_path / "in/parts.parquet", t=1, id=pa.array([UUIDS[0].bytes], pa.uuid()), label="part", v=3)
    write_parquet(tmp_path / "in/edges.parquet", t=1, src=[Decimal(7)], dst=[b"lyon"], label="lives_in")
    tgfd.ingest(tmp_path / "in", tmp_path / "graph")
    assert sorted(pq.read_table(tmp_path / "graph/vertices")["id"].to_pylist()) == ["7", str(UUIDS[0]), "lyon"]
    edges = pq.read_table(tmp_path / "graph/edges", columns=["src", "dst"])
    assert edges.to_pylist() == [{"src": "7", "dst": "lyon"}]


@pytest.mark.parametrize("mapping", [None, MAPPING], ids=["plain", "mapped"])
def test_an_id_that_is_nan_makes_a_bad_row(mapping, tmp_path):
    source = write_parquet(tmp_path / "1.parquet", id=[7.0, NAN], label="item", v=1)
    with pytest.raises(tgfd.InputError, match=r"1.parquet, row 2: this row has .*(no 'id'|not its id)"):
        tgfd.ingest(source, tmp_path / "graph", mapping=mapping)

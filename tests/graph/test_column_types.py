"""Each Parquet type, and each way in which one may drift, with the right answer written out."""

import uuid
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import figures, frame_of, settings

NAN = float("nan")
NEGATIVE_NAN = np.copysign(NAN, -1)
UUID = uuid.UUID("fedcba98-0000-4000-8000-00000000000a")
NS = pa.timestamp("ns")
SKIPPED_IN_NEW_YORK = datetime(2024, 3, 10, 2, 30)
NANOS = 1_700_000_000_123_456_789


def one(value, type_=None):
    return pa.array([value], type_)


def write_graph(folder, *snapshots, edges=(), **options):
    """Each snapshot is its columns. Without `id` and `label` it has one item, `a`."""
    for stem, tables in (("vertices", snapshots), ("edges", edges)):
        (folder / stem).mkdir(parents=True)
        for t, columns in enumerate(tables, 1):
            defaults = {"id": ["a"], "label": ["item"]} if stem == "vertices" else {"label": ["to"]}
            (folder / stem / f"t={t}").mkdir()
            table = columns if isinstance(columns, pa.Table) else pa.table(defaults | columns)
            pq.write_table(table, folder / stem / f"t={t}" / "part.parquet", **options)
    return folder


def steady(*attributes, name="steady", match="(p:item)"):
    return tgfd.Rule(name, match=match, within="any", if_="p.id", then=[f"p.{each}" for each in attributes])


def check(spark, folder, *rules, **options):
    return tgfd.check(tgfd.TemporalGraph.read(spark, folder, **options), rules)


def values_by_time(result):
    return {row.t: (row["values"], row.other_values) for row in result.violations.collect()}


TAGS = pa.map_(pa.string(), pa.int64())
CENTS = pa.list_(pa.decimal128(38, 2))
DEEP = pa.struct([("z", pa.list_(pa.struct([("at", pa.time64("ns"))]))), ("a`b.${c}", pa.map_(pa.int8(), pa.uuid()))])
DEEP_STORAGE = pa.struct([DEEP.field(0), ("a`b.${c}", pa.map_(pa.int8(), pa.binary(16)))])

# One value as two snapshots store it, and its text.
EQUAL = {
    "nan": (one(NAN), one(NEGATIVE_NAN), "NaN"),
    "zero": (one(0.0), one(-0.0), "0.0"),
    "half": (pa.array(np.array([-1.5], "f2")), one(-1.5, pa.float32()), "-1.5"),
    "tiny_half": (pa.array(np.array([2**-24], "f2")), one(2**-24, pa.float32()), "5.9604645e-8"),
    "single": (one(0.1, pa.float32()), one(0.1), "0.1"),
    "to_double": (one(5), one(5.0), "5.0"),
    "huge_to_double": (one(2**63, pa.uint64()), one(2.0**63), "9.223372036854776e18"),
    "decimal": (one(Decimal("9.5")), one(Decimal("9.50"), pa.decimal128(12, 2)), "9.50"),
    "to_decimal": (one(7, pa.int8()), one(Decimal("7.0"), pa.decimal32(3, 1)), "7.0"),
    "past_38_digits": (one(Decimal(3), pa.decimal128(38, 0)), one(Decimal(3), pa.decimal128(38, 30)), "3"),
    "uuid": (one(UUID.bytes, pa.uuid()), one(str(UUID)), str(UUID)),
    "json": (one('{"a": 1}', pa.json_()), one('{"a": 1}'), '{"a": 1}'),
    "category": (one(4).dictionary_encode(), one(4), "4"),
    "date": (one(date(2024, 2, 29), pa.date64()), one(date(2024, 2, 29)), "2024-02-29"),
    "time": (one(time(9, 5, 0, 250000), pa.time32("ms")), one(time(9, 5, 0, 250000), pa.time64("ns")), "09:05:00.25"),
    "duration": (one(90, pa.duration("s")), one(timedelta(seconds=90), pa.duration("ns")), "90"),
    "before_1970": (one(-1001, NS), one(-1001, pa.timestamp("ns", "UTC")), "1969-12-31 23:59:59.999998999"),
    "to_nanos": (one(SKIPPED_IN_NEW_YORK), one(SKIPPED_IN_NEW_YORK, NS), "2024-03-10 02:30:00"),
    "bytes": (one(b"\x00\xff", pa.binary(2)), one(b"\x00\xff"), "00FF"),
    "map": (one([("b", 2), ("a", None)], TAGS), one([("a", None), ("b", 2)], TAGS), '{"a":null,"b":2}'),
    "empty_list": (one([]), one([], pa.large_list(pa.string())), "[]"),
    "numbers": (one([1, None, 0]), one([1.0, None, -0.0]), "[1,null,0]"),
    "nans": (one([NAN], pa.list_(pa.float32(), 1)), one([NEGATIVE_NAN]), "[NaN]"),
    "unsigned": (one([2**64 - 1], pa.list_(pa.uint64())),) * 2 + ("[18446744073709551615]",),
    "texts": (one(['a","b', "\\\n"]), one(['a","b', "\\\n"]), r'["a\",\"b","\\\n"]'),
    "new_field": (
        one({"b": True}),
        one({"a": None, "b": True}, pa.struct({"a": pa.date32(), "b": pa.bool_()})),
        '{"b":true}',
    ),
    "deep": (one({"z": [{"at": 1}, None], "a`b.${c}": [(1, UUID.bytes)]}, DEEP_STORAGE).cast(DEEP),) * 2
    + (f'{{"a`b.${{c}}":{{"1":"{UUID}"}},"z":[{{"at":"00:00:00.000000001"}},null]}}',),
}

# Two values that are easily taken for one.
DIFFERENT = {
    "nanos": (one(NANOS, pa.timestamp("ns")), one(NANOS + 1, pa.timestamp("ns"))),
    "huge": (one(2**53 + 1), one(float(2**53))),
    "cents": (one([Decimal("12345678901234567890.01")], CENTS), one([Decimal("12345678901234567890.02")], CENTS)),
    "nested_nanos": (one([NANOS], pa.list_(pa.timestamp("ns"))), one([NANOS + 1], pa.list_(pa.timestamp("ns")))),
    "nested_micros": (one({"at": datetime(2024, 1, 1)}), one({"at": datetime(2024, 1, 1, 0, 0, 0, 100)})),
    "nan_or_absent": (one(NAN), one(None, pa.float64())),
    "null_or_text": (one([None], pa.list_(pa.string())), one(["null"])),
    "order": (one([1, 2]), one([2, 1])),
}


def test_equal_values_in_types_that_widen(spark, tmp_path):
    first = {name: case[0] for name, case in EQUAL.items()}
    second = {name: case[1] for name, case in EQUAL.items()}
    write_graph(tmp_path, first | {"n": [1]}, second | {"n": [1]}, second | {"n": [2]})
    with settings(spark, zone="America/New_York"):
        found = values_by_time(check(spark, tmp_path, steady("n", *EQUAL)))
    texts = {f"p.{name}": case[2] for name, case in EQUAL.items()} | {"p.id": "a"}
    assert found == {3: (texts | {"p.n": "2"}, texts | {"p.n": "1"})}


def test_values_that_differ_in_their_last_digit(embedded, tmp_path):
    first = {name: case[0] for name, case in DIFFERENT.items()}
    second = {name: case[1] for name, case in DIFFERENT.items()}
    write_graph(tmp_path, first, second)
    result = check(embedded, tmp_path, *(steady(name, name=name) for name in DIFFERENT))
    assert {rule["name"]: rule["violating_pairs"] for rule in result.summary["rules"]} == dict.fromkeys(DIFFERENT, 1)


def test_a_number_that_turns_into_nan(spark, tmp_path):
    snapshots = [{"id": list("abc"), "label": ["item"] * 3, "v": [5.0, 6.0, last]} for last in (7.0, 7.0, NAN, 7.0)]
    assert figures(check(spark, write_graph(tmp_path, *snapshots), steady("v"))) == ("failed", 12, 2, 3)


def test_nan_in_a_file_whose_statistics_show_one_value(embedded, tmp_path):
    snapshots = [{"t": [t, t], "id": ["a", "b"], "label": ["item"] * 2, "v": [5.0, v]} for t, v in ((1, 5.0), (2, NAN))]
    for number, columns in enumerate(snapshots):
        pq.write_table(pa.table(columns), tmp_path / f"{number}.parquet")
    vertices = embedded.read.parquet(f"{tmp_path}/")
    edges = vertices.selectExpr("t", "id AS src", "id AS dst", "label")
    assert figures(tgfd.check(tgfd.TemporalGraph(vertices, edges), steady("v"))) == ("failed", 4, 1, 1)


def test_nested_values_in_dataframes(spark):
    def graph(values):
        vertices = frame_of(spark, pa.table({"t": [1, 2], "id": ["a", "a"], "label": ["item"] * 2}))
        edges = vertices.selectExpr("t", "id AS src", "id AS dst", "label")
        return tgfd.TemporalGraph(vertices.selectExpr("*", *values), edges)

    tags = "IF(t = 1, map('a', 1, 'b', 2), map('b', 2, 'a', 1)) AS tags"
    seen = "named_struct('z', 1, 'at', array(timestamp_micros(t))) AS seen"
    [(values, other_values)] = values_by_time(tgfd.check(graph([tags, seen]), steady("tags", "seen"))).values()
    assert values["p.tags"] == other_values["p.tags"] == '{"a":1,"b":2}'
    assert values["p.seen"] == '{"at":["1970-01-01 00:00:00.000002"],"z":1}'


def test_timestamps_in_a_list_as_spark_writes_them(spark, tmp_path):
    snapshots = ({"v": one([datetime(9999, 1, day)])} for day in (1, 2))
    write_graph(tmp_path, *snapshots, use_deprecated_int96_timestamps=True)
    assert values_by_time(check(spark, tmp_path, steady("v")))[2][0]["p.v"] == '["9999-01-02 00:00:00"]'


@pytest.mark.parametrize("write_statistics", [True, False])
def test_a_row_is_not_changed_by_a_later_widening(embedded, write_statistics, tmp_path):
    prices = [Decimal("9.5"), Decimal("1.5"), Decimal("1.5"), Decimal("12.25")]
    snapshots = [
        {"id": ["a", "a"], "label": ["item"] * 2, "n": pair, "price": [price] * 2}
        for pair, price in zip(([9, 10], [7, 7], [100, 100], [2.5, 2.5]), prices, strict=True)
    ]
    write_graph(tmp_path, *snapshots, write_statistics=write_statistics)
    before = check(embedded, tmp_path, steady("n", "price"), until=3).violations.collect()
    after = check(embedded, tmp_path, steady("n", "price"))
    assert sorted(map(str, before)) == sorted(map(str, after.violations.where("t <= 3").collect()))
    assert values_by_time(after)[4] == (
        {"p.id": "a", "p.n": "2.5", "p.price": "12.25"},
        {"p.id": "a", "p.n": "100.0", "p.price": "1.50"},
    )


def test_comparisons_within_a_match(embedded, tmp_path):
    columns = {
        "nan": one(NAN),
        "at": one(NANOS, pa.timestamp("ns")),
        "micros": one(NANOS // 1000, pa.timestamp("us")),
        "day": one(date(2023, 11, 14)),
        "opens": one(time(9, 30)),
        "wait": one(timedelta(minutes=2)),
        "cents": one(Decimal("12345678901234567890.01")),
        "mills": one(Decimal("12345678901234567890.011")),
    }
    write_graph(tmp_path, columns | {"mixed": [2**53 + 1]}, {"id": ["b"], "label": ["other"], "mixed": [0.5]})
    true = [
        "has(p.nan)",
        "p.at = '2023-11-14 22:13:20.123456789'",
        "p.micros < '2023-11-14 22:13:20.123456789'",
        "p.at > p.micros",
        "p.at > p.day",
        "p.opens = '9:30'",
        "p.wait > 119.5",
        "p.cents < p.mills",
        "p.mixed > 9007199254740992",
    ]
    false = ["p.nan = p.nan", "p.nan != 5", "p.mixed in [9007199254740992, 1]"]
    rules = [tgfd.Rule("true", match="(p:item)", then=true)]
    rules += [tgfd.Rule(f"false{n}", match="(p:item)", then=[literal]) for n, literal in enumerate(false)]
    statuses = [rule["status"] for rule in check(embedded, tmp_path, *rules).summary["rules"]]
    assert statuses == ["passed", "failed", "failed", "failed"]


IDS = {
    "uuid": (one(UUID.bytes, pa.uuid()), one(UUID.bytes, pa.uuid()), one(str(UUID)), str(UUID)),
    "integer to double": (one(10), one(10.0), one(10), "10"),
    "decimals": (one(Decimal("1.5")), one(Decimal("1.50")), one(Decimal("1.500")), "1.5"),
    "struct": (one({"a": 1}), one({"a": 1, "b": None}), one({"a": 1}), '{"a":1}'),
}


@pytest.mark.parametrize(("first", "second", "end", "text"), IDS.values(), ids=IDS)
def test_ids_of_any_type_meet_their_edges(embedded, first, second, end, text, tmp_path):
    loop = {"src": end, "dst": end}
    write_graph(tmp_path, {"id": first, "v": [1]}, {"id": second, "v": [2]}, edges=[loop, loop])
    result = check(embedded, tmp_path, steady("v", match="(p:item)-[:to]->(p)"))
    assert [row.match for row in result.violations.collect()] == [{"p": text}]


def test_a_column_that_cannot_be_read_stops_only_a_rule_that_reads_it(spark, tmp_path):
    wide = one(Decimal(1), pa.decimal256(76, 38))
    names = ["id", "label", "v", "changed", "wide", "twice", "twice"]
    first = pa.table([["a"], ["item"], [1], [[1]], wide, [1], [2]], names)
    write_graph(tmp_path, first, {"v": [2], "changed": [["x"]]})
    assert figures(check(spark, tmp_path, steady("v"))) == ("failed", 2, 1, 1)
    with pytest.raises(tgfd.RuleError) as raised:
        tgfd.check(tgfd.TemporalGraph.read(spark, tmp_path), steady("changed", "wide", "twice"), allow_unknown=True)
    assert {problem.message.replace(f"{tmp_path}/vertices/", "") for problem in raised.value.problems} == {
        "column 'changed' changes type: it is array<integer> in t=1/part.parquet but array<text> in t=2/part.parquet",
        "column 'wide' in t=1/part.parquet is decimal256(76, 38), a type that cannot be compared",
        "t=1/part.parquet: two columns are named 'twice'",
    }


def test_an_empty_column_takes_any_type_without_statistics_too(embedded, tmp_path):
    write_graph(tmp_path, {"v": one(None, pa.float64())}, {"v": ["x"]}, write_statistics=False)
    assert figures(check(embedded, tmp_path, steady("v"))) == ("failed", 2, 1, 1)


def test_a_column_that_changes_case(spark, tmp_path):
    shouting = pa.table({"ID": ["a"], "LABEL": ["item"], "v": [2], "PRICE": [9]})
    result = check(spark, write_graph(tmp_path, {"v": [1], "price": [5]}, shouting), steady("v"))
    assert figures(result) == ("failed", 2, 1, 1)
    assert [warning.replace(f"{tmp_path}/vertices/", "") for warning in result.summary["warnings"]] == [
        "t=2/part.parquet has the column 'PRICE', and t=1/part.parquet has 'price'; these are two attributes"
    ]

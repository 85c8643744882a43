"""Nightly runs over columns whose types drift, and the warnings that they share with batch runs."""

import math
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, snapshots_checked, steady, vertex, work
from tests.helpers import figures, frame_of

NAN = math.nan
HUGE = 2**53 + 1


@pytest.fixture
def nightly(embedded, tmp_path):
    return Nightly(embedded, tmp_path)


def decimals(*texts, precision, scale):
    return pa.array([Decimal(text) for text in texts], pa.decimal128(precision, scale))


NARROW = {
    "id": pa.array([1, 2], pa.int32()),
    "price": decimals("9.5", "1.5", precision=2, scale=1),
    "count": [5, HUGE],
    "seen": pa.array([1, 2], pa.timestamp("us")),
    "note": pa.nulls(2),
    "size": [{"w": 1}, {"w": 2}],
}
# The first person has the same values as before, and the second differs in each by the least that the new type allows.
WIDE = {
    "id": [1.0, 2.0],
    "price": decimals("9.50", "1.51", precision=4, scale=2),
    "count": [5.0, float(HUGE - 1)],
    "seen": pa.array([1000, 2001], pa.timestamp("ns")),
    "note": [None, True],
    "size": [{"w": 1, "h": None}, {"w": 2, "h": 3}],
}
ATTRIBUTES = [f"p.{name}" for name in NARROW if name != "id"]


def test_types_widen_after_their_snapshots_are_deleted(nightly):
    rules = steady("ever", "any", ATTRIBUTES), steady("lately", "1..2", ATTRIBUTES)
    nightly.add_columns(1, **NARROW).add_columns(2, **NARROW).run(*rules)
    result = nightly.add_columns(3, **WIDE).delete(1, 2).run(*rules)
    assert snapshots_checked(result) == [1, 1]
    assert [figures(result, index) for index in (0, 1)] == [("failed", 6, 1, 2)] * 2

    # Only narrow types are left on disk, but the stored matches still hold wide values.
    nightly.add_columns(4, **NARROW).delete(3).run(*rules)
    result = nightly.add_columns(5, **NARROW).agreeing(*rules)
    assert (figures(result), work(result)) == (("failed", 10, 3, 4), {})
    assert result.violations.where("t = 5").first()["other_values"]["p.seen"] == "1970-01-01 00:00:00.000002001"


def test_a_widening_that_is_withdrawn_leaves_no_trace(nightly):
    rule = steady(within="any")
    nightly.add_columns(1, born=[1, 2]).add_columns(2, born=[1, 3]).run(rule)
    nightly.add_columns(3, born=[1.5, 3.0]).delete(1).run(rule)
    result = nightly.add_columns(3, born=decimals("1.0", "3.5", precision=2, scale=1)).agreeing(rule)
    assert figures(result) == ("failed", 6, 2, 3)


def test_a_dataframe_that_widens_and_drops_its_oldest_rows_keeps_its_results(embedded, tmp_path):
    def check(times, years, time_type, year_type):
        people = {"id": ["a"] * len(times), "label": ["person"] * len(times)}
        vertices = pa.table({"t": pa.array(times, time_type), **people, "born": pa.array(years, year_type)})
        edges = pa.table({"t": pa.array(times[:1], time_type), "src": ["a"], "dst": ["a"], "label": ["knows"]})
        graph = tgfd.TemporalGraph(frame_of(embedded, vertices), frame_of(embedded, edges.slice(0, 0)))
        return tgfd.check(graph, [steady()], incremental=tmp_path)

    check([1, 2, 3], [1970, 1971, 1971], pa.int32(), pa.int32())
    result = check([2, 3, 4], [1971, 1971, 1971.5], pa.int64(), pa.float64())
    assert (snapshots_checked(result), figures(result)) == ([1], ("failed", 4, 2, 2))
    assert {pq.read_schema(file).field("other_t").type for file in tmp_path.glob("violations/*/*")} == {pa.int64()}


def test_a_clash_with_deleted_snapshots_stops_only_a_run_that_reads_the_column(nightly):
    nightly.add_columns(1, born=[1, 2], code=[1, 2], tags=[[1], [2]]).run(steady())
    nightly.add_columns(2, born=[1, 3], code=["1", "2"], tags=[["1"], ["2"]]).delete(1)
    assert figures(nightly.run(steady())) == ("failed", 4, 1, 1)
    with pytest.raises(tgfd.InputError) as raised:
        nightly.run(steady("code", then="p.code"), steady("tags", then="p.tags"), allow_unknown=True)
    assert "'code' is text here, but was integer in snapshots since deleted" in str(raised.value)
    assert "'tags' is array<text> here, but was array<integer>" in str(raised.value)

    nightly.add_columns(3, id=[1, 2], born=[1, 3]).delete(2)
    with pytest.raises(tgfd.InputError, match="'id' is integer here, but was text"):
        nightly.run(steady())


def test_nan_is_a_value_in_live_matches_and_running_counts(nightly):
    rule = steady(within="any")
    nightly.add_columns(1, born=[7.0, 0.0]).run(rule)
    assert work(nightly.add_columns(2, born=[NAN, -0.0]).run(rule)) == {"updated": 1}
    assert work(nightly.add_columns(3, born=[-NAN, 0.0]).delete(1, 2).run(rule)) == {}
    result = nightly.add_columns(4, born=[7.0, NAN]).delete(3).agreeing(rule)
    assert figures(result) == ("failed", 8, 4, 7)


def test_warnings_reach_back_to_deleted_snapshots(nightly):
    nightly.add(1, [vertex(f"p{number}", born=1970, price=1) for number in range(10)]).run(steady())
    result = nightly.add(2, [vertex("p0", born=1970, Price=1)]).delete(1).run(steady())
    shrunken, renamed = result.summary["warnings"]
    assert "has 1 vertex, down from 10 at t = 1" in shrunken
    assert "has the column 'Price', and snapshots since deleted had 'price'" in renamed


def test_a_hub_that_arrives_overnight_stops_only_the_rule_that_would_explode(nightly):
    fans = "(a:person)-[:likes]->(:post)<-[:likes]-(b:person)"
    everyone = tgfd.Rule("everyone", match=fans, then="a.born = b.born")
    admins = tgfd.Rule("admins", match=fans, if_=["a.admin = 1", "b.admin = 1"], then="a.born = b.born")

    def add(t, count):
        people = [vertex(f"p{number}", born=number, admin=int(number < 2)) for number in range(count)]
        nightly.add(t, [*people, vertex("hub", "post")], [(person["id"], "likes", "hub") for person in people])

    add(1, 3)
    nightly.run(everyone, admins)
    add(2, 40_000)
    with pytest.raises(tgfd.InputError, match=r"everyone: the pattern has about 1,600,000,000 matches at t = 2"):
        nightly.run(everyone, admins)
    result = nightly.run(admins)
    assert (figures(result), result.summary["warnings"]) == (("failed", 4, 4, 4), [])

"""Discovery on columns as warehouses write them."""

import math
import random
import uuid
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import write, write_snapshot

ITEMS = range(60)
SNAPSHOTS = range(4)
STABLE = ["uuid", "nanoseconds", "tags", "price", "count", "weight"]


def columns_at(t):
    """Each of `STABLE` belongs to its item, whatever its type does. One weight turns into NaN in the last snapshot."""
    draw = random.Random(t)
    entries = [[("x", item), ("y", 0)] for item in ITEMS]
    weights = [math.nan if item % 10 == 0 or (item, t) == (1, 3) else item + 0.5 for item in ITEMS]
    sensors = [draw.choice(["on", "it's\noff"]) for _ in ITEMS]
    readings = [draw.random() if sensor == "on" else math.nan for sensor in sensors]
    return {
        "id": list(ITEMS),
        "label": ["item" for _ in ITEMS],
        "uuid": pa.array([uuid.UUID(int=item).bytes for item in ITEMS], pa.uuid()),
        "nanoseconds": pa.array(ITEMS, pa.timestamp("ns")),
        "tags": pa.array([own if t % 2 else own[::-1] for own in entries], pa.map_(pa.string(), pa.int64())),
        "price": pa.array([Decimal(item + 100) for item in ITEMS], pa.decimal128(5 + t, t)),
        "count": pa.array([2**60 + item * 1024 for item in ITEMS]).cast(pa.float64() if t else pa.int64(), safe=False),
        "weight": weights,
        "sensor": sensors,
        "reading": readings,
        "copy": readings,
        "drifting": [str(item) if t else item for item in ITEMS],
        "too_wide": pa.array([Decimal(item) for item in ITEMS], pa.decimal256(76, 0)),
    }


@pytest.fixture(scope="module")
def graph(embedded, tmp_path_factory):
    folder = tmp_path_factory.mktemp("types")
    for t in SNAPSHOTS:
        write_snapshot(folder, t, [])
        pq.write_table(pa.table(columns_at(t)), folder / f"vertices/t={t}/part.parquet")
    return tgfd.TemporalGraph.read(embedded, folder)


@pytest.fixture(scope="module")
def found(graph):
    return tgfd.discover(graph, max_edges=0)


def test_unreadable_columns_are_named_and_left_out(found):
    drifting, too_wide = found.summary["warnings"]
    assert drifting.startswith("the attribute 'drifting' is left out: column 'drifting' changes type")
    assert "'too_wide'" in too_wide
    assert "decimal256(76, 0)" in too_wide


def test_a_value_is_stable_in_every_type(found):
    assert {f"item_{name}_is_stable" for name in STABLE} <= {rule.name for rule in found}


def test_two_columns_are_not_equal_where_both_are_nan(found):
    [equality] = [rule for rule in found if len(rule.then[0].terms) == 2]
    assert [str(literal) for literal in equality.literals] == ["i.sensor = 'on'", "i.copy = i.reading"]


def test_each_rule_reads_back_and_gives_the_counts_that_it_claims(found, graph, tmp_path):
    rules = tgfd.load_rules(write(tmp_path / "rules.yaml", str(found)))
    checked = tgfd.check(graph, rules).summary["rules"]
    claimed = [("passed", rule["support"], rule["violating_matches"]) for rule in found.summary["rules"]]
    assert [(rule["status"], rule["matches"], rule["violating_matches"]) for rule in checked] == claimed
    assert {rule["name"] for rule in checked if rule["violating_matches"]} == {"item_weight_is_stable"}

"""Measures how much of each view changes from one snapshot to the next, which decides whether to fold it.

A fold pays where rows rest. Where they do not, it saves nothing, and a join on the id alone meets 64 rows with 64 rows
to keep 64. So a sample of the keys is folded first, in a few pairs of consecutive snapshots.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from pyspark.sql import Column, Row
from pyspark.sql import functions as F

from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.graph.survey import SnapshotRun
from tgfd_spark.graph.tables import Spelling, Table
from tgfd_spark.graph.views import View

RESTLESS_FROM = 1 / 3
"""The change rate from which a view is left unfolded."""
UNFOLDED_BESIDE_RESTLESS_FROM = 1 / 25
"""The same, for a view that is joined with a restless one, each of whose rows would meet all its versions."""
# In a smaller or shorter superstep, the worse join costs about what measuring does.
FEWEST_ROWS = 100_000
FEWEST_SNAPSHOTS = 12
_SNAPSHOTS_PER_PAIR = 20
_SAMPLE_ROWS = 20_000
_FEWEST_SAMPLED = 50


def is_restless(rate: float) -> bool:
    return rate >= RESTLESS_FROM


def unfolded_views(patterns: Collection[Collection[View]], rates: Mapping[View, float]) -> set[View]:
    """The views to join on `(t, id)`. Each pattern is given by its views; one that has no rate stays folded."""
    restless = {view for view, rate in rates.items() if is_restless(rate)}
    changing = {view for view, rate in rates.items() if rate >= UNFOLDED_BESIDE_RESTLESS_FROM}
    for views in patterns:
        if restless.isdisjoint(views):
            changing.difference_update(views)
    return restless | changing


def is_worth_measuring(snapshots: SnapshotRun, catalog: Catalog) -> bool:
    rows = (catalog.vertices.rows_with(None) + catalog.edges.rows_with(None)) * len(snapshots)
    return len(snapshots) >= FEWEST_SNAPSHOTS and rows >= FEWEST_ROWS


def _sampled_pairs(table: Table, snapshots: SnapshotRun) -> dict[Spelling, int]:
    """Each `t` to read, with the number of its pair. The pairs are spread evenly."""
    count = max(len(snapshots) // _SNAPSHOTS_PER_PAIR, 1)
    pair_of_position = {}
    for pair in range(count):
        later = (pair + 1) * len(snapshots) // (count + 1)
        pair_of_position[snapshots.positions[later - 1]] = pair
        pair_of_position[snapshots.positions[later]] = pair
    spelled = snapshots.spelled[table].items()
    return {spelling: pair_of_position[position] for spelling, position in spelled if position in pair_of_position}


def _is_sampled(catalog: TableCatalog) -> Column:
    """By the hash of the `key`, so that both snapshots keep the same ones. A rare label is kept whole."""
    one_in = max(round(catalog.rows_with(None) / _SAMPLE_ROWS), 1)
    rare = [label for label, rows in catalog.rows.items() if label is not None and rows < _FEWEST_SAMPLED * one_in]
    is_drawn = F.pmod("key", one_in) == 0
    return is_drawn | F.col("label").isin(rare) if rare and one_in > 1 else is_drawn


def _rates_by_label(
    table: Table, catalog: TableCatalog, pairs: Mapping[Spelling, int], attribute_sets: Sequence[tuple[str, ...]]
) -> list[Row]:
    """For each `label`, `rate0`, `rate1`, ...: the share of its keys that came, went, or changed in that set."""
    names = sorted(set().union(*attribute_sets))
    aliases = {name: f"r{index}" for index, name in enumerate(names)}
    columns = {name: name for name in (*table.keys, "label")} | {alias: name for name, alias in aliases.items()}
    rows = table.rows(columns, pairs).withColumn("key", F.xxhash64(*table.keys)).where(_is_sampled(catalog))
    differences = []
    rates = []
    for index, attributes in enumerate(attribute_sets):
        content = F.xxhash64("key", *(aliases[name] for name in attributes))
        # The hashes of a row that is in both snapshots cancel out.
        differences.append(F.bit_xor(content).alias(f"difference{index}"))
        rates.append(F.expr(f"avg(IF(difference{index} = 0, 0D, 1D)) AS rate{index}"))
    return rows.groupBy("t", "label", "key").agg(*differences).groupBy("label").agg(*rates).collect()


def change_rates(
    table: Table, catalog: TableCatalog, snapshots: SnapshotRun, views: Collection[View]
) -> dict[View, float]:
    """From 0, for a view that never changes, to 1, for one whose every row is new in each snapshot."""
    if table.holds_periods:
        return dict.fromkeys(views, 0.0)
    attribute_sets = sorted({view.attributes for view in views})
    by_label = _rates_by_label(table, catalog, _sampled_pairs(table, snapshots), attribute_sets)
    rates = {}
    for view in views:
        column = f"rate{attribute_sets.index(view.attributes)}"
        own = [row for row in by_label if view.label in (None, row.label)]
        changing = sum(row[column] * catalog.rows.get(row.label, 0) for row in own)
        rates[view] = changing / (catalog.rows_with(view.label) or 1)
    return rates

"""While a rule is checked again after an upgrade, recovers its matches in deleted snapshots from the old state.

They were stored by a release that could misread them (see `format_1.py`). They serve as partners unless that could
invent a violation: an old value is not used if its form cannot be converted, or if anything shows it to be wrong.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.detection.snapshot_masks import BIT_OF_POS, STEP_OF_POS
from tgfd_spark.checking.incremental.format_1 import Fault
from tgfd_spark.checking.incremental.masks import mask_within, only_within
from tgfd_spark.checking.incremental.recasting import recast_matches, types_of
from tgfd_spark.checking.incremental.running_counts import numbered_matches, with_unit_weights
from tgfd_spark.checking.incremental.schedule import Recheck, Task
from tgfd_spark.checking.incremental.state import StoredTable, type_of
from tgfd_spark.checking.incremental.store import Store
from tgfd_spark.engine.parquet import numbered_column
from tgfd_spark.engine.stored_types import stored_type
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.rules.value_types import NANOSECOND_TIMESTAMP

# The nested types whose JSON lost nothing. Only plain field names pass, since the type's name goes to the engine.
_LOSSLESS_JSON = re.compile(
    r"(?:array<|map<string,|struct<|[A-Za-z_][A-Za-z0-9_]*:|(?:string|boolean|date|(?:tiny|small|big)?int)\b|[,>])+"
)


class Partners(NamedTuple):
    matches: DataFrame
    """The layout's columns, `step` and `mask`."""
    running_counts: DataFrame | None


class DeletedPartners:
    def __init__(self, task: Task, recheck: Recheck, store: Store, work: Workspace) -> None:
        assert task.before is not None
        self._task = task
        self._before = task.before
        self._recheck = recheck
        self._store = store
        self._work = work
        self._stored_types = {name: type_of(fields) for name, fields in task.before["types"].items()}
        self._columns = [*task.layout.names, "step", "mask"]

    def _columns_with(self, fault: Fault) -> list[str]:
        return [misreading.column for misreading in self._recheck.misreadings if misreading.fault is fault]

    def recover(self, fresh: DataFrame) -> Partners | None:
        """None if no stored match can be used. `fresh` are the matches in the snapshots that are still there."""
        recheck = self._recheck
        if not recheck.has_partners or not self._can_be_converted(fresh):
            return None
        kept_from = self._before["kept_from"]
        stored = union_all([self._read(table).select(*self._columns) for table in self._before["matches"]])
        stored = with_unit_weights(only_within(stored, range(kept_from, recheck.unchanged)))
        covered = range(kept_from, recheck.unchanged)
        counts = self._before["running_counts"]
        if counts and recheck.counted_until:
            stored = union_all([stored, self._read(counts)])
            covered = range(recheck.unchanged)
        rows = self._compared(stored, only_within(fresh.select(*self._columns), covered))
        matches = only_within(rows, range(kept_from, recheck.deleted)).select(*self._columns).distinct()
        return Partners(matches, self._running_counts(rows) if recheck.counted_until else None)

    def _can_be_converted(self, fresh: DataFrame) -> bool:
        if self._columns_with(Fault.IDS):
            return False
        if not all(
            _LOSSLESS_JSON.fullmatch(self._stored_types[name].name) for name in self._columns_with(Fault.NESTED)
        ):
            return False
        # Cutting to the microsecond lost nothing if, as is usual, the data has no finer digits.
        types = types_of(self._task.layout)
        cut = [name for name in self._columns_with(Fault.NANOSECONDS) if types[name] == NANOSECOND_TIMESTAMP]
        return not cut or fresh.where(" OR ".join(f"{name} != floor({name})" for name in cut)).isEmpty()

    def _read(self, table: StoredTable) -> DataFrame:
        """With the values as they are carried now."""
        rows = self._store.read(table)
        for name in self._columns_with(Fault.NAN):
            rows = rows.withColumn(name, F.expr(f"IF(isnan({name}), CAST('NaN' AS DOUBLE), {name})"))
        for name in self._columns_with(Fault.NESTED):
            rows = rows.withColumn(name, F.from_json(name, self._stored_types[name].name))
            spark_type = rows.schema[name].dataType
            rows = rows.withColumn(name, numbered_column(F.col(name), spark_type))
            rows = rows.withColumn(name, F.expr(stored_type(spark_type).carried(name)))
        return recast_matches(rows, self._stored_types, self._task.layout)

    def _compared(self, stored: DataFrame, fresh: DataFrame) -> DataFrame:
        """The stored matches, numbered, each with its class's `surplus` over the snapshots that are still there.

        The surplus is what the deleted snapshots held. If it is negative, the old release took some value for another:
        a NaN for a number. It may have done so in the deleted snapshots too, so that X group is left out.
        """
        rule = self._task.rule
        layout = self._task.layout
        both = union_all([stored, with_unit_weights(fresh).withColumn("weight", F.expr("-weight"))])
        rows = numbered_matches(both, both.count(), rule, layout, self._work)
        rows = rows.withColumn("surplus", F.sum(F.expr("weight * bit_count(mask)")).over(W.partitionBy("y", "side")))
        if self._columns_with(Fault.NAN):
            rows = rows.withColumn("least", F.min("surplus").over(W.partitionBy("g"))).where("least >= 0")
        return self._work.materialise(rows.where("weight > 0"))

    def _running_counts(self, rows: DataFrame) -> DataFrame:
        """In: see `_compared`. Out: running counts for the deleted snapshots alone.

        The old counts keep a class at its latest snapshot. If that one is still there, they do not say which deleted
        ones held the class too, so its surplus is put at the last of them.
        """
        recheck = self._recheck
        names = self._task.layout.names
        placed = only_within(rows, range(recheck.counted_until)).select(*self._columns, "weight", "side")
        of_class = W.partitionBy("y", "side")
        in_deleted = F.expr(f"weight * bit_count({mask_within(range(recheck.deleted))})")
        unplaced = (
            rows.withColumn("missing", F.col("surplus") - F.sum(in_deleted).over(of_class))
            .withColumn("first", F.min("r").over(of_class))
            .where("missing > 0 AND r = first")
            .withColumn("pos", F.lit(recheck.counted_until - 1).cast("long"))
            .selectExpr(*names, f"{STEP_OF_POS} AS step", f"{BIT_OF_POS} AS mask", "missing AS weight", "side")
        )
        return union_all([placed, unplaced]).withColumnRenamed("side", "only_side")

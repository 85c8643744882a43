"""Writes a run's files for `violations`: new rows, rows copied under a new name, and rows merged with old ones."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F
from pyspark.sql.types import ByteType, IntegerType, LongType, ShortType

from tgfd_spark.checking.incremental.format_1 import Fault
from tgfd_spark.checking.incremental.published import Published
from tgfd_spark.checking.incremental.schedule import Task
from tgfd_spark.checking.incremental.state import Night
from tgfd_spark.checking.violation_rows import VIOLATION_COLUMNS
from tgfd_spark.engine.partitioned_writing import MOST_OPEN_FOLDERS
from tgfd_spark.engine.values import as_time, text_constant
from tgfd_spark.engine.workspace import Workspace, union_all
from tgfd_spark.results.output import OutputFolder

_SNAPSHOTS_PER_READ = 32
_COLUMNS = (*VIOLATION_COLUMNS[1:], "pos")
_PARTNER = ("other_t", "other_match", "other_values")
_INTEGER_TYPES = {type_.simpleString(): type_ for type_ in (ByteType(), ShortType(), IntegerType(), LongType())}


def _in_batches(positions: Collection[int]) -> Iterator[list[int]]:
    ordered = sorted(positions)
    for start in range(0, len(ordered), _SNAPSHOTS_PER_READ):
        yield ordered[start : start + _SNAPSHOTS_PER_READ]


def _joined_texts(column: str, keys: Sequence[str]) -> Column:
    """Some values of a map as one text, which differs if any of them does."""
    values = [F.col(column)[key] for key in keys]
    parts = [F.coalesce(F.concat(F.length(value).cast("string"), F.lit(":"), value), F.lit("-")) for value in values]
    return F.concat(F.lit(""), *parts)


def _with_match_key(rows: DataFrame, task: Task) -> DataFrame:
    """Adds a `key` by which an old row meets the new row of its match. Values that changed their text are left out."""
    assert task.recheck is not None
    rewritten = {found.column for found in task.recheck.misreadings if found.fault in (Fault.NESTED, Fault.NANOSECONDS)}
    terms = {term.key: operand.name for term, operand in task.layout.operands.items()}
    lasting = [key for key, column in terms.items() if column not in rewritten]
    key = F.concat(_joined_texts("match", list(task.layout.ids)), _joined_texts("values", lasting))
    rows = rows.withColumns({"key": key, "all_values": _joined_texts("values", list(terms))})
    number = F.row_number().over(W.partitionBy("pos", "key").orderBy("all_values"))
    return rows.withColumn("number", number).selectExpr(
        *(f"`{name}`" for name in _COLUMNS), "concat(CAST(pos AS STRING), ' ', CAST(number AS STRING), ' ', key) AS key"
    )


class ViolationFiles:
    """Each method notes the files that it wrote in the `nights` that it is given, which are by position."""

    def __init__(self, output: OutputFolder, published: Published, work: Workspace) -> None:
        self._output = output
        self._published = published
        self._work = work
        self.staged: dict[str, str] = {}
        """From each new file's name below `violations` to where it waits."""

    def stage_rules(self, rows: DataFrame, nights: Mapping[str, Mapping[int, Night]]) -> None:
        """One write for the rows of several rules, whose `nights` are given by name.

        Each rule still gets files of its own, so that it can be edited or removed while the others' files stay.
        """
        folders = self._published.folders
        first_slots = {name: index * len(folders) for index, name in enumerate(nights)}
        first_slot = " ".join(f"WHEN {text_constant(name)} THEN {slot}" for name, slot in first_slots.items())
        night_in_slot = {}
        folder_of_slot = {}
        for name, own in nights.items():
            for position, night in own.items():
                night_in_slot[first_slots[name] + position] = night
                folder_of_slot[first_slots[name] + position] = folders[position]
        in_slots = rows.withColumn("pos", F.expr(f"pos + CASE rule {first_slot} END"))
        self._write(in_slots, night_in_slot, folder_of_slot)

    def _stage(self, rows: DataFrame, nights: Mapping[int, Night]) -> None:
        """For the rows of one rule."""
        self._write(rows, nights, self._published.folders)

    def _write(self, rows: DataFrame, nights: Mapping[int, Night], folders: Mapping[int, str]) -> None:
        """`nights` and `folders` go by the column `pos`. Rows of a night without violations are left out.

        Past `MOST_OPEN_FOLDERS`, PyArrow would write the files. It names a map's parts in another way than Sail does,
        and Sail cannot read both kinds of file together.
        """
        violating = sorted(number for number, night in nights.items() if night["violating_matches"])
        if not violating:
            return
        per_write = MOST_OPEN_FOLDERS if self._work.runtime.is_sail else len(violating)
        if len(violating) > per_write:
            rows = self._work.materialise(rows)
        for start in range(0, len(violating), per_write):
            together = {number: folders[number] for number in violating[start : start + per_write]}
            in_these = rows.where(f"pos IN ({', '.join(map(str, together))})")
            for number, files in self._output.stage(in_these, together).items():
                nights[number]["files"] = sorted(files)
                self.staged.update(files)

    def copy(self, task: Task, nights: Mapping[int, Night]) -> None:
        """Writes the rows again, with the rule's present name and the present type of `t`."""
        for positions in _in_batches([position for position, night in nights.items() if night["files"]]):
            self._stage(self._read(task, {position: nights[position] for position in positions}), nights)

    def merge(self, task: Task, new: DataFrame, old_nights: Mapping[int, Night], nights: Mapping[int, Night]) -> None:
        """Stages the rows `new` of a rule that was checked again, and keeps what old rows say of deleted partners.

        The old rows are the only record of conflicts with snapshots that neither the graph nor the state holds.
        """
        new = self._work.materialise(new.select(*_COLUMNS))
        self._stage(new.where(~F.col("pos").isin(list(old_nights))), nights)
        for positions in _in_batches(old_nights):
            old = self._read(task, {position: old_nights[position] for position in positions})
            rows = self._work.materialise(self._merged(task, new.where(F.col("pos").isin(positions)), old))
            for total in rows.groupBy("pos").agg(F.count("*").alias("rows"), F.sum("added").alias("added")).collect():
                night = nights[total.pos]
                night["violating_matches"] = total.rows
                night["violating_pairs"] += total.added
                night["is_tested"] = True
            self._stage(rows.drop("added"), nights)

    def _read(self, task: Task, nights: Mapping[int, Night]) -> DataFrame:
        """The stored columns, and `pos`."""
        assert task.before is not None
        time_type = self._published.time_type
        as_stored = replace(self._published, time_type=_INTEGER_TYPES.get(task.before["time_type"], time_type))
        parts = [
            as_stored.read(night["files"]).withColumn("pos", F.lit(position).cast("long"))
            for position, night in nights.items()
        ]
        changed = {"rule": F.lit(task.rule.name), "other_t": F.col("other_t").cast(time_type)}
        return union_all(parts).withColumns(changed).select(*_COLUMNS)

    def _merged(self, task: Task, new: DataFrame, old: DataFrame) -> DataFrame:
        """One row for each match, with the number of conflicts that the old row `added`.

        An old row without a new one stays if its partner has been deleted. Otherwise it has just been refuted.
        """
        assert task.recheck is not None
        new = self._work.materialise(_with_match_key(new, task))
        old = self._work.materialise(_with_match_key(old, task))
        instant = self._published.clock.timeline.instants[task.recheck.deleted]
        first_present = F.expr(as_time(f"CAST('{instant}' AS BIGINT)", self._published.time_type))

        only_old = old.join(new.selectExpr("key AS new_key"), F.expr("key = new_key"), "left_anti")
        only_old = only_old.where(F.col("other_t") < first_present).withColumn("added", F.col("conflicts"))

        old_parts = old.selectExpr(*(f"{name} AS old_{name}" for name in ("key", "conflicts", *_PARTNER)))
        both = (
            new.join(old_parts, F.expr("key = old_key"), "left")
            .withColumn("added", F.expr("greatest(coalesce(old_conflicts, 0L) - conflicts, 0L)"))
            .withColumn("conflicts", F.expr("conflicts + added"))
        )
        # Among deleted snapshots, the old row chose its partner from all of them.
        takes_old_partner = (F.greatest("other_t", "old_other_t") < first_present) & F.col("old_key").isNotNull()
        with_old_partner = both.where(takes_old_partner).withColumns({name: F.col(f"old_{name}") for name in _PARTNER})
        parts = (only_old, with_old_partner, both.where(~takes_old_partner))
        return union_all([rows.select(*_COLUMNS, "added") for rows in parts])

"""Takes over a state in format 1, and says which of its results may be wrong.

The release that wrote format 1 had these faults:

- it could miss a NaN, or read it as the number that the rest of its file held;
- it compared lists, maps and structs by the engine's JSON, which keeps a map's order and rounds numbers and times;
- it cut timestamps to the microsecond;
- it gave no label to the rows of a file whose label column was spelled in another case;
- it took a uniqueness rule without violations for untested. That is mended here, from the stored counts.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

import pyarrow as pa

from tgfd_spark.checking.incremental.changed_snapshots import shapes_of, tables_in
from tgfd_spark.checking.incremental.keys import INTEGER_TIME_TYPES, key_of
from tgfd_spark.checking.incremental.state import (
    Night,
    RuleState,
    State,
    TableMemory,
    TableName,
    Widening,
    fields_of,
    type_of,
)
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.engine.footers import Shape
from tgfd_spark.errors import listed
from tgfd_spark.graph.tables import Table, signature_of
from tgfd_spark.rules.literals import Term
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.value_types import NANOSECOND_TIMESTAMP, Kind, ValueType

Document = Mapping[str, Any]
"""A state in format 1, as JSON."""


class Fault(Enum):
    NAN = "NaN in {}"
    NESTED = "the nested values in {}"
    NANOSECONDS = "the nanoseconds in {}"
    IDS = "the ids of the {}"
    LABELS = "the labels of the {}"


class Misreading(NamedTuple):
    """`subject` is a term or a table. `column` is the layout's, if the fault lies in one."""

    fault: Fault
    subject: str
    column: str = ""


def in_words(misreadings: list[Misreading]) -> str:
    return listed([misreading.fault.value.format(misreading.subject) for misreading in misreadings])


def converted(old: Document) -> State:
    """In the current format, but for each rule's `key`, `types` and `time_type`, which `Upgrade` fills in."""
    # Rows without a label are counted again, since they may have one after all.
    parts = {signature: part for signature, part in old["parts"].items() if None not in dict(part["rows"])}
    return State(
        time=old["time"],
        snapshots=old["snapshots"],
        parts=parts,
        shapes=old["shapes"],
        tables={name: _converted_table(memory, old["snapshots"][0]["tick"]) for name, memory in old["tables"].items()},
        folds=old["folds"],
        rules={name: _converted_rule(rule) for name, rule in old["rules"].items()},
    )


def _converted_table(memory: Document, first_tick: int) -> TableMemory:
    widenings = {}
    for name, fields in memory["columns"].items():
        # Every kind of id but integers was noted as text, which says nothing about its column.
        is_unknown_id = name in ("id", "src", "dst") and type_of(fields).kind is Kind.TEXT
        if name not in memory["valueless"] and not is_unknown_id:
            widenings[name] = [Widening(tick=first_tick, type=fields, nested=None)]
    return TableMemory(labels=memory["labels"], columns=memory["columns"], widenings=widenings, sizes={})


def _converted_rule(rule: Document) -> RuleState:
    return RuleState(
        key=rule["key"],
        types={},
        time_type="",
        nights=rule["nights"],
        filtering=int(rule["filters_early"]),
        matches=rule["matches"],
        kept_from=rule["kept_from"],
        running_counts=rule["settled"],
        lacks_deleted=rule["lacks_deleted"],
        unverified=None,
        explosion=None,
        showcase=rule["showcase"],
    )


def _demands_uniqueness(rule: Rule) -> bool:
    return rule.within is not None and rule.within.longest == 0 and not rule.is_ordered


def _tested_by_any_match(nights: Mapping[str, Night]) -> dict[str, Night]:
    return {tick: {**night, "is_tested": night["matches"] > 0} for tick, night in nights.items()}


def _table_of(term: Term, rule: Rule) -> TableName:
    return "vertices" if term.variable in rule.match.vertices else "edges"


class Upgrade:
    """Finds the job's rules in a state of format 1."""

    def __init__(self, old: Document, job: ParallelTED) -> None:
        self._old = old
        self._job = job
        self._tables = tables_in(job.source)
        self._shapes = [Shape.of_json(shape) for shape in old["shapes"]]
        self.rules: dict[str, RuleState] = {}
        """The stored rules that the job still has, by their stored names."""
        self.misreadings: dict[Rule, list[Misreading]] = {}
        """For each rule whose results may be wrong."""
        for rule, plan in job.plans.items():
            layout = Layout.of(plan, job.survey.catalog)
            found = dict(self._stored_as(rule, layout))
            self.rules |= found
            if found and (misreadings := list(self._misreadings(rule, layout))):
                self.misreadings[rule] = misreadings

    @property
    def hashes_may_differ(self) -> bool:
        """Whether a table's snapshots are told apart by a hash of values that are now read in another way."""
        for name, table in self._tables.items():
            columns = self._old["tables"][name]["columns"]
            if not shapes_of(table) and any(self._fault_in(name, column) for column in columns):
                return True
        return False

    def _old_type(self, table: TableName, column: str) -> ValueType | None:
        fields = self._old["tables"][table]["columns"].get(column)
        return type_of(fields) if fields else None

    def _stored_as(self, rule: Rule, layout: Layout) -> Iterator[tuple[str, RuleState]]:
        """A key of format 1 was a hash of the rule's fingerprint, its columns' types and the type of `t`."""
        columns = [(operand.name, self._old_type("vertices", "id")) for operand in layout.ids.values()]
        for term, operand in layout.operands.items():
            columns.append((operand.name, self._old_type(_table_of(term, rule), term.attribute)))
        types = {name: fields_of(type_) for name, type_ in columns if type_}
        time_now = self._job.survey.time_type.simpleString()
        possible_time_types = INTEGER_TIME_TYPES if time_now in INTEGER_TIME_TYPES else [time_now]
        for time_type in possible_time_types:
            old_key = signature_of(rule.fingerprint, [types.get(name) for name, _ in columns], time_type)
            for name, old_rule in self._old["rules"].items():
                if old_rule["key"] == old_key:
                    state = _converted_rule(old_rule)
                    state.update({"key": key_of(rule, time_now), "types": types, "time_type": time_type})
                    if _demands_uniqueness(rule):
                        state["nights"] = _tested_by_any_match(state["nights"])
                    yield name, state

    def _misreadings(self, rule: Rule, layout: Layout) -> Iterator[Misreading]:
        if self._ids_were_misread():
            yield Misreading(Fault.IDS, "vertices")
        for term, operand in layout.operands.items():
            if operand in layout.ids.values():
                continue
            if fault := self._fault_in(_table_of(term, rule), term.attribute):
                yield Misreading(fault, str(term), operand.name)
        reading_labels = {_table_of(term, rule) for term in rule.terms if term.attribute == "label"}
        if any(rule.match.vertices.values()):
            reading_labels.add("vertices")
        if any(edge.label for edge in rule.match.edges):
            reading_labels.add("edges")
        for name in sorted(reading_labels, reverse=True):
            if self._labels_were_lost(name):
                yield Misreading(Fault.LABELS, name)

    def _fault_in(self, name: TableName, column: str) -> Fault | None:
        type_ = self._old_type(name, column)
        if type_ is None or column in self._old["tables"][name]["valueless"]:
            return None
        if type_.kind is Kind.FLOAT:
            return Fault.NAN
        if type_.family in ("array", "map", "struct"):
            return Fault.NESTED
        if type_.kind is Kind.TIMESTAMP and self._had_nanoseconds(self._tables[name], column):
            return Fault.NANOSECONDS
        return None

    def _arrow_types(self, table: Table, column: str) -> list[pa.DataType]:
        """A column's types in the footers that the state remembers. INT96 timestamps are left out."""
        stored_name = table.stored_names.get(column, column)
        holders = [shape for shape in self._shapes if stored_name in shape.types and stored_name not in shape.int96]
        return [shape.types[stored_name] for shape in holders]

    def _had_nanoseconds(self, table: Table, column: str) -> bool:
        if not shapes_of(table):
            return table.columns.get(column) == NANOSECOND_TIMESTAMP
        return any(pa.types.is_timestamp(arrow) and arrow.unit == "ns" for arrow in self._arrow_types(table, column))

    def _ids_were_misread(self) -> bool:
        """Ids other than integers were text. Decimals were then told apart by their scale, so 10 missed 10.0."""
        vertices = self._tables["vertices"]
        old_type = self._old_type("vertices", "id")
        if old_type is None or old_type.kind is not Kind.TEXT:
            return False
        if vertices.columns["id"].kind is Kind.NUMBER:
            return True
        types = self._arrow_types(vertices, "id")
        return any(arrow.num_fields or (pa.types.is_timestamp(arrow) and arrow.unit == "ns") for arrow in types)

    def _labels_were_lost(self, name: TableName) -> bool:
        """Format 1 lists every spelling of the label column that it has met, and always `label` itself."""
        own_name = self._tables[name].stored_names["label"]
        columns = self._old["tables"][name]["columns"]
        spellings = {column for column in columns if column.strip().lower() == own_name.strip().lower()}
        for spelling in spellings - {own_name, "label"}:
            holders = [shape for shape in self._shapes if spelling in shape.types]
            is_an_attribute = bool(holders) and all(own_name in shape.types for shape in holders)
            if not is_an_attribute:
                return True
        has_unlabelled_rows = any(None in dict(part["rows"]) for part in self._old["parts"].values())
        return own_name != "label" and "label" in spellings and has_unlabelled_rows

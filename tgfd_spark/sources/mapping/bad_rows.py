"""The rows that a mapping cannot use: those that lack an id, and those with a cell that does not fit its type."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tgfd_spark.engine.workspace import union_all
from tgfd_spark.sources.formats.rows import BadRows
from tgfd_spark.sources.mapping.cells import NO_TEXT, Cell
from tgfd_spark.sources.mapping.declared_types import ADVICE, is_misfit
from tgfd_spark.sources.mapping.inputs import Input
from tgfd_spark.sources.mapping.model import IdForm, MappedVertex
from tgfd_spark.sources.mapping.selects import element_cell, elements, id_text

_MOST_REPORTED = 101
_CELL = "\0"
_KEY_ADVICE = "if a part of an id may be empty, write key: [a, b] in place of id, in a mapping of format 2"
_TYPE_ADVICE = "if such a cell means no value, say so with --absent TEXT; --bad-rows skip leaves the whole row out"


@dataclass(frozen=True)
class Fault:
    """A row is bad where `condition` is true. The text of `cell` stands in `cause` in place of `_CELL`."""

    condition: str
    cause: str
    cell: str = NO_TEXT
    advice: str | None = None
    """In place of the advice to skip such rows."""


def _columns_of(rows: Input, vertex: MappedVertex) -> list[str]:
    """Those that make its id in these rows."""
    names: list[str] = []
    for part in vertex.id_parts:
        template = rows.header.templates[part]
        if template:
            names += template.columns
    return names


def _list_faults(rows: Input, vertex: MappedVertex) -> Iterator[Fault]:
    text = id_text(rows, vertex)
    for name in _columns_of(rows, vertex)[:1]:
        if vertex.split is None:
            cause = f"column {name!r} holds {_CELL}, which is no list; for a text such as a,b add split: ','"
            yield Fault(f"{text} != '' AND {elements(rows, vertex)} IS NULL", cause, text)
        if name in rows.table.types:
            misfit = is_misfit(Cell.of_text("element"), element_cell(rows, vertex, "element"))
            cause = f"column {name!r} holds {_CELL}, of which an element is no {rows.table.types[name]}"
            yield Fault(f"exists({elements(rows, vertex)}, element -> coalesce({misfit}, false))", cause, text)


def _misfits(rows: Input) -> Iterator[Fault]:
    lists = set()
    for vertex in rows.table.vertices:
        if vertex.id_form is IdForm.EACH:
            lists.update(_columns_of(rows, vertex))
            yield from _list_faults(rows, vertex)
    for name, declared in rows.table.types.items():
        if name in rows.cells and name not in lists:
            cell = rows.cells[name]
            cause = f"column {name!r} holds {_CELL}, which is no {declared}{ADVICE.get(declared, '')}"
            yield Fault(is_misfit(cell, rows.declared(name, cell)), cause, cell.text, _TYPE_ADVICE)


def _lost_attributes(rows: Input, vertex: MappedVertex) -> Iterator[Fault]:
    """An empty id makes no vertex. That is an error only if something would be lost."""
    cells = [rows.cell(value) for value in vertex.attributes.values()]
    filled = [f"{cell.value} IS NOT NULL" for cell in cells if cell.has_values]
    if not filled:
        return
    # A long chain of ORs is too deep for a parser.
    has_attributes = f"array_contains(array({', '.join(filled)}), true)"
    cause = f"this row has attributes for a {vertex.name!r}, but not its id"
    columns = _columns_of(rows, vertex)
    if len(columns) < 2:
        missing = (columns or vertex.id_parts[0].choices)[0]
        yield Fault(f"{id_text(rows, vertex)} IS NULL AND {has_attributes}", f"{cause} ({missing})")
        return
    for name in columns:
        condition = f"{rows.cells[name].text} IS NULL AND {has_attributes}"
        yield Fault(condition, f"{cause} ({name} is empty)", advice=_KEY_ADVICE)


def faults_of(rows: Input) -> list[Fault]:
    """A row is reported for the first that it has."""
    faults = list(_misfits(rows))
    lacks_ids = [f"{id_text(rows, vertex)} IS NULL" for vertex in rows.table.vertices]
    for vertex, lacks_id in zip(rows.table.vertices, lacks_ids, strict=True):
        if vertex.id_form is not IdForm.KEY:
            faults += _lost_attributes(rows, vertex)
        elif rows.header.has_id_of(vertex):
            columns = ", ".join(_columns_of(rows, vertex))
            faults.append(Fault(lacks_id, f"this row has no part of the key of a {vertex.name!r} ({columns})"))
    faults.append(Fault(" AND ".join(lacks_ids), "this row has no vertex's id"))
    return faults


def fault_number(rows: Input) -> str:
    """SQL for the index of a row's fault among `faults_of`; null for a good row."""
    cases = (f"WHEN {fault.condition} THEN {number}" for number, fault in enumerate(faults_of(rows)))
    return f"(CASE {' '.join(cases)} END)"


def report(inputs: Sequence[Input], count: int, bad: BadRows) -> None:
    """Reports the first of the `count` bad rows of `inputs`, and counts the others."""
    faults = [faults_of(rows) for rows in inputs]
    frames = []
    for number, rows in enumerate(inputs):
        cells = (f"WHEN {index} THEN {fault.cell}" for index, fault in enumerate(faults[number]))
        place = ["CAST(file AS BIGINT) AS file", "CAST(line AS BIGINT) AS line"]
        if not rows.files:
            place = ["0L AS file", "0L AS line"]
        faulty = rows.frame.selectExpr("*", f"{fault_number(rows)} AS fault").where("fault IS NOT NULL")
        cell = f"substr(CASE fault {' '.join(cells)} END, 1, 40) AS cell"
        frames.append(faulty.selectExpr(f"{number} AS input", *place, "fault", cell))
    first = union_all(frames).orderBy("file", "line", "input", "fault", "cell").limit(_MOST_REPORTED).collect()
    for ordinal, row in enumerate(first, 1):
        rows = inputs[row.input]
        fault = faults[row.input][row.fault]
        cause = fault.cause.replace(_CELL, repr(row.cell))
        if fault.advice:
            bad.advise(fault.advice)
        if rows.files:
            bad.report(rows.files[row.file], row.line, cause)
        else:  # a DataFrame's rows have no order
            bad.report(f"{rows.where}, bad row ", ordinal, cause)
    bad.count += count - len(first)

"""Compiles a mapping's vertices and edges to selects.

person: {id: Name, attributes: {born: Born}}   ->   SELECT t, concat('person:', Name) AS id, 'person' AS label, Born
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from pyspark.sql import DataFrame

from tgfd_spark.engine.values import text_constant
from tgfd_spark.sources.mapping.cells import NO_CELL, Cell
from tgfd_spark.sources.mapping.inputs import Input
from tgfd_spark.sources.mapping.model import Element, IdForm, MappedEdge, MappedVertex

KEY_SEPARATOR = "|"
_ESCAPE = "\\"
_OUTER_SPACES = r"^[\s\p{Z}]+|[\s\p{Z}]+$"

Reader = Callable[[Cell], str]
"""From a cell to the SQL for it in the one type that an attribute has in all tables."""


def _trimmed(text: str) -> str:
    return f"nullif(regexp_replace({text}, {text_constant(_OUTER_SPACES)}, ''), '')"


def _escaped(part: str) -> str:
    for character in (_ESCAPE, KEY_SEPARATOR):
        part = f"replace({part}, {text_constant(character)}, {text_constant(_ESCAPE + character)})"
    return part


def _key_text(parts: list[str]) -> str:
    """`Hubei|China`, or `|Japan`. A `|` within a part is escaped, so two keys never give one text."""
    if len(parts) == 1:
        return f"nullif({parts[0]}, '')"
    escaped = [_escaped(f"coalesce({part}, '')") for part in parts]
    all_empty = text_constant(KEY_SEPARATOR * (len(parts) - 1))
    return f"nullif(concat_ws({text_constant(KEY_SEPARATOR)}, {', '.join(escaped)}), {all_empty})"


def id_text(rows: Input, vertex: MappedVertex) -> str:
    """The id without its prefix; null if the row has none. Under `each`, the whole list."""
    parts = [rows.cell(part, is_list=vertex.id_form is IdForm.EACH).text for part in vertex.id_parts]
    return _key_text(parts) if vertex.id_form is IdForm.KEY else parts[0]


def elements(rows: Input, vertex: MappedVertex) -> str:
    """Under `each`, an array of texts. Null if the cell is no list."""
    text = id_text(rows, vertex)
    if vertex.split is None:
        return f"from_json({text}, 'array<string>')"
    separator = re.sub(r"[\\.^$|?*+()\[\]{}]", r"\\\g<0>", vertex.split)
    return f"transform(split({text}, {text_constant(separator)}), piece -> trim(piece))"


def element_cell(rows: Input, vertex: MappedVertex, element: str) -> Cell:
    """One of `elements`, in the type that the mapping declares for its column."""
    cell = Cell.of_text(f"nullif({element}, '')")
    template = rows.header.templates[vertex.id_parts[0]]
    if template is None or not template.is_one_column:
        return cell
    return rows.declared(template.columns[0], cell)


def _label(rows: Input, element: Element) -> str:
    if isinstance(element.label, str):
        return text_constant(element.label)
    return _trimmed(rows.cell(element.label).text)


def ends_of(rows: Input, element: Element) -> dict[str, MappedVertex]:
    """The vertex whose id fills each key: `id`, or `src` and `dst`."""
    if isinstance(element, MappedEdge):
        return {"src": rows.table.vertex(element.src), "dst": rows.table.vertex(element.dst)}
    assert isinstance(element, MappedVertex)
    return {"id": element}


def select(rows: Input, timed: DataFrame, element: Element, attributes: Mapping[str, Reader]) -> DataFrame:
    """In: `timed`, which is the frame of `rows` with `t`. Out: `t`, the keys, `label`, and `a0`, `a1`, ...

    A row that lacks a key makes nothing.
    """
    ends = ends_of(rows, element)
    texts: dict[str, str] = {}
    for vertex in ends.values():
        if vertex.name in texts:
            continue
        if vertex.id_form is IdForm.EACH:
            column = f"element{len(texts)}"
            timed = timed.selectExpr("*", f"explode({elements(rows, vertex)}) AS {column}")
            texts[vertex.name] = element_cell(rows, vertex, column).text
        else:
            texts[vertex.name] = id_text(rows, vertex)
    columns = ["t"]
    for key, vertex in ends.items():
        columns.append(f"concat({text_constant(vertex.prefix + ':')}, {texts[vertex.name]}) AS {key}")
    columns.append(f"{_label(rows, element)} AS label")
    for index, (name, read) in enumerate(attributes.items()):
        cell = rows.cell(element.attributes[name]) if name in element.attributes else NO_CELL
        columns.append(f"{read(cell)} AS a{index}")
    has_keys = " AND ".join(f"{text} IS NOT NULL" for text in texts.values())
    return timed.where(has_keys).selectExpr(*columns)

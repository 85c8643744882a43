"""One pass over a mapped table before it is used. It counts bad rows, and finds ids that are probably misread."""

from __future__ import annotations

import logging
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import text_constant
from tgfd_spark.engine.workspace import union_all
from tgfd_spark.errors import InputError, Problem
from tgfd_spark.rules.value_types import TEXT
from tgfd_spark.sources.mapping.bad_rows import fault_number
from tgfd_spark.sources.mapping.declared_types import is_too_long_for_a_double
from tgfd_spark.sources.mapping.inputs import Input
from tgfd_spark.sources.mapping.model import GraphMapping, IdForm, MappedVertex
from tgfd_spark.sources.mapping.selects import KEY_SEPARATOR, id_text, select

logger = logging.getLogger("tgfd_spark")

_SMALL_TABLE_ROWS = 100_000
_MOST_ODD_IDS = 10_000
_REPEATING_SHARE = 0.5
# A space at either end of a part, a whole number with a point, or a character that Unicode also spells otherwise.
_ODD_ID = "(^|[|])[ \t\u00a0]|([ \t\u00a0]|[0-9][.]0+)($|[|])|[\u0300-\u036f\u1160-\u11ff\u3099\u309a]"
_WHOLE_WITH_POINT = re.compile(r"(?<=[0-9])[.]0+$")


def _is_odd(rows: Input, vertex: MappedVertex) -> str:
    if all(rows.cell(part).type != TEXT for part in vertex.id_parts):
        return "false"
    return f"({id_text(rows, vertex)} RLIKE {text_constant(_ODD_ID)})"


def _is_list(rows: Input, vertex: MappedVertex) -> str:
    lists = [cell.text for cell in map(rows.cell, vertex.id_parts) if cell.may_be_list]
    if vertex.id_form is IdForm.EACH or not lists:
        return "false"
    return " OR ".join(f"from_json({text}, 'array<string>') IS NOT NULL" for text in lists)


def _number_columns(rows: Input) -> list[str]:
    return [name for name, declared in rows.table.types.items() if declared == "number"]


def _signs(rows: Input, number: int) -> DataFrame:
    """Out: `input`, `is_bad`; `hash0`, `odd0` and `list0` for each vertex; `long0` for each column of numbers."""
    time = "''" if isinstance(rows.time, str) else rows.time[0].sql
    columns = [f"{number} AS input", f"{fault_number(rows)} IS NOT NULL AS is_bad"]
    for index, vertex in enumerate(rows.table.vertices):
        columns.append(f"xxhash64({id_text(rows, vertex)}, {time}) AS hash{index}")
        columns.append(f"{_is_odd(rows, vertex)} AS odd{index}")
        columns.append(f"{_is_list(rows, vertex)} AS list{index}")
    for index, name in enumerate(_number_columns(rows)):
        is_long = is_too_long_for_a_double(rows.cells[name]) if name in rows.cells else "false"
        columns.append(f"{is_long} AS long{index}")
    return rows.frame.selectExpr(*columns)


def _plain_spelling(id_: str) -> str:
    prefix, _, text = id_.partition(":")
    parts = unicodedata.normalize("NFC", text).split(KEY_SEPARATOR)
    return prefix + ":" + KEY_SEPARATOR.join(_WHOLE_WITH_POINT.sub("", part.strip()) for part in parts)


def _ids(entries: Sequence[tuple[Input, MappedVertex]]) -> DataFrame:
    frames = [select(rows, rows.frame.selectExpr("*", "0 AS t"), vertex, {}) for rows, vertex in entries]
    return union_all(frames).select("id")


class Screening:
    def __init__(self, mapping: GraphMapping, runtime: Runtime) -> None:
        self._mapping = mapping
        self._runtime = runtime
        self._prefixes_with_odd_ids: dict[str, None] = {}
        self._list_ids: dict[str, tuple[MappedVertex, str]] = {}

    def count_bad_rows(self, inputs: Sequence[Input]) -> list[int]:
        """For each of the inputs of one table. It also fills in their `repeating` and `long_integers`."""
        signs = union_all([_signs(rows, number) for number, rows in enumerate(inputs)])
        totals = [F.count("*").alias("total")]
        for name in signs.columns[1:]:
            total = f"approx_count_distinct({name})" if name.startswith("hash") else f"sum(IF({name}, 1, 0))"
            totals.append(F.expr(total).alias(name))
        counts = [0] * len(inputs)
        found_by_input = signs.groupBy("input").agg(*totals).collect()
        is_small = sum(found["total"] for found in found_by_input) < _SMALL_TABLE_ROWS
        for found in found_by_input:
            rows = inputs[found["input"]]
            counts[found["input"]] = found["is_bad"]
            rows.long_integers = {name for index, name in enumerate(_number_columns(rows)) if found[f"long{index}"]}
            for index, vertex in enumerate(rows.table.vertices):
                is_repeating = found[f"hash{index}"] < _REPEATING_SHARE * found["total"]
                if is_repeating or vertex.id_form is IdForm.EACH or is_small:
                    rows.repeating.add(vertex.name)
                if found[f"odd{index}"]:
                    self._prefixes_with_odd_ids[vertex.prefix] = None
                if found[f"list{index}"]:
                    self._list_ids.setdefault(vertex.name, (vertex, rows.where))
        return counts

    def report(self, inputs: Sequence[Input]) -> None:
        """Call when all tables have been counted."""
        for vertex, where in self._list_ids.values():
            self._report_list_id(vertex, where)
        for prefix in self._prefixes_with_odd_ids:
            entries = []
            for rows in inputs:
                entries += [(rows, vertex) for vertex in rows.table.vertices if vertex.prefix == prefix]
            self._warn_of_lookalikes(_ids(entries))

    def _report_list_id(self, vertex: MappedVertex, where: str) -> None:
        """Format 1 makes one vertex of a list. Beside vertices of the same label, that is surely not meant."""
        part = vertex.id_parts[0]
        message = (
            f"{where}: the id of a {vertex.name!r} ({part.choices[0]}) is a list, which makes one vertex; "
            "for a vertex for each element, write 'each' in place of 'id'"
        )
        others = [other for other in self._mapping.vertices if other.prefix == vertex.prefix]
        has_other_ids = any(other.id_parts[0].choices != part.choices for other in others)
        if self._mapping.format == 2 or (self._mapping.format is None and has_other_ids):
            raise InputError(Problem(message, part.at))
        logger.warning("%s", message)

    def _warn_of_lookalikes(self, ids: DataFrame) -> None:
        """Such as `P1` and `P1 `, or `10` and `10.0`."""
        is_odd = F.expr(f"substr(id, instr(id, ':') + 1) RLIKE {text_constant(_ODD_ID)}")
        spellings = defaultdict(set)
        for row in ids.where(is_odd).distinct().orderBy("id").limit(_MOST_ODD_IDS).collect():
            spellings[_plain_spelling(row.id)].add(row.id)
        if not spellings:
            return
        plain = self._runtime.lookup(plain=list(spellings))
        for row in ids.join(plain, F.expr("id = plain"), "inner").select("id").distinct().collect():
            spellings[row.id].add(row.id)
        lookalikes = sorted(sorted(group) for group in spellings.values() if len(group) > 1)
        if not lookalikes:
            return
        first, second = lookalikes[0][:2]
        if _WHOLE_WITH_POINT.search(second) or ".0|" in first + second:
            difference = "in how a number is written; to make them one, give the column a type under 'types'"
        else:
            difference = "in outer spaces or in their Unicode form"
        message = "%a and %a are two vertices, though their ids differ only %s (%s such id(s))"
        logger.warning(message, first, second, difference, f"{len(lookalikes):,}")

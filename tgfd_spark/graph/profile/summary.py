"""Turns counts into what `tgfd inspect --json` prints: rates, gaps, faults, and snapshots that look cut short."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from statistics import median_low
from typing import Any

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, listed
from tgfd_spark.graph.profile.counting import EXAMPLES, count_graph
from tgfd_spark.graph.profile.counts import TURNOVER, Counts, Label, TableCounts
from tgfd_spark.graph.profile.cut_short import cut_short
from tgfd_spark.graph.survey import Survey, survey
from tgfd_spark.graph.tables import Table
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.rules.timeline import Timeline
from tgfd_spark.rules.value_types import Kind
from tgfd_spark.rules.window import SECONDS_IN

FORMAT = 1

_GAP = 1.5
"""Times the usual step. A month of 31 days among months of 28 is no gap."""

_Entry = dict[str, Any]


def summarise(source: Source, work: Workspace) -> _Entry:
    surveyed = survey(source.vertices, source.edges, source.until)
    if surveyed.problems:
        raise InputError(*surveyed.problems)
    timeline = surveyed.timeline
    counts = count_graph(source, surveyed, work)
    sides = {"vertices": counts.vertices, "edges": counts.edges}
    tables = {"vertices": source.vertices, "edges": source.edges}
    return {
        "format": FORMAT,
        "time": str(timeline.kind),
        **_spacing(timeline),
        "vertex_labels": _labels(source.vertices, counts.vertices, timeline),
        "edge_labels": _labels(source.edges, counts.edges, timeline),
        "joins": _joins(counts, timeline),
        "change_rates": {side: _change_rates(sides[side], timeline) for side in sides},
        "dangling_edges": _faults(counts.edges, ("src", "dst", "label"), timeline),
        "repeated_ids": _faults(counts.vertices, ("id",), timeline),
        "identical_rows": {side: sides[side].copies for side in sides},
        "cut_short": _short_snapshots(sides, timeline),
        "widened_columns": _widened_columns(tables, surveyed),
        "unreadable_columns": _unreadable_columns(tables),
        "warnings": _warnings(surveyed),
        "snapshots": [_snapshot(position, sides, timeline) for position in range(len(timeline))],
    }


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _time_at(position: int, timeline: Timeline) -> int | str:
    text = timeline.text(position)
    return int(text) if timeline.kind is Kind.INTEGER else text


def _span_text(ticks: int, kind: Kind) -> str:
    if kind is Kind.INTEGER:
        return str(ticks)
    for unit in ("days", "hours", "minutes", "seconds"):
        count, rest = divmod(ticks, SECONDS_IN[unit] * 1_000_000)
        if not rest:
            return f"1 {unit.removesuffix('s')}" if count == 1 else f"{count} {unit}"
    return f"{ticks / 1e6} seconds"


def _spacing(timeline: Timeline) -> _Entry:
    """The usual step between snapshots, and the gaps, longest first."""
    steps = [later - earlier for earlier, later in itertools.pairwise(timeline.ticks)]
    if not steps:
        return {"usual_step": None, "gaps": []}
    usual = median_low(steps)
    before_gaps = [position for position, step in enumerate(steps) if step > usual * _GAP]
    gaps = [
        {
            "after": _time_at(position, timeline),
            "before": _time_at(position + 1, timeline),
            "length": _span_text(steps[position], timeline.kind),
        }
        for position in sorted(before_gaps, key=lambda position: -steps[position])
    ]
    return {"usual_step": _span_text(usual, timeline.kind), "gaps": gaps}


def _attributes(table: Table, counts: TableCounts, label: Label) -> Iterator[_Entry]:
    total = counts.sizes[label].total()
    for name, type_ in table.columns.items():
        found = counts.attributes.get((label, name))
        if found is not None and found.filled:
            yield {
                "name": name,
                "type": type_.name,
                "filled": found.filled / total,
                "change_rate": _share(found.changed, found.compared),
                "example": found.example,
            }


def _labels(table: Table, counts: TableCounts, timeline: Timeline) -> list[_Entry]:
    largest_first = sorted(counts.sizes, key=lambda label: (-counts.sizes[label].total(), label or ""))
    return [
        {
            "label": label,
            "per_snapshot": counts.sizes[label].total() / len(timeline),
            "snapshots": len(counts.sizes[label]),
            "attributes": list(_attributes(table, counts, label)),
        }
        for label in largest_first
    ]


def _joins(counts: Counts, timeline: Timeline) -> list[_Entry]:
    largest_first = sorted(counts.joins, key=lambda labels: (-counts.joins[labels], repr(labels)))
    return [
        {"src": src, "label": label, "dst": dst, "per_snapshot": counts.joins[src, label, dst] / len(timeline)}
        for src, label, dst in largest_first
    ]


def _change_rates(counts: TableCounts, timeline: Timeline) -> dict[str, float | None]:
    """As shares of the earlier of two snapshots in a row."""
    earlier = sum(counts.turnover["count"][position] for position in range(len(timeline) - 1))
    return {name: _share(counts.turnover[name].total(), earlier) for name in ("added", "removed", "changed")}


def _faults(counts: TableCounts, key_names: Sequence[str], timeline: Timeline) -> _Entry:
    examples = [
        {"t": _time_at(fault.position, timeline), **dict(zip(key_names, fault.key, strict=True))}
        for fault in counts.fault_examples[:EXAMPLES]
    ]
    return {"count": counts.faults.total(), "snapshots": len(counts.faults), "examples": examples}


def _short_snapshots(sides: Mapping[str, TableCounts], timeline: Timeline) -> list[_Entry]:
    found = []
    for side, counts in sides.items():
        found += [(shortfall, side) for shortfall in cut_short(counts, len(timeline))]
    found.sort(key=lambda shortfall_and_side: shortfall_and_side[0].position)
    return [
        {
            "t": _time_at(shortfall.position, timeline),
            "table": side,
            "label": shortfall.label,
            "count": shortfall.size,
            "expected": shortfall.expected,
        }
        for shortfall, side in found
    ]


def _widened_columns(tables: Mapping[str, Table], surveyed: Survey) -> list[_Entry]:
    """Each with its types, in the order in which they first appear."""
    found = []
    for side, table in tables.items():
        positions = surveyed.positions[table]
        for name, sightings in table.types_by_spelling.items():
            dated = [(positions[spelling], type_.name) for spelling, type_ in sightings if spelling in positions]
            first_positions: dict[str, int] = {}
            for position, type_name in sorted(dated):
                first_positions.setdefault(type_name, position)
            if len(first_positions) > 1:
                types = [
                    {"type": type_name, "from": _time_at(position, surveyed.timeline)}
                    for type_name, position in first_positions.items()
                ]
                found.append({"table": side, "name": name, "types": types})
    return found


def _unreadable_columns(tables: Mapping[str, Table]) -> list[_Entry]:
    found = []
    for side, table in tables.items():
        found += [{"table": side, "name": name, "reason": reason} for name, reason in table.unreadable.items()]
    return found


def _warnings(surveyed: Survey) -> list[str]:
    warnings = list(surveyed.warnings)
    if surveyed.empty_after:
        warnings.append(f"there are no vertices at t = {listed(surveyed.empty_after, 5)}. An export may have failed")
    return warnings


def _snapshot(position: int, sides: Mapping[str, TableCounts], timeline: Timeline) -> _Entry:
    snapshot: _Entry = {"t": _time_at(position, timeline)}
    for side, counts in sides.items():
        snapshot[side] = {name: counts.turnover[name][position] for name in TURNOVER}
    return snapshot

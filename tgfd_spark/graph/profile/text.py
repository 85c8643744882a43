"""An inspection, for people to read."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from tgfd_spark.errors import listed

_GAPS_SHOWN = 3
_LABELS_SHOWN = 40
_ATTRIBUTES_SHOWN = 30
_JOINS_SHOWN = 60
_FINDINGS_SHOWN = 5
_COLUMNS_SHOWN = 20
_EXAMPLE_WIDTH = 30

_Summary = Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Inspection:
    """`summary` is what `tgfd inspect --json` prints. Printing this gives the text."""

    summary: _Summary

    def lines(self) -> list[str]:
        lines = list(_time(self.summary))
        for section in (_vertices, _edges, _changes, _faults):
            lines += ["", *section(self.summary)]
        return lines

    def __repr__(self) -> str:
        return "\n".join(self.lines())


def _percent(share: float | None) -> str:
    """Never rounds to none or to all."""
    if share is None:
        return ""
    if share in (0, 1):
        return f"{share:.0%}"
    if share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}"


def _amount(mean: float) -> str:
    return f"{mean:,.0f}" if mean >= 10 or mean == int(mean) else f"{mean:.2g}"


def _name(name: str | None) -> str:
    """As a rule would write it."""
    if name is None:
        return "(none)"
    if re.fullmatch(r"\w+", name):
        return name
    return "`" + name.replace("`", "``") + "`"


def _table(alignments: str, rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """`alignments` has a `<` or a `>` for each column."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, alignments, widths, strict=True)
        yield "  ".join(f"{cell:{alignment}{width}}" for cell, alignment, width in cells).rstrip()


def _more(items: Sequence[object], shown: int) -> Iterator[str]:
    if len(items) > shown:
        yield f"and {len(items) - shown:,} more; --json has them all"


def _time(summary: _Summary) -> Iterator[str]:
    snapshots = summary["snapshots"]
    first = snapshots[0]["t"]
    last = snapshots[-1]["t"]
    if len(snapshots) == 1:
        yield f"1 snapshot, at {first}"
    else:
        yield f"{len(snapshots):,} snapshots from {first} to {last}, usually {summary['usual_step']} apart"
    gaps = summary["gaps"]
    if gaps:
        title = f"{len(gaps):,} gap(s)"
        if len(gaps) > _GAPS_SHOWN:
            title += ", the longest"
        longest = ", ".join(f"{gap['length']} after {gap['after']}" for gap in gaps[:_GAPS_SHOWN])
        yield f"{title}: {longest}"


def _attribute_cells(attribute: _Summary) -> list[str]:
    example = attribute["example"]
    if len(example) > _EXAMPLE_WIDTH:
        example = example[:_EXAMPLE_WIDTH] + "..."
    rates = [_percent(attribute["filled"]), _percent(attribute["change_rate"])]
    return [_name(attribute["name"]), attribute["type"], *rates, repr(example)]


def _rows_of_label(label: _Summary) -> list[list[str]]:
    """A row for each of its fullest attributes. The first also names the label."""
    attributes = label["attributes"]
    fullest = sorted(attributes, key=lambda attribute: -attribute["filled"])[:_ATTRIBUTES_SHOWN]
    rows = [_attribute_cells(attribute) for attribute in attributes if attribute in fullest]
    if len(attributes) > len(fullest):
        rows.append([f"and {len(attributes) - len(fullest):,} more", "", "", "", ""])
    first, *others = rows or [["", "", "", "", ""]]
    return [[_name(label["label"]), _amount(label["per_snapshot"]), *first], *(["", "", *row] for row in others)]


def _labels(title: str, labels: Sequence[_Summary]) -> Iterator[str]:
    rows = [[title, "per snapshot", "attribute", "type", "filled", "changes", "example"]]
    for label in labels[:_LABELS_SHOWN]:
        rows += _rows_of_label(label)
    yield from _table("<><<>><", rows)
    yield from _more(labels, _LABELS_SHOWN)


def _vertices(summary: _Summary) -> Iterator[str]:
    return _labels("vertex label", summary["vertex_labels"])


def _pattern(join: _Summary) -> str:
    """As a rule would write it."""
    src, label, dst = ("" if join[key] is None else f":{_name(join[key])}" for key in ("src", "label", "dst"))
    return f"({src})-[{label}]->({dst})"


def _edges(summary: _Summary) -> Iterator[str]:
    joins = [[_pattern(join), _amount(join["per_snapshot"])] for join in summary["joins"]]
    if joins:
        yield from _table("<>", [["edges", "per snapshot"], *joins[:_JOINS_SHOWN]])
        yield from _more(joins, _JOINS_SHOWN)
    else:
        yield "No edge joins vertices."
    with_attributes = [label for label in summary["edge_labels"] if label["attributes"]]
    if with_attributes:
        yield ""
        yield from _labels("edge label", with_attributes)


def _changes(summary: _Summary) -> Iterator[str]:
    rows = [["per snapshot", "fewest", "most", "added", "removed", "changed"]]
    for side, rates in summary["change_rates"].items():
        sizes = [snapshot[side]["count"] for snapshot in summary["snapshots"]]
        rows.append([side, f"{min(sizes):,}", f"{max(sizes):,}", *map(_percent, rates.values())])
    return _table("<>>>>>", rows)


def _fault_line(found: _Summary, title: str, meaning: str, example_format: str) -> str:
    if not found["count"]:
        return f"{title}: none"
    examples = ", ".join(example_format.format(**example) for example in found["examples"])
    return f"{title}, {meaning}: {found['count']:,} in {found['snapshots']:,} snapshot(s), such as {examples}"


def _cut_short(short: Sequence[_Summary]) -> Iterator[str]:
    if not short:
        yield "Snapshots that look cut short: none"
        return
    yield "Snapshots that look cut short:"
    for found in short[-_FINDINGS_SHOWN:]:
        what = found["table"] if found["label"] is None else f"{_name(found['label'])} {found['table']}"
        yield f"  {found['t']} has {found['count']:,} {what}, where about {found['expected']:,} were expected"
    for line in _more(short, _FINDINGS_SHOWN):
        yield f"  {line}"


def _widening(column: _Summary) -> str:
    types = ", then ".join(f"{each['type']} at {each['from']}" for each in column["types"])
    return f"{_name(column['name'])} of the {column['table']} is {types}"


def _findings(title: str, findings: Sequence[str]) -> Iterator[str]:
    if findings:
        yield title
        for line in (*findings[:_COLUMNS_SHOWN], *_more(findings, _COLUMNS_SHOWN)):
            yield f"  {line}"


def _faults(summary: _Summary) -> Iterator[str]:
    yield _fault_line(summary["dangling_edges"], "Dangling edges", "which match nothing", "{src!r} to {dst!r} at {t}")
    yield _fault_line(summary["repeated_ids"], "Repeated ids", "whose rows differ", "{id!r} at {t}")
    copies = [f"{count:,} among the {side}" for side, count in summary["identical_rows"].items() if count]
    if copies:
        yield f"Copies of a row, which count once: {listed(copies)}"
    yield from _cut_short(summary["cut_short"])
    yield from _findings("Columns whose type widens:", list(map(_widening, summary["widened_columns"])))
    unreadable = [column["reason"] for column in summary["unreadable_columns"]]
    yield from _findings("Columns that no rule can read, and that are not counted here:", unreadable)
    yield from _findings("Warnings:", summary["warnings"])

"""The figures that the engine counts in a graph. A position is a snapshot's place on the timeline, from 0."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

Label = str | None

TURNOVER = ("count", "added", "removed", "changed")
"""What is counted at each position. The last three compare a snapshot with the one before it."""


class Fault(NamedTuple):
    """A repeated id, or a dangling edge, where it first occurs."""

    position: int
    key: tuple[str | None, ...]


@dataclass
class AttributeCounts:
    """Of one attribute under one label, summed over all snapshots."""

    example: str
    """Its least value, as text."""
    filled: int = 0
    compared: int = 0
    """How often it had a value in two snapshots in a row."""
    changed: int = 0


@dataclass
class TableCounts:
    """Of the vertices, each id counted once in a snapshot; or of the edges, each src, dst and label."""

    turnover: dict[str, Counter[int]] = field(default_factory=lambda: {name: Counter() for name in TURNOVER})
    """By position."""
    sizes: dict[Label, Counter[int]] = field(default_factory=lambda: defaultdict(Counter))
    """For each label, by position."""
    attributes: dict[tuple[Label, str], AttributeCounts] = field(default_factory=dict)
    copies: int = 0
    """Rows that are identical to another in their snapshot."""
    faults: Counter[int] = field(default_factory=Counter)
    """Repeated ids, or dangling edges, by position."""
    fault_examples: list[Fault] = field(default_factory=list)


@dataclass
class Counts:
    vertices: TableCounts = field(default_factory=TableCounts)
    edges: TableCounts = field(default_factory=TableCounts)
    joins: Counter[tuple[Label, Label, Label]] = field(default_factory=Counter)
    """Edges by the label of their src, their own, and that of their dst."""

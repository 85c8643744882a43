"""The two sides of a graph, and the columns that say which vertex or edge a row is about."""

from __future__ import annotations

import re
from collections.abc import Sequence

VERTICES = "vertices"
EDGES = "edges"
SIDES = (VERTICES, EDGES)
KEYS = {VERTICES: ("id",), EDGES: ("src", "dst")}

_SIDE_OF_WORD = {"vertices": VERTICES, "vertex": VERTICES, "nodes": VERTICES, "edges": EDGES, "relationships": EDGES}


def side_in(names: Sequence[str]) -> str | None:
    """The side that a path names. `names` runs from folder to file, and the name nearest to the file decides."""
    for name in reversed(names):
        words = re.findall("[a-z]+", name.lower())
        sides = {_SIDE_OF_WORD[word] for word in words if word in _SIDE_OF_WORD}
        if len(sides) == 1:
            return sides.pop()
    return None


def attribute_name(name: str, side: str) -> str:
    """An attribute cannot have the name of a column with a role, so `label` becomes `label_`."""
    return f"{name}_" if name in ("t", "label", *KEYS[side]) else name

"""The two sides of a graph, and the columns that say which vertex or edge a row is about."""

from __future__ import annotations

VERTICES = "vertices"
EDGES = "edges"
SIDES = (VERTICES, EDGES)
KEYS = {VERTICES: ("id",), EDGES: ("src", "dst")}


def attribute_name(name: str, side: str) -> str:
    """An attribute cannot have the name of a column with a role, so `label` becomes `label_`."""
    return f"{name}_" if name in ("t", "label", *KEYS[side]) else name

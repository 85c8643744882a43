"""Lays a pattern out from left to right. Text is monospaced, so its width is known without a browser."""

from __future__ import annotations

import cmath
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tgfd_spark.rules.display.text import shortened, visible
from tgfd_spark.rules.pattern import Edge, Pattern
from tgfd_spark.rules.rule import Rule

# Lengths are in pixels.
_LETTER_WIDTH = 7.3
_LINE_HEIGHT = 16
_BOX_HEIGHT = 30
_BOX_PADDING = 22
_LABEL_PADDING = 44
_MARGIN = 6
_BEND = 22
"""Between the edges that join the same two vertices."""
_HEAD_LENGTH = 8
_LONGEST_NAME = 28
_ATTRIBUTES_SHOWN = 4

Point = complex
"""x + y·j, so that turning and scaling are multiplication."""


@dataclass(frozen=True)
class Box:
    """A vertex."""

    title: str
    attributes: list[tuple[str, str]]
    """Each with the part of the rule that reads it, `if` or `then`."""
    centre: Point
    width: float


@dataclass(frozen=True)
class Arrow:
    """An edge. `line` is an SVG path, and `head` the points of a polygon; an undirected edge has none."""

    line: str
    head: str
    label: str
    label_at: Point


@dataclass(frozen=True)
class Drawing:
    corner: Point
    size: Point
    boxes: list[Box]
    arrows: list[Arrow]


class _Cell(NamedTuple):
    column: int
    row: float


class _Curve(NamedTuple):
    """A cubic Bézier curve."""

    start: Point
    first_control: Point
    second_control: Point
    end: Point

    @property
    def middle(self) -> Point:
        return (self.start + 3 * (self.first_control + self.second_control) + self.end) / 8


def _short(name: str) -> str:
    return shortened(visible(name), _LONGEST_NAME)


def _width(text: str) -> float:
    return _LETTER_WIDTH * sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _title(name: str | None, label: str | None) -> str:
    return ":".join(_short(part) for part in (name, label) if part is not None)


def _attributes(rule: Rule, variable: str) -> list[tuple[str, str]]:
    """What the rule reads of a variable, each with "if" or "then". Of many, only the last are shown."""
    read = {}
    for part, literals in (("if", rule.if_), ("then", rule.then)):
        for literal in literals:
            read.update({term.attribute: part for term in literal.terms if term.variable == variable})
    found = [(_short(attribute), part) for attribute, part in read.items()]
    if len(found) <= _ATTRIBUTES_SHOWN:
        return found
    return [("…", "if"), *found[1 - _ATTRIBUTES_SHOWN :]]


def _tree(pattern: Pattern, root: str) -> dict[str, list[str]]:
    """Each vertex's children, breadth first: no edge then spans more than two neighbouring columns."""
    children: dict[str, list[str]] = {root: []}
    waiting = [root]
    while waiting:
        vertex = waiting.pop(0)
        for edge in pattern.edges:
            neighbour = edge.dst if edge.src == vertex else edge.src
            if vertex in edge.ends and neighbour not in children:
                children[vertex].append(neighbour)
                children[neighbour] = []
                waiting.append(neighbour)
    return children


def _leaves(tree: dict[str, list[str]]) -> int:
    return list(tree.values()).count([])


def _grid(pattern: Pattern) -> dict[str, _Cell]:
    """A leaf gets a row of its own, and a parent stands between its children. The root makes the fewest rows."""
    tree = min((_tree(pattern, root) for root in pattern.vertices), key=_leaves)
    grid: dict[str, _Cell] = {}
    free_rows = iter(range(len(tree)))

    def place(vertex: str, column: int) -> float:
        rows = [place(child, column + 1) for child in tree[vertex]] or [next(free_rows)]
        grid[vertex] = _Cell(column, (rows[0] + rows[-1]) / 2)
        return grid[vertex].row

    place(next(iter(tree)), 0)
    return grid


def _svg_points(*points: Point) -> str:
    return " ".join(f"{point.real:.0f},{point.imag:.0f}" for point in points)


def _arrow(edge: Edge, curve: _Curve, label_lift: float) -> Arrow:
    line = f"M{_svg_points(curve.start)}C{_svg_points(curve.first_control, curve.second_control, curve.end)}"
    head = ""
    if edge.directed:
        back = (curve.second_control - curve.end) / abs(curve.second_control - curve.end) * _HEAD_LENGTH
        head = _svg_points(curve.end, curve.end + back * (1 + 0.45j), curve.end + back * (1 - 0.45j))
    return Arrow(line, head, _title(edge.name, edge.label), curve.middle - label_lift * 1j)


def _port(box: Box, side: int, lean: float) -> Point:
    """A point on the box's round left (-1) or right (1) end. Edges that lean apart end apart, and so do their heads."""
    radius = _BOX_HEIGHT / 2
    turn = cmath.rect(1, 0.7 * max(-1.5, min(lean, 1.5)))
    return box.centre + side * (box.width / 2 - radius) + radius * complex(side * turn.real, turn.imag)


def _sign(number: float) -> int:
    if number == 0:
        return 0
    return 1 if number > 0 else -1


def _loop(edge: Edge, box: Box, number: int) -> Arrow:
    """Above the box, each loop larger than the one before."""
    top = box.centre - _BOX_HEIGHT / 2 * 1j
    rise = (_BEND + 8) * (number + 1) * 1j
    spread = 25 + 45 * number
    return _arrow(edge, _Curve(top - 10, top - spread - rise, top + spread - rise, top + 10), label_lift=8)


def _parallel_arrows(edges: Sequence[Edge], boxes: dict[str, Box], gap: float) -> list[Arrow]:
    """For all the edges between two vertices, or from one to itself. `gap` is the room to the next column."""
    arrows = []
    for number, edge in enumerate(edges):
        source = boxes[edge.src]
        target = boxes[edge.dst]
        along = target.centre - source.centre
        slope = _sign(along.imag)
        off_middle = number - (len(edges) - 1) / 2
        if source is target:
            arrows.append(_loop(edge, source, number))
        elif along.real == 0:
            # Within a column, the edge bulges out to the right.
            start = _port(source, 1, slope)
            end = _port(target, 1, -slope)
            bulge = gap * 0.4 + abs(along.imag) / 4 + _BEND * number
            arrows.append(_arrow(edge, _Curve(start, start + bulge, end + bulge, end), _LINE_HEIGHT * off_middle))
        else:
            side = _sign(along.real)
            start = _port(source, side, off_middle + slope)
            end = _port(target, -side, off_middle - slope)
            third = (end - start) / 3
            bend = off_middle * _BEND * 1j
            is_level_and_alone = slope == 0 and len(edges) == 1
            curve = _Curve(start, start + third + bend, end - third + bend, end)
            arrows.append(_arrow(edge, curve, label_lift=11 if is_level_and_alone else 0))
    return arrows


def _first_column(edge: Edge, grid: dict[str, _Cell]) -> int:
    return min(grid[edge.src].column, grid[edge.dst].column)


def _gaps(pattern: Pattern, grid: dict[str, _Cell]) -> list[float]:
    """The room after each column, which fits the labels of the edges that leave it."""
    columns = max(cell.column for cell in grid.values()) + 1
    widest = [0.0] * columns
    for edge in pattern.edges:
        column = _first_column(edge, grid)
        widest[column] = max(widest[column], _width(_title(edge.name, edge.label)))
    return [width + _LABEL_PADDING for width in widest]


def _boxes(rule: Rule, grid: dict[str, _Cell], gaps: Sequence[float], most_parallel: int) -> dict[str, Box]:
    """The boxes of a column are equally wide."""
    titles = {variable: _title(variable, label) for variable, label in rule.match.vertices.items()}
    attributes = {variable: _attributes(rule, variable) for variable in titles}
    row_height = _BOX_HEIGHT + _LINE_HEIGHT * max(map(len, attributes.values())) + _BEND * most_parallel
    boxes = {}
    left = 0.0
    for column, gap in enumerate(gaps):
        members = [variable for variable in titles if grid[variable].column == column]
        texts = [titles[variable] for variable in members]
        for variable in members:
            texts += [name for name, _ in attributes[variable]]
        width = max(map(_width, texts)) + _BOX_PADDING
        for variable in members:
            centre = complex(left + width / 2, grid[variable].row * row_height)
            boxes[variable] = Box(titles[variable], attributes[variable], centre, width)
        left += width + gap
    return boxes


def _framed(boxes: list[Box], arrows: list[Arrow]) -> Drawing:
    corners = []
    for arrow in arrows:
        half = complex(_width(arrow.label), _LINE_HEIGHT * 1.5) / 2
        corners += [arrow.label_at - half, arrow.label_at + half]
    for box in boxes:
        half = complex(box.width, _BOX_HEIGHT) / 2
        corners += [box.centre - half, box.centre + half + _LINE_HEIGHT * len(box.attributes) * 1j]
    xs = [corner.real for corner in corners]
    ys = [corner.imag for corner in corners]
    top_left = complex(min(xs) - _MARGIN, min(ys) - _MARGIN)
    bottom_right = complex(max(xs) + _MARGIN, max(ys) + _MARGIN)
    return Drawing(top_left, bottom_right - top_left, boxes, arrows)


def drawing_of(rule: Rule) -> Drawing:
    grid = _grid(rule.match)
    gaps = _gaps(rule.match, grid)
    parallel: dict[frozenset[str], list[Edge]] = defaultdict(list)
    for edge in rule.match.edges:
        parallel[edge.ends].append(edge)
    boxes = _boxes(rule, grid, gaps, most_parallel=max(map(len, parallel.values()), default=0))
    arrows = []
    for edges in parallel.values():
        arrows += _parallel_arrows(edges, boxes, gaps[_first_column(edges[0], grid)])
    return _framed(list(boxes.values()), arrows)

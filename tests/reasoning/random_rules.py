"""Seeded random rules over so few words that they often imply and contradict each other, and graphs to try them on.

Rules are the oracle's `Spec`. A value that a list repeats is drawn more often.
"""

import itertools
import math
import random
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import tgfd_spark as tgfd
from tests.checking.random_cases import rule_text
from tests.oracles.brute_force import Spec, brute_force

ATTRIBUTES = ["a", "b", "c"]
VALUES = {
    "text": ["u", "v", "7", "7.0", "007", "10", "9a"],
    "integer": [7, 8, 10],
    "float": [7.0, 7.5, 10.0],
}
NUMBERS = [Decimal(7), Decimal(10), "7", "007", "10"]

# Each is a unit, and how many of it one step of a window takes.
CALENDAR_STEPS = [("days", 1), ("days", 1), ("hours", 24), ("days", 15), ("weeks", 2), ("months", 1), ("snapshots", 1)]
INTEGER_STEPS = [(None, 1), (None, 1), (None, 1), (None, 1), ("snapshots", 1)]

LAST_DAYS = [datetime(2023, 3, 31), datetime(2023, 3, 1), datetime(2024, 9, 1), datetime(2024, 3, 30)]
DAYS_BACK = [0.5, 1, 1.5, 2, 2.5, 3, 4, 14, 15, 28, 29, 30, 31, 45, 59, 61, 92, 200]


class Edge(NamedTuple):
    src: str
    dst: str
    label: str | None
    name: str | None
    directed: bool


@dataclass
class Puzzle:
    specs: list
    candidate: Spec
    has_calendar: bool
    kinds: list
    """The types of column, among those of `VALUES`, that can read every constant."""


def as_rule(spec):
    return tgfd.Rule.parse("rules:\n" + rule_text(spec))


def _weighted(rng, options, weights):
    return rng.choices(options, weights)[0]


def _random_pattern(rng):
    """A tree of up to three vertices, sometimes with one more edge."""
    names = [f"v{number}" for number in range(rng.choice([1, 1, 2, 2, 3]))]
    ends = [rng.sample([rng.choice(names[:index]), names[index]], 2) for index in range(1, len(names))]
    extra_ends = rng.choices(names, k=2)
    if rng.random() < 0.15:
        ends.append(extra_ends)
    edges = []
    for number, (src, dst) in enumerate(ends):
        label = rng.choice(["r", "r", "s", None])
        name = rng.choice([None, None, f"e{number}"])
        edges.append(Edge(src, dst, label, name, directed=rng.random() < 0.75))
    vertices = {name: rng.choice(["A", "A", "B", None]) for name in names}
    return vertices, edges


def _part_of(rng, spec):
    """Mostly a pattern that lies in the spec's, and sometimes one that just misses."""
    vertices = dict(spec.vertices)
    while len(vertices) > 1 and rng.random() < 0.4:
        vertices.popitem()
    vertices = {name: _weighted(rng, [label, None, "A"], [12, 4, 1]) for name, label in vertices.items()}
    edges = []
    for edge in spec.edges:
        if edge.src not in vertices or edge.dst not in vertices:
            continue
        src, dst = _weighted(rng, [(edge.src, edge.dst), (edge.dst, edge.src)], [12, 1])
        label = _weighted(rng, [edge.label, None, "r"], [12, 4, 1])
        directed = edge.directed
        if rng.random() < 0.15:
            directed = not directed
        edges.append(Edge(src, dst, label, edge.name, directed))
    return vertices, edges


class _RuleMaker:
    """Draws the words of one puzzle, and then rules over them."""

    def __init__(self, rng, *, equality_only):
        self.rng = rng
        self.equality_only = equality_only
        self.has_calendar = rng.random() < 0.4 and not equality_only
        self.is_numeric = rng.random() < 0.4 and not equality_only
        if self.is_numeric:
            self.constants = NUMBERS
        elif equality_only:
            self.constants = ["u", "v"]
        else:
            self.constants = ["u", "u", "v", "7", Decimal(7)]
        self.attributes = ATTRIBUTES[: rng.choice([1, 2, 2, 3])]
        self.has_inequalities = not equality_only and rng.random() >= 0.5

    def window(self):
        rng = self.rng
        if rng.random() < 0.15:
            return None
        unit, size = rng.choice(CALENDAR_STEPS if self.has_calendar else INTEGER_STEPS)
        shortest = rng.choice([0, 0, 1, 1, 2, 3])
        longest = rng.choice([shortest, shortest + 1, shortest + 2, shortest + 4, None])
        if self.equality_only or (shortest == 0 and longest in (0, None)):
            unit = None
        if longest is not None:
            longest *= size
        return shortest * size, longest, unit

    def spec(self, name, vertices, edges, if_sizes=(0, 1, 1, 2)):
        within = self.window()
        if self.equality_only:
            edges = [edge._replace(directed=True) for edge in edges]
        missing = _weighted(self.rng, ["differs", "skip"], [9, 1])
        spec = Spec(name, vertices, edges, within, if_=[], then=[], missing=missing)
        if_ = [self._literal(spec) for _ in range(self.rng.choice(if_sizes))]
        then = [self._literal(spec) for _ in range(self.rng.choice([1, 1, 2]))]
        return replace(spec, if_=if_, then=then)

    def _forms(self, spec):
        forms = ["const"] * 3 + ["terms"]
        if spec.within:
            forms += ["same"] * 6 + ["other"]
        if self.has_inequalities:
            forms.append("in")
        if self.has_inequalities and spec.missing == "differs":
            forms.append("has")
        return forms

    def _literal(self, spec):
        rng = self.rng
        variables = [*spec.vertices, *(edge.name for edge in spec.edges if edge.name)]
        terms = list(itertools.product(variables, self.attributes))
        operators = ["=", "=", "="]
        if self.has_inequalities:
            operators += ["!=", "<", "<=", ">", ">="]
        form = rng.choice(self._forms(spec))
        term = rng.choice(terms)
        operator = rng.choice(operators)
        if form == "same" and rng.random() < 0.25:
            keys = ["id", "id"] if self.equality_only else ["id", "id", "label"]
            return form, (rng.choice(list(spec.vertices)), rng.choice(keys))
        literals = {
            "const": (form, term, operator, rng.choice(self.constants)),
            "terms": (form, term, operator, rng.choice(terms)),
            "other": (form, term, rng.choice(terms)),
            "in": (form, term, rng.sample(self.constants, 2)),
            "same": (form, term),
            "has": (form, term),
        }
        return literals[form]


def _under_other_windows(maker, candidate):
    """The candidate's claim under windows that may or may not add up to its own."""
    windows = [maker.window(), maker.window()]
    return [replace(candidate, name=f"twin{number}", within=window) for number, window in enumerate(windows) if window]


def _in_two_halves(maker, candidate):
    """X -> W and W -> Y, for the candidate X -> Y."""
    first = maker.spec("half0", candidate.vertices, candidate.edges)
    second = maker.spec("half1", candidate.vertices, candidate.edges)
    if not (first.within and second.within):
        return []
    return [
        replace(first, if_=candidate.if_),
        replace(second, if_=first.then, then=candidate.then, missing=candidate.missing),
    ]


def random_puzzle(seed, *, equality_only=False):
    """With `equality_only`, rules have directed edges, integer windows and only the paper's kinds of literal."""
    rng = random.Random(seed)
    maker = _RuleMaker(rng, equality_only=equality_only)
    candidate = maker.spec("candidate", *_random_pattern(rng), if_sizes=(1, 2, 3))
    specs = [maker.spec(f"rule{number}", *_part_of(rng, candidate)) for number in range(rng.choice([1, 2, 3, 5]))]
    if rng.random() < 0.3:
        specs += _under_other_windows(maker, candidate)
    if rng.random() < 0.3:
        specs += _in_two_halves(maker, candidate)
    kinds = list(VALUES) if maker.is_numeric else ["text"]
    return Puzzle(specs, candidate, maker.has_calendar, kinds)


def random_nan_puzzle(seed):
    """Rules with no constant, over columns of doubles. Nothing then rules NaN out but comparing two values."""
    rng = random.Random(seed)
    terms = [("v0", "a"), ("v0", "b"), ("v1", "a")]

    def literal(within):
        form = rng.choice(["has", "terms", "same", "other"] if within else ["has", "terms"])
        if form == "terms":
            return form, rng.choice(terms), rng.choice(["=", "=", "<=", "!="]), rng.choice(terms)
        if form == "other":
            return form, rng.choice(terms), rng.choice(terms)
        return form, rng.choice(terms)

    def spec(name):
        within = rng.choice([None, (0, 0, None), (0, 3, None), (1, 3, None)])
        if_ = [literal(within) for _ in range(rng.choice([0, 1, 2, 3]))]
        edges = [Edge("v0", "v1", "r", name=None, directed=True)]
        return Spec(name, {"v0": "A", "v1": "B"}, edges, within, if_, then=[literal(within)])

    return Puzzle([spec("rule0"), spec("rule1")], spec("candidate"), has_calendar=False, kinds=["float"])


def _random_times(rng, puzzle):
    if not puzzle.has_calendar:
        return sorted(rng.sample(range(9), rng.choice([1, 2, 2, 2, 3, 4])))
    last = rng.choice(LAST_DAYS)
    days_back = rng.sample(DAYS_BACK, rng.choice([0, 1, 1, 2, 4]))
    return sorted(last - timedelta(days=days) for days in [0, *days_back])


def _value_pools(rng, puzzle, assumptions):
    """A few values for each table and attribute. Types are mixed and values absent, unless that is assumed away."""
    has_one_type = any("one type" in assumption for assumption in assumptions)
    shared_kind = rng.choice(puzzle.kinds)
    pools = {}
    for attribute, table in itertools.product(ATTRIBUTES, ["vertices", "edges"]):
        kind = shared_kind if has_one_type else rng.choice(puzzle.kinds)
        pool = rng.choices(VALUES[kind][: rng.choice([2, 4, 7])], k=2)
        is_assumed_present = any(f".{attribute}" in assumption for assumption in assumptions)
        if not is_assumed_present and rng.random() < 0.2:
            pool.append(None)
        if kind == "float" and rng.random() < 0.5:
            pool.append(math.nan)
        pools[table, attribute] = pool
    return pools


def random_graph(rng, puzzle, spec, assumptions):
    """Copies of the spec's pattern in the first and the last snapshot, and one vertex in each snapshot between."""
    pools = _value_pools(rng, puzzle, assumptions)
    times = _random_times(rng, puzzle)
    vertices = []
    edges = []

    def attributes(table):
        return {attribute: rng.choice(pools[table, attribute]) for attribute in ATTRIBUTES}

    def add_copy(t):
        ids = {name: name + rng.choice("xxy") for name in spec.vertices}
        for name, label in spec.vertices.items():
            vertices.append({"t": t, "id": ids[name], "label": label or rng.choice("ABC"), **attributes("vertices")})
        for edge in spec.edges:
            ends = [ids[edge.src], ids[edge.dst]]
            src, dst = ends if edge.directed else rng.sample(ends, 2)
            label = edge.label or rng.choice("rsq")
            edges.append({"t": t, "src": src, "dst": dst, "label": label, **attributes("edges")})

    for t in times:
        if times[0] < t < times[-1]:
            vertices.append({"t": t, "id": "filler", "label": "C", **attributes("vertices")})
            continue
        copies = rng.choice([1, 2]) if len(times) == 1 else 1
        for _ in range(copies):
            add_copy(t)
    return vertices, edges


def is_violated(spec, vertices, edges):
    return bool(brute_force(vertices, edges, spec).pairs)


def _with_typed_time(row):
    text = row["t"]
    if text.isdigit():
        return row | {"t": int(text)}
    if " " in text:
        return row | {"t": datetime.fromisoformat(text)}
    return row | {"t": date.fromisoformat(text)}


def typed_rows(counterexample):
    """Its vertices and edges, as the oracle takes them."""
    vertices = [_with_typed_time(row) for row in counterexample.vertices]
    edges = [_with_typed_time(row) for row in counterexample.edges]
    return vertices, edges

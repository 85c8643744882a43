"""A brute-force checker, written from the documented semantics. It imports nothing from the product.

A graph is two lists of dicts. A term is (variable, attribute), and a literal is one of
("same", term), ("other", term, term), ("const", term, op, constant), ("terms", term, op, term),
("in", term, constants) and ("has", term). A constant is a Decimal (a number) or a str (quoted).
"""

import itertools
import math
import operator
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal

from dateutil.relativedelta import relativedelta

OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass
class Spec:
    name: str
    vertices: dict  # variable -> label or None
    edges: list  # (src, dst, label, name, directed)
    within: tuple | None  # (p, q or None, unit or None)
    if_: list
    then: list
    missing: str = "differs"
    severity: str = "error"
    tolerate: str = "0"


@dataclass
class Expected:
    """A match is (t, ids, values). `conflicts` and `partners` are by match, and `pairs` by (pair, the later t)."""

    summary: dict
    conflicts: Counter = field(default_factory=Counter)
    partners: dict = field(default_factory=lambda: defaultdict(set))
    pairs: Counter = field(default_factory=Counter)


def terms_of(literal):
    if literal[0] == "other":
        return [literal[1], literal[2]]
    return [literal[1], literal[3]] if literal[0] == "terms" else [literal[1]]


def text(value):
    """A value as the results print it."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat(" ").rstrip("0") if value.microsecond else value.isoformat(" ")
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", repr(value + 0.0))
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def number(value):
    if not isinstance(value, str):
        return value
    return Decimal(value) if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", value) else None


def moment(value):
    return value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)


def is_nan(value):
    return isinstance(value, float) and math.isnan(value)


def compare(a, op, b):
    if a is None or b is None or is_nan(a) or is_nan(b):
        return False
    if isinstance(a, date):
        return OPERATORS[op](moment(a), moment(b))
    if isinstance(a, str) and isinstance(b, str):
        both_are_numbers = number(a) is not None and number(b) is not None
        if op in ("=", "!=") or not both_are_numbers:
            return OPERATORS[op](a, b)
    a = number(a)
    b = number(b)
    if a is None or b is None:
        return False
    if float in (type(a), type(b)):
        return OPERATORS[op](float(a), float(b))
    return OPERATORS[op](a, b)


def in_type_of(value, constant):
    """A quoted constant is read in the type of the value that it meets."""
    if not isinstance(constant, str) or isinstance(value, str) or value is None:
        return constant
    if isinstance(value, bool):
        return constant == "true"
    return datetime.fromisoformat(constant) if isinstance(value, date) else Decimal(constant)


def holds_alone(literal, values):
    value = values[literal[1]]
    if literal[0] == "has":
        return value is not None
    if literal[0] == "in":
        return any(compare(value, "=", in_type_of(value, constant)) for constant in literal[2])
    kind, _, op, right = literal
    return compare(value, op, values[right] if kind == "terms" else in_type_of(value, right))


def holds(literal, first, second, in_then):
    if literal[0] not in ("same", "other"):
        return holds_alone(literal, first) and holds_alone(literal, second)
    a = first[literal[1]]
    b = second[literal[-1]]
    if is_nan(a) and is_nan(b):
        return True
    return (in_then and a is None and b is None) or compare(a, "=", b)


def terms_in(literals):
    return sorted(set(itertools.chain.from_iterable(map(terms_of, literals))))


def is_ordered(spec):
    return any(literal[0] == "other" for literal in spec.if_ + spec.then)


def rows_at(t, rows):
    return [row for row in rows if row["t"] == t]


def with_label(label, rows):
    return [row for row in rows if label in (None, row["label"])]


def edges_for(pattern_edge, vertex_at, edges):
    src, dst, label, _, directed = pattern_edge
    ends = [(vertex_at[src]["id"], vertex_at[dst]["id"])]
    if not directed:
        ends.append((vertex_at[dst]["id"], vertex_at[src]["id"]))
    return [edge for edge in with_label(label, edges) if (edge["src"], edge["dst"]) in ends]


def matches_in(vertices, edges, spec):
    """The matches of one snapshot: each one's values, under its ids and its values as text."""
    terms = terms_in(spec.if_ + spec.then)
    edge_names = [name for _, _, _, name, _ in spec.edges]
    found = {}
    for chosen in itertools.product(*(with_label(label, vertices) for label in spec.vertices.values())):
        if len({vertex["id"] for vertex in chosen}) < len(chosen):
            continue
        vertex_at = dict(zip(spec.vertices, chosen, strict=True))
        for used in itertools.product(*(edges_for(edge, vertex_at, edges) for edge in spec.edges)):
            row_at = vertex_at | dict(zip(edge_names, used, strict=True))
            values = {(variable, attribute): row_at[variable].get(attribute) for variable, attribute in terms}
            ids = tuple(sorted((variable, text(row["id"])) for variable, row in vertex_at.items()))
            texts = tuple(sorted((".".join(term), text(value)) for term, value in values.items()))
            found[ids, texts] = values
    return found


def takes_part(values, spec):
    for literal in spec.if_:
        if literal[0] == "same" and values[literal[1]] is None:
            return False
        if literal[0] not in ("same", "other") and not holds_alone(literal, values):
            return False
    return spec.missing != "skip" or all(values[term] is not None for term in terms_in(spec.then))


def in_reach(later, earlier, times, within):
    shortest, longest, unit = within
    if unit == "snapshots":
        return in_reach(times.index(later), times.index(earlier), times, (shortest, longest, None))

    def back(amount):
        if unit is None:
            return later - amount if amount else later
        if unit in ("months", "years"):
            return moment(later) - relativedelta(**{unit: amount})
        return moment(later) - timedelta(**{unit: amount})

    if unit is not None:
        earlier = moment(earlier)
    return earlier <= back(shortest) and (longest is None or back(longest) <= earlier)


def all_matches(vertices, edges, spec, times):
    """The values of each match that takes part, by (t, ids, texts)."""
    matches = {}
    for t in times:
        for (ids, texts), values in matches_in(rows_at(t, vertices), rows_at(t, edges), spec).items():
            if takes_part(values, spec):
                matches[t, ids, texts] = values
    return matches


def pairs_in_reach(matches, spec, times):
    """With `other`, both orders of a pair come."""
    if spec.within is None:
        return [(match, match) for match in matches]
    reach = {(a, b) for a, b in itertools.product(times, repeat=2) if in_reach(a, b, times, spec.within)}
    if is_ordered(spec):
        pairs = itertools.product(matches, repeat=2)
    else:
        pairs = itertools.combinations_with_replacement(matches, 2)
    return [(a, b) for a, b in pairs if (max(a[0], b[0]), min(a[0], b[0])) in reach]


def status_of(spec, figures, has_tested_a_pair):
    allowed = Decimal(spec.tolerate.rstrip("%"))
    if spec.tolerate.endswith("%"):
        allowed *= Decimal(figures["matches"]) / 100
    if figures["violating_matches"] > allowed:
        return {"error": "failed", "warn": "warned"}[spec.severity]
    demands_uniqueness = spec.within is not None and spec.within[1] == 0 and not is_ordered(spec)
    if demands_uniqueness:
        return "passed" if figures["matches"] else "vacuous"
    return "passed" if has_tested_a_pair else "vacuous"


def brute_force(vertices, edges, spec, since=None):
    times = sorted({vertex["t"] for vertex in vertices})
    judged_times = {t for t in times if since is None or t >= since}
    matches = all_matches(vertices, edges, spec, times)
    self_is_a_test = any(literal[0] != "same" for literal in spec.then)
    expected = Expected({})
    has_tested_a_pair = False
    for a, b in pairs_in_reach(matches, spec, times):
        later = max(a[0], b[0])
        if not all(holds(literal, matches[a], matches[b], in_then=False) for literal in spec.if_):
            continue
        if later in judged_times and (a != b or self_is_a_test):
            has_tested_a_pair = True
        if all(holds(literal, matches[a], matches[b], in_then=True) for literal in spec.then):
            continue
        pair = (a, b) if is_ordered(spec) else frozenset((a, b))
        expected.pairs[pair, later] += 1
        for own, partner in {(a, b), (b, a)}:
            if own[0] == later:
                expected.conflicts[own] += 1
                expected.partners[own].add(partner)

    def figures(counted_times):
        return {
            "matches": sum(t in counted_times for t, _, _ in matches),
            "violating_matches": sum(t in counted_times for t, _, _ in expected.conflicts),
            "violating_pairs": sum(count for (_, t), count in expected.pairs.items() if t in counted_times),
        }

    judged = figures(judged_times)
    expected.summary = {"name": spec.name, "status": status_of(spec, judged, has_tested_a_pair), **figures(set(times))}
    if since is not None:
        expected.summary["judged"] = judged
    return expected

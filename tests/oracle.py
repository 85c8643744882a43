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
    summary: dict
    conflicts: Counter = field(default_factory=Counter)
    partners: dict = field(default_factory=lambda: defaultdict(set))
    pairs: Counter = field(default_factory=Counter)


def terms_of(literal):
    if literal[0] == "other":
        return [literal[1], literal[2]]
    return [literal[1], literal[3]] if literal[0] == "terms" else [literal[1]]


def text(value):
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
    if isinstance(a, str) and isinstance(b, str) and (op in ("=", "!=") or None in (number(a), number(b))):
        return OPERATORS[op](a, b)
    a, b = number(a), number(b)
    if a is None or b is None:
        return False
    return OPERATORS[op](float(a), float(b)) if float in (type(a), type(b)) else OPERATORS[op](a, b)


def in_type_of(value, constant):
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
    return compare(value, literal[2], values[literal[3]] if literal[0] == "terms" else in_type_of(value, literal[3]))


def holds(literal, first, second, in_then):
    if literal[0] not in ("same", "other"):
        return holds_alone(literal, first) and holds_alone(literal, second)
    a, b = first[literal[1]], second[literal[-1]]
    if is_nan(a) and is_nan(b):
        return True
    return (in_then and a is None and b is None) or compare(a, "=", b)


def matches_in(vertices, edges, spec):
    terms = sorted({term for literal in spec.if_ + spec.then for term in terms_of(literal)})
    found = {}
    candidates = [[v for v in vertices if label in (None, v["label"])] for label in spec.vertices.values()]
    for chosen in itertools.product(*candidates):
        if len({v["id"] for v in chosen}) < len(chosen):
            continue
        rows = dict(zip(spec.vertices, chosen, strict=True))
        options = []
        for src, dst, label, _, directed in spec.edges:
            ends = [(rows[src]["id"], rows[dst]["id"])]
            ends += [] if directed else [ends[0][::-1]]
            options.append([e for e in edges if (e["src"], e["dst"]) in ends and label in (None, e["label"])])
        for used in itertools.product(*options):
            named = rows | {edge[3]: row for edge, row in zip(spec.edges, used, strict=True)}
            values = {term: named[term[0]].get(term[1]) for term in terms}
            ids = tuple(sorted((variable, text(row["id"])) for variable, row in rows.items()))
            found[ids, tuple(sorted((".".join(term), text(value)) for term, value in values.items()))] = values
    return found


def takes_part(values, spec):
    for literal in spec.if_:
        if literal[0] == "same" and values[literal[1]] is None:
            return False
        if literal[0] not in ("same", "other") and not holds_alone(literal, values):
            return False
    return spec.missing != "skip" or all(values[t] is not None for literal in spec.then for t in terms_of(literal))


def in_reach(later, earlier, times, within):
    p, q, unit = within
    if unit == "snapshots":
        later, earlier, unit = times.index(later), times.index(earlier), None

    def back(amount):
        if unit is None:
            return later - amount if amount else later
        return moment(later) - (relativedelta if unit in ("months", "years") else timedelta)(**{unit: amount})

    earlier = earlier if unit is None else moment(earlier)
    return earlier <= back(p) and (q is None or back(q) <= earlier)


def brute_force(vertices, edges, spec, since=None):
    times = sorted({v["t"] for v in vertices})
    matches = [
        ((t, *identity), values)
        for t in times
        for identity, values in matches_in(
            [v for v in vertices if v["t"] == t], [e for e in edges if e["t"] == t], spec
        ).items()
        if takes_part(values, spec)
    ]
    ordered = any(literal[0] == "other" for literal in spec.if_ + spec.then)
    reach = {(a, b) for a in times for b in times if spec.within and in_reach(a, b, times, spec.within)}
    expected, tested = Expected({}), False

    def judged(t):
        return since is None or t >= since

    for (i, (a, first)), (j, (b, second)) in itertools.product(enumerate(matches), repeat=2):
        later = max(a[0], b[0])
        if (i < j and not ordered) or not ((later, min(a[0], b[0])) in reach if spec.within else i == j):
            continue
        if not all(holds(literal, first, second, False) for literal in spec.if_):
            continue
        tested |= judged(later) and (i != j or any(literal[0] != "same" for literal in spec.then))
        if all(holds(literal, first, second, True) for literal in spec.then):
            continue
        expected.pairs[(a, b) if ordered else frozenset((a, b)), later] += 1
        for own, partner in {(a, b), (b, a)}:
            if own[0] == later:
                expected.conflicts[own] += 1
                expected.partners[own].add(partner)

    def figures(counts):
        return {
            "matches": sum(counts(key[0]) for key, _ in matches),
            "violating_matches": sum(counts(key[0]) for key in expected.conflicts),
            "violating_pairs": sum(n for (_, later), n in expected.pairs.items() if counts(later)),
        }

    seen = figures(judged)
    allowed = Decimal(spec.tolerate.rstrip("%")) * (Decimal(seen["matches"]) / 100 if "%" in spec.tolerate else 1)
    demands_uniqueness = spec.within is not None and spec.within[1] == 0 and not ordered
    if demands_uniqueness:
        tested = seen["matches"] > 0
    status = "passed" if tested else "vacuous"
    if seen["violating_matches"] > allowed:
        status = {"error": "failed", "warn": "warned"}[spec.severity]
    expected.summary = {"name": spec.name, "status": status, **figures(lambda t: True)}
    if since is not None:
        expected.summary["judged"] = seen
    return expected

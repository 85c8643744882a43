"""A brute-force checker for typed cases, written from the documented semantics. It imports no product code.

It knows one pattern, (a)-[e]->(b), and integer times: `oracle.py` covers patterns and windows, and this covers values.
"""

import itertools
import re
from dataclasses import dataclass
from decimal import Decimal

from tests.checking.typed_columns import moment_meaning
from tests.oracles.brute_force import Expected, is_ordered
from tests.oracles.literals import terms_of
from tests.oracles.stored_values import OPERATORS

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Value:
    family: str
    meaning: object

    @property
    def is_nan(self):
        return self.family != "text" and self.meaning == "NaN"

    @property
    def number(self):
        if self.family != "text":
            return self.meaning
        return Decimal(self.meaning) if _NUMBER.fullmatch(self.meaning) else None


@dataclass
class Match:
    t: int
    ids: dict  # variable -> Sample
    samples: dict  # term -> Sample or None
    values: dict  # term -> Value or None


def compare(left, symbol, right):
    """Within one match, where NaN and absent values make every comparison false."""
    if left is None or right is None or left.is_nan or right.is_nan:
        return False
    holds = OPERATORS[symbol]
    families = {left.family, right.family}
    if not families <= {"exact", "double", "text"}:
        return holds(left.meaning, right.meaning)
    are_numbers = left.number is not None and right.number is not None
    if families == {"text"} and (symbol in ("=", "!=") or not are_numbers):
        return holds(left.meaning, right.meaning)
    if not are_numbers:
        return False
    if "double" in families:
        return holds(float(left.number), float(right.number))
    return holds(left.number, right.number)


def _constant_beside(value, constant):
    if isinstance(constant, Decimal):
        return Value("exact", constant)
    return Value(value.family, moment_meaning(constant) if value.family == "moment" else constant)


def _holds_alone(literal, match):
    form = literal[0]
    value = match.values[literal[1]]
    if value is None:
        return False
    if form == "in":
        return any(compare(value, "=", _constant_beside(value, constant)) for constant in literal[2])
    if form == "terms":
        return compare(value, literal[2], match.values[literal[3]])
    return compare(value, literal[2], _constant_beside(value, literal[3]))


def _holds(literal, first, second, absent_values_agree):
    if literal[0] not in ("same", "other"):
        return _holds_alone(literal, first) and _holds_alone(literal, second)
    left = first.values[literal[1]]
    right = second.values[literal[-1]]
    if left is None or right is None:
        return absent_values_agree and left is right
    return (left.is_nan and right.is_nan) or compare(left, "=", right)


def _takes_part(match, spec):
    for literal in spec.if_:
        if literal[0] == "same" and match.values[literal[1]] is None:
            return False
        if literal[0] not in ("same", "other") and not _holds_alone(literal, match):
            return False
    if spec.missing == "skip":
        return all(match.values[term] is not None for term in terms_in(spec.then))
    return True


def terms_in(literals):
    return sorted(set(itertools.chain.from_iterable(map(terms_of, literals))))


def _matches(case, spec, until):
    found = {}
    terms = terms_in(spec.if_ + spec.then)
    for a, edge, b in itertools.product(case.vertices, case.edges, case.vertices):
        if not (a["t"] == edge["t"] == b["t"] <= until and a["id"] == edge["src"] and b["id"] == edge["dst"]):
            continue
        rows = {"a": a, "e": edge, "b": b}
        match = Match(a["t"], {"a": a["id"], "b": b["id"]}, {}, {})
        for variable, name in terms:
            sample = rows[variable][name]
            match.samples[variable, name] = sample
            match.values[variable, name] = None if sample is None else Value(case.column(name).family, sample.meaning)
        found[match.t, a["id"].meaning, b["id"].meaning, *match.values.values()] = match
    return [match for match in found.values() if _takes_part(match, spec)]


def _printed(case, match, t):
    """The match as a row at `t` shows it."""
    ids = [(variable, case.text("id", sample, t)) for variable, sample in match.ids.items()]
    values = [(f"{variable}.{name}", case.text(name, sample, t)) for (variable, name), sample in match.samples.items()]
    return match.t, tuple(sorted(ids)), tuple(sorted(values))


def _pairs_in_reach(matches, spec):
    if spec.within is None:
        return [(match, match) for match in matches]
    shortest, longest, _ = spec.within
    if is_ordered(spec):
        pairs = itertools.product(matches, repeat=2)
    else:
        pairs = itertools.combinations_with_replacement(matches, 2)
    longest = float("inf") if longest is None else longest
    return [(first, second) for first, second in pairs if shortest <= abs(first.t - second.t) <= longest]


def brute_force(case, spec, until=float("inf")):
    matches = _matches(case, spec, until)
    expected = Expected({"matches": len(matches)})
    for first, second in _pairs_in_reach(matches, spec):
        if not all(_holds(literal, first, second, absent_values_agree=False) for literal in spec.if_):
            continue
        if all(_holds(literal, first, second, absent_values_agree=True) for literal in spec.then):
            continue
        later = max(first.t, second.t)
        pair = (_printed(case, first, later), _printed(case, second, later))
        expected.pairs[pair if is_ordered(spec) else frozenset(pair)] += 1
        for own, partner in {pair, pair[::-1]}:
            if own[0] == later:
                expected.conflicts[own] += 1
                expected.partners[own].add(partner)
    return expected

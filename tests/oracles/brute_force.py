"""A brute-force checker, written from the documented semantics. It imports nothing from the product.

A graph is two lists of dicts, and a rule is a `Spec`. Its literals are described in `literals.py`.
"""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal

from dateutil.relativedelta import relativedelta

from tests.oracles.expressions import Match, Snapshot, value_of
from tests.oracles.literals import holds_alone, pair_test, terms_of, uses_direction
from tests.oracles.paths import embeddings, with_label
from tests.oracles.stored_values import moment, text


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


def terms_in(literals):
    return sorted(set(itertools.chain.from_iterable(map(terms_of, literals))))


def has_other(spec):
    return any(literal[0] == "other" for literal in spec.if_ + spec.then)


def has_direction(spec):
    return any(map(uses_direction, spec.if_ + spec.then))


def demands_staying(spec):
    return spec.then == [("stays",)]


def is_ordered(spec):
    """Whether it matters which match of a pair comes first."""
    return has_other(spec) or has_direction(spec) or demands_staying(spec)


def rows_at(t, rows):
    return [row for row in rows if row["t"] == t]


def matches_in(vertices, edges, spec):
    """The matches of one snapshot, each under its ids and its values as text."""
    terms = terms_in(spec.if_ + spec.then)
    candidates = {variable: with_label(label, vertices) for variable, label in spec.vertices.items()}
    snapshot = Snapshot(vertices, edges)
    found = {}
    for vertex_at, edge_at in embeddings(candidates, spec.edges, edges):
        row_at = vertex_at | edge_at
        values = {(variable, attribute): row_at[variable].get(attribute) for variable, attribute in terms}
        ids = tuple(sorted((variable, text(row["id"])) for variable, row in vertex_at.items()))
        texts = tuple(sorted((".".join(term), text(value)) for term, value in values.items()))
        found[ids, texts] = Match(values, vertex_at, snapshot)
    return found


def takes_part(values, spec):
    for literal in spec.if_:
        if literal[0] == "same" and value_of(literal[1], values) is None:
            return False
        is_about_a_pair = literal[0] in ("same", "other") or uses_direction(literal)
        if not is_about_a_pair and not holds_alone(literal, values):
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
    """With `other`, both orders of a pair come. With `earlier` or `later`, a pair is (later, earlier)."""
    if spec.within is None:
        return [(match, match) for match in matches]
    reach = {(a, b) for a, b in itertools.product(times, repeat=2) if in_reach(a, b, times, spec.within)}
    if has_direction(spec):
        return [(a, b) for a, b in itertools.product(matches, repeat=2) if b[0] < a[0] and (a[0], b[0]) in reach]
    if has_other(spec):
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


def judge_pairs(matches, spec, times):
    """The violating pairs, and the snapshots at which some pair was put to the test."""
    self_is_a_test = any(literal[0] != "same" for literal in spec.then)
    premises = [pair_test(literal, in_then=False) for literal in spec.if_]
    demands = [pair_test(literal, in_then=True) for literal in spec.then]
    violations = []
    tested_times = set()
    for a, b in pairs_in_reach(matches, spec, times):
        first = matches[a]
        second = matches[b]
        if not all(holds(first, second) for holds in premises):
            continue
        if a != b or self_is_a_test:
            tested_times.add(max(a[0], b[0]))
        if not all(holds(first, second) for holds in demands):
            violations.append((a, b))
    return violations, tested_times


def judge_staying(matches, spec, times):
    """Likewise for `stays`. A match that went is paired with itself, moved to the snapshot that lacks it."""
    agreements = [pair_test(literal, in_then=False) for literal in spec.if_ if literal[0] == "same"]
    matches_at = defaultdict(list)
    for (t, _, _), match in matches.items():
        matches_at[t].append(match)
    next_time = dict(itertools.pairwise(times))

    def agree(first, second):
        return all(holds(first, second) for holds in agreements)

    violations = []
    tested_times = set()
    for (t, ids, texts), match in matches.items():
        if t not in next_time:
            continue
        tested_times.add(next_time[t])
        if not any(agree(match, successor) for successor in matches_at[next_time[t]]):
            violations.append(((next_time[t], ids, texts), (t, ids, texts)))
    return violations, tested_times


def brute_force(vertices, edges, spec, since=None):
    """Raises `Unspecified` if the answer hangs on a point that the documentation leaves open."""
    times = sorted({vertex["t"] for vertex in vertices})
    judged_times = {t for t in times if since is None or t >= since}
    matches = all_matches(vertices, edges, spec, times)
    judge = judge_staying if demands_staying(spec) else judge_pairs
    violations, tested_times = judge(matches, spec, times)
    has_tested_a_pair = bool(tested_times & judged_times)
    order_matters = is_ordered(spec)
    expected = Expected({})
    for a, b in violations:
        later = max(a[0], b[0])
        pair = (a, b) if order_matters else frozenset((a, b))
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

"""Seeded random graphs and rules about change, arithmetic and existence.

expression_case(7)                                   # the common forms; or features=EVERYTHING
expression_case(7, features={"paths", "logic"})      # each rule uses one of these, and no other new form
"""

import math
import random
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from tests.checking.random_cases import BIG, SUPERSTEP, GraphMaker, case_without_rules, kind_of_time
from tests.checking.random_expressions import ExpressionRuleMaker
from tests.oracles.arithmetic import OPERATIONS, Unspecified
from tests.oracles.brute_force import brute_force
from tests.oracles.expressions import TEXT_FUNCTIONS, Aggregate, Call
from tests.oracles.literals import CONNECTIVES, expressions_in, tests_in

# Each feature, and the words of the language that belong to it.
WORDS_OF = {
    "arithmetic": set(OPERATIONS),
    "text": set(TEXT_FUNCTIONS),
    "days": {"days"},
    "t": {"t"},
    "paths": {"exists", "count", "sum", "min", "max"},
    "matches": {"matches"},
    "not in": {"not in"},
    "logic": set(CONNECTIVES),
    "change": {"earlier", "later"},
    "stays": {"stays"},
    "computed other": {"computed other"},
    "computed aggregates": {"computed aggregates"},
}
EVERYTHING = frozenset(WORDS_OF)
# `x.a + 1 = other(y.b)` and `sum(PATH, y.a * 2)` can only be drawn together with "arithmetic" and "paths".
FEATURES = EVERYTHING - {"computed other", "computed aggregates"}
OF_ONE_MATCH = FEATURES - {"change", "stays"}

_VALUES = {
    "s": ["100", "2", "2.0", "007", "0.1", "-2.5", "1e2", "abc", "ABC", "É", " 7", "a😀 ", "it's\\"],
    "a b.c": ["x", "7", "-3", "0.2", "2024-03-10", "2024-03-09T12:00:00", "2024-03-11 06:00:00"],
    "n": [7, 100, -3, 0, 1, 2, 25, BIG + 1],
    "f": [7.0, 0.1, 0.2, 0.3, 2.5, -0.5, 2.675, 1.005, 0.0, 1.5e20, 2e-7, math.nan],
    "m": [Decimal(value).quantize(Decimal("1e-8")) for value in ("7", "0.1", "0", "-0.125", "99999.995")],
    "b": [True, False],
    "d": [date(2024, 3, 10), date(1969, 12, 31), date(2024, 2, 29), date(2023, 3, 1)],
    "ts": [datetime(2024, 3, 10), datetime(2024, 3, 10, 18), datetime(1969, 12, 31, 1, 2, 3, 400)],
}


class _RestlessGraphMaker(GraphMaker):
    """Each vertex has a new `n` in every snapshot. It mostly rises."""

    def next_snapshot(self, t):
        steps = [self.rng.choice([1, 1, 2, 3, 10, -1, -4]) for _ in self.vertices]
        counts = [(vertex["n"] or 0) % 1000 + step for vertex, step in zip(self.vertices, steps, strict=True)]
        for vertex, count in zip(self.vertices, counts, strict=True):
            vertex["n"] = count
        return super().next_snapshot(t)


def words_of(spec):
    """The forms of a rule's literals, and the names of its operators and functions."""
    words = set()
    for literal in spec.if_ + spec.then:
        words |= {test[0] for test in tests_in(literal)}
        words |= {part.name for part in expressions_in(literal) if isinstance(part, Call | Aggregate)}
        if literal[0] == "other" and not isinstance(literal[1], tuple):
            words.add("computed other")
        if any(isinstance(part, Aggregate) and isinstance(part.value, Call) for part in expressions_in(literal)):
            words.add("computed aggregates")
    return words


def _is_worth_checking(rng, case, spec):
    """Most random rules find nothing, or find everything. A few of those are kept, to be passed or vacuous."""
    first_times = case.times[:7]
    vertices = [vertex for vertex in case.vertices if vertex["t"] in first_times]
    edges = [edge for edge in case.edges if edge["t"] in first_times]
    is_long = len(case.times) > SUPERSTEP
    trial = replace(spec, within=(0, None, None)) if is_long and spec.within else spec
    try:
        summary = brute_force(vertices, edges, trial).summary
        tells_matches_apart = 0 < summary["violating_matches"] < 0.7 * summary["matches"]
        if not tells_matches_apart and rng.random() > 0.04:
            return False
        if is_long:
            brute_force(case.vertices, case.edges, spec)
    except Unspecified:
        return False
    return True


def expression_case(seed, features=FEATURES, rule_count=6):
    """Seeds that 5 divides have over 64 snapshots. In odd ones, `n` never rests."""
    rng = random.Random(seed)
    count = rng.choice([66, 70]) if seed % 5 == 0 else rng.randint(3, 7)
    graph_maker = _RestlessGraphMaker if seed % 2 else GraphMaker
    case = case_without_rules(rng, seed, graph_maker(rng, count > SUPERSTEP, _VALUES), count)
    while len(case.specs) < rule_count:
        wanted = rng.choice(sorted(features))
        if "change" in features and rng.random() < 0.3:
            wanted = "change"
        while True:
            maker = ExpressionRuleMaker(rng, case, kind_of_time(seed), features)
            spec = maker.spec_with(wanted, f"rule{len(case.specs)}")
            if words_of(spec) & WORDS_OF[wanted] and _is_worth_checking(rng, case, spec):
                case.specs.append(spec)
                break
    return case

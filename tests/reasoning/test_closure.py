"""What the closure is built on: embeddings, the conversion of gaps, and the comparing of constants."""

import itertools
import random
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from tests.oracles.brute_force import holds_alone, in_reach
from tests.reasoning.short_rules import rule
from tgfd_spark.reasoning.closure.bounds import Bound, are_contradictory, entails
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import EmbeddingSearch, host_of
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.rules.window import Window


@pytest.mark.parametrize(
    ("pattern", "read", "count"),
    [
        ("(x)<-[:r]-(y:hub)-[]->(z)", {"x", "y", "z"}, 6),
        ("(x)<-[:r]-(y:hub)-[]->(z)", {"x"}, 3),
        ("(x)-[:r]-(y)", {"x", "y"}, 8),
        ("(x)-[:r]->(y)-[:r]->(z)", {"x", "y", "z"}, 3),
        ("(x:hub)-[:r]->(y:hub)", {"x", "y"}, 0),
    ],
)
def test_every_embedding_is_found(pattern, read, count):
    star = rule("(h:hub)-[:r]->(a), (h)-[:r]->(b), (h)-[:r]->(c), (h)<-[:r]-(d) | | | h.x = 1")
    search = EmbeddingSearch(rule(f"{pattern} | | | x.a = 1").match, read)
    assert len(search.embeddings(host_of(star), Budget())) == count


def windows_between(ends, unit):
    return [(shortest, longest, unit) for shortest, longest in itertools.combinations_with_replacement(ends, 2)]


def times_near_an_end(rng, window):
    """A later time near the end of a month, and an earlier one about one of the window's ends before it."""
    shortest, longest, unit = window
    month_start = datetime(rng.choice([2023, 2024, 2025]), rng.randint(1, 12), 1)
    later = month_start - timedelta(days=rng.randrange(4))
    days = rng.choice([shortest, longest])
    if unit == "months":
        days = round(days * 30.5)
    days += rng.randint(-6, 6) / 2
    return later, later - timedelta(days=max(0, days))


def test_a_window_converts_only_into_gaps_that_the_calendar_keeps():
    rng = random.Random(0)
    in_months = windows_between([0, 1, 2, 12, 13], "months")
    in_days = windows_between([0, 27, 28, 29, 30, 31, 32, 56, 59, 62, 365, 366, 397], "days")
    tested = 0
    for inner, outer in [*itertools.product(in_months, in_days), *itertools.product(in_days, in_months)]:
        if not Gaps.of(Window(*inner)) <= Gaps.of(Window(*outer)):
            continue
        for _ in range(60):
            later, earlier = times_near_an_end(rng, inner)
            if in_reach(later, earlier, [], inner):
                tested += 1
                assert in_reach(later, earlier, [], outer), (inner, outer, later, earlier)
    assert tested > 1000


NUMBERS = [Decimal(7), Decimal(10), Decimal("7.5"), Decimal(2**53), Decimal(2**53 + 1), "7", "007", "10"]
DAYS = ["2024-03-01", "2024-03-01 00:00:00", "2024-03-01 12:00:00"]
TEXTS = ["7", "7.0", "007", "10", "1e1", "8", "9a", "1a", "u", "v", " 7", "~", *DAYS, str(2**53 + 1)]
TIMESTAMPS = [datetime(2024, 3, 1) + timedelta(hours=hours) for hours in (-1, 0, 6, 12, 13)]
# Constants, and the values of all the types that can read them.
CONSTANTS_AND_VALUES = [
    ([*NUMBERS, *DAYS, "9a", "u"], TEXTS),
    (NUMBERS, [*TEXTS, 6, 7, 8, 10, 11, 2**53, 2**53 + 1, 7.0, 7.2, 7.5, 2.0**53]),
    (DAYS, [*TEXTS, *TIMESTAMPS]),
]


def random_bound(rng, operator, constants):
    most_constants = 2 if operator == "=" else 1
    return Bound(operator, frozenset(rng.sample(constants, rng.randint(1, most_constants))))


def meets(value, bound):
    term = ("x", "a")
    return any(holds_alone(("const", term, bound.operator, constant), {term: value}) for constant in bound.constants)


def meets_all(value, bounds):
    return all(meets(value, bound) for bound in bounds)


def test_what_constants_entail_is_true_in_every_type():
    rng = random.Random(0)
    entailed = 0
    for _ in range(3000):
        constants, values = rng.choice(CONSTANTS_AND_VALUES)
        operators = rng.choices(["=", "=", "!=", "<", "<=", ">", ">="], k=rng.randint(2, 4))
        claim, *bounds = (random_bound(rng, operator, constants) for operator in operators)
        fitting = [value for value in values if meets_all(value, bounds)]
        if not fitting:
            continue
        assert not are_contradictory(frozenset(bounds)), bounds
        if claim not in bounds and entails(frozenset(bounds), claim):
            entailed += 1
            assert all(meets(value, claim) for value in fitting), (bounds, claim)
    assert entailed > 200

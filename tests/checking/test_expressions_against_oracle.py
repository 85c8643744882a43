"""`check` and `pairs` on random rules about change, arithmetic and existence, against a brute-force oracle."""

from dataclasses import replace
from functools import cache

import pytest

import tgfd_spark as tgfd
from tests.checking.expression_cases import EVERYTHING, WORDS_OF, expression_case, words_of
from tests.checking.random_cases import features_of
from tests.checking.test_against_oracle import checked
from tests.helpers import assert_agrees_with_oracle, assert_pairs_agree, graph_of, rows_of, rules_of
from tests.oracles.brute_force import brute_force

SEEDS = range(1, 14)


@cache
def case_of(seed, rule_count=6):
    return expression_case(seed, EVERYTHING, rule_count)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_embedded(embedded, seed, tmp_path):
    case = case_of(seed)
    detector = "window" if seed in (2, 3, 5, 8) else "planes"
    assert_agrees_with_oracle(case, *checked(case, embedded, seed, tmp_path, detector=detector))


@pytest.mark.parametrize(("seed", "matcher"), [(2, "motif"), (7, "join")])
def test_spark(classic, seed, matcher, tmp_path):
    case = case_of(seed, rule_count=3)
    assert_agrees_with_oracle(case, *checked(case, classic, seed, tmp_path, matcher=matcher))


def test_spark_connect(connect, embedded, tmp_path):
    seed = 6
    case = expression_case(seed, {"change", "stays", "paths"}, rule_count=3)
    summary, rows = checked(case, connect, seed, tmp_path)
    assert_agrees_with_oracle(case, summary, rows)
    # The partner too is the same on every engine.
    assert set(rows) == set(checked(case, embedded, seed, tmp_path)[1])


@pytest.mark.slow
def test_the_seeds_reach_every_feature_with_violations():
    found = set()
    statuses = set()
    for seed in SEEDS:
        case = case_of(seed)
        outcomes = [brute_force(case.vertices, case.edges, spec, case.since) for spec in case.specs]
        statuses |= {outcome.summary["status"] for outcome in outcomes}
        violated = [spec for spec, outcome in zip(case.specs, outcomes, strict=True) if outcome.conflicts]
        found = found.union(features_of(replace(case, specs=violated)), *map(words_of, violated))
    graphs = {"frames", "layout", "csv", "file", "int", "date", "datetime", "supersteps"}
    assert graphs.union(*WORDS_OF.values(), {"skip", "edge attribute"}) - found == set()
    assert statuses == {"failed", "warned", "vacuous", "passed"}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [101, 102])
def test_pairs(embedded, seed, tmp_path):
    case = case_of(seed, rule_count=3)
    graph = graph_of(case, embedded, tmp_path / "graph")
    for spec, rule in zip(case.specs, rules_of(case, tmp_path), strict=True):
        assert_pairs_agree(case, spec, rows_of(tgfd.pairs(graph, rule)))

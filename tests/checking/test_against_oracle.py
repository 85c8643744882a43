"""`check` and `pairs` on random patterns, windows and literals, against a brute-force oracle."""

import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import features_of, random_case
from tests.helpers import assert_agrees_with_oracle, assert_pairs_agree, graph_of, rows_of, rules_of, settings
from tests.oracles.brute_force import brute_force

SEEDS = range(40)
SPARK_SEEDS = [(2, "motif"), (4, "motif"), (19, "motif"), (8, "join")]
CONNECT_SEEDS = [6, 12]


def checked(case, spark, seed, tmp_path, **options):
    """The summary and the rows, under session settings that vary with the seed."""
    ansi = "true" if seed % 2 == 0 else "false"
    zone = ["UTC", "America/New_York", "Asia/Kolkata"][seed // 2 % 3]
    with settings(spark, ansi=ansi, zone=zone):
        graph = graph_of(case, spark, tmp_path / "graph")
        result = tgfd.check(graph, rules_of(case, tmp_path), since=case.since, **options)
        return result.summary, rows_of(result.violations)


@pytest.mark.parametrize("seed", SEEDS)
def test_embedded(embedded, seed, tmp_path):
    case = random_case(seed)
    assert_agrees_with_oracle(case, *checked(case, embedded, seed, tmp_path))


@pytest.mark.parametrize(("seed", "matcher"), SPARK_SEEDS)
def test_spark(classic, embedded, seed, matcher, tmp_path):
    case = random_case(seed, rule_count=4)
    summary, rows = checked(case, classic, seed, tmp_path, matcher=matcher)
    assert_agrees_with_oracle(case, summary, rows)
    # The partner too is the same on every engine.
    assert set(rows) == set(checked(case, embedded, seed, tmp_path)[1])


@pytest.mark.parametrize("seed", CONNECT_SEEDS)
def test_spark_connect(connect, embedded, seed, tmp_path):
    case = random_case(seed, rule_count=3)
    summary, rows = checked(case, connect, seed, tmp_path)
    assert_agrees_with_oracle(case, summary, rows)
    assert set(rows) == set(checked(case, embedded, seed, tmp_path)[1])


def test_the_seeds_reach_every_feature_with_violations():
    found = set()
    statuses = set()
    slow_seeds = range(15, len(SEEDS), 5)  # long histories, as the seeds 0, 5 and 10 have too
    for seed in set(SEEDS) - set(slow_seeds):
        case = random_case(seed)
        outcomes = [brute_force(case.vertices, case.edges, spec, case.since) for spec in case.specs]
        statuses |= {outcome.summary["status"] for outcome in outcomes}
        case.specs = [spec for spec, outcome in zip(case.specs, outcomes, strict=True) if outcome.conflicts]
        found |= features_of(case)
    forms = ("same", "other", "const", "terms", "in", "has")
    literals = {f"if {form}" for form in forms} | {f"then {form}" for form in forms}
    units = {"no unit", "plain", "seconds", "minutes", "hours", "days", "weeks", "months", "years", "snapshots"}
    graphs = {"frames", "layout", "csv", "file", "int", "date", "datetime", "int ids", "str ids", "supersteps"}
    assert literals | units | graphs | {"skip", "self-loop", "undirected", "cycle", "edge attribute"} <= found
    assert statuses == {"failed", "warned", "vacuous", "passed"}


@pytest.mark.parametrize("seed", [101, 102, 103, 104, 106, 107])
def test_pairs(embedded, seed, tmp_path):
    case = random_case(seed, rule_count=4)
    graph = graph_of(case, embedded, tmp_path / "graph")
    for spec, rule in zip(case.specs, rules_of(case, tmp_path), strict=True):
        everything = rows_of(tgfd.pairs(graph, rule))
        assert_pairs_agree(case, spec, everything)
        some = rows_of(tgfd.pairs(graph, rule, limit=5))
        assert len(set(some)) == min(5, len(everything))
        assert set(some) <= set(everything)


def test_pairs_on_spark(classic, tmp_path):
    case = random_case(104, rule_count=2)
    graph = graph_of(case, classic, tmp_path / "graph")
    for spec, rule in zip(case.specs, rules_of(case, tmp_path), strict=True):
        assert_pairs_agree(case, spec, rows_of(tgfd.pairs(graph, rule)))


@pytest.mark.parametrize("seed", [207, 208, 209, 210])
def test_a_row_depends_on_no_later_snapshot(embedded, seed, tmp_path):
    case = random_case(seed)
    until = case.times[len(case.times) // 2]
    rules = rules_of(case, tmp_path)

    def rows(**options):
        graph = graph_of(case, embedded, tmp_path / "graph", **options)
        return set(rows_of(tgfd.check(graph, rules, allow_unknown=True).violations))

    early = rows(until=until)
    assert early
    assert early == {(rule, match, *rest) for rule, match, *rest in rows() if match[0] <= until}

"""Random sequences of nights, late snapshots, rewrites, deletions and edited rules, against the oracle."""

import json

import pytest

import tgfd_spark as tgfd
from tests.checking.expression_cases import expression_case
from tests.checking.incremental.nights import AFTER_DELETION, EVENTS, History
from tests.helpers import assert_agrees_with_oracle, graph_of, rows_of, rules_of, settings

SEEDS = [0, 4, 5, 17, 33]
RUNS = 6


def assert_equals_a_full_run(history, result, embedded):
    case = history.case
    if case.form != "csv":
        case.form = "frames"
    graph = graph_of(case, embedded, history.folder / f"whole{len(history.log)}")
    full = tgfd.check(graph, rules_of(case, history.folder), since=case.since, allow_unknown=True)
    assert sorted(rows_of(result.violations), key=str) == sorted(rows_of(full.violations), key=str), history.log
    assert result.summary["rules"] == full.summary["rules"], history.log


def run_history(history, engines, embedded):
    for spark in engines:
        history.advance()
        result = history.check(spark, incremental=history.folder / "out")
        assert json.loads((history.folder / "out/summary.json").read_text()) == result.summary
        assert_agrees_with_oracle(history.case, result.summary, rows_of(result.violations))
    assert_equals_a_full_run(history, result, embedded)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_sequence_gives_what_a_full_run_gives(embedded, seed, tmp_path):
    run_history(History(seed, tmp_path), [embedded] * RUNS, embedded)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_rules_about_change_arithmetic_and_existence_do_too(embedded, seed, tmp_path):
    run_history(History(seed, tmp_path, rule_count=5, draw_case=expression_case), [embedded] * 4, embedded)


def test_a_night_of_such_rules_on_spark(classic, embedded, tmp_path):
    run_history(History(1, tmp_path, rule_count=3, draw_case=expression_case), [embedded, classic], embedded)


def test_the_engines_take_over_each_others_state(classic, connect, embedded, tmp_path):
    with settings(classic, ansi="true", zone="America/New_York"):
        run_history(History(23, tmp_path, rule_count=2), [embedded, classic, connect, embedded], embedded)


def test_the_seeds_reach_every_event(tmp_path):
    seen = set()
    for history in (History(seed, tmp_path) for seed in SEEDS):
        for _ in range(RUNS):
            history.advance()
        seen.update(history.log)
    assert seen == EVENTS.keys() | AFTER_DELETION.keys()

"""The first nights after an upgrade, from a state in which dcfda5a stored wrong verdicts.

The state covers the snapshots 1 to 4. `write.py`, beside it, shows the values.
"""

import json
import shutil

import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, assert_same_violations, snapshots_checked
from tests.helpers import figures
from tests.releases.samples import HERE, set_file_times

SAMPLE = HERE / "dcfda5a/wrong_verdict"
RULES = {rule.name: rule for rule in tgfd.load_rules(SAMPLE / "rules.yaml")}
CANNOT_BE_AFFECTED = ["integers", "unique"]


def from_the_sample(spark, folder):
    """The graph has all five snapshots."""
    nightly = Nightly(spark, folder)
    shutil.copytree(SAMPLE / "result", nightly.out)
    for graph in (nightly.graph, nightly.history):
        set_file_times(shutil.copytree(SAMPLE / "history", graph))
    return nightly


def by_name(summary):
    return {rule["name"]: rule for rule in summary["rules"]}


def without_caveat(rule):
    return {key: value for key, value in rule.items() if key != "caveat"}


@pytest.fixture(scope="module")
def batch(embedded):
    return tgfd.check(tgfd.TemporalGraph.read(embedded, SAMPLE / "history"), RULES.values())


@pytest.fixture(scope="module")
def upgraded(embedded, tmp_path_factory):
    """The folders and the result of the first run, for which the snapshots 1 and 2 have been deleted."""
    nightly = from_the_sample(embedded, tmp_path_factory.mktemp("upgrade")).delete(1, 2)
    return nightly, nightly.run(*RULES.values())


def test_the_stored_verdicts_were_wrong(batch):
    stored = by_name(json.loads((SAMPLE / "result/summary.json").read_text()))
    right = by_name(batch.summary)
    wrong = {name for name in RULES if stored[name]["status"] != right[name]["status"]}
    assert wrong == {"nan_missed", "nanoseconds", "label_case", "unique"}


def test_only_the_rules_that_can_be_affected_are_checked_again(upgraded):
    _, result = upgraded
    checked = dict(zip(RULES, snapshots_checked(result), strict=True))
    assert checked == dict.fromkeys(RULES, 3) | dict.fromkeys(CANNOT_BE_AFFECTED, 1)
    assert [rule["name"] for rule in result.summary["rules"] if "caveat" not in rule] == CANNOT_BE_AFFECTED


def test_the_result_is_the_batch_result_wherever_the_state_held_the_true_values(upgraded, batch):
    _, result = upgraded
    exact = [name for name in RULES if name not in ("list_of_decimals", "nanoseconds")]
    for name in exact:
        assert without_caveat(by_name(result.summary)[name]) == by_name(batch.summary)[name]
    rows = result.violations
    expected = batch.violations
    assert_same_violations(rows.where(rows.rule.isin(exact)), expected.where(expected.rule.isin(exact)))


@pytest.mark.parametrize("name", ["list_of_decimals", "nanoseconds"])
def test_values_that_lost_digits_are_not_used_as_partners(upgraded, name):
    """Only `a` changes, from 3 to 4. As partners, the stored values of `b` would differ from its true ones."""
    _, result = upgraded
    rows = result.violations.where(result.violations.rule == name).collect()
    assert sorted((row.t, row.match["p"], row.other_t) for row in rows) == [(4, "a", 3), (5, "a", 3)]


def test_the_caveat_names_the_snapshots_for_as_long_as_they_count(upgraded, tmp_path):
    first, result = upgraded
    caveat = "could misread NaN in p.weight, and the deleted snapshots at t = 1 to 2 could not be checked again"
    assert caveat in by_name(result.summary)["no_nan"]["caveat"]
    assert caveat in (first.out / "report.html").read_text()

    nightly = Nightly(first.spark, shutil.copytree(first.out.parent, tmp_path / "copy"))
    for since, with_caveat in ((4, [True, True]), (5, [True, False])):
        later = nightly.run(RULES["no_nan"], RULES["no_nan_lately"], since=since)
        assert ["caveat" in rule for rule in later.summary["rules"]] == with_caveat
        assert later.summary["incremental"]["snapshots_read"] == 0

    # Snapshots that come back from a backup can be checked after all.
    shutil.copytree(nightly.history, nightly.graph, dirs_exist_ok=True)
    assert snapshots_checked(nightly.agreeing(RULES["no_nan"])) == [5]


def test_with_every_snapshot_still_there_the_result_is_exact(embedded, tmp_path):
    nightly = from_the_sample(embedded, tmp_path)
    result = nightly.agreeing(RULES["nanoseconds"], RULES["unique"])
    assert (figures(result), snapshots_checked(result)) == (("failed", 15, 2, 6), [5, 1])
    [state] = nightly.out.glob("_tgfd/state/*.json")
    assert json.loads(state.read_text())["format"] == 2

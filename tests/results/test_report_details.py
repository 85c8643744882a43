"""What the report gathers of the violations, against the brute-force checker."""

import itertools
import json
from collections import Counter, defaultdict
from typing import NamedTuple

import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import STEADY, csv_graph, graph_of, rules_of
from tests.oracles.brute_force import all_matches, brute_force, holds_alone, terms_of, text


def details_of(result):
    return result._checked.details


def name_of(term):
    return ".".join(term)


def read_on(side, literals):
    terms = set()
    for literal in literals:
        terms.update([literal[1 + side]] if literal[0] == "other" else terms_of(literal))
    return terms


class Match(NamedTuple):
    time: str
    values: dict
    is_judged_violation: bool


def expected_groups(case, spec, times):
    """Each group's matches, by the group's key. Without a window, only violating matches are in a group."""
    violating = brute_force(case.vertices, case.edges, spec).conflicts
    shared_terms = [literal[1] for literal in spec.if_ if literal[0] == "same"]
    groups = defaultdict(list)
    for identity, values in all_matches(case.vertices, case.edges, spec, times).items():
        t, ids, _ = identity
        match = Match(text(t), values, identity in violating and (case.since is None or t >= case.since))
        if spec.within:
            groups[frozenset((name_of(term), text(values[term])) for term in shared_terms)].append(match)
        elif identity in violating:
            groups[frozenset(ids)].append(match)
    return groups


def times_in(runs, times):
    spellings = [text(t) for t in times]
    found = set()
    for first, last in runs:
        found.update(spellings[spellings.index(first) : spellings.index(last) + 1])
    return found


def has_values(match, terms, texts):
    return {name_of(term): text(match.values[term]) for term in terms} == texts


def assert_group_agrees(group, matches, spec, times, is_exact):
    def assert_covers(runs, some):
        drawn = times_in(runs, times)
        expected = {match.time for match in some}
        assert drawn
        assert drawn == expected if is_exact else drawn <= expected

    shown = times_in([group["shown"]], times)
    matches = [match for match in matches if match.time in shown]
    assert_covers(group["violated"], [match for match in matches if match.is_judged_violation])
    conditions = [literal for literal in spec.then if literal[0] not in ("same", "other")]
    held = list(group["rest_held"])
    for lane in group["lanes"]:
        own = [match for match in matches if has_values(match, read_on(lane["side"], spec.then), lane["terms"])]
        assert_covers(lane["held"], own)
        assert lane["is_broken"] == (not all(holds_alone(literal, own[0].values) for literal in conditions))
        held += lane["held"]
    assert_covers(held, matches)


def assert_details_agree(case, spec, details):
    times = sorted({vertex["t"] for vertex in case.vertices})
    expected = expected_groups(case, spec, times)
    violations = Counter()
    for key, matches in expected.items():
        violations.update(key for match in matches if match.is_judged_violation)
    assert (details is None) == (not violations)
    if details is None:
        return
    # With `other` in `if`, a group is a part of the one that is expected here.
    is_exact = not any(literal[0] == "other" for literal in spec.if_)
    if is_exact:
        worst = [count for _, count in violations.most_common(6)]
        assert [group["violating_matches"] for group in details["groups"]] == worst
        assert details["has_more"] == (len(violations) > 6)
    for group in details["groups"]:
        key = frozenset((name, value) for name, value in group["key"].items() if " = " not in name)
        if is_exact:
            assert group["violating_matches"] == violations[key]
        assert_group_agrees(group, expected[key], spec, times, is_exact)


def checked_details(spark, case, folder):
    details = details_of(tgfd.check(graph_of(case, spark, folder / "g"), rules_of(case, folder), since=case.since))
    assert json.loads(json.dumps(details)) == details
    for spec, found in zip(case.specs, details, strict=True):
        assert_details_agree(case, spec, found)
    return details


@pytest.mark.parametrize("seed", [1, 2, 3, 10])
def test_groups_agree_with_brute_force(embedded, seed, tmp_path):
    assert any(checked_details(embedded, random_case(seed, rule_count=4), tmp_path))


def test_spark_gathers_the_same(classic, embedded, tmp_path):
    case = random_case(4, rule_count=2)
    assert checked_details(classic, case, tmp_path) == checked_details(embedded, case, tmp_path)


def only_group(spark, folder, rows, rule=STEADY):
    vertices = "t,id,label,born\n" + "".join(f"{t},{id_},person,{born}\n" for t, id_, born in rows)
    graph = tgfd.TemporalGraph.read(spark, csv_graph(folder, vertices, "t,src,dst,label\n"))
    [details] = details_of(tgfd.check(graph, tgfd.Rule.parse(rule)))
    [group] = details["groups"]
    return group


def test_a_blip_is_marked_and_a_change_is_not(embedded, tmp_path):
    group = only_group(embedded, tmp_path, [(t, "a", born) for t, born in enumerate("AABAACCC", 1)])
    assert [(lane["terms"]["p.born"], lane["held"], lane["is_odd"]) for lane in group["lanes"]] == [
        ("A", [["1", "2"], ["4", "5"]], False),
        ("B", [["3", "3"]], True),
        ("C", [["6", "8"]], False),
    ]
    assert group["example"] == "At t = 3, p.born is 'B', but 'A' at t = 2."


def test_a_minority_is_named(embedded, tmp_path):
    rows = [(t, id_, "late" if (t, id_) == (2, "c") else "early") for t, id_ in itertools.product((1, 2), "abcd")]
    group = only_group(embedded, tmp_path, rows, STEADY.replace("p.id", "p.label"))
    assert [(lane["who"], lane["matches_at_once"]) for lane in group["lanes"]] == [({}, 4), ({"p": "c"}, 1)]


def test_long_values_keep_the_place_where_they_differ(embedded, tmp_path):
    rows = [(t, "a", f"{'x' * 5000}<{t}>{'y' * 5000}") for t in (1, 2)]
    first, second = (lane["terms"]["p.born"] for lane in only_group(embedded, tmp_path, rows)["lanes"])
    assert "<1>" in first
    assert "<2>" in second
    assert len(first) == 80


def test_a_long_history_of_many_values_is_cut_to_size(embedded, tmp_path):
    rows = [(t, "a", t if t == 5 or t > 180 else "steady") for t in range(260)]
    group = only_group(embedded, tmp_path, rows)
    assert (group["shown"], group["violated"], group["violates_elsewhere"]) == (["160", "259"], [["181", "259"]], True)
    assert (len(group["lanes"]), group["rest_held"][-1][1], group["violating_matches"]) == (6, "259", 81)

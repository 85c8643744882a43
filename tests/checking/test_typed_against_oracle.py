"""`check`, `--incremental` and `pairs` on every Parquet type, against a brute-force oracle."""

from collections import Counter
from dataclasses import replace

import pytest

import tgfd_spark as tgfd
from tests.checking.typed_cases import ROLES, SEEDS_PER_ROUND, TIMES, typed_case
from tests.checking.typed_columns import DRIFTING, ID_COLUMNS, READABLE
from tests.helpers import rows_of, rules_of, settings
from tests.oracles.brute_force import is_ordered
from tests.oracles.typed import brute_force, terms_in

SEEDS = range(SEEDS_PER_ROUND)


def assert_agrees(case, result, until=TIMES[-1]):
    rows = rows_of(result.violations)
    for spec, reported in zip(case.specs, result.summary["rules"], strict=True):
        expected = brute_force(case, spec, until)
        own_rows = [row for row in rows if row[0] == spec.name]
        assert Counter((match, n) for _, match, _, n in own_rows) == Counter(expected.conflicts.items()), spec
        for _, match, partner, _ in own_rows:
            assert partner in expected.partners[match], spec
        assert reported["matches"] == expected.summary["matches"], spec
        assert reported["violating_matches"] == len(expected.conflicts), spec
        assert reported["violating_pairs"] == expected.pairs.total(), spec
    return Counter(rows)


def assert_pairs_agree(case, graph, spec, rule):
    pairs = [(first, second) for _, first, second, _ in rows_of(tgfd.pairs(graph, rule))]
    found = Counter(pairs if is_ordered(spec) else map(frozenset, pairs))
    assert found == brute_force(case, spec).pairs, spec


def assert_nights_agree(spark, embedded, case, folder, nights):
    """`nights` lists the snapshots that arrive each night. The batch run is embedded, whatever `spark` is."""
    rules = rules_of(case, folder)
    for times in nights:
        case.write(folder / "graph", times)
        with settings(spark, zone="America/New_York"):
            nightly = tgfd.check(tgfd.TemporalGraph.read(spark, folder / "graph"), rules, incremental=folder / "out")
            rows = assert_agrees(case, nightly, until=times[-1])
    batch = tgfd.check(tgfd.TemporalGraph.read(embedded, folder / "graph"), rules)
    assert rows == Counter(rows_of(batch.violations))


@pytest.mark.parametrize("seed", SEEDS)
def test_check_and_pairs(embedded, seed, tmp_path):
    case = typed_case(seed)
    rules = rules_of(case, tmp_path)
    with settings(embedded, ansi=str(seed % 2 == 0).lower(), zone="America/New_York"):
        graph = tgfd.TemporalGraph.read(embedded, case.write(tmp_path / "graph"))
        assert_agrees(case, tgfd.check(graph, rules))
        listed = seed % len(rules)
        assert_pairs_agree(case, graph, case.specs[listed], rules[listed])


@pytest.mark.parametrize(
    ("seed", "roles", "names"),
    [(11, ["vertex stays", "key"], list(DRIFTING)), (3, ["edge stays", "key"], list(READABLE)[10::3])],
    ids=["drifting", "steady"],
)
def test_night_by_night(embedded, seed, roles, names, tmp_path):
    case = typed_case(seed, roles, names)
    assert_nights_agree(embedded, embedded, case, tmp_path, [[t] for t in TIMES])


def test_pairs_whose_earlier_match_comes_first_show_a_widened_column_in_full(embedded, tmp_path):
    case = typed_case(0, ["other"], ["intToDouble"])
    term = ("a", "intToDouble")
    case.specs = [replace(case.specs[0], within=(1, 1, None), if_=[], then=[("other", term, term)])]
    graph = tgfd.TemporalGraph.read(embedded, case.write(tmp_path / "graph"))
    assert_pairs_agree(case, graph, case.specs[0], rules_of(case, tmp_path)[0])


def test_night_by_night_on_spark(classic, embedded, tmp_path):
    case = typed_case(3, ["edge stays"], list(READABLE)[::2])
    assert_nights_agree(classic, embedded, case, tmp_path, [TIMES[:2], TIMES[2:]])


def test_a_nightly_run_on_spark_connect(connect, embedded, tmp_path):
    """On the columns that the test above leaves out."""
    case = typed_case(7, ["edge stays"], list(READABLE)[1::2])
    assert_nights_agree(connect, embedded, case, tmp_path, [TIMES])


@pytest.mark.parametrize(("runtime", "seed"), [("classic", 3), ("connect", 7)])
def test_pairs_on_spark(runtime, seed, request, tmp_path):
    case = typed_case(seed, ["other"], ["double", "hugeToDouble", "timestampNs"])
    graph = tgfd.TemporalGraph.read(request.getfixturevalue(runtime), case.write(tmp_path / "graph"))
    assert_pairs_agree(case, graph, case.specs[0], rules_of(case, tmp_path)[0])


def test_the_seeds_reach_every_type_and_role_with_a_violation():
    changed = set()
    roles = set()
    ids = []
    for case in map(typed_case, SEEDS):
        for spec in case.specs:
            partners = brute_force(case, spec).partners
            if partners:
                roles.add(spec.name.replace("_", " "))
                ids.append(case.ids)
            if spec.name.endswith("stays"):
                changed |= terms_that_differ(spec, partners)
    assert {name for variable, name in changed if variable == "a"} == set(READABLE)
    assert {name for variable, name in changed if variable == "e"} == set(READABLE)
    assert roles == set(ROLES)
    assert all(column in ids for column in ID_COLUMNS.values())


def terms_that_differ(spec, partners):
    keys = set()
    for (_, _, values), others in partners.items():
        for _, _, other_values in others:
            keys.update(key for key, _ in set(values) - set(other_values))
    return {term for term in terms_in(spec.then) if ".".join(term) in keys}

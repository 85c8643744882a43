"""All rules go through detection together, by integer keys, and with either detector."""

import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import assert_agrees_with_oracle, csv_graph, graph_of, rows_of, rules_of
from tgfd_spark.checking.detection import entries, tested_pairs

SEEDS = [0, 1, 2, 3, 4, 6, 7, 8, 9, 11, 12, 13]


def checked(case, spark, tmp_path, **options):
    graph = graph_of(case, spark, tmp_path / "graph")
    result = tgfd.check(graph, rules_of(case, tmp_path), since=case.since, **options)
    return result.summary, rows_of(result.violations)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_window_functions_agree_with_the_oracle_and_with_planes(embedded, seed, tmp_path):
    case = random_case(seed)
    summary, rows = checked(case, embedded, tmp_path, detector="window")
    assert_agrees_with_oracle(case, summary, rows)
    assert set(rows) == set(checked(case, embedded, tmp_path, detector="planes")[1])


def test_the_seeds_have_every_kind_of_window(tmp_path):
    windows = []
    for seed in SEEDS:
        windows += [rule.within for rule in rules_of(random_case(seed), tmp_path) if rule.within]
    assert {None, "snapshots", "days", "months"} <= {window.unit for window in windows}
    kinds = {(window.shortest == 0, window.longest is None) for window in windows}
    assert len(kinds) == 4


def test_planes_on_spark(classic, tmp_path):
    case = random_case(4, rule_count=4)
    assert_agrees_with_oracle(case, *checked(case, classic, tmp_path, detector="planes"))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "bits"), [(1, 0), (2, 1), (3, 2), (7, 3)])
def test_a_hash_cut_to_a_few_bits_changes_nothing(embedded, seed, bits, tmp_path, monkeypatch):
    case = random_case(seed)
    _, with_the_whole_hash = checked(case, embedded, tmp_path)
    monkeypatch.setattr(entries, "HASH_BITS", bits)
    monkeypatch.setattr(tested_pairs, "_FIRST_LOOK", 2)
    summary, rows = checked(case, embedded, tmp_path)
    assert_agrees_with_oracle(case, summary, rows)
    assert set(rows) == set(with_the_whole_hash)


def test_an_unknown_detector_is_refused(embedded, tmp_path):
    rule = tgfd.Rule("r", match="(p:person)", within="any", if_="p.id", then="p.born")
    with pytest.raises(tgfd.InputError, match="'window' or 'planes'"):
        tgfd.check(tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path)), rule, detector="frames")


def test_ten_rules_take_about_as_many_spark_jobs_as_one(classic, tmp_path):
    attributes = [f"a{number}" for number in range(10)]
    vertices = f"t,id,label,{','.join(attributes)}\n"
    for t in range(1, 4):
        vertices += f"{t},ann,person{f',{t}' * len(attributes)}\n"
    graph = tgfd.TemporalGraph.read(classic, csv_graph(tmp_path / "graph", vertices, "t,src,dst,label\n"))
    rules = [
        tgfd.Rule(name, match="(p:person)", within=f"1..{number + 1}", if_="p.id", then=f"p.{name}")
        for number, name in enumerate(attributes)
    ]

    def jobs_started():
        return classic.sparkContext._jsc.sc().dagScheduler().numTotalJobs()

    def jobs_for(some, out):
        before = jobs_started()
        result = tgfd.check(graph, some)
        result.write(tmp_path / out)
        assert {rule["status"] for rule in result.summary["rules"]} == {"failed"}
        return jobs_started() - before

    assert jobs_for(rules, "ten") <= 1.3 * jobs_for(rules[:1], "one")

"""However the graph is cut up and joined, the answer is the oracle's."""

import logging
import math

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import assert_agrees_with_oracle, figures, frame_of, graph_of, rows_of, rules_of, write
from tgfd_spark.engine import slices
from tgfd_spark.graph import change_rates
from tgfd_spark.graph.views import View

pytestmark = pytest.mark.slow

PRICES = """
rules:
  - {name: below, match: "(p:person)-[:lives_in]->(c:city)", then: [p.v <= c.v]}
  - {name: named, match: "(p:person)", within: 1, if: [p.id], then: [p.name]}
  - {name: none, match: "(p:person)-[:lives_in]->(c:city)", if: [p.v < 0, c.v > 0], then: [c.v > 0]}
  - {name: top, match: "(c:city)", then: ["c.v + 1 = max((c)<-[:lives_in]-(p:person), p.v)"]}
"""


@pytest.fixture
def measured(monkeypatch):
    """Change rates are measured in the smallest graph too."""
    monkeypatch.setattr(change_rates, "FEWEST_ROWS", 0)
    monkeypatch.setattr(change_rates, "FEWEST_SNAPSHOTS", 2)


def checked_rows(case, spark, tmp_path, **options):
    graph = graph_of(case, spark, tmp_path / "graph")
    result = tgfd.check(graph, rules_of(case, tmp_path), since=case.since, **options)
    rows = rows_of(result.violations)
    assert_agrees_with_oracle(case, result.summary, rows)
    return set(rows)


@pytest.mark.parametrize(("seed", "restless_from"), [(1, 0), (4, 0.3)])
def test_unfolded_views_give_the_rows_of_folded_ones(embedded, measured, monkeypatch, seed, restless_from, tmp_path):
    case = random_case(seed, rule_count=5)
    monkeypatch.setattr(change_rates, "RESTLESS_FROM", 2)
    folded = checked_rows(case, embedded, tmp_path)
    monkeypatch.setattr(change_rates, "RESTLESS_FROM", restless_from)
    assert checked_rows(case, embedded, tmp_path) == folded


def test_unfolded_views_in_motifs(classic, measured, monkeypatch, tmp_path):
    monkeypatch.setattr(change_rates, "RESTLESS_FROM", 0)
    assert checked_rows(random_case(4, rule_count=3), classic, tmp_path, matcher="motif")


@pytest.mark.parametrize(("seed", "superstep"), [(4, 1), (10, 24)])
def test_the_size_of_a_superstep_changes_no_row(embedded, seed, superstep, caplog, tmp_path):
    case = random_case(seed, rule_count=3)
    with caplog.at_level(logging.INFO, "tgfd_spark"):
        rows = checked_rows(case, embedded, tmp_path, superstep=superstep)
    assert f"superstep {math.ceil(len(case.times) / superstep)} of" in caplog.text
    assert rows == checked_rows(case, embedded, tmp_path)


def test_a_changing_view_is_unfolded_only_where_all_its_patterns_have_a_restless_one():
    people, cities, firms, countries = (View(of_edges=False, label=label) for label in "abcd")
    rates = {people: 1.0, cities: 0.2, firms: 0.2, countries: 0.0}
    patterns = [{people, cities, firms, countries}, {firms, countries}]
    assert change_rates.unfolded_views(patterns, rates) == {people, cities}


def test_joins_in_slices(embedded, monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(slices, "HASH_TABLE_BYTES", 1000)
    with caplog.at_level(logging.INFO, "tgfd_spark"):
        assert checked_rows(random_case(4, rule_count=4), embedded, tmp_path)
    assert "slices, to stay within memory" in caplog.text


def restless_graph(spark, copies):
    """Four people and a city in 12 snapshots. Every `v` is new in each, and only p3's is above the city's."""
    vertices = []
    edges = []
    for t in range(12):
        vertices.append({"t": t, "id": "c", "label": "city", "v": 10 * t + 2, "name": "Lyon"})
        for number in range(4):
            vertices.append({"t": t, "id": f"p{number}", "label": "person", "v": 10 * t + number, "name": "Ann"})
            edges.append({"t": t, "src": f"p{number}", "dst": "c", "label": "lives_in"})
    return tgfd.TemporalGraph(*(frame_of(spark, pa.Table.from_pylist(rows * copies)) for rows in (vertices, edges)))


@pytest.mark.parametrize("copies", [1, 3])
def test_identical_rows_of_a_restless_view_count_once(embedded, measured, copies, tmp_path):
    result = tgfd.check(restless_graph(embedded, copies), tgfd.load_rules(write(tmp_path / "rules.yaml", PRICES)))
    assert figures(result, 0) == ("failed", 48, 12, 12)
    assert figures(result, 1) == ("passed", 48, 0, 0)
    assert figures(result, 2) == ("vacuous", 0, 0, 0)
    assert figures(result, 3) == ("passed", 12, 0, 0)


def test_explain_says_how_each_view_is_joined(embedded, measured, tmp_path):
    text = tgfd.explain(restless_graph(embedded, 1), tgfd.load_rules(write(tmp_path / "rules.yaml", PRICES)))
    below, named, *_ = text.split("\n\n")[1:]
    assert "(p:person) on (t, id): 100% of it changes" in below
    assert "(c:city) on (t, id): 100% of it changes" in below
    assert "(c:city) folded: 0% of it changes" in below
    assert "(p:person) folded: 0% of it changes" in named

"""The accuracy script's measures, on a graph small enough to count by hand."""

import importlib
import itertools

import numpy as np
import pandas as pd
import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT


@pytest.fixture
def detection(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts/accuracy")
    return importlib.import_module("detection")


def test_each_method_is_held_against_the_injected_pairs(detection, embedded, monkeypatch):
    vertices = itertools.product(range(3), ["a", "b"])
    rows = [{"t": t, "id": id_, "label": "person", "team": "x", "coach": "c"} for t, id_ in vertices]
    edges = pd.DataFrame([{"t": 0, "src": "a", "dst": "b", "label": "knows"}])
    graph = detection.Graph(pd.DataFrame(rows).astype({"team": "string", "coach": "string"}), edges)
    rule = tgfd.Rule("one_coach", match="(p:person)", within="0..1 snapshots", if_="p.team", then="p.coach")
    monkeypatch.setattr(detection, "_chosen_cells", lambda graph, *_: graph.vertices.index[[2]])
    table = pd.DataFrame(detection.counts(embedded, graph, [rule], rate=0.01, seed=0))
    # The wrong match has two partners before it, one beside it, and two after it.
    assert dict(zip(table.method, table.true, strict=True)) == {
        "TGFD": 5,
        "GFD": 1,
        "GTAR, constant rules": 0,
        "GTAR, all rules": 3,
    }
    gfd_scores = detection.scores(table, "method").loc["GFD"]
    assert gfd_scores[["precision", "recall", "F1"]].tolist() == pytest.approx([1, 1 / 5, 1 / 3])


def test_errors_come_at_their_rate_and_from_their_domain(detection):
    vertices = itertools.product([0, 1], range(100))
    rows = [{"t": t, "id": f"p{n}", "label": "person", "email": f"e{n}", "name": "n"} for t, n in vertices]
    clean = detection.Graph(pd.DataFrame(rows), None)
    rules = tgfd.load_rules(ROOT / "scripts/accuracy/synthetic.yaml")[:2]
    random = np.random.default_rng(0)
    positive = detection.with_positive_errors(clean, rules, 0.05, random).vertices
    negative = detection.with_negative_errors(clean, clean, rules, 0.05, random).vertices
    assert (positive != clean.vertices).sum()[["email", "name"]].tolist() == [10, 10]
    assert (negative != clean.vertices).sum()[["email", "name"]].tolist() == [10, 0]
    assert set(negative.email) <= set(clean.vertices.email)

"""The paper's Exp-3: how many injected errors TGFDs find, beside GFDs and GTARs. The unit is a pair of matches.

A positive error breaks a rule, and the violating pairs that it makes (the paper's Γ+) should be reported. A negative
error moves a match into another group of a second rule, and the pairs that this makes (Γ-) should not.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from tables import Graph, matches, pairs_in_groups, unordered_pairs, violating

import tgfd_spark as tgfd
from tgfd_spark.rules.literals import Same


def _chosen_cells(graph, rule, rate, random):
    """The vertex rows for a random share of the cells that the rule reads in `then`."""
    cells = matches(graph, rule)[["t", "y_vertex"]].drop_duplicates()
    chosen = pd.MultiIndex.from_frame(cells.sample(frac=rate, random_state=random))
    vertex_keys = graph.vertices.set_index(["t", "id"]).index
    return graph.vertices.index[vertex_keys.isin(chosen)]


def _label_and_attribute(rule, term):
    return rule.match.vertices[term.variable], term.attribute


def with_positive_errors(graph, rules, rate, random):
    """Each chosen cell gets a value of its own, which puts no match into another group."""
    vertices = graph.vertices.copy()
    for rule in rules:
        rows = _chosen_cells(graph, rule, rate, random)
        vertices.loc[rows, rule.then[0].terms[0].attribute] = [f"wrong-{row}" for row in rows]
    return Graph(vertices, graph.edges)


def with_negative_errors(graph, clean, rules, rate, random):
    """Where one rule's Y is another's X, each chosen cell gets a value from that X's domain."""
    grouped_by = set()
    for rule in rules:
        grouped_by |= {_label_and_attribute(rule, literal.term) for literal in rule.if_ if isinstance(literal, Same)}
    vertices = graph.vertices.copy()
    for rule in rules:
        label, attribute = _label_and_attribute(rule, rule.then[0].terms[0])
        if (label, attribute) not in grouped_by:
            continue
        rows = _chosen_cells(clean, rule, rate, random)
        still_clean = vertices.loc[rows, attribute].eq(clean.vertices.loc[rows, attribute]).fillna(False)
        rows = rows[still_clean.to_numpy(bool)]
        domain = clean.vertices[clean.vertices.label == label][attribute].dropna().unique()
        vertices.loc[rows, attribute] = random.choice(np.asarray(domain), len(rows))
    return Graph(vertices, graph.edges)


def _match_key(t, match):
    """As `tables.matches` spells it: the snapshot, then the vertex ids in the order of their variables."""
    ids = [id_ for _, id_ in sorted(match)]
    return "|".join([str(t), *ids])


def _by_the_product(graph, rule, within):
    windowed = tgfd.Rule(rule.name, match=rule.match, within=within, if_=rule.if_, then=rule.then)
    found = tgfd.pairs(graph, windowed).select("t", "match", "other_t", "other_match").toArrow().to_pydict()
    first = map(_match_key, found["t"], found["match"])
    second = map(_match_key, found["other_t"], found["other_match"])
    return unordered_pairs(first, second)


def _by_gtars(found, longest):
    """One GTAR for each X and Y that occur: the pattern with these constants must occur again within 0..q.

    An occurrence that none follows is reported with each match of its group in that time.
    """
    pairs = pairs_in_groups(found, 0, longest)
    pairs = pairs[pairs.key != pairs.key_later]
    followed = set(pairs.key[pairs.y == pairs.y_later])
    alone = pairs[~pairs.key.isin(followed)]
    return unordered_pairs(alone.key, alone.key_later)


def _newly_violating(before, after, shortest, longest):
    """`before` and `after` are one rule's matches, without and with some errors."""
    return violating(pairs_in_groups(after, shortest, longest)) - violating(pairs_in_groups(before, shortest, longest))


def _reported_pairs(graph, rule, found):
    """By method. `found` are the rule's matches in `graph`."""
    by_tgfd = _by_the_product(graph, rule, rule.within)
    if by_tgfd != violating(pairs_in_groups(found, rule.within.shortest, rule.within.longest)):
        raise SystemExit(f"{rule.name}: tgfd and pandas find different pairs")
    by_gtars = _by_gtars(found, rule.within.longest)
    has_constant = not isinstance(rule.then[0], Same)
    return {
        "TGFD": by_tgfd,
        "GFD": _by_the_product(graph, rule, within=0),
        "GTAR, constant rules": by_gtars if has_constant else set(),
        "GTAR, all rules": by_gtars,
    }


def counts(spark, clean, rules, rate, seed):
    """For each rule and method: how many pairs it reports, how many of those are in Γ+ and Γ-, and their sizes."""
    random = np.random.default_rng([seed, round(rate * 100)])
    positive = with_positive_errors(clean, rules, rate, random)
    dirty = with_negative_errors(positive, clean, rules, rate, random)
    with tempfile.TemporaryDirectory() as folder:
        dirty.write(Path(folder))
        graph = tgfd.TemporalGraph.read(spark, folder)
        for rule in rules:
            clean_matches = matches(clean, rule)
            positive_matches = matches(positive, rule)
            dirty_matches = matches(dirty, rule)
            plus = _newly_violating(clean_matches, positive_matches, rule.within.shortest, rule.within.longest)
            minus = _newly_violating(positive_matches, dirty_matches, 0, rule.within.longest)
            for method, reported in _reported_pairs(graph, rule, dirty_matches).items():
                yield {
                    "rule": rule.name,
                    "method": method,
                    "rate": rate,
                    "reported": len(reported),
                    "true": len(reported & plus),
                    "false": len(reported & minus),
                    "plus": len(plus),
                    "minus": len(minus),
                }


def scores(table, by):
    """The paper's four measures, over the pairs of all rows that agree on `by`."""
    sums = table.groupby(by, sort=False)[["reported", "true", "false", "plus", "minus"]].sum()
    measures = {
        "precision": sums.true / sums.reported,
        "recall": sums.true / sums.plus,
        "F1": 2 * sums.true / (sums.reported + sums.plus),
        "false-positive rate": sums.false / sums.minus,
    }
    return pd.DataFrame(measures)

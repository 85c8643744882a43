"""No random graph refutes a yes or escapes a conflict, and every counterexample is one."""

import os
import random
from collections import Counter
from dataclasses import replace

import tgfd_spark as tgfd
from tests.reasoning.random_rules import (
    as_rule,
    is_violated,
    random_graph,
    random_nan_puzzle,
    random_puzzle,
    typed_rows,
)
from tgfd_spark.reasoning.proofs.axioms import Axiom

# For a longer run: TGFD_REASONING_SEEDS=400,20000
SEEDS = range(*map(int, os.environ.get("TGFD_REASONING_SEEDS", "0,400").split(",")))
GRAPHS = 40


def violations_caught(seed, puzzle, spec, guard_names, assumptions):
    """Asserts that each random graph that violates `spec` also violates a guard. Gives the number of such graphs."""
    rng = random.Random(seed)
    guards = [each for each in (*puzzle.specs, puzzle.candidate) if each.name in guard_names]
    caught = 0
    for _ in range(GRAPHS):
        graph = random_graph(rng, puzzle, spec, assumptions)
        if is_violated(spec, *graph):
            assert any(is_violated(guard, *graph) for guard in guards), (seed, spec.name, graph)
            caught += 1
    return caught


def answer_to(puzzle):
    return tgfd.implies(map(as_rule, puzzle.specs), as_rule(puzzle.candidate))


def test_answers_agree_with_the_oracle():
    verdicts = Counter()
    axioms = set()
    caught = 0
    for seed in SEEDS:
        puzzle = random_puzzle(seed)
        answer = answer_to(puzzle)
        verdicts[answer.verdict] += 1
        if answer:
            axioms |= {step.axiom for step in answer.proof.steps}
            caught += violations_caught(seed, puzzle, puzzle.candidate, answer.proof.rules, answer.proof.assumptions)
        elif answer.counterexample:
            graph = typed_rows(answer.counterexample)
            assert is_violated(puzzle.candidate, *graph), seed
            assert not any(is_violated(spec, *graph) for spec in puzzle.specs), seed
    assert min(verdicts["yes"], verdicts["no"]) > len(SEEDS) / 4
    assert verdicts["not shown"] < len(SEEDS) / 20
    assert caught > len(SEEDS)
    assert axioms == set(Axiom)


def test_the_papers_kind_of_rule_always_gets_a_yes_or_a_no():
    for seed in SEEDS[: len(SEEDS) // 2]:
        puzzle = random_puzzle(seed, equality_only=True)
        within = puzzle.candidate.within
        if within is not None and within[0] == 0:
            continue  # two matches in one snapshot may share vertices, and so make further ones
        answer = answer_to(puzzle)
        # The paper has no NaN, so that answer is its yes.
        assert answer.verdict != "not shown" or "it follows if no value is NaN" in str(answer), seed


def test_no_graph_with_nan_refutes_a_yes():
    caught = 0
    held_back = 0
    for seed in SEEDS[: len(SEEDS) // 2]:
        puzzle = random_nan_puzzle(seed)
        answer = answer_to(puzzle)
        if answer:
            caught += violations_caught(seed, puzzle, puzzle.candidate, answer.proof.rules, answer.proof.assumptions)
        elif "it follows if no value is NaN" in str(answer):
            held_back += 1
    assert caught > len(SEEDS) / 20
    assert held_back > len(SEEDS) / 100


def window_of(conflict):
    """The conflict's gaps, as the oracle takes a window."""
    if conflict.gaps is None:
        return None
    span, _, unit = conflict.gaps.partition(" ")
    span = {"any": "0..inf", "0": "0..0"}.get(span, span)
    shortest, longest = span.split("..")
    return int(shortest), None if longest == "inf" else int(longest), unit or None


def always_violated(spec, conflict):
    """A rule that every pair violates if it meets the spec's `if` at the conflict's gaps."""
    never_true = ("terms", ("v0", "id"), "!=", ("v0", "id"))
    return replace(spec, within=window_of(conflict), then=[*spec.then, never_true])


def test_no_pair_escapes_a_conflict_and_a_cover_misses_nothing():
    caught_by_conflicts = 0
    caught_by_covers = 0
    for seed in SEEDS[: len(SEEDS) // 3]:
        puzzle = random_puzzle(seed)
        specs = {spec.name: spec for spec in (*puzzle.specs, puzzle.candidate)}
        rules = [as_rule(spec) for spec in specs.values()]
        for conflict in tgfd.lint(rules).conflicts:
            if "that are also" in conflict.headline:
                continue  # no single window says that
            probe = always_violated(specs[conflict.rule], conflict)
            caught_by_conflicts += violations_caught(seed, puzzle, probe, conflict.rules, conflict.assumptions)
        cover = tgfd.cover(rules)
        kept = [rule.name for rule in cover]
        for dropped in cover.dropped:
            spec = specs[dropped.rule.name]
            caught_by_covers += violations_caught(seed, puzzle, spec, kept, dropped.proof.assumptions)
    assert min(caught_by_conflicts, caught_by_covers) > len(SEEDS) / 2

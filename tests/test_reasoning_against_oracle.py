"""No random graph refutes a yes or escapes a conflict, and every counterexample is one."""

import os
import random
from collections import Counter
from dataclasses import replace

import tgfd_spark as tgfd
from tests.random_rules import as_rule, is_violated, random_graph, random_puzzle, typed_rows
from tgfd_spark.reasoning.proofs.axioms import Axiom

SEEDS = range(*map(int, os.environ.get("TGFD_REASONING_SEEDS", "0,400").split(",")))
GRAPHS = 40


def violations_caught(seed, puzzle, spec, guards, assumptions):
    """Every random graph that violates `spec` must violate one of the rules named in `guards`."""
    rng, caught = random.Random(seed), 0
    guards = [each for each in (*puzzle.specs, puzzle.candidate) if each.name in guards]
    for _ in range(GRAPHS):
        graph = random_graph(rng, puzzle, spec, assumptions)
        if is_violated(spec, *graph):
            assert any(is_violated(guard, *graph) for guard in guards), (seed, spec.name, graph)
            caught += 1
    return caught


def test_answers_agree_with_the_oracle():
    verdicts, axioms, caught = Counter(), set(), 0
    for seed in SEEDS:
        puzzle = random_puzzle(seed)
        answer = tgfd.implies(map(as_rule, puzzle.specs), as_rule(puzzle.candidate))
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
        if within is None or within[0] > 0:  # two matches in one snapshot may share vertices, and so make further ones
            answer = tgfd.implies(map(as_rule, puzzle.specs), as_rule(puzzle.candidate))
            # The paper has no NaN.
            assert answer.verdict != "not shown" or "it follows if no value is NaN" in str(answer), seed


def window_of(gaps):
    span, _, unit = gaps.partition(" ")
    p, _, q = {"any": "0..inf", "0": "0..0"}.get(span, span).partition("..")
    return int(p), None if q == "inf" else int(q), unit or None


def test_no_pair_escapes_a_conflict_and_a_cover_misses_nothing():
    conflicts = dropped = 0
    for seed in SEEDS[: len(SEEDS) // 3]:
        puzzle = random_puzzle(seed)
        specs = {spec.name: spec for spec in (*puzzle.specs, puzzle.candidate)}
        rules = [*map(as_rule, specs.values())]
        for conflict in tgfd.lint(rules).conflicts:
            if "also" not in (conflict.gaps or ""):
                # Every pair at those gaps that meets the `if` violates this.
                spec, never = specs[conflict.rule], ("terms", ("v0", "id"), "!=", ("v0", "id"))
                probe = replace(spec, within=conflict.gaps and window_of(conflict.gaps), then=[*spec.then, never])
                conflicts += violations_caught(seed, puzzle, probe, conflict.rules, conflict.assumptions)
        cover = tgfd.cover(rules)
        for each in cover.dropped:
            kept = [rule.name for rule in cover]
            dropped += violations_caught(seed, puzzle, specs[each.rule.name], kept, each.proof.assumptions)
    assert min(conflicts, dropped) > len(SEEDS) / 2

"""Reasoning stays sound on expressions, paths, `earlier` and `stays`: no random graph refutes an answer."""

import random
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest

import tgfd_spark as tgfd
from tests.checking.expression_cases import expression_case
from tests.oracles.brute_force import Spec
from tests.oracles.expressions import Aggregate, call
from tests.oracles.literals import uses_direction
from tests.oracles.paths import Path
from tests.reasoning.random_rules import Edge, as_rule, is_violated, typed_rows
from tests.reasoning.test_against_oracle import SEEDS

GRAPHS = 25
PATTERNS = [
    ({"v0": None}, []),
    ({"v0": "A"}, []),
    ({"v0": "A", "v1": "A"}, [Edge("v0", "v1", "r", None, directed=True)]),
    ({"v0": "A", "v1": "A"}, [Edge("v1", "v0", "r", None, directed=True)]),
]
WINDOWS = [None, (0, 0, None), (0, 1, None), (1, 1, None), (1, 2, None), (0, None, None)]
SEVEN = Decimal(7)


def literals_on(x, y):
    """`x` is a vertex of the rule. `y` is one too, or else new in its path."""
    a = (x, "a")
    path = Path(((x, None), (y, None)), ((x, y, "r", None, True),))
    earlier_a = call("earlier", a)
    return [
        ("same", a),
        ("same", (x, "id")),
        ("same", call("abs", a)),
        ("same", Aggregate("count", path, None)),
        ("other", a, (x, "b")),
        ("other", call("abs", a), (x, "b")),
        ("has", a),
        ("not", ("has", a)),
        ("const", a, "=", SEVEN),
        ("const", a, ">", SEVEN),
        ("const", call("+", a, (x, "b")), ">", SEVEN),
        ("const", Aggregate("sum", path, (y, "a")), ">=", SEVEN),
        ("exists", path),
        ("const", earlier_a, "=", SEVEN),
        ("const", call("later", a), "=", SEVEN),
        ("const", call("later", a), ">", SEVEN),
        ("terms", a, ">=", earlier_a),
        ("terms", earlier_a, ">=", call("later", a)),
    ]


def is_valid(spec):
    try:
        as_rule(spec)
    except tgfd.RuleError:
        return False
    return True


def random_specs(rng):
    """Three rules and a candidate, over so few literals that they often bear on each other."""
    choices = rng.sample(range(len(literals_on("x", "y"))), 3)
    has_stays = rng.random() < 0.2

    def literal(vertices):
        x = rng.choice(list(vertices))
        y = rng.choice([name for name in ("v0", "v1", "w") if name != x])
        return literals_on(x, y)[rng.choice(choices)]

    def spec(name):
        vertices, edges = rng.choice(PATTERNS)
        if_ = [literal(vertices) for _ in range(rng.choice([0, 0, 1]))]
        if has_stays:
            if_.append(("same", (rng.choice(list(vertices)), "id")))
            return Spec(name, vertices, edges, None, if_, [("stays",)])
        missing = rng.choice(["differs", "differs", "skip"])
        return Spec(name, vertices, edges, rng.choice(WINDOWS), if_, [literal(vertices)], missing)

    specs = []
    while len(specs) < 4:
        drawn = spec(f"rule{len(specs)}")
        if is_valid(drawn):
            specs.append(drawn)
    return specs


def random_graph(rng, assumptions):
    values = rng.sample([7, 7, 8, -7, 0], 2)
    if not assumptions and rng.random() < 0.3:
        values.append(None)
    vertices = []
    edges = []
    for t in rng.sample(range(4), rng.choice([1, 2, 2])):
        ids = rng.sample("pqr", rng.choice([1, 2, 2, 3]))
        for id_ in ids:
            label = rng.choice("AAAB")
            vertices.append({"t": t, "id": id_, "label": label, "a": rng.choice(values), "b": rng.choice(values)})
            edges.append({"t": t, "src": id_, "dst": rng.choice(ids), "label": "r"})
    return vertices, edges


def violations_caught(rng, spec, guards, assumptions):
    """Asserts that each random graph that violates `spec` also violates a guard. Gives the number of such graphs."""
    graphs = [random_graph(rng, assumptions) for _ in range(GRAPHS)]
    violating = [graph for graph in graphs if is_violated(spec, *graph)]
    for graph in violating:
        assert any(is_violated(guard, *graph) for guard in guards), (spec, guards, graph)
    return len(violating)


def kind_of(spec):
    if spec.then == [("stays",)]:
        return "stays"
    return "directed" if any(map(uses_direction, spec.then)) else "undirected"


@pytest.mark.slow
def test_answers_agree_with_the_oracle():
    seen = Counter()
    for seed in SEEDS[: len(SEEDS) // 4]:
        rng = random.Random(seed)
        specs = random_specs(rng)
        rules = [as_rule(spec) for spec in specs]
        for spec, rule in zip(specs, rules, strict=True):
            others = [other for other in specs if other is not spec]
            answer = tgfd.implies([other for other in rules if other is not rule], rule)
            if answer:
                guards = [other for other in others if other.name in answer.proof.rules]
                caught = violations_caught(rng, spec, guards, answer.proof.assumptions)
                seen[kind_of(spec)] += caught
            elif spec is specs[0] and answer.counterexample:
                graph = typed_rows(answer.counterexample)
                assert is_violated(spec, *graph), seed
                assert not any(is_violated(other, *graph) for other in others), seed
                seen["no"] += 1
        for conflict in tgfd.lint(rules).conflicts:
            [spec] = [spec for spec in specs if spec.name == conflict.rule]
            if conflict.gaps == str(as_rule(spec).within):
                never_true = ("terms", ("v0", "id"), "!=", ("v0", "id"))
                guards = [other for other in specs if other.name in conflict.rules]
                probe = replace(spec, then=[*spec.then, never_true])
                seen["conflict"] += violations_caught(rng, probe, guards, conflict.assumptions)
    assert all(seen[kind] > 5 for kind in ("undirected", "directed", "stays", "no")), seen


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_rule_follows_from_itself_and_its_copy_is_redundant(seed):
    for spec in expression_case(seed).specs:
        rule = as_rule(spec)
        copy = as_rule(replace(spec, name="copy"))
        assert tgfd.implies([rule], copy).verdict == "yes", rule
        assert tgfd.cover([rule, copy]) == [rule]

"""The worked cases, the proof checker, the arithmetic beneath both, and the commands."""

import itertools
import json
import random
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT, figures, write
from tests.oracle import holds_alone, in_reach
from tgfd_spark.cli import main
from tgfd_spark.reasoning.closure.bounds import Bound, are_contradictory, entails
from tgfd_spark.reasoning.closure.budget import Budget
from tgfd_spark.reasoning.closure.embeddings import EmbeddingSearch, host_of
from tgfd_spark.reasoning.closure.facts import Cell, Element, Impossible, Present, relation
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.conflicts import conflict_warnings
from tgfd_spark.reasoning.proofs.axioms import Axiom
from tgfd_spark.reasoning.proofs.checker import WrongProofError, check_proof
from tgfd_spark.rules.window import Window

CASES = [case.strip().split("\n") for case in (ROOT / "tests/cases/reasoning.txt").read_text().split("\n# ")[1:]]


def rule(text, name="candidate"):
    match, within, if_, then, *keys = (part.strip() for part in text.split("|"))
    if_, then = ([*filter(None, side.split(" & "))] for side in (if_, then))
    return tgfd.Rule(name, match=match, within=within or None, if_=if_, then=then, **dict(k.split("=") for k in keys))


def rules_of(*texts):
    return [rule(text, f"r{number}") for number, text in enumerate(texts, 1)]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])
def test_case(case):
    lines = [[part.strip() for part in line.split(":", 1)] for line in case[1:]]
    rules = rules_of(*(text for key, text in lines if key == "rule"))
    for key, text in lines[len(rules) :]:
        if key == "conflicts":
            assert "; ".join(sorted(conflict.headline for conflict in tgfd.lint(rules).conflicts)) == text
        elif key == "cover":
            assert [kept.name for kept in tgfd.cover(rules)] == text.split()
        elif key == "unless NaN":
            assert "not shown: it follows if no value is NaN" in str(tgfd.implies(rules, rule(text)))
        else:
            answer = tgfd.implies(rules, rule(text))
            assert answer.verdict + "*" * bool(answer and answer.proof.assumptions) == key, answer
            assert bool(answer) == key.startswith("yes")


CHAIN = rules_of(
    "(p:person)-[:in]->(c) | 1..3 weeks | p.id | p.zip & p.name",
    "(a:person) | 0..14 days | a.zip | a.city",
    "(a:person) | 14..60 days | a.id | a.city",
    "(a) | | a.kind = 'x' | a.age > 20",
)
WANTED = rule("(q:person)-[:in]->(r) | 8..40 days | q.id & q.kind = 'x' | q.city & q.id & q.label & q.age > 18")


def test_a_proof_uses_the_papers_axioms():
    proof = tgfd.implies(CHAIN, WANTED).proof
    assert {step.axiom for step in proof.steps} == set(Axiom) - {Axiom.CONVERSION, Axiom.CONTRADICTION}
    assert (sorted(proof.rules), proof.assumptions) == (["r1", "r2", "r3", "r4"], ["q.zip is always present"])
    assert "within 7..14 days: X -> q.city ~ q'.city\n      [Transitivity: steps" in str(proof)


def test_the_checker_refuses_any_step_that_claims_more():
    proof = tgfd.implies(CHAIN, WANTED).proof
    stray = relation(Cell(Element("q"), "x"), "=", Cell(Element("r"), "x"))
    for index, step in enumerate(proof.steps):
        forgeries = [replace(step, then=(*step.then, fact)) for fact in (stray, Impossible())]
        forgeries += [replace(step, gaps=Gaps(step.gaps.scale))] * (not step.gaps.is_everything)
        forgeries += [replace(step, uses=uses) for uses in ((), (index + 1,)) if step.uses]
        forgeries += [replace(step, if_=())] * (step.axiom in (Axiom.REFLEXIVITY, Axiom.PATTERN_AUGMENTATION))
        forgeries += [replace(step, grounds=step.grounds[1:])] * bool(step.grounds)
        for forgery in forgeries:
            with pytest.raises(WrongProofError, match=f"step {index + 1} "):
                check_proof(replace(proof, steps=(*proof.steps[:index], forgery, *proof.steps[index + 1 :])), CHAIN)


@pytest.mark.parametrize(
    "other",
    [
        {"match": "(q:person)<-[:in]-(r)"},
        {"match": "(q:person)-[:in]-(r)"},
        {"match": "(q:person)-[]->(r)"},
        {"match": "(q)-[:in]->(r)"},
        {"within": "8..41 days"},
        {"if_": ["q.id"]},
        {"then": ["q.name"]},
    ],
    ids=str,
)
def test_the_checker_refuses_the_proof_for_another_candidate_or_without_a_rule(other):
    proof = tgfd.implies(CHAIN, WANTED).proof
    parts = {key: getattr(WANTED, key) for key in ("match", "within", "if_", "then")}
    for candidate, rules in ((tgfd.Rule("other", **parts | other), CHAIN), (WANTED, CHAIN[1:])):
        with pytest.raises(WrongProofError):
            check_proof(replace(proof, candidate=candidate), rules)


def test_the_checker_refuses_a_step_that_is_false_of_nan():
    proof = tgfd.implies([], rule("(p) | | p.a > 1 | p.a = p.a")).proof
    [step] = proof.steps
    present = (Present(Cell(Element("p"), "a")),)
    forged = replace(step, if_=present, grounds=present)
    with pytest.raises(WrongProofError, match="step 1 "):
        check_proof(replace(proof, candidate=rule("(p) | | has(p.a) | p.a = p.a"), steps=(forged,)), [])


def test_every_embedding_is_found():
    star = rule("(h:hub)-[:r]->(a), (h)-[:r]->(b), (h)-[:r]->(c), (h)<-[:r]-(d) | | | h.x = 1")

    def count(pattern, read):
        return len(EmbeddingSearch(rule(f"{pattern} | | | x.a = 1").match, {*read}).embeddings(host_of(star), Budget()))

    assert count("(x)<-[:r]-(y:hub)-[]->(z)", "xyz") == 6
    assert count("(x)<-[:r]-(y:hub)-[]->(z)", "x") == 3
    assert count("(x)-[:r]-(y)", "xy") == 8
    assert count("(x)-[:r]->(y)-[:r]->(z)", "xyz") == 3
    assert count("(x:hub)-[:r]->(y:hub)", "xy") == 0


def test_a_window_converts_only_into_gaps_that_the_calendar_keeps():
    rng, converted = random.Random(0), 0
    ends = {"months": [0, 1, 2, 12, 13], "days": [0, 27, 28, 29, 30, 31, 32, 56, 59, 62, 365, 366, 397]}
    windows = [(*span, unit) for unit in ends for span in itertools.combinations_with_replacement(ends[unit], 2)]
    for inner, outer in itertools.permutations(windows, 2):
        if inner[2] != outer[2] and Gaps.of(Window(*inner)) <= Gaps.of(Window(*outer)):
            for _ in range(60):
                later = datetime(rng.choice([2023, 2024, 2025]), rng.randint(1, 12), 1) - timedelta(rng.randrange(4))
                days = rng.choice(inner[:2]) * (30.5 if inner[2] == "months" else 1)
                earlier = later - timedelta(max(0, round(days) + rng.randint(-6, 6) / 2))
                if in_reach(later, earlier, [], inner):
                    converted += 1
                    assert in_reach(later, earlier, [], outer), (inner, outer, later, earlier)
    assert converted > 1000


def test_what_constants_entail_is_true_in_every_type():
    rng, entailed, term = random.Random(0), 0, ("x", "a")
    numeric = [Decimal(7), Decimal(10), Decimal("7.5"), Decimal(2**53), Decimal(2**53 + 1), "7", "007", "10"]
    days = ["2024-03-01", "2024-03-01 00:00:00", "2024-03-01 12:00:00"]
    texts = ["7", "7.0", "007", "10", "1e1", "8", "9a", "1a", "u", "v", " 7", "~", *days, str(2**53 + 1)]
    columns = [
        ([*numeric, *days, "9a", "u"], texts),
        (numeric, [*texts, 6, 7, 8, 10, 11, 2**53, 2**53 + 1, 7.0, 7.2, 7.5, 2.0**53]),
        (days, [*texts, *(datetime(2024, 3, 1) + timedelta(hours=h) for h in (-1, 0, 6, 12, 13))]),
    ]

    def meets(value, bound):
        return any(holds_alone(("const", term, bound.operator, c), {term: value}) for c in bound.constants)

    for _ in range(3000):
        constants, values = rng.choice(columns)
        operators = rng.choices(["=", "=", "!=", "<", "<=", ">", ">="], k=rng.randint(2, 4))
        claim, *bounds = (
            Bound(op, frozenset(rng.sample(constants, rng.randint(1, 1 + (op == "="))))) for op in operators
        )
        fitting = [value for value in values if all(meets(value, bound) for bound in bounds)]
        assert not (fitting and are_contradictory(frozenset(bounds))), bounds
        if fitting and claim not in bounds and entails(frozenset(bounds), claim):
            entailed += 1
            assert all(meets(value, claim) for value in fitting), (bounds, claim)
    assert entailed > 200


@pytest.mark.parametrize(
    "text",
    [
        "(q:person)-[e:in]->(r) | 3..4 snapshots | q.id & e.src & e.`a, b` = 'it''s \"x\"' | q.city",
        "(q:person) | 0 | q.id & q.kind = 'x' | q.name",
        "(q:person) | 0 | q.id & q.`=a` = '=1+1' & q.b = '''=2' & q.c = -3 | q.name",
    ],
)
def test_a_saved_counterexample_passes_the_rules_and_fails_the_candidate(text, embedded, tmp_path):
    tgfd.implies(CHAIN, rule(text)).counterexample.write(tmp_path)
    graph = tgfd.TemporalGraph.read(embedded, tmp_path)
    result = tgfd.check(graph, [*CHAIN, *tgfd.load_rules(tmp_path / "candidate.yaml")], allow_unknown=True)
    assert [figures(result, index)[0] == "failed" for index in range(5)] == [False] * 4 + [True]


def test_a_saved_counterexample_holds_no_formula(tmp_path):
    candidate = rule("(p)-[e]->(q) | | p.a = '=1+1' & e.`@b` = '+SUM(A1)' | p.c = 1")
    tgfd.implies([], candidate).counterexample.write(tmp_path)
    assert ",'=1+1," in (tmp_path / "vertices.csv").read_text()
    header, row = (tmp_path / "edges.csv").read_text().splitlines()
    assert ",'@b," in header
    assert ",'+SUM(A1)," in row


def saved(path, rules):
    return str(write(path, tgfd.dump_rules(rules)))


def test_implies_says_where_a_rule_does_follow_and_saves_counterexamples(tmp_path, capsys):
    too_wide = rule("(q:person) | 1..90 days | q.id | q.city", "../too wide")
    rules, out = saved(tmp_path / "rules.yaml", CHAIN), tmp_path / "out"
    assert main(["implies", rules, saved(tmp_path / "one.yaml", [WANTED])]) == 0
    command = ["implies", rules, saved(tmp_path / "two.yaml", [WANTED, too_wide]), "--out", str(out)]
    assert main(command) == 1
    printed = capsys.readouterr().out
    assert "q.city does follow at gaps of 14..60 days." in printed
    assert f"tgfd check {shlex.join([rules, str(out / '_too_wide')])}" in printed
    assert main([*command, "--json", "--exit-zero"]) == 0
    answers = json.loads(capsys.readouterr().out)["candidates"]
    assert [(each["verdict"], each["saved"]) for each in answers] == [("yes", None), ("no", str(out / "_too_wide"))]

    (out / "_too_wide/candidate.yaml").unlink()
    mine = write(out / "_too_wide/vertices.csv", "mine")
    assert main(command) == 2
    assert mine.read_text() == "mine"


CLASH = rules_of("(p) | 30..120 | p.id | p.dose = '100mg'", "(p:patient) | 1..inf | p.id | p.dose = '20mL'")


def test_lint_names_the_rules_the_gaps_and_the_values(tmp_path, capsys):
    file = saved(tmp_path / "rules.yaml", CLASH)
    assert main(["lint", file]) == 1
    printed = capsys.readouterr().out
    assert "p.dose = '20mL', by r2\n    p.dose = '100mg', by r1" in printed
    assert "note: r1 demands p.dose = '100mg' under a window" in printed
    assert main(["lint", file, "--json"]) == 1
    [conflict] = json.loads(capsys.readouterr().out)["conflicts"]
    assert (conflict["rules"], conflict["gaps"], conflict["values"]) == (["r1", "r2"], "30..120", ["'20mL'", "'100mg'"])
    assert main(["lint", saved(tmp_path / "fine.yaml", [*CHAIN, WANTED])]) == 0
    assert "redundant: candidate follows from" in capsys.readouterr().out
    assert main(["lint", str(write(tmp_path / "bad.yaml", "rules:\n  - name: x\n"))]) == 2


def test_lint_notes_rules_that_no_graph_can_use():
    found = tgfd.lint(rules_of("(p) | 1..2 days | p.a = 'u' & p.a = 'v' | p.b", "(p) | 1..2 | p.id | p.b"))
    assert not found.conflicts
    assert [note.split(":")[0] for note in found.notes] == ["no graph fits all the rules", "r1 never applies"]


def test_cover_prints_a_rule_file_with_names_and_descriptions(tmp_path, capsys):
    kept = tgfd.Rule("wide", match="(p)", within=9, if_="p.id", then="p.a", description="Größe: #1")
    dropped = tgfd.Rule("narrow\u2028rules: []", match="(p)", within=3, if_="p.id", then="p.a")
    assert main(["cover", saved(tmp_path / "rules.yaml", [dropped, kept])]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("# Dropped: narrow\\u2028rules: [] follows from wide.\n")
    assert tgfd.load_rules(write(tmp_path / "cover.yaml", printed)) == [kept]


def test_a_search_past_the_limit_stops_and_says_so(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tgfd_spark.reasoning.closure.budget.MAX_STEPS", 5000)
    star = ", ".join(f"(h)-[:r]->(v{n})" for n in range(20))
    rules = [rule(f"{star} | 1..2 | {' & '.join(f'v{n}.a' for n in range(19))} | v19.{a}", a) for a in "bc"]
    file = saved(tmp_path / "rules.yaml", rules)
    assert [main(command) for command in (["lint", file], ["implies", file, file], ["cover", file])] == [2, 1, 0]
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count("stopped at its limit of 5,000 steps") == 4
    assert tgfd.cover(rules) == rules
    [warning] = conflict_warnings([*CLASH, *rules])
    assert warning.startswith("r1 and r2 conflict at gaps of 30..120: p.dose = '20mL', by r2; p.dose = '100mg'")


def test_none_of_it_needs_spark(tmp_path):
    gfd = write(tmp_path / "rule.dot", "\n0.a=b\ngraph G { 0[label=x]; }\n")
    script = f"""
import sys
sys.modules["pyspark"] = None
import tgfd_spark as tgfd
from tgfd_spark.cli import main
rules = tgfd.import_rules({str(gfd)!r})
open("rules.yaml", "w").write(str(tgfd.cover(rules)))
assert tgfd.implies(rules, rules[0]) and tgfd.implies([], rules[0]).counterexample
sys.exit(main(["lint", "rules.yaml"]))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_the_manual_shows_what_is_printed(tmp_path):
    page = (ROOT / "docs/reasoning.md").read_text()
    files, texts = (re.findall(rf"^```{language}\n(.*?)^```", page, re.M | re.S) for language in ("yaml", "text"))
    clashing, (*rules, candidate) = (tgfd.load_rules(write(tmp_path / "rules.yaml", file)) for file in files)
    assert str(tgfd.lint(clashing)).startswith(texts[0])
    assert str(tgfd.implies(rules, candidate)) == texts[1].strip()

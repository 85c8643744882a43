"""The worked cases of `cases/reasoning.txt`, saved counterexamples, and the commands."""

import json
import shlex
import subprocess
import sys

import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT, write
from tests.reasoning.short_rules import CHAIN, FOLLOWS_FROM_CHAIN, rule, rules_of
from tgfd_spark.cli import main
from tgfd_spark.reasoning.conflicts import conflict_warnings


def read_cases():
    """Each case's title, with its lines as (key, text)."""
    cases = {}
    _preamble, *blocks = (ROOT / "tests/cases/reasoning.txt").read_text().split("\n# ")
    for block in blocks:
        title, *lines = block.strip().split("\n")
        cases[title] = []
        for line in lines:
            key, text = line.split(":", 1)
            cases[title].append((key, text.strip()))
    return cases


CASES = read_cases()


def verdict_in_a_case(answer):
    """The verdict, in the words of the case file."""
    if answer.proof and answer.proof.assumptions:
        return "yes*"
    if "not shown: it follows if no value is NaN" in str(answer):
        return "unless NaN"
    return answer.verdict


@pytest.mark.parametrize("title", CASES)
def test_case(title):
    rules = rules_of(*(text for key, text in CASES[title] if key == "rule"))
    questions = [(key, text) for key, text in CASES[title] if key != "rule"]
    for key, text in questions:
        if key == "conflicts":
            assert "; ".join(sorted(conflict.headline for conflict in tgfd.lint(rules).conflicts)) == text
        elif key == "cover":
            assert [kept.name for kept in tgfd.cover(rules)] == text.split()
        else:
            answer = tgfd.implies(rules, rule(text))
            assert verdict_in_a_case(answer) == key, answer
            assert bool(answer) == key.startswith("yes")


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
    failed = [each["name"] for each in result.summary["rules"] if each["status"] == "failed"]
    assert len(result.summary["rules"]) == 5
    assert failed == ["candidate"]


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
    rules = saved(tmp_path / "rules.yaml", CHAIN)
    out = tmp_path / "out"
    assert main(["implies", rules, saved(tmp_path / "one.yaml", [FOLLOWS_FROM_CHAIN])]) == 0
    command = ["implies", rules, saved(tmp_path / "two.yaml", [FOLLOWS_FROM_CHAIN, too_wide]), "--out", str(out)]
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
    assert conflict["rules"] == ["r1", "r2"]
    assert conflict["gaps"] == "30..120"
    assert conflict["values"] == ["'20mL'", "'100mg'"]
    assert main(["lint", saved(tmp_path / "fine.yaml", [*CHAIN, FOLLOWS_FROM_CHAIN])]) == 0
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
    if_ = " & ".join(f"v{n}.a" for n in range(19))
    rules = [rule(f"{star} | 1..2 | {if_} | v19.{attribute}", name=attribute) for attribute in ("b", "c")]
    file = saved(tmp_path / "rules.yaml", rules)
    assert main(["lint", file]) == 2
    assert main(["implies", file, file]) == 1
    assert main(["cover", file]) == 0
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

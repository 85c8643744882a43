import json
import os
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from junitparser import JUnitXml

from tests.helpers import PEOPLE, SHARED, STEADY, csv_graph, free_port, needs_shared, run_tgfd, write
from tgfd_spark import TemporalGraph, check, load_rules
from tgfd_spark.cli import main
from tgfd_spark.cli.arguments import parser
from tgfd_spark.cli.job_setup import job_options


@pytest.fixture
def tgfd(tmp_path, monkeypatch, capsys):
    """The command line inside this process, in a folder with `rules.yaml` and `graph`."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rules.yaml", STEADY)
    csv_graph(tmp_path / "graph")

    def run(words):
        return main(words.split()), *capsys.readouterr()

    return run


def assert_expected(name, summary):
    expected = json.loads((SHARED / "cases/expected.json").read_text())[name]
    found = {}
    for rule in summary["rules"]:
        found[rule["name"]] = {key: rule[key] for key in expected[rule["name"]]}
    assert found == expected


@needs_shared
@pytest.mark.parametrize("name", ["congress", "sp500", "mimic3_demo"])
def test_real_cases(name, tmp_path):
    run = run_tgfd("check", SHARED / f"cases/{name}.yaml", SHARED / f"data/{name}", "--out", tmp_path, "--json", "-q")
    assert (run.returncode, run.stderr) == (1, "")
    summary = json.loads(run.stdout)
    assert_expected(name, summary)
    assert pq.read_table(tmp_path / "violations").num_rows == sum(
        rule["violating_matches"] for rule in summary["rules"]
    )


@needs_shared
@pytest.mark.parametrize("name", ["congress", "sp500", "mimic3_demo"])
def test_real_cases_on_spark(name, classic):
    graph = TemporalGraph.read(classic, SHARED / f"data/{name}")
    rules = load_rules(SHARED / f"cases/{name}.yaml")
    assert_expected(name, check(graph, rules, matcher="motif").summary)


def test_check_tells_who_when_and_what(tgfd):
    status, out, _ = tgfd("check rules.yaml graph --out out")
    assert status == 1
    assert out.split("\n")[1].split() == ["steady", "failed", "4", "1", "1"]
    assert "  at 2, p = a\n    p.born is '1971', but '1970' at 1\n" in out


@pytest.mark.parametrize("option", ["", "--incremental"])
def test_check_warns_of_rules_that_conflict(tgfd, option):
    first, second = (STEADY.replace("[p.born]", f"[p.born = {year}]") for year in (1970, 1980))
    write(Path("rules.yaml"), first + second.removeprefix("rules:\n").replace("steady", "later"))
    status, _, errors = tgfd(f"check rules.yaml graph --out out {option}")
    assert status == 1
    assert "steady and later conflict at gaps of 0..1" in errors


@pytest.mark.parametrize(
    ("then", "words"),
    [
        ("p.born = 1970", "at 2, p = a\n    p.born is '1971', but p.born = 1970 must hold; its partner is at 1\n"),
        ("p.born != 1970", "at 2, p = a\n    its partner at 1 fails p.born != 1970: p.born is '1970'"),
        ("p.born = other(p.label)", "at 2, p = a\n    p.born is '1971', but p.label is 'person' at 1"),
    ],
)
def test_wording_of_other_literals(tgfd, then, words):
    write(
        Path("rules.yaml"),
        STEADY.replace("[p.born]", f"[{then}]").replace(": 1", ": 1..1").replace("p.id", "p.id, p.id = 'a'"),
    )
    assert words in tgfd("check rules.yaml graph --out out")[1]


def test_control_codes_in_data_do_not_reach_the_terminal(tgfd):
    csv_graph(Path("graph"), PEOPLE.replace("1971", "\x1b[2J[red]"))
    assert "'\\x1b[2J[red]'" in tgfd("check rules.yaml graph --out out")[1]


@pytest.mark.parametrize(
    ("options", "added", "status", "verdict"),
    [
        ("--exit-zero", "", 0, "failed"),
        ("", "    severity: warn\n", 0, "warned"),
        ("", "    tolerate: 25%\n", 0, "passed"),
        ("--since 2", "    tolerate: 25%\n", 1, "failed"),
        ("--since 3", "", 0, "vacuous"),
        ("--until 1", "", 0, "vacuous"),
    ],
)
def test_exit_status(tgfd, options, added, status, verdict):
    write(Path("rules.yaml"), STEADY + added)
    code, out, _ = tgfd(f"check rules.yaml graph --out out --json {options}")
    assert (code, json.loads(out)["status"]) == (status, verdict)
    assert json.loads(out) == json.loads(Path("out/summary.json").read_text())


def test_junit_has_a_test_for_each_rule(tgfd):
    others = {
        "mild": "then: [p.born != 1971], severity: warn",
        "idle": "if: [p.born = 1], then: [p.born = 1]",
        "fine": "then: [has(p.born)]",
    }
    rules = "".join(f"  - {{name: {name}, match: (p:person), {rest}}}\n" for name, rest in others.items())
    write(Path("rules.yaml"), STEADY + rules)
    csv_graph(Path("graph"), PEOPLE + "2,b,person,]]><&\x1b\n")
    write(Path("ci/results.xml"), "<testsuites/>")
    status, out, _ = tgfd("check rules.yaml graph/ --out out --junit ci/results.xml")
    assert status == 1
    assert "open out/report.html" in out
    [suite] = JUnitXml.fromfile("ci/results.xml")
    assert (suite.name, suite.tests, suite.failures, suite.skipped, suite.errors) == ("tgfd.graph", 4, 1, 1, 0)
    steady, mild, idle, fine = suite
    assert (steady.name, steady.result[0].message) == ("steady", "3 of 5 matches violate (60.0%), in 3 pairs")
    assert "p.born is ']]><&\\x1b', but '1980' in the same snapshot" in steady.result[0].text
    assert mild.is_passed
    assert mild.system_out.startswith("warning: 2 of 5")
    assert idle.is_skipped
    assert idle.result[0].message == "tested nothing: no match of the pattern meets p.born = 1"
    assert fine.is_passed
    assert fine.system_out is None


@pytest.mark.parametrize(
    ("path", "words"),
    [("rules.yaml", "not a JUnit file"), ("graph", "not of a folder"), ("rules.yaml/a.xml", "cannot write the JUnit")],
)
def test_a_junit_path_that_will_not_do_is_refused_before_the_run(tgfd, path, words):
    status, _, err = tgfd(f"check rules.yaml graph --out out --junit {path}")
    assert status == 2
    assert words in err
    assert not Path("out").exists()
    assert Path("rules.yaml").read_text() == STEADY


def test_all_problems_at_once_and_nothing_written(tgfd):
    write(
        Path("rules.yaml"),
        STEADY.replace("person", "persn")
        + "    severty: warn\n"
        + STEADY.removeprefix("rules:\n").replace("born", "bron"),
    )
    status, out, err = tgfd("check rules.yaml graph --out out")
    assert (status, out) == (2, "")
    assert not Path("out").exists()
    places = [line.split()[1] for line in err.split("\n") if line.startswith("error:")]
    assert places == ["rules.yaml:3:15:", "rules.yaml:7:5:", "rules.yaml:8:11:", "rules.yaml:12:14:"]


def test_errors_as_json(tgfd):
    status, out, _ = tgfd("check nothing.yaml graph --out out --json")
    assert (status, json.loads(out)["errors"]) == (
        2,
        ["nothing.yaml: cannot read the rule file: No such file or directory"],
    )


def test_pairs(tgfd):
    csv_graph(Path("graph"), PEOPLE + "2,a,person,1972\n")
    listed = json.loads(tgfd("pairs rules.yaml graph --rule steady --json")[1])
    found = {
        (pair["t"], pair["values"]["p.born"], pair["other_t"], pair["other_values"]["p.born"])
        for pair in listed["pairs"]
    }
    assert found == {(2, "1971", 1, "1970"), (2, "1972", 1, "1970"), (2, "1972", 2, "1971")}
    assert "2 violating pair(s); there are more" in tgfd("pairs rules.yaml graph --rule steady --limit 2")[1]
    for _ in range(2):
        assert tgfd("pairs rules.yaml graph --rule steady --out out")[:2] == (
            0,
            "3 violating pair(s) are in out/pairs\n",
        )
    assert pq.read_table("out/pairs").num_rows == 3
    status, _, err = tgfd("pairs rules.yaml graph --rule stedy")
    assert status == 2
    assert "did you mean 'steady'?" in err


def test_explain(tgfd):
    write(Path("rules.yaml"), STEADY.replace("(p:person)", "(p:person)<-[:knows]-(q)"))
    [path] = json.loads(tgfd("explain rules.yaml graph --json")[1])["rules"][0]["paths"]
    assert (path["edges"], path["motif"], path["estimated_matches"]) == (
        "(q)-[:knows]->(p:person)",
        "(v0)-[e0]->(v1)",
        1,
    )
    assert "(v0)-[e0]->(v1)" in tgfd("explain rules.yaml graph")[1]


def test_the_demo_and_its_suggestions_run_and_keep_edits(tgfd):
    status, out, _ = tgfd("demo")
    assert status == 0
    assert "3 failed, 2 passed" in out
    suggestions = [line.removeprefix("  tgfd ") for line in out.splitlines() if line.startswith("  tgfd ")]
    assert [tgfd(suggestion)[0] for suggestion in suggestions] == [1, 0, 0]
    vertices = Path("tgfd-demo/graph/vertices.csv")
    vertices.write_text(vertices.read_text().replace(",50,", ",100,"))
    assert "1 failed, 4 passed" in tgfd("demo")[1]


def test_no_java_is_one_line_and_the_default_needs_none(tmp_path):
    environment = {"PATH": os.path.dirname(sys.executable), "JAVA_HOME": ""}
    run = run_tgfd("demo", "--engine", "spark", "-q", cwd=tmp_path, **environment)
    assert run.returncode == 3
    [line] = run.stderr.splitlines()
    assert "needs Java" in line
    run = run_tgfd("demo", "-q", cwd=tmp_path, **environment)
    assert (run.returncode, run.stderr) == (0, "")


def test_a_server_that_is_not_there(tmp_path):
    run = run_tgfd("demo", "--engine", f"sc://127.0.0.1:{free_port()}", "-q", cwd=tmp_path)
    assert run.returncode == 3
    [line] = run.stderr.splitlines()
    assert "no server answers" in line


@pytest.mark.parametrize("command", ["check --out o", "explain", "pairs --rule r", "suspects", "repair --out o"])
def test_allow_huge_reaches_the_job(command):
    words = [*command.split(), "rules.yaml", "graph"]
    assert not job_options(parser().parse_args(words)).allow_huge
    assert job_options(parser().parse_args([*words, "--allow-huge"])).allow_huge


def test_a_warning_shows_once_when_quiet_and_is_in_the_json(tgfd):
    many = "".join(f"1,v{number},person,1970\n" for number in range(200))
    csv_graph(Path("graph"), f"t,id,label,born\n{many}2,v1,person,1970\n")
    _, out, err = tgfd("check rules.yaml graph --out out --quiet --json")
    [warning] = json.loads(out)["warnings"]
    assert err == f"warning: {warning}\n"


@pytest.mark.slow
def test_suspects_says_how_to_see_those_that_it_leaves_out(tgfd):
    assert "To see the rest, add --limit N" in tgfd("suspects rules.yaml graph --limit 0")[1]
    assert "To see the rest" not in tgfd("suspects rules.yaml graph")[1]

"""What the terminal, the report and a notebook say of rules about change, arithmetic and existence."""

import re

import pytest

import tgfd_spark as tgfd
from tests.helpers import csv_graph, write
from tgfd_spark.cli import main
from tgfd_spark.results.report.contents import share
from tgfd_spark.results.report.junit import junit_xml
from tgfd_spark.rules.display import phrases

VERTICES = """t,id,label,confirmed,deaths,active,lat,fips,status
2020-03-01,a,place,15,1,14,1.231,01001,placed
2020-03-02,a,place,19874,1,19873,1.232,01001,shipped
2020-03-03,a,place,25,16,12,7.5,1001,shipped
2020-03-01,b,place,5,0,5,2,01003,placed
2020-03-02,b,place,5,0,5,2,01003,paid
2020-03-01,r,region,21,,,,,
"""
EDGES = "t,src,dst,label\n2020-03-01,a,r,part_of\n2020-03-01,b,r,part_of\n"
DAILY = {"match": "(p:place)", "within": "1..1 days", "if_": ["p.id"]}
# Each rule, and its first violation in words.
CASES = {
    "never_falls": (
        DAILY | {"then": ["p.confirmed >= 0", "p.confirmed >= earlier(p.confirmed)"]},
        "confirmed fell from 19,874 to 25 since 2020-03-02",
    ),
    "no_jump": (
        DAILY | {"then": ["p.confirmed <= 10 * earlier(p.confirmed)"]},
        "confirmed rose from 15 to 19,874 since 2020-03-01, but must be at most 10 * earlier(confirmed), which is 150",
    ),
    "in_order": (
        DAILY | {"if_": ["p.id", "earlier(p.status) = 'placed'"], "then": ["later(p.status) in ['placed', 'paid']"]},
        "status changed from 'placed' to 'shipped' since 2020-03-01, but must be one of 'placed', 'paid'",
    ),
    "does_not_move": (
        DAILY | {"if_": ["upper(p.id)"], "then": ["round(p.lat, 2)"]},
        "round(lat, 2) is 7.5, but 1.23 at 2020-03-02",
    ),
    "adds_up": (
        {"match": "(p:place)", "then": ["p.active = p.confirmed - p.deaths"]},
        "active is 12, but confirmed - deaths is 9",
    ),
    "five_digits": (
        {"match": "(p:place)", "then": ["p.fips matches '[0-9]{5}'"]},
        "fips is '1001', but must match '[0-9]{5}'",
    ),
    "either": (
        {"match": "(p:place)", "then": ["p.deaths < 10 or p.status = 'paid'"]},
        "deaths is 16 and status is 'shipped', but deaths < 10 or status = 'paid' must hold",
    ),
    "parts_add_up": (
        {"match": "(r:region)", "then": ["r.confirmed = sum((r)<-[:part_of]-(p), p.confirmed)"]},
        "confirmed is 21, but sum((r)<-[:part_of]-(p), p.confirmed) is 20",
    ),
    "mutual": (
        {"match": "(p)-[:part_of]->(r)", "then": ["exists((r)-[:part_of]->(p))"]},
        "there is no (r)-[:part_of]->(p)",
    ),
    "stays": (
        {"match": "(p:place)", "if_": ["p.id"], "then": ["stays"]},
        "no longer there on 2020-03-03; last seen on 2020-03-02",
    ),
}
RULES = [tgfd.Rule(name, **keys) for name, (keys, _) in CASES.items()]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return csv_graph(tmp_path_factory.mktemp("places"), VERTICES, EDGES)


@pytest.fixture(scope="module")
def checked(embedded, graph):
    return tgfd.check(tgfd.TemporalGraph.read(embedded, graph), RULES)._checked


def groups_of(checked, name):
    return checked.details[list(CASES).index(name)]["groups"]


@pytest.mark.slow
def test_the_terminal_and_the_report_say_what_is_wrong(checked):
    expected = {name: words for name, (_, words) in CASES.items()}
    assert {outcome.rule.name: checked.examples(outcome)[0][1] for outcome in checked.outcomes} == expected
    for name, words in expected.items():
        assert words in groups_of(checked, name)[0]["example"]
    assert expected["never_falls"] in junit_xml(checked.contents()).decode()


@pytest.mark.slow
def test_a_number_is_drawn_as_a_line_with_its_violation(checked, tmp_path):
    [group] = groups_of(checked, "never_falls")
    points = [(point["t"], point["lowest"], point["violating"]) for point in group["line"]["points"]]
    assert points == [("2020-03-01", 15, None), ("2020-03-02", 19874, None), ("2020-03-03", 25, 25)]
    assert "line" not in groups_of(checked, "in_order")[0]
    checked.write(str(tmp_path / "out"))
    page = (tmp_path / "out" / "report.html").read_text()
    assert '<path d="M16.67 100h0L50 0L83.33 99.9"/>' in page
    marks = re.findall(r"<circle[^>]*><title>(.*?)</title>", page)
    assert marks == ["2020-03-03: 25", "2020-03-02: 19,874", "2020-03-03: 7.5"]


@pytest.mark.slow
def test_pairs_says_it_too(graph, tmp_path, capsys):
    rules = write(tmp_path / "rules.yaml", str(RULES[1]))
    main(["pairs", str(rules), str(graph), "--rule", "no_jump"])
    assert CASES["no_jump"][1] in capsys.readouterr().out


@pytest.mark.slow
def test_an_absent_value_is_named_as_the_cause_with_advice_once(tmp_path, capsys):
    graph = csv_graph(tmp_path / "graph", "t,id,label,n,s\n1,a,place,,x\n2,a,place,,x\n3,a,place,4,x\n")
    steps = {"match": "(p:place)", "within": "1..1", "if_": ["p.id"]}
    rules = [
        tgfd.Rule("never_falls", **steps, then=["p.n >= earlier(p.n)"]),
        tgfd.Rule("plain", match="(p:place)", then=["p.n >= 0"]),
        tgfd.Rule("needs_s", match="(p:place)", then=["p.n in [4]", "has(p.s)"]),
        tgfd.Rule("computed", match="(p:place)", then=["number(p.s) > 0"]),
    ]
    write(tmp_path / "rules.yaml", tgfd.dump_rules(rules))
    main(["check", str(tmp_path / "rules.yaml"), str(graph), "--out", str(tmp_path / "out")])
    blocks = capsys.readouterr().out.split("\n\n")[1:5]
    assert "n stayed absent since 1; an absent value fails this condition" in blocks[0]
    assert [block.count("an absent value fails") for block in blocks] == [2, 2, 2, 0]
    assert [block.count("missing: skip") for block in blocks] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("literal", "words"),
    [
        ("p.n >= earlier(p.n)", "p.n does not fall"),
        ("earlier(p.n) > later(p.n)", "p.n falls"),
        ("earlier(p.s) not in ['a', 'b']", "the earlier p.s is none of 'a', 'b'"),
        ("round(p.n, 2)", "they have the same round(p.n, 2)"),
        ("p.s matches 'a<b'", "p.s matches a<b in both"),
        ("not exists((p)-[:r]->(q))", "there is no (p)-[:r]->(q) in both"),
        ("p.n < 1 or has(p.s) and p.n > 2", "p.n is less than 1 or (p.s has a value and p.n is more than 2) in both"),
    ],
)
def test_a_literal_in_words(literal, words):
    rule = tgfd.Rule("r", match="(p)", within="any", then=[literal])
    assert [clause.striptags() for clause in phrases.clauses(rule.then, rule)] == [words]


def test_the_share_is_whole_where_everything_vanished():
    assert share({"matches": 0, "violating_matches": 3}) == "100%"


def test_a_notebook_says_which_matches_are_compared():
    assert "an earlier and a later match exactly 1 day apart" in RULES[0]._repr_html_()
    assert "the next snapshot still has it" in RULES[-1]._repr_html_()

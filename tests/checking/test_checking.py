import logging
from datetime import date
from xml.etree import ElementTree

import pyarrow as pa
import pytest
from chispa import assert_df_equality

import tgfd_spark as tgfd
from tests.helpers import STEADY, csv_graph, figures, frame_of
from tgfd_spark import Rule
from tgfd_spark.results.report.junit import junit_xml


@pytest.fixture
def clinic(embedded):
    vertices = {
        "t": [date(2023, 2, 28)] * 3 + [date(2023, 3, 31)] * 3,
        "id": ["p", "d", "w"] * 2,
        "label": ["patient", "drug", "ward"] * 2,
        "dose": [100, None, None, 50, None, None],
        "born": [date(1970, 1, 1), None, None] * 2,
    }
    edges = {
        "t": [date(2023, 2, 28), date(2023, 3, 31), date(2023, 3, 31)],
        "src": ["p", "p", "d"],
        "dst": ["d", "w", "w"],
        "label": ["takes", "lies_in", "kept_in"],
    }
    return tgfd.TemporalGraph(frame_of(embedded, pa.table(vertices)), frame_of(embedded, pa.table(edges)))


MONTHLY = Rule("monthly", match="(p:patient)", within="1..1 months", if_="p.id", then="p.dose")
SCHEMA = """t date, rule string, match map<string,string>, values map<string,string>, conflicts long,
    other_t date, other_match map<string,string>, other_values map<string,string>"""


def test_the_end_of_march_reaches_the_end_of_february(embedded, clinic):
    match = {"p": "p"}
    before = {"p.id": "p", "p.dose": "100"}
    after = {"p.id": "p", "p.dose": "50"}
    row = (date(2023, 3, 31), "monthly", match, after, 1, date(2023, 2, 28), match, before)
    assert_df_equality(
        tgfd.check(clinic, MONTHLY).violations, embedded.createDataFrame([row], SCHEMA), ignore_nullable=True
    )


def test_no_violations_keep_the_schema(embedded, clinic):
    result = tgfd.check(clinic, Rule("r", match="(p:patient)", then="p.born < '2000-01-01'"))
    assert figures(result) == ("passed", 2, 0, 0)
    assert_df_equality(result.violations, embedded.createDataFrame([], SCHEMA), ignore_nullable=True)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"match": "(p:drug)-[:takes]->(:patient)"}, "(p:drug)-[:takes]->(:patient) matches nothing"),
        ({"match": "(p)-[:takes]->(d), (p)-[:kept_in]->(w:drug)"}, "(p)-[:kept_in]->(w:drug) matches nothing"),
        ({"match": "(d)<-[:takes]-(p)-[:lies_in]->(w)"}, "each edge of the pattern occurs, but never all together"),
        ({"if_": ["p.dose = 75"]}, "no match of the pattern meets p.dose = 75"),
        ({"if_": ["p.dose = 50", "p.dose > 60", "p.id"]}, "no match that meets p.dose = 50 also meets p.dose > 60"),
        ({"match": "(p:ward)", "if_": ["p.dose"]}, "no match of the pattern has p.dose"),
        ({"within": "1..7 days"}, "no two snapshots are 1..7 days apart"),
        ({"if_": ["p.dose"]}, "no two matches within any agree on p.dose"),
        ({"match": "(p:nurse)"}, "no vertex has the label 'nurse'"),
        ({"then": "p.weight"}, "the vertices have no attribute 'weight'"),
    ],
)
def test_a_vacuous_rule_says_why(clinic, keys, reason):
    rule = Rule("r", **{"match": "(p:patient)", "within": "any", "then": "p.born"} | keys)
    summary = tgfd.check(clinic, [rule], allow_unknown=True).summary
    assert summary["status"] == "vacuous"
    assert summary["rules"][0]["reason"].startswith(reason)


def test_uniqueness_that_holds_has_passed(embedded):
    vertices = embedded.range(4).selectExpr(
        "id DIV 2 AS t", "id % 2 AS id", "'c' AS label", "id % 2 AS code", "9 AS old"
    )
    graph = tgfd.TemporalGraph(vertices, vertices.selectExpr("t", "id AS src", "id AS dst", "label"))
    rules = [
        Rule("unique", match="(c:c)", within=0, if_="c.code", then="c.id"),
        Rule("no_match", match="(c:c)", within="0 snapshots", if_=["c.code", "c.code > 5"], then="c.id"),
        Rule("no_partner", match="(c:c)", within=0, if_="c.code = other(c.old)", then="c.id"),
    ]
    result = tgfd.check(graph, rules)
    assert figures(result) == ("passed", 4, 0, 0)
    assert [rule["status"] for rule in result.summary["rules"]] == ["passed", "vacuous", "vacuous"]
    junit = ElementTree.fromstring(junit_xml(result._checked.contents()))
    assert [case.get("name") for case in junit.iterfind(".//testcase[skipped]")] == ["no_match", "no_partner"]


def test_rules_are_held_against_the_graph_all_at_once(clinic):
    then = ["p.dos", "p.dose = 'high'", "p.born > 1970", "p.born = p.dose", "e.dose"]
    with pytest.raises(tgfd.RuleError) as raised:
        tgfd.check(clinic, Rule("r", match="(p:Patient)-[e:take]->()", within="1..2", then=then))
    for message in (
        "no vertex has the label 'Patient'; did you mean 'patient'?",
        "no edge has the label 'take'; did you mean 'takes'?",
        "no attribute 'dos'; did you mean 'dose'?",
        "the edges have no attribute 'dose'",
        "'high' cannot be read as integer",
        "1970 cannot be read as date",
        "cannot compare p.born (date) with p.dose (integer)",
        "the window needs a unit",
    ):
        assert message in str(raised.value)


def test_an_integer_t_takes_no_unit(embedded, tmp_path):
    with pytest.raises(tgfd.RuleError, match="takes no unit"):
        tgfd.check(tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path)), Rule.parse(STEADY.replace(": 1", ": 1 day")))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda graph: tgfd.check(graph, [MONTHLY, MONTHLY]), "two rules are named"),
        (lambda graph: tgfd.check(graph, "rules.yaml"), "load_rules"),
        (lambda graph: tgfd.check("graph/", MONTHLY), "expected a TemporalGraph"),
        (lambda graph: tgfd.check(graph, MONTHLY, since="yesterday"), "since must be a date"),
        (lambda graph: tgfd.check(graph, MONTHLY, matcher="motif"), "classic Spark only"),
    ],
)
def test_wrong_arguments(clinic, call, message):
    with pytest.raises(tgfd.InputError, match=message):
        call(clinic)


def test_billions_of_pairs_are_counted_not_formed(spark):
    vertices = spark.range(100_000).selectExpr("1 AS t", "id", "'v' AS label", "id % 2 AS y")
    graph = tgfd.TemporalGraph(vertices, vertices.selectExpr("t", "id AS src", "id AS dst", "label").limit(0))
    rule = Rule("hot", match="(v:v)", within=0, if_="v.label", then="v.y")
    assert figures(tgfd.check(graph, rule)) == ("failed", 100_000, 100_000, 50_000**2)
    assert tgfd.pairs(graph, rule, limit=7).count() == 7


def test_a_test_that_only_the_last_matches_make(embedded):
    vertices = embedded.range(50_000).selectExpr("1 AS t", "id", "'v' AS label", "IF(id = 49999, 0, id) AS x")
    graph = tgfd.TemporalGraph(vertices, vertices.selectExpr("t", "id AS src", "id AS dst", "label"))
    rules = [Rule(name, match="(v)", within="0..1", if_=f"v.{name}", then="v.label") for name in ("x", "id")]
    assert [rule["status"] for rule in tgfd.check(graph, rules).summary["rules"]] == ["passed", "vacuous"]


def test_users_text_stays_text(spark):
    nasty = "a'\"`;--\\${x}%s (b)"
    vertices = pa.table(
        {"t": [1, 2, 1, 2], "id": [nasty] * 2 + ["b"] * 2, "label": [nasty] * 4, nasty: [nasty, "x"] * 2}
    )
    edges = pa.table({"t": [1, 2], "src": [nasty] * 2, "dst": ["b"] * 2, "label": [nasty] * 2})
    name = "`" + nasty.replace("`", "``") + "`"
    text = "'" + nasty.replace("'", "''") + "'"
    rule = Rule(nasty, match=f"({name}:{name})-[:{name}]->()", then=f"{name}.{name} = {text}")
    [row] = tgfd.check(tgfd.TemporalGraph(frame_of(spark, vertices), frame_of(spark, edges)), rule).violations.collect()
    assert (row.t, row.rule, row.match, row["values"]) == (
        2,
        nasty,
        {nasty: nasty, "_1": "b"},
        {f"{nasty}.{nasty}": "x"},
    )


def test_a_wildcard_over_many_labels_in_either_direction(embedded):
    """Its plan has unions within unions."""
    labels = list("abcde")
    vertices = {"t": [1] * 5, "id": labels, "label": labels}
    edges = {"t": [1] * 4, "src": labels[:-1], "dst": labels[1:], "label": labels[:-1]}
    graph = tgfd.TemporalGraph(frame_of(embedded, pa.table(vertices)), frame_of(embedded, pa.table(edges)))
    rules = [Rule(label, match=f"(x)-[:{label}]->(y)", then=["x.label = 'a'"]) for label in labels[:-1]]
    rules.append(Rule("any", match="(x)-[]-(y)", within="0", then=["x.label"]))
    assert tgfd.check(graph, rules).summary["rules"][-1]["violating_pairs"] == 8 * 7 // 2 - 3


def test_rules_share_one_fold_and_equal_paths(clinic, caplog):
    rules = [
        Rule(f"r{n}", match="(p:patient)-[]->(x)", within=f"{n} days", if_="p.id", then="p.dose") for n in (7, 31, 90)
    ]

    def run(some):
        """The rules' summaries, and how often the run folded and matched."""
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "tgfd_spark"):
            summaries = tgfd.check(clinic, some).summary["rules"]
        return summaries, {"folds": caplog.text.count("folding the"), "paths": caplog.text.count("matching path")}

    together, work = run(rules)
    assert work == {"folds": 2, "paths": 1}
    for rule, summary in zip(rules, together, strict=True):
        assert run([rule]) == ([summary], work)
    assert tgfd.explain(clinic, rules).count("matched once and shared") == 3


def test_a_rule_at_the_limits(embedded):
    vertices = embedded.range(33).selectExpr("1 AS t", "id", "'v' AS label", "CAST(id AS STRING) AS a")
    edges = vertices.selectExpr("t", "id AS src", "id + 1 AS dst", "label")
    path = "-->".join(f"(v{n})" for n in range(33))
    if_ = [f"v{n % 33}.a < {n + 100}" for n in range(165)] + [f"v{n}.a" for n in range(33)]
    rule = Rule("r", match=path, within=0, if_=if_, then=[f"v0.a in [{', '.join(map(str, range(1, 10_001)))}]", "v1.a"])
    assert figures(tgfd.check(tgfd.TemporalGraph(vertices, edges), rule)) == ("failed", 1, 1, 1)

"""The report as a browser shows it, and what rules, plans and results show in a notebook."""

import copy
import itertools
import json
import os
import pickle
import shutil
from dataclasses import replace
from types import SimpleNamespace

import pytest
from markupsafe import Markup
from playwright.sync_api import sync_playwright

import tgfd_spark as tgfd
from tests.helpers import PEOPLE, SHARED, STEADY, csv_graph, needs_shared, write
from tgfd_spark.results.report.contents import share
from tgfd_spark.results.report.junit import junit_xml
from tgfd_spark.results.report.pages import report_html
from tgfd_spark.rules.display import phrases
from tgfd_spark.rules.display.drawing import drawing_of
from tgfd_spark.synthetic.social_rules import social_rules

MARKUP = """</title></svg></style><script>document.title='ran'</script><img src=x.png>{{7*7}}&amp;"""
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program:
        if os.environ.get("CI"):
            pytest.fail("these tests need Chromium")
        pytest.skip("these tests need Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def opened(browser):
    """Opens a file, and fails if it asks for any other or makes the browser complain."""
    page = browser.new_page(offline=True)
    events = []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))

    def open_(path):
        events.clear()
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        return page

    yield open_
    page.close()


@pytest.fixture(scope="module")
def people(embedded, tmp_path_factory):
    folder = csv_graph(tmp_path_factory.mktemp("people"), PEOPLE + "3,a,person,1970\n")
    idle = "  - {name: idle, match: '(p)-[:knows]->(q)', if: [p.born = 1], then: [q.born = 1]}\n"
    graph = tgfd.TemporalGraph.read(embedded, folder)
    rules = tgfd.load_rules(write(folder / "r.yaml", STEADY + idle))
    return SimpleNamespace(graph=graph, rules=rules, result=tgfd.check(graph, rules, since=3))


def text_of(html):
    return Markup(html.rpartition("</style>")[2]).striptags()


@needs_shared
def test_a_real_blip_is_plain_to_see(embedded, opened, tmp_path):
    rule = tgfd.load_rules(SHARED / "cases/sp500.yaml")[0]
    tgfd.check(tgfd.TemporalGraph.read(embedded, SHARED / "data/sp500"), rule).write(tmp_path)
    page = opened(tmp_path / "report.html")
    assert page.locator("h1").inner_text() == "The rule failed"
    assert page.locator("tr").last.inner_text().split() == ["failed", rule.name, "63,366", "13", "0.02%", "36"]
    assert page.locator(".chart path").count() == 13
    group = page.locator(".group").first
    assert "company:AOS" in group.locator("h4").inner_text()
    assert group.locator(".value").all_inner_texts() == ["91142", "4343243243432434", "1391407", "violations"]
    assert group.locator(".when").nth(1).inner_text() == "at 2023-08-03"
    usual, blip = (group.locator(f".{kind} path").first.bounding_box() for kind in ("usual", "unusual"))
    assert usual["x"] < blip["x"] < blip["x"] + 8 < blip["x"] + blip["width"] < usual["x"] + usual["width"]
    page.set_viewport_size({"width": 380, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 380


def test_users_text_stays_text(embedded, opened, tmp_path):
    short = "<img src=x.png>&amp;"
    vertices = f"t,id,label,{short}\n1,{short},{short},{short}\n2,{short},{short}, a\u202e\n"
    graph = tgfd.TemporalGraph.read(embedded, csv_graph(tmp_path / "g", vertices, "t,src,dst,label\n"))
    quoted = MARKUP.replace("'", "''")
    conditions = ["p.id", f"p.id != '{quoted}'"]
    rules = [
        tgfd.Rule(MARKUP, match=f"(p:`{short}`)", within=1, if_=conditions, then=f"p.`{short}`", description=MARKUP),
        tgfd.Rule("unknown", match=f"(p)-[`{short}`:`{MARKUP}`]->(q)", then="p.id = 'a'"),
    ]
    result = tgfd.check(graph, rules, allow_unknown=True)
    page = opened(write(tmp_path / "report.html", report_html(result._checked.contents(MARKUP))))
    assert page.title() == f"{MARKUP}: failed"
    assert page.locator("script, img").count() == 0
    assert page.locator("h2").first.inner_text() == page.locator(".description").inner_text() == MARKUP
    assert page.locator(".value bdi").all_inner_texts() == [short, "␣a\\u202e"]
    assert page.locator(".pattern text").first.text_content() == f"p:{short}"
    # A notebook has no content security policy to fall back on.
    shown = [rules[0], result, result.summary, tgfd.explain(graph, rules, allow_unknown=True)]
    page = opened(write(tmp_path / "cells.html", "".join(value._repr_html_() for value in shown)))
    assert (page.locator("script, img").count(), page.locator("body > .tgfd").count()) == (0, 4)


def test_a_warning_stands_above_the_rules(people, opened, tmp_path):
    contents = people.result._checked.contents()
    contents = replace(contents, summary={**contents.summary, "warnings": [MARKUP]})
    page = opened(write(tmp_path / "report.html", report_html(contents)))
    warning = page.get_by_role("note")
    assert warning.inner_text() == f"Warning {MARKUP}."
    assert warning.bounding_box()["y"] < page.locator("table").bounding_box()["y"]


def test_a_caveat_is_shown_with_its_rule(people):
    contents = people.result._checked.contents()
    section = contents.sections[0]
    section = replace(section, summary={**section.summary, "caveat": "t = 1 was not checked again"})
    contents = replace(contents, sections=[section])
    assert "1 match violates Caveat t = 1 was not checked again." in text_of(report_html(contents))
    assert b"caveat: t = 1 was not checked again" in junit_xml(contents)


def test_the_page_stays_small_at_a_billion_violations(people):
    contents = people.result._checked.contents()
    times = [str(t) for t in range(50_000)]
    figures = {"matches": 10**12, "violating_matches": 10**9, "violating_pairs": 10**15}
    section = replace(contents.sections[0], tallies=dict.fromkeys(range(len(times)), (20_000, 10**9)))
    section = replace(section, summary={"status": "failed", **figures})
    html = report_html(replace(contents, summary={"status": "failed"}, times=times, sections=[section]))
    assert len(html) < 50_000
    assert "1,000,000,000 of 1,000,000,000,000 matches" in text_of(html)
    assert "<title>250 to 499: 5,000,000</title>" in html


def test_stored_details_render_alike_and_may_be_missing_or_stale(people):
    contents = people.result._checked.contents()

    def with_details(details):
        return report_html(replace(contents, sections=[replace(contents.sections[0], details=details)]))

    details = contents.sections[0].details
    assert with_details(json.loads(json.dumps(details))) == with_details(details) != with_details(None)
    assert with_details(json.loads(json.dumps(details).replace('"3"', '"9"'))) == with_details(None)


def test_a_result_shows_itself(people):
    shown = text_of(people.result._repr_html_())
    assert "1 of 2 rules failed 3 snapshots, 1 to 3. The figures are for the last 1, from 3 on." in shown
    assert "At t = 3, p.born is '1970', but '1971' at t = 2." in shown
    assert "Nothing was tested, because " in shown
    assert people.result._repr_html_().count('class="earlier"') == 2


def test_the_summary_is_a_dict_that_converts_to_pandas(people):
    summary = people.result.summary
    assert summary == json.loads(json.dumps(summary)) == pickle.loads(pickle.dumps(summary))
    table = summary.to_pandas().set_index("name")
    assert table.loc["steady", "status":"judged_violating_pairs"].tolist() == ["failed", 5, 2, 2, 1, 1, 1]
    assert table.reason.isna().tolist() == [True, False]
    assert "failed steady 1 1 100% 1" in text_of(summary._repr_html_())


def test_rules_and_plans_show_themselves_and_stay_what_they_were(people):
    rules = people.rules
    assert isinstance(rules, list)
    assert "steady p:person id born for any two matches at most 1 time unit apart" in text_of(rules._repr_html_())
    plan = tgfd.explain(people.graph, rules, partitions=2)
    assert isinstance(plan, str)
    assert plan.startswith("3 snapshot(s)")
    assert "motif(v0)-[e0]->(v1)" in text_of(copy.deepcopy(plan)._repr_html_())
    assert "Estimated matches in each partition" in text_of(plan._repr_html_())


@pytest.mark.parametrize(
    ("within", "expected"),
    [
        (None, "each match on its own"),
        ("0 days", "any two matches in one snapshot"),
        ("any", "any two matches, however far apart"),
        ("1..1 snapshots", "any two matches exactly 1 snapshot apart"),
        ("30..120 minutes", "any two matches 30 to 120 minutes apart"),
        ("2..inf years", "any two matches at least 2 years apart"),
    ],
)
def test_windows_in_words(within, expected):
    assert phrases.window_words(tgfd.Rule("r", match="(p)", within=within, then="p.a = 1").within) == expected


def test_literals_in_words():
    then = ["p.id", "p.a <= 3", "e.b", "p.a = other(q.a)", "q.c in ['x', 'y']", "has(q.d)"]
    rule = tgfd.Rule("r", match="(p:person)-[e]->(q)", within=0, then=then)
    assert [clause.striptags() for clause in phrases.clauses(rule.then, rule)] == [
        "they have the same person p and e.b",
        "p.a is at most 3 in both",
        "one's p.a equals the other's q.a",
        "q.c is one of 'x', 'y' in both",
        "q.d has a value in both",
    ]


@pytest.mark.parametrize(("part", "expected"), [(0, "0%"), (1, "<0.01%"), (10**6 - 1, ">99.9%"), (10**6, "100%")])
def test_a_share_is_never_rounded_to_none_or_all(part, expected):
    assert share({"violating_matches": part, "matches": 10**6}) == expected


@pytest.mark.parametrize(
    "match",
    [
        str(social_rules(1, [10], "1")[0].match),
        "(p)-[:x]->(b)-[:y]->(c)-[:z]->(d)-[:w]->(p), (p)-[:across]->(c), (b)<-[:across]-(d)",
        "(p)-[:likes]->(p), (p)-[:married_to]->(b), (b)-[:married_to]->(p), (p)-[]-(b)",
        ", ".join(f"(p)-[:has]->(n{n}:a_long_label)" for n in range(32)),
    ],
    ids=["tree", "clique", "loops", "star"],
)
def test_a_drawing_has_every_part_and_no_vertex_on_another(match):
    rule = tgfd.Rule("r", match=match, then="p.a = 1")
    drawing = drawing_of(rule)
    boxes = {box.title.partition(":")[0]: box for box in drawing.boxes}
    assert boxes.keys() == rule.match.vertices.keys()
    for one, other in itertools.combinations(drawing.boxes, 2):
        apart = one.centre - other.centre
        assert abs(apart.real) > (one.width + other.width) / 2 or abs(apart.imag) > 30

    def touched(point):
        at = complex(*map(int, point.split(",")))
        apart = {name: at - box.centre for name, box in boxes.items()}
        [name] = [n for n, by in apart.items() if abs(by.real) <= boxes[n].width / 2 + 1 and abs(by.imag) <= 16]
        return name

    drawn = []
    for arrow in drawing.arrows:
        start = arrow.line.removeprefix("M").partition("C")[0]
        end = arrow.line.split()[-1]
        drawn.append((touched(start), touched(end), bool(arrow.head)))
    assert sorted(drawn) == sorted((edge.src, edge.dst, edge.directed) for edge in rule.match.edges)

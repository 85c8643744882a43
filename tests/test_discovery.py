"""Discovery: what it finds, what it leaves out, and that its figures are the oracle's."""

import itertools
import json
import random
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, csv_graph, needs_shared, write
from tests.oracle import Spec, brute_force
from tests.planted import PLANTED, by_days, clinic, essence, write_graph
from tgfd_spark.cli import main
from tgfd_spark.discovery.patterns import TreePattern, grown
from tgfd_spark.discovery.profiles import EdgeType


def discover(spark, folder, **options):
    return tgfd.discover(tgfd.TemporalGraph.read(spark, folder), **options)


def attributes(literals):
    return {term.attribute for literal in literals for term in literal.terms}


def patients(seed, keep, **shape):
    vertices = [row for row in clinic(seed, **shape)[0] if row["label"] == "patient"]
    return [{key: row[key] for key in ("t", "id", "label", *keep)} for row in vertices]


@pytest.fixture(scope="module")
def found(embedded, tmp_path_factory):
    return discover(embedded, write_graph(tmp_path_factory.mktemp("clinic"), *clinic(0)))


def test_finds_the_planted_dependencies_with_their_windows(found):
    assert PLANTED - set(map(essence, found)) == set()


def test_finds_nothing_about_random_or_constant_attributes_or_by_a_key(found):
    assert not attributes(literal for rule in found for literal in rule.literals) & {"noise", "mood", "planet"}
    assert "badge" not in attributes(literal for rule in found for literal in rule.if_)


def test_drops_what_the_others_imply(found):
    assert list(tgfd.cover(found)) == list(found)
    stable_town = tgfd.Rule("town", match="(p:patient)", within="any", if_="p.id", then="p.town")
    assert tgfd.implies(found, stable_town)
    assert essence(stable_town) not in map(essence, found)


def test_the_file_is_ranked_and_reads_back(found, tmp_path):
    supports = [rule["support"] for rule in found.summary["rules"]]
    assert supports == sorted(supports, reverse=True)
    assert tgfd.load_rules(write(tmp_path / "rules.yaml", str(found))) == found
    assert (
        "  # support 1,200, confidence 100%\n"
        "  - name: zip_fixes_town\n"
        "    description: The patient's zip fixes the patient's town, at any time.\n"
    ) in str(found)


def test_windows_in_days_across_supersteps(embedded, tmp_path):
    vertices, edges = map(by_days, clinic(1, patients=12, snapshots=70))
    ignored = ["drug", "born", "badge", "zip", "town", "weather", "insurer", "dose", "route", "vein"]
    rules = discover(embedded, write_graph(tmp_path, vertices, edges), ignore=ignored)
    assert {essence(rule)[1:] for rule in rules} == {("7..7 days", "p.id", "p.menu"), ("0..3 days", "p.id", "v.doctor")}


def spec_of(rule):
    assert len(rule.match.vertices) == 1
    if_, then = ([("same", ("p", literal.term.attribute)) for literal in part] for part in (rule.if_, rule.then))
    return Spec(rule.name, {"p": "patient"}, [], (rule.within.shortest, rule.within.longest, None), if_, then)


@pytest.mark.parametrize("spark", ["embedded", "classic"], indirect=True)
def test_figures_are_the_oracles(spark, tmp_path):
    vertices = patients(2, ["born", "town", "weather"], patients=25, snapshots=10)
    for index, name in ((13, "born"), (77, "weather")):
        vertices[index][name] = -1
    rules = discover(spark, write_graph(tmp_path, vertices, []), min_confidence=0.97, max_edges=0)
    assert [(rule.name, str(rule.within), str(rule.tolerate)) for rule in rules] == [
        ("patient_born_is_stable", "any", "2.8%"),
        ("patient_town_is_stable", "any", "0"),
        ("town_fixes_weather", "0", "2%"),
    ]
    for rule, figures in zip(rules, rules.summary["rules"], strict=True):
        expected, key = brute_force(vertices, [], spec_of(rule)).summary, rule.if_[0].term.attribute
        in_reach = [
            (a, b) for a, b in itertools.combinations(vertices, 2) if rule.within.longest is None or a["t"] == b["t"]
        ]
        pairs = sum(a[key] == b[key] for a, b in in_reach)
        assert (figures["support"], figures["violating_matches"]) == (250, expected["violating_matches"])
        assert figures["confidence"] == pytest.approx(1 - expected["violating_pairs"] / pairs)
        assert rule.tolerate.allows(expected["violating_matches"], expected["matches"])


def test_a_value_that_drifts_gets_a_round_window_or_none(embedded, tmp_path):
    draw, vertices = random.Random(0), []
    for number in range(150):
        slow, fast = draw.random(), draw.random()
        for t in range(40):
            slow, fast = (draw.random() if draw.random() < rate else old for old, rate in ((slow, 0.004), (fast, 0.05)))
            vertices.append({"t": t, "id": number, "label": "patient", "slow": slow, "fast": fast})
    [rule] = rules = discover(embedded, write_graph(tmp_path, vertices, []))
    assert (rule.name, rule.within.longest in (5, 10)) == ("patient_slow_is_stable", True)
    gaps = [
        (a, b) for a in range(len(vertices)) for b in range(a + 1, a + rule.within.longest + 1) if a // 40 == b // 40
    ]
    agreeing = sum(vertices[a]["slow"] == vertices[b]["slow"] for a, b in gaps)
    assert rules.summary["rules"][0]["confidence"] == pytest.approx(agreeing / len(gaps))


def test_rules_from_a_clean_graph_catch_errors_injected_later(embedded, tmp_path):
    for name, rate in (("clean", "0%"), ("dirty", "5%")):
        main(
            ["generate", "--out", str(tmp_path / name), "--vertices", "1500", "--snapshots", "4", "--error-rate", rate]
        )
    rules = discover(embedded, tmp_path / "clean", max_edges=0)
    assert {rule.tolerate.amount for rule in rules} == {Decimal(0)}
    assert not attributes(rule.then[0] for rule in rules) & {"status", "score"}
    rows = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path / "dirty"), rules).violations.collect()
    sides = (side for row in rows for side in ((row.match, row["values"]), (row.other_match, row.other_values)))
    shown = {
        (match[term.split(".")[0]], term.split(".")[1], value)
        for match, values in sides
        for term, value in values.items()
    }
    errors = pq.read_table(tmp_path / "dirty/errors").to_pylist()
    assert sum((e["id"], e["attribute"], e["value"]) in shown for e in errors) >= 0.95 * len(errors) > 100


def test_patterns_grow_along_narrow_edges_only():
    lives, works = EdgeType("person", "lives_in", "city", 100, 1, 50), EdgeType("person", "works_at", "firm", 80, 1, 9)
    types = [lives, works, EdgeType("firm", "based_in", "city", 90, 1, 5)]
    one = grown([TreePattern((label,)) for label in ("person", "city", "firm")], types)
    assert [shape.edges[0][1] for shape in one] == ["lives_in", "based_in", "works_at"]
    assert {str(shape.pattern(())) for shape in grown(one, types)} == {
        "(f:firm)<-[:works_at]-(p:person)-[:lives_in]->(c:city)",
        "(p:person)-[:works_at]->(f:firm)-[:based_in]->(c:city)",
    }


@pytest.fixture
def small(tmp_path):
    """Names that need quoting wherever they go."""
    rows = (
        f"{t},p{n},it's: a `b`,{1900 + n + 99 * ((n, t) == (3, 5))},\"#{n % 2}, it's\",{'xy'[n % 2]}\n"
        for t in range(6)
        for n in range(60)
    )
    return csv_graph(tmp_path / "graph", "t,id,label,born.in,kind [a],größe\n" + "".join(rows), "t,src,dst,label\n")


def test_the_command_writes_a_file_that_passes_and_is_the_same_each_time(small, tmp_path, capsys):
    out = tmp_path / "new/rules.yaml"
    assert main(["discover", str(small), "--out", str(out)]) == 0
    assert "is '2002', but '1903' at 4" in capsys.readouterr().out
    assert main(["check", str(out), str(small), "--out", str(tmp_path / "checks"), "--json"]) == 0
    assert {rule["status"] for rule in json.loads(capsys.readouterr().out)["rules"]} == {"passed"}
    first, edited = out.read_text(), write(out, out.read_text() + "# mine\n").read_text()
    assert main(["discover", str(small), "--out", str(out)]) == 2
    assert ("--force" in capsys.readouterr().err, out.read_text()) == (True, edited)
    assert main(["discover", str(small), "--out", str(out), "--force"]) == 0
    assert out.read_text() == first


def test_when_time_is_up_the_best_so_far_is_written(small, tmp_path, capsys):
    out = tmp_path / "rules.yaml"
    assert main(["discover", str(small), "--out", str(out), "--time-budget", "0", "--top", "1", "--json"]) == 0
    printed = capsys.readouterr()
    assert (json.loads(printed.out)["complete"], "time budget" in printed.err) == (False, True)
    assert (len(tgfd.load_rules(out)), "time budget" in out.read_text()) == (1, True)


def test_too_little_data_gives_no_file(tmp_path, capsys):
    graph = csv_graph(tmp_path / "graph")
    assert main(["discover", str(graph), "--out", str(tmp_path / "rules.yaml"), "--min-support", "1"]) == 1
    assert "No rule stands out" in capsys.readouterr().out
    assert not (tmp_path / "rules.yaml").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--min-confidence", "50%"], "min-confidence must be a number from 0.8 to 1"),
        (["--max-edges", "9"], "max-edges must be a whole number from 0 to 4"),
        (["--ignore", "bron"], "did you mean 'born'?"),
        (["--ignore", "person"], "no vertex has one that is not ignored"),
        (["--out", "."], "not of a folder"),
        (["--out", "notes.txt/rules.yaml"], "cannot write the rule file"),
    ],
)
def test_bad_usage(flags, message, tmp_path, monkeypatch, capsys):
    csv_graph(tmp_path / "graph")
    write(tmp_path / "notes.txt", "a file, not a folder")
    monkeypatch.chdir(tmp_path)
    assert main(["discover", "graph", "--out", "rules.yaml", *flags]) == 2
    assert message in capsys.readouterr().err


@needs_shared
def test_congress_birthdays_are_stable(embedded):
    rules = discover(embedded, SHARED / "data/congress", max_edges=0, ignore=["party", "gender", "chamber", "name"])
    assert ("(l:legislator)", "any", "l.id", "l.birthday") in map(essence, rules)


@needs_shared
def test_sp500_ciks_are_stable_and_the_sub_industry_fixes_the_sector(embedded):
    ignored = ["city", "part_of", "name", "founded", "date_added"]  # only to save time
    rules = {rule.name: essence(rule)[1:] for rule in discover(embedded, SHARED / "data/sp500", ignore=ignored)}
    assert rules["company_cik_is_stable"] == ("any", "c.id", "c.cik")
    assert rules["sub_industry_fixes_sector"] == ("any", "si.id", "s.id")

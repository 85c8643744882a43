"""Discovery: what it finds, what it leaves out, and that its figures are the oracle's."""

import itertools
import json
import random
from decimal import Decimal

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.discovery.planted import PLANTED, by_days, clinic, essence, write_graph
from tests.helpers import SHARED, csv_graph, needs_shared, write
from tests.oracles.brute_force import Spec, brute_force
from tgfd_spark.cli import main
from tgfd_spark.discovery.patterns import TreePattern, grown
from tgfd_spark.discovery.profiles import EdgeType


def discover(spark, folder, **options):
    return tgfd.discover(tgfd.TemporalGraph.read(spark, folder), **options)


def attributes(literals):
    found = set()
    for literal in literals:
        found.update(term.attribute for term in literal.terms)
    return found


def patients(seed, keep, **shape):
    """The clinic's patients, with only the attributes `keep`."""
    vertices, _ = clinic(seed, **shape)
    rows = []
    for row in vertices:
        if row["label"] == "patient":
            rows.append({key: row[key] for key in ("t", "id", "label", *keep)})
    return rows


@pytest.fixture(scope="module")
def found(embedded, tmp_path_factory):
    return discover(embedded, write_graph(tmp_path_factory.mktemp("clinic"), *clinic(0)))


def test_finds_the_planted_dependencies_with_their_windows(found):
    assert PLANTED - set(map(essence, found)) == set()


def test_finds_nothing_about_random_or_constant_attributes_or_by_a_key(found):
    assert found
    for rule in found:
        assert not attributes(rule.literals) & {"noise", "mood", "planet"}
        assert "badge" not in attributes(rule.if_)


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
    if_ = [("same", ("p", literal.term.attribute)) for literal in rule.if_]
    then = [("same", ("p", literal.term.attribute)) for literal in rule.then]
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
        expected = brute_force(vertices, [], spec_of(rule)).summary
        key = rule.if_[0].term.attribute
        in_reach = [
            (a, b) for a, b in itertools.combinations(vertices, 2) if rule.within.longest is None or a["t"] == b["t"]
        ]
        pairs = sum(a[key] == b[key] for a, b in in_reach)
        assert (figures["support"], figures["violating_matches"]) == (250, expected["violating_matches"])
        assert figures["confidence"] == pytest.approx(1 - expected["violating_pairs"] / pairs)
        assert rule.tolerate.allows(expected["violating_matches"], expected["matches"])


def test_a_value_that_drifts_gets_a_round_window_or_none(embedded, tmp_path):
    draw = random.Random(0)
    vertices = []
    for number in range(150):
        slow = draw.random()
        fast = draw.random()
        for t in range(40):
            if draw.random() < 0.004:
                slow = draw.random()
            if draw.random() < 0.05:
                fast = draw.random()
            vertices.append({"t": t, "id": number, "label": "patient", "slow": slow, "fast": fast})
    rules = discover(embedded, write_graph(tmp_path, vertices, []))
    [rule] = rules
    assert rule.name == "patient_slow_is_stable"
    assert rule.within.longest in (5, 10)
    pairs = []
    for gap in range(1, rule.within.longest + 1):
        pairs += [
            (early, late) for early, late in zip(vertices, vertices[gap:], strict=False) if early["id"] == late["id"]
        ]
    agreeing = sum(early["slow"] == late["slow"] for early, late in pairs)
    assert rules.summary["rules"][0]["confidence"] == pytest.approx(agreeing / len(pairs))


def test_rules_from_a_clean_graph_catch_errors_injected_later(embedded, tmp_path):
    for name, rate in (("clean", "0%"), ("dirty", "5%")):
        main(
            ["generate", "--out", str(tmp_path / name), "--vertices", "1500", "--snapshots", "4", "--error-rate", rate]
        )
    rules = discover(embedded, tmp_path / "clean", max_edges=0)
    assert {rule.tolerate.amount for rule in rules} == {Decimal(0)}
    assert not attributes(rule.then[0] for rule in rules) & {"status", "score"}
    rows = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path / "dirty"), rules).violations.collect()
    shown = set()
    for row in rows:
        for match, values in ((row.match, row["values"]), (row.other_match, row.other_values)):
            for term, value in values.items():
                variable, attribute = term.split(".")
                shown.add((match[variable], attribute, value))
    errors = pq.read_table(tmp_path / "dirty/errors").to_pylist()
    assert sum((e["id"], e["attribute"], e["value"]) in shown for e in errors) >= 0.95 * len(errors) > 100


def test_patterns_grow_along_narrow_edges_only():
    types = [
        EdgeType("person", "lives_in", "city", matches=100, fan_out=1, fan_in=50),
        EdgeType("person", "works_at", "firm", matches=80, fan_out=1, fan_in=9),
        EdgeType("firm", "based_in", "city", matches=90, fan_out=1, fan_in=5),
    ]
    one = grown([TreePattern((label,)) for label in ("person", "city", "firm")], types)
    assert [tree.edges[0].label for tree in one] == ["lives_in", "based_in", "works_at"]
    assert {str(tree.pattern(())) for tree in grown(one, types)} == {
        "(f:firm)<-[:works_at]-(p:person)-[:lives_in]->(c:city)",
        "(p:person)-[:works_at]->(f:firm)-[:based_in]->(c:city)",
    }


@pytest.fixture
def small(tmp_path):
    """Names that need quoting wherever they go."""
    rows = []
    for t, number in itertools.product(range(6), range(60)):
        born = 2002 if (number, t) == (3, 5) else 1900 + number
        rows.append(f"{t},p{number},it's: a `b`,{born},\"#{number % 2}, it's\",{'xy'[number % 2]}\n")
    return csv_graph(tmp_path / "graph", "t,id,label,born.in,kind [a],größe\n" + "".join(rows), "t,src,dst,label\n")


def test_the_command_writes_a_file_that_passes_and_is_the_same_each_time(small, tmp_path, capsys):
    out = tmp_path / "new/rules.yaml"
    assert main(["discover", str(small), "--out", str(out)]) == 0
    assert "is '2002', but '1903' at 4" in capsys.readouterr().out
    assert main(["check", str(out), str(small), "--out", str(tmp_path / "checks"), "--json"]) == 0
    assert {rule["status"] for rule in json.loads(capsys.readouterr().out)["rules"]} == {"passed"}
    first = out.read_text()
    edited = first + "# mine\n"
    write(out, edited)
    assert main(["discover", str(small), "--out", str(out)]) == 2
    assert "--force" in capsys.readouterr().err
    assert out.read_text() == edited
    assert main(["discover", str(small), "--out", str(out), "--force"]) == 0
    assert out.read_text() == first


def test_when_time_is_up_the_best_so_far_is_written(small, tmp_path, capsys):
    out = tmp_path / "rules.yaml"
    assert main(["discover", str(small), "--out", str(out), "--time-budget", "0", "--top", "1", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["complete"] is False
    assert "time budget" in printed.err
    assert len(tgfd.load_rules(out)) == 1
    assert "time budget" in out.read_text()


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

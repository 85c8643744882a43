"""Other tools' rule files."""

import json
import re

import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, needs_shared, write
from tgfd_spark.cli import main

AUTHORS = SHARED / "data/authors_rules"
DESBORDANTE = SHARED / "data/desbordante_gfd"

BOOKS = """tgfd#Books
vertex#b#Book#uri#title#isbn#lang$EN$fr
vertex#p#Publisher#name#kind$Press
vertex#x#_
edge#b#p#publishedBy
edge#x#b#*
diameter#2
literal#x#book$uri$book$uri
literal#x#Book$title$Book$title
literal#y#Publisher$name$Publisher$name
delta#1#30#1
"""
GFD = '0.topic=news 3.5=1.fee \n0.owner=1.name\ngraph G {\n0[label=Channel];\n1[label="a user"];\n0--1 [label=_];\n}\n'


def test_the_authors_format(tmp_path):
    file = write(tmp_path / "books.txt", BOOKS)
    assert tgfd.import_rules(file) == [
        tgfd.Rule(
            "books",
            match="(b:book)-[:publishedby]->(p:publisher), (x)-[]->(b)",
            within="1..30 days",
            if_=["b.id", "b.title", "has(b.isbn)", "b.lang in ['en', 'fr']", "has(p.name)", "p.kind = 'press'"],
            then=["p.name"],
        )
    ]
    [kept] = tgfd.import_rules(file, keep_case=True)
    assert (kept.name, str(kept.match)) == ("Books", "(b:Book)-[:publishedBy]->(p:Publisher), (x)-[]->(b)")


def test_desbordantes_format(tmp_path):
    imported = tgfd.import_rules(write(tmp_path / "owner.dot", GFD))
    match = "(v0:Channel)-[:`_`]-(v1:`a user`)"
    if_ = ["v0.topic = 'news'", "v1.fee = '3.5'"]
    assert imported == [tgfd.Rule("owner", match=match, if_=if_, then="v0.owner = v1.name")]
    assert "owner.dot:1: 3.5 is read as a constant" in imported.notes[0]


@pytest.mark.parametrize("text", [BOOKS, GFD], ids=["authors", "desbordante"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(text, encoding, tmp_path):
    saved = write(tmp_path / "windows/rule", text.replace("\n", " \r\n").encode(encoding))
    assert tgfd.import_rules(saved) == tgfd.import_rules(write(tmp_path / "rule", text))


@pytest.mark.parametrize(
    ("old", "new", "literal", "note"),
    [
        ("x#Book$title$Book$title", "x#Book$title$Dune", "b.title = 'dune'", ":9: a match that lacks"),
        ("y#Publisher$name$Publisher$name", "y#Publisher$name$Ace", "p.name = 'ace'", ":10: two matches that both"),
        ("x#Book$title$Book$title", "x#Book$title$Publisher$city", "p.city", ":9: as in the authors' program, both"),
        ("vertex#x#_", "vertex#x#Book", "x.title", ":8: b, x all have the type 'book'"),
        ("#1#30#1", "#0#31#60", "b.id", ":11: the step exceeds the window 0..31 days; was 31..60 days meant?"),
        ("#1#30#1", "#1#30#7", "b.id", ":11: every snapshot counts here"),
        (
            "literal#x#Book",
            "literl#x#Book",
            "has(b.title)",
            ":9: this line is passed over, as in the authors' program; did",
        ),
    ],
)
def test_a_difference_in_meaning_is_noted(old, new, literal, note, tmp_path):
    imported = tgfd.import_rules(write(tmp_path / "books.txt", BOOKS.replace(old, new)))
    assert literal in map(str, imported[0].literals)
    assert note in imported.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOOKS.replace("edge#x#b", "edge#y#b"), ":6:1: no earlier line declares the vertex 'y'"),
        (BOOKS.replace("edge#x#b#*\n", ""), ":1:1: rule 'books': the pattern is not connected"),
        (BOOKS.replace("vertex#x", "vertex#p"), ":4:1: vertex 'p' is declared twice"),
        (BOOKS.replace("y#Publisher", "y#Publsher"), ":10:11: no vertex of the pattern has the type 'publsher'; did"),
        (BOOKS.replace("#1#30#1", "#1#30"), ":11:1: expected delta#MIN#MAX#STEP"),
        (BOOKS.replace("#1#30#1", "#31#30#1"), ":11:1: the window starts after it ends"),
        (BOOKS.replace("delta#1#30#1", ""), ":1:1: rule 'books' has no delta line"),
        ("vertex#a#b\n" + BOOKS, ":1:1: this line belongs to no rule"),
        (GFD.replace("0.owner", "2.owner"), ":2:1: the pattern has no vertex 2"),
        (GFD.replace("=news", " = news"), ":1:1: expected a literal without spaces"),
        (GFD.replace("0.owner=1.name", ""), ":2:1: this line holds the conclusions"),
        (GFD.replace("0--1", "0->1"), ":6:1: expected a vertex"),
        (GFD.replace("0--1", "0--"), ":6:5: not valid DOT"),
        (GFD[:-3], "not valid DOT: the file ends too early"),
        (GFD.split("\n", 2)[2], ":1:1: a GFD file has a line of premises"),
        ("", "found no rule"),
        ("rules:\n  - name: x\n", "already a YAML rule file"),
        (" " * 2**21, "1 MiB at most"),
    ],
    ids=lambda value: value[:40] if len(value) < 80 else "",
)
def test_a_bad_file_is_refused_with_the_line_and_the_cause(text, message, tmp_path):
    with pytest.raises(tgfd.RuleError, match=re.escape(message)):
        tgfd.import_rules(write(tmp_path / "rule", text))


def test_the_command_prints_one_rule_file_for_many(tmp_path, capsys):
    texts = {"a": BOOKS, "b": BOOKS + BOOKS.replace("#30#", "#60#") + "tgfd#broken\n", "gfd.dot": GFD}
    files = [str(write(tmp_path / name, text)) for name, text in texts.items()]
    assert main(["import", *files]) == 2
    assert "b:23:1: rule 'broken' has no vertex line" in capsys.readouterr().err
    assert main(["import", *files, "--skip-bad"]) == 0
    printed = capsys.readouterr()
    assert "left out" in printed.err
    assert printed.out.startswith("# Compared with the authors' program:\n")
    names = [rule.name for rule in tgfd.load_rules(write(tmp_path / "rules.yaml", printed.out))]
    assert names == ["books", "books_2", "gfd"]
    assert main(["import", files[0], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rules"] == ["books"]


@needs_shared
def test_every_usable_file_of_the_authors_imports(tmp_path):
    files = sorted(AUTHORS.glob("*/*.txt"))
    refused = {}
    for file in files:
        try:
            assert len(tgfd.import_rules(file)) == file.read_text().count("tgfd#")
        except tgfd.RuleError as error:
            refused[f"{file.parent.name}/{file.stem}"] = error.line, error.problems[0].message.split(";")[0]
    template = "this is a template, not a rule: {P} is not filled in"
    stray = "the type 'academicjournal$publisher' holds a '$'"
    assert refused == {
        "dbpedia/patternTemplate": (9, template),
        "imdb/patternTemplate": (9, template),
        "synthetic/patternTemplate": (9, template),
        "PDD/pattern1604": (1, "rule 'p1604' has no literal#y line"),
        "dbpedia/pattern0700": (2, stray),
        "dbpedia/AllOriginalPatterns": (65, stray),
    }
    everything = tgfd.import_rules(files, skip_bad=True)
    assert len(everything) == 82
    assert tgfd.load_rules(write(tmp_path / "rules.yaml", str(everything))) == everything


def desbordante_file(name):
    """SOURCE.md shortens each folder to a letter, as in `g/channels`."""
    letter, stem = name.split("/")
    folder = {"d": "graph_data", "g": "verifying_gfd/graphs", "r": "verifying_gfd/gfds"}[letter]
    return DESBORDANTE / folder / f"{stem}.dot"


@needs_shared
def test_desbordantes_cases_give_their_counts(embedded, tmp_path):
    # Each row of the table has a graph, a rule, and the number of matches that violate it.
    table = (DESBORDANTE / "SOURCE.md").read_text()
    rows = re.findall(r"^\| (\w/\w+) \| (\w/\w+) \| \w+ \| \d+ / (\d+) ", table, re.M)
    assert len(rows) == 15
    counts_by_graph = {}
    for graph, gfd, count in rows:
        counts_by_graph.setdefault(graph, {})[gfd] = int(count)

    for graph, counts in counts_by_graph.items():
        tgfd.ingest(desbordante_file(graph), tmp_path / graph, at=0)
        rules = tgfd.import_rules(map(desbordante_file, counts))
        result = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path / graph), rules, allow_unknown=True)
        assert [rule["violating_matches"] for rule in result.summary["rules"]] == list(counts.values()), graph

"""DOT, RDF and gMark."""

import bz2
import csv
import itertools
import re

import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, needs_shared
from tests.sources.ingested import ingested, rows, stored

DOT = r"""/* people */ strict digraph "G" {
  rankdir = LR; node [label=person]
  ann [born=1970, note="a \"b\"" + " c"; id=x]  // a comment
  subgraph cluster { node [label=city]; 7 -1.5 }
  bob:port:n -> ann -> { 7 -1.5 } [label=knows]
  bob -> ann [since=<<b>2</b>>]
}"""


def test_dot(tmp_path):
    graph = ingested(tmp_path, {"g.dot": DOT})
    assert stored(graph) == rows(
        't,id,label,born,note,id_\n0,ann,person,1970,"a ""b"" c",x\n0,7,city\n0,-1.5,city\n0,bob,person'
    )
    assert stored(graph, "edges") == rows(
        "t,src,dst,label,since\n0,bob,ann,knows,<b>2</b>\n0,ann,7,knows\n0,ann,-1.5,knows"
    )


def test_undirected_edges_go_both_ways(tmp_path):
    graph = ingested(tmp_path, {"g-2024-01-15.gv": "graph { 3--7 [label=post]; 3--3 }"})
    assert stored(graph, "edges") == rows("t,src,dst,label\n2024-01-15,3,7,post\n2024-01-15,7,3,post\n2024-01-15,3,3")


@needs_shared
def test_the_graphs_of_desbordante(tmp_path):
    files = [path for path in (SHARED / "data/desbordante_gfd").rglob("*.dot") if "gfd" not in path.name]
    assert len(files) == 13
    for number, path in enumerate(files):
        counts = tgfd.ingest(path, tmp_path / str(number))
        text = path.read_text()
        assert counts["vertices"] == len(re.findall(r"^\d+ ?\[", text, re.M)), path
        assert counts["edges"] == 2 * text.count("--"), path


TURTLE = """@prefix : <http://x.org/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:ann a :Person, :Artist; :born "1970", 1971; rdfs:label "Anné"@fr; :knows :bob, _:c .
"""


def test_turtle_makes_a_reading_of_each_combination(tmp_path):
    graph = ingested(tmp_path, {"2016-04/people.ttl.bz2": bz2.compress(TURTLE.encode())})
    combinations = itertools.product(("Person", "Artist"), (1970, 1971))
    readings = [f"http://x.org/ann,{label},{born},Anné" for label, born in combinations]
    lines = (f"2016-04-01,{row}\n" for row in [*readings, "http://x.org/bob", "_:people:c"])
    assert stored(graph) == rows("t,id,label,born,label_\n" + "".join(lines))
    assert [dict(row)["dst"] for row in stored(graph, "edges")] == ["_:people:c", "http://x.org/bob"]


def test_a_dump_in_several_files_with_a_bad_line(tmp_path, caplog):
    ann = "<http://dbpedia.org/resource/AC/DC>"
    ontology = "http://dbpedia.org/ontology/"
    files = {
        "types.nt": f"{ann} <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{ontology}Band> .\n",
        "data.nt": f'{ann} <{ontology}motto> "open .\n{ann} <{ontology}homeTown> "Sydney" .\n{ann} <{ontology}x> "1" .',
    }
    with pytest.raises(tgfd.InputError, match=r"data.nt:1: not valid RDF"):
        ingested(tmp_path, files)
    graph = ingested(tmp_path, files, bad_rows="skip", authors_names=True, attributes=["hometown", "home"])
    assert stored(graph) == rows("t,id,label,hometown\n0,ac/dc,band,sydney")
    assert "data.nt:1: not valid RDF" in caplog.text
    assert "--attributes: no RDF or gMark file has home" in caplog.messages


@needs_shared
def test_the_w3c_suite(tmp_path):
    folder = SHARED / "data/w3c_ntriples"
    cases = list(csv.DictReader((folder / "index.csv").read_text().splitlines()))
    assert len(cases) == 70
    for case in cases:
        if case["valid"] == "true":
            assert tgfd.ingest(folder / case["file"], tmp_path / case["file"])["bad_rows"] == 0
        else:
            with pytest.raises(tgfd.InputError, match=rf"{case['file']}:\d+: not valid RDF"):
                tgfd.ingest(folder / case["file"], tmp_path / case["file"])
    assert dict(stored(tmp_path / "literal_with_CARRIAGE_RETURN.nt")[0])["p"] == "\r"


def test_gmark(tmp_path):
    graph = ingested(tmp_path, {"graph.txt": "Person_4 livesIn City_9\n\nCity_9 name string_Lima\n"})
    assert stored(graph) == rows("t,id,label,name\n0,4,Person\n0,9,City,Lima")
    assert stored(graph, "edges") == rows("t,src,dst,label\n0,4,9,livesIn")


FIFTY_VALUES = ",".join(map(str, range(50)))
MANY_VALUES = f"<a:a> <a:p> {FIFTY_VALUES}; <a:q> {FIFTY_VALUES}; <a:r> {FIFTY_VALUES} ."
BAD = {
    "g.dot": ("graph {\n a -> b }", "g.dot:2: a graph has '--' edges"),
    "cut.dot": ("graph {\n a -- b", "cut.dot:2: not valid DOT: the file ends too early"),
    "rule.dot": ("0.a=1.b\ngraph {}", "rule.dot:1:1: not valid DOT at '0.a=1.b'"),
    "deep.dot": ("graph " + "{" * 5000 + "}" * 5000, "100 levels deep at most"),
    "g.ttl": ("<a:a> <a:b> 1 .\nx:a <a:b> 1 .", "g.ttl:2: not valid RDF: .*prefix x: has not been declared"),
    "deep.nt": (
        "<a:a> <a:b> " + "<<( <a:a> <a:b> " * 10**5 + "<a:c>" + ")>>" * 10**5 + ".",
        "statements about triples",
    ),
    "many.ttl": (MANY_VALUES, "'a:a' would have 125,000 readings.*50 values of p.*--attributes"),
    "g.txt": ("a_1 knows a_2\na_1 knows\n", "g.txt:2: expected 'Type_id predicate Type_id'"),
}


@pytest.mark.parametrize("name", BAD)
def test_bad_graphs(name, tmp_path):
    content, message = BAD[name]
    with pytest.raises(tgfd.InputError, match=message):
        ingested(tmp_path, {name: content})

import itertools
import json
from operator import itemgetter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, STEADY, csv_graph, frame_of, graph_of, needs_shared, rules_of, write
from tests.oracles import cleaning as cleaning_oracle
from tgfd_spark.cli import main
from tgfd_spark.synthetic.generation import generate
from tgfd_spark.synthetic.social import Shape, SocialGraph

SEEDS = [0, 1]


def find_suspects(graph, rules):
    return tgfd.suspects(graph, rules).toArrow().to_pylist()


def by_cell(rows):
    """As the oracle gives them."""
    cell = itemgetter("t", "id", "attribute", "value")
    verdict = itemgetter("suggested", "reason", "rules", "confidence")
    return {cell(row): verdict(row) for row in rows}


@pytest.mark.parametrize("seed", SEEDS)
def test_agrees_with_the_oracle(embedded, seed, tmp_path):
    case = cleaning_oracle.histories_case(seed)
    rows = find_suspects(graph_of(case, embedded, tmp_path), rules_of(case, tmp_path))
    expected = cleaning_oracle.suspects(case.vertices, case.specs)
    assert by_cell(rows) == expected
    assert [row["confidence"] for row in rows] == sorted((row[3] for row in expected.values()), reverse=True)


def test_agrees_with_the_oracle_on_spark(classic, tmp_path):
    """Through `repair`, so that one run of Spark serves both."""
    case = cleaning_oracle.histories_case(1)
    case.specs = case.specs[:1]
    result = tgfd.repair(graph_of(case, classic, tmp_path), rules_of(case, tmp_path))
    likely = {cell: row for cell, row in cleaning_oracle.suspects(case.vertices, case.specs).items() if row[3] >= 0.5}
    assert likely
    assert by_cell(result.changes.toArrow().to_pylist()) == likely
    result.write(tmp_path / "copy")
    expected = set()
    for vertex in case.vertices:
        change = likely.get((vertex["t"], vertex["id"], "s", vertex["s"]))
        expected.add((vertex["t"], vertex["id"], change[0] if change else vertex["s"]))
    copied = pq.read_table(tmp_path / "copy/vertices").to_pylist()
    assert set(map(itemgetter("t", "id", "s"), copied)) == expected


def test_the_seeds_reach_every_reason_of_the_oracle():
    reasons = set()
    for case in map(cleaning_oracle.histories_case, SEEDS):
        reasons.update(reason for _, reason, _, _ in cleaning_oracle.suspects(case.vertices, case.specs).values())
    assert reasons == {"blip", "minority", "constant", "unsettled", "change", "steady"}


def sketched_graph(spark, vertices, edges):
    """A graph of six snapshots. A value with spaces has a word for each snapshot, and `-` is nothing."""

    def at(row, t):
        words = {key: text.split()[t] if " " in text else text for key, text in row.items()}
        return {"t": t} | {key: None if word == "-" else word for key, word in words.items()}

    def table(sketches, key):
        rows = [at(sketch, t) for sketch, t in itertools.product(sketches, range(6))]
        present = pd.DataFrame([row for row in rows if row[key]])
        return frame_of(spark, pa.Table.from_pandas(present, preserve_index=False))

    return tgfd.TemporalGraph(table(vertices, "id"), table(edges, "dst"))


def suspects_of(id_, rows):
    """Each as (t, attribute, value, suggested, reason, whether it is likely)."""
    fields = itemgetter("t", "attribute", "value", "suggested", "reason")
    return {(*fields(row), row["confidence"] >= 0.5) for row in rows if row["id"] == id_}


def test_values_through_time(embedded):
    series = {
        "blip": "a a b a a a",
        "wanders": "a a b c a a",
        "change": "a a a a b b",
        "gone": "a a a - a a",
        "last": "a a a a a b",
    }
    people = [{"id": name, "label": "person", "v": values} for name, values in series.items()]
    people += [{"id": f"p{n}", "label": "home", "zip": z, "city": z.upper()} for n, z in enumerate("xxxyy")]
    people += [{"id": "slips", "label": "home", "zip": "y y x y y y", "city": "Y"}]
    people += [{"id": "always", "label": "home", "zip": "x", "city": "Z"}]
    people += [{"id": "moves", "label": "home", "zip": "x", "city": "X X X X W W"}]
    rules = [
        tgfd.Rule("once", match="(p:person)", within="1..1", if_="p.id", then="p.v"),
        tgfd.Rule("zip", match="(h:home)", within="1..2", if_="h.id", then="h.zip"),
        tgfd.Rule("city", match="(h:home)", within=0, if_="h.zip", then="h.city"),
    ]
    rows = find_suspects(sketched_graph(embedded, people, [{"src": "blip", "dst": "gone", "label": "knows"}]), rules)
    assert suspects_of("blip", rows) == {(2, "v", "b", "a", "blip", True)}
    assert suspects_of("wanders", rows) == {(2, "v", "b", "a", "blip", True), (3, "v", "c", "a", "blip", True)}
    assert suspects_of("change", rows) == {(t, "v", "b", "a", "change", False) for t in (4, 5)}
    assert suspects_of("gone", rows) == {(3, "v", None, "a", "blip", True)}
    assert suspects_of("last", rows) == {(5, "v", "b", "a", "unsettled", False)}
    assert suspects_of("slips", rows) == {(2, "zip", "x", "y", "blip", True), (2, "city", "Y", "X", "steady", False)}
    assert suspects_of("always", rows) == {(t, "city", "Z", "X", "minority", True) for t in range(6)}
    assert suspects_of("moves", rows) == {(t, "city", "W", "X", "change", False) for t in (4, 5)}


def test_edges_and_literals(embedded):
    vertices = [{"id": id_, "label": "person"} for id_ in ("ann", "bob", "cy")]
    vertices += [{"id": id_, "label": "firm"} for id_ in ("f1", "f2")]
    vertices += [{"id": "1", "label": "city", "name": "Oslo"}, {"id": "2", "label": "city", "name": "Rome"}]
    vertices += [{"id": "meter", "label": "meter", "low": "1 1 9 1 1 1", "high": "5", "copy": "5 7 5 5 5 5"}]
    vertices += [{"id": "stuck", "label": "meter", "low": "8 8 8 9 8 8", "high": "5", "copy": "5"}]
    vertices += [{"id": "tape", "label": "tape", "start": "s s s s q s", "end": "s"}]
    edges = [
        {"src": "ann", "dst": "f1 f1 f2 f1 f1 f1", "label": "works_at", "grade": "3"},
        {"src": "bob", "dst": "f1", "label": "works_at", "grade": "3 3 3 4 3 3"},
        {"src": "2 1 2 2 2 2", "dst": "cy", "label": "houses", "grade": "-"},
        {"src": "f1", "dst": "1", "label": "based_in", "grade": "-"},
        {"src": "f2", "dst": "2", "label": "based_in", "grade": "-"},
    ]
    steady = {"within": "1..2", "if_": "p.id"}
    rules = [
        tgfd.Rule("far", match="(p:person)-[:works_at]->(f)-[:based_in]->(c:city)", then="c.name", **steady),
        tgfd.Rule("in", match="(c:city)-[:houses]->(p:person)", then="c.id", **steady),
        tgfd.Rule("grade", match="(p:person)-[e:works_at]->(f)", then="e.grade", **steady),
        tgfd.Rule("either", match="(f:firm)-[e]-(p:person)", then="e.grade", **steady),
        tgfd.Rule("meter", match="(m:meter)", then=["m.low <= m.high", "m.copy = m.high"]),
        tgfd.Rule("tape", match="(p:tape)", then="p.start = other(p.end)", **steady),
    ]
    rows = find_suspects(sketched_graph(embedded, vertices, edges), rules)
    likely = [row for row in rows if row["confidence"] >= 0.5]
    columns = "t", "kind", "id", "attribute", "value", "suggested", "edge_src", "edge_dst", "edge_label"
    assert set(map(itemgetter(*columns), likely)) == {
        (2, "edge", "ann", "works_at", "f2", "f1", "ann", "f2", "works_at"),
        (1, "edge", "cy", "houses", "1", "2", "1", "cy", "houses"),
        (3, "edge attribute", "bob", "grade", "4", "3", "bob", "f1", "works_at"),
        (2, "attribute", "meter", "low", "9", "1", None, None, None),
        (1, "attribute", "meter", "copy", "7", "5", None, None, None),
        (4, "attribute", "tape", "start", "q", "s", None, None, None),
    }
    # Two rules back the first, and one rule each of the others.
    assert likely[0]["rules"] == ["either", "grade"]
    assert likely[0]["confidence"] > likely[1]["confidence"]
    assert {(row["suggested"], row["reason"]) for row in rows if row["id"] == "stuck"} == {(None, "literal")}


def test_names_the_generators_blips_among_lasting_changes(embedded, tmp_path):
    shape = Shape(4000, 0, 10, 0, (1, 0, 0), 0, error_rate=0.05, seed=1, lasting_rate=0.01)
    keys = ("birthday", "email", "created")
    rules = [tgfd.Rule(name, match="(p)", within="1..3", if_="p.id", then=f"p.{name}") for name in keys]
    generate(str(tmp_path), shape, rules)
    errors = pq.read_table(tmp_path / "errors").to_pylist()
    true = {(e["t"], e["id"], e["attribute"], e["correct"]) for e in errors if e["attribute"] in keys}
    rows = find_suspects(tgfd.TemporalGraph.read(embedded, tmp_path), rules)
    blamed = {(r["t"], r["id"], r["attribute"], r["suggested"]) for r in rows if r["confidence"] >= 0.5}
    f1_score = 2 * len(true & blamed) / (len(true) + len(blamed))
    assert f1_score >= 0.97
    assert len({row["id"] for row in rows if row["reason"] == "change"}) > 30


def test_lasting_changes_stay_and_move_nothing_else():
    def birthdays(lasting_rate):
        graph = SocialGraph(Shape(1000, 2000, 5, 0, (1, 0, 0), 0, 0, 7, lasting_rate))
        tables = (pa.concat_tables(graph.vertex_tables(t)).sort_by("id") for t in range(1, 6))
        return list(zip(*(table["birthday"].to_pylist() for table in tables), strict=True))

    changed = [(old, new) for old, new in zip(birthdays(0), birthdays(0.1), strict=True) if old != new]
    assert len(changed) == 45
    for old, new in changed:
        changed_at = new.index(new[-1])
        assert new[:changed_at] == old[:changed_at]
        assert set(new[changed_at:]) == {new[-1]}
        assert new[0] == old[0]


@needs_shared
def test_the_real_data(embedded):
    def under_first_rules(name, count):
        rules = tgfd.load_rules(SHARED / f"cases/{name}.yaml")[:count]
        return find_suspects(tgfd.TemporalGraph.read(embedded, SHARED / "data" / name), rules)

    first = [
        (str(row["t"]), row["id"], row["kind"], row["value"], row["suggested"])
        for row in under_first_rules("sp500", 2)[:3]
    ]
    chemicals = "sub_industry:Specialty Bust Chemicals", "sub_industry:Specialty Chemicals"
    assert first == [
        ("2023-08-03", "company:AOS", "attribute", "4343243243432434", "91142"),
        ("2023-08-05", "company:AOS", "attribute", "1391407", "91142"),
        ("2024-03-27", "company:ALB", "edge", *chemicals),
    ]
    amash = [row for row in under_first_rules("congress", 2) if row["id"] == "legislator:A000367"]
    assert {(row["reason"], row["confidence"] < 0.5) for row in amash} == {("change", True)}


def test_the_command(tmp_path, capsys):
    rules = write(tmp_path / "rules.yaml", STEADY)
    out = tmp_path / "out"
    graph = csv_graph(tmp_path / "graph", "t,id,label,born\n1,a,person,70\n2,a,person,\x1b[2J\n3,a,person,70\n")
    assert main(["suspects", str(rules), str(graph), "--out", str(out)]) == 0
    assert "at 2, born of a is '\\x1b[2J'; it should be '70'" in capsys.readouterr().out
    [row] = pq.read_table(out / "suspects").to_pylist()
    assert list(row)[:7] == ["t", "id", "attribute", "value", "suggested", "confidence", "rules"]
    assert list(row.values())[:7] == [2, "a", "born", "\x1b[2J", "70", 0.75, ["steady"]]
    assert main(["suspects", str(rules), str(graph), "--out", str(out), "--until", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"suspects": 0, "likely": 0, "first": [], "out": f"{out}/suspects"}
    nothing = pq.read_table(out / "suspects")
    assert (nothing.num_rows, nothing.column_names) == (0, list(row))

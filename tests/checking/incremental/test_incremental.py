"""The work that a nightly run does and saves, and what it keeps."""

import json
import os
import shutil

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, snapshots_checked, steady, vertex, work
from tests.helpers import STEADY, figures, write
from tgfd_spark.checking.incremental import violation_files
from tgfd_spark.cli import main


@pytest.fixture
def nightly(embedded, tmp_path):
    return Nightly(embedded, tmp_path)


def test_the_papers_student_moves_from_waterloo_to_mcmaster_with_no_matching(nightly):
    rule = tgfd.Rule(
        "supervisor",
        match="(z:university)<-[:study]-(x:student)<-[:supervise]-(y:advisor)",
        within="0..3",
        if_=["x.id", "z.name = 'McMaster'"],
        then="y.name",
    )

    def night(t, university, *edges):
        people = [vertex("student", "student", name="Bob"), vertex("advisor", "advisor", name="A")]
        nightly.add(
            t, [*people, vertex("u", "university", name=university)], [("advisor", "supervise", "student"), *edges]
        )
        result = nightly.run(rule, allow_unknown=True)
        return figures(result)[1], work(result)

    nightly.add(0, [vertex("u", "university"), vertex("other", "other")], [("other", "study", "u")])
    study = ("student", "study", "u")
    assert night(1, "Waterloo") == (0, {})
    assert night(2, "Waterloo", study) == (0, {"matched": 1})
    assert night(3, "McMaster", study) == (1, {"updated": 1})
    assert night(4, "McMaster") == (1, {"dropped": 1})


def test_the_papers_two_workers_find_the_pairs_between_them(nightly):
    """One worker has matches at 1 and 4, and the other at 1 and 5, which are out of each other's reach."""
    rule = tgfd.Rule("two_workers", match="(m:match)", within="0..3", if_="m.x", then="m.y")
    for t, ids in {1: ["h1", "h1'"], 2: [], 3: [], 4: ["h4"], 5: ["h5'"]}.items():
        result = nightly.add(t, [vertex("idle"), *(vertex(id_, "match", x=0, y=id_) for id_ in ids)]).run(rule)
    conflicts = {row.match["m"]: (row.conflicts, row.other_match["m"]) for row in result.violations.collect()}
    assert conflicts == {"h1": (1, "h1'"), "h1'": (1, "h1"), "h4": (2, "h1"), "h5'": (1, "h4")}
    assert figures(result) == ("failed", 4, 4, 4)


def test_work_follows_the_changes_and_not_the_graph(nightly):
    rule = tgfd.Rule("chain", match="(a)-[:r]->(b)-[:s]->(c)-[:t]->(d)", within="1..2", if_="a.id", then="d.v")
    vertices = {}
    edges = set()
    for chain in range(50):
        a, b, c, d = (f"{variable}{chain}" for variable in "abcd")
        vertices |= {id_: vertex(id_, v=0) for id_ in (a, b, c, d)}
        edges |= {(a, "r", b), (b, "s", c), (c, "t", d)}

    def night(t, without=(), added=(), **values):
        vertices.update({id_: vertex(id_, v=value) for id_, value in values.items()})
        edges.difference_update(without)
        edges.update(added)
        result = nightly.add(t, list(vertices.values()), sorted(edges)).run(rule)
        assert result.summary["incremental"]["snapshots_read"] == 1
        return work(result)

    assert night(1) == {"matched": 50}
    assert night(2, d0=1, b1=1) == {"updated": 1}
    # In the middle of the pattern, so that the new match reaches past both ends.
    assert night(3, without=[("b2", "s", "c2")], added=[("b3", "s", "c4")]) == {"dropped": 1, "matched": 1}
    # Taken one by one, these changes would make matches that no snapshot held.
    changed = night(
        4, without=[("c5", "t", "d5"), ("a7", "r", "b7")], added=[("c5", "t", "d6"), ("b7", "s", "c8")], d5=9, d6=2
    )
    assert changed == {"updated": 1, "dropped": 2, "matched": 1}
    assert work(nightly.agreeing(rule)) == {}


def test_a_pattern_with_too_many_occurrences_is_kept_only_where_its_literals_hold(nightly):
    neighbours = "(a:person)-[:in]->(:city)<-[:in]-(b:person)"
    rule = tgfd.Rule("vips", match=neighbours, within=1, if_=["a.vip = 1", "b.vip = 1"], then="a.vip = b.rank")
    for t, vips, expected in ((1, 2, {"matched": 2}), (2, 3, {"matched": 4}), (3, 1, {"dropped": 6})):
        people = [vertex(f"p{n}", vip=int(n < vips), rank=n) for n in range(40)]
        nightly.add(t, [*people, vertex("c", "city")], [(person["id"], "in", "c") for person in people])
        assert work(nightly.run(rule)) == expected
    nightly.agreeing(rule)


def test_history_is_not_read_again(nightly, tmp_path, capsys):
    command = ["check", write(tmp_path / "r.yaml", STEADY), nightly.graph, "--out", nightly.out, "--incremental"]
    nightly.births([1970, 1971])
    assert main([*map(str, command)]) == 1
    for file in nightly.graph.rglob("*.parquet"):
        before = file.stat()
        file.write_bytes(b"?" * before.st_size)
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    nightly.births([1971], first=3)
    assert main([*map(str, command), "--since", "3"]) == 0
    capsys.readouterr()
    assert main([*map(str, command)]) == 1
    assert "p.born is '1971', but '1970' at 1" in capsys.readouterr().out
    assert json.loads((nightly.out / "summary.json").read_text())["incremental"]["failed"] == {"2": ["steady"]}


def test_only_the_rule_that_changed_is_recomputed(nightly):
    nightly.births([1970, 1971, 1971]).run(steady("one"), steady("two", 2))
    assert snapshots_checked(nightly.run(steady("uno"), steady("two", 3), steady("new", 0))) == [0, 3, 3]
    assert snapshots_checked(nightly.agreeing(steady("two", 3), steady("uno"))) == [0, 0]


def test_a_changed_snapshot_is_redone_from_there(nightly):
    nightly.births([1970] * 6).run(steady())
    result = nightly.births([1999], first=5).agreeing(steady())
    assert (snapshots_checked(result), result.summary["incremental"]["snapshots_read"]) == ([2], 3)


def test_a_new_column(nightly):
    rules = steady(), steady("height", then="p.height")
    nightly.births([1970]).run(*rules, allow_unknown=True)
    result = nightly.add(2, [vertex("a", born=1970, height=1.5)]).agreeing(*rules, allow_unknown=True)
    assert (snapshots_checked(result), figures(result, 1)) == ([1, 2], ("failed", 3, 1, 1))


def test_a_computed_table_with_constant_columns(embedded, tmp_path):
    """Hashing nothing but constants can crash the embedded engine."""
    numbers = embedded.range(5).selectExpr("id AS n", "explode(sequence(1, 1)) AS t")
    people = numbers.selectExpr("t", "concat('p', n) AS id", "'person' AS label", "IF(n = 0, 'EST', 'CET') AS tz", "n")
    cities = numbers.selectExpr("t", "concat('c', n) AS id", "IF(n = 0, 'town', 'city') AS label", "'CET' AS tz", "n")
    edges = numbers.selectExpr("t", "concat('p', n) AS src", "'c0' AS dst", "'in' AS label")
    graph = tgfd.TemporalGraph(people.union(cities), edges)
    result = tgfd.check(graph, tgfd.Rule("zone", match="(x)", then="x.tz = 'CET'"), incremental=tmp_path)
    assert figures(result) == ("failed", 10, 1, 1)


@pytest.mark.slow
def test_many_folders_are_written_a_few_at_a_time_and_read_with_another_engines(nightly, monkeypatch):
    monkeypatch.setattr(violation_files, "MOST_OPEN_FOLDERS", 3)
    rules = steady(), steady("wider", 2)
    assert nightly.births([1970, 1971, 1972]).run(*rules).violations.count() == 4
    # PyArrow names the parts of a map as Spark does.
    for file in (nightly.out / "violations/t=2").glob("*.parquet"):
        pq.write_table(pq.ParquetFile(file).read(), file)
    assert snapshots_checked(nightly.agreeing(*rules)) == [0, 0]


def test_the_state_does_not_grow_with_history(nightly):
    rules = steady(within="1..2"), steady("ever", "any")
    kept = []
    nightly.births([1970, 1971, 1970, 1971]).run(*rules)
    nightly.delete(1, 2, 3)
    for t in range(5, 10):
        result = nightly.births([1970 + (t + 1) % 2], first=t).run(*rules)
        kept.append(nightly.kept_rows())
        nightly.delete(t - 1)
    assert kept[-1] == kept[-2] == kept[-3]
    assert [figures(result, index) for index in (0, 1)] == [("failed", 18, 8, 8), ("failed", 18, 8, 20)]


def test_what_needs_deleted_snapshots_says_so(nightly, caplog):
    nightly.births([1970, 1971, 1972]).run(steady())
    nightly.delete(1)
    result = nightly.run(steady(), steady("later", "1..2"))
    kept, late = result.summary["rules"]
    assert (kept["violating_matches"], "caveat" in kept) == (2, False)
    assert (late["violating_matches"], late["caveat"] in caplog.text) == (1, True)
    assert (result.summary["snapshots"], result.summary["incremental"]["snapshots_deleted"]) == (3, 1)


def test_deleted_snapshots_keep_their_labels_and_types(nightly):
    nightly.births([1970]).run(steady())
    nightly.add(2, [vertex("a", "ghost")]).delete(1)
    assert figures(nightly.run(steady())) == ("vacuous", 2, 0, 0)
    nightly.add(3, [vertex("a", born="1970")])
    with pytest.raises(tgfd.InputError, match="'born' is text here, but was integer"):
        nightly.run(steady())


def test_lost_rows_and_tables_are_made_again(nightly):
    first = nightly.births([1970, 1971, 1972]).run(steady())
    first.write(nightly.out)
    assert snapshots_checked(nightly.run(steady())) == [0]
    first.write(nightly.out.parent / "copy")
    assert pq.read_table(nightly.out.parent / "copy/violations").num_rows == 2
    shutil.rmtree(nightly.out / "violations/t=3")
    assert snapshots_checked(nightly.agreeing(steady())) == [1]
    for folder in (nightly.out / "_tgfd/state").glob("tables-*"):
        shutil.rmtree(folder)
    nightly.births([1973], first=4).agreeing(steady())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('{"format":2', '{"format":3', "from a newer tgfd"), ('"tick":1', '"tick":0', "damaged")],
)
def test_a_state_that_cannot_be_trusted_is_refused_untouched(nightly, old, new, message):
    nightly.births([1970, 1971]).run(steady())
    [state] = (nightly.out / "_tgfd/state").glob("*.json")
    state.write_text(state.read_text().replace(old, new))
    before = {path: path.read_bytes() for path in nightly.out.rglob("*") if path.is_file()}
    with pytest.raises(tgfd.InputError, match=message):
        nightly.births([1972], first=3).run(steady())
    assert {path: path.read_bytes() for path in nightly.out.rglob("*") if path.is_file()} == before

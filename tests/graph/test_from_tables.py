import csv
import json
import random
from datetime import UTC, date, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, figures, needs_shared, run_tgfd, settings, write
from tests.oracles.mapped import mapped_graph
from tests.sources.ingested import stored, write_parquet
from tgfd_spark.cli import main
from tgfd_spark.graph.survey import count_rows
from tgfd_spark.graph.temporal_graph import source_of

pytestmark = pytest.mark.slow

SHOPS = {
    "files": "shops*",
    "t": "day",
    "vertices": {
        "shop": {"label": "shop", "key": ["town", "name"], "attributes": ["size"]},
        "tag": {"label": "tag", "each": "tags", "split": ";"},
        "owner": {"label": "person", "id": "owner"},
        "bank": {"label": "bank", "id": "bank", "reference": True},
    },
    "edges": {
        "has": {"from": "shop", "to": "tag"},
        "of": {"from": "shop", "to": "owner", "attributes": ["share"]},
        "owes": {"from": "shop", "to": "bank"},
    },
}
PEOPLE = {
    "files": "people*",
    "valid_from": "since",
    "valid_to": "till",
    "vertices": {"person": {"label": "person", "id": "who", "attributes": ["job"]}},
}
STEADY = "rules:\n  - {name: steady, match: (p:item), within: any, if: [p.id], then: [p.v]}\n"
ITEMS = {"t": "day", "vertices": {"item": {"id": "sku", "attributes": ["v"]}}}


def rows_in(table):
    """In the oracle's terms."""
    keys = ["t", *table.keys, "label"]
    found = set()
    with table.runtime.working(table.settings):
        stored_table = table.as_stored()
        for row in stored_table.frame.toArrow().rename_columns(stored_table.names).to_pylist():
            values = frozenset((name, value) for name, value in row.items() if name not in keys and value is not None)
            found.add((*(row[key] for key in keys), values))
    return found


def ingested_rows(graph, side, keys):
    found = set()
    for row in map(dict, stored(graph, side)):
        found.add((int(row.pop("t")), *(row.pop(key) for key in keys), frozenset(row.items())))
    return found


def random_tables(seed):
    rng = random.Random(seed)
    shops = []
    for day in [1, 2, 3, 4] * 6:
        town = rng.choice(["a", "a|b", "a\\", None])
        shop = {"day": day, "town": town, "name": rng.choice(["b|c", "c", "|c"]), "size": rng.choice(["1", "2", None])}
        shop["tags"] = rng.choice(["x", "x; y", ";", None])
        shop["owner"] = rng.choice(["ann", "bob", "cy", None])
        shops.append(shop | {"share": rng.choice(["half", None]), "bank": rng.choice(["k", None])})
    people = []
    for who in ["ann", "bob", "di"] * 2:
        since = rng.randint(0, 4)
        till = rng.choice([since, since + 1, since + 3, None])
        people.append({"who": who, "job": rng.choice(["cook", "vet", None]), "since": since, "till": till})
    return shops, people


def write_csv(path, rows):
    with write(path, "").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.parametrize("form", ["files", "frames"])
def test_tables_give_the_graph_that_the_oracle_makes(spark, form, tmp_path):
    shops, people = random_tables(form)
    if form == "files":
        pq.write_table(pa.Table.from_pylist(shops), tmp_path / "shops.parquet")
        tables = [tmp_path / "shops.parquet", write_csv(tmp_path / "people.csv", people)]
    else:
        spark.createDataFrame(pa.Table.from_pylist(shops)).createOrReplaceTempView("shops")
        tables = {"shops": "table:shops", "people": spark.createDataFrame(pa.Table.from_pylist(people))}
    source = source_of(tgfd.TemporalGraph.from_tables(spark, tables, {"format": 2, "tables": [SHOPS, PEOPLE]}))
    expected = mapped_graph([(SHOPS, shops), (PEOPLE, people)], range(1, 5))
    assert (rows_in(source.vertices), rows_in(source.edges)) == expected


def test_ingest_writes_the_graph_that_the_oracle_makes(tmp_path):
    shops, people = random_tables(0)
    files = [write_csv(tmp_path / "shops.csv", shops), write_csv(tmp_path / "people.csv", people)]
    graph = tmp_path / "graph"
    tgfd.ingest(files, graph, mapping={"format": 2, "tables": [SHOPS, PEOPLE]})
    found = ingested_rows(graph, "vertices", ["id", "label"]), ingested_rows(graph, "edges", ["src", "dst", "label"])
    assert found == mapped_graph([(SHOPS, shops), (PEOPLE, people)], range(1, 5))


def test_periods_are_counted_and_folded_without_a_row_for_each_day(spark, tmp_path):
    rng = random.Random(1)
    people = []
    for who in range(12):
        since = rng.randint(0, 60)
        people.append(
            {"who": f"p{who % 7}", "job": rng.choice("ab"), "since": since, "till": since + rng.randint(1, 70)}
        )
    path = write_csv(tmp_path / "people.csv", people)
    vertices = source_of(tgfd.TemporalGraph.from_tables(spark, path, PEOPLE)).vertices
    expected, _ = mapped_graph([(PEOPLE, people)], range(200))
    ids_by_time = {}
    for t, id_, *_ in expected:
        ids_by_time.setdefault(t, set()).add(id_)
    bits = {t: 1 << (t - 30) for t in range(30, 90) if t != 50}
    with vertices.runtime.working():
        counts = {count.spelling: count.rows for count in count_rows(vertices)}
        folded = vertices.masked_rows({"id": "id", "job": "job"}, bits).collect()
    assert counts == {t: len(ids) for t, ids in ids_by_time.items()}
    assert len(folded) <= len(people)
    unfolded = set()
    for row in folded:
        unfolded.update((t, row.id, "person", frozenset([("job", row.job)])) for t, bit in bits.items() if row.t & bit)
    assert unfolded == {row for row in expected if row[0] in bits}


def test_snapshots_that_share_a_stamp_are_not_merged(embedded, tmp_path):
    sizes = {"vertices": {"item": {"id": "sku", "attributes": ["size"]}}}
    path = write(tmp_path / "items.csv", "day,sku,v,size\n1,a,x,S\n2,a,y,M\n3,a,y,M\n")
    vertices = source_of(tgfd.TemporalGraph.from_tables(embedded, path, {"tables": [ITEMS, ITEMS | sizes]})).vertices
    with vertices.runtime.working():
        rows = vertices.rows({"v": "v", "size": "size"}, dict.fromkeys([1, 2, 3], 9)).collect()
    assert sorted(map(tuple, rows)) == [(9, "x", "S"), (9, "y", "M"), (9, "y", "M")]


NOON = datetime(2024, 1, 5, 12, tzinfo=UTC)
TYPED = {
    "number": {"22.3000": 22.3, " -1e3": -1000.0, "+07.": 7.0, "1,5": None, "nan": None, "1e999": None},
    "integer": {"10.0": 10, "007": 7, "9007199254740993": 2**53 + 1, "1.5": None, "9" * 19: None},
    "boolean": {"TRUE": True, "0": False, "no": False, "2": None},
    "date": {"2024-01-05": date(2024, 1, 5), "5/1/2024": date(2024, 1, 5), "2024-02-30": None, "2024-01-05 1:00": None},
    "timestamp": {
        "2024-01-05 12:00": NOON,
        "2024-01-05T14:00:00+02": NOON,
        "05.01.2024 12:00:00 UTC": NOON,
        "2024-01-05T06:30:00.5-0530": NOON.replace(microsecond=500_000),
        "noon": None,
    },
}


def test_declared_types(spark, tmp_path, caplog):
    rows = []
    expected = set()
    for declared, cases in TYPED.items():
        for text, value in cases.items():
            rows.append({"id": len(rows)} | dict.fromkeys(TYPED) | {declared: text})
            if value is not None:
                expected.add((1, f"item:{len(rows) - 1}", "item", frozenset([(declared, value)])))
    mapping = {"types": {name: name for name in TYPED}, "vertices": {"item": {"id": "id", "attributes": list(TYPED)}}}
    options = {"at": 1, "bad_rows": "skip", "date_order": "day-first"}
    path = write_csv(tmp_path / "items.csv", rows)
    with settings(spark, zone="Asia/Tokyo"):
        assert rows_in(source_of(tgfd.TemporalGraph.from_tables(spark, path, mapping, **options)).vertices) == expected
    assert "items.csv:5: column 'number' holds '1,5', which is no number (left out)" in caplog.text
    counts = tgfd.ingest(path, tmp_path / "graph", mapping=mapping, **options)
    assert ingested_rows(tmp_path / "graph", "vertices", ["id", "label"]) == expected
    assert counts["bad_rows"] == len(rows) - len(expected)


def test_numbers_keep_their_digits_and_make_one_id(embedded, tmp_path):
    text = "day,sku,v\n1,10,9007199254740993\n2,10.0,9007199254740992\n1,2.50,22.3\n2,2.5,22.3000\n"
    mapping = ITEMS | {"types": {"sku": "number", "v": "number"}}
    graph = tgfd.TemporalGraph.from_tables(embedded, write(tmp_path / "items.csv", text), mapping)
    result = tgfd.check(graph, tgfd.load_rules(write(tmp_path / "rules.yaml", STEADY)))
    (violation,) = result.violations.collect()
    assert violation.other_values == {"p.id": "item:10", "p.v": "9007199254740993"}


COUNTRIES = '[{"code":"ESP","borders":["PRT","FRA"]},{"code":"PRT","borders":["ESP"]},{"code":"ISL","borders":[]}]'


def test_a_list_makes_a_vertex_for_each_element_or_is_refused(embedded, tmp_path):
    path = write(tmp_path / "c-2024-01-01.json", COUNTRIES)
    pq.write_table(pa.Table.from_pylist(json.loads(COUNTRIES)), tmp_path / "c-2024-01-01.parquet")

    def graph(table, **neighbour):
        vertices = {"country": "code", "neighbour": {"label": "country", **neighbour}}
        mapping = {"vertices": vertices, "edges": {"borders": {"from": "country", "to": "neighbour"}}}
        return source_of(tgfd.TemporalGraph.from_tables(embedded, table, mapping))

    for table in (path, path.with_suffix(".parquet")):
        source = graph(table, each="borders", reference=True)
        assert {row[1] for row in rows_in(source.vertices)} == {"country:ESP", "country:PRT", "country:ISL"}
        assert {row[1][-3:] + row[2][-3:] for row in rows_in(source.edges)} == {"ESPPRT", "ESPFRA", "PRTESP"}
        with pytest.raises(tgfd.InputError, match=r"is a list.*write 'each' in place of 'id'"):
            graph(table, id="borders")


WARNINGS = {
    "alternatives": ("a,b\n7,12\n", ["a", "b"], "for a composite key, write 'key'"),
    "a point": ("a\n10\n10.0\n", "a", "'item:10' and 'item:10.0' are two vertices"),
    "a space": ("a,b\nP1,1\nP1 ,1\n", "a", "'item:P1' and 'item:P1 ' are two vertices"),
    "Unicode": ("a\ncaf\u00e9\ncafe\u0301\n", "a", "differ only in outer spaces or in their Unicode form"),
}


@pytest.mark.parametrize(("text", "id_", "warning"), WARNINGS.values(), ids=WARNINGS)
def test_ids_that_are_probably_misread_draw_a_warning(text, id_, warning, embedded, tmp_path, caplog):
    tgfd.TemporalGraph.from_tables(embedded, write(tmp_path / "t=1/a.csv", text), {"vertices": {"item": {"id": id_}}})
    assert warning in caplog.text


def test_bad_rows_are_named_in_every_kind_of_table(embedded, tmp_path):
    template = {"t": "day", "vertices": {"item": {"id": "{shop}-{sku}", "attributes": ["v"]}}}
    path = write_parquet(tmp_path / "items.parquet", day=1, shop=["a", None], sku="x", v=1)
    with pytest.raises(tgfd.InputError, match=r"(?s)items.parquet, row 2: .*\(shop is empty\).*write key: \[a, b\]"):
        tgfd.TemporalGraph.from_tables(embedded, path, template)
    frame = embedded.createDataFrame([(1, None, "")], "day long, shop string, sku string")
    with pytest.raises(tgfd.InputError, match="the DataFrame, bad row 1: this row has no part of the key"):
        tgfd.TemporalGraph.from_tables(embedded, frame, {"t": "day", "vertices": {"item": {"key": ["shop", "sku"]}}})


def test_a_pattern_for_files_is_not_for_their_folder(embedded, tmp_path):
    write(tmp_path / "gws/gw1.csv", "day,sku,v\n1,a,5\n")
    write(tmp_path / "gws/xP1.csv", "id,xP\n1,2.5\n")
    graph = tgfd.TemporalGraph.from_tables(embedded, tmp_path / "gws", {"tables": [ITEMS | {"files": "gw*.csv"}]})
    assert rows_in(source_of(graph).vertices) == {(1, "item:a", "item", frozenset([("v", "5")]))}


def test_a_change_log_is_replayed_before_it_is_mapped(embedded, tmp_path):
    changes = ["insert", "insert", "update_preimage", "update_postimage", "delete"]
    log = {"sku": [1, 2, 1, 1, 2], "v": list("abazb"), "day": [0, 0, 1, 1, 2], "_change_type": changes}
    graph = tgfd.TemporalGraph.from_tables(embedded, write_parquet(tmp_path / "feed.parquet", **log), ITEMS)
    found = {f"{t} {id_} {dict(values)['v']}" for t, id_, _, values in rows_in(source_of(graph).vertices)}
    assert found == {"0 item:1 a", "0 item:2 b", "1 item:1 z", "1 item:2 b", "2 item:1 z"}


def test_events_in_a_frame_are_grouped_by_day(embedded, tmp_path):
    events = [(NOON, "a", 1), (NOON.replace(hour=23), "a", 1), (NOON.replace(day=6), "a", 2)]
    frame = embedded.createDataFrame(events, "day timestamp, sku string, v int")
    graph = tgfd.TemporalGraph.from_tables(embedded, frame, ITEMS, every="day")
    result = tgfd.check(graph, tgfd.load_rules(write(tmp_path / "rules.yaml", STEADY)))
    assert figures(result)[-3:] == (2, 1, 1)
    assert [row.t for row in result.violations.collect()] == [date(2024, 1, 6)]


def test_commands_take_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rules.yaml", STEADY)
    write(tmp_path / "m.yaml", json.dumps(ITEMS))

    def add_day(day, value):
        write_parquet(tmp_path / f"items/day=2024-01-0{day}/part-0.parquet", sku=[1, 2], v=[value, 5])

    def run(words):
        main([*words.split(), "items", "--mapping", "m.yaml", "--json"])
        return json.loads(capsys.readouterr().out)

    for day, value in enumerate([7, 7, 70, 7], 1):
        add_day(day, value)
    assert run("check --incremental --out out rules.yaml")["rules"][0]["violating_pairs"] == 3
    add_day(5, 7)
    assert run("check --incremental --out out rules.yaml")["rules"][0]["violating_pairs"] == 4
    assert run("repair --out repaired --min-confidence 0.1 rules.yaml")["changes"] == 1
    assert {dict(row)["v"] for row in stored(tmp_path / "repaired")} == {5, 7}
    assert main(["inspect", "repaired", "--every", "day"]) == 2
    assert "--every is for tables, which need a --mapping" in capsys.readouterr().err


@needs_shared
def test_the_daily_covid_reports(tmp_path):
    cases = SHARED / "cases/tables"
    tables = (SHARED / "data/covid", "--mapping", cases / "covid_mapping.yaml")
    run = run_tgfd("check", cases / "covid.yaml", *tables, "--out", tmp_path, "--json")
    expected = json.loads((cases / "covid_expected.json").read_text())
    found = {}
    for rule in json.loads(run.stdout)["rules"]:
        found[rule["name"]] = {key: rule[key] for key in expected[rule["name"]]}
    assert found == expected

import itertools
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.docs.manual import documented
from tests.helpers import SHARED, needs_shared, write
from tests.sources.ingested import ingested, rows, rows_in, stored
from tgfd_spark.sources import spill

STAFF = "Day,Name,Team,Born\n1,ann,red,1970\n1,bob,red,\n1,bob,,1980\n2,ann,blue,1970\n"
MAPPING = """t: Day
vertices:
  person: {id: Name, attributes: {born: Born}}
  team: Team
edges:
  plays_in: {from: person, to: team}
"""


def mapped(folder, files, mapping=MAPPING, **options):
    return ingested(folder, files, mapping=write(folder / "m.yaml", mapping), **options)


@needs_shared
def test_the_documented_mapping_rebuilds_sp500(tmp_path, caplog):
    mapping = write(tmp_path / "m.yaml", documented("reference/mapping.md", "bad_rows: keep"))
    counts = tgfd.ingest(SHARED / "data/sp500/raw", tmp_path / "graph", mapping=mapping)
    days = {("t", file.stem[-10:]) for file in (SHARED / "data/sp500/raw").iterdir()}
    for side in ("vertices", "edges"):
        expected = [row for row in rows_in(SHARED / f"data/sp500/{side}.csv.gz") if row[-1] in days]
        assert stored(tmp_path / "graph", side) == expected
    assert (counts["snapshots"], counts["bad_rows"]) == (12, 4)
    assert "constituents-2013-05-05.csv:282: 2 cells under a header of 3" in caplog.text


def test_rows_make_vertices_readings_and_edges(tmp_path):
    graph = mapped(tmp_path, {"staff.csv": "Export of staff\n\n" + STAFF.replace("Name", "NAME ")})
    assert stored(graph) == rows(
        "t,id,label,born\n1,person:ann,person,1970\n1,person:bob,person,\n1,person:bob,person,1980\n1,team:red,team,\n"
        "2,person:ann,person,1970\n2,team:blue,team,"
    )
    assert stored(graph, "edges") == rows(
        "t,src,dst,label\n1,person:ann,team:red,plays_in\n1,person:bob,team:red,plays_in\n2,person:ann,team:blue,plays_in"
    )


@pytest.mark.parametrize("bucket_bytes", [spill.BUCKET_BYTES, 100])
def test_the_documented_tables_complete_each_other(bucket_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "BUCKET_BYTES", bucket_bytes)
    flights = "year,month,day,carrier,flight,tailnum,origin,dest,distance,dep_delay\n"
    flights += "2013,1,1,UA,15,N1,EWR,IAH,1400,2\n2013,1,2,UA,15,NA,IAH,EWR,1400,NA\n"
    files = {"flights.csv": flights, "planes.csv": "tailnum,model,seats\nN1,737,NA\n", "weather.csv": "a,b\n1,2\n"}
    graph = mapped(tmp_path, files, documented("reference/mapping.md", "files: flights*"))
    each_day = ["flight:UA15,flight,1400,", "plane:N1,plane,,737", "airport:EWR,airport,,", "airport:IAH,airport,,"]
    expected = [f"2013-01-0{day},{row}\n" for day, row in itertools.product((1, 2), each_day)]
    assert stored(graph) == rows("t,id,label,distance,model\n" + "".join(expected))
    flown = [row for row in stored(graph, "edges") if ("label", "flown_by") in row]
    assert flown == rows("t,src,dst,label,delay\n2013-01-01,flight:UA15,plane:N1,flown_by,2")


@pytest.mark.parametrize("people", [20, 100_000])
def test_repeated_rows_count_once_wherever_they_stand(people, tmp_path):
    rng = random.Random(people)
    staff = [(rng.randrange(3), rng.randrange(people), rng.randrange(4), rng.choice(["", 1970])) for _ in range(2000)]
    staff += rng.sample(staff, 200) + [(day, name, team + 1, 1980) for day, name, team, _ in staff[:200]]
    text = "Day,Name,Team,Born\n" + "".join(",".join(map(str, row)) + "\n" for row in staff)
    graph = mapped(tmp_path, {"staff.csv": text})
    vertices = {f"{day},person:{name},person,{born}\n" for day, name, _, born in staff}
    vertices |= {f"{day},team:{team},team,\n" for day, _, team, _ in staff}
    edges = {f"{day},person:{name},team:{team},plays_in\n" for day, name, team, _ in staff}
    assert stored(graph) == rows("t,id,label,born\n" + "".join(vertices))
    assert stored(graph, "edges") == rows("t,src,dst,label\n" + "".join(edges))


def test_events_are_grouped_by_day_and_types_are_kept(tmp_path):
    table = {"at": ["2024-01-01 09:00", "2024-01-01 23:59", "2024-01-02 00:00"], "n": [7.0] * 3, "kind": ["a"] * 3}
    pq.write_table(pa.table(table | {"size": [1, 1, 2], "tags": [["x"]] * 3}), write(tmp_path / "in/e.parquet", b""))
    mapping = {"t": "at", "vertices": {"part": {"id": "n", "label": "{kind}", "attributes": ["size", "tags"]}}}
    graph = ingested(tmp_path, {}, mapping=mapping, every="day")
    common = {"id": "part:7", "label": "a", "tags": '["x"]'}
    assert list(map(dict, stored(graph))) == [common | {"size": n, "t": f"2024-01-0{n}"} for n in (1, 2)]


def test_a_table_of_periods(tmp_path):
    mapping = "valid_from: Since\nvalid_to: Till\nvertices: {person: {id: Name, attributes: Team}}"
    graph = mapped(tmp_path, {"staff.csv": "Name,Team,Since,Till\nann,red,1,3\nann,blue,3,\n"}, mapping)
    teams = [(dict(row)["t"], dict(row)["Team"]) for row in stored(graph)]
    assert sorted(teams) == [("1", "red"), ("2", "red"), ("3", "blue")]


BAD_MAPPINGS = {
    "unknown key": (MAPPING.replace("attributes", "atributes"), "m.yaml:3:22: unknown key.*did you mean 'attributes'"),
    "unknown vertex": (MAPPING.replace("to: team", "to: teams"), "m.yaml:6:32: .*no vertex 'teams'; did you mean"),
    "slip in a column": (MAPPING.replace(": Born", ": Borm"), "m.yaml:3:41: no file has the column 'Borm'; did you"),
    "no time column": (MAPPING.replace("Day", "Date"), "m.yaml:1:4: .*staff.csv has no column 'Date'"),
    "bare template": (MAPPING.replace("Day", "{Day}"), "a template needs quotes"),
    "reserved name": (MAPPING.replace("born:", "label:"), "an attribute cannot be named 'label'"),
    "half a period": (MAPPING.replace("t: Day", "valid_to: Day"), "'valid_from' and 'valid_to'"),
    "newer format": ("format: 3\n" + MAPPING, "reads mappings of format 1 and 2"),
    "a key in format 1": ("format: 1\n" + MAPPING.replace("id: Name", "key: [Name]"), "'key' needs 'format: 2'"),
    "two ids": (MAPPING.replace("id: Name", "id: Name, each: Team"), "only one of 'id' and 'each'"),
    "split alone": (MAPPING.replace("id: Name", "id: Name, split: ';'"), "'split' goes with 'each'"),
    "a reference with attributes": (MAPPING.replace("id: Name", "id: Name, reference: true"), "has no attributes"),
    "unknown type": ("types: {Born: numbr}\n" + MAPPING, "m.yaml:1:15: unknown type 'numbr'; did you mean 'number'"),
    "type of no column": ("types: {Borm: number}\n" + MAPPING, "uses no column 'Borm'; did you mean 'Born'"),
    "bad option": ("bad_rows: ignore\n" + MAPPING, "m.yaml:1:11: bad_rows is stop or skip or keep"),
    "not a mapping": ("- a", "expected keys and values"),
    "empty": ("", "the mapping file is empty"),
}


@pytest.mark.parametrize(("mapping", "message"), BAD_MAPPINGS.values(), ids=BAD_MAPPINGS)
def test_bad_mappings(mapping, message, tmp_path):
    with pytest.raises(tgfd.InputError, match=message):
        mapped(tmp_path, {"staff.csv": STAFF}, mapping)
    assert not (tmp_path / "graph").exists()


def test_the_graph_is_not_written_into_a_graph_that_is_read(tmp_path):
    graph = mapped(tmp_path, {"staff.csv": STAFF})
    with pytest.raises(tgfd.InputError, match="this is in the graph that is being read"):
        tgfd.ingest(graph, graph / "vertices/copy")
    assert not (graph / "vertices/copy").exists()


def test_a_row_that_would_lose_values_is_bad(tmp_path):
    with pytest.raises(tgfd.InputError, match=r"(?s)staff.csv:6: .*'person', but not its id.*:7: .*no vertex's id"):
        mapped(tmp_path, {"staff.csv": STAFF + "2,,red,1999\n2,,,\n"})


RENAMED = {"2024-01-01.csv": "Town,Land\nLyon,fr\n", "2024-01-02.csv": "Town,Country\nLyon,fr\n"}


@pytest.mark.parametrize(
    "mapping",
    [
        "format: 2\nvertices: {town: {key: [Town, [Contry, Land]]}}",
        "vertices: {town: {key: [Town, [Land, CONTRY]]}}",
        "format: 2\nvertices: {town: {key: [Town, [Contry, Land]]}, country: Country}",
        "format: 2\nvertices: {town: Town, country: {id: [Contry, Land]}}",
        "format: 2\nvertices: {town: Town, country: {each: [Contry, Land], split: ';'}}",
        "format: 2\nvertices: {town: {id: Town, attributes: {country: ['in {Contry}', Land]}}}",
    ],
)
def test_a_typo_in_a_list_of_names_is_refused(mapping, tmp_path):
    with pytest.raises(tgfd.InputError, match=r"(?i)m.yaml:\d:\d+: no file has .*'Contry'; did you mean 'Country'"):
        mapped(tmp_path, RENAMED, mapping)


def test_a_list_may_have_names_that_no_file_has_yet(tmp_path):
    mapping = "format: 2\nvertices: {town: {key: [Town, [Country, Country_, Land, Nation]]}}"
    assert [dict(row)["id"] for row in stored(mapped(tmp_path, RENAMED, mapping))] == ["town:Lyon|fr"] * 2


def test_format_1_only_warns_of_a_typo_in_a_list(tmp_path, caplog):
    graph = mapped(tmp_path, RENAMED, "vertices: {town: {id: Town, attributes: {country: [Contry, Land]}}}")
    assert stored(graph) == rows("t,id,label,country\n2024-01-01,town:Lyon,town,fr\n2024-01-02,town:Lyon,town,")
    assert "m.yaml:1:51: no file has the column 'Contry'; did you mean 'Country'?" in caplog.text

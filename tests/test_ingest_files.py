"""Vertex and edge files in their formats and forms, and the graph's folder."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import shutil
import zipfile
from datetime import UTC, date, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import KNOWS, PEOPLE, STEADY, figures, write
from tests.ingested import ingested, rows, stored
from tests.test_s3 import endpoint  # noqa: F401
from tgfd_spark.cli import main
from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.formats import files as input_files
from tgfd_spark.formats.times import stamp_of
from tgfd_spark.ingestion import shelf
from tgfd_spark.ingestion.graph_folder import GraphFolder
from tgfd_spark.ingestion.path_hints import time_in
from tgfd_spark.instants import parse_timestamp

RECORDS = list(csv.DictReader(PEOPLE.splitlines()))
NIGHT = "id,label,born\na,person,1972\n"


def parquet(**columns):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink)
    return sink.getvalue()


def workbook(**sheets):
    book, sink = openpyxl.Workbook(), io.BytesIO()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for cells in lines:
            sheet.append(cells)
        sheet["B9"].number_format = "000"
    book.save(sink)
    return sink.getvalue()


def zipped(name, text):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as archive:
        archive.writestr(name, text)
        archive.writestr("__MACOSX/._" + name, "\0")
    return sink.getvalue()


def without_t(t):
    return "id,label,born\n" + "".join(line[2:] + "\n" for line in PEOPLE.split() if line.startswith(t))


FORMS = {
    "csv": {"license.csv": PEOPLE, "README.md": "notes", "LICENSE": "free"},
    "tsv": {"vertices.TSV": PEOPLE.replace(",", "\t")},
    "gzip": {"v.csv.gz": gzip.compress(PEOPLE.encode("utf-16"))},
    "bzip2": {"v.csv.bz2": bz2.compress(PEOPLE.encode())},
    "xz": {"v.txt.xz": lzma.compress(PEOPLE.encode())},
    "zstd": {"v.csv.zst": pa.compress(PEOPLE.encode(), "zstd", asbytes=True)},
    "zip": {"all.zip": zipped("data/v.csv", PEOPLE)},
    "json lines": {
        "v.jsonl": "\n\n".join(json.dumps(r | {"born": int(r["born"])}) for r in RECORDS).encode("utf-8-sig")
    },
    "json array": {"v.json": json.dumps(RECORDS, indent=1)},
    "parquet": {"v.parquet.gz": gzip.compress(parquet(**{key: [r[key] for r in RECORDS] for key in RECORDS[0]}))},
    "excel": {"g.xlsx": workbook(notes=[["hello"]], people=[["Title"], [], *csv.reader(PEOPLE.split())])},
    "a file for each t": {"vertices_1.csv": without_t("1"), "vertices_2.csv": without_t("2")},
    "a folder for each t": {"1/nodes.csv": without_t("1"), "02/nodes.csv": without_t("2")},
    "spark's folders": {f"vertices/t={t}/part-00007.csv": without_t(t) for t in "12"} | {"vertices/_SUCCESS": ""},
}


@pytest.mark.parametrize("files", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_graph(files, tmp_path):
    graph = ingested(tmp_path, files | {"edges.csv": KNOWS})
    assert (stored(graph), stored(graph, "edges")) == (rows(PEOPLE), rows(KNOWS))


def test_one_file_may_hold_vertices_and_edges(tmp_path):
    graph = ingested(tmp_path, {"all.csv": "t,id,src,dst,label\n1,a,,,person\n1,,a,a,knows\n"})
    assert stored(graph) + stored(graph, "edges") == rows("t,id,label\n1,a,person") + rows(
        "t,src,dst,label\n1,a,a,knows"
    )


def test_values_of_json_and_excel_become_text_as_typed(tmp_path):
    record = '{"t": "2024-01-15", "id": 1, "label": "x", "a": 1.50, "b": {"c": true}, "d": [1e3, "é"], "e": null}'
    cells = [datetime(2024, 1, 15), 7, "x", 0.1 + 0.2, "#N/A", datetime(2024, 1, 15, 8)]
    sheet = [["t", "id", "label", "a", "b.c", "d"], *[[]] * 7, cells]
    graph = ingested(tmp_path, {"a.jsonl": record, "b.xlsx": workbook(vertices=sheet)})
    assert stored(graph) == rows(
        't,id,label,a,b.c,d\n2024-01-15,1,x,1.50,true,"[1e3,""é""]"\n2024-01-15,007,x,0.3,#N/A,2024-01-15 08:00:00'
    )


def test_a_parquet_file_without_rows_may_have_a_list_of_uuids(tmp_path):
    schema = pa.schema({"t": pa.int64(), "id": pa.string(), "label": pa.string(), "keys": pa.list_(pa.uuid())})
    sink = io.BytesIO()
    pq.write_table(pa.Table.from_batches([], schema), sink)
    assert stored(ingested(tmp_path, {"a.csv": PEOPLE, "b.parquet": sink.getvalue()})) == rows(PEOPLE)


@pytest.mark.parametrize("seed", range(30))
def test_csv_agrees_with_the_standard_reader_wherever_blocks_end(seed, tmp_path, monkeypatch):
    rng, text = random.Random(seed), io.StringIO()
    monkeypatch.setattr(input_files, "BLOCK_BYTES", rng.choice([16, 64, 256]))
    monkeypatch.setattr(shelf, "BUFFER_BYTES", 1000)
    monkeypatch.setattr(shelf, "OPEN_FILES", 2)
    pieces = ["a", "é", "NA", "007", " ", "\x0c", *rng.sample(['"', ",", ";", "\n", "\t"], 3)]
    cells = [[str(rng.randrange(4)), f"v{n}", "x", "".join(rng.choices(pieces, k=rng.randrange(5)))] for n in range(60)]
    writer = csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator=rng.choice(["\n", "\r\n"]))
    writer.writerows([["t", "id", "label", "note"], *cells[:30], [], *cells[30:]])
    encoding = rng.choice(["utf-8", "utf-16"])
    graph = ingested(tmp_path, {"v.csv": text.getvalue().encode(encoding)})
    found = {row["id"]: [row["t"], row["id"], "x", row.get("note", "")] for row in map(dict, stored(graph))}
    assert found == {row[1]: row for row in cells}
    line = text.getvalue().count("\n") + 1
    writer.writerow(["1", "", "x", ""])
    with pytest.raises(tgfd.InputError, match=f"v.csv:{line}: this row has no 'id'"):
        ingested(tmp_path, {"v.csv": text.getvalue().encode(encoding)}, replace=True)


def test_quotes_and_a_code_page_that_first_appear_late(tmp_path, caplog):
    filler = "".join(f"1,v{n},x,{'y' * 150}\n" for n in range(30_000))
    late = '2,a,x,"one,\ntwo"\n2,b,x,5" disk\n2,c,x,"Weird Al" Yankovic\n2,d,x,Müller\n'
    graph = ingested(tmp_path, {"v.csv": f"t,id,label,note\n{filler}{late}".encode("cp1252")}, since=2)
    assert [dict(row)["note"] for row in stored(graph)] == ["one,\ntwo", '5" disk', '"Weird Al" Yankovic', "Müller"]
    assert "v.csv:30006: not UTF-8, so read as Windows-1252; if 'Müller' is wrong" in caplog.text


@pytest.mark.parametrize(
    "text",
    ["15.01.2024", "01/15/2024", "15/1/24", "2024/1/15", "15 Jan 2024", "15-JAN-24", "January 15, 2024"],
)
def test_dates(text):
    assert set(stamp_of(text).ticks) - {None} == {parse_timestamp("2024-01-15")}
    assert set(stamp_of(f"{text} 1:30 PM +01:00").ticks) - {None} == {parse_timestamp("2024-01-15 12:30")}


@pytest.mark.parametrize(
    ("path", "time"),
    [
        ("export_2024-01-15", "2024-01-15"),
        ("2024-01/v20240115_0001", "2024-01-15"),
        ("2024-01-15/vertices_3", "2024-01-15"),
        ("2024/01/15/edges", "2024-01-15"),
        ("year=2024/month=1/day=15/part-0", "2024-1-15"),
        ("t=2024-01-15 08%3A30%3A00/x", "2024-01-15 08:30:00"),
        ("dump_20240115T0830", "2024-01-15 08:30"),
        ("Liste 15.01.2024", "15.01.2024"),
        ("2016-04/types", "2016-04"),
        ("snapshot12/part-00003", "12"),
        ("sp500/vertices", None),
    ],
)
def test_times_in_names(path, time):
    assert time_in(path.split("/")) == time


def test_doubts_are_warnings_that_name_an_option(tmp_path, caplog):
    files = {"dt=2024-01-15/v.csv": "id;label;ts;price\na;x;5;1.234,5\nb;x;5;7\n"}
    assert stored(ingested(tmp_path, files)) == rows(
        't,id,label,ts,price\n2024-01-15,a,x,5,"1.234,5"\n2024-01-15,b,x,5,7'
    )
    assert "--decimal-comma 'price'" in caplog.text
    assert "if the column 'ts' holds the time, name it with --t-column" in caplog.text
    caplog.clear()
    graph = ingested(tmp_path, files, replace=True, columns={"t": "ts"}, decimal_comma="price")
    assert (stored(graph), caplog.messages) == (rows("t,id,label,price\n5,a,x,1234.5\n5,b,x,7"), [])


def test_at_overrules_one_date_but_not_two(tmp_path):
    graph = ingested(tmp_path, {"v_2024-01-16.csv": NIGHT}, at="2024-01-15")
    assert stored(graph) == rows("t,id,label,born\n2024-01-15,a,person,1972")
    with pytest.raises(tgfd.InputError, match="--at would make one snapshot of"):
        ingested(tmp_path, {"v_2024-01-17.csv": NIGHT}, at="2024-01-15", replace=True)


BAD = {
    "no time": ({"v.csv": NIGHT}, "v.csv: there is no column 't'.*--t-column.*--at"),
    "a plain table": ({"v.csv": "Name,Team\na,b\n"}, "no column 'id' for vertices.*Name, Team.*--mapping"),
    "no label": ({"v.csv": "t,id\n1,a\n"}, "there is no column 'label'"),
    "ambiguous names": ({"v_01-02-2024.csv": NIGHT}, "the name of .*v_01-02-2024.csv has .*--date-order"),
    "only a header": ({"v.csv": "t,id,label\n"}, "the sources hold no vertices"),
    "nothing": ({"README.md": "x"}, "there are no data files here"),
    "bad json": (
        {"v.jsonl": '{"t": 1, "id": 1, "label": 1}\n{"t": 1,\n[]'},
        "(?s)v.jsonl:2: not valid JSON.*:3: a record",
    ),
    "deep json": ({"v.jsonl": '{"a":' * 100_000}, "v.jsonl:1: a record may nest 64 levels"),
    "cut array": ({"v.json": json.dumps(RECORDS)[:-9]}, "v.json, item 4: not valid JSON"),
    "cut parquet": ({"v.parquet": parquet(t=[1])[:-9]}, "v.parquet: the file is cut short"),
    "null id": ({"v.parquet": parquet(t=[1, 1], id=[1, None], label=["x"] * 2)}, "v.parquet, row 2: .* no 'id'"),
    "cut workbook": ({"v.xlsx": workbook(a=[])[:-99]}, "v.xlsx: the file is damaged"),
    "cut bzip2": ({"v.csv.bz2": bz2.compress(PEOPLE.encode())[:-9]}, "v.csv.bz2: the file is cut short"),
    "a long row": ({"v.csv": PEOPLE + "x" * (9 << 20)}, "v.csv:6: a row may be 4 MiB at most"),
    "two types": (
        {"a.csv": PEOPLE, "b.parquet": parquet(t=[3], id=["a"], label=["person"], born=[1])},
        "column 'born' changes type: it is text in .*a.csv but integer in .*b.parquet",
    ),
    "delta": ({"_delta_log/0.json": "{}", "a.parquet": ""}, "Delta table"),
}


@pytest.mark.parametrize(("files", "message"), BAD.values(), ids=BAD)
def test_bad_input_leaves_nothing_behind(files, message, tmp_path):
    with pytest.raises(tgfd.InputError, match=message):
        ingested(tmp_path, files)
    assert not (tmp_path / "graph").exists()


def stamps(graph):
    return {str(file): (file.stat().st_ino, file.stat().st_mtime_ns) for file in graph.rglob("*") if file.is_file()}


@pytest.fixture
def graph(tmp_path):
    write(tmp_path / "3/vertices.csv", NIGHT)
    write(tmp_path / "3/edges.csv", "src,dst,label\na,a,knows\n")
    return ingested(tmp_path, {"vertices.csv": PEOPLE, "edges.csv": KNOWS})


def test_a_night_is_appended_with_its_vertices_last(graph, embedded, monkeypatch):
    before, moves, move = stamps(graph), [], ArrowStorage.move
    monkeypatch.setattr(ArrowStorage, "move", lambda self, a, b: (move(self, a, b), moves.append(b)))
    assert main(["ingest", str(graph.parent / "3"), "--out", str(graph), "--append"]) == 0
    assert [path for path in moves if "_tgfd" not in path] == [f"{graph}/edges/t=3", f"{graph}/vertices/t=3"]
    assert before.items() < stamps(graph).items()
    assert figures(tgfd.check(tgfd.TemporalGraph.read(embedded, graph), tgfd.Rule.parse(STEADY))) == ("failed", 5, 2, 2)


@pytest.mark.parametrize("at", [2, 3])
def test_an_append_that_fails_at_the_last_step_changes_nothing(graph, at, monkeypatch):
    before, move = stamps(graph), ArrowStorage.move

    def failing(self, source, target):
        if "/new/" in source and target == f"{graph}/vertices/t={at}":
            raise OSError("disk full")
        move(self, source, target)

    monkeypatch.setattr(ArrowStorage, "move", failing)
    with pytest.raises(tgfd.InputError, match="disk full"):
        tgfd.ingest(graph.parent / "3", graph, at=at, append=True, replace=True)
    assert stamps(graph) == before


@pytest.mark.parametrize("options", [{"append": True}, {"append": True, "at": 2}, {}], ids=["add", "one", "all"])
def test_the_next_run_undoes_one_that_was_killed_at_any_step(graph, options, monkeypatch):
    """What a kill leaves is what the folder holds just before a move."""
    night, states, move = graph.parent / "3", [], ArrowStorage.move

    def copying(self, source, target):
        states.append(shutil.copytree(graph, graph.parent / f"killed{len(states)}"))
        move(self, source, target)

    with monkeypatch.context() as patch:
        patch.setattr(ArrowStorage, "move", copying)
        tgfd.ingest(night, graph, replace=True, **options)
    assert len(states) >= 4
    for state in states:
        tgfd.ingest(night, state, at=9, append=True)
        assert (stored(state), stored(state, "edges")) == (
            rows(PEOPLE + "9,a,person,1972"),
            rows(KNOWS + "9,a,a,knows"),
        )
        assert not (state / "_tgfd").exists()


def test_nothing_is_replaced_unasked_and_foreign_files_never(graph):
    night = graph.parent / "3"
    for options, message in [
        ({}, "holds a graph; add snapshots with --append"),
        ({"append": True, "at": 2}, r"has the snapshot\(s\) 2 already"),
        ({"append": True, "at": date(2024, 1, 1)}, "all integers or all dates"),
    ]:
        with pytest.raises(tgfd.InputError, match=message):
            tgfd.ingest(night, graph, **options)
    tgfd.ingest(night / "vertices.csv", graph, at=2, append=True, replace=True)
    assert stored(graph) == rows("t,id,label,born\n1,a,person,1970\n1,b,person,1980\n2,a,person,1972")
    assert stored(graph, "edges") == rows("t,src,dst,label\n1,a,b,knows")
    mine = write(graph / "vertices/t=1/_mine.txt", "mine")
    for options in ({}, {"append": True, "at": 1}):
        with pytest.raises(tgfd.InputError, match=r"_mine.txt: not written by tgfd ingest"):
            tgfd.ingest(night, graph, replace=True, **options)
    mine.unlink()
    tgfd.ingest(night, graph, replace=True)
    assert stored(graph) == rows("t,id,label,born\n3,a,person,1972")


def test_a_second_run_on_one_folder_is_refused(graph):
    with GraphFolder.open(str(graph), append=True, replace=False), pytest.raises(tgfd.InputError, match="another run"):
        tgfd.ingest(graph.parent / "3", graph, append=True)


def test_text_is_appended_in_the_types_of_the_graph(tmp_path, embedded):
    first = parquet(
        t=[datetime(2024, 1, 1, 8)],
        id=[7],
        label=["person"],
        born=pa.array([1970], pa.int16()),
        seen=[datetime(2024, 1, 1)],
    )
    graph, night = (
        ingested(tmp_path, {"v.parquet": first}),
        write(tmp_path / "v.csv", "id,label,born,seen\n7,person,1972,2024-01-01 08:30\n"),
    )
    tgfd.ingest(night, graph, at="2024-01-01 09:00", append=True)
    assert dict(stored(graph)[1])["seen"] == datetime(2024, 1, 1, 8, 30, tzinfo=UTC)
    rule = tgfd.Rule.parse(STEADY.replace(": 1", ": 1 hour"))
    assert figures(tgfd.check(tgfd.TemporalGraph.read(embedded, graph), rule)) == ("failed", 2, 1, 1)
    with pytest.raises(tgfd.InputError, match=r"'born' changes type: it is integer in .* but text in .*'soon'"):
        tgfd.ingest(write(night, "id,label,born\n7,person,soon\n"), graph, at="2024-01-02", append=True)


@pytest.mark.s3
def test_an_object_store_gets_one_file_for_a_night(endpoint, monkeypatch):  # noqa: F811
    import boto3

    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (keys | {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": "us-east-1"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(shelf, "BUFFER_BYTES", 1)
    s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint)
    s3.create_bucket(Bucket="lake")
    for key, text in {"first/v.csv": PEOPLE, "3/a.csv": NIGHT, "3/b.csv": "id,label,n\nb,x,1\n"}.items():
        s3.put_object(Bucket="lake", Key=key, Body=text.encode())
    tgfd.ingest("s3://lake/first", "s3://lake/graph")
    for _ in range(2):
        tgfd.ingest("s3://lake/3", "s3://lake/graph", append=True, replace=True)
    names = [found["Key"] for found in s3.list_objects_v2(Bucket="lake", Prefix="graph")["Contents"] if found["Size"]]
    assert [name.split("/")[1:3] for name in names] == [["edges", "t=1"], *(["vertices", f"t={t}"] for t in "123")]
    night = pq.read_table(io.BytesIO(s3.get_object(Bucket="lake", Key=names[-1])["Body"].read()))
    assert night.to_pydict() == {"id": ["a", "b"], "label": ["person", "x"], "born": ["1972", None], "n": [None, "1"]}

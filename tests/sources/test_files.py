"""Vertex and edge files in their formats and forms."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import zipfile
from datetime import datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import KNOWS, PEOPLE
from tests.sources.ingested import ingested, rows, stored
from tgfd_spark.rules.instants import parse_timestamp
from tgfd_spark.sources import spill
from tgfd_spark.sources.formats import files as input_files
from tgfd_spark.sources.formats.times import stamp_of
from tgfd_spark.sources.history.dated_files import time_in

RECORDS = list(csv.DictReader(PEOPLE.splitlines()))
NIGHT = "id,label,born\na,person,1972\n"


def parquet(**columns):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns), sink)
    return sink.getvalue()


def workbook(**sheets):
    """In each sheet, the cell B9 shows its number with three digits."""
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for cells in lines:
            sheet.append(cells)
        sheet["B9"].number_format = "000"
    sink = io.BytesIO()
    book.save(sink)
    return sink.getvalue()


def zipped(name, text):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w") as archive:
        archive.writestr(name, text)
        archive.writestr("__MACOSX/._" + name, "\0")
    return sink.getvalue()


def without_t(t):
    """One snapshot of PEOPLE, without the column `t`."""
    lines = [f"{row['id']},{row['label']},{row['born']}\n" for row in RECORDS if row["t"] == t]
    return "id,label,born\n" + "".join(lines)


JSON_LINES = [json.dumps(record | {"born": int(record["born"])}) for record in RECORDS]

FORMS = {
    "csv": {"license.csv": PEOPLE, "README.md": "notes", "LICENSE": "free"},
    "tsv": {"vertices.TSV": PEOPLE.replace(",", "\t")},
    "gzip": {"v.csv.gz": gzip.compress(PEOPLE.encode("utf-16"))},
    "bzip2": {"v.csv.bz2": bz2.compress(PEOPLE.encode())},
    "xz": {"v.txt.xz": lzma.compress(PEOPLE.encode())},
    "zstd": {"v.csv.zst": pa.compress(PEOPLE.encode(), "zstd", asbytes=True)},
    "zip": {"all.zip": zipped("data/v.csv", PEOPLE)},
    "json lines": {"v.jsonl": "\n\n".join(JSON_LINES).encode("utf-8-sig")},
    "json array": {"v.json": json.dumps(RECORDS, indent=1)},
    "parquet": {"v.parquet.gz": gzip.compress(parquet(**pa.Table.from_pylist(RECORDS).to_pydict()))},
    "excel": {"g.xlsx": workbook(notes=[["hello"]], people=[["Title"], [], *csv.reader(PEOPLE.split())])},
    "a file for each t": {"vertices_1.csv": without_t("1"), "vertices_2.csv": without_t("2")},
    "a folder for each t": {"1/nodes.csv": without_t("1"), "02/nodes.csv": without_t("2")},
    "spark's folders": {f"vertices/t={t}/part-00007.csv": without_t(t) for t in "12"} | {"vertices/_SUCCESS": ""},
}


@pytest.mark.parametrize("files", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_same_graph(files, tmp_path):
    graph = ingested(tmp_path, files | {"edges.csv": KNOWS})
    assert stored(graph) == rows(PEOPLE)
    assert stored(graph, "edges") == rows(KNOWS)


def test_one_file_may_hold_vertices_and_edges(tmp_path):
    graph = ingested(tmp_path, {"all.csv": "t,id,src,dst,label\n1,a,,,person\n1,,a,a,knows\n"})
    assert stored(graph) == rows("t,id,label\n1,a,person")
    assert stored(graph, "edges") == rows("t,src,dst,label\n1,a,a,knows")


def test_values_of_json_and_excel_become_text_as_typed(tmp_path):
    record = '{"t": "2024-01-15", "id": 1, "label": "x", "a": 1.50, "b": {"c": true}, "d": [1e3, "é"], "e": null}'
    cells = [datetime(2024, 1, 15), 7, "x", 0.1 + 0.2, "#N/A", datetime(2024, 1, 15, 8)]
    down_to_row_9 = [[]] * 7
    sheet = [["t", "id", "label", "a", "b.c", "d"], *down_to_row_9, cells]
    graph = ingested(tmp_path, {"a.jsonl": record, "b.xlsx": workbook(vertices=sheet)})
    assert stored(graph) == rows(
        't,id,label,a,b.c,d\n2024-01-15,1,x,1.50,true,"[1e3,""é""]"\n2024-01-15,007,x,0.3,#N/A,2024-01-15 08:00:00'
    )


@pytest.mark.parametrize("block_bytes", [5, 16, 1 << 20])
def test_a_json_array_keeps_its_numbers_as_typed(block_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(input_files, "BLOCK_BYTES", block_bytes)
    item = '{"t": 1, "id": "%s", "label": "x", "a": 0.0000001, "b": 1e3, "c": -0, "d": [1.50, true]}'
    graph = ingested(tmp_path, {"v.json": f"[{item % 'a'},\n {item % 'b'}\n]\n"})
    cells = 'x,0.0000001,1e3,-0,"[1.50,true]"'
    assert stored(graph) == rows(f"t,id,label,a,b,c,d\n1,a,{cells}\n1,b,{cells}")


def test_excel_cells_that_only_seem_filled_are_named(tmp_path, caplog):
    book = openpyxl.Workbook()
    for cells in (["t", "id", "label", "sum", "note"], [1, "a", "x", "=1+1", "a_x000A_b"], [1, "b", "x", 3]):
        book.active.append(cells)
    book.active.merge_cells("E2:E3")
    book.save(tmp_path / "v.xlsx")
    tgfd.ingest(tmp_path / "v.xlsx", tmp_path / "graph")
    assert stored(tmp_path / "graph") == rows('t,id,label,sum,note\n1,a,x,,"a\nb"\n1,b,x,3,')
    assert "the formula in D2 has no stored result" in caplog.text
    assert "merged cells E2:E3" in caplog.text


def test_a_parquet_file_without_rows_may_have_a_list_of_uuids(tmp_path):
    schema = pa.schema({"t": pa.int64(), "id": pa.string(), "label": pa.string(), "keys": pa.list_(pa.uuid())})
    sink = io.BytesIO()
    pq.write_table(pa.Table.from_batches([], schema), sink)
    assert stored(ingested(tmp_path, {"a.csv": PEOPLE, "b.parquet": sink.getvalue()})) == rows(PEOPLE)


@pytest.mark.parametrize("seed", range(30))
def test_csv_agrees_with_the_standard_reader_wherever_blocks_end(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(input_files, "BLOCK_BYTES", rng.choice([16, 64, 256]))
    monkeypatch.setattr(spill, "BUFFER_BYTES", 1000)
    monkeypatch.setattr(spill, "OPEN_FILES", 2)
    pieces = ["a", "é", "NA", "007", " ", "\x0c", *rng.sample(['"', ",", ";", "\n", "\r\n", "\t"], 3)]
    cells = []
    for number in range(60):
        t = str(rng.randrange(4))
        note = "".join(rng.choices(pieces, k=rng.randrange(5)))
        cells.append([t, f"v{number}", "x", note])
    text = io.StringIO()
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


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n"])
@pytest.mark.parametrize("inside", ["\n", "\r\n", "\r"])
def test_a_line_break_in_a_cell_stays_as_it_was_written(end, inside, tmp_path):
    text = end.join(["t,id,label,note", f'1,a,x,"one{inside}two"', "1,b,x,three\r1,c,x,four", ""])
    notes = [dict(row)["note"] for row in stored(ingested(tmp_path, {"v.csv": text.encode()}))]
    assert notes == [f"one{inside}two", "three", "four"]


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
        ("year=2024/month=1/day=15/part-0", "2024-01-15"),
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
    assert stored(graph) == rows("t,id,label,price\n5,a,x,1234.5\n5,b,x,7")
    assert caplog.messages == []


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

import gzip
from datetime import UTC, date, datetime, time

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import KNOWS, PEOPLE, STEADY, csv_graph, figures, frame_of, rows_of, settings, write

RULE = tgfd.Rule.parse(STEADY)
CLEAN = ("failed", 4, 1, 1)


def check(spark, folder, rule=RULE, **options):
    return tgfd.check(tgfd.TemporalGraph.read(spark, folder, **options), rule)


def snapshot(folder, t, options=None, **columns):
    (folder / "edges").mkdir(parents=True, exist_ok=True)
    path = write(folder / "vertices" / f"t={t}" / "part.parquet", b"")
    pq.write_table(pa.table({"id": ["a"], "label": ["person"]} | columns), path, **options or {})
    return path


def dated(first, second, text=PEOPLE):
    return text.replace("\n1,", f"\n{first},").replace("\n2,", f"\n{second},")


CSV_FORMS = {
    "Windows-1252": PEOPLE.replace("1980", "Zoë’s").encode("cp1252"),  # noqa: RUF001
    "old Mac line ends": PEOPLE.replace("\n", "\r"),
    "a delimiter after each row": PEOPLE.replace("\n", ",\n").replace("born,", "born"),
    "spaces around a label": PEOPLE.replace("2,a,person", "2,a, person "),
    "byte-order mark": PEOPLE.encode("utf-8-sig"),
    "UTF-16 with tabs": PEOPLE.replace(",", "\t").encode("utf-16"),
    "semicolons, Windows line ends": PEOPLE.replace(",", ";").replace("\n", "\r\n"),
    "a title and empty rows": "Export, 2024\n\n" + PEOPLE.replace("\n2,a", "\n,,,\n\n2,a"),
    "capitals in the header": PEOPLE.replace("t,id,label", "T, ID ,Label"),
    "line breaks and quotes in cells": PEOPLE.replace("1980", '"19\n""80"""'),
    "a space after each comma": PEOPLE.replace(",", ", ").replace("1980", '"19, 80"'),
    "no final line break": PEOPLE.rstrip(),
    "two spellings of t": PEOPLE.replace("2,b", "02,b"),
    "NA is text": PEOPLE.replace("1970", "NA").replace("1971", ""),
    "leading zeros stay": PEOPLE.replace("1970", "007").replace("1971", "7"),
}


@pytest.mark.parametrize("content", CSV_FORMS.values(), ids=CSV_FORMS)
def test_csv_as_people_save_it(embedded, content, tmp_path):
    assert figures(check(embedded, csv_graph(tmp_path, content))) == CLEAN


def test_dates_as_people_type_them(spark, tmp_path):
    """The vertices show the order of day and month, and the edges follow it."""
    edges = "t,src,dst,label\n01.02.2024,a,b,knows\n31 Jan 2024,a,b,knows\n"
    csv_graph(tmp_path, dated("31.01.2024", "01.02.2024"), edges)
    rule = tgfd.Rule("r", match="(p:person)-[:knows]->()", within="1 day", if_="p.id", then="p.born")
    result = check(spark, tmp_path, rule)
    assert [(row[1][0], row[2][0]) for row in rows_of(result.violations)] == [(date(2024, 2, 1), date(2024, 1, 31))]


def test_options_settle_what_a_file_cannot(embedded, tmp_path, caplog):
    vertices = dated("01/02/2024", "01/03/2024").replace("1970", "Иван").replace("1971", "NA") + "oops\n"
    csv_graph(tmp_path, vertices.encode("cp1251"), "t,src,dst,label\n")
    rule = tgfd.Rule("r", match="(p:person)", within="1 day", if_="p.id", then="p.born")
    options = {"encoding": "cp1251", "date_order": "month-first", "bad_rows": "skip", "absent": "NA"}
    ((_, match, partner, _),) = rows_of(check(embedded, tmp_path, rule, **options).violations)
    assert (match[0], dict(match[2])["p.born"], dict(partner[2])["p.born"]) == (date(2024, 1, 3), None, "Иван")
    assert "vertices.csv:6: 1 cells under a header of 4" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_rule_files_as_people_save_them(encoding, line_end, tmp_path):
    text = STEADY.replace("[p.id]", "[p.id, p.name = '„Gruß“ Zoë']")
    path = write(tmp_path / "rules.yaml", text.replace("\n", line_end).encode(encoding))
    assert tgfd.load_rules(path) == [tgfd.Rule.parse(text)]
    write(path, (text + "# Иван\n").replace("„Gruß“ Zoë", "").replace("\n", line_end).encode("cp1251"))
    with pytest.raises(tgfd.RuleError, match=r"rules.yaml:7: this line is not valid UTF-8"):
        tgfd.load_rules(path)


def test_a_csv_larger_than_one_block(embedded, tmp_path):
    filler = "".join(f'1,é{n},other,"{"ü" * 200}"\n' for n in range(30_000))
    assert figures(check(embedded, csv_graph(tmp_path, PEOPLE + filler, "t,src,dst,label\n"))) == CLEAN


BAD_CSV = {
    "empty": ("", "vertices.csv: the file is empty"),
    "header only": ("t,id,label,born\n", "the graph has no snapshots"),
    "cut in a row": (PEOPLE + "3,a", r"vertices.csv:6: 2 cells under a header of 4; is the file cut short"),
    "cut in a quote": (PEOPLE + '3,a,person,"19', "vertices.csv:6: a quote in this row is not closed"),
    "stray quote": (PEOPLE.replace("1970", '"1970'), "vertices.csv:2: a quote"),
    "no id": (PEOPLE + "3,,person,1\n", "vertices.csv:6: this row has no 'id'"),
    "no t": (PEOPLE + ",c,person,1\n", "vertices.csv:6: this row has no 't'"),
    "unreadable t": (PEOPLE + "soon,c,person,1\n", "vertices.csv:6: column 't' holds 'soon'"),
    "no id column": (PEOPLE.replace(",id,", ",key,"), "there is no column 'id'.*--id-column"),
    "repeated column": (PEOPLE.replace("born", "id"), "two columns are named 'id'"),
    "unknown code page": ((PEOPLE + "3,Иван,person,1\n").encode("cp1251"), "csv:6: .*'Иван' in cp1251.*--encoding"),
    "stray byte": (PEOPLE.encode() + b"3,\xc3\xa9,x,1\n3,\xe9,x,1\n", "vertices.csv:7: this line is not valid UTF-8"),
    "every day below 13": (dated("01/02/2024", "01/03/2024"), "vertices.csv:2 has '01/02/2024'.*--date-order"),
    "both orders": (dated("13/02/2024", "02/14/2024"), "vertices.csv:2 has '13/02/2024', and .*:4 has '02/14/2024'"),
    "integers and dates": (dated("1", "2024-01-01"), "all integers or all dates.*:2 has '1', and .*:4 has"),
    "cut gzip": (gzip.compress(PEOPLE.encode())[:-12], "vertices.csv: the file is cut short"),
}


@pytest.mark.parametrize(("content", "message"), BAD_CSV.values(), ids=BAD_CSV)
def test_bad_csv(embedded, content, message, tmp_path):
    with pytest.raises(tgfd.InputError, match=message):
        check(embedded, csv_graph(tmp_path, content))


def test_two_spellings_of_one_instant(embedded, tmp_path):
    vertices = (
        "t,id,label,born\n2024-01-01,a,person,1\n2024-01-01T02:00+02:00,a,person,2\n2024-01-01 00:01Z,b,person,1\n"
    )
    rule = tgfd.Rule("r", match="(p:person)", within=0, if_="p.id", then="p.born")
    result = check(embedded, csv_graph(tmp_path, vertices, "t,src,dst,label\n"), rule)
    assert (result.summary["snapshots"], figures(result)) == (2, ("failed", 3, 2, 1))


def test_other_column_names(embedded, tmp_path):
    csv_graph(
        tmp_path, PEOPLE.replace("t,id,label", "ts,key,type"), KNOWS.replace("t,src,dst,label", "ts,a,b,relationship")
    )
    columns = {"t": "ts", "id": "key", "label": "type", "src": "a", "dst": "b", "edge_label": "relationship"}
    rule = tgfd.Rule("r", match="(p:person)-[:knows]->()", within=1, if_="p.id", then="p.born")
    assert figures(check(embedded, tmp_path, rule, columns=columns)) == ("failed", 2, 1, 1)


def test_parquet_as_tools_write_it(spark, tmp_path):
    """Snapshots from pandas, Spark and Arrow, in a folder whose name is a glob."""
    folder = tmp_path / "a [b]*{c} #%20"
    out = tmp_path / "out [b]*{c} #%20"
    moment = datetime(2024, 3, 10, 2, 30)
    first = {"n": pa.array([1], pa.int8()), "at": pa.array([moment], pa.timestamp("ns")), "late": pa.nulls(1)}
    snapshot(
        folder, 1, label=pa.array(["person"]).dictionary_encode(), unread=[time(1)], Name=["x"], name=["y"], **first
    )
    snapshot(
        folder, 2, {"use_deprecated_int96_timestamps": True}, n=pa.array([1], pa.uint32()), at=[moment], name=["y"]
    )
    last = {"at": pa.array([moment.replace(tzinfo=UTC)], pa.timestamp("ms", "Asia/Tokyo")), "tags": [["a"]]}
    snapshot(folder, 3, n=[2**40], late=[date(2020, 1, 2)], f=pa.array([0.1], pa.float32()), name=["y"], **last)
    write(folder / "vertices/_SUCCESS", "")
    then = ["p.n", "p.at", "p.late", "p.Name", "p.name", "p.tags", "p.f"]
    before = dict(spark.conf.getAll)
    with settings(spark, zone="America/New_York"):
        result = check(spark, folder, tgfd.Rule("r", match="(p:person)", within="1..1", if_="p.id", then=then))
        result.write(out)
    (_, second, first, _), (_, third, _, _) = sorted(rows_of(result.violations), key=lambda row: row[1][0])
    common = dict.fromkeys(then) | {"p.id": "a", "p.n": "1", "p.at": "2024-03-10 02:30:00", "p.name": "y"}
    assert dict(first[2]) == common | {"p.Name": "x"}
    assert dict(second[2]) == common
    assert dict(third[2]) == common | {"p.n": str(2**40), "p.late": "2020-01-02", "p.tags": '["a"]', "p.f": "0.1"}
    assert pq.read_table(out / "violations").num_rows == 2
    changed = {key for key, value in spark.conf.getAll.items() if before.get(key) != value}
    assert changed <= {"spark.sql.session.timeZone"}


def test_bad_parquet_is_reported_all_at_once(spark, tmp_path):
    snapshot(tmp_path, 1, born=[1970])
    snapshot(tmp_path, 2, born=["1970"])
    cut = snapshot(tmp_path, 3, born=[1970])
    cut.write_bytes(cut.read_bytes()[:-20])
    snapshot(tmp_path, 4).write_bytes(b"")
    with pytest.raises(tgfd.InputError) as raised:
        check(spark, tmp_path)
    assert str(raised.value).replace(f"{tmp_path}/vertices/", "").split("\n") == [
        "t=3/part.parquet: the file is cut short, or is not Parquet",
        "t=4/part.parquet: the file is empty",
    ]
    with pytest.raises(tgfd.InputError) as raised:
        check(spark, tmp_path, until=2)
    [problem] = raised.value.problems
    assert problem.message.replace(f"{tmp_path}/vertices/", "") == (
        "column 'born' changes type: it is integer in t=1/part.parquet but text in t=2/part.parquet"
    )


def test_until_leaves_later_snapshots_unopened(embedded, tmp_path):
    snapshot(tmp_path, 9, born=[1970])
    snapshot(tmp_path, 10).write_bytes(b"still being written")
    assert check(embedded, tmp_path, until=9).summary["snapshots"] == 1
    with pytest.raises(tgfd.InputError, match="no snapshots up to 8"):
        check(embedded, tmp_path, until=8)


def test_labels_as_a_second_level_of_folders(spark, tmp_path):
    (tmp_path / "edges").mkdir()
    rows = {"t": [1, 2, 2], "id": [7, 7, 8], "label": ["person", "person", "a/b"], "born": [1, 2, 3]}
    pq.write_to_dataset(pa.table(rows), tmp_path / "vertices", partition_cols=["t", "label"])
    assert figures(check(spark, tmp_path)) == ("failed", 2, 1, 1)


def test_missing_and_doubled_files(embedded, tmp_path):
    with pytest.raises(tgfd.InputError, match="no such folder"):
        check(embedded, tmp_path / "nowhere")
    write(tmp_path / "vertices.csv", PEOPLE)
    write(tmp_path / "vertices.csv.gz", gzip.compress(PEOPLE.encode()))
    with pytest.raises(tgfd.InputError, match=r"(?s)both vertices.csv and vertices.csv.gz.*has no edges"):
        check(embedded, tmp_path)


def test_frames_with_rows_that_lack_t_or_id(embedded):
    vertices = pa.table({"t": [1, None, 1], "id": ["a", "b", None], "label": ["person"] * 3, "born": [1, 2, 3]})
    edges = pa.table({"t": [1, 1], "src": ["a", None], "dst": ["a", "a"], "label": ["k", "k"]})
    with pytest.raises(tgfd.InputError) as raised:
        tgfd.check(tgfd.TemporalGraph(frame_of(embedded, vertices), frame_of(embedded, edges)), RULE)
    assert str(raised.value).split("\n") == [
        "vertices: 1 row(s) have no 't'",
        "vertices: 1 row(s) have no 'id', at t = 1",
        "edges: 1 row(s) have no 'src' or no 'dst', at t = 1",
    ]

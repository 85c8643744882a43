"""`suspects` and `repair` on every Parquet type: only the listed cells change, and no type does."""

import json
import logging
from datetime import datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.typed_cases import FIRST_LATE, TIMES, TypedCase, type_at
from tests.checking.typed_columns import AN_UUID, COLUMNS, ID_COLUMNS, NAN, READABLE, TYPES
from tests.helpers import frame_of, settings, write, write_snapshot
from tgfd_spark.cleaning.publishing import publish
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.hadoop import HadoopStorage
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.engine.storage.transfer import downloaded, upload
from tgfd_spark.results.output import OutputFolder

STEADY = tgfd.Rule("steady", match="(p:item)", within="any", if_="p.id", then="p.v")


def exactly(table):
    """Equal for two tables only if their types are, and their values to the bit: NaN and -0.0 too."""
    columns = []
    for field, column in zip(table.schema, table.columns, strict=True):
        sink = pa.BufferOutputStream()
        pq.write_table(pa.table({"c": column}).combine_chunks(), sink, store_schema=False, use_dictionary=False)
        columns.append((field.name, field.type, sink.getvalue().to_pybytes()))
    return columns


def read_folder(folder):
    return pa.concat_tables(pq.ParquetFile(path).read() for path in sorted(folder.glob("*.parquet")))


def assert_same_graph(found, expected):
    folders = sorted(path.relative_to(expected) for path in expected.glob("*/t=*"))
    assert sorted(path.relative_to(found) for path in found.glob("*/t=*")) == folders
    for folder in folders:
        for ours, theirs in zip(
            exactly(read_folder(found / folder)), exactly(read_folder(expected / folder)), strict=True
        ):
            assert ours == theirs, folder


def usual_sample(column, t):
    """The first value that both of the column's types have."""
    late_meanings = [sample.meaning for sample in column.late.samples]
    shared = [sample.meaning for sample in column.early.samples if sample.meaning in late_meanings]
    for sample in type_at(column, t).samples:
        if sample.meaning in shared[:1]:
            return sample
    return None


def calm_case(ids):
    """Three vertices in a row. The first, and its edge, never change; the others show every sample in turn."""
    case = TypedCase([], [], [], ids, without_statistics={2})
    for t in TIMES:
        keys = type_at(ids, t).samples
        usual = {name: usual_sample(column, t) for name, column in COLUMNS.items()}
        for position in range(3):
            values = usual
            if position > 0:
                values = {name: sample_in_turn(column, t, position) for name, column in COLUMNS.items()}
            common = {"t": t, "label": "bystander" if position else "item", **values}
            case.vertices.append({"id": keys[position], **common})
            case.edges.append({"src": keys[position], "dst": keys[(position + 1) % 3], **common})
    return case


def sample_in_turn(column, t, position):
    samples = [*type_at(column, t).samples, None]
    return samples[(2 * t + position) % len(samples)]


def spoil(case, rows, name, t):
    """Gives the item another value in one snapshot. Returns that and the right one, as `suspects` prints them."""
    [row] = [row for row in rows if row["t"] == t and row["label"] == "item"]
    right = row[name]
    others = [sample for sample in type_at(READABLE[name], t).samples if not right or sample.meaning != right.meaning]
    row[name] = others[0]
    return case.text(name, row[name], TIMES[-1]), case.text(name, right, TIMES[-1])


def assert_mends_blips(spark, folder, ids, on_vertex, on_edge):
    """Each of the named columns has a wrong value in one snapshot, and the repair must give the graph without them."""
    clean = calm_case(ids).write(folder / "clean")
    case = calm_case(ids)
    item = case.text("id", case.vertices[0]["id"], TIMES[-1])
    expected = set()
    for kind, rows, names in (("attribute", case.vertices, on_vertex), ("edge attribute", case.edges, on_edge)):
        for name in names:
            drifts = READABLE[name].early != READABLE[name].late
            t = FIRST_LATE if drifts and len(READABLE[name].early.samples) < 2 else FIRST_LATE - 1
            expected.add((t, kind, item, name, *spoil(case, rows, name, t)))
    then = [*(f"a.{name}" for name in on_vertex), *(f"e.{name}" for name in on_edge)]
    rule = tgfd.Rule("steady", match="(a:item)-[e:item]->(b)", within="any", if_="a.id", then=then)

    with settings(spark, zone="America/New_York"):
        repair = tgfd.repair(tgfd.TemporalGraph.read(spark, case.write(folder / "graph")), rule)
        changes = repair.changes.select("t", "kind", "id", "attribute", "value", "suggested").collect()
        repair.write(folder / "copy")

    assert set(map(tuple, changes)) == expected
    assert (repair.summary["status"], repair.summary["impossible"]) == ("passed", 0)
    assert_same_graph(folder / "copy", clean)
    for path in folder.glob("graph/*/t=1/*.parquet"):
        [copy] = (folder / "copy" / path.parent.relative_to(folder / "graph")).iterdir()
        assert copy.read_bytes() == path.read_bytes()
    return repair


@pytest.mark.parametrize(("share", "ids"), [(0, "uuid"), (1, "struct"), (2, "timestampNs"), (3, "double")])
def test_mends_a_blip_of_every_type_and_nothing_else(embedded, share, ids, tmp_path):
    names = list(READABLE)[share::4]
    assert_mends_blips(embedded, tmp_path, ID_COLUMNS[ids], on_vertex=names[::2], on_edge=names[1::2])


def test_mends_blips_on_spark(classic, tmp_path):
    names = ["constantButNan", "timestampNs", "hugeToDouble", "map"]
    repair = assert_mends_blips(classic, tmp_path, ID_COLUMNS["uint64"], names[:3], names[3:])
    clean = calm_case(ID_COLUMNS["uint64"]).vertices
    nans = [row for row in clean if row["constantButNan"] and row["constantButNan"].text == "NaN"]
    assert repair.vertices.where("isnan(constantButNan)").count() == len(nans) > 0


def test_files_pass_through_hadoop_whole(classic, tmp_path):
    runtime = Runtime(classic)
    content = bytes(range(256))
    path = f"file:{tmp_path}/t=2024-01-01 00%3A00%3A00/part.parquet"
    storage = HadoopStorage(runtime, path)
    upload(runtime, str(write(tmp_path / "local", content)), storage, path)
    assert (tmp_path / "t=2024-01-01 00%3A00%3A00/part.parquet").read_bytes() == content
    with downloaded(runtime, storage, path) as local:
        assert Path(local).read_bytes() == content


def test_copies_through_a_server_whose_files_are_out_of_reach(connect, tmp_path):
    graph = tmp_path / "graph"
    for hour, value in enumerate([7.0, NAN, 7.0]):
        write_snapshot(graph, f"2024-01-01 0{hour}%3A00%3A00", [{"id": "a", "label": "item", "v": value}])
    repair = tgfd.repair(tgfd.TemporalGraph.read(connect, graph), STEADY)
    runtime = Runtime(connect)
    with runtime.working():
        path = f"file:{tmp_path}/copy"
        publish(repair._result, OutputFolder(runtime, ServerStorage(runtime), path, path), path)
    copies = {path.name: read_folder(path)["v"].to_pylist() for path in (tmp_path / "copy/vertices").iterdir()}
    assert copies == {path.name: [7.0] for path in (graph / "vertices").iterdir()}
    assert (tmp_path / "copy/edges").is_dir()
    assert json.loads((tmp_path / "copy/summary.json").read_text())["changes"] == 1


def test_a_number_that_turns_into_nan_is_the_one_suspect(embedded, tmp_path):
    for t, last in enumerate([7.0, 7.0, NAN, 7.0], 1):
        values = {"a": 5.0, "b": 6.0, "c": last}
        write_snapshot(tmp_path, t, [{"id": id_, "label": "item", "v": value} for id_, value in values.items()])
    suspects = tgfd.suspects(tgfd.TemporalGraph.read(embedded, tmp_path), STEADY)
    assert list(map(tuple, suspects.select("t", "id", "value", "suggested").collect())) == [(3, "c", "NaN", "7.0")]


def put(path, table, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path, **options)


def items(ids, **columns):
    return pa.table({"id": ids, "label": ["item"] * len(ids), **columns})


def test_a_suggestion_must_fit_the_type_in_its_own_file(embedded, tmp_path):
    graph = tmp_path / "graph"
    (graph / "edges").mkdir(parents=True)
    ids = ["fraction", "large", "fits", "has room", "no column"]
    for t in (1, 3):
        put(graph / f"vertices/t={t}/all.parquet", items(ids, v=[2.5, 300.0, 7.0, 2.5, 4.0]))
    put(graph / "vertices/t=2/a.parquet", items(ids[:3], v=pa.array([1, 1, 1], pa.int8())))
    put(graph / "vertices/t=2/b.parquet", items(ids[3:4], v=pa.array([1], pa.float32())))
    put(graph / "vertices/t=2/c.parquet", items(ids[4:]))

    repair = tgfd.repair(tgfd.TemporalGraph.read(embedded, graph), STEADY)
    repair.write(tmp_path / "copy")

    assert {row.id for row in repair.changes.collect()} == set(ids[2:])
    assert repair.summary["impossible"] == 2
    copies = [pq.read_table(path)["v"].chunk(0) for path in sorted(tmp_path.glob("copy/vertices/t=2/*"))]
    assert copies == [pa.array([1, 1, 7], pa.int8()), pa.array([2.5], pa.float32()), pa.array([4.0])]
    [after] = tgfd.check(tgfd.TemporalGraph.read(embedded, tmp_path / "copy"), STEADY).summary["rules"]
    assert repair.summary["rules"][0]["after"].items() <= after.items()


def test_other_layouts_become_a_folder_for_each_snapshot(embedded, tmp_path):
    """The vertices are one file of Spark's, with its INT96 timestamps; the edges have folders for their labels."""
    graph = tmp_path / "graph"
    days = [datetime(2024, 1, day) for day in (3, 1, 2, 4)]
    forever = pa.array([datetime(9999, 12, 31)] * 4)
    note = pa.array(["a text that is longer than a view"] * 4, pa.string_view())
    vertices = items(["a"] * 4, t=days, v=[1, 1, 2, 1], until=forever, note=note)
    put(graph / "vertices.parquet", vertices, use_deprecated_int96_timestamps=True, row_group_size=3)
    put(graph / "edges/t=2024-01-01/label=knows/part.parquet", pa.table({"src": ["a"], "dst": ["a"]}))

    repair = tgfd.repair(tgfd.TemporalGraph.read(embedded, graph, until="2024-01-03"), STEADY)
    repair.write(tmp_path / "copy")

    folders = sorted((tmp_path / "copy/vertices").iterdir())
    assert [folder.name for folder in folders] == [f"t=2024-01-0{day} 00%3A00%3A00" for day in (1, 2, 3)]
    for folder in folders:
        [path] = folder.iterdir()
        file = pq.ParquetFile(path, coerce_int96_timestamp_unit="us")
        assert file.read().equals(vertices.drop_columns("t").slice(0, 1))
        assert file.schema.column(3).physical_type == "INT96"
    edges = read_folder(tmp_path / "copy/edges" / folders[0].name)
    assert edges.to_pylist() == [{"src": "a", "dst": "a", "label": "knows"}]


def test_int96_timestamps_keep_their_nanoseconds_and_take_far_years(embedded, tmp_path):
    graph = tmp_path / "graph"
    (graph / "edges").mkdir(parents=True)
    forever = pa.array([datetime(9999, 12, 31)])
    for t, far in enumerate([forever, pa.array([datetime(2024, 1, 1)]), forever]):
        put(graph / f"vertices/t={t}/a.parquet", items(["a"], until=far), use_deprecated_int96_timestamps=True)
        fine = items(["b"], v=[t % 2], seen=pa.array([1_000_000_001], pa.timestamp("ns")))
        put(graph / f"vertices/t={t}/b.parquet", fine, use_deprecated_int96_timestamps=True)
    rule = tgfd.Rule("steady", match="(p:item)", within="any", if_="p.id", then=["p.v", "p.until"])

    tgfd.repair(tgfd.TemporalGraph.read(embedded, graph), rule).write(tmp_path / "copy")

    first, second = sorted(tmp_path.glob("copy/vertices/t=1/*"))
    assert pq.read_table(first, coerce_int96_timestamp_unit="us")["until"].chunk(0) == forever
    assert pq.ParquetFile(second).read().equals(fine)


def test_suggests_a_constant_in_the_type_of_its_column(embedded, tmp_path):
    constants = {
        "uint64": "18446744073709551615",
        "decimal38": "3.000000000000000001",
        "float": "0.1",
        "duration": "5.00",
        "hugeToDouble": "5",
        "uuid": f"'{AN_UUID}'",
        "timestampNs": "'2024-01-31 12:00:00'",
    }
    clean = calm_case(ID_COLUMNS["int64"]).write(tmp_path / "clean")
    case = calm_case(ID_COLUMNS["int64"])
    for name in constants:
        spoil(case, case.vertices, name, TIMES[-1])
    rule = tgfd.Rule("named", match="(p:item)", then=[f"p.{name} = {value}" for name, value in constants.items()])

    repair = tgfd.repair(tgfd.TemporalGraph.read(embedded, case.write(tmp_path / "graph")), rule)
    repair.write(tmp_path / "copy")

    assert (repair.summary["changes"], repair.summary["status"]) == (len(constants), "passed")
    assert_same_graph(tmp_path / "copy", clean)


def test_files_that_change_before_they_are_copied_are_an_error(embedded, tmp_path):
    graph = tmp_path / "graph"
    for t, value in enumerate([7, 8, 7]):
        write_snapshot(graph, t, [{"id": "a", "label": "item", "v": value}])
    repair = tgfd.repair(tgfd.TemporalGraph.read(embedded, graph), STEADY)
    write_snapshot(graph, 1, [{"id": "a", "label": "item", "v": 9}])
    with pytest.raises(tgfd.InputError, match=r"the cells of 1 change\(s\) are not in the files"):
        repair.write(tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_the_dataframes_say_which_types_they_cannot_keep(embedded, tmp_path, caplog):
    case = calm_case(ID_COLUMNS["uuid"])
    rule = tgfd.Rule("steady", match="(p:item)", within="any", if_="p.id", then="p.int8")
    repair = tgfd.repair(tgfd.TemporalGraph.read(embedded, case.write(tmp_path)), rule)
    with caplog.at_level(logging.WARNING, "tgfd_spark"):
        found = repair.vertices.toArrow().sort_by([("t", "ascending"), ("id", "ascending")])
    warned = {record.args[1] for record in caplog.records}
    as_text = {"id", "uuid", "duration", "timeMs", "timeNs", "hugeToDouble"}
    rounded = {"timestampNs", "listOfNanoseconds", "microToNano"}
    left_out = {"struct", "intToText", "listToStruct", "decimal50"}
    assert warned == as_text | rounded | left_out
    assert set(found.column_names) == {"t", "id", "label", *COLUMNS} - left_out
    rows = sorted(case.vertices, key=lambda row: (row["t"], row["id"].text))
    assert found["id"].to_pylist() == [row["id"].text for row in rows]
    for name in TYPES.keys() - warned - {"json", "dictionary", "map"}:
        stored = TYPES[name].array([row[name] for row in rows])
        assert repr(found[name].cast(stored.type).to_pylist()) == repr(stored.to_pylist()), name


def test_a_dataframe_keeps_every_cell_that_is_not_listed(embedded, tmp_path):
    def vertices(wrong):
        return items(
            ["a"] * 3,
            t=[1, 2, 3],
            v=pa.array([0.1, wrong, 0.1], pa.float32()),
            constant_but_nan=[5.0, NAN, 5.0],
            zero=[-0.0, 0.0, -0.0],
            tags=[[1], [2], [1]],
        )

    edges = frame_of(embedded, pa.table({"t": [1], "src": ["a"], "dst": ["a"], "label": ["knows"]}))
    rule = tgfd.Rule("steady", match="(p:item)", within="any", if_="p.id", then=["p.v", "p.tags", "p.zero"])
    repair = tgfd.repair(tgfd.TemporalGraph(frame_of(embedded, vertices(wrong=NAN)), edges), rule)
    repair.write(tmp_path / "copy")

    assert (repair.summary["changes"], repair.summary["impossible"]) == (1, 1)
    expected = vertices(wrong=0.1)
    assert repr(repair.vertices.toArrow().sort_by("t").to_pylist()) == repr(expected.to_pylist())
    for index, t in enumerate([1, 2, 3]):
        copied = read_folder(tmp_path / f"copy/vertices/t={t}")
        assert repr(copied.to_pylist()) == repr(expected.drop_columns("t").slice(index, 1).to_pylist())
        assert copied["v"].type == pa.float32()

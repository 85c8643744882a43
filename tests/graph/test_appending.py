"""The graph's folder: appending to it, replacing it, and runs that fail or are killed."""

import io
import shutil
from datetime import UTC, date, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.engine.test_s3 import endpoint  # noqa: F401
from tests.helpers import KNOWS, PEOPLE, STEADY, figures, write
from tests.sources.ingested import ingested, rows, stored
from tgfd_spark.cli import main
from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.graph.writing.graph_folder import GraphFolder
from tgfd_spark.sources import spill

NIGHT = "id,label,born\na,person,1972\n"


def stamps(graph):
    """For each file, what changes when it is written again."""
    return {str(file): (file.stat().st_ino, file.stat().st_mtime_ns) for file in graph.rglob("*") if file.is_file()}


@pytest.fixture
def graph(tmp_path):
    """The snapshots 1 and 2. Beside it, the folder `3` holds the files of the next night."""
    write(tmp_path / "3/vertices.csv", NIGHT)
    write(tmp_path / "3/edges.csv", "src,dst,label\na,a,knows\n")
    return ingested(tmp_path, {"vertices.csv": PEOPLE, "edges.csv": KNOWS})


def test_a_night_is_appended_with_its_vertices_last(graph, embedded, monkeypatch):
    before = stamps(graph)
    moves = []
    move = ArrowStorage.move

    def recording(self, source, target):
        move(self, source, target)
        moves.append(target)

    monkeypatch.setattr(ArrowStorage, "move", recording)
    assert main(["ingest", str(graph.parent / "3"), "--out", str(graph), "--append"]) == 0
    assert [path for path in moves if "_tgfd" not in path] == [f"{graph}/edges/t=3", f"{graph}/vertices/t=3"]
    assert before.items() < stamps(graph).items()
    assert figures(tgfd.check(tgfd.TemporalGraph.read(embedded, graph), tgfd.Rule.parse(STEADY))) == ("failed", 5, 2, 2)


@pytest.mark.parametrize("at", [2, 3])
def test_an_append_that_fails_at_the_last_step_changes_nothing(graph, at, monkeypatch):
    before = stamps(graph)
    move = ArrowStorage.move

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
    night = graph.parent / "3"
    states = []
    move = ArrowStorage.move

    def copying(self, source, target):
        states.append(shutil.copytree(graph, graph.parent / f"killed{len(states)}"))
        move(self, source, target)

    with monkeypatch.context() as patch:
        patch.setattr(ArrowStorage, "move", copying)
        tgfd.ingest(night, graph, replace=True, **options)
    assert len(states) >= 4
    for state in states:
        tgfd.ingest(night, state, at=9, append=True)
        assert stored(state) == rows(PEOPLE + "9,a,person,1972")
        assert stored(state, "edges") == rows(KNOWS + "9,a,a,knows")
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
    columns = {
        "t": [datetime(2024, 1, 1, 8)],
        "id": [7],
        "label": ["person"],
        "born": pa.array([1970], pa.int16()),
        "seen": [datetime(2024, 1, 1)],
    }
    first = io.BytesIO()
    pq.write_table(pa.table(columns), first)
    graph = ingested(tmp_path, {"v.parquet": first.getvalue()})
    night = write(tmp_path / "v.csv", "id,label,born,seen\n7,person,1972,2024-01-01 08:30\n")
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
    monkeypatch.setattr(spill, "BUFFER_BYTES", 1)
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

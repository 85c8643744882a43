"""Delta and Iceberg tables that those projects' own libraries wrote."""

import json
import sys

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.helpers import write
from tests.sources.ingested import rows, stored

FEED = {"delta.enableChangeDataFeed": "true"}
PEOPLE_BY_VERSION = "t,id,label,born\n0,a,x,1971\n0,b,x,1985\n1,a,x,1970\n1,b,x,1985\n2,a,x,1970"


def people(**born):
    return pa.table({"id": list(born), "label": ["x"] * len(born), "born": list(map(str, born.values()))})


def graph_of(sources, folder, side="vertices", **options):
    tgfd.ingest(sources, folder / "graph", replace=True, **options)
    return stored(folder / "graph", side)


def date_commits(table, *days):
    """Sets each commit's time to noon of a day in January 1970."""
    for log, day in zip(sorted(table.glob("_delta_log/*.json")), days, strict=True):
        actions = [json.loads(line) for line in log.read_text().splitlines()]
        for action in actions:
            if "commitInfo" in action:
                action["commitInfo"]["timestamp"] = (day * 24 - 12) * 3_600_000
        log.write_text("\n".join(map(json.dumps, actions)))


@pytest.fixture
def delta(tmp_path):
    from deltalake import DeltaTable, write_deltalake

    path = tmp_path / "lake/vertices"
    write_deltalake(path, people(a=1971, b=1985), partition_by=["label"], configuration=FEED)
    DeltaTable(path).update(new_values={"born": "1970"}, predicate="id = 'a'")
    DeltaTable(path).create_checkpoint()
    DeltaTable(path).delete("id = 'b'")
    return path


@pytest.fixture
def iceberg(tmp_path):
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("test", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=f"file://{tmp_path}")
    catalog.create_namespace("lake")
    table = catalog.create_table("lake.vertices", people(a=0).schema)
    table.append(people(a=1971, b=1985))
    table.overwrite(people(a=1970, b=1985))
    table.delete("id = 'b'")
    catalog.close()
    return tmp_path / "lake/vertices"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["delta", "iceberg"])
def test_a_table_is_read_by_its_log_and_never_as_plain_files(kind, request, spark, tmp_path):
    table = request.getfixturevalue(kind)
    assert graph_of(table, tmp_path, versions=True) == rows(PEOPLE_BY_VERSION)
    assert graph_of(table.parent, tmp_path, at=7) == rows("t,id,label,born\n7,a,x,1970")
    data_file = next(file for file in table.rglob("*.parquet") if "/_" not in str(file.relative_to(tmp_path)))
    for part in (data_file, data_file.parent, f"{table}/*/*.parquet"):
        with pytest.raises(tgfd.InputError, match=f"part of an? {kind.title()} table.*name the whole table"):
            graph_of(part, tmp_path, at=7)
    write(table.parent / "edges.csv", "t,src,dst,label\n")
    with pytest.raises(tgfd.InputError, match=f"this is an? {kind.title()} table"):
        tgfd.TemporalGraph.read(spark, table.parent)


def test_the_change_feed_gives_the_versions(delta, tmp_path):
    assert graph_of(delta, tmp_path, change_feed=True) == rows(PEOPLE_BY_VERSION)


def test_versions_start_at_the_checkpoint_once_the_log_is_cleaned_up(delta, tmp_path):
    (delta / f"_delta_log/{0:020}.json").unlink()
    assert graph_of(delta, tmp_path, versions=True) == [row for row in rows(PEOPLE_BY_VERSION) if ("t", "0") not in row]


def test_each_day_has_the_last_version_of_every_table(delta, tmp_path):
    from deltalake import write_deltalake

    links = delta.parent / "edges"
    write_deltalake(links, pa.table({"src": ["a"], "dst": ["b"], "label": ["knows"]}))
    date_commits(delta, 1, 1, 3)
    date_commits(links, 1)
    with pytest.raises(tgfd.InputError, match="do not line up; go by the clock with --every day"):
        graph_of(delta.parent, tmp_path, versions=True)
    assert graph_of(delta.parent, tmp_path, versions=True, every="day") == rows(
        "t,id,label,born\n1970-01-01,a,x,1970\n1970-01-01,b,x,1985\n1970-01-03,a,x,1970"
    )
    assert stored(tmp_path / "graph", "edges") == rows("t,src,dst,label\n1970-01-01,a,b,knows\n1970-01-03,a,b,knows")


def test_an_update_in_a_feed_moves_one_edge_and_leaves_its_parallel(tmp_path):
    feed = "src,dst,label,w,_change_type,_commit_version\na,b,x,1,insert,0\na,b,x,2,insert,0\na,c,x,3,insert,0\n"
    feed += "a,c,x,1,update_postimage,1\na,b,x,1,update_preimage,1\n"
    sources = [write(tmp_path / "edges.csv", feed), write(tmp_path / "vertices_0.csv", "id,label\na,x\n")]
    edges = [row for row in graph_of(sources, tmp_path, "edges") if ("t", "1") in row]
    assert edges == rows("t,src,dst,label,w\n1,a,b,x,2\n1,a,c,x,3\n1,a,c,x,1")


def test_a_hudi_table_is_refused(tmp_path):
    write(tmp_path / "table/.hoodie/hoodie.properties", "")
    write(tmp_path / "table/dt=2024-01-01/v.csv", "id,label\na,x\n")
    for source in ("table", "table/dt=2024-01-01"):
        with pytest.raises(tgfd.InputError, match="a Hudi table"):
            graph_of(tmp_path / source, tmp_path)


def test_a_missing_reader_gives_its_install_line(delta, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(tgfd.InputError, match=r"pip install 'tgfd-spark\[delta\]'"):
        graph_of(delta, tmp_path, versions=True)

"""The change log of a plain table, replayed before a mapping sees it."""

import random

import pytest

import tgfd_spark as tgfd
from tests.sources.ingested import ingested, rows, stored
from tests.sources.test_debezium import FORMS, random_events, write_events

ITEMS = {"vertices": {"item": {"id": "id", "attributes": ["v"]}}}
LINKS = {
    "vertices": {"person": {"id": "who"}, "team": {"id": "team"}},
    "edges": {"in": {"from": "person", "to": "team"}},
}


def items(lines):
    """From `t,id,v`."""
    cells = [line.split(",") for line in lines.split()]
    return rows("\n".join(["t,id,label,v", *(f"{t},item:{id_},item,{v}" for t, id_, v in cells)]))


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS)))
def test_debezium_events_agree_with_a_dictionary(seed, form, tmp_path):
    events, snapshots = random_events(random.Random(seed))
    tgfd.ingest(write_events(tmp_path, events, form), tmp_path / "graph", mapping=ITEMS, every="day")
    assert stored(tmp_path / "graph") == items(" ".join(snapshots).replace(",item,", ","))


def test_a_delta_feed_needs_no_key(tmp_path):
    feed = "who,team,_change_type,_commit_version\nann,red,insert,0\nann,blue,insert,0\n"
    feed += "ann,green,update_postimage,1\nann,red,update_preimage,1\nann,blue,delete,2\n"
    graph = ingested(tmp_path, {"feed.csv": feed}, mapping=LINKS | {"t": "_commit_version"})
    found = sorted(row["t"] + row["dst"].removeprefix("team:") for row in map(dict, stored(graph, "edges")))
    assert found == ["0blue", "0red", "1blue", "1green", "2green"]


def test_a_log_goes_on_from_an_export(tmp_path):
    files = {"items_1.csv": "id,v\na,1\nb,2\n", "log.csv": "t,op,id,v\n2,update,a,3\n3,delete,b,\n"}
    graph = ingested(tmp_path, files, mapping=ITEMS)
    assert stored(graph) == items("1,a,1 1,b,2 2,a,3 2,b,2 3,a,3")
    with pytest.raises(tgfd.InputError, match="read the whole log with --replace"):
        tgfd.ingest(tmp_path / "in/log.csv", graph, mapping=ITEMS, append=True)


def test_a_key_that_the_mapping_does_not_show_is_asked_for(tmp_path):
    files = {"log.csv": "t,op,who,team\n1,c,ann,red\n2,u,ann,blue\n"}
    with pytest.raises(tgfd.InputError, match="--row-key"):
        ingested(tmp_path, files, mapping=LINKS)
    graph = ingested(tmp_path, files, mapping=LINKS, row_key="who")
    assert stored(graph, "edges") == rows("t,src,dst,label\n1,person:ann,team:red,in\n2,person:ann,team:blue,in")

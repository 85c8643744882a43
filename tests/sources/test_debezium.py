"""Debezium's events, flat or in their envelope."""

import json
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import write
from tests.sources.ingested import ingested, rows, stored

DAY = 86_400_000


def random_events(rng):
    """Envelopes in no order, several to a millisecond; and the table at the end of each day, as lines of CSV."""
    table = {}
    events = []
    snapshots = []
    for day in range(4):
        for _ in range(8):
            old = table.pop(rng.choice("abcdef"), None)
            op = rng.choice("uud") if old else rng.choice("cr")
            new = None
            if op != "d":
                free_ids = [id_ for id_ in "abcdef" if id_ not in table]
                new = {"id": rng.choice(free_ids), "v": rng.choice(["1", "2", None])}
                table[new["id"]] = new
            source = {"table": "item", "ts_ms": day * DAY, "lsn": len(events) + 1}
            events.append({"before": old, "after": new, "source": source, "op": op, "ts_ms": 9 * DAY})
        snapshots += [f"1970-01-0{day + 1},{id_},item,{row['v'] or ''}" for id_, row in table.items()]
    rng.shuffle(events)
    return events, snapshots


def write_events(folder, events, form):
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(events), folder / "log.parquet")
        return folder / "log.parquet"
    if form == "with schema":
        events = [{"schema": {"type": "struct"}, "payload": event} for event in [*events, None]]
    return write(folder / "log.jsonl", "\n".join(map(json.dumps, [*events, None])))


FORMS = ["json", "with schema", "parquet"]


@pytest.mark.parametrize(("seed", "form"), list(enumerate(FORMS * 2)))
def test_shuffled_events_that_change_keys_agree_with_a_dictionary(seed, form, tmp_path):
    events, snapshots = random_events(random.Random(seed))
    tgfd.ingest(write_events(tmp_path, events, form), tmp_path / "graph", every="day")
    assert stored(tmp_path / "graph") == rows("\n".join(["t,id,label,v", *snapshots]))


FLAT = {
    "a snapshot's reads": (
        "t,op,id,label,v\n1,r,1,x,a\n1,r,2,x,b\n2,u,1,x,c\n3,d,2,x,\n",
        {},
        "1,1,x,a 1,2,x,b 2,1,x,c 2,2,x,b 3,1,x,c",
    ),
    "an update to null": ("t,op,id,label,v\n1,c,1,x,a\n2,u,1,x,\n", {}, "1,1,x,a 2,1,x,"),
    "only what changed": ("t,op,id,label,v\n1,i,1,x,a\n2,u,1,x,\n", {}, "1,1,x,a 2,1,x,a"),
    "an offset": ("t,op,n,id,label,v\n1,u,10,1,x,b\n1,c,9,1,x,a\n", {"order_column": "n"}, "1,1,x,b"),
    "unwrapped": (
        f"id,label,v,__op,__ts_ms,__deleted\n1,x,a,c,0,false\n2,x,b,u,1,false\n1,x,a,d,{DAY},true\n",
        {"every": "day"},
        "1970-01-01,1,x,a 1970-01-01,2,x,b 1970-01-02,2,x,b",
    ),
}


@pytest.mark.parametrize(("log", "options", "expected"), FLAT.values(), ids=FLAT)
def test_flat_events(log, options, expected, tmp_path):
    graph = ingested(tmp_path, {"log.csv": log}, **options)
    assert stored(graph) == rows("\n".join(["t,id,label,v", *expected.split()]))


def test_an_event_that_is_older_than_the_graph_is_refused(tmp_path):
    graph = ingested(tmp_path, {"log.csv": "t,op,id,label\n1,c,a,x\n3,c,b,x\n"})
    with pytest.raises(tgfd.InputError, match="changes at 2, which the graph's snapshot at 3 would lack"):
        tgfd.ingest(write(tmp_path / "late.csv", "t,op,id,label\n2,c,c,x\n"), graph, append=True)

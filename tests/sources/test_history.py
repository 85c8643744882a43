"""Periods and change logs."""

import itertools
import json
import random

import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, needs_shared, write
from tests.sources.ingested import ingested, rows, rows_in, stored
from tgfd_spark.sources import spill
from tgfd_spark.sources.history import periods

HEADER = "valid_from,valid_to,id,label\n"


@needs_shared
def test_the_periods_of_mimic_give_its_snapshots(tmp_path):
    tgfd.ingest(SHARED / "data/mimic3_demo/intervals", tmp_path)
    for side in ("vertices", "edges"):
        assert stored(tmp_path, side) == rows_in(SHARED / f"data/mimic3_demo/{side}.csv.gz")


# Each case: lines of valid_from,valid_to,id; the options; and every row of the graph as its t and then its id.
PERIODS = {
    "integers": ("1,3,a\n3,,b\n2.0,4.0,c", {}, "1a 2a 2c 3b 3c 4b"),
    "a step": ("1,30,a\n11,12,b", {"every": 10}, "10a 20a"),
    "years": ("2001,2003,a\n2002,9999,b", {}, "2001a 2002a 2002b 2003b"),
    "days": (
        "30.01.2024,01.02.2024,a\n01.02.2024,31.12.9999,b",
        {"every": "day"},
        "2024-01-30a 2024-01-31a 2024-02-01b",
    ),
    "compact": ("20240131,99991231,a\n20240201,,b", {"every": "daily"}, "2024-01-31a 2024-02-01a 2024-02-01b"),
    "months": (
        "2024-01-15 08:00,2024-03-02,a\n1900-01-01,9999-12-31 23:59:59-05:00,b",
        {"every": "month"},
        "2024-02-01a 2024-02-01b 2024-03-01a 2024-03-01b 2024-04-01b",
    ),
    "month ends": (
        "2020-01-01,NULL,a",
        {"every": "month", "since": "2024-01-31", "until": "2024-04-29"},
        "2024-01-31a 2024-02-29a 2024-03-31a",
    ),
    "weeks": ("2024-01-03,2024-01-16,a", {"every": "week"}, "2024-01-08a 2024-01-15a"),
    "a far end": ("2024-01-01,2024-02-01,a\n2024-02-01,2099-12-31,b", {"every": "month"}, "2024-01-01a 2024-02-01b"),
    "ends of time in UTC": (
        "2024-01-01,10000-01-01 04:59:59,a\n0000-12-31 23:00:00,9998-12-31 23:00:00,b",
        {"every": "day"},
        "2024-01-01a 2024-01-01b",
    ),
    "a history in the future": (
        "2150-01-01,2151-01-01,a\n2150-01-01,,b",
        {"every": "year"},
        "2150-01-01a 2150-01-01b 2151-01-01b",
    ),
    "inclusive": ("1,2,a\n3,3,b", {"inclusive_end": True}, "1a 2a 3b"),
    "one night": ("2024-01-01,2024-01-05,a\n2024-01-05,,b", {"at": "2024-01-05"}, "2024-01-05b"),
}


@pytest.mark.parametrize(("lines", "options", "expected"), PERIODS.values(), ids=PERIODS)
def test_periods(lines, options, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(periods, "ROWS_AT_ONCE", 2)
    labelled = "".join(f"{line},x\n" for line in lines.splitlines())
    graph = ingested(tmp_path, {"v.csv": HEADER + labelled}, **options)
    assert sorted(row["t"] + row["id"] for row in map(dict, stored(graph))) == expected.split()


def test_periods_between_samples_are_counted(tmp_path, caplog):
    ingested(tmp_path, {"v.csv": HEADER + "1,30,a,x\n11,12,b,x\n"}, every=10)
    assert "1 period(s) fall between two samples" in caplog.text


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("1,2,a,x\n5,4,b,x", {}, "v.csv:3: this period ends at 4, before it starts at 5"),
        ("1,soon,a,x", {}, "v.csv:2: column 'valid_to' holds 'soon'.*\n.*--absent VALUE"),
        ("2024-01-01,,a,x", {}, "say how often to sample them"),
        ("20240101,20240301,a,x", {}, "a date or a number"),
        ("1,2,a,x", {"every": "day"}, "--every needs a plain number"),
        ("1,2,a,x", {"every": "fortnight"}, "--every takes"),
        ("1,1000000000000,a,x", {}, "more than 100,000 snapshots"),
    ],
)
def test_bad_periods(lines, options, message, tmp_path):
    with pytest.raises(tgfd.InputError, match=message):
        ingested(tmp_path, {"v.csv": HEADER + lines}, **options)


def random_change(rng, people):
    """Changes `people`, which has the cells `a` and `b` of each id. Gives the change as `op,id,label,a,b`."""
    id_ = f"v{rng.randrange(12)}"
    cells = [rng.choice(["", "1", "2"]) for _ in "ab"]
    op = rng.choice(["UPDATE", "replace", "delete"]) if id_ in people else "insert"
    if op == "delete":
        del people[id_]
    elif op == "UPDATE":
        people[id_] = [new or old for new, old in zip(cells, people[id_], strict=True)]
    else:
        people[id_] = cells
    label = "person" if op == "insert" else ""
    return ",".join([op, id_, label, *cells])


def lines_of(people):
    return [",".join([id_, "person", *cells]) for id_, cells in people.items()]


def random_history(rng):
    """A first snapshot, changes in no order of time, and every snapshot, all as lines of CSV."""
    people = {f"v{n}": ["1", ""] for n in range(8)}
    first = lines_of(people)
    snapshots = [f"0,{line}" for line in first]
    steps = []
    for t in range(1, 6):
        steps.append([f"{t},{random_change(rng, people)}" for _ in range(8)])
        snapshots += [f"{t},{line}" for line in lines_of(people)]
    rng.shuffle(steps)
    return first, list(itertools.chain(*steps)), snapshots


@pytest.mark.parametrize("seed", range(6))
def test_a_change_log_agrees_with_a_dictionary(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(spill, "BUCKET_BYTES", 500 if seed % 2 else 1 << 20)
    first, changes, snapshots = random_history(random.Random(seed))

    def log(is_wanted):
        return "\n".join(["t,op,id,label,a,b", *(line for line in changes if is_wanted(line[0]))])

    files = {"vertices_0.csv": "\n".join(["id,label,a,b", *first]), "log.csv": log(lambda t: t < "5")}
    graph = ingested(tmp_path, files)
    tgfd.ingest(write(tmp_path / "night.csv", log(lambda t: t == "5")), graph, append=True)
    assert stored(graph) == rows("\n".join(["t,id,label,a,b", *snapshots]))


def test_changes_to_edges_are_grouped_by_day_in_their_order(tmp_path):
    log = "t,op,src,dst,label,w\n2024-01-02 09:00,u,a,b,knows,2\n2024-01-02 08:00,i,a,b,knows,1\n"
    log += "2024-01-03 00:00,d,a,b,likes,\n"
    files = {"2024-01-01/vertices.csv": "id,label\na,x\n", "2024-01-01/edges.csv": "src,dst,label\na,b,likes\n"}
    graph = ingested(tmp_path, files | {"log.csv": log}, every="day")
    assert stored(graph, "edges") == rows(
        "t,src,dst,label,w\n2024-01-01,a,b,likes\n2024-01-02,a,b,likes\n2024-01-02,a,b,knows,2\n2024-01-03,a,b,knows,2"
    )
    assert len(stored(graph)) == 3


def test_a_delta_change_feed_has_no_order_within_a_commit(tmp_path):
    feed = "id,label,n,_change_type,_commit_version,_commit_timestamp\na,x,1,insert,0,noon\n"
    feed += "a,x,2,insert,1,noon\na,x,1,delete,1,noon\na,x,,update_postimage,2,noon\na,x,2,update_preimage,2,noon\n"
    graph = ingested(tmp_path, {"feed.csv": feed}, columns={"t": "_commit_version"})
    assert stored(graph) == rows("t,id,label,n\n0,a,x,1\n1,a,x,2\n2,a,x,")


def test_op_may_be_an_attribute(tmp_path):
    assert stored(ingested(tmp_path, {"v.csv": "t,id,label,op\n1,a,x,plus\n"})) == rows("t,id,label,op\n1,a,x,plus")


def test_bad_changes(tmp_path):
    with pytest.raises(tgfd.InputError, match=r"(?s)log.csv:3: .*'upadte', not insert.*:4: there is no vertex 'b' to"):
        ingested(tmp_path, {"log.csv": "t,op,id,label\n1,insert,a,x\n2,upadte,a,y\n2,delete,b,\n"})


def change(kind, **fields):
    return {"id": 1, "tgfds": [], "typeOfChange": kind, **fields}


def test_the_authors_change_files(tmp_path, caplog):
    def attribute(value):
        return {"attrName": "name", "attrValue": value}

    country = {"vertexURI": "9", "types": ["country", "place"], "allAttributesList": [attribute("peru")]}
    steps = [
        [
            change("changeAttr", uri="9", attribute=attribute("perú")),
            change("insertEdge", src="4", dst="9", label="ispartof"),
            change("insertVertex", vertex=country),
            change("deleteAttr", uri="4", attribute=attribute("")),
            change("insertAttr", uri="77", attribute=attribute("nobody")),
        ],
        [],
        [change("deleteVertex", vertex=country), change("deleteEdge", src="4", dst="9", label="ispartof")],
    ]
    files = {f"changes{t}.json": json.dumps(step) for t, step in enumerate(steps, 1)}
    graph = ingested(tmp_path, files | {"graph.txt": "City_4 name string_Lima\n"}, authors_names=True)
    middle = "".join(f"{t},4,city\n{t},9,country,perú\n{t},9,place,perú\n" for t in (1, 2))
    assert stored(graph) == rows(f"t,id,label,name\n0,4,city,lima\n{middle}3,4,city")
    assert stored(graph, "edges") == rows("t,src,dst,label\n1,4,9,ispartof\n2,4,9,ispartof")
    assert "changes1.json, change 5: there is no vertex '77' to update" in caplog.text
    with pytest.raises(tgfd.InputError, match=r"changes3.json, change 1: this change needs 'dst'"):
        ingested(tmp_path, {"changes3.json": json.dumps([change("insertEdge", src="4")])}, replace=True)

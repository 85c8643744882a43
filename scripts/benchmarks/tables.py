"""Checking tables through a mapping: against the same data as a graph, over a long history, and with many columns."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from processes import require_same_answers, run_tgfd, time_ratio
from pyarrow import csv

PEOPLE = {
    "vertices": {"person": {"id": "person", "attributes": ["born", "income"]}, "city": "city"},
    "edges": {"lives_in": {"from": "person", "to": "city"}},
}
RULES = """rules:
  - {name: born_once, match: (p:person), within: any, if: [p.id], then: [p.born]}
  - {name: few_moves, match: "(p:person)-[:lives_in]->(c:city)", within: 1..1 snapshots, if: [p.id], then: [c.id]}
"""
FIRST_DAY = 16_436  # 2015-01-01, in days since 1970


def _people(count, rng):
    """One in a thousand has another year of birth, and another city, than usual."""
    ids = np.arange(count)
    slips = rng.random((2, count)) < 0.001
    cities = pa.array((ids + slips[1]) % 5000).cast(pa.string())
    return {
        "person": ids,
        "born": 1920 + (ids + slips[0]) % 100,
        "income": rng.integers(10**7, size=count) / 100,
        "city": pc.binary_join_element_wise("City ", cities, ""),
    }


def _case(bench, name, mapping, rules=RULES):
    """A new folder for tables, and the paths of its mapping and its rules."""
    folder = bench.fresh(name)
    (folder / "tables").mkdir(parents=True)
    (folder / "mapping.yaml").write_text(json.dumps(mapping))
    (folder / "rules.yaml").write_text(rules)
    return folder / "tables", folder / "mapping.yaml", folder / "rules.yaml"


def _check(bench, rules, *graph):
    return run_tgfd("check", rules, *graph, "--out", bench.fresh("out"), "--exit-zero")


def mapped_check(bench):
    tables, mapping, rules = _case(bench, "people", PEOPLE | {"t": "day"})
    rng = np.random.default_rng(0)
    count = int(1_000_000 * bench.scale)
    for day in range(10):
        pq.write_table(pa.table(_people(count, rng) | {"day": np.full(count, day)}), tables / f"part-{day}.parquet")
    graph = bench.fresh("ingested")
    run_tgfd("ingest", tables, "--mapping", mapping, "--out", graph)
    mapped = _check(bench, rules, tables, "--mapping", mapping)
    stored = _check(bench, rules, graph)
    require_same_answers(mapped, stored)
    yield time_ratio(f"check of Parquet tables / of their graph, {count:,} people on 10 days", mapped, stored)


def _check_of_periods(bench, count, days):
    tables, mapping, rules = _case(bench, "periods", PEOPLE | {"valid_from": "since", "valid_to": "till"})
    rng = np.random.default_rng(0)
    changes = FIRST_DAY + np.sort(rng.integers(1, days, (2, count)), axis=0)
    bounds = [np.full(count, FIRST_DAY), *changes, np.full(count, FIRST_DAY + days)]
    dates = [pa.array(bound.astype(np.int32)).cast(pa.date32()) for bound in bounds]
    for version in range(3):
        period = {"since": dates[version], "till": dates[version + 1]}
        pq.write_table(pa.table(_people(count, rng) | period), tables / f"part-{version}.parquet")
    return _check(bench, rules, tables, "--mapping", mapping, "--every", "day")


def periods(bench):
    count = int(200_000 * bench.scale)
    long, short = (_check_of_periods(bench, count, days) for days in (3650, 36))
    yield time_ratio(f"3,650 days / 36 days, {count:,} people of three versions", long, short)


def _runs_with_columns(bench, width):
    names = [f"c{number}" for number in range(width)]
    rules = "rules: [{name: steady, match: (p:item), within: any, if: [p.id], then: [p.c0]}]"
    tables, mapping, rules = _case(bench, "wide", {"vertices": {"item": {"id": "id", "attributes": names}}}, rules)
    rng = np.random.default_rng(0)
    count = int(5000 * bench.scale)
    for day in (1, 2):
        columns = {name: rng.integers(1000, size=count) for name in names}
        csv.write_csv(pa.table({"id": np.arange(count)} | columns), tables / f"2024-01-0{day}.csv")
    ingest = run_tgfd("ingest", tables, "--mapping", mapping, "--out", bench.fresh("ingested"))
    return {"ingest": ingest, "check": _check(bench, rules, tables, "--mapping", mapping)}


def wide_tables(bench):
    narrow, wide = (_runs_with_columns(bench, width) for width in (500, 2000))
    for command, run in wide.items():
        yield time_ratio(f"{command} through a mapping, 2,000 columns / 500", run, narrow[command])


ALL = [mapped_check, periods, wide_tables]

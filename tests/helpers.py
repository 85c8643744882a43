"""What many tests need: small graphs, the command line, and results in the oracle's terms."""

import itertools
import json
import os
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pyspark
import pytest
from pyspark.sql.pandas.types import from_arrow_schema

import tgfd_spark as tgfd
from tests.oracles.brute_force import brute_force, has_direction, is_ordered

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "cases").is_dir(), reason="the real data sets are not in ../shared")

SPARK_HOME = Path(pyspark.__file__).parent
# Tiny queries spend their time in the JVM's optimising compiler. Without it, the default code cache is too small.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"

STEADY = "rules:\n  - name: steady\n    match: (p:person)\n    within: 1\n    if: [p.id]\n    then: [p.born]\n"
PEOPLE = "t,id,label,born\n1,a,person,1970\n1,b,person,1980\n2,a,person,1971\n2,b,person,1980\n"
KNOWS = "t,src,dst,label\n1,a,b,knows\n2,a,b,knows\n"


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def csv_graph(folder, vertices=PEOPLE, edges=KNOWS):
    write(folder / "vertices.csv", vertices)
    write(folder / "edges.csv", edges)
    return folder


def _table_of(rows):
    """With every column that any row has. Without rows, an empty table of edges."""
    if not rows:
        return pa.schema(dict.fromkeys(("src", "dst", "label"), pa.string())).empty_table()
    columns = {}
    for name in dict.fromkeys(itertools.chain(*rows)):
        columns[name] = [row.get(name) for row in rows]
    return pa.table(columns)


def _edge_row(edge):
    if isinstance(edge, dict):
        return edge
    src, label, dst = edge
    return {"src": src, "label": label, "dst": dst}


def write_snapshot(graph, t, vertices, edges=()):
    """In the Parquet layout, in place of what is there. An edge is a dict, or (src, label, dst)."""
    for name, rows in (("edges", [_edge_row(edge) for edge in edges]), ("vertices", vertices)):
        folder = graph / name / f"t={t}"
        folder.mkdir(parents=True, exist_ok=True)
        pq.write_table(_table_of(rows), folder / "part.parquet")
    return graph


def figures(result, index=0):
    """Of one rule."""
    rule = result.summary["rules"][index]
    return rule["status"], rule["matches"], rule["violating_matches"], rule["violating_pairs"]


def clean_environment(**added):
    return {key: value for key, value in os.environ.items() if key != "SPARK_CONNECT_MODE_ENABLED"} | added


def run_tgfd(*arguments, cwd=None, **environment):
    command = [sys.executable, "-m", "tgfd_spark", *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=clean_environment(**environment), timeout=600
    )


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def spark_environment(**added):
    loopback = {"SPARK_LOCAL_IP": "127.0.0.1", "SPARK_HOME": str(SPARK_HOME), "SPARK_SCALA_VERSION": "2.13"}
    return clean_environment(**loopback, PYSPARK_PYTHON=sys.executable, **added)


@contextmanager
def server(command, port, log, environment):
    """A process that runs in the folder of its log, from when it listens on `port` to the end of the block."""
    with open(log, "w") as file:
        process = subprocess.Popen([*map(str, command)], cwd=log.parent, env=environment, stdout=file, stderr=file)
    try:
        deadline = time.monotonic() + 180
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.3)
        yield process
    finally:
        process.terminate()
        process.wait()


@contextmanager
def settings(spark, **values):
    """Sets `ansi` or `zone` on the session for the length of the block."""
    keys = {"ansi": "spark.sql.ansi.enabled", "zone": "spark.sql.session.timeZone"}
    before = {keys[name]: spark.conf.get(keys[name]) for name in values}
    try:
        for name, value in values.items():
            spark.conf.set(keys[name], value)
        yield
    finally:
        for key, value in before.items():
            spark.conf.set(key, value)


def _match_in(row, prefix):
    """A row's match, or with the prefix "other_" its partner, as the oracle writes it."""
    t = row[prefix + "t"]
    if isinstance(t, datetime) and t.tzinfo:
        t = t.astimezone(UTC).replace(tzinfo=None)
    return t, tuple(sorted(row[prefix + "match"])), tuple(sorted(row[prefix + "values"]))


def _rows_in(table):
    return [
        (row["rule"], _match_in(row, ""), _match_in(row, "other_"), row.get("conflicts")) for row in table.to_pylist()
    ]


def rows_of(frame):
    """(rule, match, partner, conflicts) for each row; through Arrow, which leaves timestamps in UTC."""
    return _rows_in(frame.toArrow())


def frame_of(spark, table):
    return spark.createDataFrame(table, from_arrow_schema(table.schema, prefer_timestamp_ntz=True))


def graph_of(case, spark, folder, **options):
    if case.form == "frames":
        vertices = frame_of(spark, case.table(of_edges=False))
        edges = frame_of(spark, case.table(of_edges=True))
        return tgfd.TemporalGraph(vertices, edges, **options)
    return tgfd.TemporalGraph.read(spark, folder if folder.exists() else case.write(folder), **options)


def rules_of(case, folder):
    return tgfd.load_rules(write(folder / "rules.yaml", case.rules_text))


def published(out, time_type):
    """The summary and the rows of an output folder."""
    partitioning = pyarrow.dataset.partitioning(pa.schema([("t", time_type)]), flavor="hive")
    table = pyarrow.dataset.dataset(out / "violations", partitioning=partitioning).to_table()
    return json.loads((out / "summary.json").read_text()), _rows_in(table)


def assert_agrees_with_oracle(case, summary, rows):
    for spec, reported in zip(case.specs, summary["rules"], strict=True):
        expected = brute_force(case.vertices, case.edges, spec, case.since)
        assert {key: reported[key] for key in expected.summary} == expected.summary, spec
        own = [row for row in rows if row[0] == spec.name]
        assert Counter((match, n) for _, match, _, n in own) == Counter(expected.conflicts.items()), spec
        for _, match, partner, _ in own:
            assert partner in expected.partners[match], spec
            if not has_direction(spec):
                assert partner[0] == max(t for t, _, _ in expected.partners[match]), spec


def assert_pairs_agree(case, spec, rows):
    found = Counter()
    for _, match, partner, _ in rows:
        pair = (match, partner) if is_ordered(spec) else frozenset((match, partner))
        found[pair, max(match[0], partner[0])] += 1
    assert found == brute_force(case.vertices, case.edges, spec).pairs, spec

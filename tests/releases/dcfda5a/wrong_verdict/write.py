"""Writes `history/`, and `result/` from its first four snapshots, on values that dcfda5a misread.

Run it once, in this folder, with that release on the path. `checking/incremental/test_upgrade.py` reads what it wrote.
"""

import math
import os
import shutil
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.cli import main

FILE_TIME = 1_710_000_000  # as in samples.py
NAN = math.nan


def vertices(t):
    tags = [("x", 1), ("y", 2)] if t <= 2 else [("y", 2), ("x", 1)]
    amounts = [Decimal("1.50") if t <= 3 else Decimal("2.50")]
    return {
        "id": ["a", "b", "c"],
        "label": ["item", "item", "item"],
        "turns_nan": [5.0, 6.0, 7.0 if t <= 2 else NAN],
        "always_nan": [7.0, 7.0, NAN],
        "weight": [[1.5, 2.5, 1.5, 2.5, 3.5][t - 1], 9.0 if t == 1 else 8.0, 4.0],
        "tags": pa.array([tags, [("x", 0 if t == 1 else 1)], []], pa.map_(pa.string(), pa.int64())),
        "amounts": pa.array([amounts, [Decimal("3.10")], []], pa.list_(pa.decimal128(5, 2))),
        "seen": pa.array([1001 if t <= 3 else 1002, 2001, 3000], pa.timestamp("ns")),
        "code": [1 if t == 1 else 4, 2, 3],
    }


def edges(t):
    label = "LABEL" if t == 4 else "label"
    return {"src": ["a"], "dst": ["b" if t <= 3 else "c"], label: ["near"]}


for t in range(1, 6):
    for table, columns in (("vertices", vertices(t)), ("edges", edges(t))):
        file = Path(f"history/{table}/t={t}/part.parquet")
        file.parent.mkdir(parents=True)
        pq.write_table(pa.table(columns), file)
        os.utime(file, (FILE_TIME, FILE_TIME))
        if t <= 4:
            shutil.copytree(file.parent, f"graph/{table}/t={t}")
main(["check", "rules.yaml", "graph", "--out", "result", "--incremental", "--partitions", "1"])
shutil.rmtree("graph")
Path("result/report.html").unlink()

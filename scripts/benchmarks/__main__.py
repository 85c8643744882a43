"""Measures the product against its baselines, one process at a time. Run it on an otherwise idle machine."""

import argparse
import os
import platform
import tempfile

import balancing
import change
import cliffs
import comparisons
import discovery
import experiments
import psutil
import tables
from cleaning import suspects
from ingesting import ingest
from nights import nightly
from processes import Bench
from reasoning import lint
from reporting import report
from sweeps import sweeps

ALL = [
    *comparisons.ALL,
    *balancing.ALL,
    *cliffs.ALL,
    *change.ALL,
    *experiments.ALL,
    nightly,
    report,
    suspects,
    *discovery.ALL,
    ingest,
    *tables.ALL,
    lint,
    sweeps,
]
PARTS = {part.__name__.replace("_", "-"): part for part in ALL}

parser = argparse.ArgumentParser(prog="python scripts/benchmarks", description=__doc__)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
parser.add_argument("--scale", type=float, default=1.0, help="multiplies every graph's size")
parser.add_argument("--folder", default=os.path.join(tempfile.gettempdir(), "tgfd-benchmarks"), help="keeps the graphs")
arguments = parser.parse_args()
unknown = set(arguments.parts) - set(PARTS)
if unknown:
    parser.error(f"unknown part: {', '.join(sorted(unknown))}")
memory = psutil.virtual_memory().total / 2**30
print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}; scale {arguments.scale:g}")
for name in arguments.parts or PARTS:
    for what, figure, how in PARTS[name](Bench(arguments.folder, arguments.scale)):
        print(f"{what:<62}{figure:>10}   {how}", flush=True)

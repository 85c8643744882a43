"""Measures accuracy on injected errors: of detection as in the paper's Exp-3, and of `tgfd suspects`."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from blips import blip_scores
from detection import counts, scores
from plot import draw
from tables import Graph

import tgfd_spark as tgfd
from tgfd_spark.synthetic.generation import generate
from tgfd_spark.synthetic.social import Shape
from tgfd_spark.synthetic.social_rules import social_rules

HERE = Path(__file__).resolve().parent
CONGRESS = HERE.parents[2] / "shared/data/congress"
# Snapshots, and the share of vertices with a lasting change, beside 3% with a blip.
MIXES = [(10, 0), (10, 0.003), (10, 0.01), (10, 0.03), (38, 0.01), (38, 0.03)]


def generated(folder, vertices, seed, *, snapshots, error_rate, lasting_rate):
    """With the defaults of `tgfd generate`."""
    shape = Shape(
        vertices=vertices,
        edges=2 * vertices,
        snapshots=snapshots,
        change_rate=0.04,
        change_mix=(0.4, 0.3, 0.3),
        skew=0,
        error_rate=error_rate,
        seed=seed,
        lasting_rate=lasting_rate,
    )
    generate(str(folder), shape, social_rules(count=10, sizes=range(1, 6), within="1..3"))
    return folder


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format, na_rep='-')}", flush=True)


def detection(arguments, spark, scratch):
    clean = generated(scratch / "clean", arguments.vertices, arguments.seed, snapshots=10, error_rate=0, lasting_rate=0)
    folders = {"synthetic": clean}
    if arguments.congress.is_dir():
        folders["congress"] = arguments.congress
    else:
        print(f"{arguments.congress} is not there, so only the synthetic graph is measured")
    rows = []
    for name, folder in folders.items():
        graph = Graph.read(folder)
        rules = tgfd.load_rules(HERE / f"{name}.yaml")
        for percent in arguments.rates:
            rows += [{"graph": name, **row} for row in counts(spark, graph, rules, percent / 100, arguments.seed)]
    table = pd.DataFrame(rows)
    by_rate = scores(table, ["graph", "rate", "method"])
    means = by_rate.groupby(["graph", "method"], sort=False).mean()
    show("By error rate", by_rate)
    show("Means, and the TGFDs' gain in F1", means.assign(gain=means.F1.xs("TGFD", level="method") - means.F1))
    show("Recall by rule", scores(table, ["graph", "rule", "method"]).recall.unstack())
    draw(by_rate, arguments.plot)
    print(f"\nThe plot is in {arguments.plot}")


def suspects(arguments, spark, scratch):
    rows = {}
    for snapshots, lasting in MIXES:
        folder = scratch / f"{snapshots}-{lasting}"
        generated(
            folder, arguments.vertices, arguments.seed, snapshots=snapshots, error_rate=0.03, lasting_rate=lasting
        )
        rows[snapshots, f"{lasting:.1%}"] = blip_scores(spark, folder)
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["snapshots", "lasting"])
    show("Suspects from confidence 0.5, on cell and value", table)


PARTS = {"detection": detection, "suspects": suspects}

parser = argparse.ArgumentParser(prog="python scripts/accuracy", description=__doc__)
parser.add_argument("part", nargs="?", choices=PARTS, help="default: both")
parser.add_argument("--vertices", type=int, default=10_000, help="of the synthetic graph")
parser.add_argument("--rates", type=int, nargs="+", default=[1, 3, 5, 7, 9], metavar="PERCENT")
parser.add_argument("--congress", type=Path, default=CONGRESS, metavar="FOLDER", help="the real graph")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--plot", default="accuracy.png", metavar="FILE")
arguments = parser.parse_args()
names = [arguments.part] if arguments.part else list(PARTS)
with tempfile.TemporaryDirectory() as scratch:
    for name in names:
        PARTS[name](arguments, tgfd.session(), Path(scratch))

"""Runs the product and its baselines as whole processes, and holds their answers against each other."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

FIGURES = ("name", "matches", "violating_matches", "violating_pairs")
TGFD = [sys.executable, "-m", "tgfd_spark"]


@dataclass
class Run:
    seconds: float
    peak_gb: float
    answer: dict

    @property
    def figures(self):
        return [[rule[key] for key in FIGURES] for rule in self.answer["rules"]]

    @property
    def violating(self):
        return sum(rule["violating_matches"] for rule in self.answer["rules"])


def run(command, **options):
    """Peak memory is that of the process and its children (Spark's JVM), sampled ten times a second."""
    with tempfile.TemporaryFile() as out:
        started, peak = time.monotonic(), 0
        process = psutil.Popen([*map(str, command)], stdout=out, **options)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(part.memory_info().rss for part in [process, *process.children(recursive=True)]))
            time.sleep(0.1)
        seconds = time.monotonic() - started
        out.seek(0)
        printed = out.read()
    if process.returncode:
        sys.exit(f"exit status {process.returncode}: {subprocess.list2cmdline(map(str, command))}")
    return Run(seconds, peak / 1e9, json.loads(printed))


def agreeing(*runs):
    if any(other.figures != runs[0].figures for other in runs):
        sys.exit("the answers differ:\n" + "\n".join(str(other.figures) for other in runs))


class Bench:
    """`folder` keeps the generated graphs from one invocation to the next. `scale` shrinks them all."""

    def __init__(self, folder, scale):
        self.folder, self.scale = Path(folder).resolve(), scale

    def _generate(self, name, options):
        folder = self.folder / "-".join([name, *(f"{key}={value}" for key, value in sorted(options.items()))])
        if not (folder / "rules.yaml").exists():
            shutil.rmtree(folder, ignore_errors=True)
            flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
            run([*TGFD, "generate", "--out", folder, "--json", "--quiet", *flags])
        return folder

    def graph(self, vertices, **options):
        return self._generate("graph", {"vertices": max(round(vertices * self.scale), 1000), **options})

    def rules(self, **options):
        """The generator's rules do not depend on the graph."""
        return self._generate("rules", {"vertices": 100, "snapshots": 1, **options}) / "rules.yaml"

    def fresh(self, name):
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    def tgfd(self, graph, *flags, rules=None, submit=""):
        command = [*TGFD, "check", rules or graph / "rules.yaml", graph, "--out", self.fresh("out"), *flags]
        environment = os.environ | ({"PYSPARK_SUBMIT_ARGS": f"{submit} pyspark-shell"} if submit else {})
        return run([*command, "--json", "--quiet", "--exit-zero"], env=environment)

    def baseline(self, name, graph, rules=None):
        script = Path(__file__).with_name("baselines.py")
        return run([sys.executable, script, name, rules or graph / "rules.yaml", graph, self.fresh("out")])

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
from operator import itemgetter
from pathlib import Path

import psutil

FIGURES = ("name", "matches", "violating_matches", "violating_pairs")
SHARED = Path(__file__).resolve().parents[3] / "shared"
SPARK = ("--engine", "spark", "--matcher", "motif")
MILLION = 1_000_000
NO_BROADCAST = "spark.sql.autoBroadcastJoinThreshold=-1"
"""As on a graph too large to broadcast a table of: every join shuffles."""


@dataclass
class Run:
    seconds: float
    peak_gb: float
    answer: dict
    """The JSON that the process printed."""

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.peak_gb:.1f} GB"

    @property
    def figures(self):
        return [itemgetter(*FIGURES)(rule) for rule in self.answer["rules"]]

    @property
    def violating(self):
        return sum(rule["violating_matches"] for rule in self.answer["rules"])


def run(command, **options):
    """Peak memory is that of the process and its children (Spark's JVM), sampled ten times a second."""
    with tempfile.TemporaryFile() as out:
        started = time.monotonic()
        peak = 0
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


def run_tgfd(*arguments, **options):
    return run([sys.executable, "-m", "tgfd_spark", *arguments, "--json", "--quiet"], **options)


def time_ratio(what, slow, fast):
    """A line of the results: what was compared, the ratio, and the two runs."""
    return what, f"{slow.seconds / fast.seconds:.2f}x", f"{slow} / {fast}"


def require_same_answers(*runs):
    if any(other.figures != runs[0].figures for other in runs):
        sys.exit("the answers differ:\n" + "\n".join(str(other.figures) for other in runs))


class Bench:
    """`folder` keeps the generated graphs from one invocation to the next. `scale` shrinks them all."""

    def __init__(self, folder, scale):
        self.folder = Path(folder).resolve()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.scale = scale

    def _generate(self, name, options):
        folder = self.folder / "-".join([name, *(f"{key}={value}" for key, value in sorted(options.items()))])
        if not (folder / "rules.yaml").exists():
            shutil.rmtree(folder, ignore_errors=True)
            flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
            run_tgfd("generate", "--out", folder, *flags)
        return folder

    def scaled(self, vertices):
        return max(round(vertices * self.scale), 1000)

    def graph(self, vertices, **options):
        """The options are those of `tgfd generate`."""
        return self._generate("graph", {"vertices": self.scaled(vertices), **options})

    def rules(self, **options):
        """The generator's rules do not depend on the graph."""
        return self._generate("rules", {"vertices": 100, "snapshots": 1, **options}) / "rules.yaml"

    def fresh(self, name):
        """The path of a folder that does not exist, or no longer."""
        shutil.rmtree(self.folder / name, ignore_errors=True)
        return self.folder / name

    def check(self, graph, *flags, rules=None, spark_settings=()):
        environment = dict(os.environ)
        if spark_settings:
            submit_flags = " ".join(f"--conf {setting}" for setting in spark_settings)
            environment["PYSPARK_SUBMIT_ARGS"] = f"{submit_flags} pyspark-shell"
        rules = rules or graph / "rules.yaml"
        return run_tgfd("check", rules, graph, "--out", self.fresh("out"), *flags, "--exit-zero", env=environment)

    def baseline(self, name, graph, rules=None):
        script = Path(__file__).with_name("baselines.py")
        return run([sys.executable, script, name, rules or graph / "rules.yaml", graph, self.fresh("out")])


def check_with_events(bench, graph, *flags, rules=None, spark_settings=()):
    """A check on Spark, and the events of its log."""
    log = bench.fresh("events")
    log.mkdir()
    logging = ["spark.eventLog.enabled=true", f"spark.eventLog.dir={log}", "spark.eventLog.compress=false"]
    found = bench.check(graph, *SPARK, *flags, rules=rules, spark_settings=[*logging, *spark_settings])
    events = []
    for file in log.rglob("events_*"):
        events += map(json.loads, file.read_text().splitlines())
    return found, events

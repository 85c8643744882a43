"""Starts classic Spark with the GraphFrames jar, or joins the session of spark-submit."""

from __future__ import annotations

import itertools
import os
import re
import shlex
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from importlib.metadata import version
from pathlib import Path
from typing import IO

import pyspark
from pyspark import SparkConf, SparkContext
from pyspark.find_spark_home import _find_spark_home
from pyspark.sql import SparkSession

from tgfd_spark.engine.environment import environment, machine_memory
from tgfd_spark.engine.interrupts import is_main_thread
from tgfd_spark.engine.runtime import CONNECT_MODE, ENGINE_FAILURES, NO_CALL_SITES, first_lines, logger
from tgfd_spark.engine.temporary import temporary_folder
from tgfd_spark.errors import EngineError

_PACKAGES = "spark.jars.packages"
_FLAGS = {
    "--master": "spark.master",
    "--packages": _PACKAGES,
    "--jars": "spark.jars",
    "--driver-memory": "spark.driver.memory",
}


def _spark_home() -> Path:
    return Path(_find_spark_home())  # type: ignore[no-untyped-call]


def graphframes_package() -> str:
    """The Maven coordinates of the GraphFrames build for the Spark and Scala that would run."""
    cores = (re.fullmatch(r"spark-core_([\d.]+)-(\d+)\..*", jar.name) for jar in _spark_home().glob("jars/*.jar"))
    scala, spark = next((core.groups() for core in cores if core), ("2.13", pyspark.__version__.split(".")[0]))
    return f"io.graphframes:graphframes-spark{spark}_{scala}:{version('graphframes-py')}"


def _users_settings() -> dict[str, str]:
    """What spark-defaults.conf and PYSPARK_SUBMIT_ARGS set; our defaults must not override it."""
    settings: dict[str, str] = {}
    defaults = Path(os.environ.get("SPARK_CONF_DIR") or _spark_home() / "conf") / "spark-defaults.conf"
    with suppress(OSError):
        settings.update(re.findall(r"^\s*(spark\.[^\s=]+)[ \t=]+(.*\S)", defaults.read_text(errors="replace"), re.M))
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    words = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    for flag, value in itertools.pairwise(words):
        if flag in _FLAGS:
            settings[_FLAGS[flag]] = value
        elif flag in ("--conf", "-c"):
            key, _, settings[key] = value.partition("=")
    if "SPARK_DRIVER_MEMORY" in os.environ:
        settings.setdefault("spark.driver.memory", os.environ["SPARK_DRIVER_MEMORY"])
    return settings


def _laptop_settings() -> dict[str, str]:
    return {
        "spark.driver.memory": f"{min(max((machine_memory() >> 30) // 3, 1), 16)}g",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": str(2 * (os.cpu_count() or 1)),
        # A batch job wants throughput, and its large hash tables want large pages.
        "spark.driver.extraJavaOptions": "-XX:+UseParallelGC"
        + " -XX:+UseTransparentHugePages" * (sys.platform == "linux"),
        "spark.shuffle.compress": "false",
        "spark.sql.autoBroadcastJoinThreshold": "32m",
        "spark.sql.join.preferSortMergeJoin": "false",
        "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "128m",
        "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",
    }


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f"JAVA_HOME ({home}) holds none" if home else "none was found"
        raise EngineError(f"--engine spark needs Java 17 or 21, and {where}; the default engine needs no Java")


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """A JVM started inside keeps `log` as its output for life; Ivy would otherwise write to our stdout."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in saved:
            os.dup2(log.fileno(), number)
        yield
    finally:
        for number, original in saved.items():
            os.dup2(original, number)
            os.close(original)


def _get_or_create(settings: dict[str, str]) -> SparkSession:
    """A new SparkContext replaces the SIGINT handler with one that calls into the JVM, so ours is put back."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        SparkContext.getOrCreate(SparkConf().setAll(list(settings.items())))
    finally:
        if is_main_thread() and handler is not None:
            signal.signal(signal.SIGINT, handler)
    return SparkSession.builder.config(map=dict(settings)).getOrCreate()


def _launch(settings: dict[str, str], packages: str | None, verbose: bool) -> SparkSession:
    words = [word for word in shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", "")) if word != "pyspark-shell"]
    if packages:
        words += ["--packages", packages]
    with nullcontext(sys.stderr.buffer) if verbose else tempfile.TemporaryFile() as log:
        try:
            with environment({"PYSPARK_SUBMIT_ARGS": shlex.join([*words, "pyspark-shell"])}), _output_to(log):
                return _get_or_create(settings)
        except ENGINE_FAILURES as error:
            causes = []
            if not verbose:
                log.seek(0)
                causes = re.findall(r"^.*(?:Exception|Error).*$", log.read().decode(errors="replace"), re.M)
            raise EngineError(f"Spark did not start: {causes[0][:500] if causes else first_lines(error)}") from error


def classic_session(want_graphframes: bool, verbose: bool) -> SparkSession:
    os.environ.pop(CONNECT_MODE, None)
    settings = {"spark.ui.showConsoleProgress": "false", **NO_CALL_SITES}
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        # Under spark-submit the JVM is already up, with the user's jars and settings.
        quiet = {} if verbose else {"spark.log.level": "ERROR"}
        return _get_or_create(settings | quiet)
    _require_java()
    users = _users_settings()
    # A JVM that is killed leaves its temporary files behind, so they go in a folder that we delete.
    settings["spark.driver.defaultJavaOptions"] = f'"-Djava.io.tmpdir={Path(temporary_folder()).as_posix()}"'
    if users.get("spark.master", "local").startswith("local"):
        settings |= _laptop_settings()
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    settings = {key: value for key, value in {**settings, "spark.app.name": "tgfd"}.items() if key not in users}
    libraries = " ".join(users.get(key, "") for key in (_PACKAGES, "spark.jars", "spark.driver.extraClassPath"))
    has_own = "graphframes" in libraries or any(_spark_home().glob("jars/*graphframes*"))
    if want_graphframes and not has_own:
        try:
            return _launch(settings, ",".join(filter(None, [users.get(_PACKAGES), graphframes_package()])), verbose)
        except EngineError as error:
            logger.debug("starting again without GraphFrames: %s", error)
    return _launch(settings, None, verbose)

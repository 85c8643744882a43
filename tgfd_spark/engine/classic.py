"""Starts classic Spark with the GraphFrames jar, or joins the session of spark-submit."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import IO

import pyspark
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from tgfd_spark.engine.classic_settings import PACKAGES, laptop_settings, spark_home, submit_arguments, users_settings
from tgfd_spark.engine.environment import environment
from tgfd_spark.engine.interrupts import is_main_thread
from tgfd_spark.engine.runtime import CONNECT_MODE, ENGINE_FAILURES, NO_CALL_SITES, first_lines, logger
from tgfd_spark.engine.temporary import temporary_folder
from tgfd_spark.errors import EngineError


def graphframes_package() -> str:
    """The Maven coordinates of the GraphFrames build for the Spark and Scala that would run."""
    scala = "2.13"
    spark = pyspark.__version__.split(".")[0]
    for jar in spark_home().glob("jars/spark-core_*.jar"):
        if found := re.fullmatch(r"spark-core_([\d.]+)-(\d+)\..*", jar.name):
            scala, spark = found.groups()
            break
    return f"io.graphframes:graphframes-spark{spark}_{scala}:{version('graphframes-py')}"


def _has_own_graphframes(users: dict[str, str]) -> bool:
    class_path = " ".join(users.get(key, "") for key in (PACKAGES, "spark.jars", "spark.driver.extraClassPath"))
    return "graphframes" in class_path or any(spark_home().glob("jars/*graphframes*"))


def _require_java() -> None:
    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
        where = f"JAVA_HOME ({home}) holds none" if home else "none was found"
        raise EngineError(f"--engine spark needs Java 17 or 21, and {where}; the default engine needs no Java")


@contextmanager
def _output_to(log: IO[bytes]) -> Iterator[None]:
    """A JVM that starts in this block writes to `log` for good. Otherwise Ivy would write to our standard output."""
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


def _first_error_in(log: IO[bytes]) -> str:
    log.seek(0)
    found = re.search(r"^.*(?:Exception|Error).*$", log.read().decode(errors="replace"), re.MULTILINE)
    return found[0][:500] if found else ""


def _launch(settings: dict[str, str], packages: list[str], *, verbose: bool) -> SparkSession:
    arguments = submit_arguments()
    if packages:
        arguments += ["--packages", ",".join(packages)]
    with nullcontext(sys.stderr.buffer) if verbose else tempfile.TemporaryFile() as log:
        try:
            with environment({"PYSPARK_SUBMIT_ARGS": shlex.join([*arguments, "pyspark-shell"])}), _output_to(log):
                return _get_or_create(settings)
        except ENGINE_FAILURES as error:
            cause = "" if verbose else _first_error_in(log)
            raise EngineError(f"Spark did not start: {cause or first_lines(error)}") from error


def classic_session(want_graphframes: bool, verbose: bool) -> SparkSession:
    """If the GraphFrames jar is wanted and cannot be fetched, Spark starts without it."""
    os.environ.pop(CONNECT_MODE, None)
    settings = {"spark.ui.showConsoleProgress": "false", **NO_CALL_SITES}
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        # Under spark-submit the JVM is already up, with the user's jars and settings.
        if not verbose:
            settings["spark.log.level"] = "ERROR"
        return _get_or_create(settings)

    _require_java()
    users = users_settings()
    settings["spark.app.name"] = "tgfd"
    # A JVM that is killed leaves its temporary files behind, so they go in a folder that we delete.
    settings["spark.driver.defaultJavaOptions"] = f'"-Djava.io.tmpdir={Path(temporary_folder()).as_posix()}"'
    if users.get("spark.master", "local").startswith("local"):
        settings |= laptop_settings()
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    settings = {key: value for key, value in settings.items() if key not in users}

    if want_graphframes and not _has_own_graphframes(users):
        users_packages = [users[PACKAGES]] if users.get(PACKAGES) else []
        try:
            return _launch(settings, [*users_packages, graphframes_package()], verbose=verbose)
        except EngineError as error:
            logger.debug("starting again without GraphFrames: %s", error)
    return _launch(settings, [], verbose=verbose)

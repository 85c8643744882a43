"""The settings that classic Spark starts with: ours, unless the user has chosen otherwise."""

from __future__ import annotations

import itertools
import os
import re
import shlex
import sys
from pathlib import Path

from pyspark.find_spark_home import _find_spark_home

from tgfd_spark.engine.environment import machine_memory

PACKAGES = "spark.jars.packages"
_SETTING_OF_FLAG = {
    "--master": "spark.master",
    "--packages": PACKAGES,
    "--jars": "spark.jars",
    "--driver-memory": "spark.driver.memory",
}
_MOST_DRIVER_GIB = 16


def spark_home() -> Path:
    return Path(_find_spark_home())  # type: ignore[no-untyped-call]


def read_properties(path: Path) -> dict[str, str]:
    """A file in the form of spark-defaults.conf. One that cannot be read sets nothing."""
    try:
        text = path.read_text(errors="replace")
    except OSError:
        return {}
    return dict(re.findall(r"^\s*(spark\.[^\s=]+)[ \t=]+(.*\S)", text, re.MULTILINE))


def submit_arguments() -> list[str]:
    """The user's own arguments for spark-submit."""
    words = shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", ""))
    return [word for word in words if word != "pyspark-shell"]


def _settings_of_arguments(arguments: list[str]) -> dict[str, str]:
    """['--master=yarn', '--conf', 'a=b'] gives {'spark.master': 'yarn', 'a': 'b'}."""
    words = []
    for argument in arguments:
        words += argument.split("=", 1) if argument.startswith("--") else [argument]
    settings = {}
    for flag, value in itertools.pairwise(words):
        if flag in _SETTING_OF_FLAG:
            settings[_SETTING_OF_FLAG[flag]] = value
        elif flag in ("--conf", "-c"):
            key, _, setting = value.partition("=")
            settings[key] = setting
    return settings


def users_settings() -> dict[str, str]:
    """What spark-defaults.conf and the environment set. Our defaults must not override it."""
    folder = Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf")
    settings = read_properties(folder / "spark-defaults.conf") | _settings_of_arguments(submit_arguments())
    if "SPARK_DRIVER_MEMORY" in os.environ:
        settings.setdefault("spark.driver.memory", os.environ["SPARK_DRIVER_MEMORY"])
    return settings


def laptop_settings() -> dict[str, str]:
    """For a local master. conf/laptop.conf has the same for spark-submit, with the reasons."""
    third_of_memory_gib = machine_memory() // 3 // 2**30
    driver_gib = min(max(third_of_memory_gib, 1), _MOST_DRIVER_GIB)
    cores = os.cpu_count() or 1
    java_options = "-XX:+UseParallelGC"  # a batch job wants throughput
    if sys.platform == "linux":
        java_options += " -XX:+UseTransparentHugePages"  # for its large hash tables
    return {
        "spark.driver.memory": f"{driver_gib}g",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.driver.extraJavaOptions": java_options,
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": str(2 * cores),
        "spark.shuffle.compress": "false",
        "spark.sql.autoBroadcastJoinThreshold": "32m",
        "spark.sql.join.preferSortMergeJoin": "false",
        "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "128m",
        "spark.sql.codegen.aggregate.map.twolevel.enabled": "false",
    }

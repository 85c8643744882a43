"""Starts the embedded engine, or connects to a Spark Connect server."""

from __future__ import annotations

import atexit
import os
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from tgfd_spark.errors import EngineError, InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# Sail reads its settings from the environment; the user's own win.
_SAIL_DEFAULTS = {
    "RUST_LOG": "off",
    # A notebook may sit idle for days.
    "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(30 * 86_400),
    "SAIL_PARQUET__COMPRESSION": "snappy",
    "SAIL_RUNTIME__MEMORY_POOL__TYPE": "greedy",
    # With statistics, Sail takes a column whose min equals its max for a constant, and Parquet leaves NaN out of both.
    "SAIL_EXECUTION__COLLECT_STATISTICS": "false",
}


def machine_memory() -> int:
    """In bytes, within a container's limit; a guess where the system does not say."""
    limits = []
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=8 << 30)


@cache
def _embedded_address() -> str:
    from pysail.spark import SparkConnectServer

    # Past this much memory, sorts and aggregations spill to disk.
    defaults = _SAIL_DEFAULTS | {"SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE": str(machine_memory() // 2)}
    added = defaults.keys() - os.environ.keys()
    os.environ.update({key: defaults[key] for key in added})
    try:
        server = SparkConnectServer("127.0.0.1", 0)
        server.start()
    except (RuntimeError, ValueError, OSError) as error:
        raise EngineError(f"the embedded engine did not start: {error}") from error
    finally:
        for key in added:
            del os.environ[key]
    atexit.register(server.stop)
    assert server.listening_address is not None
    return f"sc://127.0.0.1:{server.listening_address[1]}"


def _new_session(address: str, direct: bool) -> SparkSession:
    from pyspark import SparkContext
    from pyspark.sql.connect.client import DefaultChannelBuilder
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    from tgfd_spark.engine.runtime import CONNECT_MODE

    channel = DefaultChannelBuilder(address, [("grpc.enable_http_proxy", 0)] if direct else None)
    # Points pyspark.sql.functions at Connect, unless that would break a classic session of the caller's.
    if SparkContext._active_spark_context is None:
        os.environ[CONNECT_MODE] = "1"
    return cast("SparkSession", ConnectSession.builder.channelBuilder(channel).create())


def session() -> SparkSession:
    """A new session on the embedded engine, which runs inside this process and needs no Java."""
    from tgfd_spark.engine.runtime import NO_CALL_SITES

    spark = _new_session(_embedded_address(), direct=True)
    for key, value in {"spark.sql.session.timeZone": "UTC", **NO_CALL_SITES}.items():
        spark.conf.set(key, value)
    atexit.register(spark.stop)
    return spark


def connect(address: str) -> SparkSession:
    from pyspark.errors import PySparkException
    from pyspark.sql.connect.client.retries import DefaultPolicy

    from tgfd_spark.engine.runtime import first_lines

    shown = address.partition(";")[0]  # a token may follow
    try:
        spark = _new_session(address, direct=False)
    except (PySparkException, ValueError) as error:
        raise InputError(f"{shown!r} is not a Spark Connect address; write sc://host:port") from error
    # PySpark would retry a dead address for ten minutes.
    client = cast("Any", spark).client
    client.set_retry_policies([DefaultPolicy(max_retries=3, max_backoff=2000)])
    try:
        with warnings.catch_warnings(action="ignore"):
            spark.version  # noqa: B018
    except PySparkException as error:
        client.close()
        reason = (
            "no server answers"
            if "RETRIES_EXCEEDED" in str(error) or "UNAVAILABLE" in str(error)
            else first_lines(error)
        )
        raise EngineError(f"cannot connect to {shown}: {reason}") from error
    client.set_retry_policies([DefaultPolicy(max_retries=7, max_backoff=20_000)])
    return spark

"""Starts the embedded engine, or connects to a Spark Connect server."""

from __future__ import annotations

import atexit
import os
import warnings
from typing import TYPE_CHECKING, Any, cast

from tgfd_spark.errors import EngineError, InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession
    from pyspark.sql.connect.client import DefaultChannelBuilder

_NO_STATISTICS = "SAIL_EXECUTION__COLLECT_STATISTICS=false"


def _new_session(channel: DefaultChannelBuilder) -> SparkSession:
    from pyspark import SparkContext
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    from tgfd_spark.engine.runtime import CONNECT_MODE

    # Points pyspark.sql.functions at Connect, unless that would break a classic session of the caller's.
    if SparkContext._active_spark_context is None:
        os.environ[CONNECT_MODE] = "1"
    return cast("SparkSession", ConnectSession.builder.channelBuilder(channel).create())


def session() -> SparkSession:
    """A new session on the embedded engine, which runs inside this process and needs no Java."""
    from tgfd_spark.engine.embedded import embedded_channel_builder
    from tgfd_spark.engine.runtime import NO_CALL_SITES

    spark = _new_session(embedded_channel_builder())
    for key, value in {"spark.sql.session.timeZone": "UTC", **NO_CALL_SITES}.items():
        spark.conf.set(key, value)
    atexit.register(spark.stop)
    return spark


def connect(address: str) -> SparkSession:
    """A new session on the server at `sc://host:port`."""
    from pyspark.errors import PySparkException
    from pyspark.sql.connect.client import DefaultChannelBuilder
    from pyspark.sql.connect.client.retries import DefaultPolicy

    from tgfd_spark.engine.runtime import first_lines, is_sail, logger

    shown = address.partition(";")[0]  # a token may follow
    try:
        spark = _new_session(DefaultChannelBuilder(address))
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
        is_silent = "RETRIES_EXCEEDED" in str(error) or "UNAVAILABLE" in str(error)
        reason = "no server answers" if is_silent else first_lines(error)
        raise EngineError(f"cannot connect to {shown}: {reason}") from error
    client.set_retry_policies([DefaultPolicy(max_retries=7, max_backoff=20_000)])
    if is_sail(spark):
        logger.warning("%s is Sail, which can misread NaN unless it runs with %s", shown, _NO_STATISTICS)
    return spark

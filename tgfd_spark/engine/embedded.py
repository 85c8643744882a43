"""Starts the embedded engine: Sail, a Spark Connect server that runs on threads of this process."""

from __future__ import annotations

import atexit
import ctypes
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import grpc
from pysail.spark import SparkConnectServer
from pyspark.sql.connect.client import DefaultChannelBuilder

from tgfd_spark.engine.environment import SAIL_MEMORY_LIMIT, embedded_memory, environment
from tgfd_spark.engine.interrupts import uninterrupted
from tgfd_spark.engine.port_locks import LOOPBACK
from tgfd_spark.engine.private_port import PrivatePort
from tgfd_spark.engine.temporary import temporary_folder
from tgfd_spark.errors import EngineError

_CHANNEL_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    # The largest value means never. gRPC would hang up after half an hour without a query.
    ("grpc.client_idle_timeout_ms", 2**31 - 1),
]
_START_SECONDS = 60
_SIGACTION_BYTES = 512  # more than `struct sigaction` takes on any system

_starting = threading.Lock()


def _sail_settings() -> dict[str, str]:
    """Sail reads its settings from the environment. The user's own win."""
    defaults = {
        "RUST_LOG": "off",
        # A notebook may sit idle for days.
        "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(30 * 86_400),
        "SAIL_PARQUET__COMPRESSION": "snappy",
        # With statistics, Sail takes a column whose min equals its max for a constant. Parquet leaves NaN out of both.
        "SAIL_EXECUTION__COLLECT_STATISTICS": "false",
        # Sail plans by recursion, and the most deeply nested rule overflows its usual stack of 8 MiB.
        "SAIL_RUNTIME__STACK_SIZE": str(64 * 2**20),
        # Past this much memory, sorts and aggregations spill to disk.
        "SAIL_RUNTIME__MEMORY_POOL__TYPE": "greedy",
        SAIL_MEMORY_LIMIT: str(embedded_memory()),
        "SAIL_RUNTIME__TEMPORARY_FILES__PATHS": json.dumps([temporary_folder()], ensure_ascii=False),
    }
    return {name: value for name, value in defaults.items() if name not in os.environ}


@contextmanager
def _keeping_sigint_handler() -> Iterator[None]:
    """Sail installs a SIGINT handler, once, that shuts its server down and keeps Python from waking up.

    This undoes it through the C library, because the `signal` module works in the main thread only.
    """
    if sys.platform == "win32":
        yield
        return
    sigaction = ctypes.CDLL(None).sigaction
    previous = ctypes.create_string_buffer(_SIGACTION_BYTES)
    sigaction(signal.SIGINT, None, previous)
    try:
        yield
    finally:
        sigaction(signal.SIGINT, previous, None)


def _channel_builder(port: int) -> DefaultChannelBuilder:
    return DefaultChannelBuilder(f"sc://{LOOPBACK}:{port}", _CHANNEL_OPTIONS)


def _connect_first(port: int) -> None:
    """Returns once the server answers. By then it has installed its signal handler."""
    channel = _channel_builder(port).toChannel()
    if sys.platform == "linux":
        private_port = PrivatePort(port, channel)
        atexit.register(private_port.close)
        private_port.lock()
    else:
        atexit.register(channel.close)
        grpc.channel_ready_future(channel).result(_START_SECONDS)


@cache
def _start_server() -> int:
    """Returns its port."""
    with environment(_sail_settings()):
        server = SparkConnectServer(LOOPBACK, 0)
    # An interrupt here would leave the port open, or Sail's handler in place.
    with uninterrupted(), _keeping_sigint_handler():
        server.start()
        atexit.register(server.stop)
        port: int = server.listening_address[1]
        _connect_first(port)
    return port


def embedded_channel_builder() -> DefaultChannelBuilder:
    """How a session reaches this process's one server, which starts on first need."""
    try:
        with _starting:
            return _channel_builder(_start_server())
    except (RuntimeError, ValueError, OSError, grpc.FutureTimeoutError) as error:
        raise EngineError(f"the embedded engine did not start: {error}") from error

"""How classic Spark, Spark Connect and the embedded engine (Sail) differ."""

from __future__ import annotations

import logging
import os
import re
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar
from urllib.parse import quote
from weakref import WeakKeyDictionary

import pyarrow as pa
from google.protobuf.message import DecodeError
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from tgfd_spark.engine.environment import environment, machine_cores
from tgfd_spark.engine.parallel import QueryTag, map_in_threads
from tgfd_spark.errors import EngineError, InputError

CONNECT_MODE = "SPARK_CONNECT_MODE_ENABLED"
SHUFFLE_PARTITIONS = "spark.sql.shuffle.partitions"
MAX_PARTITIONS = 4096
_SPARKS_DEFAULT_PARTITIONS = 200
# Recording each expression's Python call site costs more than building it.
NO_CALL_SITES = {"spark.python.sql.dataFrameDebugging.enabled": "false"}
ENGINE_FAILURES = (PySparkException, Py4JError, OSError, MemoryError)

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

logger = logging.getLogger("tgfd_spark")


def scheme_of(path: str) -> str:
    """The URI scheme of a path, or ''. One letter is a Windows drive."""
    found = re.match(r"([A-Za-z][A-Za-z0-9+.-]+):/", path)
    return found[1].lower() if found else ""


def first_lines(error: BaseException) -> str:
    """An engine's message without its stack trace."""
    text = re.split(r"\n\s*(?:at |JVM stacktrace)", str(error))[0]
    return " ".join(text.split())[:1000] or type(error).__name__


def _is_connect(spark: SparkSession) -> bool:
    return ".connect." in type(spark).__module__


_SAIL_SESSIONS: WeakKeyDictionary[SparkSession, bool] = WeakKeyDictionary()


def is_sail(spark: SparkSession) -> bool:
    if spark not in _SAIL_SESSIONS:
        # Spark answers with its version, a space and a commit hash, and Sail with a version only.
        _SAIL_SESSIONS[spark] = _is_connect(spark) and " " not in spark.sql("SELECT version()").collect()[0][0]
    return _SAIL_SESSIONS[spark]


class Runtime:
    """A session, with all that depends on which engine is behind it."""

    def __init__(self, spark: SparkSession) -> None:
        if not hasattr(spark, "createDataFrame"):
            raise InputError(f"expected a SparkSession, not {type(spark).__name__}")
        self.spark = spark
        self._tokens: dict[int, list[int]] = {}
        self.is_connect = _is_connect(spark)
        self.graph_folder: str | None = None
        """The folder that the graph was read from, as the engine names it. Nothing may be written there."""

    @property
    def is_sail(self) -> bool:
        return is_sail(self.spark)

    @property
    def name(self) -> str:
        if self.is_sail:
            return "embedded"
        return "Spark Connect" if self.is_connect else "Spark"

    @cached_property
    def is_one_machine(self) -> bool:
        """Whether every task sees this process's disk."""
        if self.is_connect:
            return self.is_sail
        return re.fullmatch(r"local(\[.*\])?", self.spark.sparkContext.master or "") is not None

    @property
    def partitions(self) -> int:
        """How many partitions the engine gives a shuffle."""
        if self.is_sail:
            return machine_cores()
        setting = self.spark.conf.get(SHUFFLE_PARTITIONS, "auto") or ""
        if setting.isdigit() and int(setting) > 0:
            return min(int(setting), MAX_PARTITIONS)
        return _SPARKS_DEFAULT_PARTITIONS

    def partition_tokens(self, partitions: int) -> list[int]:
        """For each partition, a long that `repartition` sends there. Each engine has its own hash, so it is asked."""
        if partitions not in self._tokens:
            placed = self.spark.range(64 * partitions).repartition(partitions, "id")
            first = placed.withColumn("part", F.spark_partition_id()).groupBy("part").min("id").collect()
            self._tokens[partitions] = [token for _, token in sorted(first)]
        return self._tokens[partitions]

    @property
    def large_plan_settings(self) -> dict[str, str]:
        """What Spark needs to plan a rule that is deeply nested, or reads dozens of attributes."""
        settings = {}
        if not self.is_one_machine:
            # A checkpoint would try every combination of the names that its grouping columns have been given.
            settings["spark.sql.optimizer.expressionProjectionCandidateLimit"] = "1"
        if self.is_connect and not self.is_sail:
            # A server resolves a plan all at once, and would give up after 100 rounds.
            settings["spark.sql.analyzer.maxIterations"] = "1000"
        return settings

    @property
    def placing_settings(self) -> dict[str, str]:
        """Lets a join keep inputs that are partitioned by only one of its keys."""
        return {} if self.is_sail else {"spark.sql.requireAllClusterKeysForCoPartition": "false"}

    @property
    def scratch_options(self) -> dict[str, str]:
        """Intermediate files are read once or twice, so they are written for speed, and in pieces that split."""
        if self.is_sail:
            return {"dictionary_enabled": "false", "statistics_enabled": "chunk", "max_row_group_size": "131072"}
        return {"parquet.enable.dictionary": "false", "compression": "snappy"}

    def each(self, task: Callable[[_Item], _Answer], items: Iterable[_Item]) -> list[_Answer]:
        """Runs a few tasks at once, so that one's planning and last partitions overlap another's work."""
        tag = QueryTag(self.spark, is_connect=self.is_connect)
        return map_in_threads(tag, task, items, threads=2 if self.is_sail else 4)

    @property
    def jvm(self) -> Any:
        """For what the DataFrame API cannot do on classic Spark: moving files, and looking for a jar."""
        return self.spark.sparkContext._jvm

    @cached_property
    def has_graphframes(self) -> bool:
        if self.is_connect:
            return False
        with suppress(Py4JError, PySparkException):
            self.jvm.Thread.currentThread().getContextClassLoader().loadClass("org.graphframes.GraphFramePythonAPI")
            return True
        return False

    def write_location(self, path: str) -> str:
        """Sail reads a location as a URL and as a glob, even for writing."""
        if not self.is_sail:
            return path
        scheme = scheme_of(path)
        if scheme in ("", "file"):
            return "file://" + quote(os.path.abspath(re.sub(r"^file:(//)?", "", path)))
        return f"{scheme}:{quote(path[len(scheme) + 1 :], safe='/@:')}"

    def read_location(self, path: str) -> str:
        """Spark reads a location as a glob."""
        return self.write_location(path) if self.is_sail else re.sub(r"([\\*?\[\]{}])", r"\\\1", path)

    def frame(self, table: pa.Table) -> DataFrame:
        """A DataFrame from an Arrow table that has only text and long columns."""
        types = {pa.string(): T.StringType(), pa.int64(): T.LongType()}
        schema = T.StructType([T.StructField(field.name, types[field.type]) for field in table.schema])
        return self.spark.createDataFrame(table, schema)

    def checkpoint(self, frame: DataFrame) -> DataFrame:
        """Computes `frame` now, and keeps its rows on the executors."""
        active = getattr(type(self.spark), "_active_session", None) if self.is_connect else None
        if active is None:
            return frame.localCheckpoint()
        # The Connect client ties the result to the thread's active session, not to the frame's.
        before = getattr(active, "session", None)
        active.session = self.spark
        try:
            return frame.localCheckpoint()
        except DecodeError:
            return self._checkpoint_through_a_view(frame)
        finally:
            active.session = before

    def _checkpoint_through_a_view(self, frame: DataFrame) -> DataFrame:
        """The Connect client cannot put a plan of over 50 steps into a checkpoint, but can put one into a view."""
        name = f"tgfd_{uuid.uuid4().hex}"
        frame.createTempView(name)
        try:
            return self.spark.table(name).localCheckpoint()
        finally:
            self.spark.catalog.dropTempView(name)

    def lookup(self, **columns: Sequence[int | str]) -> DataFrame:
        """A small table to join against: `lookup(pos=[0, 1], name=["a", "b"])` has two rows."""
        arrays = {}
        for name, values in columns.items():
            is_text = values and isinstance(values[0], str)
            arrays[name] = pa.array(values, pa.string() if is_text else pa.int64())
        frame = self.frame(pa.table(arrays))
        return frame if self.is_sail else F.broadcast(frame)

    @contextmanager
    def working(self, settings: Mapping[str, str] | None = None) -> Iterator[None]:
        """Wraps all work on the session: applies `settings` for its duration, and turns failures into ours."""
        conf = self.spark.conf
        before: dict[str, str | None] = {}
        # PySpark picks its classic or Connect functions by one variable for the whole process.
        with environment({CONNECT_MODE: "1" if self.is_connect else None}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"pyspark|graphframes")
            try:
                for key, value in (settings or {}).items():
                    before[key] = conf.get(key, None)
                    conf.set(key, value)
                yield
            except KeyboardInterrupt:
                if not self.is_connect:  # the Connect client cancels its query by itself
                    with suppress(*ENGINE_FAILURES):
                        self.spark.interruptAll()
                raise
            except ENGINE_FAILURES as error:
                raise EngineError(f"the engine failed: {first_lines(error)}") from error
            finally:
                with suppress(*ENGINE_FAILURES):
                    for key, old in before.items():
                        if old is None:
                            conf.unset(key)
                        else:
                            conf.set(key, old)

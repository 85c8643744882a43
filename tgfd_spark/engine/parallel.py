"""Runs tasks that query one session on a few threads, and stops them on Ctrl-C."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

from pyspark.sql import SparkSession

_WAIT_FOR_TASKS_SECONDS = 1
_CANCEL_EVERY_SECONDS = 0.02

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class QueryTag:
    """Marks the queries of some threads, so that they can be cancelled and the caller's own are not."""

    def __init__(self, spark: SparkSession, *, is_connect: bool) -> None:
        self._name = f"tgfd-{uuid.uuid4().hex}"
        # On classic Spark, a session's tag can be cancelled only from the thread that added it.
        self._add = spark.addTag if is_connect else spark.sparkContext.addJobTag
        self._cancel = spark.interruptTag if is_connect else spark.sparkContext.cancelJobsWithTag

    def add_to_this_thread(self) -> None:
        self._add(self._name)

    def cancel_queries(self) -> None:
        self._cancel(self._name)


def _cancel_until_done(tag: QueryTag, futures: Sequence[Future[Any]]) -> None:
    """A task that is between two queries starts the next, so one cancellation is not enough."""
    with suppress(Exception):  # the session has been stopped, and its queries with it
        while running := [future for future in futures if not future.done()]:
            tag.cancel_queries()
            wait(running, _CANCEL_EVERY_SECONDS)


def map_in_threads(
    tag: QueryTag, task: Callable[[_Item], _Answer], items: Iterable[_Item], threads: int
) -> list[_Answer]:
    """The answers, in the order of `items`."""

    def tagged_task(item: _Item) -> _Answer:
        tag.add_to_this_thread()
        return task(item)

    pool = ThreadPoolExecutor(threads)
    futures: list[Future[_Answer]] = []
    try:
        try:
            for item in items:
                futures.append(pool.submit(tagged_task, item))
            return [future.result() for future in futures]
        except Exception:
            pool.shutdown(cancel_futures=True)  # waits, because the caller deletes the running tasks' files next
            raise
    except KeyboardInterrupt:
        pool.shutdown(wait=False, cancel_futures=True)
        canceller = threading.Thread(target=_cancel_until_done, args=(tag, futures), daemon=True)
        canceller.start()
        canceller.join(_WAIT_FOR_TASKS_SECONDS)
        raise
    finally:
        pool.shutdown(wait=False)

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


def _cancel_until_done(spark: SparkSession, tag: str, futures: Sequence[Future[Any]]) -> None:
    """A task that is between two queries starts the next, so one cancellation is not enough."""
    with suppress(Exception):  # the session has been stopped, and its queries with it
        while running := [future for future in futures if not future.done()]:
            spark.interruptTag(tag)
            wait(running, _CANCEL_EVERY_SECONDS)


def map_in_threads(
    spark: SparkSession, task: Callable[[_Item], _Answer], items: Iterable[_Item], threads: int
) -> list[_Answer]:
    """The answers, in the order of `items`. The queries are tagged, so that the caller's own are never cancelled."""
    tag = f"tgfd-{uuid.uuid4().hex}"

    def tagged_task(item: _Item) -> _Answer:
        spark.addTag(tag)  # for this thread only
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
        canceller = threading.Thread(target=_cancel_until_done, args=(spark, tag, futures), daemon=True)
        canceller.start()
        canceller.join(_WAIT_FOR_TASKS_SECONDS)
        raise
    finally:
        pool.shutdown(wait=False)

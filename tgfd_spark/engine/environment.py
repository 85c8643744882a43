"""What an engine takes from the machine and the process: cores, memory and environment variables."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

SAIL_MEMORY_LIMIT = "SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE"


def machine_memory() -> int:
    """In bytes, within a container's limit."""
    limits = [int(psutil.virtual_memory().total)]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def machine_cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def embedded_memory() -> int:
    """The bytes that the embedded engine's sorts, aggregations and joins may take together."""
    setting = os.environ.get(SAIL_MEMORY_LIMIT, "")
    return int(setting) if setting.isdecimal() and int(setting) > 0 else machine_memory() // 2


def _set_variables(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def environment(values: Mapping[str, str | None]) -> Iterator[None]:
    """Sets environment variables for the length of a block. None removes one."""
    before = {name: os.environ.get(name) for name in values}
    try:
        _set_variables(values)
        yield
    finally:
        _set_variables(before)

"""Local temporary folders that go when the process ends."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from collections.abc import Callable
from functools import partial

from tgfd_spark.engine.interrupts import on_forced_exit


def at_any_exit(cleanup: Callable[[], object]) -> None:
    atexit.register(cleanup)
    on_forced_exit(cleanup)


def temporary_folder() -> str:
    """A new folder that only this user can open."""
    folder = tempfile.mkdtemp(prefix="tgfd-")
    at_any_exit(partial(shutil.rmtree, folder, ignore_errors=True))
    return folder

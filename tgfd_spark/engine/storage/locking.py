"""One run at a time in an output folder. A killed run does not block the next."""

from __future__ import annotations

import os
import re
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tgfd_spark.engine.interrupts import on_forced_exit
from tgfd_spark.engine.runtime import ENGINE_FAILURES, logger
from tgfd_spark.engine.storage import WritableStorage, join
from tgfd_spark.errors import EngineError, InputError

_BEAT_SECONDS = 2.0
_BEATS_MISSED = 15
_LEASE = re.compile(r"[0-9a-f]{32}-\d+")


def _refusal(shown: str) -> InputError:
    return InputError(f"{shown}: another run is writing to this folder")


@contextmanager
def system_lock(folder: str, shown: str) -> Iterator[bool]:
    """Locks a local folder until the block or the process ends. Gives False where the system has no such locks."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_held = True
        except BlockingIOError:
            raise _refusal(shown) from None
        except OSError:  # as on some network file systems
            is_held = False
        yield is_held
    finally:
        os.close(descriptor)


class Lease:
    """A lock for any file system. As a heartbeat, its holder replaces the file `<name>-0` with `<name>-1`, and so on.

    A second run watches whether the number grows, so no two clocks need agree. If it does not, that run deletes the
    file and takes over. A holder that was merely stalled then finds its file gone, and gives up.
    """

    def __init__(self, storage: WritableStorage, folder: str, shown: str, beat_seconds: float = _BEAT_SECONDS) -> None:
        self._storage = storage
        self._folder = folder
        self._shown = shown
        self._beat_seconds = beat_seconds
        self._name = uuid.uuid4().hex
        self._beats = 0
        self._guard = threading.Lock()
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)

    def _path(self, beat: int) -> str:
        return join(self._folder, f"{self._name}-{beat}")

    def _leases(self) -> set[str]:
        while True:
            with suppress(FileNotFoundError):  # one was replaced during the listing
                return set(filter(_LEASE.fullmatch, self._storage.files_under(self._folder)))

    def _others(self) -> set[str]:
        return {name for name in self._leases() if not name.startswith(self._name)}

    def _keep_beating(self) -> None:
        while not self._released.wait(self._beat_seconds):
            with self._guard, suppress(*ENGINE_FAILURES):
                if not self._storage.exists(self._path(self._beats)):
                    return
                self._storage.write(self._path(self._beats + 1), b"")
                self._beats += 1
                self._storage.delete(self._path(self._beats - 1))

    def _remove_dead_leases(self) -> None:
        """Raises if their holder turns out to be alive."""
        found = self._others()
        if not found:
            return
        logger.info("another run has a lock on %s; waiting to see whether it is alive", self._shown)
        for _ in range(_BEATS_MISSED):
            time.sleep(self._beat_seconds)
            now = self._others()
            if now - found:
                raise _refusal(self._shown)
            if not now:
                return
        for name in found:
            self._storage.delete(join(self._folder, name))

    def __enter__(self) -> Lease:
        self._remove_dead_leases()
        self._storage.write(self._path(0), b"")
        self._heart.start()
        on_forced_exit(self.__exit__)
        if self._others():  # two newcomers at once
            self.__exit__()
            raise _refusal(self._shown)
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._heart.join()
        with suppress(*ENGINE_FAILURES):
            for name in self._leases():
                if name.startswith(self._name):
                    self._storage.delete(join(self._folder, name))
            self._storage.delete_if_empty(self._folder)

    def check(self) -> None:
        """Raises if the lease has been lost."""
        with self._guard:
            if not self._storage.exists(self._path(self._beats)):
                raise EngineError(f"{self._shown}: this run stalled, and another took the folder over")

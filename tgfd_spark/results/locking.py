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
    """For a local folder; False where there are no such locks. The system drops one with its process."""
    if sys.platform == "win32":
        yield False
        return
    import fcntl

    descriptor, is_held = os.open(folder, os.O_RDONLY), False
    try:
        with suppress(OSError):
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise _refusal(shown) from None
            is_held = True
        yield is_held
    finally:
        os.close(descriptor)


class Lease:
    """A lock for any file system: a file that its holder keeps replacing with one of the next number.

    A newcomer watches for that, so no two clocks need agree. It deletes a lease that stands still, which tells a holder
    that was merely stalled to give up.
    """

    def __init__(self, storage: WritableStorage, folder: str, shown: str, beat_seconds: float = _BEAT_SECONDS) -> None:
        self._storage, self._folder, self._shown, self._beat_seconds = storage, folder, shown, beat_seconds
        self._name, self._beats = uuid.uuid4().hex, 0
        self._guard, self._released = threading.Lock(), threading.Event()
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

    def _outwait(self) -> None:
        if not (found := self._others()):
            return
        logger.info("another run has a lock on %s; waiting to see whether it is alive", self._shown)
        for _ in range(_BEATS_MISSED):
            time.sleep(self._beat_seconds)
            if (now := self._others()) - found:
                raise _refusal(self._shown)
            if not now:
                return
        for name in found:
            self._storage.delete(join(self._folder, name))

    def __enter__(self) -> Lease:
        self._outwait()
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
        with self._guard:
            if not self._storage.exists(self._path(self._beats)):
                raise EngineError(f"{self._shown}: this run stalled, and another took the folder over")

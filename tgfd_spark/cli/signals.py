"""Ctrl-C and SIGTERM during a command.

Either one raises KeyboardInterrupt, so that the command cancels its queries and cleans up as it unwinds. That is all
when another program has called `main`. The `tgfd` program also ends its own process, whether or not the command has
finished unwinding, because a call into Java or native code may not return for minutes.
"""

from __future__ import annotations

import atexit
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

from tgfd_spark.cli.failures import Failure
from tgfd_spark.engine.interrupts import STOP_SIGNALS, publishing_lock, run_cleanups, stop_signals_handled_by

# Together these stay under two seconds.
_UNWIND_SECONDS = 0.7
_CHILDREN_SECONDS = 0.4
_MESSAGE_SECONDS = 0.2
# Deleting takes as long as the disk needs. This limit is for a store that does not answer.
_CLEANUP_SECONDS = 10


def _run_for_at_most(seconds: float, task: Callable[[], object]) -> None:
    thread = threading.Thread(target=task, daemon=True)
    thread.start()
    thread.join(seconds)


def _end_child_processes() -> None:
    """The JVM, or the scripts that are starting it. SIGTERM first, so that Spark can tell its cluster."""
    if "pyspark" not in sys.modules:
        return
    import psutil

    def signal_all(processes: list[psutil.Process], action: Callable[[psutil.Process], None]) -> None:
        for process in processes:
            with suppress(psutil.Error):
                action(process)

    # A suspended script cannot start one more process that we would miss.
    children: list[psutil.Process] = []
    while found := [child for child in psutil.Process().children(recursive=True) if child not in children]:
        signal_all(found, psutil.Process.suspend)
        children += found
    signal_all(children, psutil.Process.terminate)
    signal_all(children, psutil.Process.resume)
    _, survivors = psutil.wait_procs(children, _CHILDREN_SECONDS)
    signal_all(survivors, psutil.Process.kill)
    psutil.wait_procs(survivors, _CHILDREN_SECONDS)


def _ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


class Interruption:
    """`failure` is set once a signal has come. `report` prints it before the process is ended."""

    def __init__(self, report: Callable[[Failure], object]) -> None:
        self.failure: Failure | None = None
        self._report = report
        self._raised_at: float | None = None

    def _note(self, number: int) -> Failure:
        """The first signal decides the exit status."""
        self.failure = self.failure or Failure.of_signal(number)
        return self.failure

    def _on_signal(self, number: int, _: FrameType | None) -> None:
        self._note(number)
        # A second Ctrl-C must not cut the cleanup short.
        if self._raised_at is None or time.monotonic() - self._raised_at > _CLEANUP_SECONDS:
            self._raised_at = time.monotonic()
            logging.disable()  # PySpark and Py4J log a traceback for each call that is cut short
            raise KeyboardInterrupt

    @contextmanager
    def raising(self) -> Iterator[None]:
        """Turns both signals into KeyboardInterrupt, and puts the caller's handlers back afterwards."""
        disabled_level = logging.root.manager.disable
        try:
            with stop_signals_handled_by(self._on_signal):
                yield
        finally:
            logging.disable(disabled_level)

    @contextmanager
    def ending_the_process(self) -> Iterator[None]:
        """Likewise, but after a signal this block never returns. For the main thread only."""
        with self.raising(), self._watchdog():
            try:
                yield
            finally:
                if self.failure:
                    self._end_process(self.failure)
                # Python's own shutdown is short, and it deletes the temporary folders.
                atexit.register(_ignore_stop_signals)

    @contextmanager
    def _watchdog(self) -> Iterator[None]:
        """Python writes a signal's number to a socket at once, even while the main thread cannot run a handler."""
        reader, writer = socket.socketpair()
        writer.setblocking(False)

        def watch() -> None:
            with reader:
                while received := reader.recv(1):
                    if received[0] in STOP_SIGNALS:
                        failure = self._note(received[0])
                        time.sleep(_UNWIND_SECONDS)
                        self._end_process(failure)

        threading.Thread(target=watch, daemon=True).start()
        previous = signal.set_wakeup_fd(writer.fileno())
        report_unraisable = sys.unraisablehook

        def report_unless_interrupted(event: sys.UnraisableHookArgs) -> None:
            """Python prints and drops a KeyboardInterrupt that strikes in a `__del__`."""
            if not self.failure:
                report_unraisable(event)

        sys.unraisablehook = report_unless_interrupted
        try:
            yield
        finally:
            sys.unraisablehook = report_unraisable
            signal.set_wakeup_fd(previous)
            writer.close()

    def _end_process(self, failure: Failure) -> NoReturn:
        """The main thread and the watchdog may both get here. The first keeps the lock."""
        publishing_lock.acquire()
        try:
            logging.disable()
            _end_child_processes()
            _run_for_at_most(_CLEANUP_SECONDS, run_cleanups)
            _run_for_at_most(_MESSAGE_SECONDS, lambda: self._report(failure))  # nobody may be reading the pipe
        finally:
            os._exit(failure.status)

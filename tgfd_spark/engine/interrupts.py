"""What the rest of the code needs so that Ctrl-C and SIGTERM do no harm. `cli/signals.py` acts on it."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

publishing_lock = threading.RLock()
"""Held inside `uninterrupted`. Whoever ends the process takes it first."""

_cleanups: list[Callable[[], object]] = []


def is_main_thread() -> bool:
    """Python runs signal handlers in the main thread, and no other thread may set one."""
    return threading.current_thread() is threading.main_thread()


@contextmanager
def stop_signals_handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Leaves alone a signal that is ignored, or whose handler was not set from Python and could not be put back."""
    with ExitStack() as stack:
        for number in STOP_SIGNALS:
            previous = signal.getsignal(number)
            if is_main_thread() and previous not in (None, signal.SIG_IGN):
                stack.callback(signal.signal, number, previous)
                signal.signal(number, handler)
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM take effect only after this block. For a few quick steps that must all happen."""
    received: list[int] = []
    try:
        with stop_signals_handled_by(lambda number, _: received.append(number)), publishing_lock:
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def on_forced_exit(cleanup: Callable[[], object]) -> None:
    """Calls `cleanup` if a signal ends the `tgfd` program, which skips `atexit` and may skip `finally` blocks.

    It may be called long after the usual cleanup, and from another thread, so it must be safe to repeat.
    """
    _cleanups.append(cleanup)


def run_cleanups() -> None:
    """The latest first."""
    while _cleanups:
        with suppress(Exception):
            _cleanups.pop()()

"""Progress on standard error, and text that is safe to print."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.live import Live
from rich.text import Text

from tgfd_spark.cli.streams import print_to_stderr, write_stderr
from tgfd_spark.engine.interrupts import on_forced_exit
from tgfd_spark.report.text import visible

_TICK_SECONDS = 0.5
_SILENT_SECONDS = 3
_HEARTBEAT_SECONDS = 60


@dataclass(frozen=True)
class Reply:
    """What a command has to say: `data` for --json, `show` for people."""

    data: object
    show: Callable[[], None]
    status: int = 0


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit with status 1, which means that a rule failed."""
        raise BrokenPipeError


def console() -> Console:
    return _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


class _Progress(logging.Handler):
    """One line that is redrawn on a terminal, and a line for each step in a log. A short run shows neither."""

    def __init__(self, verbose: bool, quiet: bool) -> None:
        super().__init__()
        self._verbose, self._quiet = verbose, quiet
        self._started = self._shown_at = time.monotonic()
        self._step, self._shown = "starting", ""
        self._console = _Console(stderr=True, markup=False, highlight=False, emoji=False)
        self.live = Live(
            console=self._console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )

    def _line(self, text: str) -> str:
        return f"[{time.monotonic() - self._started:4.0f} s] {text}"

    def emit(self, record: logging.LogRecord) -> None:
        text = visible(record.getMessage())
        if record.levelno >= logging.WARNING:
            write_stderr(lambda: self._console.print(f"warning: {text}", soft_wrap=True))
        elif self._verbose:
            print_to_stderr(self._line(text))
        elif record.levelno == logging.INFO:
            self._step = text

    def tick(self) -> None:
        now = time.monotonic()
        if self._quiet or self._verbose or now - self._started < _SILENT_SECONDS:
            return
        if self._console.is_terminal:
            self.live.start()
            self.live.update(Text(self._line(self._step), style="dim", no_wrap=True), refresh=True)
        elif self._step != self._shown or now - self._shown_at > _HEARTBEAT_SECONDS:
            self._shown, self._shown_at = self._step, now
            print_to_stderr(self._line(self._step))


@contextmanager
def progress(verbose: bool, quiet: bool) -> Iterator[None]:
    logger, handler, done = logging.getLogger("tgfd_spark"), _Progress(verbose, quiet), threading.Event()

    def keep_ticking() -> None:
        while not done.wait(_TICK_SECONDS):
            write_stderr(handler.tick)

    def stop_ticking() -> None:
        done.set()
        ticker.join(_TICK_SECONDS)  # it may be stuck on a pipe that nobody reads
        write_stderr(handler.live.stop)

    ticker = threading.Thread(target=keep_ticking, daemon=True)
    level = logger.level
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    ticker.start()
    on_forced_exit(stop_ticking)  # or the cursor would stay hidden
    try:
        yield
    finally:
        stop_ticking()
        logger.removeHandler(handler)
        logger.setLevel(level)

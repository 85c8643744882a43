"""Shows the library's log on standard error: warnings always, and the current step during a long run."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.live import Live
from rich.text import Text

from tgfd_spark.cli.display import PlainConsole
from tgfd_spark.cli.streams import print_to_stderr, write_stderr
from tgfd_spark.engine.interrupts import on_forced_exit
from tgfd_spark.rules.display.text import visible

_TICK_SECONDS = 0.5
_SILENT_SECONDS = 3
_HEARTBEAT_SECONDS = 60


class _Progress(logging.Handler):
    """One line that is redrawn on a terminal, and a line for each step in a log. A short run shows neither."""

    def __init__(self, *, verbose: bool, quiet: bool) -> None:
        super().__init__()
        self._verbose = verbose
        self._quiet = quiet
        self._started_at = time.monotonic()
        self._step = "starting"
        self._printed_step = ""
        self._printed_at = self._started_at
        self._console = PlainConsole(stderr=True)
        self._live = Live(
            console=self._console, transient=True, auto_refresh=False, redirect_stdout=False, redirect_stderr=False
        )
        self._stopped = threading.Event()
        self._ticker = threading.Thread(target=self._keep_ticking, daemon=True)

    def start(self) -> None:
        self._ticker.start()

    def stop(self) -> None:
        self._stopped.set()
        self._ticker.join(_TICK_SECONDS)  # it may be stuck on a pipe that nobody reads
        write_stderr(self._live.stop)

    def emit(self, record: logging.LogRecord) -> None:
        text = visible(record.getMessage())
        if record.levelno >= logging.WARNING:
            write_stderr(lambda: self._console.print(f"warning: {text}", soft_wrap=True))
        elif self._verbose:
            print_to_stderr(self._with_clock(text))
        elif record.levelno > logging.INFO and not self._quiet:
            write_stderr(lambda: self._console.print(text, soft_wrap=True))
        elif record.levelno == logging.INFO:
            self._step = text

    def _with_clock(self, text: str) -> str:
        return f"[{time.monotonic() - self._started_at:4.0f} s] {text}"

    def _keep_ticking(self) -> None:
        while not self._stopped.wait(_TICK_SECONDS):
            write_stderr(self._show_step)

    def _show_step(self) -> None:
        now = time.monotonic()
        if self._quiet or self._verbose or now - self._started_at < _SILENT_SECONDS:
            return
        if self._console.is_terminal:
            self._live.start()
            self._live.update(Text(self._with_clock(self._step), style="dim", no_wrap=True), refresh=True)
        elif self._step != self._printed_step or now - self._printed_at > _HEARTBEAT_SECONDS:
            self._printed_step = self._step
            self._printed_at = now
            print_to_stderr(self._with_clock(self._step))


@contextmanager
def progress(*, verbose: bool, quiet: bool) -> Iterator[None]:
    logger = logging.getLogger("tgfd_spark")
    previous_level = logger.level
    handler = _Progress(verbose=verbose, quiet=quiet)
    handler.start()
    on_forced_exit(handler.stop)  # or the cursor would stay hidden
    try:
        logger.setLevel(logging.DEBUG)
        logger.addHandler(handler)
        yield
    finally:
        handler.stop()
        logger.removeHandler(handler)
        logger.setLevel(previous_level)

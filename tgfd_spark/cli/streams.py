"""Standard output and standard error, which may be closed, full, or unable to encode a character."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import TextIO

from tgfd_spark.errors import TgfdError


def _point_at_null_device(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)


def _discard_the_rest(stream: TextIO) -> None:
    """Python flushes once more at exit, and would change the exit status if that failed."""
    with suppress(OSError, ValueError):
        _point_at_null_device(stream.fileno())


def _restore_encoding(stream: io.TextIOWrapper, encoding: str, errors: str | None) -> None:
    with suppress(OSError, ValueError):
        stream.reconfigure(encoding=encoding, errors=errors)


@contextmanager
def safe_streams() -> Iterator[None]:
    """Inside, there is always a standard error, and a character that cannot be encoded is printed as an escape."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # or the next file to be opened would get this number, and the engine's log with it
            _point_at_null_device(descriptor)
    with ExitStack() as stack:
        if sys.stderr is None or sys.stderr.closed:
            stack.enter_context(redirect_stderr(stack.enter_context(open(os.devnull, "w"))))
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and not stream.closed:
                stack.callback(_restore_encoding, stream, stream.encoding, stream.errors)
                stream.reconfigure(errors="backslashreplace")
        yield


def has_stdout() -> bool:
    return sys.stdout is not None and not sys.stdout.closed


def write_stdout(write: Callable[[], object]) -> None:
    """Calls `write`, which prints. A reader that has left, as `head` does, is no error."""
    if not has_stdout():
        return
    try:
        write()
        sys.stdout.flush()
    except OSError as error:
        _discard_the_rest(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise TgfdError(f"cannot write to standard output: {error.strerror or error}") from error


def write_stderr(write: Callable[[], object]) -> None:
    """Likewise, but a failure is dropped, because there is nowhere left to report it."""
    try:
        write()
        sys.stderr.flush()
    except OSError:
        _discard_the_rest(sys.stderr)


def print_to_stderr(line: str) -> None:
    write_stderr(lambda: print(line, file=sys.stderr))

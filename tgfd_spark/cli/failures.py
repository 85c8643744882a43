"""Turns whatever ended a command into `error:` lines and an exit status."""

from __future__ import annotations

import json
import signal
import traceback
from contextlib import suppress
from dataclasses import dataclass

from tgfd_spark.cli.reply import Status
from tgfd_spark.cli.streams import print_to_stderr, write_stdout
from tgfd_spark.errors import InputError, TgfdError
from tgfd_spark.rules.display.text import visible


@dataclass(frozen=True)
class Failure:
    lines: list[str]
    status: int

    @classmethod
    def of_signal(cls, number: int) -> Failure:
        """The status is the one that a shell would report: 130 for Ctrl-C, 143 for SIGTERM."""
        return cls(["interrupted" if number == signal.SIGINT else "terminated"], 128 + number)

    @classmethod
    def of_error(cls, error: BaseException) -> Failure:
        if isinstance(error, KeyboardInterrupt):
            return cls.of_signal(signal.SIGINT)
        if isinstance(error, InputError):
            return cls(error.lines(), Status.BAD_INPUT)
        if isinstance(error, TgfdError):
            return cls([str(error)], Status.ENGINE_FAILED)
        if isinstance(error, UnicodeEncodeError) and error.encoding == "utf-8":
            # Python keeps such bytes of an argument or a file's name as lone surrogates, which no engine takes.
            excerpt = error.object[max(error.start - 60, 0) : error.end + 60]
            return cls([f"{excerpt!r} is not UTF-8 text"], Status.BAD_INPUT)
        if isinstance(error, OSError):
            return cls([str(error)], Status.ENGINE_FAILED)
        return cls([f"{error!r:.1000}; --verbose shows where"], Status.ENGINE_FAILED)

    def print_lines(self) -> None:
        for line in self.lines:
            print_to_stderr("error: " + "\n".join(map(visible, line.split("\n"))))

    def print_json(self) -> None:
        with suppress(TgfdError):
            write_stdout(lambda: print(json.dumps({"status": "error", "errors": self.lines}, indent=2)))


def print_traceback(error: BaseException) -> None:
    print_to_stderr("".join(traceback.format_exception(error)).rstrip())

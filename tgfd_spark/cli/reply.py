"""What a command gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum


class Status(IntEnum):
    """The exit status."""

    OK = 0
    ANSWER_IS_NO = 1
    """A rule failed, a candidate does not follow, or no rule was discovered. Never an error."""
    BAD_INPUT = 2
    ENGINE_FAILED = 3


@dataclass(frozen=True)
class Reply:
    """`data` is printed under --json. Otherwise `show` is called, and prints for people."""

    data: object
    show: Callable[[], None]
    status: Status = Status.OK

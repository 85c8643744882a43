"""The options for reading a file: what it cannot say about itself, such as its encoding."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from tgfd_spark.errors import InputError

CHOICES = {"date_order": ("day-first", "month-first"), "bad_rows": ("stop", "skip", "keep")}


def texts_of(given: str | Iterable[str]) -> tuple[str, ...]:
    """For an argument that takes one text or several."""
    if isinstance(given, str):
        return (given,)
    return tuple(map(str, given))


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a point open, for a mapping file or the data to settle."""

    encoding: str | None = None
    date_order: str | None = None
    bad_rows: str | None = None
    absent: tuple[str, ...] = ()
    """The texts that mean "no value", besides the empty one."""
    decimal_comma: tuple[str, ...] = ()
    """The columns whose numbers are written as 1.234,5."""

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            given = getattr(self, name)
            if given is not None and given not in choices:
                raise InputError(f"{name} is {' or '.join(choices)}, not {given!r}")
        try:
            b"a".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(f"there is no encoding {self.encoding!r}; try one such as cp1252 or shift_jis") from None

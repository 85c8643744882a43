"""The errors that the library raises, and how they point at their cause."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_EXCERPT_WIDTH = 160
_PROBLEMS_SHOWN = 100


@dataclass(frozen=True)
class Location:
    """A place in a rule's text. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    text: str

    def excerpt(self) -> str:
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if len(self.text) > _EXCERPT_WIDTH else 0
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + _EXCERPT_WIDTH])
        return f"    {shown}\n    {' ' * (self.column - 1 - start)}^"


@dataclass(frozen=True)
class Problem:
    message: str
    at: Location | None = None

    def __str__(self) -> str:
        if self.at is None:
            return self.message
        return f"{self.at.file}:{self.at.line}:{self.at.column}: {self.message}\n{self.at.excerpt()}"


class TgfdError(Exception):
    """The root of every error that this library raises."""


class InputError(TgfdError):
    """Bad rules, data or arguments. `problems` holds all that were found."""

    def __init__(self, *problems: Problem | str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(Problem(p) if isinstance(p, str) else p for p in problems))

    def lines(self) -> list[str]:
        left_out = len(self.problems) - _PROBLEMS_SHOWN
        return [*map(str, self.problems[:_PROBLEMS_SHOWN]), *([f"and {left_out} more problems"] * (left_out > 0))]

    def __str__(self) -> str:
        return "\n".join(self.lines())


class RuleError(InputError):
    """A rule is malformed or does not fit the graph. `line` and `column` are those of the first problem."""

    @property
    def line(self) -> int | None:
        at = self.problems[0].at
        return at.line if at else None

    @property
    def column(self) -> int | None:
        at = self.problems[0].at
        return at.column if at else None


class EngineError(TgfdError):
    """The engine could not start, or failed while computing."""


def in_file_order(problems: Iterable[Problem]) -> list[Problem]:
    return sorted(problems, key=lambda p: (0, p.at.file, p.at.line, p.at.column) if p.at else (1, "", 0, 0))


def suggest(name: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else the choices."""
    names = sorted(set(known))
    by_lower = {n.lower(): n for n in names}
    nearest = difflib.get_close_matches(name.lower()[:200], by_lower, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean {by_lower[nearest[0]]!r}?"
    return f" (there are: {listed(names)})" if names else ""


def listed(names: Sequence[str], most: int = 12, between: str = ", ") -> str:
    return between.join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")

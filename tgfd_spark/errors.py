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
        """The line, with a caret under the column. A long line is cut to the part around the column."""
        start = 0
        if len(self.text) > _EXCERPT_WIDTH:
            start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        part = self.text[start : start + _EXCERPT_WIDTH]
        shown = "".join(character if character.isprintable() else " " for character in part)
        indent = " " * (self.column - 1 - start)
        return f"    {shown}\n    {indent}^"


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong, and its place if it has one."""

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
        given = [Problem(problem) if isinstance(problem, str) else problem for problem in problems]
        self.problems = tuple(dict.fromkeys(given))

    def lines(self) -> list[str]:
        lines = [str(problem) for problem in self.problems[:_PROBLEMS_SHOWN]]
        left_out = len(self.problems) - _PROBLEMS_SHOWN
        if left_out > 0:
            lines.append(f"and {left_out} more problems")
        return lines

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
    """Sorts by file, line and column. Problems that have no place come last."""

    def place(problem: Problem) -> tuple[int, str, int, int]:
        if problem.at is None:
            return 1, "", 0, 0
        return 0, problem.at.file, problem.at.line, problem.at.column

    return sorted(problems, key=place)


def suggest(name: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: the nearest known one, or else the choices."""
    names = sorted(set(known))
    if not names:
        return ""
    by_lower_case = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(name.lower()[:200], by_lower_case, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean {by_lower_case[nearest[0]]!r}?"
    return f" (there are: {listed(names)})"


def listed(names: Sequence[str], most: int = 12, between: str = ", ") -> str:
    """For example `a, b and 3 more`."""
    text = between.join(names[:most])
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text

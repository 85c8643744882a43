"""Implication is NP-complete, so every search counts its steps. A count, unlike a clock, is the same on each run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.errors import TgfdError, listed

MAX_STEPS = 2_000_000
"""For one question about one rule."""

_MAX_OVERRUNS = 3
_CUT_AFTER_OVERRUNS = 200


class OutOfStepsError(TgfdError):
    """A search has used up its budget."""


class Budget:
    """The steps that one search may still take."""

    def __init__(self, steps: int | None = None) -> None:
        self._limit = steps or MAX_STEPS
        self._left = self._limit

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise OutOfStepsError(
                f"the search stopped at its limit of {self._limit:,} steps; "
                "patterns with many interchangeable vertices are the usual cause, and more labels the cure"
            )


class Budgets:
    """A budget for each of many searches. Once a few have run out, the rest get little, so that the whole ends soon."""

    def __init__(self) -> None:
        self._overruns: list[tuple[str, str]] = []
        """For each search that ran out, the name of its rule and the message."""

    @contextmanager
    def for_rule(self, name: str) -> Iterator[Budget]:
        """If the block runs out of steps, this notes the rule's name, and the caller goes on after the block."""
        steps = MAX_STEPS
        if len(self._overruns) >= _MAX_OVERRUNS:
            steps //= _CUT_AFTER_OVERRUNS
        try:
            yield Budget(steps)
        except OutOfStepsError as error:
            self._overruns.append((name, str(error)))

    @property
    def messages(self) -> list[str]:
        """One line that names the rules whose search stopped, or no line."""
        if not self._overruns:
            return []
        names = list(dict.fromkeys(name for name, _ in self._overruns))
        _, first_cause = self._overruns[0]
        return [f"for {listed(names)}, {first_cause}"]

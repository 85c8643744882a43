"""Implication is NP-complete, so every search counts its steps. A count, unlike a clock, is the same on each run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from tgfd_spark.errors import TgfdError, listed

MAX_STEPS = 2_000_000
"""For one question about one rule."""

_MAX_OVERRUNS = 3


class OutOfStepsError(TgfdError):
    pass


class Budget:
    def __init__(self, steps: int | None = None) -> None:
        self._steps = self._left = steps or MAX_STEPS

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise OutOfStepsError(
                f"the search stopped at its limit of {self._steps:,} steps; "
                "patterns with many interchangeable vertices are the usual cause, and more labels the cure"
            )


class Allowance:
    """Budgets for questions about many rules. Once a few have run out, the rest get little, so the whole ends soon."""

    def __init__(self) -> None:
        self._overruns = 0
        self._stopped: dict[str, None] = {}
        self._cause = ""

    @contextmanager
    def question(self, rule: str) -> Iterator[Budget]:
        """Notes it and goes on if the block runs out of steps."""
        try:
            yield Budget(MAX_STEPS if self._overruns < _MAX_OVERRUNS else MAX_STEPS // 200)
        except OutOfStepsError as error:
            self._overruns += 1
            self._stopped[rule] = None
            self._cause = self._cause or str(error)

    @property
    def messages(self) -> list[str]:
        return [f"for {listed(list(self._stopped))}, {self._cause}"] * bool(self._stopped)

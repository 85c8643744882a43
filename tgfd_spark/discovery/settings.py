"""What the user asks of discovery, and the time that is left for it."""

from __future__ import annotations

import time
from dataclasses import dataclass

from tgfd_spark.errors import InputError

MAX_PATTERN_EDGES = 4
MAX_TOP = 1000
# The rest of the budget is kept for verifying what the search found.
_SEARCH_SHARE = 0.6


@dataclass(frozen=True)
class Settings:
    max_edges: int = 2
    min_confidence: float = 0.98
    min_support: int = 20
    top: int = 40
    time_budget: float = 900
    ignore: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        ranges: dict[str, tuple[type[float], float, float]] = {
            "max_edges": (int, 0, MAX_PATTERN_EDGES),
            "min_confidence": (float, 0.8, 1),
            "min_support": (int, 1, 10**15),
            "top": (int, 1, MAX_TOP),
            "time_budget": (float, 0, 10**9),
        }
        problems = []
        for name, (type_, least, most) in ranges.items():
            value = getattr(self, name)
            if not (isinstance(value, (int, type_)) and least <= value <= most):
                noun = "whole number" if type_ is int else "number"
                problems.append(f"{name.replace('_', '-')} must be a {noun} from {least} to {most:,}, not {value!r}")
        if problems:
            raise InputError(*problems)

    @property
    def allowed(self) -> float:
        """The share of pairs that may disagree."""
        return 1 - self.min_confidence + 1e-12


class Budget:
    def __init__(self, seconds: float) -> None:
        self._started = time.monotonic()
        self._seconds = seconds
        self.cut_short = False

    def _allows(self, share: float) -> bool:
        has_time = time.monotonic() - self._started < self._seconds * share
        if not has_time:
            self.cut_short = True
        return has_time

    def allows_searching(self) -> bool:
        return self._allows(_SEARCH_SHARE)

    def allows_verifying(self) -> bool:
        return self._allows(1)

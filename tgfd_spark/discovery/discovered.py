"""What discovery gives back, and the rule file that it makes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from tgfd_spark.discovery.verifying import Verified
from tgfd_spark.rules.rule import Rules

_HEADER = """\
# Found by tgfd discover. They describe the data as it was: keep those that ought to hold, and delete the rest.
# Support is the number of matches. Confidence is the share of the pairs that meet `if` which also meet `then`.
# `tolerate` covers the violations that were there already; delete it to have them fail the check.
"""
_CUT_SHORT = "# The time budget ran out, so these are the best that had been found by then.\n"


def percentage(share: float) -> str:
    """Rounded down, so that 100% means no exception."""
    hundredths = share * 10_000
    if share < 0.9999:
        hundredths += 1e-9  # 0.57 * 10_000 is just under 5700
    return f"{math.floor(hundredths) / 100:g}%"


def _figures(verified: Verified) -> dict[str, Any]:
    example = None
    if verified.example:
        match, problem = verified.example
        example = {"match": match, "problem": problem}
    return {
        "name": verified.rule.name,
        "within": None if verified.rule.within is None else str(verified.rule.within),
        "support": verified.support,
        "confidence": verified.confidence,
        "violating_matches": verified.violating_matches,
        "example": example,
    }


def _comment(verified: Verified) -> str:
    comment = f"  # support {verified.support:,}, confidence {percentage(verified.confidence)}"
    if verified.violating_matches:
        comment += f", violating matches {verified.violating_matches:,}"
    return comment + "\n"


class Discovered(Rules):
    """The rules, by falling support. `str(...)` is their rule file, and `summary` has their figures."""

    def __init__(self, found: Sequence[Verified], patterns: int, warnings: list[str], is_complete: bool) -> None:
        super().__init__(verified.rule for verified in found)
        self._found = {verified.rule: verified for verified in found}
        self.summary: dict[str, Any] = {
            "complete": is_complete,
            "patterns": patterns,
            "warnings": warnings,
            "rules": [_figures(verified) for verified in found],
        }

    def __str__(self) -> str:
        header = _HEADER if self.summary["complete"] else _HEADER + _CUT_SHORT
        if not self:
            return header + "rules: []\n"
        entries = []
        for rule in self:
            comment = _comment(self._found[rule]) if rule in self._found else ""
            entries.append(comment + str(rule).removeprefix("rules:\n"))
        return header + "rules:\n" + "\n".join(entries)

    __repr__ = __str__

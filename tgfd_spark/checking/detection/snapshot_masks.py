"""Goes between the two forms of time in detection: a `step` with a `mask`, and a snapshot's position `pos`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.rules.timeline import STEP, Timeline, signed
from tgfd_spark.rules.window import Window

STEP_OF_POS = f"pos DIV {STEP}"
BIT_OF_POS = f"shiftleft(1L, CAST(pos % {STEP} AS INT))"


def without(mask: str, cleared: str) -> str:
    """SQL for `mask & ~cleared`. Sail gets `~` wrong in front of `&` or `|`."""
    return f"(({mask}) & (({cleared}) ^ -1L))"


def lowest_bit(mask: str) -> str:
    """SQL for the index of the lowest bit of a mask that has one."""
    without_sign = f"({mask} & {2**63 - 1}L)"  # or subtracting could overflow
    below = without(f"{without_sign} - 1", without_sign)
    return f"least(bit_count({below}), {STEP - 1})"


def highest_bit(mask: str) -> str:
    """SQL for the index of the highest bit of a mask that has one."""
    # With the bit below it cleared, the logarithm is at most 0.42 too high, so rounding gives the index.
    top_heavy = without(mask, f"shiftright({mask}, 1)")
    return f"IF({mask} < 0, {STEP - 1}L, CAST(log2(CAST({top_heavy} AS DOUBLE)) + 0.5D AS BIGINT))"


FIRST_POS = f"(step * {STEP} + {lowest_bit('mask')})"
LAST_POS = f"(step * {STEP} + {highest_bit('mask')})"


def reached_in(step: str) -> str:
    """SQL for the mask of the positions `first_reached` to `last_reached`, in a superstep that holds some of them."""
    from_first = f"shiftleft(-1L, CAST(greatest(first_reached - {step} * {STEP}, 0) AS INT))"
    to_last = f"~shiftleft(-2L, CAST(least(last_reached - {step} * {STEP}, {STEP - 1}) AS INT))"
    return f"({from_first} & ({to_last}))"


def mask_from(position: int) -> str:
    """SQL for a row's mask without the snapshots before a position."""
    step, bit = divmod(position, STEP)
    return f"(CASE WHEN step > {step} THEN mask WHEN step = {step} THEN mask & shiftleft(-1L, {bit}) ELSE 0L END)"


Reach = Mapping[int, Sequence[range]]
"""For each rule's number, and for each position, the positions at or before it that are in reach."""


def strictly_earlier(ranges: Sequence[range]) -> list[range]:
    """Takes each position out of its own reach."""
    return [range(reached.start, min(reached.stop, position)) for position, reached in enumerate(ranges)]


class Clock:
    """`first_judged` is the position from which a rule's status is judged."""

    def __init__(self, runtime: Runtime, timeline: Timeline, first_judged: int) -> None:
        self._runtime = runtime
        self.timeline = timeline
        self.first_judged = first_judged

    def reach(self, window: Window, first_checked: int = 0) -> list[range]:
        """For each snapshot, the positions in its reach. Those before `first_checked` reach nothing."""
        checked = range(first_checked, len(self.timeline))
        return [range(0)] * first_checked + [self.timeline.reach_of(position, window) for position in checked]

    @cached_property
    def _bits(self) -> DataFrame:
        positions = list(range(len(self.timeline)))
        return self._runtime.lookup(
            pos=positions,
            of_step=[pos // STEP for pos in positions],
            bit=[signed(1 << pos % STEP) for pos in positions],
        )

    @cached_property
    def names(self) -> DataFrame:
        """Each `position` with its `instant` and its `spelling`."""
        positions = list(range(len(self.timeline)))
        spellings = [self.timeline.text(position) for position in positions]
        return self._runtime.lookup(position=positions, instant=self.timeline.instants, spelling=spellings)

    @property
    def judged_mask(self) -> Column:
        """A row's mask without the snapshots that are not judged."""
        return F.expr(mask_from(self.first_judged))

    def unfold(self, rows: DataFrame) -> DataFrame:
        """A row for each snapshot in the mask, with its `pos`."""
        return rows.join(self._bits, F.expr("step = of_step AND (mask & bit) != 0"), "inner").drop("of_step", "bit")

    def with_bounds(self, rows: DataFrame, reach: Reach) -> DataFrame:
        """The rows whose `rule` and `pos` reach anything, with the positions `first_reached` and `last_reached`."""
        bounds: dict[str, list[int]] = {"of_rule": [], "from_pos": [], "first_reached": [], "last_reached": []}
        for number, ranges in reach.items():
            for position, reached in enumerate(ranges):
                if reached:
                    bounds["of_rule"].append(number)
                    bounds["from_pos"].append(position)
                    bounds["first_reached"].append(reached[0])
                    bounds["last_reached"].append(reached[-1])
        joined = rows.join(self._runtime.lookup(**bounds), F.expr("rule = of_rule AND pos = from_pos"), "inner")
        return joined.drop("of_rule", "from_pos")

    def with_reach(self, rows: DataFrame, reach: Reach) -> DataFrame:
        """A row for each superstep `far_step` that `pos` reaches, with the snapshots reached as the mask `reached`."""
        steps = f"explode(sequence(first_reached DIV {STEP}, last_reached DIV {STEP}))"
        return (
            self.with_bounds(rows, reach)
            .selectExpr("*", f"{steps if len(self.timeline) > STEP else '0L'} AS far_step")
            .selectExpr("*", f"{reached_in('far_step')} AS reached")
        )

"""How far apart two matches may be, and how many violations a rule puts up with."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from tgfd_spark.errors import Location

SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
MONTHS_IN = {"months": 1, "years": 12}
UNITS = (*SECONDS_IN, *MONTHS_IN, "snapshots")


@dataclass(frozen=True)
class Window:
    """`shortest..longest unit`, both ends included. No `longest` means no end."""

    shortest: int
    longest: int | None
    unit: str | None = None
    at: Location | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        if self.shortest == 0 and self.longest is None and self.unit is None:
            return "any"
        if self.longest == 0:
            span = "0"
        elif self.longest is None:
            span = f"{self.shortest}..inf"
        else:
            span = f"{self.shortest}..{self.longest}"
        return f"{span} {self.unit}" if self.unit else span

    @property
    def needs_unit(self) -> bool:
        """`0` and `any` mean the same in every unit."""
        return self.shortest > 0 or self.longest not in (0, None)


@dataclass(frozen=True)
class Tolerance:
    """A count of violating matches, or a percentage of the matches."""

    amount: Decimal = Decimal(0)
    percent: bool = False

    def __str__(self) -> str:
        if self.percent:
            return f"{self.amount:f}%"
        return f"{self.amount:f}"

    def allows(self, violating: int, matches: int) -> bool:
        allowed = Fraction(self.amount)
        if self.percent:
            allowed = allowed * matches / 100
        return violating <= allowed

"""The ways in which comparing two values can come out, as a set of bits.

`a <= b` leaves the outcomes `LESS | TIE | SAME`, and `a != b` leaves `LESS | TIE | MORE`. Knowing both leaves their
intersection. When no outcome is left, the facts contradict each other.
"""

from __future__ import annotations

from tgfd_spark.rules.operators import OPERATORS, Operator

Outcomes = int
"""Plain bits, because the closure's inner loop would be several times slower with `enum.Flag`."""

LESS = 1
TIE = 2
"""Two spellings of one number, such as the texts `7` and `7.0`: they are unequal, and neither is the greater."""
SAME = 4
MORE = 8
ANY_OUTCOME = LESS | TIE | SAME | MORE


def _outcomes_of(operator: Operator) -> Outcomes:
    """Tries the operator on an example of each outcome."""
    tie = (7, 7.0) if operator.is_order else ("7", "7.0")
    examples = {LESS: (1, 2), TIE: tie, SAME: (1, 1), MORE: (2, 1)}
    return sum(outcome for outcome, values in examples.items() if operator.holds(*values))


OUTCOMES = {symbol: _outcomes_of(operator) for symbol, operator in OPERATORS.items()}
"""For each operator, the outcomes of which it is true."""


def mirrored(outcomes: Outcomes) -> Outcomes:
    """The outcomes of comparing the same two values the other way round."""
    swapped = outcomes & (TIE | SAME)
    if outcomes & LESS:
        swapped |= MORE
    if outcomes & MORE:
        swapped |= LESS
    return swapped


def guarantee(outcomes: Outcomes, operator: str) -> bool:
    """Whether the operator is true of every one of these outcomes."""
    return not outcomes & ~OUTCOMES[operator]

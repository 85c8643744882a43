"""A dependency that a sample suggests, and the tests that tell it from chance."""

from __future__ import annotations

import math
from dataclasses import dataclass

from tgfd_spark.discovery.patterns import TreePattern
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Literal, Same, Term
from tgfd_spark.rules.window import Window

MAX_IF = 3
LIFT = 4
"""Each literal of `if` must cut the share of failures to this part of what it is without the literal."""
_SIGNIFICANCE_LEVEL = 1e-6
_LEAST_CHANCE = 1e-3
_FEWEST_TRIALS = 3


@dataclass(frozen=True)
class Candidate:
    tree: TreePattern
    if_: tuple[Literal, ...]
    then: Literal
    missing: str
    chance: float
    """How often `then` holds with a literal less in `if`."""
    support: float
    """An estimate."""
    windows: tuple[Window | None, ...] = (None,)
    """The widest that the sample allows, then those to fall back on."""

    @property
    def terms(self) -> set[Term]:
        terms = set(self.then.terms)
        for literal in self.if_:
            terms.update(literal.terms)
        return terms

    @property
    def variables(self) -> set[str]:
        return {term.variable for term in self.terms}

    @property
    def shared(self) -> list[Term]:
        """The terms on which `if` wants two matches to agree."""
        return [literal.term for literal in self.if_ if isinstance(literal, Same)]

    @property
    def free(self) -> list[Term]:
        """The ids of the vertices that two matches need not share. With none, the rule is about time alone."""
        ids = (Term(variable, "id") for variable in self.tree.names[: len(self.tree.labels)])
        return [term for term in ids if Same(term) not in (*self.if_, self.then)]

    @property
    def dependency(self) -> Dependency:
        return Dependency(self.tree.pattern(self.variables), self.windows[0], self.if_, (self.then,), self.missing)

    def is_beyond_chance(self, trials: int) -> bool:
        """Whether so many independent cases would hardly all meet `then` by luck."""
        log_p_value = trials * math.log(max(self.chance, _LEAST_CHANCE))
        return trials >= _FEWEST_TRIALS and log_p_value <= math.log(_SIGNIFICANCE_LEVEL)

"""The paper's triple (pattern, interval, X -> Y): the part of a rule that decides what violates it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

from tgfd_spark.errors import Problem, suggest
from tgfd_spark.rules.literals import Condition, Has, Literal, Other, PairLiteral, Same, Term
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.window import Window

MAX_LITERALS = 200


@dataclass(frozen=True)
class Dependency:
    match: Pattern
    within: Window | None
    if_: tuple[Literal, ...]
    then: tuple[Literal, ...]
    missing: str

    @property
    def literals(self) -> tuple[Literal, ...]:
        return self.if_ + self.then

    @property
    def terms(self) -> list[Term]:
        """Every term that the rule names, once, in order of appearance."""
        return list(dict.fromkeys(term for literal in self.literals for term in literal.terms))

    @property
    def is_ordered(self) -> bool:
        """Whether the two orders of a pair count apart."""
        return any(isinstance(literal, Other) for literal in self.literals)

    @property
    def admission(self) -> list[Condition]:
        """What a match must meet to take part."""
        conditions: list[Condition] = [c for c in self.if_ if isinstance(c, Condition)]
        conditions += [Has(literal.term) for literal in self.if_ if isinstance(literal, Same)]
        if self.missing == "skip":
            conditions += [Has(term) for literal in self.then for term in literal.terms]
        return list(dict.fromkeys(conditions))

    @property
    def fingerprint(self) -> str:
        parts = [str(self.match), str(self.within), [*map(str, self.if_)], [*map(str, self.then)], self.missing]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def problems(self) -> Iterator[Problem]:
        """What is wrong whatever the graph."""
        yield from self.match.problems()
        if len(self.literals) > MAX_LITERALS:
            yield Problem(f"a rule may have {MAX_LITERALS} literals at most", self.literals[MAX_LITERALS].terms[0].at)
            return
        variables = [*self.match.vertices, *self.match.edge_names]
        keys: dict[str, Term] = {}
        for literal in self.literals:
            for term in literal.terms:
                if term.variable not in variables:
                    hint = suggest(term.variable, variables)
                    yield Problem(f"variable {term.variable!r} is not in the pattern{hint}", term.at)
                elif keys.setdefault(term.key, term) != term:
                    yield Problem(f"{term} and {keys[term.key]} would share one name in the results", term.at)
            if self.within is None and isinstance(literal, PairLiteral):
                yield Problem(
                    f"'{literal}' compares two matches, but a rule without 'within' checks each match alone; "
                    "add 'within: 0' to compare the matches of one snapshot",
                    literal.terms[0].at,
                )
        for literal in self.then:
            if self.missing == "skip" and isinstance(literal, Has):
                message = f"'{literal}' cannot fail under 'missing: skip', which leaves out the matches that lack it"
                yield Problem(message, literal.term.at)

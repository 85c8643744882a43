"""The paper's triple (pattern, interval, X -> Y): the part of a rule that decides what violates it."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

from tgfd_spark.errors import Problem, suggest
from tgfd_spark.rules.literals import Condition, Has, Literal, Other, PairLiteral, Same, Term, terms_of
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.window import Window

MAX_LITERALS = 200


@dataclass(frozen=True)
class Dependency:
    """A TGFD. `match` is the paper's pattern Q, `within` its interval Delta, `if_` its X and `then` its Y."""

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
        return list(dict.fromkeys(terms_of(self.literals)))

    @property
    def is_ordered(self) -> bool:
        """Whether the two orders of a pair count apart."""
        return any(isinstance(literal, Other) for literal in self.literals)

    @property
    def admission(self) -> list[Condition]:
        """The conditions that a match must meet to take part in the rule."""
        conditions: list[Condition] = [literal for literal in self.if_ if isinstance(literal, Condition)]
        conditions += [Has(literal.term) for literal in self.if_ if isinstance(literal, Same)]
        conditions += self.skip_conditions
        return list(dict.fromkeys(conditions))

    @property
    def skip_conditions(self) -> list[Has]:
        """What `missing: skip` adds to `if`: each term of `then` has a value."""
        if self.missing != "skip":
            return []
        return [Has(term) for term in terms_of(self.then)]

    @property
    def fingerprint(self) -> str:
        """Stored results and nightly states hold it, so the text that is hashed must never change."""
        if_ = [str(literal) for literal in self.if_]
        then = [str(literal) for literal in self.then]
        parts = [str(self.match), str(self.within), if_, then, self.missing]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def problems(self) -> Iterator[Problem]:
        """What is wrong whatever the graph."""
        yield from self.match.problems()
        if len(self.literals) > MAX_LITERALS:
            first_too_many = self.literals[MAX_LITERALS]
            yield Problem(f"a rule may have {MAX_LITERALS} literals at most", first_too_many.terms[0].at)
            return
        yield from self._literal_problems()
        yield from self._skip_problems()

    def _literal_problems(self) -> Iterator[Problem]:
        variables = [*self.match.vertices, *self.match.edge_names]
        terms_by_key: dict[str, Term] = {}
        for literal in self.literals:
            for term in literal.terms:
                if term.variable not in variables:
                    hint = suggest(term.variable, variables)
                    yield Problem(f"variable {term.variable!r} is not in the pattern{hint}", term.at)
                    continue
                first_with_key = terms_by_key.setdefault(term.key, term)
                if first_with_key != term:
                    yield Problem(f"{term} and {first_with_key} would share one name in the results", term.at)
            if self.within is None and isinstance(literal, PairLiteral):
                yield Problem(
                    f"'{literal}' compares two matches, but a rule without 'within' checks each match alone; "
                    "add 'within: 0' to compare the matches of one snapshot",
                    literal.terms[0].at,
                )

    def _skip_problems(self) -> Iterator[Problem]:
        if self.missing != "skip":
            return
        for literal in self.then:
            if isinstance(literal, Has):
                message = f"'{literal}' cannot fail under 'missing: skip', which leaves out the matches that lack it"
                yield Problem(message, literal.term.at)

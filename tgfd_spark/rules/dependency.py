"""The paper's triple (pattern, interval, X -> Y): the part of a rule that decides what violates it."""

from __future__ import annotations

import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from tgfd_spark.errors import Problem
from tgfd_spark.rules.expressions import Aggregate
from tgfd_spark.rules.literals import Condition, Exists, FirstForm, Has, Literal, Other, Stays, Term, has, terms_of
from tgfd_spark.rules.pattern import Path, Pattern
from tgfd_spark.rules.window import Window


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
        """Every term that the rule reads outside paths, once, in order of appearance."""
        return list(dict.fromkeys(terms_of(self.literals)))

    @property
    def is_ordered(self) -> bool:
        """Whether the two orders of a pair count apart."""
        return any(isinstance(literal, Other) for literal in self.literals)

    @property
    def is_directed(self) -> bool:
        """Whether it uses `earlier` or `later`, and so pairs a match only with those of earlier snapshots."""
        return any(literal.is_directed for literal in self.literals)

    @property
    def is_stays(self) -> bool:
        return any(isinstance(literal, Stays) for literal in self.then)

    @property
    def admission(self) -> list[Condition]:
        """The conditions that a match must meet to take part in the rule."""
        conditions = _match_conditions(self.if_)
        conditions += [has(literal.expression) for literal in self.if_ if isinstance(literal, FirstForm)]
        conditions += self.skip_conditions
        return list(dict.fromkeys(conditions))

    @property
    def skip_conditions(self) -> list[Has]:
        """What `missing: skip` adds to `if`: each term of `then` has a value."""
        if self.missing != "skip":
            return []
        return [Has(term) for term in terms_of(self.then)]

    @property
    def if_pair_conditions(self) -> list[Condition]:
        """The conditions of `if` that use `earlier` or `later`."""
        return _pair_conditions(self.if_)

    @property
    def then_pair_conditions(self) -> list[Condition]:
        return _pair_conditions(self.then)

    @property
    def then_match_conditions(self) -> list[Condition]:
        """The conditions of `then` that each match must meet on its own."""
        return _match_conditions(self.then)

    @property
    def path_uses(self) -> list[Aggregate | Exists]:
        """Each `exists`, `count`, `sum`, `min` and `max`, once, in order of appearance."""
        parts = itertools.chain.from_iterable(literal.walk() for literal in self.literals)
        return list(dict.fromkeys(part for part in parts if isinstance(part, Aggregate | Exists)))

    def anchors_of(self, path: Path) -> list[str]:
        """The rule's vertices that the path names."""
        names = [node.name for node in path.nodes if node.name is not None]
        return [name for name in dict.fromkeys(names) if name in self.match.vertices]

    def pattern_of(self, path: Path) -> Pattern:
        """The path as a pattern. Its unnamed vertices get names that neither it nor the rule uses."""
        taken = {*self.match.vertices, *self.match.edge_names}
        taken.update(part.name for part in path.nodes + path.links if part.name is not None)
        numbered = (f"_{number}" for number in itertools.count(1))
        unused = (name for name in numbered if name not in taken)
        nodes = tuple(replace(node, name=node.name or next(unused)) for node in path.nodes)
        return Pattern((Path(nodes, path.links),))

    @property
    def fingerprint(self) -> str:
        """Stored results and nightly states hold it, so the text that is hashed must never change."""
        if_ = [str(literal) for literal in self.if_]
        then = [str(literal) for literal in self.then]
        parts = [str(self.match), str(self.within), if_, then, self.missing]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]

    def problems(self) -> Iterator[Problem]:
        """What is wrong whatever the graph."""
        from tgfd_spark.rules.problems import problems_of

        return problems_of(self)


def _match_conditions(literals: Iterable[Literal]) -> list[Condition]:
    return [literal for literal in literals if isinstance(literal, Condition) and not literal.is_directed]


def _pair_conditions(literals: Iterable[Literal]) -> list[Condition]:
    return [literal for literal in literals if isinstance(literal, Condition) and literal.is_directed]

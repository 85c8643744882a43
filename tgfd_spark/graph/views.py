"""What a pattern's vertex or edge needs from the graph. Rules share equal views."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from tgfd_spark.rules.literals import Condition, Has, Term


@dataclass(frozen=True)
class View:
    """The vertices or edges of one label (or any) that meet `conditions`, told apart by `attributes` alone."""

    of_edges: bool
    label: str | None
    attributes: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()
    directed: bool = True


def variables_of(condition: Condition) -> set[str]:
    return {term.variable for term in condition.terms}


def with_terms_renamed(condition: Condition, rename: Callable[[Term], Term]) -> Condition:
    renamed: Condition = condition.rewrite(lambda part: rename(part) if isinstance(part, Term) else None)
    return renamed


def _nameless(condition: Condition) -> Condition:
    """With `_` for its variable, so that `a.x = 1` and `b.x = 1` make one view."""
    return with_terms_renamed(condition, lambda term: Term("_", term.attribute))


def view_for(variable: str | None, bare: View, terms: Iterable[Term], conditions: Iterable[Condition]) -> View:
    """Adds to `bare` the attributes read from `variable`, and the conditions that need no other variable."""
    attributes = {term.attribute for term in terms if term.variable == variable}
    own = {_nameless(condition) for condition in conditions if variables_of(condition) == {variable}}
    if not bare.of_edges:
        attributes.discard("id")
        own.discard(Has(Term("_", "id")))
    return replace(bare, attributes=tuple(sorted(attributes)), conditions=tuple(sorted(own, key=str)))

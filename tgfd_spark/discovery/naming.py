"""Gives a candidate a name and a description."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.errors import listed
from tgfd_spark.rules.literals import Compare, Has, Literal, OneOf, Same, Term
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Tolerance, Window

_LONGEST_NAME = 80


def _series(parts: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _span(window: Window) -> str:
    unit = (window.unit or "time units").removesuffix("s" * ((window.longest or window.shortest) == 1))
    if window.longest is None:
        return f"at least {window.shortest} {unit} apart" if window.shortest else "at any time"
    if window.shortest == 0:
        return f"within {window.longest} {unit}" if window.longest else "within one snapshot"
    return (
        f"{'exactly' if window.shortest == window.longest else f'{window.shortest} to'} {window.longest} {unit} apart"
    )


class _Words:
    def __init__(self, candidate: Candidate) -> None:
        self._candidate, self._shape = candidate, candidate.shape
        self._conditions = [literal for literal in candidate.if_ if not isinstance(literal, Same)]
        self._then = candidate.then.terms[0]
        self._is_over_time = not candidate.free and all(map(self._is_id, candidate.shared))

    def _is_id(self, term: Term) -> bool:
        return term.attribute == "id" and not self._shape.elements[term.variable][0]

    def _label(self, variable: str) -> str:
        return self._shape.elements[variable][1]

    def _noun(self, term: Term) -> str:
        is_edge, label = element = self._shape.elements[term.variable]
        if list(self._shape.elements.values()).count(element) > 1:
            ends = {edge.name: self._label(edge.dst) for edge in self._shape.named_edges if edge.label == label}
            label += f" {ends[term.variable] if is_edge and len({*ends.values()}) == len(ends) else term.variable}"
        if self._is_id(term):
            return f"the {label}"
        return f"the {term.attribute} on {label}" if is_edge else f"the {label}'s {term.attribute}"

    def _clause(self, literal: Literal) -> str:
        subject = self._noun(literal.terms[0])
        if isinstance(literal, Compare):
            right = self._noun(literal.right) if isinstance(literal.right, Term) else literal.right
            return f"{subject} is {'not ' * (literal.operator == '!=')}{right}"
        if isinstance(literal, OneOf):
            return f"{subject} is {_series([str(constant) for constant in literal.constants], 'or')}"
        return f"{subject} is given"

    def description(self, window: Window | None) -> str:
        shared, then = [self._noun(term) for term in self._candidate.shared], self._noun(self._then)
        if window is None:
            text = self._clause(self._candidate.then)
        elif not self._is_over_time or window.shortest:
            text = f"{_series(shared)} {'fix' if len(shared) > 1 else 'fixes'} {then}, {_span(window)}"
            inner = (term for term in self._candidate.free if self._shape.is_inner(term.variable))
            between = [self._noun(term) for term in inner if term.variable not in self._candidate.variables]
            text += f", whatever {_series(between)} between them" if between and len(shared) == 1 else ""
        elif self._is_id(self._then):
            through = listed([edge.label or "" for edge in self._shape.named_edges])
            text = f"{_series(shared)} keeps one {then.removeprefix('the ')} ({through})"
            text += f" {_span(window)}" if window.longest is not None else " for good"
        else:
            text = f"{then} never changes" if window.longest is None else f"{then} does not change {_span(window)}"
        if self._conditions:
            text = f"where {_series([self._clause(condition) for condition in self._conditions])}, {text}"
        return f"{text[0].upper()}{text[1:]}."

    def _short(self, term: Term, in_full: bool = False) -> str:
        label = self._label(term.variable)
        is_vague = in_full or term.attribute in ("name", "type", "id") or term.attribute in self._repeated
        return label if self._is_id(term) else f"{label} {term.attribute}" if is_vague else term.attribute

    @property
    def _repeated(self) -> set[str]:
        terms = {term for literal in (*self._candidate.if_, self._candidate.then) for term in literal.terms}
        return {term.attribute for term in terms if sum(other.attribute == term.attribute for other in terms) > 1}

    def _tag(self, literal: Literal) -> str:
        subject = self._short(literal.terms[0])
        if isinstance(literal, Has):
            return f"has {subject}"
        if isinstance(literal, Compare):
            right = f"is {self._short(literal.right)}" if isinstance(literal.right, Term) else literal.right.value
            return f"{subject} {'not ' * (literal.operator == '!=')}{right}"
        return subject

    def names(self) -> list[str]:
        """The second is for when several rules would share the first."""
        shared, then = [self._short(term) for term in self._candidate.shared], self._candidate.then
        conditions = [self._tag(condition) for condition in self._conditions]
        if not shared and len(then.terms) > 1:
            sharing = dict.fromkeys(self._label(term.variable) for term in then.terms)
            owners = " and ".join(sharing) + " pairs" * (len(sharing) == 1)
            is_namesake = len({term.attribute for term in then.terms}) == 1
            name, conditions = f"{owners} share {self._then.attribute}" if is_namesake else self._tag(then), []
        elif not shared:
            name, conditions = f"{conditions[0]} implies {self._tag(then)}", []
        elif not self._is_over_time:
            name = f"{' and '.join(shared)} {'fix' if len(shared) > 1 else 'fixes'} {self._short(self._then)}"
        elif self._is_id(self._then):
            kept = self._short(self._then)
            name = f"{' and '.join(shared)} keeps {self._shape.edges[0][1] if kept in shared else kept}"
        else:
            name = f"{self._short(self._then, in_full=True)} is stable"
        name = " if ".join([name, *conditions])
        labels = [*(self._shape.labels[dst] for _, _, dst in self._shape.edges), *self._shape.labels]
        unnamed = [label for label in labels if f" {label} " not in f" {name} "]
        where = f"for {unnamed[0]}" if unnamed else " ".join(f"via {label}" for _, label, _ in self._shape.edges)
        return [_snake(name), _snake(f"{name} {where}")]


def _snake(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.lower()))[:_LONGEST_NAME].rstrip("_")


def named(candidates: Sequence[Candidate]) -> dict[str, Candidate]:
    choices = [_Words(candidate).names() for candidate in candidates]
    uses = Counter(plain for plain, _ in choices)
    found: dict[str, Candidate] = {}
    for candidate, (plain, longer) in zip(candidates, choices, strict=True):
        stem = plain if uses[plain] == 1 else longer
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        found[next(name for name in names if name not in found)] = candidate
    return found


def rule_of(candidate: Candidate, name: str, window: Window | None, tolerate: Tolerance | int = 0) -> Rule:
    return Rule(
        name,
        description=_Words(candidate).description(window),
        match=candidate.shape.pattern(candidate.variables),
        within=window,
        if_=candidate.if_,
        then=[candidate.then],
        missing=candidate.missing,
        tolerate=tolerate,
    )

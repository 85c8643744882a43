"""Gives a candidate a name and a description, which makes it a rule."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.errors import listed
from tgfd_spark.rules.literals import Compare, Has, Literal, OneOf, Same, Term
from tgfd_spark.rules.rule import Rule
from tgfd_spark.rules.window import Tolerance, Window

_LONGEST_NAME = 80
_VAGUE_ATTRIBUTES = ("name", "type", "id")


def _series(parts: Sequence[str], last: str = "and") -> str:
    """For example `a, b and c`."""
    if len(parts) == 1:
        return parts[0]
    return f"{', '.join(parts[:-1])} {last} {parts[-1]}"


def _fixes(subjects: Sequence[str]) -> str:
    return "fix" if len(subjects) > 1 else "fixes"


def _span(window: Window) -> str:
    unit = window.unit or "time units"
    if (window.longest or window.shortest) == 1:
        unit = unit.removesuffix("s")
    if window.longest is None:
        return f"at least {window.shortest} {unit} apart" if window.shortest else "at any time"
    if window.shortest == 0:
        return f"within {window.longest} {unit}" if window.longest else "within one snapshot"
    if window.shortest == window.longest:
        return f"exactly {window.longest} {unit} apart"
    return f"{window.shortest} to {window.longest} {unit} apart"


class _Wording:
    """What names and descriptions both ask about a candidate."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate = candidate
        self._tree = candidate.tree
        self._conditions = [literal for literal in candidate.if_ if not isinstance(literal, Same)]
        self._then = candidate.then.terms[0]
        self._is_over_time = not candidate.free and all(map(self._tree.is_id, candidate.shared))
        """Whether the rule compares the same vertices at different times."""

    def _label(self, variable: str) -> str:
        return self._tree.elements[variable].label


class _Description(_Wording):
    """For example: The patient's zip fixes the patient's town, at any time."""

    def text(self, window: Window | None) -> str:
        if window is None:
            text = self._clause(self._candidate.then)
        elif not self._is_over_time or window.shortest:
            text = self._dependency(window)
        elif self._tree.is_id(self._then):
            text = self._lasting_edge(window)
        elif window.longest is None:
            text = f"{self._noun(self._then)} never changes"
        else:
            text = f"{self._noun(self._then)} does not change {_span(window)}"
        if self._conditions:
            text = f"where {_series([self._clause(condition) for condition in self._conditions])}, {text}"
        return f"{text[0].upper()}{text[1:]}."

    def _dependency(self, window: Window) -> str:
        candidate = self._candidate
        shared = [self._noun(term) for term in candidate.shared]
        text = f"{_series(shared)} {_fixes(shared)} {self._noun(self._then)}, {_span(window)}"
        inner = [term for term in candidate.free if self._tree.is_inner(term.variable)]
        between = [self._noun(term) for term in inner if term.variable not in candidate.variables]
        if between and len(shared) == 1:
            text += f", whatever {_series(between)} between them"
        return text

    def _lasting_edge(self, window: Window) -> str:
        shared = _series([self._noun(term) for term in self._candidate.shared])
        kept = self._noun(self._then).removeprefix("the ")
        through = listed([edge.label for edge in self._tree.edges])
        duration = "for good" if window.longest is None else _span(window)
        return f"{shared} keeps one {kept} ({through}) {duration}"

    def _qualifier(self, variable: str) -> str:
        """What tells a variable from the others of its label: for an edge its target if that does, else its name."""
        element = self._tree.elements[variable]
        targets = {edge.name: self._label(edge.dst) for edge in self._tree.named_edges if edge.label == element.label}
        if element.of_edges and len(set(targets.values())) == len(targets):
            return targets[variable]
        return variable

    def _noun(self, term: Term) -> str:
        element = self._tree.elements[term.variable]
        label = element.label
        if list(self._tree.elements.values()).count(element) > 1:
            label += f" {self._qualifier(term.variable)}"
        if self._tree.is_id(term):
            return f"the {label}"
        if element.of_edges:
            return f"the {term.attribute} on {label}"
        return f"the {label}'s {term.attribute}"

    def _clause(self, literal: Literal) -> str:
        subject = self._noun(literal.terms[0])
        if isinstance(literal, Compare):
            verb = "is not" if literal.operator == "!=" else "is"
            right = self._noun(literal.right) if isinstance(literal.right, Term) else literal.right
            return f"{subject} {verb} {right}"
        if isinstance(literal, OneOf):
            return f"{subject} is {_series([str(constant) for constant in literal.constants], 'or')}"
        return f"{subject} is given"


class _Name(_Wording):
    """For example `zip_fixes_town`, or `zip_fixes_town_for_patient` where several rules would share that."""

    def short(self) -> str:
        return _snake_case(self._words())

    def long(self) -> str:
        words = self._words()
        labels = [*(self._tree.labels[edge.dst] for edge in self._tree.edges), *self._tree.labels]
        unmentioned = [label for label in labels if f" {label} " not in f" {words} "]
        if unmentioned:
            return _snake_case(f"{words} for {unmentioned[0]}")
        return _snake_case(" via ".join([words, *(edge.label for edge in self._tree.edges)]))

    def _words(self) -> str:
        then = self._candidate.then
        conditions = [self._literal(condition) for condition in self._conditions]
        if self._candidate.shared:
            return " if ".join([self._about_pairs(), *conditions])
        if len(then.terms) == 1:
            return f"{conditions[0]} implies {self._literal(then)}"
        first, second = then.terms
        if first.attribute != second.attribute:
            return self._literal(then)
        if self._label(first.variable) == self._label(second.variable):
            return f"{self._label(first.variable)} pairs share {first.attribute}"
        return f"{self._label(first.variable)} and {self._label(second.variable)} share {first.attribute}"

    def _about_pairs(self) -> str:
        shared = [self._term(term) for term in self._candidate.shared]
        then = self._term(self._then)
        if not self._is_over_time:
            return f"{' and '.join(shared)} {_fixes(shared)} {then}"
        if self._tree.is_id(self._then):
            kept = self._tree.edges[0].label if then in shared else then
            return f"{' and '.join(shared)} keeps {kept}"
        return f"{self._label(self._then.variable)} {self._then.attribute} is stable"

    def _term(self, term: Term) -> str:
        label = self._label(term.variable)
        if self._tree.is_id(term):
            return label
        namesakes = [other for other in self._candidate.terms if other.attribute == term.attribute]
        if term.attribute in _VAGUE_ATTRIBUTES or len(namesakes) > 1:
            return f"{label} {term.attribute}"
        return term.attribute

    def _literal(self, literal: Literal) -> str:
        subject = self._term(literal.terms[0])
        if isinstance(literal, Has):
            return f"has {subject}"
        if not isinstance(literal, Compare):
            return subject
        if literal.operator == "!=":
            subject += " not"
        if isinstance(literal.right, Term):
            return f"{subject} is {self._term(literal.right)}"
        return f"{subject} {literal.right.value}"


def _snake_case(text: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", text.lower()))[:_LONGEST_NAME].rstrip("_")


def named(candidates: Sequence[Candidate]) -> dict[str, Candidate]:
    """The candidates in their order, each under a name of its own."""
    short_names = [_Name(candidate).short() for candidate in candidates]
    uses = Counter(short_names)
    found: dict[str, Candidate] = {}
    for candidate, short_name in zip(candidates, short_names, strict=True):
        stem = short_name if uses[short_name] == 1 else _Name(candidate).long()
        name = stem
        number = 1
        while name in found:
            number += 1
            name = f"{stem}_{number}"
        found[name] = candidate
    return found


def rule_of(candidate: Candidate, name: str, window: Window | None, tolerate: Tolerance | int = 0) -> Rule:
    return Rule(
        name,
        description=_Description(candidate).text(window),
        match=candidate.tree.pattern(candidate.variables),
        within=window,
        if_=candidate.if_,
        then=[candidate.then],
        missing=candidate.missing,
        tolerate=tolerate,
    )

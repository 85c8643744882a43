"""Reads the rule files of the TGFD paper's authors: lines of fields between `#`, each rule opened by `tgfd#NAME`."""

from __future__ import annotations

import re
from collections.abc import Sequence

from tgfd_spark.errors import RuleError, suggest
from tgfd_spark.importing.building import Found, Line, pattern_of, rule_of, term_of
from tgfd_spark.rules.literals import Compare, Constant, Has, Literal, OneOf, Same, Term
from tgfd_spark.rules.pattern import Link
from tgfd_spark.rules.rule import Rule

_FORMS = {
    "tgfd": "tgfd#NAME",
    "vertex": "vertex#ID#TYPE, then any attributes",
    "edge": "edge#SRC#DST#LABEL",
    "diameter": "diameter#N",
    "literal": "literal#x or y#TYPE$attribute$TYPE$attribute, or ...#TYPE$attribute$value",
    "delta": "delta#MIN#MAX#STEP, in whole days",
}
_DIFFERENCES = [
    "further edges among a match's vertices do no harm here; there they prevent the match",
    "gaps are exact days here; there a calendar month counts as 30.4167 days",
    "a match that lacks an attribute compared in 'if' takes no part here; there two missing values agree",
    "values are read anew in each snapshot here; there an attribute that no vertex line lists keeps its first value",
    "a literal is about the pattern's vertices of its type here; there also about others that carry that type too",
    "a pair within one snapshot counts once here, and twice there",
]


def _fields(line: Line) -> list[str]:
    return [field.strip() for field in line.text.strip().rstrip("#").split("#")]


def opens_a_rule(line: Line) -> bool:
    return "#" in line.text and _fields(line)[0].lower() == "tgfd"


def _term(variable: str, attribute: str) -> Term:
    return Term(variable, "id") if attribute.lower() == "uri" else term_of(variable, attribute, ("t", "id", "label"))


class _Draft:
    def __init__(self, lines: Sequence[Line], keep_case: bool) -> None:
        self.notes: list[str] = []
        self._start, self._keep_case = lines[0], keep_case
        self._name = ""
        self._within: str | None = None
        self._labels: dict[str, str | None] = {}
        self._edges: list[tuple[str, Link, str]] = []
        self._demands: list[Literal] = []
        self._sides: dict[str, list[Literal]] = {"x": [], "y": []}
        for line in lines:
            if placeholder := re.search(r"\{\w+\}", line.text):
                message = f"this is a template, not a rule: {placeholder[0]} is not filled in"
                raise line.error(message, placeholder.start())
        # A literal names a type, and so needs all the vertices.
        for line in sorted(lines, key=lambda line: _fields(line)[0].lower() == "literal"):
            self._read(line)

    def _read(self, line: Line) -> None:
        keyword, *fields = (field if self._keep_case else field.lower() for field in _fields(line))
        keyword = keyword.lower()
        match keyword, fields:
            case "tgfd", [name] if name:
                self._name = name
            case "vertex", [name, label, *attributes] if all(fields):
                self._vertex(line, name.lower(), label, attributes)
            case "edge", [src, dst, label] if all(fields):
                self._edge(line, src.lower(), dst.lower(), label)
            case "literal", [side, body] if side.lower() in self._sides:
                self._literal(line, side.lower(), [part.strip() for part in body.split("$")])
            case "delta", [_, _, _] if all(re.fullmatch("[0-9]{1,9}", field) for field in fields):
                self._delta(line, *map(int, fields))
            case "diameter", _:
                pass  # it tunes their search, and is no part of the rule's meaning
            case _ if keyword in _FORMS:
                raise line.error(f"expected {_FORMS[keyword]}")
            case _ if keyword and not keyword.startswith("//"):
                hint = suggest(keyword, _FORMS) if fields else ""
                self.notes.append(line.note(f"this line is passed over, as in the authors' program{hint}"))

    def _vertex(self, line: Line, name: str, label: str, attributes: Sequence[str]) -> None:
        if "$" in label:
            raise line.error(f"the type {label!r} holds a '$'; a '#' belongs before an attribute", line.text.index("$"))
        if name in self._labels:
            raise line.error(f"vertex {name!r} is declared twice")
        self._labels[name] = None if label == "_" else label
        for attribute, *values in (attribute.split("$") for attribute in attributes):
            if not all([attribute, *values]):
                raise line.error("expected an attribute as NAME, NAME$value or NAME$value$value...")
            term, constants = _term(name, attribute), tuple(map(Constant, values))
            if values:
                self._demands.append(OneOf(term, constants) if values[1:] else Compare(term, "=", constants[0]))
            elif term.attribute != "id":
                self._demands.append(Has(term))

    def _edge(self, line: Line, src: str, dst: str, label: str) -> None:
        for end in (src, dst):
            if end not in self._labels:
                raise line.error(f"no earlier line declares the vertex {end!r}{suggest(end, self._labels)}")
        self._edges.append((src, Link(None, None if label == "*" else label, "->"), dst))

    def _terms(self, line: Line, label: str, attribute: str) -> list[Term]:
        names = [name for name, own in self._labels.items() if (own or "").lower() == label.lower()]
        if not names:
            hint = suggest(label, filter(None, self._labels.values()))
            raise line.error(
                f"no vertex of the pattern has the type {label!r}{hint}", line.text.rstrip("# ").rindex("#") + 1
            )
        if names[1:]:
            self.notes.append(
                line.note(f"{', '.join(names)} all have the type {label!r}, so the literal is about each")
            )
        return [_term(name, attribute) for name in names]

    def _literal(self, line: Line, side: str, parts: Sequence[str]) -> None:
        if len(parts) not in (3, 4) or not all(parts):
            raise line.error(f"expected {_FORMS['literal']}")
        terms = self._terms(line, *parts[:2])
        if len(parts) == 3:
            self._sides[side] += [Compare(term, "=", Constant(parts[2])) for term in terms]
            differences = {
                "x": "a match that lacks this attribute takes no part here; the authors' program keeps it",
                "y": "two matches that both lack this value violate the rule here; the authors' program lets them pass",
            }
            self.notes.append(line.note(differences[side]))
            return
        if [part.lower() for part in parts[:2]] != [part.lower() for part in parts[2:]]:
            terms += self._terms(line, *parts[2:]) if side == "x" else []
            reading = "both halves must agree" if side == "x" else "only the first half must agree"
            message = (
                f"as in the authors' program, {reading} between the matches; to compare the halves, use other(...)"
            )
            self.notes.append(line.note(message))
        self._sides[side] += map(Same, terms)

    def _delta(self, line: Line, shortest: int, longest: int, step: int) -> None:
        if self._within is not None:
            raise line.error("this rule already has a delta line")
        if shortest > longest:
            raise line.error(f"the window starts after it ends: {shortest} > {longest}")
        self._within = f"{shortest}..{longest} days"
        if step > max(longest, 1):
            self.notes.append(
                line.note(f"the step exceeds the window {self._within}; was {longest}..{step} days meant?")
            )
        elif step > 1:
            message = (
                f"every snapshot counts here; the authors' program passes over a match seen again within {step} days"
            )
            self.notes.append(line.note(message))

    def rule(self) -> Rule:
        if_, then = self._sides.values()
        for part, what in ((self._labels, "vertex"), (then, "literal#y"), (self._within, "delta")):
            if not part:
                raise self._start.error(f"rule {self._name!r} has no {what} line")
        if set(then) <= set(if_):
            self.notes.append(self._start.note(f"rule {self._name!r} cannot fail: each y literal is also an x literal"))
        compared = {term for literal in if_ for term in literal.terms}
        demands = [each for each in self._demands if not (isinstance(each, Has) and each.term in compared)]
        return rule_of(
            self._name, self._start, pattern_of(self._labels, self._edges), self._within, if_ + demands, then
        )


def read_authors(lines: Sequence[Line], keep_case: bool, found: Found) -> None:
    starts = [index for index, line in enumerate(lines) if opens_a_rule(line)]
    for line in lines[: starts[0]]:
        if "#" in line.text and _fields(line)[0].lower() in _FORMS:
            found.problems += line.error("this line belongs to no rule; a rule starts with tgfd#NAME").problems
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        try:
            draft = _Draft(lines[start:end], keep_case)
            found.rules.append(draft.rule())
            found.notes += draft.notes
        except RuleError as error:
            found.problems += error.problems
    case = (
        "names and values are case-sensitive here; there all are put in lower case"
        if keep_case
        else "the rules are in lower case, as that program reads them; tgfd ingest --authors-names makes such a graph"
    )
    found.differences += ["Compared with the authors' program:", *(f"- {text}" for text in (case, *_DIFFERENCES))]

"""Reads the rule files of the TGFD paper's authors. A line is fields between `#`, and `tgfd#NAME` opens a rule:

tgfd#Books
vertex#b#Book
literal#x#Book$isbn$Book$isbn      (x is `if`)
literal#y#Book$title$Book$title    (y is `then`)
delta#1#30#1                       (`within`, in days)
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from tgfd_spark.errors import RuleError, suggest
from tgfd_spark.rules.importers.building import Found, Line, pattern_of, rule_of, term_of
from tgfd_spark.rules.literals import Compare, Constant, Has, Literal, OneOf, Same, Term, terms_of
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
_CONSTANT_DIFFERENCES = {
    "x": "a match that lacks this attribute takes no part here; the authors' program keeps it",
    "y": "two matches that both lack this value violate the rule here; the authors' program lets them pass",
}


def _fields(line: Line) -> list[str]:
    return [field.strip() for field in line.text.strip().rstrip("#").split("#")]


def _keyword(line: Line) -> str:
    return _fields(line)[0].lower()


def opens_a_rule(line: Line) -> bool:
    return "#" in line.text and _keyword(line) == "tgfd"


def _term(variable: str, attribute: str) -> Term:
    if attribute.lower() == "uri":
        return Term(variable, "id")
    return term_of(variable, attribute, reserved=("t", "id", "label"))


def _refuse_template(lines: Sequence[Line]) -> None:
    for line in lines:
        placeholder = re.search(r"\{\w+\}", line.text)
        if placeholder:
            raise line.error(f"this is a template, not a rule: {placeholder[0]} is not filled in", placeholder.start())


class _RuleReader:
    """Reads the lines of one rule."""

    def __init__(self, lines: Sequence[Line], *, keep_case: bool) -> None:
        self.notes: list[str] = []
        self._start = lines[0]
        self._keep_case = keep_case
        self._name = ""
        self._within: str | None = None
        self._labels: dict[str, str | None] = {}
        self._edges: list[tuple[str, Link, str]] = []
        self._vertex_conditions: list[Literal] = []
        self._sides: dict[str, list[Literal]] = {"x": [], "y": []}
        _refuse_template(lines)
        # Literals come last: each names a type, and so needs all the vertices.
        for line in sorted(lines, key=lambda line: _keyword(line) == "literal"):
            self._read(line)

    def rule(self) -> Rule:
        if_ = self._sides["x"]
        then = self._sides["y"]
        for part, keyword in ((self._labels, "vertex"), (then, "literal#y"), (self._within, "delta")):
            if not part:
                raise self._start.error(f"rule {self._name!r} has no {keyword} line")
        if set(then) <= set(if_):
            self._note(self._start, f"rule {self._name!r} cannot fail: each y literal is also an x literal")
        # What `if` compares must be present anyway.
        implied = {Has(term) for term in terms_of(if_)}
        conditions = [condition for condition in self._vertex_conditions if condition not in implied]
        pattern = pattern_of(self._labels, self._edges)
        return rule_of(self._name, self._start, pattern, self._within, if_ + conditions, then)

    def _note(self, line: Line, message: str) -> None:
        self.notes.append(line.note(message))

    def _read(self, line: Line) -> None:
        keyword = _keyword(line)
        fields = _fields(line)[1:]
        if not self._keep_case:
            fields = [field.lower() for field in fields]
        match keyword, fields:
            case "tgfd", [name] if name:
                self._name = name
            case "vertex", [name, label, *attributes] if all(fields):
                self._vertex(line, name.lower(), label, attributes)
            case "edge", [src, dst, label] if all(fields):
                self._edge(line, src.lower(), dst.lower(), label)
            case "literal", [side, body] if side.lower() in self._sides:
                self._literal(line, side.lower(), body)
            case "delta", [_, _, _] if all(re.fullmatch("[0-9]{1,9}", field) for field in fields):
                self._delta(line, *map(int, fields))
            case "diameter", _:
                pass  # it tunes their search, and is no part of the rule's meaning
            case _ if keyword in _FORMS:
                raise line.error(f"expected {_FORMS[keyword]}")
            case _ if keyword and not keyword.startswith("//"):
                hint = suggest(keyword, _FORMS) if fields else ""
                self._note(line, f"this line is passed over, as in the authors' program{hint}")

    def _vertex(self, line: Line, name: str, label: str, attributes: Sequence[str]) -> None:
        if "$" in label:
            raise line.error(f"the type {label!r} holds a '$'; a '#' belongs before an attribute", line.text.index("$"))
        if name in self._labels:
            raise line.error(f"vertex {name!r} is declared twice")
        self._labels[name] = None if label == "_" else label
        for field in attributes:
            attribute, *values = field.split("$")
            if not attribute or not all(values):
                raise line.error("expected an attribute as NAME, NAME$value or NAME$value$value...")
            term = _term(name, attribute)
            if len(values) > 1:
                self._vertex_conditions.append(OneOf(term, tuple(map(Constant, values))))
            elif values:
                self._vertex_conditions.append(Compare(term, "=", Constant(values[0])))
            elif term.attribute != "id":
                self._vertex_conditions.append(Has(term))

    def _edge(self, line: Line, src: str, dst: str, label: str) -> None:
        for end in (src, dst):
            if end not in self._labels:
                raise line.error(f"no earlier line declares the vertex {end!r}{suggest(end, self._labels)}")
        link = Link(name=None, label=None if label == "*" else label, direction="->")
        self._edges.append((src, link, dst))

    def _terms(self, line: Line, label: str, attribute: str) -> list[Term]:
        """The attribute of each vertex that has this label."""
        names = [name for name, own in self._labels.items() if (own or "").lower() == label.lower()]
        if not names:
            hint = suggest(label, filter(None, self._labels.values()))
            last_field = line.text.rstrip("# ").rindex("#") + 1
            raise line.error(f"no vertex of the pattern has the type {label!r}{hint}", last_field)
        if len(names) > 1:
            self._note(line, f"{', '.join(names)} all have the type {label!r}, so the literal is about each")
        return [_term(name, attribute) for name in names]

    def _literal(self, line: Line, side: str, body: str) -> None:
        """The body is `TYPE$attribute$value`, or two halves: `TYPE$attribute$TYPE$attribute`."""
        parts = [part.strip() for part in body.split("$")]
        if len(parts) not in (3, 4) or not all(parts):
            raise line.error(f"expected {_FORMS['literal']}")
        label, attribute, *rest = parts
        terms = self._terms(line, label, attribute)
        if len(rest) == 1:
            self._sides[side] += [Compare(term, "=", Constant(rest[0])) for term in terms]
            self._note(line, _CONSTANT_DIFFERENCES[side])
            return
        second_label, second_attribute = rest
        if label.lower() != second_label.lower() or attribute.lower() != second_attribute.lower():
            if side == "x":
                terms += self._terms(line, second_label, second_attribute)
                meaning = "both halves must agree"
            else:
                meaning = "only the first half must agree"
            self._note(
                line,
                f"as in the authors' program, {meaning} between the matches; to compare the halves, use other(...)",
            )
        self._sides[side] += map(Same, terms)

    def _delta(self, line: Line, shortest: int, longest: int, step: int) -> None:
        if self._within is not None:
            raise line.error("this rule already has a delta line")
        if shortest > longest:
            raise line.error(f"the window starts after it ends: {shortest} > {longest}")
        self._within = f"{shortest}..{longest} days"
        if step > max(longest, 1):
            self._note(line, f"the step exceeds the window {self._within}; was {longest}..{step} days meant?")
        elif step > 1:
            self._note(
                line,
                f"every snapshot counts here; the authors' program passes over a match seen again within {step} days",
            )


def read_authors(lines: Sequence[Line], found: Found, *, keep_case: bool) -> None:
    """Adds to `found` the rules of a file that has at least one `tgfd#` line."""
    starts = [index for index, line in enumerate(lines) if opens_a_rule(line)]
    ends = [*starts[1:], len(lines)]
    for line in lines[: starts[0]]:
        if "#" in line.text and _keyword(line) in _FORMS:
            found.problems += line.error("this line belongs to no rule; a rule starts with tgfd#NAME").problems
    for start, end in zip(starts, ends, strict=True):
        try:
            reader = _RuleReader(lines[start:end], keep_case=keep_case)
            found.rules.append(reader.rule())
            found.notes += reader.notes
        except RuleError as error:
            found.problems += error.problems

    if keep_case:
        case = "names and values are case-sensitive here; there all are put in lower case"
    else:
        case = "the rules are in lower case, as that program reads them; tgfd ingest --authors-names makes such a graph"
    found.differences.append("Compared with the authors' program:")
    found.differences += [f"- {difference}" for difference in (case, *_DIFFERENCES)]

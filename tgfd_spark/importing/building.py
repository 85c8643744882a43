"""What the readers share: lines that know their place, and turning a graph with literals into a rule."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from tgfd_spark.errors import Location, Problem, RuleError
from tgfd_spark.rules.literals import Literal, Term
from tgfd_spark.rules.pattern import Link, Node, Path, Pattern
from tgfd_spark.rules.rule import Rule


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    text: str

    def error(self, message: str, offset: int = 0) -> RuleError:
        return RuleError(Problem(message, Location(self.file, self.number, offset + 1, self.text)))

    def note(self, message: str) -> str:
        return f"{self.file}:{self.number}: {message}"


@dataclass
class Found:
    """What files held. `notes` are about single lines, and `differences` true of a whole format."""

    rules: list[Rule] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)


def term_of(variable: str, attribute: str, reserved: Iterable[str]) -> Term:
    """`tgfd ingest` appends `_` to an attribute that has the name of a column with a role."""
    return Term(variable, attribute + "_" * (attribute in reserved))


def pattern_of(labels: Mapping[str, str | None], edges: Iterable[tuple[str, Link, str]]) -> Pattern:
    """Edges that follow each other make one path, and each label is written once."""
    unwritten = dict(labels)
    paths: list[Path] = []

    def node(name: str) -> Node:
        return Node(name, unwritten.pop(name, None))

    for src, link, dst in edges:
        path = paths.pop() if paths and paths[-1].nodes[-1].name == src else Path((node(src),), ())
        paths.append(Path((*path.nodes, node(dst)), (*path.links, link)))
    return Pattern((*paths, *(Path((node(name),), ()) for name in list(unwritten))))


def rule_of(
    name: str, start: Line, match: Pattern, within: str | None, if_: Sequence[Literal], then: Sequence[Literal]
) -> Rule:
    """By way of text, so that the rule passes every check that its printed form will meet."""
    try:
        literals = [list(dict.fromkeys(map(str, side))) for side in (if_, then)]
        return Rule(name, match=str(match), within=within, if_=literals[0], then=literals[1])
    except RuleError as error:
        raise start.error(f"rule {name!r}: {error.problems[0].message}") from None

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
    """A line of a file that is being imported. `number` counts from 1."""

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
    """`tgfd ingest` stores an attribute with a reserved name, such as `t`, as `t_`. The rule must read it so."""
    if attribute in reserved:
        attribute += "_"
    return Term(variable, attribute)


def pattern_of(labels: Mapping[str, str | None], edges: Iterable[tuple[str, Link, str]]) -> Pattern:
    """A pattern from its vertices' labels and its edges, each (src, link, dst).

    Edges that follow each other make one path, and each label is written once.
    """
    unwritten = dict(labels)
    paths: list[Path] = []

    def node(name: str) -> Node:
        return Node(name, unwritten.pop(name, None))

    for src, link, dst in edges:
        continues_last_path = paths and paths[-1].nodes[-1].name == src
        path = paths.pop() if continues_last_path else Path((node(src),), ())
        paths.append(Path((*path.nodes, node(dst)), (*path.links, link)))
    for name in list(unwritten):  # the vertices with no edge
        paths.append(Path((node(name),), ()))
    return Pattern(tuple(paths))


def _texts(literals: Iterable[Literal]) -> list[str]:
    return list(dict.fromkeys(map(str, literals)))


def rule_of(
    name: str, start: Line, match: Pattern, within: str | None, if_: Sequence[Literal], then: Sequence[Literal]
) -> Rule:
    """Builds the rule from the text of its parts, so that it passes every check that its printed form will meet."""
    try:
        return Rule(name, match=str(match), within=within, if_=_texts(if_), then=_texts(then))
    except RuleError as error:
        raise start.error(f"rule {name!r}: {error.problems[0].message}") from None

"""A named rule, built from text or from parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from tgfd_spark.errors import Problem, RuleError, suggest
from tgfd_spark.rules.dependency import Dependency
from tgfd_spark.rules.literals import Literal
from tgfd_spark.rules.pattern import Pattern
from tgfd_spark.rules.syntax import Source, parse_literal, parse_pattern, parse_tolerance, parse_window
from tgfd_spark.rules.window import Tolerance, Window

CHOICES = {"missing": ("differs", "skip"), "severity": ("error", "warn")}

_Value = TypeVar("_Value")


def parse_choice(key: str, source: Source) -> str:
    if source.text not in CHOICES[key]:
        raise source.error(f"unknown value {source.text[:40]!r} for {key!r}{suggest(source.text, CHOICES[key])}")
    return source.text


def parse_name(source: Source) -> str:
    has_control_character = any(character < " " or character == "\x7f" for character in source.text)
    if not source.text.strip() or has_control_character:
        raise source.error("a rule's name must be one line of text")
    return source.text


def parse_or_report(problems: list[Problem], parse: Callable[[Source], _Value], source: Source) -> _Value | None:
    """If parsing fails, adds to `problems` and gives None, so that one run reports every problem."""
    try:
        return parse(source)
    except RuleError as error:
        problems.extend(error.problems)
        return None


@dataclass(frozen=True, init=False, repr=False)
class Rule(Dependency):
    """A temporal graph functional dependency. Each argument takes the text that its key takes in a rule file.

    `str(rule)` is a rule file that `Rule.parse` reads back to an equal rule.
    """

    name: str
    description: str
    severity: str
    tolerate: Tolerance

    def __init__(
        self,
        name: str,
        *,
        match: str | Pattern,
        then: str | Iterable[str | Literal],
        within: str | int | Window | None = None,
        if_: str | Iterable[str | Literal] = (),
        missing: str = "differs",
        severity: str = "error",
        tolerate: str | int | Tolerance = 0,
        description: str = "",
    ) -> None:
        problems: list[Problem] = []

        def read(key: str, given: object, parse: Callable[[Source], object]) -> object:
            if isinstance(given, Pattern | Window | Tolerance | Literal):
                return given
            return parse_or_report(problems, parse, Source.of(str(given), f"<{name}: {key}>"))

        def literals(key: str, given: str | Iterable[str | Literal]) -> tuple[object, ...]:
            items = [given] if isinstance(given, str) else given
            parse = partial(parse_literal, pattern=pattern if isinstance(pattern, Pattern) else None)
            return tuple(read(key, item, parse) for item in items)

        checked_name = read("name", name, parse_name)
        pattern = read("match", match, parse_pattern)
        fields = {
            "name": checked_name,
            "description": str(description),
            "match": pattern,
            "within": None if within is None else read("within", within, parse_window),
            "if_": literals("if", if_),
            "then": literals("then", then),
            "missing": read("missing", missing, partial(parse_choice, "missing")),
            "severity": read("severity", severity, partial(parse_choice, "severity")),
            "tolerate": read("tolerate", tolerate, parse_tolerance),
        }
        for key, value in fields.items():
            object.__setattr__(self, key, value)  # the class is frozen
        if not self.then:
            problems.append(Problem(f"rule {name!r}: 'then' needs at least one literal"))
        if not problems:  # the parts can be held against each other only once all are read
            problems.extend(self.problems())
        if problems:
            raise RuleError(*problems)

    @staticmethod
    def parse(text: str) -> Rule:
        """Reads one rule from YAML: its keys alone, or a rule file that holds just it."""
        from tgfd_spark.rules.loading import parse_rule

        return parse_rule(text)

    def __str__(self) -> str:
        from tgfd_spark.rules.printing import dump_rules

        return dump_rules([self])

    def __repr__(self) -> str:
        return f"Rule.parse({str(self)!r})"

    def _repr_html_(self) -> str | None:
        return Rules([self])._repr_html_()


class Rules(list[Rule]):
    """A list that draws its rules in a notebook."""

    def _repr_html_(self) -> str | None:
        from tgfd_spark.rules.display.notebook import rules_html

        if self and all(isinstance(rule, Rule) for rule in self):
            return rules_html(self)
        return None


def as_rules(rules: Rule | Iterable[Rule]) -> Sequence[Rule]:
    """What a caller passed as rules, checked."""
    found = [rules] if isinstance(rules, Rule) else list(rules)
    if not found or not all(isinstance(rule, Rule) for rule in found):
        raise RuleError("expected one or more Rule objects; load_rules(path) reads them from a file")
    uses = Counter(rule.name for rule in found)
    repeated = sorted(name for name, count in uses.items() if count > 1)
    if repeated:
        raise RuleError(*(f"two rules are named {name!r}" for name in repeated))
    return found

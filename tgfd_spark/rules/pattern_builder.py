"""Turns the parse tree of a pattern or a window into values. A public method handles the grammar rule of its name."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from lark import Token, Transformer, v_args

from tgfd_spark.errors import Location, Problem, RuleError, suggest
from tgfd_spark.rules.expressions import Constant, Term
from tgfd_spark.rules.pattern import Direction, Link, Node, Path, Pattern
from tgfd_spark.rules.source import Source
from tgfd_spark.rules.window import UNITS, Window

MAX_DIGITS = 300


def unquoted(token: Token) -> str:
    if token.type not in ("QUOTED_NAME", "STRING"):
        return str(token)
    quote = token[0]
    return token[1:-1].replace(quote + quote, quote)


@v_args(inline=True)
class PatternBuilder(Transformer[Token, Any]):
    """Builds patterns, terms, constants and windows."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def _at(self, token: Token) -> Location:
        return self._source.locate(token.start_pos or 0)

    def _error(self, message: str, token: Token) -> RuleError:
        return RuleError(Problem(message, self._at(token)))

    @staticmethod
    def _name(token: Token | None) -> str | None:
        return None if token is None else unquoted(token)

    def _label(self, token: Token | None) -> str | None:
        return None if token == "_" else self._name(token)

    def pattern(self, *paths: Path) -> Pattern:
        return Pattern(paths)

    def path(self, *parts: Any) -> Path:
        return Path(nodes=parts[::2], links=parts[1::2])

    def node(self, start: Token, name: Token | None, label: Token | None) -> Node:
        return Node(self._name(name), self._label(label), self._at(name or start), self._at(label or start))

    def link(self, start: Token, name: Token | None, label: Token | None, end: Token) -> Link:
        if start == "<-" and end == "->":
            raise self._error("an edge has one arrow at most; write -[...]- for either direction", end)
        direction: Direction = "-"
        if start == "<-":
            direction = "<-"
        elif end == "->":
            direction = "->"
        return Link(self._name(name), self._label(label), direction, self._at(name or start), self._at(label or start))

    def term(self, variable: Token, attribute: Token) -> Term:
        return Term(unquoted(variable), unquoted(attribute), self._at(variable), self._at(attribute))

    def constant(self, token: Token) -> Constant:
        if token.type != "NUMBER":
            return Constant(unquoted(token), self._at(token))
        exponent = token.lower().partition("e")[2]
        if len(token) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
            raise self._error(f"a number may have {MAX_DIGITS} digits and an exponent of ±{MAX_DIGITS} at most", token)
        return Constant(Decimal(str(token)), self._at(token))

    def window(self, first: Token | None, last: Token | None = None, unit: Token | None = None) -> Window:
        at = self._source.locate(0)
        if last is None:  # `any`
            return Window(0, None, None, at)
        if max(len(first or ""), len(last)) > MAX_DIGITS:
            raise self._error(f"a number may have {MAX_DIGITS} digits at most", last)
        shortest = int(first or 0)
        longest = None if last == "inf" else int(last)
        if longest is not None and shortest > longest:
            raise self._source.error(f"the window starts after it ends: {shortest} > {longest}")
        if unit is None:
            return Window(shortest, longest, None, at)
        plural = unit.removesuffix("s") + "s"
        if plural not in UNITS:
            raise self._error(f"unknown unit {str(unit)!r}{suggest(unit, UNITS)}", unit)
        return Window(shortest, longest, plural, self._at(unit))

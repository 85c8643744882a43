"""Parses the small languages inside a rule: patterns, literals, windows and tolerances."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Transformer, UnexpectedCharacters, UnexpectedToken, v_args
from lark.exceptions import VisitError

from tgfd_spark.errors import Location, Problem, RuleError, suggest
from tgfd_spark.rules.literals import Compare, Constant, Has, Literal, OneOf, Other, Same, Term
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import MAX_EDGES, Direction, Link, Node, Path, Pattern
from tgfd_spark.rules.window import UNITS, Tolerance, Window

MAX_DIGITS = 300
MAX_CONSTANTS = 10_000
_MAX_TOKENS = 3 * MAX_CONSTANTS
_TOO_LARGE = {
    "pattern": f"a pattern may have {MAX_EDGES} edges, in {2 * MAX_EDGES + 1} paths, at most",
    "literal": f"a list may hold {MAX_CONSTANTS:,} constants at most",
}

# How an error names the grammar's terminals. The others are shown as they are written.
_TERMINAL_NAMES = {
    "NAME": "a name",
    "QUOTED_NAME": "a name",
    "NUMBER": "a constant",
    "STRING": "a constant",
    "BOOLEAN": "a constant",
    "OPERATOR": f"one of {' '.join(OPERATORS)}",
    "_OTHER": "other(...)",
    "_HAS": "has(...)",
    "_IN": "'in'",
    "COUNT": "a whole number",
    "INF": "'inf'",
    "ANY": "'any'",
    "UNIT": "a unit",
    "$END": "the end",
    "<END-OF-FILE>": "the end",
}
# A word that ends the text where a constant may stand, as in `x.a = red` or `x.a in [10mg`.
_BARE_WORD = re.compile(r"(?<=[=<>\[,])\s*([^\W\d]\w*|[0-9]+[^\W\d]\w*)\s*$")
_EXAMPLES = {
    "pattern": "(p:patient)-[:takes]->(d:drug)",
    "literal": "x.a, x.a = 'text', x.a < 5, x.a = y.b or has(x.a)",
    "window": "1..7 days, 0, 2..inf snapshots or any",
}


@dataclass(frozen=True)
class Source:
    """A piece of rule text, and where each of its characters stands."""

    text: str
    locate: Callable[[int], Location]

    @classmethod
    def of(cls, text: str, name: str) -> Source:
        """Text that comes from no file. Errors show `name` in the file's place."""

        def locate(offset: int) -> Location:
            line = text.count("\n", 0, offset)
            column = offset - text.rfind("\n", 0, offset)
            return Location(name, line + 1, column, text.split("\n")[line])

        return cls(text, locate)

    def error(self, message: str, offset: int = 0) -> RuleError:
        return RuleError(Problem(message, self.locate(offset)))


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    operators = " | ".join(f'"{symbol}"' for symbol in OPERATORS)
    return Lark(f"{grammar}\nOPERATOR: {operators}\n", parser="lalr", start=["pattern", "literal", "window"])


def _unquoted(token: Token) -> str:
    if token.type not in ("QUOTED_NAME", "STRING"):
        return str(token)
    quote = token[0]
    return token[1:-1].replace(quote + quote, quote)


@v_args(inline=True)
class _Builder(Transformer[Token, Any]):
    """Turns a parse tree into values. Each public method handles the rule of its name in `grammar.lark`."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self._source = source

    def _at(self, token: Token) -> Location:
        return self._source.locate(token.start_pos or 0)

    def _error(self, message: str, token: Token) -> RuleError:
        return RuleError(Problem(message, self._at(token)))

    @staticmethod
    def _name(token: Token | None) -> str | None:
        return None if token is None else _unquoted(token)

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
        return Term(_unquoted(variable), _unquoted(attribute), self._at(variable), self._at(attribute))

    def constant(self, token: Token) -> Constant:
        if token.type != "NUMBER":
            return Constant(_unquoted(token), self._at(token))
        exponent = token.lower().partition("e")[2]
        if len(token) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
            raise self._error(f"a number may have {MAX_DIGITS} digits and an exponent of ±{MAX_DIGITS} at most", token)
        return Constant(Decimal(str(token)), self._at(token))

    def same(self, term: Term) -> Same:
        return Same(term)

    def other(self, first: Term, operator: Token, second: Term) -> Other:
        if operator != "=":
            raise self._error("other(...) goes with = only", operator)
        return Other(first, second)

    def compare(self, left: Term, operator: Token, right: Term | Constant) -> Compare:
        return Compare(left, str(operator), right)

    def one_of(self, term: Term, *constants: Constant) -> OneOf:
        if len(constants) > MAX_CONSTANTS:
            raise RuleError(Problem(_TOO_LARGE["literal"], term.at))
        return OneOf(term, constants)

    def has(self, term: Term) -> Has:
        return Has(term)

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


def _terminal_name(terminal: str) -> str:
    if terminal in _TERMINAL_NAMES:
        return _TERMINAL_NAMES[terminal]
    return repr(_parser().get_terminal(terminal).pattern.value)


def _opens_an_unclosed_quote(text: str, offset: int) -> bool:
    return text[offset] in "'\"`" and text.count(text[offset], offset) % 2 == 1


def _syntax_error(source: Source, start: str, error: UnexpectedCharacters | UnexpectedToken) -> RuleError:
    """Names the likely mistake, or else says what the parser expected."""
    if isinstance(error, UnexpectedToken):
        at_end = error.token.type == "$END"
        offset = len(source.text.rstrip()) if at_end else error.token.start_pos or 0
        terminals = error.accepts or error.expected
    else:
        at_end = False
        offset = error.pos_in_stream or 0
        terminals = error.allowed

    # The parser takes a bare word for a variable, and so misses the dot after it.
    bare_word = _BARE_WORD.search(source.text[:offset])
    if start == "literal" and bare_word and "DOT" in terminals:
        message = f"{bare_word[1]!r} is neither a term nor a constant; text goes in single quotes"
        return source.error(message, bare_word.start(1))
    if not at_end and _opens_an_unclosed_quote(source.text, offset):
        return source.error("this quote is never closed", offset)
    expected = " or ".join(sorted(set(map(_terminal_name, terminals))))
    found = "the end" if at_end else repr(source.text[offset : offset + 12])
    return source.error(f"expected {expected}, found {found} (a {start} looks like {_EXAMPLES[start]})", offset)


def _parse(source: Source, start: str) -> Any:
    """Parses the text as the grammar's rule `start`. It goes token by token, so that a huge text is refused early."""
    try:
        parser = _parser().parse_interactive(source.text, start)
        last_token = None
        for count, token in enumerate(parser.iter_parse()):
            if count > _MAX_TOKENS:
                raise source.error(_TOO_LARGE[start])
            last_token = token
        return _Builder(source).transform(parser.feed_eof(last_token))  # type: ignore[no-untyped-call]
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise _syntax_error(source, start, error) from None
    except VisitError as error:
        raise error.orig_exc from None


def parse_pattern(source: Source) -> Pattern:
    pattern: Pattern = _parse(source, "pattern")
    if len(pattern.links) > MAX_EDGES or len(pattern.paths) > 2 * MAX_EDGES + 1:
        raise source.error(_TOO_LARGE["pattern"])
    return pattern


def parse_literal(source: Source) -> Literal:
    literal: Literal = _parse(source, "literal")
    return literal


def parse_window(source: Source) -> Window:
    window: Window = _parse(source, "window")
    return window


def parse_tolerance(source: Source) -> Tolerance:
    text = source.text.strip()
    if re.fullmatch(r"[0-9]{1,30}", text):
        return Tolerance(Decimal(text))
    share = re.fullmatch(r"([0-9]{1,30}(?:\.[0-9]{0,30})?|\.[0-9]{1,30})\s*%", text)
    if share is None or Decimal(share[1]) > 100:
        raise source.error(f"'tolerate' takes a whole count or a share from 0% to 100%, not {text[:40]!r}")
    return Tolerance(Decimal(share[1]), percent=True)

"""Parses the small languages inside a rule: patterns, literals, windows and tolerances."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken
from lark.exceptions import VisitError

from tgfd_spark.errors import RuleError, suggest
from tgfd_spark.rules.literal_builder import FUNCTION_NAMES, MAX_CONSTANTS, TOO_MANY_CONSTANTS, LiteralBuilder
from tgfd_spark.rules.literals import Literal
from tgfd_spark.rules.operators import OPERATORS
from tgfd_spark.rules.pattern import MAX_EDGES, Pattern
from tgfd_spark.rules.source import Source as Source
from tgfd_spark.rules.syntax_errors import syntax_error
from tgfd_spark.rules.window import Tolerance, Window

MAX_NESTING = 40
MAX_PARTS = 500
_MAX_TOKENS = 3 * MAX_CONSTANTS
_PATTERN_TOO_LARGE = f"a pattern may have {MAX_EDGES} edges, in {2 * MAX_EDGES + 1} paths, at most"
_TOO_DEEP = f"a literal may nest {MAX_NESTING} levels deep at most, where each operator of a chain is a level"


@cache
def _parser() -> Lark:
    grammar = files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8")
    operators = " | ".join(f'"{symbol}"' for symbol in OPERATORS)
    starts = ["pattern", "literal", "plain_literal", "window"]
    return Lark(f"{grammar}\nOPERATOR: {operators}\n", parser="lalr", start=starts)


def _parse_tree(source: Source, start: str) -> Tree[Token]:
    """Goes token by token, so that a huge or deeply nested text is refused early."""
    parser = _parser().parse_interactive(source.text, start)
    previous = None
    open_parentheses = 0
    for count, token in enumerate(parser.iter_parse()):
        if count > _MAX_TOKENS:
            raise source.error(_PATTERN_TOO_LARGE if start == "pattern" else TOO_MANY_CONSTANTS)
        if token.endswith("("):
            open_parentheses += 1
        elif token == ")":
            open_parentheses -= 1
        if open_parentheses > MAX_NESTING:
            raise source.error(_TOO_DEEP, token.start_pos or 0)
        if start == "literal" and token == "(" and previous is not None and previous.type == "NAME":
            _refuse_if_unknown(previous, source)
        previous = token
    tree: Tree[Token] = parser.feed_eof(previous)  # type: ignore[no-untyped-call]
    return tree


def _refuse_if_unknown(function: Token, source: Source) -> None:
    if function not in FUNCTION_NAMES:
        message = f"unknown function {function[:40]!r}{suggest(function, FUNCTION_NAMES)}"
        raise source.error(message, function.start_pos or 0)


def _without_parentheses(tree: Any) -> Any:
    """They are no level: a printed rule may have them in other places, and must read back."""
    while tree.data == "group":
        tree = tree.children[1]
    return tree


def _refuse_if_large(tree: Tree[Token], source: Source) -> None:
    """Goes level by level, since everything after it recurses."""
    level = [tree]
    parts = 0
    for _ in range(MAX_NESTING + 1):  # the root is the literal itself
        below = []
        for branch in level:
            if branch.data != "constants":
                below += [_without_parentheses(child) for child in branch.children if isinstance(child, Tree)]
        parts += len(level)
        level = below
    if level:
        raise source.error(_TOO_DEEP)
    if parts > MAX_PARTS:
        raise source.error(f"a literal may have {MAX_PARTS} parts at most; split it into several")


def _parse(source: Source, start: str) -> Any:
    """Parses the text as the grammar's rule `start`."""
    try:
        tree = _parse_tree(source, start)
        if start == "literal":
            _refuse_if_large(tree, source)
        return LiteralBuilder(source).transform(tree)
    except (UnexpectedCharacters, UnexpectedToken) as error:
        raise syntax_error(source, start, error) from None
    except VisitError as error:
        raise error.orig_exc from None


def parse_pattern(source: Source) -> Pattern:
    pattern: Pattern = _parse(source, "pattern")
    if len(pattern.links) > MAX_EDGES or len(pattern.paths) > 2 * MAX_EDGES + 1:
        raise source.error(_PATTERN_TOO_LARGE)
    return pattern


def parse_literal(source: Source, pattern: Pattern | None = None) -> Literal:
    """`1.5 < x.a` starts with a number, unless the rule's `pattern` has a variable named `1`."""
    variables = [*pattern.vertices, *pattern.edge_names] if pattern else []
    literal: Literal = _with_numerals_as_variables(source, variables) or _parse(source, "literal")
    return literal


def _with_numerals_as_variables(source: Source, variables: Iterable[str]) -> Literal | None:
    numerals = {variable for variable in variables if variable[0].isdigit()}
    if not numerals:
        return None
    try:
        literal: Literal = _parse(source, "plain_literal")
    except RuleError:
        return None
    is_meant = all(term.variable in numerals or not term.variable[0].isdigit() for term in literal.terms)
    return literal if is_meant else None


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

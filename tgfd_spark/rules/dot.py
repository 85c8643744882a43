"""The parser of Graphviz's DOT language, in which Desbordante writes both its patterns and its graphs."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

from lark import Lark


@cache
def dot_parser(*, keep_positions: bool = False) -> Lark:
    """With `keep_positions`, each statement knows its line. That slows the parsing of a large graph."""
    grammar = files(__package__).joinpath("dot.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", propagate_positions=keep_positions)

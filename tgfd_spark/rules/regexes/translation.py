"""Chooses the form in which a regular expression goes to the engine."""

from __future__ import annotations

from functools import lru_cache

from tgfd_spark.rules.regexes.automaton import without_backtracking
from tgfd_spark.rules.regexes.backtracking import Follow, analysed
from tgfd_spark.rules.regexes.nodes import Characters, Regex, Repeat
from tgfd_spark.rules.regexes.parsing import RegexError, parse_regex

MAX_SIZE = 4_000
"""Rust's compiled automaton must fit its limit."""

_MAX_STACK = 2_500
_MAX_WAYS = 1_000_000


@lru_cache(maxsize=1024)
def translated(text: str) -> str:
    """A pattern for `rlike` that matches the whole of the same texts, with one meaning in Java and Rust."""
    regex = parse_regex(text)
    if regex.size > MAX_SIZE or _stack_depth(regex) > _MAX_STACK:
        raise RegexError("this regular expression is too large once its repeats are written out; use * or +")
    return rf"\A(?:{_harmless(regex)})\z"


def _harmless(regex: Regex) -> Regex:
    analysis = analysed(regex, Follow())
    if analysis.ways == 1:
        return analysis.regex
    rewritten = without_backtracking(regex)
    if rewritten is not None:
        return rewritten
    if analysis.ways <= _MAX_WAYS:
        return analysis.regex
    raise RegexError(
        "this regular expression can match one text in too many ways, and could run for hours; make each repeat end "
        "at a character that it cannot match, as in [^,]*, or join several shorter tests with 'and'"
    )


def _stack_depth(regex: Regex) -> int:
    """Roughly how deep Java recurses: once for each part, and again for each turn of a counted group."""
    if isinstance(regex, Characters):
        return 1
    depth = 1 + sum(map(_stack_depth, regex.parts))
    if isinstance(regex, Repeat) and not isinstance(regex.body, Characters):
        depth *= regex.most or 1
    return depth

"""Puts the parser's complaints into words."""

from __future__ import annotations

import re

from lark import UnexpectedCharacters, UnexpectedToken

from tgfd_spark.errors import RuleError
from tgfd_spark.rules.source import Source

# How an error names the grammar's terminals.
_TERMINAL_NAMES = {
    **dict.fromkeys(["NAME", "QUOTED_NAME"], "a name"),
    **dict.fromkeys(["NUMBER", "STRING", "BOOLEAN"], "a constant"),
    **dict.fromkeys(["OPERATOR", "PLUS", "TIMES", "SLASH", "IN", "NOT_IN", "_MATCHES", "_AND", "_OR"], "an operator"),
    **dict.fromkeys(["OVER_PATH", "_OTHER", "_HAS"], "a function"),
    **dict.fromkeys(["$END", "<END-OF-FILE>"], "the end"),
    "NOT": "'not'",
    "OPEN": "'('",
    "RPAR": "')'",
    "LSQB": "'['",
    "RSQB": "']'",
    "COMMA": "','",
    "COLON": "':'",
    "DOT": "'.'",
    "DASH": "'-'",
    "ARROW_IN": "'<-'",
    "ARROW_OUT": "'->'",
    "_DOTS": "'..'",
    "COUNT": "a whole number",
    "INF": "'inf'",
    "ANY": "'any'",
    "UNIT": "a unit",
}
_EXAMPLES = {
    "pattern": "(p:patient)-[:takes]->(d:drug)",
    "literal": "x.a, x.a = 'text', x.a + x.b < 5, x.a >= earlier(x.a) or has(x.a)",
    "window": "1..7 days, 0, 2..inf snapshots or any",
}
# Likely mistakes in a literal: what ends the text before the error, what starts the rest, and the advice.
_MISTAKES = [
    (r"exists\s*\(", r"[\w`]", "exists takes a path, as in exists((x)-[:r]->(y)); for an attribute, write has(x.a)"),
    (r"count\s*\(", r"[^(]", "count takes a path, as in count((x)-[:r]->(y))"),
    (r"(sum|min|max)\s*\(", r"[^(]", "this takes a path and a value along it, as in sum((x)-[:r]->(y), y.a)"),
    (r"\smatches", r"[^'\"]", "matches takes a regular expression in single quotes, as in x.a matches '[0-9]{5}'"),
    (r"\sin", r"\(", "a list goes in square brackets, as in x.a in ['b', 'c']"),
    (r"=", r"=", "write = for equality"),
    (r"<", r">", "write != for inequality"),
    (r"[\w')]", r"[<>]", "comparisons do not chain; join two with 'and'"),
    (r"", r"(AND|OR|NOT|IN|MATCHES)\b|&&|\|\|", "the words are and, or, not, in and matches, in lower case"),
    (r"[\[,]", r"[^\W\d]|[0-9]+[^\W\d]", "a list holds constants only; text goes in single quotes"),
]


def _opens_an_unclosed_quote(text: str, offset: int) -> bool:
    return text[offset] in "'\"`" and text.count(text[offset], offset) % 2 == 1


def _likely_mistake(text: str, offset: int) -> str | None:
    before = text[:offset].rstrip()[-40:]
    for ending, start, advice in _MISTAKES:
        if re.search(rf"(?:{ending})\Z", before) and re.match(start, text[offset:]):
            return advice
    return None


def syntax_error(source: Source, start: str, error: UnexpectedCharacters | UnexpectedToken) -> RuleError:
    """Names the likely mistake, or else says what the parser expected. `start` is the grammar's rule."""
    if isinstance(error, UnexpectedToken):
        at_end = error.token.type == "$END"
        offset = len(source.text.rstrip()) if at_end else error.token.start_pos or 0
        terminals = error.accepts or error.expected
    else:
        at_end = False
        offset = error.pos_in_stream or 0
        terminals = error.allowed

    if not at_end and _opens_an_unclosed_quote(source.text, offset):
        return source.error("this quote is never closed", offset)
    language = start.removeprefix("plain_")
    advice = _likely_mistake(source.text, offset) if language == "literal" else None
    if advice:
        return source.error(advice, offset)
    expected = " or ".join(sorted({_TERMINAL_NAMES[terminal] for terminal in terminals}))
    found = "the end" if at_end else repr(source.text[offset : offset + 12])
    return source.error(f"expected {expected}, found {found} (a {language} looks like {_EXAMPLES[language]})", offset)

"""Reads the part of regular expressions that rules may use, and refuses the rest."""

from __future__ import annotations

import re

from tgfd_spark.errors import TgfdError
from tgfd_spark.rules.regexes.nodes import Characters, Choice, Regex, Repeat, Sequence

MAX_LENGTH = 2_000
MAX_GROUP_DEPTH = 20
MAX_COUNT = 1_000


class RegexError(TgfdError):
    """`offset` is the place in the regular expression."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


def _characters(*spans: str) -> Characters:
    """Each span is one character, or a first and a last."""
    return Characters.of((ord(span[0]), ord(span[-1])) for span in spans)


_DIGIT = _characters("09")
_WORD = _characters("09", "AZ", "az", "_")
_SPACE = _characters("\t\r", " ")
_ESCAPES = {
    "d": _DIGIT,
    "w": _WORD,
    "s": _SPACE,
    "D": ~_DIGIT,
    "W": ~_WORD,
    "S": ~_SPACE,
    "t": _characters("\t"),
    "n": _characters("\n"),
    "r": _characters("\r"),
    "f": _characters("\f"),
}
_DOT = ~_characters("\n")
_SIMPLE_REPEATS = {"*": (0, None), "+": (1, None), "?": (0, 1)}
_COUNTED_REPEAT = re.compile(r"\{([0-9]+)(,([0-9]*))?\}")
_CODE_POINT = re.compile(r"x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})")


def parse_regex(text: str) -> Regex:
    if len(text) > MAX_LENGTH:
        raise RegexError(f"a regular expression may have {MAX_LENGTH:,} characters at most")
    return _Parser(text).whole()


class _Parser:
    """Recursive descent. Each method reads what it is named for, from `_offset` on."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._offset = 0
        self._depth = 0

    def whole(self) -> Regex:
        regex = self._choice()
        if self._peek():
            raise RegexError(r"this ')' closes no group; for the character itself, write \)", self._offset)
        return regex

    def _peek(self, count: int = 1) -> str:
        return self._text[self._offset : self._offset + count]

    def _take(self, text: str) -> bool:
        is_next = self._text.startswith(text, self._offset)
        if is_next:
            self._offset += len(text)
        return is_next

    def _choice(self) -> Regex:
        options = [self._sequence()]
        while self._take("|"):
            options.append(self._sequence())
        return options[0] if len(options) == 1 else Choice(options)

    def _sequence(self) -> Regex:
        parts = []
        while self._peek() not in ("", "|", ")"):
            parts.append(self._repeated(self._atom()))
        return parts[0] if len(parts) == 1 else Sequence(parts)

    def _repeated(self, body: Regex) -> Regex:
        counts = self._counts()
        if counts is None:
            return body
        self._take("?")  # on a whole text, a lazy repeat matches what a greedy one does
        if self._peek() in ("*", "+", "?", "{"):
            raise RegexError("a repeat cannot follow a repeat; remove one, or put the first in a group", self._offset)
        return Repeat(body, *counts)

    def _counts(self) -> tuple[int, int | None] | None:
        start = self._offset
        for sign, counts in _SIMPLE_REPEATS.items():
            if self._take(sign):
                return counts
        counted = _COUNTED_REPEAT.match(self._text, start)
        if counted is None:
            return None
        self._offset = counted.end()
        fewest = int(counted[1])
        most = int(counted[3] or fewest)
        if most < fewest:
            raise RegexError(f"this repeat starts after it ends: {fewest} > {most}", start)
        if most > MAX_COUNT:
            raise RegexError(f"a repeat may count to {MAX_COUNT:,} at most; length(x.a) tests longer texts", start)
        has_no_end = counted[2] == ","
        return fewest, None if has_no_end else most

    def _atom(self) -> Regex:
        start = self._offset
        sign = self._peek()
        if sign in "^$":
            message = f"matches tests the whole text, so leave out '{sign}'; for the character itself, write \\{sign}"
            raise RegexError(message, start)
        if sign in "*+?{":
            hint = "a repeat follows what it repeats, as in .* or [0-9]{2,5}"
            raise RegexError(f"{hint}; for the character itself, write \\{sign}", start)
        if self._take("("):
            return self._group(start)
        if self._take("["):
            return self._class(start)
        if self._take("."):
            return _DOT
        return self._character()

    def _group(self, start: int) -> Regex:
        if not self._take("?:") and self._peek() == "?":
            if self._peek(2) == "?i":
                raise RegexError("flags are not supported; to ignore case, write lower(x.a) matches '...'", start)
            raise RegexError("look-around, flags and named groups are not supported; write (...) or (?:...)", start)
        self._depth += 1
        if self._depth > MAX_GROUP_DEPTH:
            raise RegexError(f"groups may nest {MAX_GROUP_DEPTH} levels deep at most", start)
        inside = self._choice()
        self._depth -= 1
        if not self._take(")"):
            raise RegexError("this group is never closed", start)
        return inside

    def _class(self, start: int) -> Characters:
        is_negated = self._take("^")
        if self._peek() == "]":
            raise RegexError(r"a class cannot be empty; for the character itself, write \]", self._offset)
        members = Characters()
        while not self._take("]"):
            if not self._peek():
                raise RegexError("this class is never closed", start)
            if self._peek() == "[" or self._peek(2) == "&&":
                message = f"classes do not nest or intersect; for the character itself, write \\{self._peek()}"
                raise RegexError(message, self._offset)
            members |= self._range()
        if is_negated:
            members = ~members
        if not members:
            raise RegexError("this class holds no character", start)
        return members

    def _range(self) -> Characters:
        start = self._offset
        first = self._character()
        if self._peek() != "-" or self._peek(2) in ("-", "-]"):
            return first
        self._take("-")
        last = self._character()
        if len(first) > 1 or len(last) > 1:
            raise RegexError(r"a range runs between two characters; for a hyphen, write \-", start)
        if last.ranges < first.ranges:
            raise RegexError("this range starts after it ends", start)
        return Characters(((first.ranges[0][0], last.ranges[0][0]),))

    def _character(self) -> Characters:
        start = self._offset
        is_escaped = self._take("\\")
        character = self._peek()
        if not character:
            raise RegexError(r"a backslash ends the regular expression; for the character itself, write \\", start)
        code_point = _CODE_POINT.match(self._text, self._offset) if is_escaped else None
        self._offset += 1
        if code_point:
            self._offset = code_point.end()
            character = chr(int(code_point[1] or code_point[2], 16))
        elif is_escaped and character in _ESCAPES:
            return _ESCAPES[character]
        elif is_escaped and character.isalnum():
            known = r"\d \w \s \D \W \S \t \n \r \f \xFF \uFFFF, and \ before a sign"
            raise RegexError(f"the escape \\{character} is not supported (there are: {known})", start)
        if "\ud800" <= character <= "\udfff":
            raise RegexError("this is half of a surrogate pair; write the character itself", start)
        return _characters(character)

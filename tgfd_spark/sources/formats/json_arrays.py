"""Reads the items of a JSON array one by one, so that the file need not fit in memory."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from tgfd_spark.errors import InputError
from tgfd_spark.sources.formats.files import InputFile
from tgfd_spark.sources.formats.options import ReadOptions

MAX_DEPTH = 64

_SPACES = re.compile(r"[ \t\n\r]*")
_LONGEST_ITEM = 1 << 26
# A value that ends or fails this near to the end of the text in hand may only be cut short.
_LONGEST_TOKEN = 16


class Number(str):
    """A JSON number as it was typed, so that 1.50 does not become 1.5."""


DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=Number)


class _Text:
    """The part of a file's text that is being read."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces = pieces
        self._text = ""
        self._position = 0
        self.lines_before = 0

    def _extend(self) -> bool:
        piece = next(self._pieces, None)
        if piece is None:
            return False
        self.lines_before += self._text.count("\n", 0, self._position)
        self._text = self._text[self._position :] + piece
        self._position = 0
        return True

    def next_sign(self) -> str:
        """The next character that is no space, which stays unread; '' at the end."""
        while True:
            spaces = _SPACES.match(self._text, self._position)
            assert spaces is not None
            self._position = spaces.end()
            if self._position < len(self._text) or not self._extend():
                return self._text[self._position : self._position + 1]

    def expect(self, sign: str, what: str) -> None:
        if self.next_sign() != sign:
            raise json.JSONDecodeError(f"Expecting {what}", self._text, self._position)
        self._position += len(sign)

    def value(self) -> Any:
        self.next_sign()
        while True:
            near_end = len(self._text) - _LONGEST_TOKEN
            try:
                value, end = DECODER.raw_decode(self._text, self._position)
            except json.JSONDecodeError as error:
                may_be_cut = error.pos > near_end or error.msg.startswith("Unterminated")
                if not (may_be_cut and len(self._text) < _LONGEST_ITEM and self._extend()):
                    raise
                continue
            if end <= near_end or not self._extend():
                self._position = end
                return value


def array_items(file: InputFile, options: ReadOptions) -> Iterator[tuple[int, Any]]:
    """The items of the one array that a file holds, numbered from 1."""
    text = _Text(file.texts(options))
    number = 1
    try:
        text.expect("[", "'['")
        while text.next_sign() != "]":
            if number > 1:
                text.expect(",", "',' or ']'")
            yield number, text.value()
            number += 1
        text.expect("]", "']'")
        text.expect("", "the end of the file")
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {text.lines_before + error.lineno}: {error.msg}"
        advice = "mend the file or leave it out, since an array cannot be read past a fault"
        raise InputError(f"{file.shown}, item {number}: {cause}; {advice}") from None
    except RecursionError:
        raise InputError(f"{file.shown}, item {number}: may nest {MAX_DEPTH} levels deep at most") from None

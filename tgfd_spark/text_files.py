"""Encodings of the text files that users hand in."""

from __future__ import annotations

import codecs

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def encoding_of(head: bytes) -> str:
    """The encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 4 and head[1:4:2] == b"\0\0" and all(head[0:4:2]):
        return "utf-16-le"
    if len(head) >= 4 and head[0:4:2] == b"\0\0" and all(head[1:4:2]):
        return "utf-16-be"
    return "utf-8"


def undecodable(file: str, line: int, encoding: str) -> str:
    return f"{file}:{line}: this line is not valid {encoding.upper().removesuffix('-SIG')}; save the file as UTF-8"

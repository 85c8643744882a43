"""Users' values and our counts, as text that says just what is there."""

from __future__ import annotations

_LONGEST_VALUE = 80


def visible(text: str) -> str:
    """Spells out the characters that do not print, which XML refuses, and a browser or a terminal hides or obeys."""
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def counted(number: int, one: str, many: str = "") -> str:
    """Such as "1 rule" or "1,200 rules". `many` is for a plural that does not just add an s."""
    plural = many or f"{one}s"
    return f"{number:,} {one if number == 1 else plural}"


def cut(text: str) -> str:
    """A value that is short enough for a terminal, in ASCII's dots."""
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"

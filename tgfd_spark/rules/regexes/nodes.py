"""A regular expression as a tree, and its text in the syntax that Java and Rust share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

_LAST_CODE_POINT = 0x10FFFF
_SURROGATES = (0xD800, 0xDFFF)


@dataclass(frozen=True)
class Characters:
    """One character out of a set: ranges of code points, in order and not touching. Make one with `of`."""

    ranges: tuple[tuple[int, int], ...] = ()
    size = 1
    height = 1

    @staticmethod
    def of(ranges: Iterable[tuple[int, int]]) -> Characters:
        joined: list[tuple[int, int]] = []
        for first, last in sorted(ranges):
            if joined and first <= joined[-1][1] + 1:
                joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
            else:
                joined.append((first, last))
        return Characters(tuple(joined))

    def __or__(self, other: Characters) -> Characters:
        return Characters.of(self.ranges + other.ranges)

    def __invert__(self) -> Characters:
        """The other characters. Surrogates are none, and Rust refuses them as the end of a range."""
        gaps = []
        start = 0
        for first, last in Characters.of([*self.ranges, _SURROGATES]).ranges:
            if start < first:
                gaps.append((start, first - 1))
            start = last + 1
        if start <= _LAST_CODE_POINT:
            gaps.append((start, _LAST_CODE_POINT))
        return Characters(tuple(gaps))

    def __contains__(self, code_point: int) -> bool:
        return any(first <= code_point <= last for first, last in self.ranges)

    def overlaps(self, other: Characters) -> bool:
        return len(self | other) < len(self) + len(other)

    def __len__(self) -> int:
        return sum(last - first + 1 for first, last in self.ranges)

    def __str__(self) -> str:
        if len(self) == 1:
            return _escaped(self.ranges[0][0])
        others = ~self
        if _LAST_CODE_POINT in self and others:
            return f"[^{others._ranges_text()}]"
        return f"[{self._ranges_text()}]"

    def _ranges_text(self) -> str:
        text = ""
        for first, last in self.ranges:
            text += _escaped(first) if first == last else f"{_escaped(first)}-{_escaped(last)}"
        return text


def _escaped(code_point: int) -> str:
    character = chr(code_point)
    if character.isascii() and character.isalnum():
        return character
    return f"\\x{{{code_point:X}}}"


class _Compound:
    """`size` counts the character sets with counted repeats written out. `height` counts the levels."""

    def __init__(self, parts: Iterable[Regex]) -> None:
        self.parts = tuple(parts)
        self.size: int = max(1, sum(part.size for part in self.parts))
        self.height: int = 1 + max((part.height for part in self.parts), default=0)


class Sequence(_Compound):
    """With no parts, the empty text."""

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


class Choice(_Compound):
    def __str__(self) -> str:
        return f"(?:{'|'.join(map(str, self.parts))})"


class Repeat(_Compound):
    """No `most` means no end, and only such a repeat may be possessive.

    Java never backtracks into the possessive `x*+`, and runs it as a loop and not by recursion. Rust reads the same
    text as `(x*)+`, which is `x*`.
    """

    def __init__(self, body: Regex, fewest: int, most: int | None, *, is_possessive: bool = False) -> None:
        super().__init__([body])
        self.body = body
        self.fewest = fewest
        self.most = most
        self.is_possessive = is_possessive
        self.size *= max(1, fewest, most or 0)

    def __str__(self) -> str:
        body = str(self.body) if isinstance(self.body, Characters | Choice) else f"(?:{self.body})"
        if self.most is not None:
            return f"{body}{{{self.fewest},{self.most}}}"
        count = {0: "*", 1: "+"}.get(self.fewest, f"{{{self.fewest},}}")
        return f"{body}{count}+" if self.is_possessive else f"{body}{count}"


Regex = Characters | Sequence | Choice | Repeat

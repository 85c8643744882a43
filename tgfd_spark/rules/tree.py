"""What expressions and literals share: they are trees, which can be walked, rewritten and printed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from tgfd_spark.rules.expressions import Term

_Wanted = TypeVar("_Wanted")


class Precedence(IntEnum):
    """From the loosest binding to the tightest, as in `grammar.lark`."""

    OR = 1
    AND = 2
    NOT = 3
    SUM = 4
    PRODUCT = 5
    ATOM = 6


class Part:
    """An expression or a literal. What stands in a path belongs to the path, so the walk does not enter it."""

    @property
    def children(self) -> tuple[Part, ...]:
        return ()

    def with_children(self, children: Sequence[Any]) -> Part:
        return self

    @property
    def precedence(self) -> Precedence:
        return Precedence.ATOM

    def as_operand(self, loosest: int) -> str:
        """Its text, in parentheses if it binds more loosely than `loosest`."""
        return f"({self})" if self.precedence < loosest else str(self)

    def walk(self) -> Iterator[Part]:
        """Itself and all below it, parents first."""
        yield self
        for child in self.children:
            yield from child.walk()

    def find_all(self, kind: type[_Wanted]) -> list[_Wanted]:
        return [part for part in self.walk() if isinstance(part, kind)]

    def rewrite(self, replace: Callable[[Part], Part | None]) -> Any:
        """A copy. From the top down, `replace` gives what to put in a part's place, or None to look inside it."""
        replacement = replace(self)
        if replacement is not None:
            return replacement
        return self.with_children([child.rewrite(replace) for child in self.children])

    @property
    def terms(self) -> tuple[Term, ...]:
        """The stored terms that it reads outside paths, in order and with repeats."""
        terms: list[Term] = []
        for child in self.children:
            terms += child.terms
        return tuple(terms)

    @property
    def is_directed(self) -> bool:
        """Whether it uses `earlier(...)` or `later(...)`."""
        return any(child.is_directed for child in self.children)

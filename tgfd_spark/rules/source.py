"""A piece of rule text that knows where it stands, so that an error can point at it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tgfd_spark.errors import Location, Problem, RuleError


@dataclass(frozen=True)
class Source:
    """A piece of rule text, and where each of its characters stands."""

    text: str
    locate: Callable[[int], Location]

    @classmethod
    def of(cls, text: str, name: str) -> Source:
        """Text that comes from no file. Errors show `name` in the file's place."""

        def locate(offset: int) -> Location:
            line = text.count("\n", 0, offset)
            column = offset - text.rfind("\n", 0, offset)
            return Location(name, line + 1, column, text.split("\n")[line])

        return cls(text, locate)

    def error(self, message: str, offset: int = 0) -> RuleError:
        return RuleError(Problem(message, self.locate(offset)))

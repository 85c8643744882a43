"""Gives each step of a computation a column of its own.

Most steps read their input more than once, and Sail copies the arguments of `abs` or `coalesce` as it plans them.
Nested in one expression, ten steps take half a minute to plan. As columns they grow linearly:

    w0 = value0 + value1
    w1 = abs(w0)
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F


class _Step(NamedTuple):
    formula: str | Column
    reads: list[str]
    level: int
    """Above that of every step that it reads."""


class Bindings:
    """The working columns `w0`, `w1`, ... A step that no kept column depends on is never computed."""

    def __init__(self, prefix: str = "w") -> None:
        self.prefix = prefix
        self._own_name = re.compile(rf"\b{prefix}[0-9]+\b")
        self._names: dict[str, str] = {}
        self._steps: dict[str, _Step] = {}
        self._kept: set[str] = set()

    def let(self, sql: str) -> str:
        """The name of a column that holds `sql`. Equal steps share one."""
        if sql.isidentifier():
            return sql
        if sql not in self._names:
            name = f"{self.prefix}{len(self._steps)}"
            reads = self._own_name.findall(sql)
            level = max((self._steps[read].level + 1 for read in reads), default=0)
            self._names[sql] = name
            self._steps[name] = _Step(sql, reads, level)
        return self._names[sql]

    def keep(self, sql: str) -> str:
        """Like `let`, for a column that is read from outside."""
        name = self.let(sql)
        if name in self._steps:
            self._kept.add(name)
        return name

    def keep_column(self, column: Column) -> Column:
        """Like `keep`, for a formula over the kept columns that is no SQL text."""
        name = f"{self.prefix}{len(self._steps)}"
        level = max((self._steps[kept].level + 1 for kept in self._kept), default=0)
        self._steps[name] = _Step(column, [], level)
        self._kept.add(name)
        return F.col(name)

    @property
    def names(self) -> list[str]:
        """The kept columns, and all that they depend on."""
        needed = set(self._kept)
        for name in reversed(self._steps):
            if name in needed:
                needed.update(self._steps[name].reads)
        return [name for name in self._steps if name in needed]

    def add_to(self, rows: DataFrame) -> DataFrame:
        """Out: the same rows, with the columns `names` too."""
        levels = defaultdict(list)
        for name in self.names:
            step = self._steps[name]
            column = F.expr(step.formula) if isinstance(step.formula, str) else step.formula
            levels[step.level].append(column.alias(name))
        for level in sorted(levels):
            rows = rows.select("*", *levels[level])
        return rows

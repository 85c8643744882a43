"""The columns in which a rule's matches travel."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from tgfd_spark.checking.matching.aggregates import aggregation_of
from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.planning.derived_values import Derived
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.rules.expressions import SnapshotTime
from tgfd_spark.rules.literals import Exists, Term
from tgfd_spark.rules.value_types import BOOLEAN, ValueType


@dataclass(frozen=True)
class Layout:
    """The columns that identify a match: its vertices' ids (`id0`, ...) and the values read (`value0`, ...).

    Beside them travel the paths' values and `t` (`derived0`, ...), which follow from the ids and the snapshot.
    """

    ids: dict[str, Operand]
    operands: dict[Term, Operand]
    derived: dict[Derived, Operand] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: MatchPlan, catalog: Catalog) -> Layout:
        id_type = catalog.vertices.columns["id"]
        ids = {variable: Operand(f"id{index}", id_type) for index, variable in enumerate(plan.pattern.vertices)}
        operands = {}
        for index, term in enumerate(plan.terms):
            if term.attribute == "id" and term.variable in ids:
                operands[term] = ids[term.variable]
            else:
                operands[term] = Operand(
                    f"value{index}", catalog.type_of(term, plan.pattern), catalog.earlier_types_of(term, plan.pattern)
                )
        derived = {}
        for index, part in enumerate(plan.derived):
            derived[part] = Operand(f"derived{index}", _type_of(part, plan, catalog))
        return cls(ids, operands, derived)

    @property
    def inputs(self) -> dict[Term | Derived, Operand]:
        """All that an expression can read."""
        return dict([*self.operands.items(), *self.derived.items()])

    @property
    def columns(self) -> list[Operand]:
        return list(dict.fromkeys((*self.ids.values(), *self.inputs.values())))

    @property
    def names(self) -> list[str]:
        return [operand.name for operand in self.columns]

    @property
    def stored_names(self) -> list[str]:
        """Without the derived columns."""
        return replace(self, derived={}).names

    def renamed(self, rename: Callable[[Operand], Operand]) -> Layout:
        return Layout(
            {variable: rename(operand) for variable, operand in self.ids.items()},
            {term: rename(operand) for term, operand in self.operands.items()},
            {part: rename(operand) for part, operand in self.derived.items()},
        )

    def prefixed(self, prefix: str) -> Layout:
        return self.renamed(lambda operand: replace(operand, name=prefix + operand.name))


def _type_of(part: Derived, plan: MatchPlan, catalog: Catalog) -> ValueType:
    if isinstance(part, SnapshotTime):
        return catalog.time_type
    if isinstance(part, Exists):
        return BOOLEAN
    [path] = [path for path in plan.lookups if path.use == part]
    return aggregation_of(part, Layout.of(path.plan, catalog).operands).result.type

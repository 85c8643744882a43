"""The columns in which a rule's matches travel."""

from __future__ import annotations

from dataclasses import dataclass

from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.planning.plan import MatchPlan
from tgfd_spark.graph.catalog import Catalog
from tgfd_spark.rules.literals import Term


@dataclass(frozen=True)
class Layout:
    """The columns that identify a match: its vertices' ids (`id0`, ...) and the values read (`value0`, ...)."""

    ids: dict[str, Operand]
    operands: dict[Term, Operand]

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
        return cls(ids, operands)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(operand.name for operand in (*self.ids.values(), *self.operands.values())))

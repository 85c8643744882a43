"""A proof, its steps, and how they read."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tgfd_spark.reasoning.closure.derivation import Deduction
from tgfd_spark.reasoning.closure.facts import (
    NULL_SAFE_EQUAL,
    PRIME,
    Cell,
    Embedding,
    Fact,
    Present,
    cells_in,
    cells_of,
    is_null_safe,
    is_opaque,
)
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.reasoning.proofs.axioms import Axiom
from tgfd_spark.rules.pattern import quote_name
from tgfd_spark.rules.rule import Rule


def _joined(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _embedding_text(embedding: Embedding) -> str:
    return _joined(f"{quote_name(variable)} at {element.name}" for variable, element in embedding.items())


@dataclass(frozen=True)
class Step:
    """For every pair of the candidate's pattern at one of `gaps`: if all of `if_`, then all of `then`."""

    axiom: Axiom
    uses: tuple[int, ...]
    """Earlier steps, counted from 1."""
    gaps: Gaps
    if_: tuple[Fact, ...]
    then: tuple[Fact, ...]
    rule: Rule | None = None
    embeddings: tuple[Embedding, ...] = ()
    """Where the rule's two matches lie."""
    grounds: tuple[Fact, ...] = ()
    """What a step about values starts from."""

    @property
    def reason(self) -> str:
        details = []
        if self.uses:
            noun = "step" if len(self.uses) == 1 else "steps"
            details.append(f"{noun} {_joined(self.uses)}")
        if self.rule is not None:
            embeddings = dict.fromkeys(map(_embedding_text, self.embeddings))
            details.append(f"rule {self.rule.name}, with {'; and with '.join(embeddings)}")
        if self.grounds:
            details.append(f"from {_joined(self.grounds)}")
        if not details:
            return str(self.axiom)
        return f"{self.axiom}: {'; '.join(details)}"

    def to_dict(self) -> dict[str, object]:
        return {
            "axiom": str(self.axiom),
            "uses": list(self.uses),
            "rule": self.rule.name if self.rule else None,
            "gaps": str(self.gaps),
            "if": [str(fact) for fact in self.if_],
            "then": [str(fact) for fact in self.then],
            "reason": self.reason,
        }


def _needs_one_type(deduction: Deduction) -> bool:
    """Across types equality is not transitive: the texts `7` and `007` both equal the integer 7."""
    fact, grounds = deduction
    only_weakens = len(grounds) == 1 and set(cells_of(fact)) <= set(cells_of(grounds[0]))
    return not only_weakens and not isinstance(fact, Present)


def assumptions_in(assumed: Iterable[Fact], deductions: Iterable[Deduction]) -> list[str]:
    """What must be true of the graph for these facts of presence, and these deductions, to be sound."""
    assumptions = []
    terms = sorted({str(Cell(cell.element.unprimed(), cell.attribute)) for cell in cells_in(assumed)})
    if terms:
        verb = "is" if len(terms) == 1 else "are"
        assumptions.append(f"{_joined(terms)} {verb} always present")
    for deduction in deductions:
        columns = sorted({cell.column for cell in cells_in([deduction.fact, *deduction.grounds])})
        if len(columns) > 1 and _needs_one_type(deduction):
            assumptions.append(f"the columns {_joined(columns)} have one type")
    return list(dict.fromkeys(assumptions))


def assumption_lines(assumptions: Sequence[str]) -> list[str]:
    return [f"Assumes that {assumption}." for assumption in assumptions]


@dataclass(frozen=True, repr=False)
class Proof:
    """Its last step is the candidate."""

    candidate: Rule
    steps: tuple[Step, ...]

    @property
    def rules(self) -> list[str]:
        """The names of the rules that it uses."""
        return list(dict.fromkeys(step.rule.name for step in self.steps if step.rule))

    @property
    def assumptions(self) -> list[str]:
        assumed: list[Fact] = []
        for step in self.steps:
            if step.axiom is Axiom.PRESENCE:
                assumed += step.then
        deductions = [Deduction(step.then[0], step.grounds) for step in self.steps if step.grounds]
        return assumptions_in(assumed, deductions)

    @property
    def rests_on_a_conflict(self) -> bool:
        return bool(self.rules) and any(step.axiom is Axiom.CONTRADICTION for step in self.steps)

    def lines(self) -> list[str]:
        lines = [f"X is the candidate's if: {_joined(self.steps[-1].if_) or 'true'}"]
        legend = self._legend()
        if legend:
            lines.append(f"({'; '.join(legend)})")
        for number, step in enumerate(self.steps, 1):
            lines.append(f"{number:>2}. {self._claim(step)}")
            lines.append(f"      [{step.reason}]")
        lines += assumption_lines(self.assumptions) or ["It does not assume that the attributes are present."]
        return lines

    def _legend(self) -> list[str]:
        legend = []
        if self.candidate.is_directed or any(step.rule and step.rule.is_directed for step in self.steps):
            legend.append(f"x{PRIME} is x in the later match")
        elif self.candidate.within:
            legend.append(f"x{PRIME} is x in the second match")
        if any(any(map(is_opaque, step.if_ + step.then)) for step in self.steps):
            legend.append("{...} is taken as a whole")
        if any(any(map(is_null_safe, step.then)) for step in self.steps):
            legend.append(f"{NULL_SAFE_EQUAL} is equal, or both absent")
        return legend

    def _claim(self, step: Step) -> str:
        premises = _joined(step.if_) or "true"
        if set(step.if_) == set(self.steps[-1].if_):
            premises = "X"
        claim = f"{premises} -> {_joined(step.then)}"
        if self.candidate.within is None:
            return claim
        if step.gaps.is_everything:
            return f"at any gap: {claim}"
        return f"within {step.gaps}: {claim}"

    def to_dict(self) -> dict[str, object]:
        return {"rules": self.rules, "assumptions": self.assumptions, "steps": [step.to_dict() for step in self.steps]}

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__

"""Proofs as values, and how they read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from tgfd_spark.reasoning.closure.facts import ALIKE, PRIME, Embedding, Fact, Present, Relation, cells_of
from tgfd_spark.reasoning.closure.gaps import Gaps
from tgfd_spark.rules.pattern import quote_name
from tgfd_spark.rules.rule import Rule


class Axiom(StrEnum):
    """The paper's seven, then those that the exact semantics adds."""

    REFLEXIVITY = "Literal reflexivity"
    LITERAL_AUGMENTATION = "Literal augmentation"
    PATTERN_AUGMENTATION = "Pattern augmentation"
    TRANSITIVITY = "Transitivity"
    DECOMPOSITION = "Decomposition"
    INTERSECTION = "Interval intersection"
    CONTAINMENT = "Interval containment"

    INSIDE = "Inside one match"
    UNION = "Interval union"
    CONVERSION = "Unit conversion"
    COMPOSITION = "Composition"
    VALUES = "Values"
    PATTERN = "Pattern"
    PRESENCE = "Presence"
    CONTRADICTION = "Contradiction"


def _listed(facts: Iterable[object]) -> str:
    return ", ".join(map(str, facts))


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
        details = [f"step{'s' * (len(self.uses) > 1)} {_listed(self.uses)}"] * bool(self.uses)
        if self.rule is not None:
            placed = (_listed(f"{quote_name(name)} at {each[name].name}" for name in each) for each in self.embeddings)
            details.append(f"rule {self.rule.name}, with {'; and with '.join(dict.fromkeys(placed))}")
        details += [f"from {_listed(self.grounds)}"] * bool(self.grounds)
        return f"{self.axiom}: {'; '.join(details)}" if details else str(self.axiom)


def assumptions_in(present: Iterable[Fact], deductions: Iterable[tuple[Fact, tuple[Fact, ...]]]) -> list[str]:
    """What must be true of the graph for these facts of presence, and these steps about values, to be sound."""
    names = {f"{c.element.name.removesuffix(PRIME)}.{quote_name(c.attribute)}" for f in present for c in cells_of(f)}
    found = [f"{_listed(sorted(names))} {'is' if len(names) == 1 else 'are'} always present"] * bool(names)
    for fact, grounds in deductions:
        columns = sorted({cell.column for each in (fact, *grounds) for cell in cells_of(each)})
        is_weakening = len(grounds) == 1 and set(cells_of(fact)) <= set(cells_of(grounds[0]))
        if len(columns) > 1 and not is_weakening and not isinstance(fact, Present):
            found.append(f"the columns {_listed(columns)} have one type")
    return list(dict.fromkeys(found))


@dataclass(frozen=True, repr=False)
class Proof:
    candidate: Rule
    steps: tuple[Step, ...]

    @property
    def rules(self) -> list[str]:
        """The names of the rules that it uses."""
        return list(dict.fromkeys(step.rule.name for step in self.steps if step.rule))

    @property
    def assumptions(self) -> list[str]:
        present = (fact for step in self.steps if step.axiom is Axiom.PRESENCE for fact in step.then)
        return assumptions_in(present, ((step.then[0], step.grounds) for step in self.steps if step.grounds))

    @property
    def rests_on_a_conflict(self) -> bool:
        return bool(self.rules) and any(step.axiom is Axiom.CONTRADICTION for step in self.steps)

    def _claim(self, step: Step) -> str:
        premises = "X" if set(step.if_) == set(self.steps[-1].if_) else _listed(step.if_) or "true"
        gaps = "at any gap" if step.gaps.is_everything else f"within {step.gaps}"
        return f"{gaps}: " * bool(self.candidate.within) + f"{premises} -> {_listed(step.then)}"

    def lines(self) -> list[str]:
        lines = [f"X is the candidate's if: {_listed(self.steps[-1].if_) or 'true'}"]
        key = [f"x{PRIME} is x in the second match"] * bool(self.candidate.within)
        facts = (fact for step in self.steps for fact in step.then)
        key += [f"{ALIKE} is equal, or both absent"] * any(
            isinstance(f, Relation) and f.operator == ALIKE for f in facts
        )
        lines += [f"({'; '.join(key)})"] * bool(key)
        for number, step in enumerate(self.steps, 1):
            lines += [f"{number:>2}. {self._claim(step)}", f"      [{step.reason}]"]
        assumed = [f"Assumes that {assumption}." for assumption in self.assumptions]
        return lines + (assumed or ["It does not assume that the attributes are present."])

    def to_dict(self) -> dict[str, object]:
        steps = [
            {
                "axiom": str(step.axiom),
                "uses": list(step.uses),
                "rule": step.rule and step.rule.name,
                "gaps": str(step.gaps),
                "if": [*map(str, step.if_)],
                "then": [*map(str, step.then)],
                "reason": step.reason,
            }
            for step in self.steps
        ]
        return {"rules": self.rules, "assumptions": self.assumptions, "steps": steps}

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__

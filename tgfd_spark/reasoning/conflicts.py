"""Satisfiability: the gaps at which a pair that meets one rule's `if` cannot satisfy all the rules."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tgfd_spark.errors import listed
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.derivation import Derivation, Use, derive
from tgfd_spark.reasoning.closure.facts import ALIKE, PRIME, Fact, Impossible, Relation, Within, cells_of
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.rule_set import Law
from tgfd_spark.reasoning.counterexamples.timelines import timelines
from tgfd_spark.reasoning.proofs.proof import assumptions_in

Region = Mapping[Scale, Gaps]
"""The gaps that lie in all of these."""


def _narrowed(region: Region, gaps: Gaps) -> Region | None:
    """None if it is certain that no gap is left."""
    narrowed = {**region, gaps.scale: region[gaps.scale] & gaps if gaps.scale in region else gaps}
    return narrowed if all(a.at_most(b.scale) & b for a, b in itertools.product(narrowed.values(), repeat=2)) else None


@dataclass(frozen=True, repr=False)
class Conflict:
    rule: str
    """The rule whose `if` the pair meets."""
    rules: tuple[str, ...]
    """All that take part, in the order given."""
    gaps: str | None
    """None if `rule` has no window."""
    values: tuple[str, ...]
    """The constants that clash; none if the clash is between columns."""
    demands: tuple[str, ...]
    assumptions: tuple[str, ...]

    @property
    def headline(self) -> str:
        names = (
            f"{listed(self.rules[:-1])} and {self.rules[-1]} conflict"
            if self.rules[1:]
            else f"{self.rule} conflicts with itself"
        )
        return names + {None: "", "any": " at any gap"}.get(self.gaps, f" at gaps of {self.gaps}")

    def lines(self) -> list[str]:
        who = "a match" if self.gaps is None else "a pair"
        body = [f"{who} that meets the if of {self.rule} would need all of:", *(f"  {line}" for line in self.demands)]
        body += [f"(x{PRIME} is x in the second match)"] * any(f"{PRIME}." in line for line in self.demands)
        body += [f"Assumes that {assumption}." for assumption in self.assumptions]
        return [self.headline, *(f"  {line}" for line in body)]

    def __str__(self) -> str:
        return "\n".join(self.lines())

    __repr__ = __str__


@dataclass(frozen=True)
class Finding:
    conflict: Conflict
    causes: frozenset[str]
    """The rules whose `then` it uses."""
    gaps: tuple[Gaps, ...]

    def explains(self, other: Finding) -> bool:
        """Whether the other adds nothing for someone who is mending this one."""
        is_as_wide = all(any(theirs <= ours for theirs in other.gaps) or ours.is_everything for ours in self.gaps)
        if other.conflict.rule not in other.causes and set(self.conflict.rules) <= other.causes:
            return True
        return is_as_wide and set(self.conflict.rules) <= set(other.conflict.rules)


def _finding(pair: Pair, derivation: Derivation, gaps: Iterable[Gaps]) -> Finding:
    sources = {
        fact: step.firing.law.rule.name for step in derivation.steps if isinstance(step, Use) for fact in step.facts
    }
    [clash] = [step.grounds for step in derivation.deductions if step.fact == Impossible()]

    def demand(fact: Fact) -> str:
        source = sources.get(fact) or (f"the if of {pair.rule.name}" if fact in pair.given else "the pattern")
        is_alike = isinstance(fact, Relation) and fact.operator == ALIKE
        return f"{' = '.join(map(str, cells_of(fact))) if is_alike else fact}, by {source}"

    gaps = list(gaps)
    gaps = [each for index, each in enumerate(gaps) if not any(other <= each for other in gaps[:index])]
    gaps = [each for index, each in enumerate(gaps) if not any(other <= each for other in gaps[index + 1 :])]
    causes = frozenset(sources.values())
    conflict = Conflict(
        pair.rule.name,
        tuple(law.rule.name for law in pair.theory.laws if law.rule.name in causes or law.rule is pair.rule),
        " that are also ".join(map(str, gaps)) if pair.rule.within else None,
        tuple(
            fact.bound.text if fact.bound.operator == "=" else str(fact.bound)
            for fact in clash
            if isinstance(fact, Within)
        ),
        tuple(map(demand, clash)),
        tuple(assumptions_in(derivation.assumed, derivation.deductions)),
    )
    return Finding(conflict, causes, tuple(gaps))


def conflicts_of(pair: Pair, own: Law) -> Iterator[Finding]:
    """Applies all the rules that may have the pair in reach at once, which nearly always shows that all is well.

    A clash is real where the windows that it used meet. The search goes on at the gaps that one of them leaves out.
    """
    if pair.is_impossible:
        return
    laws = [own, *(law for law in pair.theory.laws if law is not own)]
    regions: list[Region] = [{pair.gaps.scale: pair.gaps}]
    while regions:
        region = regions.pop()
        pair.budget.spend(len(laws))
        may_reach = {gaps: _narrowed(region, gaps) is not None for gaps in {law.gaps for law in laws}}
        closure = pair.close(laws, {law for law in laws if may_reach[law.gaps]})
        if not closure.knowledge.is_impossible:
            continue
        derivation = derive(pair, closure, [Impossible()])
        used = list(dict.fromkeys(firing.law for firing in derivation.firings if firing.is_across))
        shared: Region | None = {pair.gaps.scale: pair.gaps}
        rest: Region | None = region
        for law in used:
            if rest and (outside := _narrowed(rest, ~law.gaps)):
                regions.append(outside)
            shared, rest = shared and _narrowed(shared, law.gaps), rest and _narrowed(rest, law.gaps)
        windows = [law.rule.within for law in (own, *used) if law.rule.within]
        if shared and (len(shared) == 1 or any(timelines(windows, ()))):
            yield _finding(pair, derivation, shared.values())


def distinct(findings: Sequence[Finding]) -> list[Conflict]:
    """One conflict shows from each rule in it, and from every rule with a larger pattern; it is told once."""
    kept: list[Finding] = []
    for finding in findings:
        if not any(other.explains(finding) for other in kept):
            kept = [other for other in kept if not finding.explains(other)] + [finding]
    return [finding.conflict for finding in kept]

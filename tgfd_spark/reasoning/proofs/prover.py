"""Turns what the temporal closure deduces into a proof: numbered steps, each by one axiom."""

from __future__ import annotations

from collections.abc import Sequence

from tgfd_spark.reasoning.closure.derivation import Deduction, Derivation, RuleUse
from tgfd_spark.reasoning.closure.facts import Fact, Impossible, Relation, is_null_safe
from tgfd_spark.reasoning.closure.gaps import Gaps, Scale
from tgfd_spark.reasoning.closure.pair import Pair
from tgfd_spark.reasoning.closure.rule_set import PreparedRule
from tgfd_spark.reasoning.closure.statements import statement
from tgfd_spark.reasoning.proofs.axioms import Axiom
from tgfd_spark.reasoning.proofs.checker import check_proof
from tgfd_spark.reasoning.proofs.proof import Proof, Step
from tgfd_spark.reasoning.proofs.temporal_closure import deduce


def prove(pair: Pair, rules: Sequence[PreparedRule], *, assume_presence: bool) -> Proof | None:
    """A checked proof that the pair's rule follows from `rules`, if one is found."""
    deduced = deduce(pair, rules, assume_presence=assume_presence)
    if deduced is None:
        return None
    proof = _ProofWriter(pair, deduced.scale).proof(deduced.derivations)
    check_proof(proof, [rule.source for rule in rules])
    return proof


class _ProofWriter:
    """Its private methods add steps, and return the number of the step that they end with."""

    def __init__(self, pair: Pair, scale: Scale) -> None:
        self._pair = pair
        self._any_gap = Gaps(scale, unit=pair.gaps.unit)
        self._steps: list[Step] = []
        # These two are about the derivation that is being written.
        self._step_giving: dict[Fact, int] = {}
        self._assumed: list[Fact] = []

    def proof(self, derivations: Sequence[Derivation]) -> Proof:
        """Proves the goal in each validity period, unites the periods, and narrows them to the candidate's window."""
        goal = self._pair.goal
        periods = [self._add_derivation(derivation) for derivation in derivations]
        last = periods[-1]
        if len(periods) > 1:
            united = self._step(periods[0]).gaps
            for number in periods[1:]:
                united |= self._step(number).gaps
            last = self._add(Axiom.UNION, periods, goal, gaps=united)

        wanted = self._pair.gaps
        reached = self._step(last).gaps
        states_the_window = reached == wanted.possible_on(reached.scale) and str(reached) == str(wanted)
        if not states_the_window or last < len(self._steps):
            axiom = Axiom.CONTAINMENT if reached.scale is wanted.scale else Axiom.CONVERSION
            self._add(axiom, [last], goal, gaps=wanted)
        return Proof(self._pair.rule, tuple(self._steps))

    def _step(self, number: int) -> Step:
        return self._steps[number - 1]

    def _append(self, step: Step) -> int:
        """A step that is already there is not repeated."""
        if step not in self._steps:
            self._steps.append(step)
        return self._steps.index(step) + 1

    def _add(
        self,
        axiom: Axiom,
        uses: Sequence[int],
        then: Sequence[Fact],
        *,
        if_: tuple[Fact, ...] | None = None,
        gaps: Gaps | None = None,
        grounds: tuple[Fact, ...] = (),
    ) -> int:
        """By default a step starts from the candidate's X, and holds at the gaps that the steps it uses share."""
        if if_ is None:
            if_ = self._pair.given
        if gaps is None:
            gaps = self._any_gap
            for number in uses:
                gaps &= self._step(number).gaps
        return self._append(Step(axiom, tuple(uses), gaps, if_, tuple(then), grounds=grounds))

    def _sources(self, facts: Sequence[Fact]) -> list[int]:
        """The steps that give these facts. Those of X need none; those of the pattern, and assumptions, get one now."""
        numbers = set()
        for fact in facts:
            if fact in self._pair.given:
                continue
            if fact not in self._step_giving:
                axiom = Axiom.PRESENCE if fact in self._assumed else Axiom.PATTERN
                self._step_giving[fact] = self._add(axiom, [], [fact])
            numbers.add(self._step_giving[fact])
        return sorted(numbers)

    def _add_derivation(self, derivation: Derivation) -> int:
        """Ends with X -> Y, in the derivation's validity period."""
        self._step_giving = {}
        self._assumed = derivation.assumed
        for step in derivation.steps:
            if isinstance(step, RuleUse):
                number = self._add_rule_use(step)
                self._step_giving.update(dict.fromkeys(step.facts, number))
            elif self._restates_x(step):
                self._step_giving[step.fact] = self._add(Axiom.REFLEXIVITY, [], [step.fact])
            elif step.fact not in self._step_giving:
                sources = self._sources(step.grounds)
                self._step_giving[step.fact] = self._add(Axiom.VALUES, sources, [step.fact], grounds=step.grounds)
        return self._add_goal()

    def _restates_x(self, deduction: Deduction) -> bool:
        """Whether it goes from a literal in the candidate's `if` to the same literal in its `then`: `=` to `~`."""
        fact, grounds = deduction
        if not (isinstance(fact, Relation) and is_null_safe(fact)):
            return False
        equality = fact._replace(operator="=")
        return grounds == (equality,) and equality in self._pair.given

    def _add_goal(self) -> int:
        goal = self._pair.goal
        if Impossible() in self._step_giving:
            return self._add(Axiom.CONTRADICTION, [self._step_giving[Impossible()]], goal)
        sources = self._sources(goal)
        in_x = [fact for fact in goal if fact in self._pair.given]
        if in_x:
            sources.append(self._add(Axiom.REFLEXIVITY, [], in_x))
        if len(sources) > 1:
            return self._add(Axiom.COMPOSITION, sources, goal)
        [source] = sources
        if set(self._step(source).then) == set(goal):
            return source
        return self._add(Axiom.DECOMPOSITION, [source], goal)

    def _add_rule_use(self, use: RuleUse) -> int:
        """Ends with X -> the facts that the rule is used for."""
        number = self._add_rule(use)
        if_ = self._step(number).if_
        if set(use.facts) != set(self._step(number).then):
            number = self._add(Axiom.DECOMPOSITION, [number], use.facts, if_=if_)
        if set(if_) == set(self._pair.given):
            return number
        sources = self._sources(if_)
        if not sources:
            return self._add(Axiom.LITERAL_AUGMENTATION, [number], use.facts)
        if not all(self._step(number).gaps <= self._step(source).gaps for source in sources):
            narrower = [source for source in sources if not self._step(source).gaps.is_everything]
            number = self._add(Axiom.INTERSECTION, [*narrower, number], use.facts, if_=if_)
        return self._add(Axiom.TRANSITIVITY, [*sources, number], use.facts)

    def _add_rule(self, use: RuleUse) -> int:
        """Ends with the rule itself, embedded in the candidate's pattern and on the proof's scale."""
        rule, first, second, is_across, _ = use.firing
        if_, then = statement(rule.source, first, second)

        def state(axiom: Axiom, gaps: Gaps) -> int:
            return self._append(Step(axiom, (), gaps, if_, then, rule.source, embeddings=(first, second)))

        if not is_across:
            has_no_windows = rule.within is None and self._pair.rule.within is None
            return state(Axiom.PATTERN_AUGMENTATION if has_no_windows else Axiom.INSIDE, self._any_gap)
        gaps = rule.certain_gaps(self._any_gap.scale)
        if rule.gaps.scale is gaps.scale or str(rule.gaps) == str(gaps):
            return state(Axiom.PATTERN_AUGMENTATION, gaps)
        in_its_own_unit = state(Axiom.PATTERN_AUGMENTATION, rule.gaps)
        return self._add(Axiom.CONVERSION, [in_its_own_unit], then, if_=if_, gaps=gaps)

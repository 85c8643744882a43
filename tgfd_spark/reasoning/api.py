"""The public functions for reasoning about rules."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence

from tgfd_spark.errors import RuleError
from tgfd_spark.reasoning.closure.budget import Allowance, Budget
from tgfd_spark.reasoning.closure.closure import Pair
from tgfd_spark.reasoning.closure.rule_set import Theory
from tgfd_spark.reasoning.conflicts import Finding, conflicts_of, distinct
from tgfd_spark.reasoning.cover import Cover, minimal_cover
from tgfd_spark.reasoning.implication import Implication
from tgfd_spark.reasoning.lint import Lint, lint_rules
from tgfd_spark.rules.rule import Rule, as_rules

logger = logging.getLogger("tgfd_spark")

_STEPS_BEFORE_A_CHECK = 200_000
_MOST_WARNINGS = 10


def _any_number_of(rules: Rule | Iterable[Rule]) -> Sequence[Rule]:
    found = [rules] if isinstance(rules, Rule) or not isinstance(rules, Iterable) else list(rules)
    return as_rules(found) if found else []


def lint(rules: Rule | Iterable[Rule]) -> Lint:
    """Finds `conflicts`, `redundant` rules, and `notes` on likely mistakes."""
    return lint_rules(_any_number_of(rules))


def implies(rules: Rule | Iterable[Rule], candidate: Rule) -> Implication:
    """Whether every graph without a violation of `rules` is without one of `candidate`.

    The answer is true only for a yes. It has a `verdict`, and a `proof` or a `counterexample`.
    """
    if not isinstance(candidate, Rule):
        raise RuleError("the candidate must be one Rule; call implies once for each")
    return Implication(_any_number_of(rules), candidate)


def cover(rules: Rule | Iterable[Rule]) -> Cover:
    """The list of rules without those that follow from others that are as strict. `dropped` says which, and why."""
    return minimal_cover(Theory(_any_number_of(rules)), Allowance())


def conflict_warnings(rules: Sequence[Rule]) -> list[str]:
    """A line for each of the first conflicts that a short search finds. It never raises."""
    findings: list[Finding] = []
    try:
        theory, budget = Theory(rules), Budget(_STEPS_BEFORE_A_CHECK)
        for law in theory.laws:
            findings.extend(conflicts_of(Pair(theory, law.rule, budget), law))
            if len(findings) > _MOST_WARNINGS:
                break
    except Exception as error:  # a check must not fail over a warning
        logger.debug("gave up looking for conflicts: %r", error)
    conflicts = distinct(findings)[:_MOST_WARNINGS]
    return [f"{each.headline}: {'; '.join(each.demands)}; tgfd lint lists all conflicts" for each in conflicts]

"""A job's plan, as data and as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import listed
from tgfd_spark.job import Job
from tgfd_spark.matching.motifs import motif_of
from tgfd_spark.matching.size_guard import LIMIT_NOTE, Explosion
from tgfd_spark.planning.decomposition import centre_of
from tgfd_spark.planning.gen_assign import Placement
from tgfd_spark.planning.views import variables_of
from tgfd_spark.report.pages import plan_html
from tgfd_spark.results.balance import described
from tgfd_spark.rules.literals import Condition, PairLiteral
from tgfd_spark.rules.pattern import Edge, Node
from tgfd_spark.rules.rule import Rule

_HEAVY_SHOWN = 3
_LOADS_SHOWN = 32


def _as_written(path: Sequence[Edge], rule: Rule) -> str:
    return ", ".join(str(rule.match.path_of(edge)) for edge in path) or str(
        Node(*next(iter(rule.match.vertices.items())))
    )


def _assignment(placement: Placement, rule: Rule) -> dict[str, Any]:
    workload = placement.workload
    fan_outs = [
        {"edge": _as_written([rule.match.edges[index]], rule), "mean": round(mean, 2), "deviation": round(deviation, 2)}
        for index in workload.fan_outs
        for mean, deviation in [workload.moments(index)]
    ]
    heaviest = sorted(workload.heavy.items(), key=lambda item: -item[1])[:_HEAVY_SHOWN]
    pieces = {job.key: job.pieces for job in placement.jobs}
    heavy = [
        {"id": str(key.value), "matches": round(size), "pieces": pieces[key]} for key, size in heaviest if key in pieces
    ]
    return described(placement) | {"fan_outs": fan_outs, "heavy": heavy, "partition_of_job": list(placement.assigned)}


def _explosion(found: Explosion | None) -> dict[str, Any] | None:
    if found is None:
        return None
    return {"matches": found.matches, "is_past_limit": found.is_past_limit, "text": found.text}


def plan_of(job: Job, work: Workspace) -> dict[str, Any]:
    """Folds the first superstep's edges, for the statistics that the assignment rests on."""
    placements = job.matching.preview(job.matcher, work)
    uses = Counter(path.query for plan in job.plans.values() for path in plan.paths)

    def rule_plan(rule: Rule) -> dict[str, Any]:
        if rule in job.unknown:
            return {"name": rule.name, "reason": job.unknown[rule], "paths": []}
        plan = job.plans[rule]
        return {
            "name": rule.name,
            "paths": [
                {
                    "edges": _as_written(path.edges, rule),
                    "centre": (centre_of(path.edges)[0] or path.variables)[0],
                    "radius": centre_of(path.edges)[1],
                    "motif": motif_of(path.query),
                    "estimated_matches": round(path.estimate),
                    "shared": uses[path.query] > 1,
                }
                for path in plan.paths
            ],
            "estimated_matches": round(plan.estimate),
            "explosion": _explosion(job.size_guard.found.get(rule)),
            "assignment": _assignment(placements[rule], rule) if rule in placements else None,
            "pushed_down": [str(c) for c in rule.admission if len(variables_of(c)) == 1],
            "after_joins": [str(condition) for condition in plan.after_joins],
            "within": None if rule.within is None else str(rule.within),
            "group_by": [str(literal) for literal in rule.if_ if isinstance(literal, PairLiteral)],
            "must_agree": [str(literal) for literal in rule.then if isinstance(literal, PairLiteral)],
            "must_hold": [str(literal) for literal in rule.then if isinstance(literal, Condition)],
        }

    timeline = job.survey.timeline
    return {
        "engine": job.runtime.name,
        "matcher": job.matcher,
        "snapshots": len(timeline),
        "first": timeline.text(0),
        "last": timeline.text(len(timeline) - 1),
        "supersteps": len(timeline.steps),
        "warnings": job.warnings,
        "rules": [rule_plan(rule) for rule in job.rules],
    }


def _assignment_lines(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    loads = found["estimated"]["partitions"]
    yield "assignment", f"{found['jobs']:,} jobs around {found['pivot']}, on {len(loads):,} partitions"
    for fan_out in found["fan_outs"]:
        yield "  fan-out", "{mean:,} ± {deviation:,} along {edge}".format(**fan_out)
    for heavy in found["heavy"]:
        yield "  heavy", "{id}: about {matches:,} matches, in {pieces:,} piece(s)".format(**heavy)
    yield "  loads", listed([f"{load:,.0f}" for load in loads], _LOADS_SHOWN, "  ")
    if ratio := found["estimated"]["largest_over_mean"]:
        moving = f"after moving {found['moved_jobs']:,} jobs ({found['moved_bytes']:,} bytes)"
        unbalanced = f"{moving}; {found['estimated_unbalanced']['largest_over_mean']:.2f} without"
        yield (
            "  largest",
            f"{ratio:.2f} times the mean, " + (unbalanced if found["moved_jobs"] else "with nothing moved"),
        )


def _rule_lines(rule: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "reason" in rule:
        yield "not run", rule["reason"]
        return
    if explosion := rule["explosion"]:
        yield "warning", explosion["text"]
        if explosion["is_past_limit"]:
            yield "refused", LIMIT_NOTE
    for number, path in enumerate(rule["paths"], 1):
        yield f"path {number}", path["edges"]
        yield "  motif", path["motif"]
        yield "  centre", f"{path['centre']}, radius {path['radius']}"
        yield "  size", f"about {path['estimated_matches']:,} a snapshot" + ", matched once and shared" * path["shared"]
    if len(rule["paths"]) > 1:
        yield "joined", f"about {rule['estimated_matches']:,} matches a snapshot"
    for key in ("pushed_down", "after_joins", "group_by", "must_agree", "must_hold"):
        if rule[key]:
            yield key.replace("_", " "), ", ".join(rule[key])
    yield "within", rule["within"] or "each match alone"
    if rule["assignment"]:
        yield from _assignment_lines(rule["assignment"])


def _heading(plan: dict[str, Any]) -> list[str]:
    return [
        f"{plan['snapshots']:,} snapshot(s), {plan['first']} to {plan['last']}, in {plan['supersteps']:,} superstep(s)",
        f"engine: {plan['engine']}; matcher: {plan['matcher']}",
    ]


def plan_text(plan: dict[str, Any]) -> str:
    lines = _heading(plan)
    for rule in plan["rules"]:
        lines += ["", rule["name"], *(f"  {title:<13}{text}" for title, text in _rule_lines(rule))]
    return "\n".join(lines)


class Explanation(str):
    """A plan's text, which draws itself in a notebook."""

    _html: str

    @classmethod
    def of(cls, plan: dict[str, Any], rules: Sequence[Rule]) -> Explanation:
        explanation = cls(plan_text(plan))
        planned = zip(rules, plan["rules"], strict=True)
        parts = [(rule, _rule_lines(steps), steps.get("assignment")) for rule, steps in planned]
        explanation._html = plan_html(_heading(plan), parts)
        return explanation

    def _repr_html_(self) -> str:
        return self._html

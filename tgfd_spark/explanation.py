"""A job's plan, as data and as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import Any

from tgfd_spark.job import Job
from tgfd_spark.matching.motifs import motif_of
from tgfd_spark.planning.plan import PlannedPath
from tgfd_spark.planning.views import variables_of
from tgfd_spark.rules.literals import Condition, PairLiteral
from tgfd_spark.rules.pattern import Link, Node, Path
from tgfd_spark.rules.rule import Rule


def _as_written(path: PlannedPath, rule: Rule) -> str:
    nodes = {variable: Node(variable, label) for variable, label in rule.match.vertices.items()}
    edges = (
        Path((nodes[edge.src], nodes[edge.dst]), (Link(edge.name, edge.label, "->" if edge.directed else "-"),))
        for edge in path.edges
    )
    return ", ".join(map(str, edges)) or str(nodes[path.variables[0]])


def plan_of(job: Job) -> dict[str, Any]:
    uses = Counter(path.query for plan in job.plans.values() for path in plan.paths)

    def rule_plan(rule: Rule) -> dict[str, Any]:
        if rule in job.unknown:
            return {"name": rule.name, "reason": job.unknown[rule], "paths": []}
        plan = job.plans[rule]
        return {
            "name": rule.name,
            "paths": [
                {
                    "edges": _as_written(path, rule),
                    "motif": motif_of(path.query),
                    "estimated_matches": round(path.estimate),
                    "shared": uses[path.query] > 1,
                }
                for path in plan.paths
            ],
            "estimated_matches": round(plan.estimate),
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
        "rules": [rule_plan(rule) for rule in job.rules],
    }


def _rule_lines(rule: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if "reason" in rule:
        yield "not run", rule["reason"]
        return
    for number, path in enumerate(rule["paths"], 1):
        yield f"path {number}", path["edges"]
        yield "  motif", path["motif"]
        yield "  size", f"about {path['estimated_matches']:,} a snapshot" + ", matched once and shared" * path["shared"]
    if len(rule["paths"]) > 1:
        yield "joined", f"about {rule['estimated_matches']:,} matches a snapshot"
    for key in ("pushed_down", "after_joins", "group_by", "must_agree", "must_hold"):
        if rule[key]:
            yield key.replace("_", " "), ", ".join(rule[key])
    yield "within", rule["within"] or "each match alone"


def plan_text(plan: dict[str, Any]) -> str:
    lines = [
        f"{plan['snapshots']:,} snapshot(s), {plan['first']} to {plan['last']}, in {plan['supersteps']:,} superstep(s)",
        f"engine: {plan['engine']}; matcher: {plan['matcher']}",
    ]
    for rule in plan["rules"]:
        lines += ["", rule["name"], *(f"  {title:<13}{text}" for title, text in _rule_lines(rule))]
    return "\n".join(lines)

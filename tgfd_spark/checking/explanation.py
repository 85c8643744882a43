"""What `explain` shows: a run's plan as data (`plan_of`), as text (`plan_text`), and drawn in a notebook."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from tgfd_spark.checking.balance_record import described
from tgfd_spark.checking.matching.folds import views_to_unfold
from tgfd_spark.checking.matching.motifs import motif_of
from tgfd_spark.checking.matching.size_guard import LIMIT_NOTE, Explosion
from tgfd_spark.checking.parallel_ted import ParallelTED
from tgfd_spark.checking.planning.decomposition import centre_of
from tgfd_spark.checking.planning.gen_assign import Placement
from tgfd_spark.checking.planning.plan import MatchPlan, PathPlan, PlannedPath, paths_of
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import listed
from tgfd_spark.graph.views import View
from tgfd_spark.results.report.pages import plan_html
from tgfd_spark.rules.literals import Condition, PairLiteral
from tgfd_spark.rules.pattern import Edge, Node
from tgfd_spark.rules.rule import Rule

_HEAVY_SHOWN = 3
_LOADS_SHOWN = 32

Line = tuple[str, str]
"""A title and a text."""


def _as_written(edges: Sequence[Edge], rule: Rule) -> str:
    if not edges:
        [(variable, label)] = rule.match.vertices.items()
        return str(Node(variable, label))
    return ", ".join(str(rule.match.path_of(edge)) for edge in edges)


def _path_data(path: PlannedPath, rule: Rule, uses: int) -> dict[str, Any]:
    centre = centre_of(path.edges)
    return {
        "edges": _as_written(path.edges, rule),
        "centre": (centre.variables or path.variables)[0],
        "radius": centre.radius,
        "motif": motif_of(path.query),
        "estimated_matches": round(path.estimate),
        "shared": uses > 1,
    }


def _lookup_data(lookup: PathPlan) -> dict[str, Any]:
    return {"value": str(lookup.use), "by": list(lookup.anchors), "estimated_matches": round(lookup.plan.estimate)}


def _assignment_data(placement: Placement | None, rule: Rule) -> dict[str, Any] | None:
    if placement is None:
        return None
    workload = placement.workload
    fan_outs = [
        {
            "edge": _as_written([rule.match.edges[index]], rule),
            "mean": round(fan_out.mean(workload.vertices), 2),
            "deviation": round(fan_out.deviation(workload.vertices), 2),
        }
        for index, fan_out in workload.fan_outs.items()
    ]
    heaviest = sorted(workload.heavy.items(), key=lambda item: -item[1])[:_HEAVY_SHOWN]
    pieces = {job.key: job.pieces for job in placement.jobs}
    heavy = [
        {"id": str(key.value), "matches": round(size), "pieces": pieces[key]} for key, size in heaviest if key in pieces
    ]
    return described(placement) | {"fan_outs": fan_outs, "heavy": heavy, "partition_of_job": list(placement.assigned)}


def _explosion_data(found: Explosion | None) -> dict[str, Any] | None:
    if found is None:
        return None
    return {"matches": found.matches, "is_past_limit": found.is_past_limit, "text": found.text}


def _views_data(
    plan: MatchPlan, rule: Rule, rates: Mapping[View, float], unfolded: Collection[View]
) -> list[dict[str, Any]]:
    """How each vertex and edge of the pattern is joined. Its `change_rate` is None if it was not worth measuring."""
    views = {}
    for variable, label in rule.match.vertices.items():
        views[str(Node(variable, label))] = plan.estimator.vertex_views[variable]
    for edge, view in zip(plan.estimator.edges, plan.estimator.edge_views, strict=True):
        views[_as_written([edge], rule)] = view
    data = []
    for written, view in views.items():
        rate = rates.get(view)
        join = "by snapshot" if view in unfolded else "folded"
        data.append({"view": written, "join": join, "change_rate": None if rate is None else round(rate, 3)})
    return data


def plan_of(job: ParallelTED, work: Workspace) -> dict[str, Any]:
    """Reads the graph for the statistics that the assignment and the warnings rest on, but matches nothing."""
    placements = job.matching.preview(job.matcher, work)
    rates = job.matching.change_rates(job.matching.supersteps[0])
    unfolded = views_to_unfold(job.plans.values(), rates)
    uses = Counter(paths_of(job.plans.values()))

    def rule_data(rule: Rule) -> dict[str, Any]:
        if rule in job.unknown:
            return {"name": rule.name, "reason": job.unknown[rule], "paths": []}
        plan = job.plans[rule]
        after_joins = plan.after_joins + plan.last_conditions
        return {
            "name": rule.name,
            "paths": [_path_data(path, rule, uses[path.query]) for path in plan.paths],
            "views": _views_data(plan, rule, rates, unfolded),
            "estimated_matches": round(plan.estimate),
            "explosion": _explosion_data(job.size_guard.found.get(rule)),
            "assignment": _assignment_data(placements.get(rule), rule),
            "pushed_down": [str(condition) for condition in rule.admission if condition not in after_joins],
            "after_joins": [str(condition) for condition in after_joins],
            "lookups": [_lookup_data(lookup) for lookup in plan.lookups],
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
        "supersteps": len(job.matching.supersteps),
        "warnings": job.warnings,
        "rules": [rule_data(rule) for rule in job.rules],
    }


def _assignment_lines(assignment: dict[str, Any]) -> Iterator[Line]:
    loads = assignment["estimated"]["partitions"]
    yield "assignment", f"{assignment['jobs']:,} jobs around {assignment['pivot']}, on {len(loads):,} partitions"
    for fan_out in assignment["fan_outs"]:
        yield "  fan-out", "{mean:,} ± {deviation:,} along {edge}".format(**fan_out)
    for heavy in assignment["heavy"]:
        yield "  heavy", "{id}: about {matches:,} matches, in {pieces:,} piece(s)".format(**heavy)
    yield "  loads", listed([f"{load:,.0f}" for load in loads], _LOADS_SHOWN, "  ")
    ratio = assignment["estimated"]["largest_over_mean"]
    if ratio:
        yield "  largest", f"{ratio:.2f} times the mean, {_what_moved(assignment)}"


def _what_moved(assignment: dict[str, Any]) -> str:
    if not assignment["moved_jobs"]:
        return "with nothing moved"
    moved = f"{assignment['moved_jobs']:,} jobs ({assignment['moved_bytes']:,} bytes)"
    return f"after moving {moved}; {assignment['estimated_unbalanced']['largest_over_mean']:.2f} without"


def _path_lines(number: int, path: dict[str, Any]) -> Iterator[Line]:
    yield f"path {number}", path["edges"]
    yield "  motif", path["motif"]
    yield "  centre", f"{path['centre']}, radius {path['radius']}"
    size = f"about {path['estimated_matches']:,} a snapshot"
    if path["shared"]:
        size += ", matched once and shared"
    yield "  size", size


def _view_lines(views: Sequence[dict[str, Any]]) -> Iterator[Line]:
    if all(view["change_rate"] is None for view in views):
        yield "join", "folded: a superstep is too small or too short to gain from anything else"
        return
    for view in views:
        how = "on (t, id)" if view["join"] == "by snapshot" else "folded"
        yield "join", f"{view['view']} {how}: {view['change_rate']:.0%} of it changes from one snapshot to the next"


def _rule_lines(rule: dict[str, Any]) -> Iterator[Line]:
    if "reason" in rule:
        yield "not run", rule["reason"]
        return
    if rule["explosion"]:
        yield "warning", rule["explosion"]["text"]
        if rule["explosion"]["is_past_limit"]:
            yield "refused", LIMIT_NOTE
    for number, path in enumerate(rule["paths"], 1):
        yield from _path_lines(number, path)
    if len(rule["paths"]) > 1:
        yield "joined", f"about {rule['estimated_matches']:,} matches a snapshot"
    for lookup in rule["lookups"]:
        yield "looks up", lookup["value"]
        yield "  size", f"about {lookup['estimated_matches']:,} a snapshot, grouped by {', '.join(lookup['by'])}"
    yield from _view_lines(rule["views"])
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
        lines += ["", rule["name"]]
        lines += [f"  {title:<13}{text}" for title, text in _rule_lines(rule)]
    return "\n".join(lines)


class Explanation(str):
    """A plan's text, which draws itself in a notebook."""

    _html: str

    @classmethod
    def of(cls, plan: dict[str, Any], rules: Sequence[Rule]) -> Explanation:
        explanation = cls(plan_text(plan))
        planned = zip(rules, plan["rules"], strict=True)
        cards = [(rule, _rule_lines(data), data.get("assignment")) for rule, data in planned]
        explanation._html = plan_html(_heading(plan), cards)
        return explanation

    def _repr_html_(self) -> str:
        return self._html

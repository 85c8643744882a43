"""One discovery, in order: survey, fold, search, verify, and drop what the rest implies."""

from __future__ import annotations

import itertools
from dataclasses import replace

from tgfd_spark.checking.parallel_ted import Options, choose_matcher
from tgfd_spark.discovery.candidates import Candidate
from tgfd_spark.discovery.discovered import Discovered
from tgfd_spark.discovery.folded import FoldedGraph
from tgfd_spark.discovery.naming import named, rule_of
from tgfd_spark.discovery.searching import Search
from tgfd_spark.discovery.settings import Budget, Settings
from tgfd_spark.discovery.verifying import Verified, Verifier
from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.errors import InputError, suggest
from tgfd_spark.graph.survey import Survey, survey
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.reasoning.cover import cover

# Supports are estimates until verified, and some candidates will fall, so a few more are taken than are wanted.
_SPARE = 5
_VERIFIED_EVEN_IF_LATE = 5


def _surveyed(source: Source, settings: Settings) -> Survey:
    logger.info("surveying the graph")
    found = survey(source.vertices, source.edges, source.until)
    known: set[str] = set()
    for table in (found.catalog.vertices, found.catalog.edges):
        known.update(table.columns, table.unreadable, filter(None, table.rows))
    known -= {"id", "src", "dst", "label"}
    unknown = [
        f"there is no label or attribute {name!r} to ignore{suggest(name, known)}"
        for name in settings.ignore
        if name not in known
    ]
    if found.problems or unknown:
        raise InputError(*found.problems, *unknown)
    return found


def _warnings(surveyed: Survey, settings: Settings) -> list[str]:
    warnings = list(surveyed.warnings)
    for table in (surveyed.catalog.vertices, surveyed.catalog.edges):
        for name, reason in sorted(table.unreadable.items()):
            if name not in settings.ignore:
                warnings.append(f"the attribute {name!r} is left out: {reason}")
    return warnings


def _best(verified: list[Verified], top: int) -> list[Verified]:
    """The `top` rules by support, without those that follow from the others that are kept."""
    ranked = {each.rule: each for each in sorted(verified, key=lambda each: (-each.support, each.rule.name))}
    taken = top
    kept = cover(list(ranked)[:taken])
    while len(kept) < top and taken < len(ranked):
        taken += top - len(kept)
        kept = cover(list(ranked)[:taken])
    return [ranked[rule] for rule in kept]


def _verified(
    candidates: list[Candidate], verifier: Verifier, top: int, budget: Budget, work: Workspace
) -> list[Verified]:
    waiting = iter(named(sorted(candidates, key=lambda candidate: -candidate.support)).items())
    verified: list[Verified] = []
    best: list[Verified] = []
    while len(best) < top:
        batch = dict(itertools.islice(waiting, top - len(best) + _SPARE))
        if not batch:
            break
        if not budget.allows_verifying():
            if verified:
                break
            batch = dict(itertools.islice(batch.items(), _VERIFIED_EVEN_IF_LATE))
        verified += verifier.verify(batch, work, at_least=0 if verified else _VERIFIED_EVEN_IF_LATE)
        best = _best(verified, top)
    # Names that were longer only to differ from a candidate that fell can now be short.
    names = named([each.candidate for each in best])
    return [
        replace(each, rule=rule_of(each.candidate, name, each.rule.within, each.rule.tolerate))
        for name, each in zip(names, best, strict=True)
    ]


def mine(source: Source, settings: Settings, options: Options, work: Workspace) -> Discovered:
    budget = Budget(settings.time_budget)
    matcher = choose_matcher(source.runtime, options.matcher)
    surveyed = _surveyed(source, settings)
    warnings = _warnings(surveyed, settings)
    for warning in warnings:
        logger.warning("%s", warning)
    scratch = work.child()
    graph = FoldedGraph(source, surveyed, settings, matcher, scratch)
    if not graph.vertex_views:
        raise InputError(
            f"{source.vertices.where}: patterns grow from labels, and no vertex has one that is not ignored"
        )
    search = Search(graph, settings, budget, scratch)
    candidates = search.run()
    scratch.clear()
    verifier = Verifier(source, surveyed, settings, options, matcher, budget)
    best = _verified(candidates, verifier, settings.top, budget, work)
    if budget.cut_short:
        logger.warning("the time budget of %g s ran out; a larger one may find more rules", settings.time_budget)
    return Discovered(best, search.patterns, warnings, is_complete=not budget.cut_short)

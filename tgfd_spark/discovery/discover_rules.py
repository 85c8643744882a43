"""The public function for discovery."""

from __future__ import annotations

import os
from collections.abc import Iterable

from tgfd_spark.checking.parallel_ted import Options
from tgfd_spark.discovery.discovered import Discovered
from tgfd_spark.discovery.mining import mine
from tgfd_spark.discovery.settings import Settings
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.temporal_graph import TemporalGraph, source_of
from tgfd_spark.sources.formats.options import texts_of


def discover(
    graph: TemporalGraph,
    *,
    max_edges: int = Settings.max_edges,
    min_confidence: float = Settings.min_confidence,
    min_support: int = Settings.min_support,
    top: int = Settings.top,
    time_budget: float = Settings.time_budget,
    ignore: str | Iterable[str] = (),
    matcher: str | None = None,
    work_dir: str | os.PathLike[str] | None = None,
) -> Discovered:
    """The `top` rules that the graph keeps, or nearly keeps, as a list that `check` takes.

    `str(...)` of it is a rule file, and its `summary` has each rule's support and confidence. `time_budget` is in
    seconds. `ignore` has labels and attributes to leave out.
    """
    source = source_of(graph)
    settings = Settings(max_edges, min_confidence, min_support, top, time_budget, texts_of(ignore))
    with source.working():
        work = Workspace.open(source.runtime, work_dir)
        try:
            return mine(source, settings, Options(matcher), work)
        finally:
            work.clear()

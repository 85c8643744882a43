"""`inspect`: counts a graph on its engine, and sums up what was found."""

from __future__ import annotations

import os

from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.profile.summary import summarise
from tgfd_spark.graph.profile.text import Inspection
from tgfd_spark.graph.temporal_graph import TemporalGraph, source_of


def inspect(graph: TemporalGraph, *, work_dir: str | os.PathLike[str] | None = None) -> Inspection:
    """A graph's snapshots, labels, attributes, change rates and faults, counted on its session."""
    source = source_of(graph)
    with source.working():
        work = Workspace.open(source.runtime, work_dir)
        try:
            return Inspection(summarise(source, work))
        finally:
            work.clear()

"""Reads gMark text, as the paper's authors' program does: `Person_4 livesIn City_9`, `City_9 name string_Lima`."""

from __future__ import annotations

import re

from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.graph_files.facts import Facts
from tgfd_spark.sources.source_files import SourceFile

_LINE = re.compile(r"\s*([^\s_]+)_(\S+)\s+(\S+)\s+([^\s_]+)_(\S+)\s*")
_VALUE_TYPES = ("string", "integer", "datetime")


def read_gmark(source: SourceFile, collector: Collector, facts: Facts) -> int:
    """Gives the number of lines."""
    count = 0
    for number, line in source.file.lines(collector.settings.reading):
        count += 1
        found = _LINE.fullmatch(line.lower() if collector.settings.authors_names else line)
        if found is None:
            collector.bad.report(source.file.shown, number, "expected 'Type_id predicate Type_id'")
            continue
        label, id_, predicate, object_type, object_ = found.groups()
        facts.vertex(id_, label)
        if object_type.lower() in _VALUE_TYPES:
            facts.value(id_, predicate, object_)
        else:
            facts.vertex(object_, object_type)
            facts.edge(id_, object_, predicate)
    return count

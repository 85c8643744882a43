"""Starts the engine that a command asks for, and reads its graph. Importing this imports Spark."""

from __future__ import annotations

import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import SparkSession

from tgfd_spark.cli.options import GRAPH_ROLES, column_names, read_options, refuse_table_options, table_options
from tgfd_spark.engine.classic import classic_session
from tgfd_spark.engine.footers import Remembered
from tgfd_spark.engine.runtime import Runtime, logger, scheme_of
from tgfd_spark.engine.sessions import connect, session
from tgfd_spark.engine.storage.overlap import protect_graph
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.graph.from_tables import is_in_catalog
from tgfd_spark.graph.temporal_graph import Source
from tgfd_spark.sources.mapping.mapping_file import load_mapping
from tgfd_spark.sources.settings import settings_of


def _start_session(arguments: Namespace) -> SparkSession:
    logger.debug("running from %s", os.path.dirname(os.path.dirname(__file__)))
    logger.info("starting the engine")
    if arguments.verbose:
        os.environ.setdefault("RUST_LOG", "info")
    else:
        os.environ.setdefault("GRPC_VERBOSITY", "NONE")
        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger", "py4j"):
            logging.getLogger(name).disabled = True
    if arguments.engine == "embedded":
        return session()
    if arguments.engine == "spark":
        return classic_session(want_graphframes=arguments.matcher != "join", verbose=arguments.verbose)
    return connect(arguments.engine)


@contextmanager
def open_engine(arguments: Namespace) -> Iterator[Runtime]:
    """The engine that --engine names, for the length of a command."""
    runtime = Runtime(_start_session(arguments))
    try:
        with runtime.working():
            if not is_in_catalog(arguments.graph):
                protect_graph(runtime, arguments.graph)
            yield runtime
    finally:
        runtime.spark.stop()


def read_graph(arguments: Namespace, work: Workspace, known_footers: Remembered | None = None) -> Source:
    """The graph that the options of `add_graph` describe."""
    logger.info("reading the graph")
    if arguments.mapping is not None:
        mapping = load_mapping(arguments.mapping)
        settings = settings_of(table_options(arguments), mapping.reading)
        return Source.of_tables([arguments.graph, *arguments.more_tables], mapping, settings, arguments.format, work)
    refuse_table_options(arguments)
    columns = column_names(arguments, GRAPH_ROLES)
    return Source.read(arguments.graph, columns, arguments.until, work, read_options(arguments), known_footers)


@contextmanager
def open_graph(arguments: Namespace, runtime: Runtime) -> Iterator[tuple[Source, Workspace]]:
    """The graph and a workspace, for a command that has no rules and no output folder."""
    work = Workspace.open(runtime, arguments.work_dir)
    try:
        source = read_graph(arguments, work)
        with source.working():
            yield source, work
    finally:
        work.clear()


def on_this_machine(path: str) -> str:
    """Spells a plain path so that no engine takes it for one of its own: 'a.xml' gives 'file:/home/ann/a.xml'."""
    if not path or scheme_of(path):
        return path
    return "file:" + os.path.abspath(path)

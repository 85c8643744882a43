"""Keeps a run from writing into the graph that it reads, where the next run would take the files for data."""

from __future__ import annotations

import os
import posixpath
import re
from contextlib import suppress
from pathlib import Path

from tgfd_spark.engine.runtime import Runtime, scheme_of
from tgfd_spark.engine.storage import join, local_path
from tgfd_spark.engine.storage.locations import for_reading
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.errors import InputError

_TABLE_FOLDERS = ("vertices", "edges", "vertices.parquet", "edges.parquet")
_SCHEME_ALIASES = {"s3a": "s3", "s3n": "s3", "gcs": "gs", "abfss": "abfs", "wasbs": "wasb"}


def _is_inside_locally(path: str, folder: str) -> bool:
    real_path = Path(os.path.realpath(local_path(path)))
    real_folder = Path(os.path.realpath(local_path(folder)))
    for ancestor in (real_path, *real_path.parents):
        # One folder has several names under a bind mount, or where case is ignored.
        with suppress(OSError):
            if ancestor.samefile(real_folder):
                return True
    return real_path.is_relative_to(real_folder)


def _normal_url(url: str) -> str:
    """'S3A://lake/a/../b' gives 's3://lake/b/'."""
    scheme = scheme_of(url)
    rest = posixpath.normpath(url[len(scheme) + 1 :].lstrip("/"))
    return f"{_SCHEME_ALIASES.get(scheme, scheme)}://{rest}/"


def is_inside(path: str, folder: str) -> bool:
    """Whether `path` is `folder` or lies below it, however the two are spelt. Neither need exist."""
    if {scheme_of(path), scheme_of(folder)} <= {"", "file"}:
        return _is_inside_locally(path, folder)
    if scheme_of(path) and scheme_of(folder):
        return _normal_url(path).startswith(_normal_url(folder))
    return False


def is_inside_tables(path: str, graph: str) -> bool:
    """Whether `path` lies among a graph's vertices or edges, which may be links to folders elsewhere."""
    return any(is_inside(path, join(graph, name)) for name in _TABLE_FOLDERS)


def _as_the_engine_sees(runtime: Runtime, path: str) -> str:
    storage, resolved = for_reading(runtime, path)
    if isinstance(storage, ServerStorage):
        return storage.qualified(path)
    return resolved


def _refusal(path: str, graph: str) -> InputError:
    where = f"{_shown(path)}: this is in the graph that is being read ({_shown(graph)})"
    return InputError(f"{where}; a run only reads it, so choose a place outside it")


def _shown(path: str) -> str:
    return re.sub(r"^file:(//)?", "", path)


def protect_graph(runtime: Runtime, graph: str) -> None:
    """Tells `runtime` which folder it reads, for the two checks below."""
    runtime.graph_folder = _as_the_engine_sees(runtime, graph)


def refuse_output_in_graph(runtime: Runtime, path: str) -> None:
    graph = runtime.graph_folder
    if graph is None:
        return
    resolved = _as_the_engine_sees(runtime, path)
    if is_inside(resolved, graph) or is_inside_tables(resolved, graph):
        raise _refusal(path, graph)


def refuse_files_in_tables(runtime: Runtime, path: str) -> None:
    """For work files and the like, which do no harm beside the vertices and edges."""
    graph = runtime.graph_folder
    if graph is not None and is_inside_tables(_as_the_engine_sees(runtime, path), graph):
        raise _refusal(path, graph)

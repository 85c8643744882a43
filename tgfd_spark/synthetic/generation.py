"""Writes a synthetic graph, its rules, and the errors that were injected into it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.engine.runtime import logger
from tgfd_spark.engine.storage import ArrowStorage, join
from tgfd_spark.errors import InputError
from tgfd_spark.rules.printing import dump_rules
from tgfd_spark.rules.rule import Rule
from tgfd_spark.synthetic.social import Shape, SocialGraph


def _write_parts(storage: ArrowStorage, folder: str, tables: Iterable[pa.Table]) -> int:
    """Writes a file for each table, and returns the number of rows."""
    rows = 0
    for number, table in enumerate(tables):
        with storage.create(join(folder, f"part-{number:05}.parquet")) as file:
            pq.write_table(table, file)
        rows += table.num_rows
    return rows


def generate(out: str, shape: Shape, rules: Sequence[Rule]) -> dict[str, int]:
    """Returns the counts that `--json` prints. `rules.yaml` is written last, so a folder that has it is whole."""
    storage = ArrowStorage(out)
    if storage.files_under(out):
        raise InputError(f"{out}: there are files here already; generate writes to a new or empty folder only")
    graph = SocialGraph(shape)
    edge_rows = 0
    try:
        for t in range(1, shape.snapshots + 1):
            logger.info("writing snapshot %d of %d", t, shape.snapshots)
            if t > 1:
                graph.advance()
            _write_parts(storage, join(out, "vertices", f"t={t}"), graph.vertex_tables(t))
            edge_rows += _write_parts(storage, join(out, "edges", f"t={t}"), graph.edge_tables())
        errors = _write_parts(storage, join(out, "errors"), [graph.ground_truth()])
        storage.write(join(out, "rules.yaml"), dump_rules(rules).encode())
    except OSError as error:
        raise InputError(f"{out}: cannot write there: {error.strerror or error}") from None
    return {
        "snapshots": shape.snapshots,
        "vertices": shape.vertices,
        "edges": round(edge_rows / shape.snapshots),
        "errors": errors,
        "rules": len(rules),
    }

"""Writes a repaired graph. Nothing is ever replaced, so no mistake in a path can cost the user a graph."""

from __future__ import annotations

import os
from collections.abc import Sequence

from tgfd_spark.cleaning.repair import Repaired
from tgfd_spark.cleaning.suspects import SUSPECT_COLUMNS
from tgfd_spark.engine.interrupts import uninterrupted
from tgfd_spark.engine.runtime import Runtime, logger
from tgfd_spark.engine.storage import WritableStorage, join
from tgfd_spark.engine.storage.locations import for_reading
from tgfd_spark.engine.storage.partitions import is_data_file
from tgfd_spark.engine.storage.transfer import upload
from tgfd_spark.errors import InputError
from tgfd_spark.results.output import OutputFolder

CHANGES = "changes"
_SCRATCH = "_tgfd"


def check_empty(runtime: Runtime, path: str) -> None:
    storage, root = for_reading(runtime, path)
    if any(not file.startswith(f"{_SCRATCH}/") for file in storage.files_under(root)):
        raise InputError(f"{path}: there are files here already; repair writes to a new or empty folder only")


def _move_table(storage: WritableStorage, stage: str, files: Sequence[str], folder: str) -> None:
    for file in files:
        storage.move(join(stage, file), join(folder, file.replace(":", "%3A")))  # as Spark names its folders
    if not files:
        storage.write(join(folder, "_SUCCESS"), b"")  # an object store has no empty folders


def publish(result: Repaired, output: OutputFolder, path: str) -> None:
    """`output` is the folder `path`. Its summary comes last, so a folder that has one is whole."""
    check_empty(output.work.runtime, path)
    logger.info("writing the corrected graph")
    storage = output.storage
    copies = {"edges": result.edges, "vertices": result.vertices}
    changes = output.work.materialise(result.changes.select(*SUSPECT_COLUMNS))
    if not isinstance(storage, WritableStorage):
        # A server cannot move files, so they go straight to their place.
        for name, copy in copies.items():
            copy.write(storage, join(output.root, name))
            if not storage.exists(join(output.root, name)):
                upload(output.work.runtime, os.devnull, storage, join(output.root, name, "_SUCCESS"))
        output.publish(CHANGES, changes, None, result.summary)
        return
    staged = {}
    for name, copy in copies.items():
        stage = output.work.new_folder()
        copy.write(storage, stage)
        staged[name] = stage, list(filter(is_data_file, storage.files_under(stage)))
    # Half a graph would make the next run refuse the folder.
    with uninterrupted():
        for name, (stage, files) in staged.items():
            _move_table(storage, stage, files, join(output.root, name))
        output.publish(CHANGES, changes, None, result.summary)

"""Publishes through a Spark Connect server whose files this process cannot reach.

Such a server cannot move a file, so the rows are overwritten in place, and meanwhile the summary says "incomplete".
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from pyspark.sql import DataFrame

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.server import ServerStorage

_WRITE_OPTIONS = {
    "mapreduce.output.basename": "tgfd",  # so that the next run knows the files for ours
    "mapreduce.fileoutputcommitter.marksuccessfuljobs": "false",
    "partitionOverwriteMode": "static",
}


def upload_files(storage: ServerStorage, contents_by_path: Mapping[str, bytes]) -> None:
    for path, content in contents_by_path.items():
        without_scheme_and_host = re.sub(r"^\w+:(//[^/]*)?", "", path)
        storage.upload(without_scheme_and_host, content)


def overwrite_table(runtime: Runtime, folder: str, rows: DataFrame, *, by_snapshot: bool) -> None:
    """With `by_snapshot`, the rows also have `pos`, which is dropped, and `spelling`, which names the `t=` folder."""
    writer = rows.drop("pos").withColumnRenamed("spelling", "t").write.options(**_WRITE_OPTIONS)
    writer.parquet(runtime.write_location(folder), mode="overwrite", partitionBy="t" if by_snapshot else None)

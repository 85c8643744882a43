"""What the path of a file in a partitioned table says about it."""

from __future__ import annotations

from urllib.parse import unquote

Partition = tuple[tuple[str, str | None], ...]
"""The `name=value` folders above a file."""


_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def partition_of(relative_path: str) -> Partition:
    """`t=1/label=person/part.parquet` gives (("t", "1"), ("label", "person"))."""
    partition = []
    for folder in relative_path.split("/")[:-1]:
        name, equals_sign, text = folder.partition("=")
        if equals_sign:
            partition.append((unquote(name), None if text in ("", _NULL_PARTITION) else unquote(text)))
    return tuple(partition)


def is_data_file(relative_path: str) -> bool:
    """As in Spark, a name that starts with '_' or '.' marks bookkeeping."""
    names = relative_path.split("/")
    return not any(name.startswith(".") or (name.startswith("_") and "=" not in name) for name in names)

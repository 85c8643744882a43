"""Reads a user's Parquet file with PyArrow, and writes its rows again in the same types."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import pyarrow as pa
import pyarrow.parquet as pq

from tgfd_spark.cleaning.copying.arrow_types import in_utc
from tgfd_spark.engine.parquet_types import scalars_in

_ROWS_AT_ONCE = 1 << 19
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"
_CODECS = ("SNAPPY", "GZIP", "BROTLI", "ZSTD")
_ANNOTATIONS_THAT_ARROW_DROPS = ("ENUM", "BSON", "INTERVAL", "VARIANT", "GEOMETRY", "GEOGRAPHY")


class LocalParquet:
    """`int96` names the columns that hold timestamps in Spark's older encoding."""

    def __init__(self, path: str, int96: frozenset[str]) -> None:
        self._path = path
        self._int96 = int96
        self._metadata = pq.read_metadata(path)
        self._leaves = list(self._metadata.schema)
        # PyArrow writes all of a file's timestamps as INT96, or none.
        schema = self._metadata.schema.to_arrow_schema()
        timestamps = sum(map(pa.types.is_timestamp, scalars_in(pa.struct(list(schema)))))
        self._writes_int96 = 0 < timestamps == sum(leaf.physical_type == "INT96" for leaf in self._leaves)

    def _int96_columns(self, unit: str) -> pa.Table:
        with pq.ParquetFile(self._path, coerce_int96_timestamp_unit=unit) as file:
            return file.read(sorted(self._int96))

    @cached_property
    def _int96_reading(self) -> tuple[str, bool]:
        """The unit in which to read INT96, and whether that loses digits.

        Nanoseconds reach only some centuries, and 9999-12-31 is a common end of a period. So they are the last resort.
        """
        if not self._int96:
            return "us", False
        micros = self._int96_columns("us")
        nanos = self._int96_columns("ns")
        if micros.cast(nanos.schema, safe=False).equals(nanos):
            return "us", False
        try:
            micros.cast(nanos.schema)
        except pa.ArrowInvalid:
            return "us", True
        return "ns", False

    def tables(self) -> Iterator[pa.Table]:
        """All rows, in order, a few row groups at a time."""
        unit, _ = self._int96_reading
        with pq.ParquetFile(self._path, coerce_int96_timestamp_unit=unit) as file:
            groups = []
            rows = 0
            for group in range(file.num_row_groups):
                groups.append(group)
                rows += self._metadata.row_group(group).num_rows
                if rows >= _ROWS_AT_ONCE or group == file.num_row_groups - 1:
                    yield file.read_row_groups(groups)
                    groups = []
                    rows = 0

    def types_lost_in_writing(self) -> dict[str, str]:
        """For each column that `write` gives another Parquet type, what happens to it."""
        _, loses_nanoseconds = self._int96_reading
        lost = {}
        for leaf in self._leaves:
            if leaf.physical_type == "INT96" and (loses_nanoseconds or not self._writes_int96):
                lost[leaf.path] = "its INT96 timestamps are written in microseconds"
            elif leaf.logical_type.type in _ANNOTATIONS_THAT_ARROW_DROPS:
                lost[leaf.path] = f"it keeps its bytes, but is no longer marked as {leaf.logical_type.type}"
        return lost

    def write(self, table: pa.Table, path: str) -> None:
        """Writes rows that came from `tables`."""
        if not self._writes_int96:
            for index, field in enumerate(table.schema):
                if field.name in self._int96:
                    zoned = table.column(index).cast(in_utc(field.type), safe=False)
                    table = table.set_column(index, field.with_type(zoned.type), zoned)
        # Spark would trust its own note of the schema over the columns that are there.
        notes = {key: note for key, note in (table.schema.metadata or {}).items() if key != _SPARK_SCHEMA}
        codec = self._metadata.row_group(0).column(0).compression
        pq.write_table(
            table.replace_schema_metadata(notes),
            path,
            compression=codec if codec in _CODECS else "SNAPPY",
            use_deprecated_int96_timestamps=self._writes_int96,
        )

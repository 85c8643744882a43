"""The footers that a nightly run remembers, so that it need not read them again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from tgfd_spark.engine.footers import EXACT_IN_A_DOUBLE, Shape, read_shape

__all__ = ["EXACT_IN_A_DOUBLE", "Remembered", "Shape", "read_shape"]

Remembered = Mapping[str, Sequence[Shape]]
"""By the signature of a snapshot, the shapes of its files."""

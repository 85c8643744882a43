"""Files, wherever the engine sees them: a path in, a `Storage` that reads or writes it out. Read `files.py` first.

`locations.py` picks one of the three kinds: `arrow.py`, `hadoop.py` or `server.py`. Paths are text, joined with '/'.
"""

from tgfd_spark.engine.storage.arrow import ArrowStorage
from tgfd_spark.engine.storage.files import PARQUET_TRAILER, Stamp, Storage, WritableStorage
from tgfd_spark.engine.storage.paths import join, local_path, require_utf8

__all__ = [
    "PARQUET_TRAILER",
    "ArrowStorage",
    "Stamp",
    "Storage",
    "WritableStorage",
    "join",
    "local_path",
    "require_utf8",
]

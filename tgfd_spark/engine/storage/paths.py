"""Paths as plain text: a local path, or a URL."""

from __future__ import annotations

import os
import re

from tgfd_spark.errors import InputError


def join(folder: str, *names: str) -> str:
    return "/".join([folder.removesuffix("/"), *names])


def local_path(path: str) -> str:
    """The absolute path that a plain path or a `file:` URL names."""
    return os.path.abspath(re.sub(r"^file:(//(localhost)?)?(?=/)", "", path))


def require_utf8(path: str) -> str:
    """Linux allows any bytes in a name, but Arrow and the engines take text."""
    try:
        path.encode()
    except UnicodeEncodeError:
        raise not_utf8_error(os.fsencode(path)) from None
    return path


def not_utf8_error(path: bytes) -> InputError:
    return InputError(f"{path.decode(errors='backslashreplace')}: this path is not UTF-8; rename the file or folder")

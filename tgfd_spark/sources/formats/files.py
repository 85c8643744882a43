"""A file to read, which may be compressed, a member of a zip file, or a sheet of a workbook."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import pyarrow as pa

from tgfd_spark.engine.storage import Storage
from tgfd_spark.errors import InputError
from tgfd_spark.rules.text_files import decoded
from tgfd_spark.sources.formats.options import ReadOptions

MAX_ROW_BYTES = 1 << 22
COMPRESSED_ENDINGS = (".gz", ".bz2", ".xz", ".zst", ".lz4")

BLOCK_BYTES = 1 << 22
_HEAD_BYTES = 1 << 12
# By the bytes that a compressed file starts with.
_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
    (b"\x28\xb5\x2f\xfd",): lambda raw: pa.CompressedInputStream(raw, "zstd"),
    (b"\x04\x22\x4d\x18",): lambda raw: pa.CompressedInputStream(raw, "lz4"),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def _with_line_feeds(texts: Iterator[str]) -> Iterator[str]:
    """Leaves line ends as they are, unless the first is a lone carriage return, as on old Macs."""
    first_line_end = None
    for text in texts:
        first_line_end = first_line_end or re.search(r"\r*\n|\r", text)
        is_from_old_mac = first_line_end is not None and first_line_end[0] == "\r"
        yield re.sub(r"\r\n?", "\n", text) if is_from_old_mac else text


@dataclass(frozen=True)
class InputFile:
    storage: Storage
    path: str
    shown: str
    """The name that messages use."""
    member: str | None = None
    """The file's name inside the zip file at `path`."""
    sheet: str | None = None
    version: str | None = None
    """Of a Delta or Iceberg table, or the Git commit."""

    @property
    def is_plain(self) -> bool:
        """Whether the file at `path` is itself what is to be read."""
        return self.member is None and self.sheet is None and self.version is None

    def _raw(self, stack: ExitStack) -> Any:
        try:
            raw = stack.enter_context(self.storage.open(self.path))
            if self.member is None:
                return raw
            archive = stack.enter_context(zipfile.ZipFile(raw))
            return stack.enter_context(archive.open(self.member))
        except (OSError, RuntimeError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.shown}: cannot be read: {error}") from None

    def _decompressor(self) -> Callable[[Any], Any] | None:
        with ExitStack() as stack:
            head = self._read(self._raw(stack), 8)
        for magic_numbers, decompress in _DECOMPRESSORS.items():
            if head.startswith(magic_numbers):
                return decompress
        return None

    def _read(self, stream: IO[bytes], size: int) -> bytes:
        try:
            return stream.read(size)
        except _DAMAGE as error:
            raise InputError(f"{self.shown}: the file is cut short or damaged ({error})") from None

    def blocks(self, size: int | None = None) -> Iterator[bytes]:
        """The content, decompressed, in pieces of `size` bytes."""
        decompress = self._decompressor()
        with ExitStack() as stack:
            stream = self._raw(stack)
            if decompress:
                stream = stack.enter_context(decompress(stream))
            while block := self._read(stream, size or BLOCK_BYTES):
                yield block

    def head(self) -> bytes:
        return next(self.blocks(_HEAD_BYTES), b"")

    def opening(self) -> str:
        """The ASCII of the first lines, whatever the encoding: enough to tell a format by."""
        return self.head().replace(b"\0", b"").decode("ascii", "ignore").lstrip()

    @contextmanager
    def seekable(self) -> Iterator[Any]:
        """For Parquet and Excel, which are not read from front to back. A compressed file is unpacked to disk."""
        with ExitStack() as stack:
            if self.member is None and self._decompressor() is None:
                yield self._raw(stack)
                return
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.writelines(self.blocks())
            copy.seek(0)
            yield copy

    def texts(self, options: ReadOptions, *, keep_line_ends: bool = False) -> Iterator[str]:
        """The decoded text, in pieces that may end anywhere."""
        advice = "name its code page with --encoding, or save the file as UTF-8"
        texts = decoded(self.blocks(), self.shown, options.encoding, advice, keep_line_ends=keep_line_ends)
        return _with_line_feeds(texts) if keep_line_ends else texts

    def passages(self, options: ReadOptions, *, keep_line_ends: bool = False) -> Iterator[tuple[int, str]]:
        """The text in large chunks of whole lines, each with the number of its first line."""
        line = 1
        unfinished = ""
        for text in self.texts(options, keep_line_ends=keep_line_ends):
            first_line_length = text.find("\n") if "\n" in text else len(text)
            if len(unfinished) + first_line_length > MAX_ROW_BYTES:
                raise InputError(f"{self.shown}:{line}: a row may be {MAX_ROW_BYTES >> 20} MiB at most")
            end = text.rfind("\n") + 1
            if end:
                yield line, unfinished + text[:end]
                line += text.count("\n")
                unfinished = ""
            unfinished += text[end:]
        if unfinished:
            yield line, unfinished + "\n"

    def lines(self, options: ReadOptions) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, with their numbers."""
        for first_line, chunk in self.passages(options):
            for number, line in enumerate(chunk.split("\n"), first_line):
                if line.strip():
                    yield number, line

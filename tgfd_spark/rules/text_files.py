"""Decodes the text files that users hand in, whatever their encoding and line ends.

A file is Unicode, or in the code page that the user names, or else Windows-1252 if it looks Western European. Any other
is refused. charset-normalizer would always guess, but it needs much text outside ASCII, and a table often has one such
name: it misread 10 of 16 small Windows-1252 tables, and gave `M³ller` for `Müller`.
"""

from __future__ import annotations

import codecs
import io
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from tgfd_spark.errors import InputError

logger = logging.getLogger("tgfd_spark")

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]
_WESTERN = "cp1252"
_OTHER_PAGES = ("cp1250", "cp1251", "cp1253", "gbk", "cp932", "cp949")
# What other encodings look like when they are read as Windows-1252.
_SIGNS_OF_OTHER_PAGES = (
    rb"[\x81\x8d\x8f\x90\x9d]",  # a byte that it lacks
    rb"[\x80-\x9f\xa1-\xff]{4}",  # a run of accents and signs
    rb"[\xc0-\xff]{3}",  # a run of accented letters
    rb"(?<![A-Za-z])[\xa1-\xff][\xc0-\xff](?![A-Za-z])",  # two of them that stand alone
    # a sign inside a word
    rb"[A-Za-z\xc0-\xff][\x83\x86-\x89\xa1-\xa8\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf][A-Za-z\xc0-\xff]",
    rb"[\xa3\xa5][\xe0-\xff]",  # a currency sign before an accented letter, as Polish gives
    rb"\xc3[\xa1-\xbc]|\xe2\x80",  # UTF-8
)
_NOT_WESTERN = re.compile(b"|".join(_SIGNS_OF_OTHER_PAGES))


def _unicode_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in head[:4]]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return None


def _extends_ascii(code_page: str) -> bool:
    """Not so for UTF-16, EBCDIC, UTF-7 or ISO-2022, whose bytes could pass for UTF-8 and mean something else."""
    probe = "a,+\x1b$B\n"
    return probe.encode("ascii").decode(code_page, "replace") == probe


def _is_damaged_utf8(data: bytes) -> bool:
    """A stray byte among good UTF-8 is damage. More stray bytes than good characters outside ASCII are a code page."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    outside_ascii = len(text) - len(text.encode("ascii", "ignore"))
    good = outside_ascii - stray
    return good >= stray


def _word_at(data: bytes, index: int) -> bytes:
    start = max(index - 20, 0)
    for word in re.finditer(rb"[^\s,;|\"']+", data[start : index + 20]):
        if start + word.end() > index:
            return word[0]
    return b""


def _readings(word: bytes) -> str:
    """How a word reads in several code pages, so that the user can tell the right one."""
    readings = []
    for page in (_WESTERN, *_OTHER_PAGES):
        with suppress(UnicodeError):
            readings.append(f"{word.decode(page)!r} in {page}")
    return ", ".join(readings)


class _Decoder:
    """Text is UTF-8 until its first bytes outside ASCII show that it is not."""

    def __init__(self, head: bytes, file: str, code_page: str | None, advice: str, *, keep_line_ends: bool) -> None:
        self._file = file
        self._code_page = code_page
        self._advice = advice
        certain = _unicode_encoding(head)
        if certain is None and code_page is not None and not _extends_ascii(code_page):
            certain = code_page
        self._use(certain or "utf-8")
        self._is_settled = certain is not None
        self._is_guessed = False
        self._line_ends = io.IncrementalNewlineDecoder(None, translate=not keep_line_ends)
        self._line = 1

    def _use(self, encoding: str) -> None:
        self._encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)()

    def _place(self, data: bytes, index: int) -> str:
        """The file and line of one byte in the block that is being decoded."""
        before = data[:index].decode(self._encoding, "replace")
        _, state = self._line_ends.getstate()
        if state & 1:  # the last block ended in a carriage return, which has not been counted yet
            before = "\r" + before
        line_ends = re.findall(r"\r\n?|\n", before)
        return f"{self._file}:{self._line + len(line_ends)}"

    def _require_western(self, data: bytes) -> None:
        if data.isascii():
            return
        found = _NOT_WESTERN.search(data)
        if found is None:
            return
        cause = "this line is not valid UTF-8, and its code page is not known"
        if readings := _readings(_word_at(data, found.start())):
            cause += f" (it has {readings})"
        raise InputError(f"{self._place(data, found.start())}: {cause}; {self._advice}")

    def _switch_to_code_page(self, data: bytes, index: int) -> None:
        """`index` is that of the first byte that is not UTF-8."""
        self._use(self._code_page or _WESTERN)
        self._is_settled = True
        if self._code_page is None:
            self._is_guessed = True
            self._require_western(data)
            word = _word_at(data, index).decode(_WESTERN)
            message = "%s: not UTF-8, so read as Windows-1252; if %r is wrong, %s"
            logger.warning(message, self._place(data, index), word, self._advice)

    def decode(self, data: bytes, *, is_last: bool = False) -> str:
        if self._is_guessed:
            self._require_western(data)
        try:
            text = self._decoder.decode(data, is_last)
        except UnicodeDecodeError as error:
            data = error.object  # with the bytes that the decoder held back from the last block
            if self._is_settled or (self._code_page is None and _is_damaged_utf8(data)):
                cause = f"this line is not valid {self._encoding.upper()}"
                raise InputError(f"{self._place(data, error.start)}: {cause}; {self._advice}") from None
            self._switch_to_code_page(data, error.start)
            return self.decode(data, is_last=is_last)
        if not text.isascii():
            self._is_settled = True
        text = self._line_ends.decode(text, is_last)
        self._line += text.count("\n") or text.count("\r")
        return text


def decoded(
    blocks: Iterable[bytes],
    file: str,
    code_page: str | None = None,
    advice: str = "save the file as UTF-8",
    *,
    keep_line_ends: bool = False,
) -> Iterator[str]:
    """The text of each block, with no byte-order mark and with '\\n' for every line end unless they are kept.

    `code_page` is for a file that is not Unicode. Without it, one that looks Western European is read with a warning.
    """
    blocks = iter(blocks)
    head = next(blocks, b"")
    decoder = _Decoder(head, file, code_page, advice, keep_line_ends=keep_line_ends)
    if text := decoder.decode(head).lstrip("\ufeff"):
        yield text
    for block in blocks:
        if text := decoder.decode(block):
            yield text
    if text := decoder.decode(b"", is_last=True):
        yield text

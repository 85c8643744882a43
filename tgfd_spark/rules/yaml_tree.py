"""YAML as a tree of texts with positions. Nothing is guessed to be a number, a boolean or a null."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from tgfd_spark.errors import Location, Problem, RuleError
from tgfd_spark.rules.source import Source

MAX_DEPTH = 16
MAX_ALIASES = 10_000
MAX_EXPANDED_CHARACTERS = 4_000_000
# Each value counts as this many characters more, so that a file of tiny values meets the limit too.
_VALUE_WEIGHT = 100
_RULE_FILE = "rule file"
# What may stand before a scalar's first character: anchors and tags, then a block's header or a quote.
_SCALAR_OPENING = re.compile(r"([&!]\S*\s+)*([|>].*\n|['\"])?")
_SEARCH_WIDTH = 1000
# Up to a bracket or a brace that stands in a literal without double quotes, as in `then: [x.a matches '[0-9]']`.
_BRACKET_IN_BRACKETS = re.compile(r"""^[ -]*(?:if|then): *\[(?:[^][{"#\n]|"[^"\n]*")*+(?=[\[{])""", re.MULTILINE)

QUOTING_HINT = (
    "inside [...], a literal that holds '[', '{', ',', ': ' or ' #' needs double quotes, "
    """as in ["round(x.a, 2)", "x.b in ['c', 'd']"]; or put each literal on a line of its own, after '- '"""
)


@dataclass
class Collection:
    """A list, or a mapping whose `items` alternate between key and value."""

    at: Location
    is_mapping: bool
    is_flow: bool
    """Whether it is written in brackets or braces."""
    items: list[Tree] = field(default_factory=list)

    def pairs(self) -> Iterator[tuple[Tree, Tree]]:
        return zip(self.items[::2], self.items[1::2], strict=True)


Tree = Source | Collection


def is_mapping(tree: Tree | None) -> TypeGuard[Collection]:
    return isinstance(tree, Collection) and tree.is_mapping


def location_of(tree: Tree) -> Location:
    return tree.locate(0) if isinstance(tree, Source) else tree.at


class _Document:
    """A file's text. `what` is how messages name this kind of file."""

    def __init__(self, text: str, file: str, what: str) -> None:
        self.text = text
        self.what = what
        self._file = file
        self._lines = text.split("\n")
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", text))]

    def locate(self, index: int) -> Location:
        line = bisect.bisect_right(self._line_starts, index) - 1
        return Location(self._file, line + 1, index - self._line_starts[line] + 1, self._lines[line])

    def error(self, message: str, index: int) -> RuleError:
        return RuleError(Problem(message, self.locate(index)))


@dataclass
class _Scalar:
    """Maps a scalar's characters back into the file, past quotes, escapes and folded lines."""

    document: _Document
    value: str
    start: int
    end: int

    @cached_property
    def _indexes(self) -> list[int]:
        """The index in the file of each character of the value, and last that of its end."""
        text = self.document.text
        opening = _SCALAR_OPENING.match(text, self.start, self.end)
        index = opening.end() if opening else self.start
        indexes = []
        for character in self.value:
            found = text.find(character, index, min(self.end, index + _SEARCH_WIDTH))
            if character.isspace() or found < 0:
                indexes.append(index)  # an escape or a folded line may have made it
            else:
                indexes.append(found)
                index = found + 1
        return [*indexes, index]

    def locate(self, offset: int) -> Location:
        return self.document.locate(self._indexes[min(offset, len(self.value))])


class _OpenCollection(NamedTuple):
    collection: Collection
    anchor: str | None
    size_before: int


class _TreeBuilder:
    """Makes a tree of the parser's events. It counts the size with aliases expanded, since they can multiply it."""

    def __init__(self, document: _Document) -> None:
        self._document = document
        self._root = Collection(document.locate(0), is_mapping=False, is_flow=False)
        self._open = [_OpenCollection(self._root, None, 0)]
        self._anchors: dict[str, tuple[Tree, int]] = {}
        """The tree that each anchor names, and its size."""
        self._size = 0
        self._aliases = 0
        self._previous_end = 0

    def build(self, stream: Iterator[Any]) -> Tree | None:
        for event in stream:
            if isinstance(event, events.DocumentStartEvent) and self._root.items:
                raise self._error(f"a {self._document.what} holds one YAML document; remove this '---'", event)
            if isinstance(event, events.AliasEvent):
                self._add_alias(event)
            elif isinstance(event, events.ScalarEvent):
                self._add_scalar(event)
            elif isinstance(event, events.CollectionStartEvent):
                self._start_collection(event)
            elif isinstance(event, events.CollectionEndEvent):
                self._end_collection()
            self._refuse_if_large(event)
            self._previous_end = event.end_mark.index
        return self._root.items[0] if self._root.items else None

    def _error(self, message: str, event: Any) -> RuleError:
        return self._document.error(message, event.start_mark.index)

    def _append(self, tree: Tree, size: int) -> None:
        self._open[-1].collection.items.append(tree)
        self._size += size

    def _add_alias(self, event: Any) -> None:
        if event.anchor not in self._anchors:
            raise self._error(f"alias *{event.anchor} refers to nothing that is complete before it", event)
        tree, size = self._anchors[event.anchor]
        self._append(tree, size)
        self._aliases += 1

    def _add_scalar(self, event: Any) -> None:
        # The parser places a missing value at whatever follows it.
        is_missing = not event.value and not event.style
        start = self._previous_end if is_missing else event.start_mark.index
        scalar = _Scalar(self._document, event.value, start, event.end_mark.index)
        source = Source(event.value, scalar.locate)
        size = len(event.value) + _VALUE_WEIGHT
        self._append(source, size)
        if event.anchor:
            self._anchors[event.anchor] = (source, size)

    def _start_collection(self, event: Any) -> None:
        if len(self._open) > MAX_DEPTH:
            raise self._error(f"a {self._document.what} may nest {MAX_DEPTH} levels deep at most", event)
        collection = Collection(
            self._document.locate(event.start_mark.index),
            is_mapping=isinstance(event, events.MappingStartEvent),
            is_flow=bool(event.flow_style),
        )
        opened = _OpenCollection(collection, event.anchor, self._size)
        self._append(collection, _VALUE_WEIGHT)
        self._open.append(opened)

    def _end_collection(self) -> None:
        collection, anchor, size_before = self._open.pop()
        if anchor:
            self._anchors[anchor] = (collection, self._size - size_before)

    def _refuse_if_large(self, event: Any) -> None:
        if self._aliases > MAX_ALIASES or self._size > MAX_EXPANDED_CHARACTERS:
            raise self._error(
                f"a {self._document.what} may have at most {MAX_ALIASES:,} aliases and, once they are expanded, "
                f"{MAX_EXPANDED_CHARACTERS:,} characters (each value counts {_VALUE_WEIGHT} more)",
                event,
            )


def _syntax_error(document: _Document, error: MarkedYAMLError) -> RuleError:
    mark = error.problem_mark or error.context_mark
    index = mark.index if mark else 0
    character = document.text[index : index + 1]
    message = f"not valid YAML: {error.problem}"
    unquoted = _BRACKET_IN_BRACKETS.search(document.text, 0, index + 1) if document.what == _RULE_FILE else None
    if unquoted:  # the parser may have gone far past it
        return document.error(f"not valid YAML: {QUOTING_HINT}", unquoted.end())
    if "\xa0" in document.text[max(index - 200, 0) : index + 1]:
        message += "; there is a no-break space here or just above, as in text copied from a web page"
    elif "flow" in (error.context or "") and document.what == _RULE_FILE:
        message += f"; {QUOTING_HINT}"
    elif character == "\t":
        message += "; indent with spaces, not tabs"
    elif character in (":", "`"):
        message += "; check the indentation, and put double quotes around a value that holds ': ' or starts with '`'"
    return document.error(message, index)


def read_yaml(text: str, file: str, what: str = _RULE_FILE) -> Tree | None:
    """None for a file with no content. `what` is how messages name this kind of file."""
    document = _Document(re.sub(r"\r\n?", "\n", text), file, what)
    try:
        return _TreeBuilder(document).build(YAML(typ="base", pure=True).parse(document.text))
    except MarkedYAMLError as error:
        raise _syntax_error(document, error) from None
    except ReaderError as error:
        raise document.error(f"not valid YAML: control character U+{error.character:04X}", error.position) from None
    except (AssertionError, ValueError, OverflowError) as error:  # a %YAML version or an escape out of range
        raise RuleError(f"{file}: not valid YAML: {error}") from None

"""Which tables a mapping is for, and which of its choices a table's header settles on."""

from __future__ import annotations

import difflib
import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from tgfd_spark.errors import InputError, Problem, listed, suggest
from tgfd_spark.sources.formats.headers import find_column
from tgfd_spark.sources.mapping.model import PLACEHOLDER, GraphMapping, IdForm, MappedVertex, TableMapping, Value
from tgfd_spark.sources.source_files import SourceFile

logger = logging.getLogger("tgfd_spark")

_NEARLY_THE_SAME = 0.75


def _names_for(pattern: str, source: SourceFile) -> list[str]:
    """What a pattern is tried on. Its `*` does not reach from a folder's name into a file's.

    So `gw*.csv` is not for `gws/x.csv`. But a table may be a folder of parts, so `gw*` is.
    """
    path = "/".join(filter(None, (source.file.path, source.file.member))).split("/")
    if "/" in pattern:
        return ["/".join(path[start:]) for start in range(len(path))]
    return [path[-1], source.file.path.rpartition("/")[2], *source.names]


def is_for(table: TableMapping, source: SourceFile) -> bool:
    if table.files is None:
        return True
    for pattern in table.files.choices:
        if any(fnmatchcase(name.lower(), pattern.lower()) for name in _names_for(pattern, source)):
            return True
    return False


def tables_for(mapping: GraphMapping, source: SourceFile) -> list[TableMapping]:
    return [table for table in mapping.tables if is_for(table, source)]


@dataclass(frozen=True)
class Template:
    """Columns, as the mapping names them, with the texts around them: '{year}-{month}' has '', '-' and ''."""

    columns: tuple[str, ...]
    texts: tuple[str, ...]

    @classmethod
    def of(cls, choice: str) -> Template:
        pieces = PLACEHOLDER.split(choice)
        if len(pieces) == 1:
            return cls.of_column(choice)
        return cls(tuple(pieces[1::2]), tuple(pieces[::2]))

    @classmethod
    def of_column(cls, name: str) -> Template:
        return cls((name,), ("", ""))

    @property
    def is_one_column(self) -> bool:
        return self.texts == ("", "")


def names_in(values: Iterable[Value]) -> list[str]:
    """Every name under which a header may hold a part of these values. A column's own name may have braces."""
    names = []
    for value in values:
        names += [*value.columns, *value.choices]
    return list(dict.fromkeys(names))


def _nearest(name: str, columns: Iterable[str]) -> str | None:
    """The column that `name` may be a typo of, in whatever case it is written."""
    by_folded = {column.casefold(): column for column in sorted(columns)}
    near = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=_NEARLY_THE_SAME)
    return by_folded[near[0]] if near else None


class Header:
    """The columns `present` in a file or a DataFrame, as one table of the mapping sees them."""

    def __init__(self, table: TableMapping, present: Iterable[str]) -> None:
        self.table = table
        self.present = dict.fromkeys(present)
        self.columns: dict[str, str] = {}
        """For each of the mapping's names that is there, the header's own spelling."""
        for name in names_in([*table.time, *table.element_values]):
            if own := find_column([name], self.present):
                self.columns[name] = own
        self.templates = {value: self._template(value) for value in (*table.time, *table.element_values)}
        """For each value, the first of its choices whose columns are all there."""

    def _usable(self, value: Value) -> list[Template]:
        usable = []
        for choice in value.choices:
            template = Template.of_column(choice) if choice in self.present else Template.of(choice)
            if all(name in self.columns for name in template.columns):
                usable.append(template)
        return usable

    def _template(self, value: Value) -> Template | None:
        return next(iter(self._usable(value)), None)

    def has_id_of(self, vertex: MappedVertex) -> bool:
        return any(self.templates[part] for part in vertex.id_parts)

    def rivals_for_id(self, vertex: MappedVertex) -> list[str]:
        """Where several of an id's alternatives are there, it was probably meant as a composite key."""
        if vertex.id_form is not IdForm.ID:
            return []
        usable = self._usable(vertex.id_parts[0])
        names = {self.columns[each.columns[0]]: None for each in usable if each.is_one_column}
        return list(names) if len(names) > 1 else []

    def candidates_for_key_part(self, part: Value) -> set[str]:
        """If it lacks this part of a key: all its columns but those of the key's other parts."""
        candidates: set[str] = set()
        for vertex in self.table.vertices:
            if vertex.id_form is IdForm.KEY and part in vertex.id_parts and self.templates[part] is None:
                in_key = {self.columns.get(name) for name in names_in(vertex.id_parts)}
                candidates.update(column for column in self.present if column not in in_key)
        return candidates

    def require(self, shown: str) -> None:
        """Refuses a table that lacks the columns without which it makes nothing."""
        needed = list(self.table.time)
        if not any(map(self.has_id_of, self.table.vertices)):
            needed.insert(0, self.table.vertices[0].id_parts[0])
        for value in needed:
            if self.templates[value] is None:
                name = next(name for name in value.columns if name not in self.columns)
                raise InputError(Problem(f"{shown} has no column {name!r}{suggest(name, self.present)}", value.at))


class Headers:
    """All that are seen. Files may lack a column. But one that none has, and that is nearly another's, is a typo."""

    def __init__(self) -> None:
        self._headers: dict[tuple[TableMapping, tuple[str, ...]], Header] = {}
        self._files: dict[Header, dict[str, None]] = defaultdict(dict)

    def of(self, table: TableMapping, present: Iterable[str], shown: str) -> Header:
        """For the first rows of a file."""
        header = self.of_later_rows(table, present)
        header.require(shown)
        self._files[header][shown] = None
        return header

    def of_later_rows(self, table: TableMapping, present: Iterable[str]) -> Header:
        """In JSON, these may have other columns than the first."""
        key = table, tuple(present)
        if key not in self._headers:
            self._headers[key] = Header(table, key[1])
        return self._headers[key]

    def _found_values(self) -> set[Value]:
        found: set[Value] = set()
        for header in self._headers.values():
            found.update(value for value, template in header.templates.items() if template)
        return found

    def _unused_columns(self) -> set[str]:
        present: set[str] = set()
        used: set[str] = set()
        for header in self._headers.values():
            present.update(header.present)
            used.update(header.columns.values())
        return present - used

    def _files_without(self, found: set[Value]) -> dict[Value, list[str]]:
        """A part of a key may be missing from a file, as long as another file has it."""
        lacking: dict[Value, list[str]] = defaultdict(list)
        for header, files in self._files.items():
            optional: set[Value] = set()
            for vertex in header.table.vertices:
                if vertex.id_form is IdForm.KEY:
                    optional.update(found.intersection(vertex.id_parts))
            for value, template in header.templates.items():
                if template is None and value not in optional:
                    lacking[value] += files
        return lacking

    def _refuse_typos(self, nowhere: Iterable[Value]) -> None:
        unused = self._unused_columns()
        problems = []
        for value in nowhere:
            for name in value.columns:
                near = difflib.get_close_matches(name, unused, n=1, cutoff=_NEARLY_THE_SAME)
                if near:
                    message = f"no file has the column {value.choices[0]!r}; did you mean {near[0]!r}?"
                    problems.append(Problem(message, value.at))
                    break
        if problems:
            raise InputError(*problems)

    def _typos_in_list(self, value: Value) -> list[Problem]:
        """Among the names of a value that some file has under another of them."""
        headers = [header for header in self._headers.values() if value in header.templates]
        unused = self._unused_columns()
        seen: set[str] = set()
        candidates: set[str] = set()
        for header in headers:
            seen.update(header.columns)
            candidates.update(unused.intersection(header.present), header.candidates_for_key_part(value))
        problems = []
        for choice in value.choices:
            names = () if choice in seen else Template.of(choice).columns
            for name in names:
                near = None if name in seen else _nearest(name, candidates)
                if near:
                    problems.append(Problem(f"no file has the column {name!r}; did you mean {near!r}?", value.at))
        return problems

    def _report_typos_in_lists(self, mapping: GraphMapping, found: set[Value]) -> None:
        """Format 1 only warns, so that its mappings keep giving their graphs."""
        problems = []
        for table in mapping.tables:
            for value in dict.fromkeys((*table.time, *table.element_values)):
                if value in found and len(value.choices) > 1:
                    problems += self._typos_in_list(value)
        if problems and mapping.is_format_2:
            raise InputError(*problems)
        for problem in problems:
            logger.warning("%s", problem)

    def _warn_of_rival_ids(self) -> None:
        warned = set()
        for header, files in self._files.items():
            for vertex in header.table.vertices:
                rivals = header.rivals_for_id(vertex)
                if rivals and vertex.id_parts not in warned:
                    warned.add(vertex.id_parts)
                    logger.warning(
                        "%s has %s, but a list under 'id' gives alternatives, so only %r identifies a %r; "
                        "for a composite key, write 'key' in place of 'id'",
                        *(next(iter(files)), listed(list(map(repr, rivals))), rivals[0], vertex.name),
                    )

    def report(self, mapping: GraphMapping) -> None:
        """Call when all tables have been seen."""
        found = self._found_values()
        files_without = self._files_without(found)
        self._refuse_typos(value for value in files_without if value not in found)
        self._report_typos_in_lists(mapping, found)
        names_by_files: dict[tuple[str, ...], dict[str, None]] = defaultdict(dict)
        for value, lacking in files_without.items():
            names_by_files[tuple(lacking)][repr(value.choices[0])] = None
        for files, names in names_by_files.items():
            logger.warning("%s: no column %s, so those values are absent", listed(files, 1), listed(list(names)))
        self._warn_of_rival_ids()
        seen = {header.table for header in self._files}
        for table in mapping.tables:
            if table.files and table not in seen:
                logger.warning("no file matches the mapping's %r", table.files.choices[0])

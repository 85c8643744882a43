"""Reads N-Triples and Turtle with Oxigraph's parser."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import Any

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from tgfd_spark.errors import InputError
from tgfd_spark.sources.collector import Collector
from tgfd_spark.sources.formats.records import Utf8Stream
from tgfd_spark.sources.graph_files.facts import Facts
from tgfd_spark.sources.source_files import SourceFile

logger = logging.getLogger("tgfd_spark")

_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_DBPEDIA = "http://dbpedia.org/resource/"
_IMDB = re.compile(r"http://imdb\.org/([^/]+)/[^/]+")
# For Turtle without @base. The file's own address would give each snapshot other ids.
_BASE = "file:///"
_NO_TRIPLE_TERMS = "statements about triples, in << >>, cannot be read"
_MAX_TRIPLE_TERMS = 1000


def _refusing_deep_nesting(text: str, source: SourceFile) -> str:
    """The parser overflows its stack on triples that are nested very deeply."""
    if text.count("<<(") > _MAX_TRIPLE_TERMS:
        raise InputError(f"{source.file.shown}: {_NO_TRIPLE_TERMS}")
    return text


def _local_name(iri: str) -> str:
    """`Person`, of `http://x.org/Person` or of `urn:x:Person`."""
    separators = "[/#]" if "/" in iri or "#" in iri else ":"
    return re.split(separators, iri.rstrip("/#"))[-1] or iri


def _cause(error: SyntaxError) -> str:
    return "not valid RDF: " + re.sub(r"^Parser error [^:]*: ", "", error.msg)


def _ntriples(source: SourceFile, collector: Collector) -> Iterator[Any]:
    for first, text in source.file.passages(collector.settings.reading):
        try:
            yield from list(parse(_refusing_deep_nesting(text, source), RdfFormat.N_TRIPLES))
        except SyntaxError:
            # After an error the parser may swallow good lines, so each is read alone.
            for number, line in enumerate(text.split("\n"), first):
                try:
                    yield from list(parse(line, RdfFormat.N_TRIPLES))
                except SyntaxError as error:
                    collector.bad.report(source.file.shown, number, _cause(error))


def _turtle(source: SourceFile, collector: Collector) -> Iterator[Any]:
    texts = source.file.texts(collector.settings.reading)
    stream: Any = Utf8Stream(_refusing_deep_nesting(text, source) for text in texts)
    try:
        yield from parse(stream, RdfFormat.TURTLE, base_iri=_BASE)
    except SyntaxError as error:
        advice = (
            "if the file has one triple a line, as DBpedia's do, --format ntriples --bad-rows skip reads the others"
        )
        raise InputError(f"{source.file.shown}:{error.lineno}: {_cause(error)}; {advice}") from None
    except MemoryError as error:
        raise InputError(f"{source.file.shown}: a term is too long, or a quote is not closed ({error})") from None


class RdfReader:
    """One for all files of a run, since it warns of two IRIs that get one name."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector
        self._uses_authors_names = collector.settings.authors_names
        self._name_of_iri: dict[tuple[str, str], str] = {}
        self._first_iri_of_name: dict[tuple[str, str], str] = {}

    def _cased(self, text: str) -> str:
        return text.lower() if self._uses_authors_names else text

    def _name(self, role: str, iri: str) -> str:
        """The IRI's name as a "label", an "attribute" or an "edge label"."""
        if (role, iri) not in self._name_of_iri:
            name = self._cased(_local_name(iri))
            self._name_of_iri[role, iri] = name
            first_iri = self._first_iri_of_name.setdefault((role, name), iri)
            if first_iri != iri and role != "label":
                logger.warning("<%s> and <%s> are both the %s %r", first_iri, iri, role, name)
        return self._name_of_iri[role, iri]

    def _id(self, term: Any, source: SourceFile, facts: Facts) -> str:
        if isinstance(term, BlankNode):
            return f"_:{source.names[-1]}:{term.value}"  # its name means nothing outside its file
        if not isinstance(term, NamedNode):
            raise InputError(f"{source.file.shown}: {_NO_TRIPLE_TERMS}")
        if not self._uses_authors_names:
            return term.value
        if term.value.startswith(_DBPEDIA):
            return term.value.removeprefix(_DBPEDIA).lower()
        id_ = _local_name(term.value).lower()
        if imdb := _IMDB.fullmatch(term.value):  # there the IRI holds the label
            facts.vertex(id_, imdb[1].lower())
        return id_

    def read(self, source: SourceFile, facts: Facts) -> int:
        """Gives the number of triples."""
        count = 0
        read_triples = _turtle if source.format == "turtle" else _ntriples
        for triple in read_triples(source, self._collector):
            id_ = self._id(triple.subject, source, facts)
            predicate = triple.predicate.value
            object_ = triple.object
            if isinstance(object_, Literal):
                facts.value(id_, self._name("attribute", predicate), self._cased(object_.value))
            elif predicate == _TYPE and isinstance(object_, NamedNode):
                facts.vertex(id_, self._name("label", object_.value))
            else:
                facts.edge(id_, self._id(object_, source, facts), self._name("edge label", predicate))
            count += 1
        return count

"""A sample of one pattern's matches, and the pairs in it that share a key.

For each term, the sample takes whole groups of matches that agree on it, and thins only the large ones. Hashes do
the choosing, so every run gets the same sample.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Sequence

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.discovery.folded import FoldedGraph
from tgfd_spark.discovery.patterns import Shape
from tgfd_spark.discovery.profiles import Attribute, Profiles
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.matching.conditions import condition_column
from tgfd_spark.rules.literals import Compare, Constant, Term

UNIFORM_ROWS = 40_000
ROWS_PER_TERM = 12_000
_ROWS_IN_ALL = 300_000
BLOCK = 16
"""A group is paired up in blocks of this many rows, so that pairs are in step with rows however large it is."""
_DRAWS = 1 << 30


def _drawn(hashed: str, share: float) -> str:
    return f"pmod({hashed}, {_DRAWS}) < {max(round(share * _DRAWS), 1)}" if share < 1 else "true"


def words(tests: Sequence[str]) -> list[str]:
    """SQL for longs that hold a bit for each test, 32 in each."""
    bits = [f"IF({test}, {1 << index % 32}L, 0L)" for index, test in enumerate(tests)]
    return [" + ".join(bits[first : first + 32]) for first in range(0, len(bits), 32)]


class Sample:
    """`rows` has `step`, `mask`, `draw`, a hash `c0`, `c1`, ... of each term's value, and `k0`, ... for `constants`."""

    def __init__(self, shape: Shape, graph: FoldedGraph, profiles: Profiles, work: Workspace) -> None:
        self.shape = shape
        every = {
            Term(variable, name): attribute
            for variable, element in shape.elements.items()
            for name, attribute in profiles[element].items()
        }
        self.attributes: dict[Term, Attribute] = {
            term: attribute for term, attribute in every.items() if self.is_id(term) or not attribute.is_constant
        }
        self.terms = list(self.attributes)
        self.ids = list(filter(self.is_id, self.terms))
        self.constants = [
            Compare(term, "=", Constant(text)) for term in self.terms for text in self.attributes[term].categories
        ]
        pattern = shape.pattern(shape.names)
        self.types = {term: graph.catalog.type_of(term, pattern) for term in self.terms}
        matches, layout = graph.matches(pattern, list(every))
        [(self.size, support)] = matches.agg(F.count("*"), F.sum(F.bit_count("mask"))).collect()
        self.support: int = support or 0
        self._most_rows = min(ROWS_PER_TERM, _ROWS_IN_ALL // len(self.terms))
        values = [layout.operands[term].name for term in self.terms]
        rows = matches.select(
            "step",
            "mask",
            *(F.expr(f"IF({value} IS NULL, NULL, xxhash64({value})) AS c{n}") for n, value in enumerate(values)),
            F.expr(f"xxhash64(step, mask, {', '.join(layout.names)}) AS draw"),
            *(condition_column(literal, layout.operands).alias(f"k{n}") for n, literal in enumerate(self.constants)),
        )
        wanted = [self.uniform(UNIFORM_ROWS), *(self.groups(term, ROWS_PER_TERM) for term in self.terms)]
        self.rows = work.materialise(rows if self.size <= UNIFORM_ROWS else rows.where(_any_of(wanted)))

    def is_id(self, term: Term) -> bool:
        return term.attribute == "id" and not self.shape.elements[term.variable][0]

    def code(self, term: Term, prefix: str = "") -> str:
        return f"{prefix}c{self.terms.index(term)}"

    def flag(self, constant: Compare, prefix: str = "") -> str:
        return f"{prefix}k{self.constants.index(constant)}"

    def anchor(self, terms: Iterable[Term]) -> Term | None:
        """The term whose groups are smallest. They hold the groups of all these terms together whole."""
        return max(terms, key=lambda term: (self.attributes[term].distinct, self.is_id(term), term), default=None)

    def without_echoes(self, copies: Collection[Term]) -> list[Term]:
        """Of terms that hold one value, one speaks for all; in a longer pattern none, as a shorter has heard it."""
        speaker = self.anchor(copies) if len(self.shape.edges) < 2 else None
        return [term for term in self.terms if term not in copies or term == speaker]

    def uniform(self, rows: int) -> str:
        """SQL that picks about so many rows."""
        return _drawn("draw", rows / max(self.size, 1))

    def groups(self, term: Term | None, rows: int) -> str:
        """Likewise, as groups that agree on a term."""
        if term is None:
            return self.uniform(rows)
        rows = min(rows, self._most_rows)
        share = rows / max(self.size, 1)
        of_groups = min(max(share, rows / BLOCK / self.attributes[term].distinct), 1)
        code = self.code(term)
        return f"({code} IS NOT NULL AND {_drawn(code, of_groups)} AND {_drawn('draw', share / of_groups)})"

    def keyed(self, picks: Sequence[tuple[str, Sequence[Term]]]) -> DataFrame:
        """The rows that each pick's SQL chooses, with the pick's number `tag` and a hash `key` of its terms."""
        keys = (f"IF({chosen}, xxhash64({', '.join(['0', *map(self.code, terms)])}), NULL)" for chosen, terms in picks)
        return self.rows.selectExpr("*", f"posexplode(array({', '.join(keys)})) AS (tag, key)").where("key IS NOT NULL")


def _any_of(tests: Sequence[str]) -> str:
    half = len(tests) // 2
    return f"({_any_of(tests[:half])} OR {_any_of(tests[half:])})" if half else tests[0]


def in_blocks(keyed: DataFrame, rows: int, work: Workspace) -> DataFrame:
    """Adds each row's `place` in its group, and its `block`. No group keeps more than `rows`."""
    # `draw` chose the rows, so its own order is not random any more.
    place = F.row_number().over(W.partitionBy("tag", "key").orderBy(F.xxhash64("draw", "tag"))) - 1
    return work.materialise(keyed.withColumn("place", place).where(f"place < {rows}"))


def pairs_of(blocks: DataFrame, names: Iterable[str]) -> DataFrame:
    """Each pair of one block once, a row with itself too. The second row has `names` as `far_...`."""
    near = blocks.selectExpr("*", f"place DIV {BLOCK} AS block")
    far = near.selectExpr(*(f"{n} AS far_{n}" for n in itertools.chain(("tag", "key", "block", "place"), names)))
    return far.join(near, F.expr("tag = far_tag AND key = far_key AND block = far_block AND place <= far_place"))

"""A sample of one pattern's matches, and the pairs in it that share a key.

For each term, the sample takes whole groups of matches that agree on it, and thins only the large ones. Hashes do
the choosing, so every run gets the same sample.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import Window as W
from pyspark.sql import functions as F

from tgfd_spark.checking.matching.conditions import any_of, condition_column
from tgfd_spark.checking.matching.layout import Layout
from tgfd_spark.discovery.folded import FoldedGraph
from tgfd_spark.discovery.patterns import TreePattern
from tgfd_spark.discovery.profiles import Attribute, Profiles
from tgfd_spark.engine.values import carrier
from tgfd_spark.engine.workspace import Workspace
from tgfd_spark.rules.literals import Compare, Constant, Term

UNIFORM_ROWS = 40_000
ROWS_PER_TERM = 12_000
_ROWS_IN_ALL = 300_000
BLOCK = 16
"""A group is paired up in blocks of this many rows, so that pairs are in step with rows however large it is."""
_DRAWS = 1 << 30


class Pick(NamedTuple):
    """Some of a sample's rows, to be grouped."""

    condition: str
    """SQL that chooses the rows."""
    terms: Sequence[Term]
    """Those on which a group agrees."""


def _drawn(hashed: str, share: float) -> str:
    """SQL that is true of this share of a hash's values."""
    if share >= 1:
        return "true"
    return f"pmod({hashed}, {_DRAWS}) < {max(round(share * _DRAWS), 1)}"


def _attributes_of(tree: TreePattern, profiles: Profiles) -> dict[Term, Attribute]:
    attributes = {}
    for variable, element in tree.elements.items():
        for name, attribute in profiles[element].items():
            attributes[Term(variable, name)] = attribute
    return attributes


class Sample:
    """`rows` has `step`, `mask`, and:

    - `draw`, a hash of the whole row;
    - a code for each of `terms`, as `c0`, `c1`, ...: a hash of its value, or null;
    - a flag for each of `constants`, as `k0`, `k1`, ...: whether the row meets it.
    """

    def __init__(self, tree: TreePattern, graph: FoldedGraph, profiles: Profiles, work: Workspace) -> None:
        self.tree = tree
        all_attributes = _attributes_of(tree, profiles)
        self.attributes = {
            term: attribute
            for term, attribute in all_attributes.items()
            if tree.is_id(term) or not attribute.is_constant
        }
        self.terms = list(self.attributes)
        self.ids = list(filter(tree.is_id, self.terms))
        self.constants: list[Compare] = []
        for term, attribute in self.attributes.items():
            self.constants += [Compare(term, "=", Constant(text)) for text in attribute.categories]
        pattern = tree.pattern(tree.names)
        self.types = {term: graph.catalog.type_of(term, pattern) for term in self.terms}
        self._most_rows = min(ROWS_PER_TERM, _ROWS_IN_ALL // len(self.terms))

        matches, layout = graph.matches(pattern, list(all_attributes))
        [(self.size, support)] = matches.agg(F.count("*"), F.sum(F.bit_count("mask"))).collect()
        self.support: int = support or 0
        rows = self._encoded(matches, layout)
        if self.size > UNIFORM_ROWS:
            wanted = [self.uniform(UNIFORM_ROWS), *(self.groups(term, ROWS_PER_TERM) for term in self.terms)]
            rows = rows.where(any_of(map(F.expr, wanted)))
        self.rows = work.materialise(rows)

    def _encoded(self, matches: DataFrame, layout: Layout) -> DataFrame:
        codes = []
        for term in self.terms:
            value = layout.operands[term].name
            codes.append(F.expr(f"IF({value} IS NULL, NULL, xxhash64({value})) AS {self.code(term)}"))
        draw = F.expr(f"xxhash64(step, mask, {', '.join(layout.names)}) AS draw")
        flags = [condition_column(literal, layout.operands).alias(self.flag(literal)) for literal in self.constants]
        return matches.select("step", "mask", *codes, draw, *flags)

    def code(self, term: Term, prefix: str = "") -> str:
        return f"{prefix}c{self.terms.index(term)}"

    def flag(self, constant: Compare, prefix: str = "") -> str:
        return f"{prefix}k{self.constants.index(constant)}"

    def are_equal(self, first: Term, second: Term) -> str:
        """SQL for `first = second` within one match, where NaN equals nothing. The two have one type."""
        test = f"{self.code(first)} = {self.code(second)}"
        if self.types[first].is_floating:
            test += f" AND {self.code(first)} != xxhash64(CAST('NaN' AS {carrier(self.types[first])}))"
        return test

    def anchor(self, terms: Iterable[Term]) -> Term | None:
        """The term with the smallest groups. Rows that agree on all the terms lie within one of its groups."""
        return max(terms, key=lambda term: (self.attributes[term].distinct, self.tree.is_id(term), term), default=None)

    def without_copies(self, copies: Collection[Term]) -> list[Term]:
        """`terms` with only one of those that hold the same value. A longer pattern leaves that one to a shorter."""
        kept = self.anchor(copies) if len(self.tree.edges) < 2 else None
        return [term for term in self.terms if term not in copies or term == kept]

    def uniform(self, rows: int) -> str:
        """SQL that picks about so many rows."""
        return _drawn("draw", rows / max(self.size, 1))

    def groups(self, term: Term | None, rows: int) -> str:
        """SQL that picks about so many rows, as groups that agree on a term."""
        if term is None:
            return self.uniform(rows)
        rows = min(rows, self._most_rows)
        share = rows / max(self.size, 1)
        share_of_groups = min(max(share, rows / BLOCK / self.attributes[term].distinct), 1)
        code = self.code(term)
        return f"({code} IS NOT NULL AND {_drawn(code, share_of_groups)} AND {_drawn('draw', share / share_of_groups)})"

    def keyed(self, picks: Sequence[Pick]) -> DataFrame:
        """A copy of `rows` for each pick, with the pick's index as `tag` and a hash of its terms as `key`."""
        keys = []
        for pick in picks:
            hashed = ", ".join(["0", *map(self.code, pick.terms)])
            keys.append(f"IF({pick.condition}, xxhash64({hashed}), NULL)")
        return self.rows.selectExpr("*", f"posexplode(array({', '.join(keys)})) AS (tag, key)").where("key IS NOT NULL")


def in_blocks(keyed: DataFrame, rows: int, work: Workspace) -> DataFrame:
    """Adds each row's `place` in its group, in a random order. No group keeps more than `rows`."""
    # `draw` chose the rows, so its own order is not random any more.
    place = F.row_number().over(W.partitionBy("tag", "key").orderBy(F.xxhash64("draw", "tag"))) - 1
    return work.materialise(keyed.withColumn("place", place).where(f"place < {rows}"))


def pairs_of(blocks: DataFrame, names: Iterable[str]) -> DataFrame:
    """Each pair of one block once, a row with itself too. The second row has `names` as `far_...`."""
    near = blocks.selectExpr("*", f"place DIV {BLOCK} AS block")
    far = near.selectExpr(*(f"{name} AS far_{name}" for name in ("tag", "key", "block", "place", *names)))
    return far.join(near, F.expr("tag = far_tag AND key = far_key AND block = far_block AND place <= far_place"))

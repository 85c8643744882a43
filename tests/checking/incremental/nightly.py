"""A graph that grows by a snapshot each night, and the runs that check it."""

import shutil

import pyarrow as pa
import pyarrow.parquet as pq
from chispa import assert_df_equality

import tgfd_spark as tgfd
from tests.helpers import write_snapshot

MAPS = ("match", "values", "other_match", "other_values")


def vertex(id_, label="person", **attributes):
    return {"id": id_, "label": label, **attributes}


def steady(name="steady", within=1, then="p.born"):
    return tgfd.Rule(name, match="(p:person)", within=within, if_="p.id", then=then)


def work(result, index=0):
    """The kinds of matching work that a rule did, with their counts."""
    done = result.summary["incremental"]["rules"][index]
    return {kind: done[kind] for kind in ("updated", "dropped", "matched") if done[kind]}


def snapshots_checked(result):
    return [rule["snapshots_checked"] for rule in result.summary["incremental"]["rules"]]


def assert_same_violations(actual, expected):
    """Maps cannot be sorted, so each becomes text."""
    columns = [f"to_json(`{name}`) AS `{name}`" if name in MAPS else name for name in expected.columns]
    assert_df_equality(
        actual.selectExpr(*columns), expected.selectExpr(*columns), ignore_row_order=True, ignore_nullable=True
    )


class Nightly:
    """`graph` is the folder that the nightly runs see. `history` is a copy from which nothing is deleted."""

    def __init__(self, spark, folder):
        self.spark = spark
        self.graph = folder / "graph"
        self.history = folder / "history"
        self.out = folder / "out"

    def add(self, t, vertices, edges=()):
        for folder in (self.graph, self.history):
            write_snapshot(folder, t, vertices, edges)
        return self

    def add_columns(self, t, edges=(), **columns):
        """Two people, `a` and `b` unless `id` is given, with Arrow arrays as their attributes."""
        self.add(t, [vertex("a")], edges)
        table = pa.table({"id": ["a", "b"], "label": ["person", "person"], **columns})
        for folder in (self.graph, self.history):
            pq.write_table(table, folder / f"vertices/t={t}/part.parquet")
        return self

    def births(self, years, first=1):
        for t, year in enumerate(years, first):
            self.add(t, [vertex("a", born=year), vertex("b", born=1980)])
        return self

    def delete(self, *times):
        for t in times:
            for table in ("vertices", "edges"):
                shutil.rmtree(self.graph / table / f"t={t}")
        return self

    def run(self, *rules, **options):
        return tgfd.check(tgfd.TemporalGraph.read(self.spark, self.graph), rules, incremental=self.out, **options)

    def agreeing(self, *rules, **options):
        """Like `run`, and asserts that a batch run over the whole history gives the same."""
        result = self.run(*rules, **options)
        batch = tgfd.check(tgfd.TemporalGraph.read(self.spark, self.history), rules, **options)
        assert result.summary["rules"] == batch.summary["rules"]
        assert result.summary["warnings"] == batch.summary["warnings"]
        assert_same_violations(result.violations, batch.violations)
        return result

    def kept_rows(self):
        return sum(pq.read_metadata(file).num_rows for file in (self.out / "_tgfd").rglob("*.parquet"))

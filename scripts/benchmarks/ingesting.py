"""Ingest of one large CSV file, against PyArrow's plain copy of it to Parquet."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from processes import run, run_tgfd, time_ratio
from pyarrow import csv

COPY = """
import sys, pyarrow.csv, pyarrow.parquet
table = pyarrow.csv.read_csv(sys.argv[1])
pyarrow.parquet.write_table(table, sys.argv[2])
print('{"vertices": %d}' % len(table))
"""
MAPPING = """
t: t
vertices:
  person: {id: id, attributes: {kind: label, name: name, born: born, income: income, email: email}}
  city: {id: city, attributes: {name: city}}
edges:
  lives_in: {from: person, to: city}
"""
ROWS = 100_000
FIRST_DAY = 19_723  # 2024-01-01, in days since 1970


def _write_people(path, size, *, is_quoted):
    """Thirty days, shuffled together, which is the harder order."""
    rng = np.random.default_rng(0)

    def texts(prefix, count):
        return pc.binary_join_element_wise(prefix, pa.array(rng.integers(count, size=ROWS)).cast(pa.string()), "")

    with open(path, "wb") as file:
        while file.tell() < size:
            people = {
                "t": pa.array(rng.integers(FIRST_DAY, FIRST_DAY + 30, ROWS, np.int32)).cast(pa.date32()),
                "id": texts("person:", 10**7),
                "label": texts("kind", 5),
                "name": texts("Surname, Given " if is_quoted else "Given Surname ", 10**6),
                "city": texts("City ", 5000),
                "born": rng.integers(1920, 2020, ROWS),
                "income": rng.integers(10**7, size=ROWS) / 100,
                "email": texts("someone@example.org/", 10**7),
            }
            options = csv.WriteOptions(include_header=not file.tell(), quoting_style="needed" if is_quoted else "none")
            csv.write_csv(pa.table(people), file, options)


def _through_a_mapping(bench, path, copy):
    mapping = bench.folder / "people.yaml"
    mapping.write_text(MAPPING)
    for every, what in (("day", "the same through a mapping"), ("year", "and into one snapshot")):
        ours = run_tgfd("ingest", path, "--mapping", mapping, "--every", every, "--out", bench.fresh("ingested"))
        assert ours.answer["vertices"] > copy.answer["vertices"], "the cities are vertices too"
        yield time_ratio(what, ours, copy)


def ingest(bench):
    for form in ("plain", "quoted"):
        path = bench.folder / f"people-{form}-{bench.scale:g}.csv"
        if not path.exists():
            _write_people(path, 10**9 * bench.scale, is_quoted=form == "quoted")
        ours = run_tgfd("ingest", path, "--out", bench.fresh("ingested"))
        theirs = run([sys.executable, "-c", COPY, path, bench.folder / "copy.parquet"])
        assert ours.answer["vertices"] == theirs.answer["vertices"]
        yield time_ratio(f"ingest / PyArrow's copy, {path.stat().st_size / 1e9:.2f} GB of {form} CSV", ours, theirs)
        if form == "plain":
            yield from _through_a_mapping(bench, path, theirs)

"""Six rules about change on 115 daily files, as they were published."""

import csv
import gzip
import json
from datetime import datetime

import pytest

import tgfd_spark as tgfd
from tests.helpers import SHARED, needs_shared, write

# Each part has the names that its column went by.
KEY = [["Admin2"], ["Province_State", "Province/State"], ["Country_Region", "Country/Region"]]
ATTRIBUTES = {
    "confirmed": ["Confirmed"],
    "deaths": ["Deaths"],
    "recovered": ["Recovered"],
    "active": ["Active"],
    "lat": ["Lat", "Latitude"],
    "fips": ["FIPS"],
}


def cell(row, names):
    return next((row[name] for name in names if name in row), "")


def covid_graph(folder):
    write(folder / "edges.csv", "t,src,dst,label\n")
    with open(folder / "vertices.csv", "w", newline="", encoding="utf-8") as vertices:
        writer = csv.writer(vertices)
        writer.writerow(["t", "id", "label", *ATTRIBUTES])
        for path in (SHARED / "data" / "covid").glob("*.csv.gz"):
            day = datetime.strptime(path.name, "%m-%d-%Y.csv.gz").date()
            with gzip.open(path, "rt", newline="", encoding="utf-8-sig") as file:
                for row in csv.DictReader(file):
                    place = "|".join(cell(row, names) for names in KEY)
                    writer.writerow([day, place, "place", *(cell(row, names) for names in ATTRIBUTES.values())])
    return folder


@needs_shared
@pytest.mark.slow
def test_the_counts_are_exact(embedded, tmp_path):
    cases = SHARED / "cases" / "tables"
    graph = tgfd.TemporalGraph.read(embedded, covid_graph(tmp_path))
    summary = tgfd.check(graph, tgfd.load_rules(cases / "covid.yaml")).summary
    figures = ("status", "matches", "violating_matches", "violating_pairs")
    found = {}
    for rule in summary["rules"]:
        found[rule["name"]] = {figure: rule[figure] for figure in figures}
    assert found == json.loads((cases / "covid_expected.json").read_text())

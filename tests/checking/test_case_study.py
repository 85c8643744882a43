"""The paper's four example rules find the errors that it describes."""

import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT

FOUND = {
    "series": ("w.actor", {("Emile Hirsch", "Anton Yelchin")}),
    "football": ("z.team", {("Real Madrid", "Tottenham Hotspur")}),
    "dosage": ("w.dose", {("100 mg", "5 mg")}),
    "duration": ("z.duration", {("14", "0")}),
}


@pytest.mark.parametrize("name", FOUND)
def test_the_error_is_found(embedded, name):
    folder = ROOT / "conf/case_study" / name
    term, expected = FOUND[name]
    result = tgfd.check(tgfd.TemporalGraph.read(embedded, folder), tgfd.load_rules(folder / "rules.yaml"))
    assert {(row["values"][term], row.other_values[term]) for row in result.violations.collect()} == expected

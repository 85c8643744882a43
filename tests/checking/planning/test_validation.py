"""Expressions and paths against a graph's types and names."""

import pytest

import tgfd_spark as tgfd
from tests.helpers import write
from tgfd_spark.checking.planning.validation import mismatched_types, unknown_names
from tgfd_spark.graph.catalog import Catalog, TableCatalog
from tgfd_spark.rules.value_types import BOOLEAN, DATE, FLOAT, INTEGER, TEXT, Kind

COLUMNS = {"id": TEXT, "name": TEXT, "cases": INTEGER, "born": DATE, "open": BOOLEAN}
CATALOG = Catalog(
    TableCatalog(COLUMNS, {"place": 1}, unreadable={"size": "'size' changes from text to integer"}),
    TableCatalog({"km": FLOAT}, {"borders": 1}),
    Kind.DATE,
)


def problems(then, folder):
    text = f"rules:\n- name: r\n  match: (p:place)\n  within: 1 day\n  then:\n  - {then}\n"
    [rule] = tgfd.load_rules(write(folder / "rules.yaml", text))
    return [*unknown_names(rule, CATALOG), *mismatched_types(rule, CATALOG)]


@pytest.mark.parametrize(
    ("then", "at", "message"),
    [
        ("1 + p.born > 0", "p.born", "'+' needs a number, but p.born is a date; days(a, b) gives"),
        ("t - earlier(p.cases) > 0", "t -", "'-' needs a number, but t is a date"),
        ("abs(p.open)", "p.open", "abs needs a number, but p.open is of type boolean"),
        ("p.name + 'x' = 1", "'x'", "to join texts, write concat(a, b)"),
        ("length(abs(p.cases)) = 1", "abs", "length takes no computed number"),
        ("count((p)-[]->()) matches '1'", "count", "matches takes no computed number"),
        ("days(p.cases, t) > 0", "p.cases", "but p.cases is of type integer; subtract numbers with '-'"),
        ("days('31.1.2024', t) > 0", "'31", "write a date as '2024-01-31'"),
        ("p.name < t", "p.name", "compare days(p.name, t) with 0"),
        ("2024 < t", "2024", "2024 cannot be read as date, the type of t"),
        ("not (p.open = 'true' or p.cases * 2 not in ['many'])", "'many'", "'many' cannot be read as number"),
        ("lower(p.nmae)", "nmae", "did you mean 'name'?"),
        ("exists((p)-[:border]->())", "border", "no edge has the label 'border'; did you mean 'borders'?"),
        ("count((p)-[]->(:plac)) > 0", "plac", "no vertex has the label 'plac'; did you mean 'place'?"),
        ("sum((p)-[e]->(), e.kms) > 0", "kms", "the edges have no attribute 'kms'; did you mean 'km'?"),
        ("max((p)-[]->(q), q.born) > 0", "q.born", "max needs a number, but q.born is a date"),
        ("sum((p)-[]->(q), q.size) > 0", "size", "'size' changes from text to integer"),
    ],
)
def test_a_fault_is_reported_once_at_its_place(then, at, message, tmp_path):
    [problem] = problems(then, tmp_path)
    assert message in problem.message
    assert problem.at.column == len("  - ") + then.index(at) + 1


@pytest.mark.parametrize(
    "then",
    [
        "p.name * 2 = length(p.cases)",
        "concat(p.born, p.open, 5) matches 'a'",
        "days(p.name, earlier(t)) > days('2024-01-31', p.born)",
        "p.born < t and '2024-01-31' <= t",
        "p.name = min((p)-[e]-(), e.km + p.cases)",
    ],
)
def test_what_fits_passes(then, tmp_path):
    assert problems(then, tmp_path) == []

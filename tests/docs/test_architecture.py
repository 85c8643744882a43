"""The tables of docs/architecture.md are the rows that the engine really has at each step."""

import re

import pytest

import tgfd_spark as tgfd
from tests.docs.manual import fences_of
from tests.helpers import ROOT, write
from tgfd_spark.checking.matching.superstep import Superstep
from tgfd_spark.engine.workspace import Workspace

PAGE = ROOT / "docs/architecture.md"
POSITIONS = range(4)


def shown_tables(step):
    """The tables under the step's heading, each as its sorted rows. A row is its filled cells, with spaces between."""
    [section] = re.findall(rf"^### \d\. {step}\n(.*?)^##", PAGE.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    tables = []
    for body in re.findall(r"^\|---.*\n((?:\|.*\n)+)", section, re.MULTILINE):
        tables.append(sorted(" ".join(re.findall(r"[\w-]+", row)) for row in body.splitlines()))
    return tables


def as_shown(rows):
    return sorted(" ".join(map(str, row)) for row in rows)


def bits(mask):
    return "".join("1" if mask >> position & 1 else "-" for position in POSITIONS)


class Steps:
    """The rows of the folds, of the views, and of every other table that one check stored."""

    def __init__(self):
        self.folds = []
        self.views = {}
        self.stored = []

    def first_with(self, column):
        return next(rows for rows in self.stored if rows and column in rows[0].asDict())


@pytest.fixture(scope="module")
def steps(embedded, tmp_path_factory):
    """Checks the page's graph, and records the rows that pass from step to step."""
    folder = tmp_path_factory.mktemp("architecture")
    for fence in fences_of(PAGE):
        if fence.language in ("csv", "yaml"):
            write(folder / fence.title, fence.text)
    recorded = Steps()

    def record(patch, owner, method, keep):
        real = getattr(owner, method)

        def recording(self, argument, *more):
            result = real(self, argument, *more)
            keep(argument, result)
            return result

        patch.setattr(owner, method, recording)

    with pytest.MonkeyPatch.context() as patch:
        record(
            patch, Workspace, "materialise_parts", lambda _, parts: recorded.folds.extend(p.collect() for p in parts)
        )
        record(patch, Workspace, "materialise", lambda _, frame: recorded.stored.append(frame.collect()))
        record(patch, Superstep, "view", lambda view, frame: recorded.views.update({view.label: frame.collect()}))
        tgfd.check(tgfd.TemporalGraph.read(embedded, folder / "town"), tgfd.load_rules(folder / "rules.yaml"))
    return recorded


def test_the_fold(steps):
    [edges] = [rows for rows in steps.folds if "src" in rows[0].asDict()]
    cities, people = [rows for rows in steps.folds if rows is not edges]
    vertex_rows = [("city", row.id, bits(row.mask)) for row in cities]
    vertex_rows += [("person", row.id, row.slot0, row.slot1, bits(row.mask)) for row in people]
    edge_rows = [("lives_in", row.src, row.dst, bits(row.mask)) for row in edges]
    assert shown_tables("Fold") == [as_shown(vertex_rows), as_shown(edge_rows)]


def test_the_view(steps):
    rows = [(row.id, row.a0, row.a1, bits(row.mask)) for row in steps.views["person"]]
    assert shown_tables("View") == [as_shown(rows)]


# In the rule's columns, `id0` is p, `id1` is c, and this is p.zip.
ZIP = "value2"


def test_the_matches(steps):
    rows = [(row.id0, row.id1, row[ZIP], bits(row.mask)) for row in steps.first_with("id0")]
    assert shown_tables("Match") == [as_shown(rows)]


def test_the_pruned_matches(steps):
    rows = [(row.id1, row[ZIP], row.id0, bits(row.mask)) for row in steps.first_with("r")]
    assert shown_tables("Prune") == [as_shown(rows)]


def counts_over_time(cells):
    by_position = {cell.pos: cell.n for cell in cells}
    return [by_position.get(position, 0) for position in POSITIONS]


def test_the_counts(steps):
    zip_of_class = {row.y: row[ZIP] for row in steps.first_with("r")}
    counts = [("lyon", "all", *counts_over_time(steps.first_with("lowest_y")))]
    for number, zip_code in zip_of_class.items():
        cells = [cell for cell in steps.first_with("n") if cell.y == number]
        counts.append(("lyon", zip_code, *counts_over_time(cells)))
    conflicts = [(zip_of_class[row.y], row.pos + 1, row.conflicts) for row in steps.first_with("conflicts")]
    assert shown_tables("Count") == [as_shown(counts), as_shown(conflicts)]

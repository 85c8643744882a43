"""Nightly runs of rules that read more than one match's own values: paths, `t`, `earlier` and `stays`."""

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, snapshots_checked, vertex

pytestmark = pytest.mark.slow

NEVER_FALLS = tgfd.Rule("never_falls", match="(p:province)", within="any", if_="p.id", then="p.n >= earlier(p.n)")
ADDS_UP = tgfd.Rule("adds_up", match="(r:region)", then="r.n = sum((r)<-[:in]-(p:province), p.n)")
STAYS = tgfd.Rule("stays", match="(p:province)", if_="p.id", then="stays")
EARLY = tgfd.Rule("early", match="(r:region)", then="t < 4")
RULES = NEVER_FALLS, ADDS_UP, STAYS, EARLY


def add_region(nightly, t, **provinces):
    """The region itself never changes."""
    vertices = [vertex(name, "province", n=n) for name, n in provinces.items()]
    return nightly.add(t, [vertex("r", "region", n=10), *vertices], [(name, "in", "r") for name in provinces])


def conflicts_at(t, result):
    rows = result.violations.where(f"t = {t}").collect()
    return sorted((row.rule, *row.match.values(), row.conflicts, row.other_t) for row in rows)


def test_the_state_keeps_what_later_matches_need_of_deleted_snapshots(embedded, tmp_path):
    nightly = Nightly(embedded, tmp_path)
    add_region(nightly, 1, a=9, b=1)
    add_region(nightly, 2, a=9, b=1)
    add_region(nightly, 3, a=5, b=5).run(*RULES)

    result = add_region(nightly, 4, a=7).delete(1, 2, 3).run(*RULES)
    assert snapshots_checked(result) == [1, 1, 1, 1]
    assert conflicts_at(4, result) == [
        ("adds_up", "r", 1, 4),
        ("early", "r", 1, 4),
        ("never_falls", "a", 2, 2),
        ("stays", "b", 1, 3),
    ]
    # Rewritten so that no province is left: `stays` then fails in a snapshot in which it has no match.
    result = add_region(nightly, 4).agreeing(*RULES, since=4)
    assert [row for row in conflicts_at(4, result) if row[0] == "stays"] == [("stays", "a", 1, 3), ("stays", "b", 1, 3)]


def test_a_late_snapshot_becomes_the_next_one(embedded, tmp_path):
    nightly = Nightly(embedded, tmp_path)
    add_region(nightly, 1, a=4, b=6)
    assert conflicts_at(3, add_region(nightly, 3, a=10).run(NEVER_FALLS, STAYS)) == [("stays", "b", 1, 1)]
    result = add_region(nightly, 2, a=11).agreeing(NEVER_FALLS, STAYS, since=3)
    assert conflicts_at(2, result) == [("stays", "b", 1, 1)]
    assert conflicts_at(3, result) == [("never_falls", "a", 1, 2)]


def test_nothing_vanishes_into_a_deleted_snapshot(embedded, tmp_path):
    nightly = Nightly(embedded, tmp_path)
    add_region(add_region(nightly, 2, a=1, b=1), 3, a=1, b=1).run(STAYS)
    add_region(nightly, 4, a=1).delete(2).run(STAYS)
    result = add_region(nightly, 1, a=1, b=1).run(STAYS)
    assert [(row.t, row.match["p"]) for row in result.violations.collect()] == [(4, "b")]


def test_a_number_that_is_read_as_text_widens_after_its_first_snapshots_were_deleted(embedded, tmp_path):
    digits = tgfd.Rule("digits", match="(p:person)", within="any", if_="p.id", then="p.code matches '[0-9]+'")
    nightly = Nightly(embedded, tmp_path)
    for t in (1, 2, 3):
        nightly.add_columns(t, code=pa.array([12, 7]))
    nightly.run(digits)
    result = nightly.add_columns(4, code=pa.array([12.0, 7.0])).delete(1, 2).agreeing(digits)
    assert conflicts_at(4, result) == [("digits", "a", 4, 4), ("digits", "b", 4, 4)]

"""A night matches and detects in the way that it is told to, as a batch run does."""

import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, vertex, work
from tgfd_spark.checking.incremental import difference, inc_ted, lmatch

pytestmark = pytest.mark.slow

ZONES = tgfd.Rule(
    "zones", match="(p:person)-[:in]->(c:city)-[:in]->(n:country)", within="0..1", if_="n.id", then="p.zone"
)


def add_town(nightly, t, people, zone_of_first="CET"):
    """All but the first person live in one city."""
    persons = [vertex(f"p{n}", zone="CET" if n else zone_of_first) for n in range(people)]
    places = [vertex("hub", "city"), vertex("village", "city"), vertex("fr", "country")]
    edges = [(f"p{n}", "in", "hub" if n else "village") for n in range(people)]
    return nightly.add(t, persons + places, [*edges, ("hub", "in", "fr"), ("village", "in", "fr")])


def test_a_night_with_partitions_is_balanced(embedded, tmp_path):
    nightly = Nightly(embedded, tmp_path)
    add_town(add_town(nightly, 1, 200), 2, 200).run(ZONES, superstep=1)
    [balanced] = add_town(nightly, 3, 201, "EST").agreeing(ZONES, partitions=4, detector="window").summary["balancing"]
    assert balanced["split_jobs"] == 1
    assert balanced["actual"]["largest_over_mean"] < 1.5
    assert work(add_town(nightly, 4, 202, "EST").run(ZONES, partitions=4, balance=False)) == {"matched": 1}


def test_a_large_change_is_matched_afresh_and_folded_into_the_state(embedded, tmp_path, monkeypatch):
    monkeypatch.setattr(difference, "FEWEST_CHANGES_TO_REMATCH", 5)
    monkeypatch.setattr(inc_ted, "FEWEST_ROWS_LEFT_IN_PLACE", 5)
    nightly = Nightly(embedded, tmp_path)
    add_town(nightly, 1, 10).run(ZONES)
    assert work(add_town(nightly, 2, 20).run(ZONES)) == {"matched": 20}
    # The 23 vertices, their 22 edges, and each match once.
    assert nightly.kept_rows() == 23 + 22 + 20
    assert work(add_town(nightly, 3, 21, "EST").agreeing(ZONES)) == {"updated": 1, "matched": 1}


def test_inserted_edges_grow_by_the_chosen_matcher(classic, tmp_path, monkeypatch):
    motifs = []

    def match_by_motif(path, read, real=lmatch.match_by_motif):
        motifs.append(path)
        return real(path, read)

    monkeypatch.setattr(lmatch, "match_by_motif", match_by_motif)
    nightly = Nightly(classic, tmp_path)
    add_town(nightly, 1, 2).run(ZONES, matcher="join")
    result = add_town(nightly, 2, 4, "EST").run(ZONES, matcher="motif")
    assert motifs
    assert work(result) == {"updated": 1, "matched": 2}
    assert result.summary["rules"][0]["violating_pairs"] == 5

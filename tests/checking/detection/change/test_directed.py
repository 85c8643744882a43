"""Rules about change on series that rise, dip, rest and vanish, over more than two supersteps."""

import itertools
import random
from collections import Counter
from decimal import Decimal

import pyarrow as pa
import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import COLUMNS, Case
from tests.helpers import (
    assert_agrees_with_oracle,
    assert_pairs_agree,
    figures,
    frame_of,
    graph_of,
    rows_of,
    rules_of,
    write,
)
from tests.oracles.brute_force import Spec, brute_force
from tests.oracles.expressions import call
from tgfd_spark.checking.detection import entries
from tgfd_spark.checking.detection.change.by_sorting import blocks_of
from tgfd_spark.checking.detection.snapshot_masks import highest_bit, lowest_bit
from tgfd_spark.engine import slices
from tgfd_spark.rules.timeline import signed

SNAPSHOTS = 131
ID = ("v0", "id")
N = ("v0", "n")
S = ("v0", "s")
SAME_VERTEX = [("same", ID)]
NEVER_FALLS = ("terms", N, ">=", call("earlier", N))
PREVIOUS = (1, 1, "snapshots")
ANY = (0, None, None)


def spec(name, within, if_, *then):
    return Spec(name, {"v0": "A"}, [], within, if_, list(then))


IS_SMALL = ("const", N, "<", Decimal(10**6))
T = call("t")
PER_SNAPSHOT = call("/", call("-", N, call("earlier", N)), call("-", T, call("earlier", T)))
SPECS = [
    spec("never_falls", PREVIOUS, SAME_VERTEX, NEVER_FALLS),
    spec("never_fell", ANY, SAME_VERTEX, NEVER_FALLS),
    spec("one_group", (2, 9, "snapshots"), [], ("terms", call("earlier", N), "<", N)),
    spec("tenfold", (0, 70, None), SAME_VERTEX, ("terms", N, "<=", call("*", Decimal(10), call("earlier", N)))),
    spec("moves_on", ANY, [("const", call("earlier", S), "=", "new")], ("in", call("later", S), ["new", "paid"])),
    spec("rests", (1, 3, None), SAME_VERTEX, ("same", S), NEVER_FALLS),
    spec("only_if_it_fell", PREVIOUS, [*SAME_VERTEX, ("terms", N, "<", call("earlier", N))], ("has", S)),
    spec("never_met", ANY, [*SAME_VERTEX, ("terms", ID, "!=", call("earlier", ID))], ("has", S)),
    spec("speed_limit", (1, 2, None), [*SAME_VERTEX, IS_SMALL], ("const", PER_SNAPSHOT, "<=", Decimal("1.7"))),
    spec("text_moves_on", (1, 4, None), SAME_VERTEX, ("terms", S, ">=", call("earlier", S))),
    spec(
        "found_again", PREVIOUS, [*SAME_VERTEX, ("const", call("earlier", S), "=", "lost")], ("has", call("later", S))
    ),
    spec("vertex_stays", None, SAME_VERTEX, ("stays",)),
    spec("status_stays", None, [("same", S)], ("stays",)),
]


def series():
    rng = random.Random(1)
    values = {
        "rises": lambda t: t,
        "rests": lambda t: 5,
        "dips": lambda t: t - 7 if t % 32 == 0 else t,
        "spikes": lambda t: 19_874 if t == 63 else 1 + t // 40,
        "too_large_for_a_double": lambda t: 2**53 + t % 2 if t > 125 else t,
        "patchy": lambda t: rng.choice([None, 3, 4, 4]),
    }
    gone = {("rests", 64), ("rises", 128), ("spikes", 130)}
    vertices = []
    for name, t in itertools.product(values, range(SNAPSHOTS)):
        # The oracle tests every pair, so only one series fills the snapshots between the supersteps' borders.
        is_near_a_border = t % 64 in (62, 63, 0, 1, 2)
        if (name, t) not in gone and (is_near_a_border or name == "dips"):
            status = "lost" if name == "dips" and t % 50 == 14 else ["new", "paid"][t // 100]
            vertices.append({"t": t, "id": name, "label": "A", "n": values[name](t), "s": status})
    vertices.append({"t": 65, "id": "rests", "label": "A", "n": 6, "s": None})
    return vertices


def case_of(specs, since=None):
    return Case(series(), [], specs, "frames", since)


def checked(case, spark, folder, **options):
    result = tgfd.check(graph_of(case, spark, folder, **options), rules_of(case, folder), since=case.since)
    return result.summary, rows_of(result.violations)


@pytest.fixture(scope="module")
def embedded_run(embedded, tmp_path_factory):
    return checked(case_of(SPECS), embedded, tmp_path_factory.mktemp("series"))


@pytest.mark.slow
def test_agrees_with_the_oracle(embedded_run):
    summary, rows = embedded_run
    assert_agrees_with_oracle(case_of(SPECS), summary, rows)
    assert {rule["status"] for rule in summary["rules"]} == {"failed", "passed", "vacuous"}


@pytest.mark.slow
def test_spark_gives_the_same_rows_and_partners(classic, embedded_run, tmp_path):
    names = {"never_fell", "one_group", "vertex_stays"}
    _, rows = checked(case_of([spec for spec in SPECS if spec.name in names]), classic, tmp_path)
    assert Counter(rows) == Counter(row for row in embedded_run[1] if row[0] in names)


@pytest.mark.slow
def test_a_row_depends_on_no_later_snapshot_other_rule_hash_or_slicing(embedded, embedded_run, tmp_path, monkeypatch):
    monkeypatch.setattr(entries, "HASH_BITS", 1)
    monkeypatch.setattr(slices, "HASH_TABLE_BYTES", 50_000)
    fewer = [SPECS[-2], SPECS[2], SPECS[1], SPECS[0]]
    _, rows = checked(case_of(fewer), embedded, tmp_path, until=100)
    names = {spec.name for spec in fewer}
    assert set(rows) == {
        (rule, match, *rest) for rule, match, *rest in embedded_run[1] if rule in names and match[0] <= 100
    }


@pytest.mark.slow
def test_the_partner_is_from_the_latest_snapshot_that_has_one(embedded_run):
    case = case_of([SPECS[1]])
    partners = brute_force(case.vertices, case.edges, SPECS[1]).partners
    shown = {match: partner[0] for rule, match, partner, _ in embedded_run[1] if rule == "never_fell"}
    assert shown.keys() == partners.keys()
    for match, own in partners.items():
        assert shown[match] == max(partner[0] for partner in own)


@pytest.mark.slow
@pytest.mark.parametrize("listed", [SPECS[1], SPECS[5], SPECS[-2]], ids=lambda spec: spec.name)
def test_pairs(embedded, listed, tmp_path):
    case = case_of([listed])
    [rule] = rules_of(case, tmp_path)
    assert_pairs_agree(case, listed, rows_of(tgfd.pairs(graph_of(case, embedded, tmp_path), rule)))


@pytest.mark.slow
def test_levels_order_values_of_every_type_as_a_comparison_does(embedded, tmp_path):
    rng = random.Random(2)
    vertices = []
    for t, name in itertools.product(range(4), "abcdefg"):
        values = {column: rng.choice([None, *choices]) for column, (_, choices) in COLUMNS.items()}
        vertices.append({"t": t, "id": name, "label": "A", **values})
    compared = [
        ("s", ">=", "s"),
        ("s", "<", "n"),
        ("f", ">", "m"),
        ("m", "<=", "s"),
        ("d", ">=", "ts"),
        ("n", ">", "f"),
    ]
    specs = []
    for later, operator, earlier in compared:
        bound = ("terms", ("v0", later), operator, call("earlier", ("v0", earlier)))
        specs.append(spec(f"{later}_against_{earlier}", ANY, [], bound))
    case = Case(vertices, [], specs, "frames", None)
    assert_agrees_with_oracle(case, *checked(case, embedded, tmp_path))


def test_stays_judges_a_snapshot_that_has_lost_every_match(embedded, tmp_path):
    vertices = [{"t": 1, "id": "a", "label": "A"}, {"t": 2, "id": "b", "label": "B"}, {"t": 3, "id": "b", "label": "B"}]
    graph = graph_of(Case(vertices, [], [], "frames", None), embedded, tmp_path)
    text = "rules: [{name: stays, match: (v:A), if: [v.id], then: [stays], tolerate: 1}]"
    rules = tgfd.load_rules(write(tmp_path / "rules.yaml", text))
    assert figures(tgfd.check(graph, rules, since=2)) == ("passed", 1, 1, 1)
    assert figures(tgfd.check(graph, rules, since=3)) == ("vacuous", 1, 1, 1)


@pytest.mark.slow
def test_billions_of_pairs_in_one_group_are_counted(embedded, tmp_path):
    size = 50_000
    columns = {"t": [1] * size + [2] * size, "id": [*range(size)] * 2, "label": ["A"] * 2 * size}
    vertices = frame_of(embedded, pa.table(columns | {"n": columns["id"]}))
    edges = frame_of(embedded, pa.table({"t": [1], "src": [0], "dst": [1], "label": ["r"]}))
    text = """rules:
      - {name: never_falls, match: (v:A), within: any, then: [v.n >= earlier(v.n)]}
      - {name: moves_on, match: (v:A), within: 1..1, if: [earlier(v.n) >= 10], then: [later(v.n) < 5]}"""
    result = tgfd.check(tgfd.TemporalGraph(vertices, edges), tgfd.load_rules(write(tmp_path / "rules.yaml", text)))
    assert figures(result, 0) == ("failed", 2 * size, size - 1, size * (size - 1) // 2)
    assert figures(result, 1) == ("failed", 2 * size, size - 5, (size - 5) * (size - 10))


def test_blocks_make_up_a_range():
    assert list(blocks_of(range(3, 13))) == [range(3, 4), range(4, 8), range(8, 12), range(12, 13)]
    assert list(blocks_of(range(7))) == [range(4), range(4, 6), range(6, 7)]


def test_the_lowest_and_the_highest_bit(spark):
    ends = list(itertools.combinations_with_replacement(range(64), 2))
    solid = [(low, high, signed((2 << high) - (1 << low))) for low, high in ends]
    striped = [(high % 2, high, signed((4 << high) // 3)) for high in range(64)]  # 1, 10, 101, 1010, ...
    masks = spark.createDataFrame(solid + striped, "low INT, high INT, mask BIGINT")
    assert masks.where(f"low = {lowest_bit('mask')} AND high = {highest_bit('mask')}").count() == len(solid + striped)

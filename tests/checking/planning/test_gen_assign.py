import itertools
import json
import random
from collections import Counter
from dataclasses import replace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import assert_agrees_with_oracle, frame_of, graph_of, rows_of, rules_of
from tgfd_spark.checking.detection import partitions as numbering
from tgfd_spark.checking.planning.assignment import assign
from tgfd_spark.checking.planning.gen_assign import Placement
from tgfd_spark.cli import main
from tgfd_spark.engine.runtime import Runtime


def makespan_of(workers, sizes):
    loads = Counter()
    for worker, size in zip(workers, sizes, strict=True):
        loads[worker] += size
    return max(loads.values())


def cost_of(workers, costs):
    return sum(row[worker] for row, worker in zip(costs, workers, strict=True))


def random_costs(rng, workers):
    return {worker: rng.randint(0, 9) for worker in workers}


@pytest.mark.parametrize("seed", range(60))
def test_the_assignment_is_a_2_approximation(seed):
    rng = random.Random(seed)
    workers = range(rng.randint(1, 4))
    sizes = [rng.choice([0, 1, 2, 3, 10, 30]) + rng.random() for _ in range(rng.randint(1, 7))]
    # With an odd seed, a job may go to only some of the workers.
    allowed = [rng.sample(workers, rng.randint(1, len(workers)) if seed % 2 else len(workers)) for _ in sizes]
    assigned = assign(sizes, [random_costs(rng, own) for own in allowed])
    assert all(worker in own for worker, own in zip(assigned, allowed, strict=True))
    best = min(makespan_of(choice, sizes) for choice in itertools.product(*allowed))
    assert makespan_of(assigned, sizes) <= min(best * 1.001 + max(sizes), 2.001 * best)


@pytest.mark.parametrize("seed", range(20))
def test_the_assignment_costs_no_more_than_the_cheapest_even_one(seed):
    """The bound on the cost needs an assignment that is as even as fractions of jobs could be, so one is planted."""
    rng = random.Random(seed)
    workers = range(rng.randint(2, 3))
    load = 12
    sizes = []
    for _ in workers:
        part = rng.randint(1, load - 1)
        sizes += [part, load - part]
    costs = [random_costs(rng, workers) for _ in sizes]
    even = [choice for choice in itertools.product(workers, repeat=len(sizes)) if makespan_of(choice, sizes) == load]
    assert cost_of(assign(sizes, costs), costs) <= min(cost_of(choice, costs) for choice in even)


def test_jobs_that_fit_at_home_stay_there():
    costs = [{0: 5, 1: 5, home: 0} for home in (0, 0, 0, 1)]
    assert sorted(assign([1, 1, 1, 1], costs)[:3]) == [0, 0, 1]
    assert assign([1, 1, 1, 3], costs) == [0, 0, 0, 1]


@pytest.fixture(scope="module")
def skewed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skewed") / "graph"
    main(f"generate --out {folder} --vertices 40k --snapshots 3 --skew 33% --rules 2 --rule-edges 1..2".split())
    return folder


@pytest.mark.parametrize("runtime", ["embedded", "classic"])
def test_a_skewed_graph_ends_in_even_partitions(runtime, request, skewed):
    graph = tgfd.TemporalGraph.read(request.getfixturevalue(runtime), skewed)
    rules = tgfd.load_rules(skewed / "rules.yaml")
    if runtime == "classic":
        rules = rules[-1:]
    balanced = tgfd.check(graph, rules, partitions=16)
    for entry in balanced.summary["balancing"]:
        estimated = entry["estimated"]["partitions"]
        actual = entry["actual"]["partitions"]
        assert (len(actual), entry["split_jobs"]) == (16, 1)
        assert entry["estimated_unbalanced"]["largest_over_mean"] > 5
        assert entry["actual"]["largest_over_mean"] <= 1.25
        assert actual == pytest.approx([load * sum(actual) / sum(estimated) for load in estimated], rel=0.2)
    plain = tgfd.check(graph, rules, partitions=16, balance=False)
    assert plain.summary["rules"] == balanced.summary["rules"]
    assert set(rows_of(plain.violations)) == set(rows_of(balanced.violations))
    assert all(set(entry) == {"rule", "superstep", "actual"} for entry in plain.summary["balancing"])


@pytest.mark.parametrize("runtime", ["embedded", "classic"])
def test_each_job_lands_in_the_partition_that_it_was_given(runtime, request, skewed, monkeypatch):
    # A lopsided assignment, which no hash would produce: the hub's pieces to partition 5, all else to 2.
    monkeypatch.setattr(
        Placement, "solved", lambda self: replace(self, assigned=[5 if job.key else 2 for job in self.jobs])
    )
    graph = tgfd.TemporalGraph.read(request.getfixturevalue(runtime), skewed, until=1)
    [entry] = tgfd.check(graph, tgfd.load_rules(skewed / "rules.yaml")[0], partitions=7).summary["balancing"]
    edges = pq.read_table(skewed / "edges/t=1/part-00000.parquet").to_pylist()
    homes = [edge["dst"] for edge in edges if edge["label"] == "lives_in"]
    at_hub = homes.count("city:0")
    assert entry["actual"]["partitions"] == [0, 0, len(homes) - at_hub, 0, 0, at_hub, 0]


def test_explain_shows_the_assignment(skewed, capsys):
    arguments = ["explain", f"{skewed}/rules.yaml", str(skewed), "--partitions", "16"]
    main([*arguments, "--json"])
    assignment = json.loads(capsys.readouterr().out)["rules"][0]["assignment"]
    assert (assignment["pivot"], assignment["heavy"][0]["id"]) == ("home", "city:0")
    assert assignment["heavy"][0]["matches"] == pytest.approx(18_000 / 3, rel=0.1)
    assert set(assignment["partition_of_job"]) == set(range(16))
    main(arguments)
    assert "city:0: about" in capsys.readouterr().out


@pytest.mark.parametrize(("cores", "moves"), [(2, False), (16, True)])
def test_nothing_moves_unless_a_partition_outlasts_a_cores_share(classic, skewed, cores, moves, monkeypatch):
    monkeypatch.setattr("tgfd_spark.checking.matching.all_supersteps._WORTH_MOVING", 0)
    monkeypatch.setattr("tgfd_spark.checking.matching.all_supersteps.machine_cores", lambda: cores)
    rule = tgfd.load_rules(skewed / "rules.yaml")[-1]
    with Runtime(classic).working({"spark.sql.shuffle.partitions": "16"}):
        plan = tgfd.explain(tgfd.TemporalGraph.read(classic, skewed), rule)
    assert ("after moving" in plan) == moves


def hub_graph(spark, hubs, size=400, snapshots=64):
    """For each superstep, the city where half of the people live, or None."""
    vertices = []
    edges = []
    for t in range(snapshots * len(hubs)):
        hub = hubs[t // 64]
        vertices += [{"t": t, "id": city, "label": "city"} for city in range(200)]
        for person in range(1000, 1000 + size):
            home = hub if hub and person % 2 else person % 200
            vertices.append({"t": t, "id": person, "label": "person"})
            edges.append({"t": t, "src": person, "dst": home, "label": "in"})
    return tgfd.TemporalGraph(*(frame_of(spark, pa.Table.from_pylist(rows)) for rows in (vertices, edges)))


def test_an_assignment_is_kept_until_a_job_leaves_its_bounds(embedded):
    rule = tgfd.Rule("r", match="(p:person)-[:in]->(c:city)", within="1..1", if_="p.id", then="c.id")
    summary = tgfd.check(hub_graph(embedded, [None, 7, 7, 9]), rule, partitions=4).summary
    assert [entry["moved_jobs"] > 0 for entry in summary["balancing"]] == [False, True, True, True]
    assert [entry["rebalanced"] is not None for entry in summary["balancing"]] == [False, True, False, True]
    assert "left the bounds" in summary["balancing"][3]["rebalanced"]
    # The 200 move twice, but two of them are in city 7 from the start.
    assert summary["rules"][0]["violating_pairs"] == 398


def test_a_hub_that_multiplies_matches_is_seen_from_its_fan_out(embedded):
    rule = tgfd.Rule("r", match="(a:person)-[:in]->(c:city)<-[:in]-(b:person)", then="has(a.id)")
    [entry] = tgfd.check(hub_graph(embedded, [7], size=2000, snapshots=1), rule, partitions=8).summary["balancing"]
    assert (entry["pivot"], entry["actual"]["matches"]) == ("c", 1000 * 999 + 100 * 10 * 9)
    assert entry["estimated"]["matches"] == pytest.approx(entry["actual"]["matches"], rel=0.05)
    assert entry["actual"]["largest_over_mean"] <= 1.25


@pytest.mark.parametrize(
    ("runtime", "seed"),
    [*(("embedded", seed) for seed in (301, 302, 303, 304, 306, 307)), ("classic", 303), ("connect", 304)],
)
def test_placed_work_agrees_with_the_oracle(runtime, seed, request, tmp_path, monkeypatch):
    # These graphs are tiny, so every vertex is made to count as a hub, and every rule as too large for one task.
    monkeypatch.setattr("tgfd_spark.graph.statistics._HEAVY_AT_LEAST", 1)
    monkeypatch.setattr(numbering, "ONE_TASK_ROWS", 0)
    case = random_case(seed, rule_count={"embedded": 6, "classic": 3, "connect": 2}[runtime])

    def check(spark, **options):
        return tgfd.check(graph_of(case, spark, tmp_path / "g"), rules_of(case, tmp_path), since=case.since, **options)

    result = check(request.getfixturevalue(runtime), partitions=5)
    assert any(entry.get("split_jobs") and entry["moved_jobs"] for entry in result.summary["balancing"])
    assert_agrees_with_oracle(case, result.summary, rows_of(result.violations))
    assert set(rows_of(result.violations)) == set(rows_of(check(request.getfixturevalue("embedded")).violations))

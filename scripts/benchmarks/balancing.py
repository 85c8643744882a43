"""What GenAssign gains on a skewed graph: on the clock, and simulated for more workers than this machine has."""

import heapq
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from processes import NO_BROADCAST, SPARK, check_with_events, require_same_answers, time_ratio

PEOPLE = 10_000
"""Any more, and the pairs of neighbours would be counted as an exploding pattern, which takes longer than the join."""
CITIES = 1000
WORKERS = (8, 16, 32, 64)
SHUFFLING = [NO_BROADCAST, "spark.sql.adaptive.coalescePartitions.enabled=false"]

# Few pairs of neighbours meet `if`, so the time goes into the join at the city.
RULES = """\
rules:
  - name: far_apart_neighbours_share_a_zone
    match: (a:person)-[:lives_in]->(c:city)<-[:lives_in]-(b:person)
    if: [a.rank > b.ceiling]
    then: [a.zone = b.zone]
"""


def _one_big_city(bench):
    """One snapshot, in which nine people of ten live in one city."""
    folder = bench.fresh("one-big-city")
    people = np.arange(max(round(PEOPLE * bench.scale**0.5), CITIES))
    cities = -1 - np.arange(CITIES)
    homes = np.where(people % 10 > 0, cities[0], cities[people // 10 % CITIES])
    attributes = {"rank": people, "ceiling": people + len(people) - 300, "zone": people % 50 == 0}
    tables = {
        "vertices/t=1/people.parquet": {"id": people, "label": ["person"] * len(people), **attributes},
        "vertices/t=1/cities.parquet": {"id": cities, "label": ["city"] * CITIES},
        "edges/t=1/part.parquet": {"src": people, "dst": homes, "label": ["lives_in"] * len(people)},
    }
    for name, columns in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), folder / name)
    (folder / "rules.yaml").write_text(RULES)
    return folder


def balance(bench):
    graph = _one_big_city(bench)
    for engine, flags, settings in (("Spark", SPARK, SHUFFLING), ("embedded", (), ())):
        balanced = bench.check(graph, *flags, "--allow-huge", spark_settings=settings)
        unbalanced = bench.check(graph, *flags, "--allow-huge", "--no-balance", spark_settings=settings)
        require_same_answers(balanced, unbalanced)
        yield time_ratio(f"one big city: --no-balance / balanced, {engine}", unbalanced, balanced)


def _task_seconds_by_stage(events):
    stages = defaultdict(list)
    for event in events:
        if "Task Metrics" in event:
            stages[event["Stage ID"]].append(event["Task Metrics"]["Executor CPU Time"] / 1e9)
    return list(stages.values())


def _makespan(stages, workers):
    """The stages run one after the other. Each task goes to the worker that is free first."""
    total = 0.0
    for tasks in stages:
        free_at = [0.0] * workers
        for seconds in tasks:
            heapq.heapreplace(free_at, free_at[0] + seconds)
        total += max(free_at)
    return total


def simulated_workers(bench):
    """A simulation, from each task's measured CPU time. It leaves out the driver, the network and starting up."""
    graph = _one_big_city(bench)
    flags = [f"--partitions={max(WORKERS)}", "--allow-huge"]
    balanced, balanced_events = check_with_events(bench, graph, *flags, spark_settings=SHUFFLING)
    unbalanced, unbalanced_events = check_with_events(bench, graph, *flags, "--no-balance", spark_settings=SHUFFLING)
    require_same_answers(balanced, unbalanced)
    for workers in WORKERS:
        with_it = _makespan(_task_seconds_by_stage(balanced_events), workers)
        without = _makespan(_task_seconds_by_stage(unbalanced_events), workers)
        what = f"simulated makespan on {workers} workers: --no-balance / balanced"
        yield what, f"{without / with_it:.2f}x", f"{without:.1f} s / {with_it:.1f} s"


ALL = [balance, simulated_workers]

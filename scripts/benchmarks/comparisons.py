"""The batch check against its baselines. Each part yields lines of (what, ratio or figure, how it came about)."""

import json
import statistics

from processes import (
    MILLION,
    NO_BROADCAST,
    SHARED,
    SPARK,
    check_with_events,
    require_same_answers,
    run_tgfd,
    time_ratio,
)

from tgfd_spark import dump_rules, load_rules


def embedded(bench):
    graph = bench.graph(MILLION)
    ours = bench.check(graph)
    theirs = bench.baseline("duckdb", graph)
    require_same_answers(ours, theirs)
    yield "violating matches", f"{ours.violating:,}", ""
    yield time_ratio("DuckDB SQL / embedded", theirs, ours)
    yield time_ratio("embedded / bare scan", ours, bench.baseline("scan", graph))


def _against_spark(bench, what, baseline, graph):
    ours = bench.check(graph, *SPARK)
    theirs = bench.baseline(baseline, graph)
    require_same_answers(ours, theirs)
    yield time_ratio(what, theirs, ours)


def spark(bench):
    yield from _against_spark(bench, "Spark SQL / Spark with motifs", "spark-sql", bench.graph(MILLION))


def spark_38(bench):
    graph = bench.graph(MILLION, snapshots=38)
    yield from _against_spark(bench, "Spark SQL / Spark with motifs, 38 snapshots", "spark-sql", graph)


def naive_ted(bench):
    yield from _against_spark(bench, "NaiveTED / Spark with motifs", "naive-ted", bench.graph(MILLION))


def size(bench):
    small = bench.check(bench.graph(MILLION // 2))
    large = bench.check(bench.graph(5 * MILLION))
    yield time_ratio("ten times the graph", large, small)


def window(bench):
    graph = bench.graph(MILLION, snapshots=38)
    short = bench.check(graph, rules=bench.rules(within="1..3"))
    long = bench.check(graph, rules=bench.rules(within="1..30"))
    ratio = (long.seconds / long.violating) / (short.seconds / short.violating)
    counts = f"{long} for {long.violating:,} / {short} for {short.violating:,}"
    yield "window 1..30 / 1..3, per violating match", f"{ratio:.2f}x", counts


def rule_grouped_by_city(bench):
    path = bench.folder / "by-city.yaml"
    path.write_text(dump_rules(load_rules(bench.rules(rule_edges=1))[-1:]))
    return path


def hot_group(bench):
    hot_graph = bench.graph(MILLION, skew="33.3%")
    even_graph = bench.graph(MILLION)
    for what, rules in {"one rule": rule_grouped_by_city(bench), "all ten rules": None}.items():
        hot = bench.check(hot_graph, rules=rules)
        even = bench.check(even_graph, rules=rules)
        name, ratio, how = time_ratio(f"a third of the matches in one X group / even, {what}", hot, even)
        yield name, ratio, f"{how}; {hot.violating:,} / {even.violating:,} violating"


def real_cases(bench):
    if not (SHARED / "cases").is_dir():
        yield "real cases", "skipped", "../shared is not there"
        return
    bench.fresh("demo").mkdir(parents=True)
    demo = run_tgfd("demo", cwd=bench.folder / "demo")
    for name, expected in json.loads((SHARED / "cases/expected.json").read_text()).items():
        ours = bench.check(SHARED / "data" / name, rules=SHARED / f"cases/{name}.yaml")
        assert all(expected[rule["name"]].items() <= rule.items() for rule in ours.answer["rules"]), name
        yield time_ratio(f"{name} / demo", ours, demo)


def overhead(bench):
    graph = bench.graph(MILLION)
    # Alternating order, so that a machine that is slowing down favours neither.
    balanced = [bench.check(graph)]
    unbalanced = [bench.check(graph, "--no-balance"), bench.check(graph, "--no-balance")]
    balanced.append(bench.check(graph))
    require_same_answers(*balanced, *unbalanced)
    with_it = statistics.mean(found.seconds for found in balanced)
    without = statistics.mean(found.seconds for found in unbalanced)
    yield "balancing's overhead on an even graph", f"{with_it / without - 1:+.1%}", f"{with_it:.1f} s / {without:.1f} s"


def shuffle(bench):
    """Bytes that Spark's tasks wrote, from its event log."""
    graph = bench.graph(MILLION)
    found, events = check_with_events(bench, graph, spark_settings=["spark.shuffle.compress=true", NO_BROADCAST])
    tasks = [event["Task Metrics"] for event in events if "Task Metrics" in event]
    edges = 2 * bench.scaled(MILLION)
    totals = {
        "shuffle bytes": sum(task["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks),
        "Parquet bytes written": sum(task["Output Metrics"]["Bytes Written"] for task in tasks),
        "task microseconds": sum(task["Executor Run Time"] for task in tasks) * 1000,
    }
    for what, total in totals.items():
        yield f"{what} per edge", f"{total / edges:,.0f}", str(found)


ALL = [embedded, spark, spark_38, naive_ted, size, window, hot_group, real_cases, overhead, shuffle]

"""The comparisons. Each yields lines of (what, ratio or figure, how it came about)."""

import json
import statistics
from pathlib import Path

from processes import TGFD, agreeing, run

from tgfd_spark import dump_rules, load_rules

SHARED = Path(__file__).resolve().parents[3] / "shared"
SPARK = ("--engine", "spark", "--matcher", "motif")
MILLION = 1_000_000


def told(found):
    return f"{found.seconds:.1f} s, {found.peak_gb:.1f} GB"


def slower(what, slow, fast):
    return what, f"{slow.seconds / fast.seconds:.2f}x", f"{told(slow)} / {told(fast)}"


def embedded(bench):
    graph = bench.graph(MILLION)
    ours, theirs = bench.tgfd(graph), bench.baseline("duckdb", graph)
    agreeing(ours, theirs)
    yield "violating matches", f"{ours.violating:,}", ""
    yield slower("DuckDB SQL / embedded", theirs, ours)
    yield slower("embedded / bare scan", ours, bench.baseline("scan", graph))


def _against_spark(bench, what, baseline, graph):
    ours, theirs = bench.tgfd(graph, *SPARK), bench.baseline(baseline, graph)
    agreeing(ours, theirs)
    yield slower(what, theirs, ours)


def spark(bench):
    yield from _against_spark(bench, "Spark SQL / Spark with motifs", "spark-sql", bench.graph(MILLION))


def spark_38(bench):
    graph = bench.graph(MILLION, snapshots=38)
    yield from _against_spark(bench, "Spark SQL / Spark with motifs, 38 snapshots", "spark-sql", graph)


def naive_ted(bench):
    yield from _against_spark(bench, "NaiveTED / Spark with motifs", "naive-ted", bench.graph(MILLION))


def size(bench):
    small, large = (bench.tgfd(bench.graph(vertices)) for vertices in (MILLION // 2, 5 * MILLION))
    yield slower("ten times the graph", large, small)


def window(bench):
    graph = bench.graph(MILLION, snapshots=38)
    short, long = (bench.tgfd(graph, rules=bench.rules(within=within)) for within in ("1..3", "1..30"))
    ratio = long.seconds / long.violating / (short.seconds / short.violating)
    counts = f"{told(long)} for {long.violating:,} / {told(short)} for {short.violating:,}"
    yield "window 1..30 / 1..3, per violating match", f"{ratio:.2f}x", counts


def _rule_grouped_by_city(bench):
    path = bench.folder / "by-city.yaml"
    path.write_text(dump_rules(load_rules(bench.rules(rule_edges=1))[-1:]))
    return path


def hot_group(bench):
    graphs = bench.graph(MILLION, skew="33.3%"), bench.graph(MILLION)
    for what, rules in (("one rule", _rule_grouped_by_city(bench)), ("all ten rules", None)):
        hot, even = (bench.tgfd(graph, rules=rules) for graph in graphs)
        name, ratio, how = slower(f"a third of the matches in one X group / even, {what}", hot, even)
        yield name, ratio, f"{how}; {hot.violating:,} / {even.violating:,} violating"


def real_cases(bench):
    if not (SHARED / "cases").is_dir():
        yield "real cases", "skipped", "../shared is not there"
        return
    bench.fresh("demo").mkdir(parents=True)
    demo = run([*TGFD, "demo", "--json", "--quiet"], cwd=bench.folder / "demo")
    for name, expected in json.loads((SHARED / "cases/expected.json").read_text()).items():
        ours = bench.tgfd(SHARED / "data" / name, rules=SHARED / f"cases/{name}.yaml")
        assert all(expected[rule["name"]].items() <= rule.items() for rule in ours.answer["rules"]), name
        yield slower(f"{name} / demo", ours, demo)


def balance(bench):
    """As on a graph too large to broadcast a table of: every join shuffles."""
    submit = "--conf spark.sql.autoBroadcastJoinThreshold=-1 --conf spark.sql.adaptive.coalescePartitions.enabled=false"
    graph, rules = bench.graph(MILLION // 5, skew="33.3%"), _rule_grouped_by_city(bench)
    runs = [
        bench.tgfd(graph, *SPARK, "--partitions=16", *flag, rules=rules, submit=submit)
        for flag in ([], ["--no-balance"])
    ]
    agreeing(*runs)
    for what, found in zip(("balanced", "--no-balance"), runs, strict=True):
        actual = found.answer["balancing"][0]["actual"]
        yield (
            f"largest partition / mean, {what}",
            f"{actual['largest_over_mean']:.2f}x",
            f"{len(actual['partitions'])} partitions; {told(found)}",
        )


def overhead(bench):
    graph = bench.graph(MILLION)
    # Alternating order, so that a machine that is slowing down favours neither.
    runs = [bench.tgfd(graph, *flag) for flag in ([], ["--no-balance"], ["--no-balance"], [])]
    agreeing(*runs)
    with_it, without = (statistics.mean(runs[n].seconds for n in pair) for pair in ((0, 3), (1, 2)))
    yield "balancing's overhead on an even graph", f"{with_it / without - 1:+.1%}", f"{with_it:.1f} s / {without:.1f} s"


def shuffle(bench):
    """Bytes that Spark's tasks wrote, from its event log."""
    graph, log = bench.graph(MILLION), bench.fresh("events")
    log.mkdir()
    logging = f"spark.eventLog.enabled=true spark.eventLog.dir={log} spark.eventLog.compress=false"
    settings = f"{logging} spark.shuffle.compress=true spark.sql.autoBroadcastJoinThreshold=-1"
    found = bench.tgfd(graph, *SPARK, submit=" ".join(f"--conf {setting}" for setting in settings.split()))
    events = (json.loads(line) for file in log.rglob("events_*") for line in file.read_text().splitlines())
    tasks = [event["Task Metrics"] for event in events if "Task Metrics" in event]
    edges = 2 * max(round(MILLION * bench.scale), 1000)
    totals = {
        "shuffle bytes": sum(task["Shuffle Write Metrics"]["Shuffle Bytes Written"] for task in tasks),
        "Parquet bytes written": sum(task["Output Metrics"]["Bytes Written"] for task in tasks),
        "task microseconds": sum(task["Executor Run Time"] for task in tasks) * 1000,
    }
    yield from ((f"{what} per edge", f"{total / edges:,.0f}", told(found)) for what, total in totals.items())


ALL = [embedded, spark, spark_38, naive_ted, size, window, hot_group, real_cases, balance, overhead, shuffle]

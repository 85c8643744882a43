"""What `tgfd suspects` costs beside `tgfd check`."""

from processes import MILLION, SPARK, run_tgfd, time_ratio


def _beside_check(bench, what, graph, *flags):
    blaming = run_tgfd("suspects", graph / "rules.yaml", graph, "--out", bench.fresh("out"), *flags)
    return time_ratio(f"suspects / check, {what}", blaming, bench.check(graph, *flags))


def suspects(bench):
    yield _beside_check(bench, "embedded", bench.graph(MILLION))
    yield _beside_check(bench, "embedded, ten times the errors", bench.graph(MILLION, error_rate="30%"))
    yield _beside_check(bench, "Spark", bench.graph(MILLION), *SPARK)

"""The paper's experiments that are no sweep of the input: rebalancing (Exp-2), workers, and the baselines' times."""

import sys

import psutil
from comparisons import rule_grouped_by_city
from processes import require_same_answers, run, time_ratio

from tgfd_spark import Rule, dump_rules, load_rules

VERTICES = 100_000
ZETAS = (0.01, 0.1)
CHANGE_RATES = ("2%", "6%", "10%")
CHANGE_MIXES = {
    "uniform": "40,30,30",
    "mostly attribute updates": "85,7.5,7.5",
    "mostly edge deletions": "7.5,85,7.5",
    "mostly edge insertions": "7.5,7.5,85",
}
# As in the paper: a superstep is one snapshot, and the load may be assigned anew before each.
AS_IN_THE_PAPER = ("--superstep=1", "--partitions=8")

# Users have no need to set the burstiness buffer, so it has no flag.
WITH_ZETA = """\
import sys
from tgfd_spark.checking.planning import gen_assign
from tgfd_spark.cli import main
gen_assign.ZETA = float(sys.argv.pop(1))
sys.exit(main())
"""


def _check_with_zeta(bench, graph, rules, zeta):
    arguments = ["check", rules, graph, "--out", bench.fresh("out"), *AS_IN_THE_PAPER]
    return run([sys.executable, "-c", WITH_ZETA, zeta, *arguments, "--exit-zero", "--json", "--quiet"])


def _rebalancing(bench, what, graph, zetas):
    rules = rule_grouped_by_city(bench)
    unbalanced = bench.check(graph, *AS_IN_THE_PAPER, "--no-balance", rules=rules)
    for zeta in zetas:
        balanced = _check_with_zeta(bench, graph, rules, zeta)
        require_same_answers(balanced, unbalanced)
        supersteps = balanced.answer["balancing"]
        times = sum(superstep["rebalanced"] is not None for superstep in supersteps)
        worst = max(superstep["actual"]["largest_over_mean"] for superstep in supersteps)
        name, ratio, how = time_ratio(f"{what}, ζ = {zeta}: --no-balance / balanced", unbalanced, balanced)
        yield name, ratio, f"{how}; rebalanced {times} times; largest partition at most {worst:.2f} times the mean"


def change_rate(bench):
    for rate in CHANGE_RATES:
        yield from _rebalancing(bench, f"{rate} changes", bench.graph(VERTICES, skew="33.3%", change_rate=rate), ZETAS)


def change_mix(bench):
    for name, mix in CHANGE_MIXES.items():
        yield from _rebalancing(bench, name, bench.graph(VERTICES, skew="33.3%", change_mix=mix), ZETAS[-1:])


def workers(bench):
    """Real workers: the cores that the process may use. `simulated-workers` goes on from there."""
    graph = bench.graph(4 * VERTICES)
    this_process = psutil.Process()
    all_cores = this_process.cpu_affinity()
    runs = {}
    try:
        count = 1
        while count <= len(all_cores):
            this_process.cpu_affinity(all_cores[:count])  # children inherit it
            runs[count] = bench.check(graph)
            count *= 2
    finally:
        this_process.cpu_affinity(all_cores)
    require_same_answers(*runs.values())
    for count in list(runs)[1:]:
        yield time_ratio(f"one core / {count} cores", runs[1], runs[count])


def _with_window(bench, graph, within):
    rules = [
        Rule(rule.name, match=rule.match, within=within, if_=rule.if_, then=rule.then)
        for rule in load_rules(graph / "rules.yaml")
    ]
    path = bench.folder / "other-window.yaml"
    path.write_text(dump_rules(rules))
    return path


def baselines(bench):
    """The paper's other methods, as this engine can stand in for them. `naive-ted` has the remaining one."""
    graph = bench.graph(VERTICES)
    ours = bench.check(graph)
    one_by_one = bench.check(graph, "--superstep=1")
    require_same_answers(ours, one_by_one)
    yield time_ratio("a superstep for each snapshot / tgfd", one_by_one, ours)
    # These two find other errors, as docs/accuracy.md measures, so only their times compare.
    for what, within in {"GFDs, in each snapshot alone": "0", "GTARs' window, from 0": "0..3"}.items():
        theirs = bench.check(graph, "--superstep=1", rules=_with_window(bench, graph, within))
        yield time_ratio(f"{what} / tgfd", theirs, ours)


ALL = [change_rate, change_mix, workers, baselines]

"""The paper's sweeps, on the embedded engine and on DuckDB SQL, drawn as one figure."""

from collections.abc import Callable
from dataclasses import dataclass

from processes import require_same_answers

VERTICES = 100_000


def _defaults(value):
    return {}


@dataclass(frozen=True)
class Sweep:
    """One panel. `graph` and `rules` turn a value on its axis into options of `tgfd generate`."""

    title: str
    values: list[int]
    graph: Callable[[int], dict] = _defaults
    rules: Callable[[int], dict] = _defaults


SWEEPS = [
    Sweep("rules", [10, 20, 40], rules=lambda n: {"rules": n}),
    Sweep("edges in a pattern", [2, 6, 10], rules=lambda n: {"rule_edges": n}),
    Sweep(
        "window 1..q (26 snapshots)",
        [5, 15, 25],
        graph=lambda _: {"snapshots": 26},
        rules=lambda n: {"within": f"1..{n}"},
    ),
    Sweep("change rate (%)", [2, 6, 10], graph=lambda n: {"change_rate": f"{n}%"}),
    Sweep("vertices (thousands)", [100, 200, 400], graph=lambda n: {"vertices": n * 1000}),
    Sweep("snapshots", [5, 10, 20], graph=lambda n: {"snapshots": n}),
]


def _measure_and_draw(bench, sweep, panel):
    our_seconds = []
    their_seconds = []
    for value in sweep.values:
        graph_options = {"vertices": VERTICES} | sweep.graph(value)
        graph = bench.graph(**graph_options)
        rules = bench.rules(**sweep.rules(value))
        ours = bench.check(graph, rules=rules)
        theirs = bench.baseline("duckdb", graph, rules)
        require_same_answers(ours, theirs)
        our_seconds.append(ours.seconds)
        their_seconds.append(theirs.seconds)
        ratio = theirs.seconds / ours.seconds
        yield f"{sweep.title} = {value}", f"{ratio:.2f}x", f"{theirs.seconds:.1f} s / {ours.seconds:.1f} s"
    panel.plot(sweep.values, our_seconds, marker="o", label="tgfd, embedded")
    panel.plot(sweep.values, their_seconds, marker="s", label="DuckDB SQL")
    longest = max(our_seconds + their_seconds)
    panel.set(xlabel=sweep.title, ylabel="seconds", xticks=sweep.values, ylim=(0, 1.1 * longest))


def sweeps(bench):
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(2, 3, figsize=(10, 5.5), layout="constrained")
    for panel, sweep in zip(panels.flat, SWEEPS, strict=True):
        yield from _measure_and_draw(bench, sweep, panel)
    panels.flat[0].legend()
    figure.savefig(bench.folder / "sweeps.png", dpi=100)
    yield "figure", "", str(bench.folder / "sweeps.png")

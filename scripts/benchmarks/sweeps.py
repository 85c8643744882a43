"""The paper's sweeps, on the embedded engine and on DuckDB SQL, drawn as one figure."""

from processes import agreeing

VERTICES = 100_000
# For each axis: its title, its values, and what a value means for the graph and for the rules.
SWEEPS = [
    ("rules", [10, 20, 40], lambda n: ({}, {"rules": n})),
    ("edges in a pattern", [2, 6, 10], lambda n: ({}, {"rule_edges": n})),
    ("window 1..q (26 snapshots)", [5, 15, 25], lambda n: ({"snapshots": 26}, {"within": f"1..{n}"})),
    ("change rate (%)", [2, 6, 10], lambda n: ({"change_rate": f"{n}%"}, {})),
    ("vertices (thousands)", [100, 200, 400], lambda n: ({"vertices": n * 1000}, {})),
    ("snapshots", [5, 10, 20], lambda n: ({"snapshots": n}, {})),
]


def sweeps(bench):
    import matplotlib

    matplotlib.use("Agg")
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(2, 3, figsize=(10, 5.5), layout="constrained")
    for panel, (title, values, meaning) in zip(panels.flat, SWEEPS, strict=True):
        times = []
        for value in values:
            for_graph, for_rules = meaning(value)
            graph, rules = bench.graph(**{"vertices": VERTICES} | for_graph), bench.rules(**for_rules)
            ours, theirs = bench.tgfd(graph, rules=rules), bench.baseline("duckdb", graph, rules)
            agreeing(ours, theirs)
            times.append((ours.seconds, theirs.seconds))
            yield (
                f"{title} = {value}",
                f"{theirs.seconds / ours.seconds:.2f}x",
                f"{theirs.seconds:.1f} s / {ours.seconds:.1f} s",
            )
        for name, series, marker in zip(("tgfd, embedded", "DuckDB SQL"), zip(*times, strict=True), "os", strict=True):
            panel.plot(values, series, marker=marker, label=name)
        panel.set(xlabel=title, ylabel="seconds", xticks=values, ylim=(0, 1.1 * max(map(max, times))))
    panels.flat[0].legend()
    figure.savefig(bench.folder / "sweeps.png", dpi=100)
    yield "figure", "", str(bench.folder / "sweeps.png")

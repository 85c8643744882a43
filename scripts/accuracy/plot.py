"""Draws Exp-3: a row for each graph, a column for each measure."""

import matplotlib

matplotlib.use("Agg")
from matplotlib import pyplot

PAPER_GAINS = {"GFD": (0.55, "C1"), "GTAR": (0.74, "C2")}
STYLES = {"TGFD": "C0o-", "GFD": "C1s-", "GTAR, constant rules": "C2^-", "GTAR, all rules": "C4v-"}


def _draw_panel(panel, scores, graph, measure):
    """`scores` is one graph's, indexed by rate and method."""
    percents = [round(100 * rate) for rate in scores.index.unique("rate")]
    for method, style in STYLES.items():
        panel.plot(percents, scores.xs(method, level="method")[measure], style, label=method, markersize=5)
    if measure == "F1":
        for method, (gain, colour) in PAPER_GAINS.items():
            label = f"TGFD less the paper's gain over {method} ({gain:.0%})"
            panel.plot(percents, scores.xs("TGFD", level="method").F1 - gain, ":", color=colour, label=label)
    panel.set(title=f"{graph}: {measure}", xlabel="error rate (%)", xticks=percents, ylim=(-0.04, 1.04))
    panel.grid(alpha=0.25)


def draw(scores, path):
    """`scores` is indexed by graph, rate and method."""
    graphs = scores.index.unique("graph")
    size = (12, 0.6 + 2.9 * len(graphs))
    figure, rows = pyplot.subplots(len(graphs), 4, figsize=size, layout="constrained", squeeze=False, sharey=True)
    for graph, panels in zip(graphs, rows, strict=True):
        for measure, panel in zip(scores.columns, panels, strict=True):
            _draw_panel(panel, scores.xs(graph), graph, measure)
    panel_with_every_line = rows[0][scores.columns.get_loc("F1")]
    handles, labels = panel_with_every_line.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)

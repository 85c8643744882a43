"""What one more snapshot costs an incremental run, early and late in a history."""

import os
import shutil

from processes import MILLION, require_same_answers, run_tgfd, time_ratio

# The state after a few single nights is what a scheduled job meets, and is larger than that after a first run.
WARM_NIGHTS = 3


def _megabytes(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


class _Growing:
    """A graph that gets the snapshots of `whole` a few at a time."""

    def __init__(self, bench, whole, name):
        self._whole = whole
        self._graph = bench.fresh(name)
        self.out = bench.fresh(f"{name}-out")
        self._waiting = sorted(os.listdir(whole / "vertices"), key=lambda folder: int(folder.removeprefix("t=")))

    def add_and_check(self, snapshots):
        for _ in range(snapshots):
            snapshot = self._waiting.pop(0)
            for table in ("vertices", "edges"):
                shutil.copytree(self._whole / table / snapshot, self._graph / table / snapshot, copy_function=os.link)
        rules = self._whole / "rules.yaml"
        return run_tgfd("check", rules, self._graph, "--out", self.out, "--incremental", "--exit-zero")


def _on_the_eve_of(night, bench, whole):
    graph = _Growing(bench, whole, f"night-{night}")
    graph.add_and_check(night - 1 - WARM_NIGHTS)
    for _ in range(WARM_NIGHTS):
        graph.add_and_check(1)
    return graph


def nightly(bench):
    whole = bench.graph(MILLION, snapshots=38)
    young = _on_the_eve_of(11, bench, whole)
    old = _on_the_eve_of(38, bench, whole)
    early = young.add_and_check(1)
    late = old.add_and_check(1)
    batch = bench.check(whole)
    require_same_answers(late, batch)
    yield time_ratio("a batch run over 38 snapshots / adding snapshot 38", batch, late)
    yield time_ratio("adding snapshot 38 / adding snapshot 11", late, early)
    small = _megabytes(young.out / "_tgfd")
    large = _megabytes(old.out / "_tgfd")
    yield "the state after 38 / after 11", f"{large / small:.2f}x", f"{large:.0f} MB / {small:.0f} MB"

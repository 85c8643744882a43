"""Seeded random histories of a graph and its rules, as a nightly run meets them."""

import random
import shutil
from dataclasses import replace

import pyarrow.parquet as pq

import tgfd_spark as tgfd
from tests.checking.random_cases import random_case
from tests.helpers import graph_of, rules_of
from tests.oracles.brute_force import text

EVENTS = {"night": 8, "nights": 1, "again": 1, "late": 2, "rewrite": 2, "withdraw": 1, "until": 1}
EVENTS |= {"add rule": 1, "edit rule": 1, "rename rule": 1, "remove rule": 1}
# What gives a full run's result even though old snapshots are gone.
AFTER_DELETION = {"night": 6, "nights": 1, "again": 1, "rewrite last": 1, "rename rule": 1, "delete": 3}


class History:
    """`case` is the whole truth at each moment; the folder may lack its oldest snapshots."""

    def __init__(self, seed, folder, rule_count=3, draw_case=random_case):
        self.rng = random.Random(seed)
        self.folder = folder
        self.full = draw_case(seed, rule_count=rule_count + 2)
        self.form = "layout" if seed % 2 else self.full.form
        self.events = AFTER_DELETION if seed % 3 == 2 else EVENTS
        times = sorted({row["t"] for row in self.full.vertices})
        # A long history starts just before the end of its first superstep.
        count = 62 if len(times) > 64 else 1
        self.arrived = times[:count]
        self.waiting = times[count:]
        self.content = {t: t for t in times}  # for each snapshot, the one of the full case whose rows it has
        self.specs = self.full.specs[:rule_count]
        self.spare_specs = self.full.specs[rule_count:]
        self.deleted = set()
        self.written = {}
        self.since = None
        self.until = None
        self.log = []

    def _rows(self, rows, times):
        found = []
        for t in times:
            found += [{**row, "t": t} for row in rows if row["t"] == self.content[t]]
        return found

    def _case(self, times):
        vertices = self._rows(self.full.vertices, times)
        edges = self._rows(self.full.edges, times)
        return replace(self.full, vertices=vertices, edges=edges, specs=self.specs, form=self.form, since=self.since)

    @property
    def case(self):
        return self._case([t for t in self.arrived if self.until is None or t <= self.until])

    def advance(self):
        """Lets one random event happen. Nothing does before the first run."""
        event = "again"
        if self.log:
            [event] = self.rng.choices(list(self.events), self.events.values())
        self.log.append(event)
        self.until = None
        rule = self.rng.randrange(len(self.specs))
        if event.endswith(" rule"):
            self._change_rules(event, rule)
        else:
            self._change_snapshots(event)
        self.since = self.rng.choice([None, self.arrived[-1], self.rng.choice(self.arrived)])

    def _arrive(self, place_in_queue=0):
        if self.waiting:
            t = self.waiting.pop(min(place_in_queue, len(self.waiting) - 1))
            self.arrived = sorted([*self.arrived, t])

    def _change_snapshots(self, event):
        rng = self.rng
        if event == "night":
            self._arrive()
        elif event == "nights":
            self._arrive()
            self._arrive()
        elif event == "late":
            self._arrive(place_in_queue=1)  # it overtakes a snapshot, which comes on some later night
        elif event in ("rewrite", "rewrite last"):
            t = rng.choice(self.arrived[-4:]) if event == "rewrite" else self.arrived[-1]
            self.content[t] = rng.choice(list(self.content))
        elif event == "withdraw" and len(self.arrived) > 1:
            self.waiting.insert(0, self.arrived.pop(rng.randrange(1, len(self.arrived))))
        elif event == "until":
            self.until = rng.choice(self.arrived[-3:])
        elif event == "delete":
            self.deleted |= set(self.arrived[: -rng.choice([1, 2])])

    def _change_rules(self, event, index):
        name = self.specs[index].name
        if event == "add rule" and self.spare_specs:
            self.specs.append(self.spare_specs.pop())
        elif event == "edit rule" and self.spare_specs:
            self.specs[index] = replace(self.spare_specs.pop(), name=name)
        elif event == "rename rule":
            self.specs[index] = replace(self.specs[index], name=name + "x")
        elif event == "remove rule" and len(self.specs) > 1:
            self.spare_specs.append(self.specs.pop(index))

    def graph(self, spark):
        """Brings the folder up to date. In the Parquet layout, only the snapshots that changed are touched."""
        present = [t for t in self.arrived if t not in self.deleted]
        folder = self.folder / "graph"
        if self.form != "layout":
            shutil.rmtree(folder, ignore_errors=True)
            return graph_of(self._case(present), spark, folder, until=self.until)
        wanted = {t: self.content[t] for t in present}
        changed = {t for t, _ in wanted.items() ^ self.written.items()}
        for name in ("vertices", "edges"):
            for t in changed:
                part = folder / name / f"t={text(t).replace(':', '%3A')}"
                shutil.rmtree(part, ignore_errors=True)
                if t in wanted:
                    part.mkdir(parents=True)
                    pq.write_table(self._case([t]).table(name == "edges", with_t=False), part / "part.parquet")
        self.written = wanted
        return tgfd.TemporalGraph.read(spark, folder, until=self.until)

    def check(self, spark, **options):
        rules = rules_of(self.case, self.folder)
        return tgfd.check(self.graph(spark), rules, since=self.since, allow_unknown=True, **options)

"""People who live in cities, as graphs in which each trait of a workload can be set on its own."""

import shutil
from dataclasses import asdict, dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import yaml

PEOPLE_PER_CITY = 100


@dataclass(frozen=True)
class Workload:
    """Each person lives in a city and knows the next person. Every rule says that some attributes stay as they are."""

    people: int = 5000
    snapshots: int = 10
    attributes: int = 1
    labels: int = 1
    """Of people. A rule reads one."""
    rules: int = 2
    pattern_edges: int = 1
    wrong_per_mille: int = 10
    id_length: int = 10
    files: int = 1
    """In each snapshot's folder."""
    is_restless: bool = False
    """Whether each vertex has a `v` that is new in every snapshot."""

    @property
    def cities(self):
        return max(self.people // PEOPLE_PER_CITY, 1)


def _ids(prefix, numbers, workload):
    digits = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), workload.id_length - 1, "0")
    return pc.binary_join_element_wise(prefix, digits, "")


def _vertices(workload, t, rng):
    people = np.arange(workload.people)
    count = workload.people + workload.cities
    labels = [f"person{number % workload.labels}" for number in people] + ["city"] * workload.cities
    ids = pa.concat_arrays([_ids("p", people, workload), _ids("c", np.arange(workload.cities), workload)])
    columns = {"id": ids, "label": labels}
    is_wrong = rng.random(count) < workload.wrong_per_mille / 1000
    for number in range(workload.attributes):
        columns[f"a{number}"] = np.where(is_wrong, -t, np.arange(count) + number)
    if workload.is_restless:
        # A person's is above their city's where they are wrong.
        of_people = np.where(is_wrong[: workload.people], 999, rng.integers(0, 500, workload.people))
        columns["v"] = 1000 * t + np.concatenate([of_people, rng.integers(500, 999, workload.cities)])
    return pa.table(columns)


def _edges(workload):
    people = np.arange(workload.people)
    ends = {"lives_in": _ids("c", people % workload.cities, workload)}
    if not workload.is_restless:
        ends["knows"] = _ids("p", (people + 1) % workload.people, workload)
    sources = _ids("p", people, workload)
    return pa.concat_tables(
        pa.table({"src": sources, "dst": targets, "label": [label] * len(people)}) for label, targets in ends.items()
    )


def _write(table, folder, files):
    folder.mkdir(parents=True)
    rows = -(-len(table) // files)
    for number in range(files):
        pq.write_table(table.slice(number * rows, rows), folder / f"part-{number}.parquet")


def _rule(workload, number):
    """Each has a window of its own, and reads every attribute."""
    acquaintances = "()-[:knows]->" * (workload.pattern_edges - 1)
    return {
        "name": f"rule{number}",
        "match": f"{acquaintances}(p:person{number % workload.labels})-[:lives_in]->(c:city)",
        "within": f"1..{number + 1}",
        "if": ["p.id"],
        "then": [f"p.a{index}" for index in range(workload.attributes)],
    }


def graph_of(workload, folder):
    """Writes it below `folder`, with its rules.yaml, unless it is there."""
    graph = folder / "-".join(["people", *map(str, asdict(workload).values())])
    if (graph / "rules.yaml").exists():
        return graph
    shutil.rmtree(graph, ignore_errors=True)
    rng = np.random.default_rng(0)
    edges = _edges(workload)
    for t in range(1, workload.snapshots + 1):
        _write(_vertices(workload, t, rng), graph / "vertices" / f"t={t}", workload.files)
        _write(edges, graph / "edges" / f"t={t}", workload.files)
    rules = [_rule(workload, number) for number in range(workload.rules)]
    (graph / "rules.yaml").write_text(yaml.safe_dump({"rules": rules}, sort_keys=False))
    return graph

"""Seeded random graphs and rules, small enough for the oracle and mean enough to matter."""

import csv
import itertools
import random
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from tests.checking.rule_texts import rule_text
from tests.oracles.brute_force import Spec, brute_force, terms_of, text

BIG = 2**53
SUPERSTEP = 64
# Each column's type and values. Its name stands for its type too.
COLUMNS = {
    "s": (
        pa.string(),
        ["100", "100.0", "007", "7", "abc", "B", "é", "1e2", " 7", "it's\\", str(BIG), str(BIG + 1), str(-BIG - 1)],
    ),
    "a b.c": (pa.string(), ["x", "y", "7", "-3", "10"]),
    "n": (pa.int64(), [7, 100, -3, 0, BIG, BIG + 1]),
    "f": (pa.float64(), [7.0, 0.1, 100.0, -0.0, 0.0, 1e10, 1.5e20, 2e-7]),
    "m": (pa.decimal128(20, 8), [Decimal(v).quantize(Decimal("1e-8")) for v in ("7", "0.1", "0", "100")]),
    "b": (pa.bool_(), [True, False]),
    "d": (pa.date32(), [date(2024, 3, 10), date(1969, 12, 31), date(2024, 2, 29)]),
    "ts": (
        pa.timestamp("us"),
        [datetime(2024, 3, 10), datetime(2024, 3, 10, 2, 30), datetime(1969, 12, 31, 1, 2, 3, 400)],
    ),
}
EDGE_COLUMNS = ["s", "n"]
NUMBERS = [Decimal(v) for v in ("7", "100", "1e2", "0.1", "-3", "0", "7.5", str(BIG + 1), str(-BIG), "1e30")]
QUOTED = {
    "n": ["007", "100"],
    "f": ["0.1", "7"],
    "m": ["0.10", "7"],
    "b": ["true", "false"],
    "d": ["2024-02-29"],
    "ts": ["2024-03-10 02:30:00", "2024-03-10"],
}
LABELS = ["A", "a", "no"]
EDGE_LABELS = ["r", "it's"]

_TIME_TYPES = {int: pa.int64(), date: pa.date32(), datetime: pa.timestamp("us", "UTC")}
_TEXT_AND_NUMBERS = {"s", "n", "f", "m"}
_COMPARABLE_TYPES = [_TEXT_AND_NUMBERS, {"d", "ts"}, {"b"}]
# For each kind of t, the units of a window, each with an amount that spans a few snapshots.
_UNITS = {
    "integer": {None: 1},
    "date": {"days": 15, "weeks": 2, "months": 1, "years": 1, "hours": 24},
    "timestamp": {"seconds": 1800, "minutes": 30, "hours": 1, "days": 1, "months": 1},
}


@dataclass
class Case:
    """`form` is how the graph reaches the product: as frames, in the Parquet layout, as CSV, or as one Parquet file."""

    vertices: list
    edges: list
    specs: list
    form: str
    since: object

    @property
    def rules_text(self):
        return "rules:\n" + "".join(map(rule_text, self.specs))

    @property
    def times(self):
        return sorted({vertex["t"] for vertex in self.vertices})

    @property
    def has_integer_ids(self):
        return isinstance(self.vertices[0]["id"], int)

    def table(self, of_edges, rows=None, with_t=True):
        """All vertices or all edges, or else only `rows` of them."""
        types = {}
        if with_t:
            types["t"] = _TIME_TYPES[type(self.vertices[0]["t"])]
        keys = ["src", "dst"] if of_edges else ["id"]
        for key in keys:
            types[key] = pa.int64() if self.has_integer_ids else pa.string()
        types["label"] = pa.string()
        attributes = EDGE_COLUMNS if of_edges else COLUMNS
        types |= {name: COLUMNS[name][0] for name in attributes}
        all_rows = self.edges if of_edges else self.vertices
        return pa.Table.from_pylist(rows or all_rows, pa.schema(types))

    def write(self, folder):
        folder.mkdir(parents=True)
        for name, rows in (("vertices", self.vertices), ("edges", self.edges)):
            of_edges = name == "edges"
            if self.form == "csv":
                with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
                    writer = csv.DictWriter(file, list(rows[0]))
                    writer.writeheader()
                    writer.writerows(rows)
            elif self.form == "file":
                pq.write_table(self.table(of_edges), folder / f"{name}.parquet")
            else:
                for t in {row["t"] for row in rows}:
                    part = folder / name / f"t={text(t).replace(':', '%3A')}"
                    part.mkdir(parents=True)
                    snapshot = self.table(of_edges, [row for row in rows if row["t"] == t], with_t=False)
                    pq.write_table(snapshot, part / "part.parquet")
        return folder


def random_times(rng, kind, count):
    if kind == "integer":
        return sorted(rng.sample(range(-3, 2 * count), count))
    if kind == "date":
        month_ends = []
        for month, days_back in itertools.product(range(count + 9), range(4)):
            month_ends.append(date(2023 + month // 12, month % 12 + 1, 1) - timedelta(days=days_back))
        return sorted(rng.sample(month_ends, count))
    if count < 10 and rng.random() < 0.5:
        # Around month ends, where a step back is not monotone.
        days = [(1, 31), (2, 28), (2, 29), (3, 30), (3, 31)]
        moments = [datetime(2024, *day, hour) for day, hour in itertools.product(days, (1, 12, 23))]
    else:
        # Around the hour that New York skips.
        moments = []
        for index in range(2 * count):
            microseconds = 500 if index % 5 == 4 else 0
            moments.append(datetime(2024, 3, 10) + timedelta(minutes=30 * index, microseconds=microseconds))
    return sorted(rng.sample(moments, count))


class RuleMaker:
    """Draws one rule for a graph whose t is of this `kind`."""

    def __init__(self, rng, case, kind):
        self.rng = rng
        self.case = case
        self.kind = kind
        self.is_long = len(case.times) > SUPERSTEP
        self.variables, self.edges = self._pattern()
        self.terms = list(itertools.product(self.variables, (*COLUMNS, "id", "id", "label", "s", "n")))
        edge_names = [name for _, _, _, name, _ in self.edges if name]
        self.terms += itertools.product(edge_names, (*EDGE_COLUMNS, "label") * 2)

    def _pattern(self):
        """Its variables and edges: a tree, and sometimes further edges that make loops and cycles."""
        rng = self.rng
        sizes = [1, 1, 2, 2] if self.is_long else [1, 1, 2, 2, 2, 3, 3, 4]
        variables = [f"v{i}" for i in range(rng.choice(sizes))]
        ends = [rng.sample([rng.choice(variables[:i]), variables[i]], 2) for i in range(1, len(variables))]
        ends += [rng.choices(variables, k=2) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
        if len(variables) > 2 and rng.random() < 0.5:
            ends.append(rng.sample(variables[1:3], 2))
        last = variables[-1]
        is_leaf = len(variables) > 1 and sum(pair.count(last) for pair in ends) == 1
        if is_leaf and rng.random() < 0.3:
            # An unnamed vertex, which is reported as `_1`.
            [pair] = [pair for pair in ends if last in pair]
            pair[pair.index(last)] = "_1"
            variables[-1] = "_1"
        times = set(self.case.times)
        labels = sorted({edge["label"] for edge in self.case.edges if edge["t"] in times})
        edges = []
        for index, (src, dst) in enumerate(ends):
            label = rng.choice([*labels, None])
            name = rng.choice([None, f"e{index}"])
            is_directed = rng.random() < 0.7
            edges.append((src, dst, label, name, is_directed))
        return variables, edges

    def _window(self):
        rng = self.rng
        if rng.random() < 0.12:
            return None
        amounts = _UNITS[self.kind] | {"snapshots": 1}
        unit = rng.choice(list(amounts))
        shortest = rng.choice([0, 0, 1, 1, 2, 30, 65] if self.is_long else [0, 0, 1, 1, 2])
        choices = [shortest, shortest + 1, shortest + 3, None]
        if self.is_long:
            choices.append(shortest + SUPERSTEP)
        longest = rng.choice(choices)
        if shortest == 0 and not longest and rng.random() < 0.7:
            return 0, longest, None
        return shortest * amounts[unit], None if longest is None else longest * amounts[unit], unit

    def _type_of(self, term):
        _, attribute = term
        if attribute == "id":
            return "n" if self.case.has_integer_ids else "s"
        return "s" if self.case.form == "csv" or attribute in ("label", "a b.c") else attribute

    def _comparable_term(self, term):
        types = next(types for types in _COMPARABLE_TYPES if self._type_of(term) in types)
        comparable = [other for other in self.terms if self._type_of(other) in types]
        return self.rng.choice([other for other in comparable if other[1] == term[1] or self.rng.random() < 0.4])

    def _constant(self, term):
        if self._type_of(term) in _TEXT_AND_NUMBERS and self.rng.random() < 0.5:
            return self.rng.choice(NUMBERS)
        seen = sorted({text(vertex.get(term[1])) for vertex in self.case.vertices} - {None})
        return self.rng.choice(QUOTED.get(self._type_of(term)) or seen or ["x"])

    def _literal(self, forms):
        form = self.rng.choice(forms)
        term = self.rng.choice(self.terms)
        operator = self.rng.choice(["=", "!=", "!=", "<", "<=", ">", ">="])
        if form == "const":
            return form, term, operator, self._constant(term)
        if form == "terms":
            return form, term, operator, self._comparable_term(term)
        if form == "other":
            return form, term, self._comparable_term(term)
        if form == "in":
            return form, term, [self._constant(term) for _ in range(3)]
        return form, term

    def spec(self, name):
        rng = self.rng
        within = self._window()
        missing = rng.choice(["differs", "differs", "skip"])
        if_forms = ["const", "terms", "in", "has"]
        if within:
            if_forms += ["same"] * 7 + ["other"] * 2
        then_forms = [form for form in if_forms if form != "has" or missing != "skip"]
        labels = sorted({vertex["label"] for vertex in self.case.vertices if vertex["label"]})
        return Spec(
            name,
            vertices={variable: rng.choice([*labels, None, None]) for variable in self.variables},
            edges=self.edges,
            within=within,
            if_=[self._literal(if_forms) for _ in range(rng.choice([0, 1, 1, 2]))],
            then=[self._literal(then_forms) for _ in range(rng.choice([1, 1, 2]))],
            missing=missing,
            severity=rng.choice(["error", "error", "warn"]),
            tolerate=rng.choice(["0", "0", "0", "3", "50%"]),
        )


class GraphMaker:
    """Draws a few vertices and edges, of which some change from one snapshot to the next."""

    def __init__(self, rng, is_long, values_of):
        self.rng = rng
        ids = rng.choice([[1, 2, 10, -4, BIG + 1], ["1", "01", "p q", "é", "Z"]])
        self.ids = ids[:3] if is_long else ids
        self.pools = {}
        for name, values in values_of.items():
            self.pools[name] = [*rng.sample(values, 2), rng.choice([*values, None, None, None])]
        second_reading = rng.choice(self.ids)
        self.vertices = [self._vertex(id_) for id_ in (*self.ids, second_reading)]
        self.edges = [self._edge() for _ in range(4 if is_long else 16)]

    def _attributes(self, names):
        return {name: self.rng.choices(self.pools[name], [3, 1, 1])[0] for name in names}

    def _vertex(self, id_):
        [label] = self.rng.choices([*LABELS, None], [6, 3, 1, 0.3])
        return {"id": id_, "label": label, **self._attributes(COLUMNS)}

    def _edge(self):
        return {
            "src": self.rng.choice(self.ids),
            "dst": self.rng.choice(self.ids),
            "label": self.rng.choice(EDGE_LABELS),
            **self._attributes(EDGE_COLUMNS),
        }

    def next_snapshot(self, t):
        """Its vertices and edges. The first of each is repeated."""
        rng = self.rng
        for vertex in self.vertices:
            if rng.random() < 0.25:
                vertex |= self._attributes(rng.sample(list(COLUMNS), 3))
        self.edges = [self._edge() if rng.random() < 0.15 else edge for edge in self.edges]
        present = [vertex for vertex in self.vertices if rng.random() < 0.9] or self.vertices
        vertices = [{"t": t, **vertex} for vertex in (*present, present[0])]
        edges = [{"t": t, **edge} for edge in (*self.edges, self.edges[0])]
        return vertices, edges


def _in_csv(row):
    return {name: value if name == "t" else text(value) for name, value in row.items()}


def _add_rules(rng, case, kind, rule_count):
    """Most random rules find nothing, and would prove little. So each is tried on the first snapshots."""
    first_times = case.times[:7]
    vertices = [vertex for vertex in case.vertices if vertex["t"] in first_times]
    edges = [edge for edge in case.edges if edge["t"] in first_times]
    while len(case.specs) < rule_count:
        spec = RuleMaker(rng, case, kind).spec(f"rule{len(case.specs)}")
        may_reach_further = len(case.times) > SUPERSTEP and spec.within
        trial = replace(spec, within=(0, None, None)) if may_reach_further else spec
        if rng.random() < 0.08 or brute_force(vertices, edges, trial).conflicts:
            case.specs.append(spec)


def kind_of_time(seed):
    return ["integer", "date", "timestamp"][seed % 3]


def case_without_rules(rng, seed, graph, count):
    """`count` snapshots of `graph`. The seed picks the kind of t, and the form."""
    form = ["frames", "layout", "csv", "file"][seed % 4]
    times = random_times(rng, kind_of_time(seed), count)
    vertices = []
    edges = []
    for t in times:
        new_vertices, new_edges = graph.next_snapshot(t)
        vertices += new_vertices
        edges += new_edges
    rng.shuffle(vertices)
    if form == "csv":
        vertices = [_in_csv(vertex) for vertex in vertices]
        edges = [_in_csv(edge) for edge in edges]
    return Case(vertices, edges, [], form, since=rng.choice([None, None, rng.choice(times)]))


def random_case(seed, rule_count=6):
    rng = random.Random(seed)
    count = rng.choice([66, 131]) if seed % 5 == 0 else rng.randint(1, 7)
    values_of = {name: values for name, (_, values) in COLUMNS.items()}
    case = case_without_rules(rng, seed, GraphMaker(rng, count > SUPERSTEP, values_of), count)
    _add_rules(rng, case, kind_of_time(seed), rule_count)
    return case


def _features_of_rule(spec):
    found = {spec.missing}
    found |= {f"if {literal[0]}" for literal in spec.if_}
    found |= {f"then {literal[0]}" for literal in spec.then}
    if spec.within:
        found.add(spec.within[2] or "no unit")
    else:
        found.add("plain")
    neighbours = set()
    for src, dst, _, _, directed in spec.edges:
        if src == dst:
            found.add("self-loop")
        else:
            neighbours.add(frozenset((src, dst)))
        if not directed:
            found.add("undirected")
    if len(neighbours) >= len(spec.vertices):
        found.add("cycle")
    for literal in spec.if_ + spec.then:
        if any(variable not in spec.vertices for variable, _ in terms_of(literal)):
            found.add("edge attribute")
    return found


def features_of(case):
    """What a case exercises, so that a test can hold the seeds to covering everything."""
    vertex = case.vertices[0]
    found = {case.form, type(vertex["t"]).__name__, f"{type(vertex['id']).__name__} ids"}
    if len(case.times) > SUPERSTEP:
        found.add("supersteps")
    for spec in case.specs:
        found |= _features_of_rule(spec)
    return found

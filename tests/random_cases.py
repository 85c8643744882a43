"""Seeded random graphs and rules, small enough for the oracle and mean enough to matter."""

import csv
import json
import random
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from tests.oracle import Spec, brute_force, terms_of, text

BIG = 2**53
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
LABELS, EDGE_LABELS = ["A", "a", "no"], ["r", "it's"]


@dataclass
class Case:
    vertices: list
    edges: list
    specs: list
    form: str
    since: object

    @property
    def rules_text(self):
        return "rules:\n" + "".join(map(rule_text, self.specs))

    def table(self, of_edges, rows=None, with_t=True):
        sample = self.vertices[0]
        id_type = pa.int64() if isinstance(sample["id"], int) else pa.string()
        t_type = {int: pa.int64(), date: pa.date32(), datetime: pa.timestamp("us", "UTC")}[type(sample["t"])]
        fields = [("t", t_type)] * with_t + [(key, id_type) for key in (["src", "dst"] if of_edges else ["id"])]
        fields += [("label", pa.string())] + [(c, COLUMNS[c][0]) for c in (EDGE_COLUMNS if of_edges else COLUMNS)]
        return pa.Table.from_pylist(rows or (self.edges if of_edges else self.vertices), pa.schema(fields))

    def write(self, folder):
        folder.mkdir(parents=True)
        for name, rows in (("vertices", self.vertices), ("edges", self.edges)):
            if self.form == "csv":
                with open(folder / f"{name}.csv", "w", newline="", encoding="utf-8") as file:
                    writer = csv.DictWriter(file, list(rows[0]))
                    writer.writeheader()
                    writer.writerows(rows)
            elif self.form == "file":
                pq.write_table(self.table(name == "edges"), folder / f"{name}.parquet")
            else:
                for t in {row["t"] for row in rows}:
                    part = folder / name / f"t={text(t).replace(':', '%3A')}"
                    part.mkdir(parents=True)
                    snapshot = self.table(name == "edges", [row for row in rows if row["t"] == t], with_t=False)
                    pq.write_table(snapshot, part / "part.parquet")
        return folder


def _name(name):
    return name if name.isalnum() else f"`{name}`"


def _literal_text(literal):
    def term(t):
        return f"{t[0]}.{_name(t[1])}"

    def constant(c):
        return "'" + c.replace("'", "''") + "'" if isinstance(c, str) else str(c)

    kind, left = literal[0], term(literal[1])
    if kind in ("same", "has"):
        return left if kind == "same" else f"has({left})"
    if kind == "other":
        return f"{left} = other({term(literal[2])})"
    if kind == "in":
        return f"{left} in [{', '.join(map(constant, literal[2]))}]"
    return f"{left} {literal[2]} {(term if kind == 'terms' else constant)(literal[3])}"


def rule_text(spec):
    def inside(name, label):
        return (name or "") + (f":{_name(label)}" if label else ":_" * (len(spec.edges) % 2))

    def vertex(variable):
        return f"({inside(None if variable == '_1' else variable, spec.vertices[variable])})"

    paths = [
        f"{vertex(dst)}<-[{inside(name, label)}]-{vertex(src)}"
        if directed and index % 2
        else f"{vertex(src)}-[{inside(name, label)}]-{'>' * directed}{vertex(dst)}"
        for index, (src, dst, label, name, directed) in enumerate(spec.edges)
    ]
    keys = {"match": ", ".join(paths) or vertex("v0"), "missing": spec.missing, "severity": spec.severity}
    keys |= {"if": [*map(_literal_text, spec.if_)], "then": [*map(_literal_text, spec.then)], "tolerate": spec.tolerate}
    if spec.within:
        p, q, unit = spec.within
        span = f"{q}" if p == 0 and q is not None else f"{p}..{'inf' if q is None else q}"
        keys["within"] = "any" if spec.within == (0, None, None) else f"{span} {unit or ''}"
    return f"  - name: {spec.name}\n" + "".join(f"    {key}: {json.dumps(value)}\n" for key, value in keys.items())


def _times(rng, kind, count):
    if kind == "integer":
        return sorted(rng.sample(range(-3, 2 * count), count))
    if kind == "date":
        month_ends = [
            date(2023 + m // 12, m % 12 + 1, 1) - timedelta(days=back) for m in range(count + 9) for back in range(4)
        ]
        return sorted(rng.sample(month_ends, count))
    # Around the hour that New York skips, or around month ends, where a step back is not monotone.
    near = [
        datetime(2024, 3, 10) + timedelta(minutes=30 * n, microseconds=500 * (n % 5 == 4)) for n in range(2 * count)
    ]
    ends = [datetime(2024, m, d, h) for m, d in ((1, 31), (2, 28), (2, 29), (3, 30), (3, 31)) for h in (1, 12, 23)]
    return sorted(rng.sample(ends if count < 10 and rng.random() < 0.5 else near, count))


def _window(rng, kind, count):
    if rng.random() < 0.12:
        return None
    scales = {
        "integer": {None: 1},
        "date": {"days": 15, "weeks": 2, "months": 1, "years": 1, "hours": 24},
        "timestamp": {"seconds": 1800, "minutes": 30, "hours": 1, "days": 1, "months": 1},
    }[kind] | {"snapshots": 1}
    unit = rng.choice(list(scales))
    p = rng.choice([0, 0, 1, 1, 2] + [30, 65] * (count > 64))
    q = rng.choice([p, p + 1, p + 3, None] + [p + 64] * (count > 64))
    if p == 0 and not q and rng.random() < 0.7:
        return 0, q, None
    return p * scales[unit], q and q * scales[unit], unit


def _spec(rng, name, case, kind, count):
    labels = sorted({v["label"] for v in case.vertices if v["label"]})
    edge_labels = sorted({e["label"] for e in case.edges if e["t"] in {v["t"] for v in case.vertices}})
    variables = [f"v{i}" for i in range(rng.choice([1, 1, 2, 2] + [2, 3, 3, 4] * (count < 64)))]
    ends = [rng.sample([rng.choice(variables[:i]), variables[i]], 2) for i in range(1, len(variables))]
    ends += [rng.choices(variables, k=2) for _ in range(rng.choice([0, 0, 0, 1, 2]))]
    ends += [rng.sample(variables[1:3], 2)] if len(variables) > 2 and rng.random() < 0.5 else []
    if len(variables) > 1 and sum(pair.count(variables[-1]) for pair in ends) == 1 and rng.random() < 0.3:
        ends = [["_1" if end == variables[-1] else end for end in pair] for pair in ends]
        variables[-1] = "_1"
    edges = [
        (a, b, rng.choice([*edge_labels, None]), rng.choice([None, f"e{i}"]), rng.random() < 0.7)
        for i, (a, b) in enumerate(ends)
    ]
    terms = [(v, a) for v in variables for a in (*COLUMNS, "id", "id", "label", "s", "n")]
    terms += [(edge[3], a) for edge in edges if edge[3] for a in (*EDGE_COLUMNS, "label") * 2]

    def type_of(term):
        if term[1] == "id":
            return "n" if isinstance(case.vertices[0]["id"], int) else "s"
        return "s" if case.form == "csv" or term[1] in ("label", "a b.c") else term[1]

    def partner(term):
        family = next(f for f in ({"s", "n", "f", "m"}, {"d", "ts"}, {"b"}) if type_of(term) in f)
        return rng.choice([t for t in terms if type_of(t) in family and (t[1] == term[1] or rng.random() < 0.4)])

    def constant(term):
        if type_of(term) in "snfm" and rng.random() < 0.5:
            return rng.choice(NUMBERS)
        seen = sorted({text(v.get(term[1])) for v in case.vertices} - {None})
        return rng.choice(QUOTED.get(type_of(term)) or seen or ["x"])

    within = _window(rng, kind, count)
    missing = rng.choice(["differs", "differs", "skip"])

    def literal(in_then):
        forms = ["const", "terms", "in"] + ["has"] * (not in_then or missing != "skip")
        form, term = rng.choice(forms + (["same"] * 7 + ["other"] * 2) * bool(within)), rng.choice(terms)
        op = rng.choice(["=", "!=", "!=", "<", "<=", ">", ">="])
        rest = {"const": lambda: (op, constant(term)), "terms": lambda: (op, partner(term))}
        rest |= {"other": lambda: (partner(term),), "in": lambda: ([constant(term) for _ in range(3)],)}
        return (form, term, *rest.get(form, tuple)())

    return Spec(
        name,
        {variable: rng.choice([*labels, None, None]) for variable in variables},
        edges,
        within,
        [literal(False) for _ in range(rng.choice([0, 1, 1, 2]))],
        [literal(True) for _ in range(rng.choice([1, 1, 2]))],
        missing,
        rng.choice(["error", "error", "warn"]),
        rng.choice(["0", "0", "0", "3", "50%"]),
    )


def random_case(seed, rule_count=6):
    rng = random.Random(seed)
    kind = ["integer", "date", "timestamp"][seed % 3]
    form = ["frames", "layout", "csv", "file"][seed % 4]
    count = rng.choice([66, 131]) if seed % 5 == 0 else rng.randint(1, 7)
    ids = rng.choice([[1, 2, 10, -4, BIG + 1], ["1", "01", "p q", "é", "Z"]])[: 3 if count > 64 else 5]
    pools = {
        name: [*rng.sample(values, 2), rng.choice([*values, None, None, None])] for name, (_, values) in COLUMNS.items()
    }

    def attributes(names):
        return {name: rng.choices(pools[name], [3, 1, 1])[0] for name in names}

    def vertex(id_):
        return {"id": id_, "label": rng.choices([*LABELS, None], [6, 3, 1, 0.3])[0], **attributes(COLUMNS)}

    def edge():
        return {
            "src": rng.choice(ids),
            "dst": rng.choice(ids),
            "label": rng.choice(EDGE_LABELS),
            **attributes(EDGE_COLUMNS),
        }

    live_vertices = [vertex(id_) for id_ in (*ids, rng.choice(ids))]
    live_edges = [edge() for _ in range(4 if count > 64 else 16)]
    times, vertices, edges = _times(rng, kind, count), [], []
    for t in times:
        live_vertices = [
            v | attributes(rng.sample(list(COLUMNS), 3)) if rng.random() < 0.25 else v for v in live_vertices
        ]
        live_edges = [edge() if rng.random() < 0.15 else e for e in live_edges]
        present = [v for v in live_vertices if rng.random() < 0.9] or live_vertices
        vertices += [{"t": t, **v} for v in (*present, present[0])]
        edges += [{"t": t, **e} for e in (*live_edges, live_edges[0])]
    rng.shuffle(vertices)
    if form == "csv":
        vertices, edges = (
            [{k: v if k == "t" else text(v) for k, v in row.items()} for row in rows] for rows in (vertices, edges)
        )
    case = Case(vertices, edges, [], form, rng.choice([None, None, rng.choice(times)]))
    early = [[row for row in rows if row["t"] in times[:7]] for rows in (vertices, edges)]
    while len(case.specs) < rule_count:
        spec = _spec(rng, f"rule{len(case.specs)}", case, kind, count)
        # Most random rules find nothing, and would prove little.
        trial = replace(spec, within=(0, None, None)) if count > 64 and spec.within else spec
        if rng.random() < 0.08 or brute_force(*early, trial).conflicts:
            case.specs.append(spec)
    return case


def features_of(case):
    """What a case exercises, so that a test can hold the seeds to covering everything."""
    found = {case.form, type(case.vertices[0]["t"]).__name__, f"{type(case.vertices[0]['id']).__name__} ids"}
    found |= {"supersteps"} if len({v["t"] for v in case.vertices}) > 64 else set()
    for spec in case.specs:
        found |= {
            f"{side} {literal[0]}" for side, literals in (("if", spec.if_), ("then", spec.then)) for literal in literals
        }
        found |= {spec.missing, spec.within[2] or "no unit" if spec.within else "plain"}
        found |= {"self-loop" for edge in spec.edges if edge[0] == edge[1]}
        found |= {"undirected" for edge in spec.edges if not edge[4]}
        found |= (
            {"cycle"} if len({frozenset(e[:2]) for e in spec.edges if e[0] != e[1]}) >= len(spec.vertices) else set()
        )
        found |= {"edge attribute" for lit in spec.if_ + spec.then for term in terms_of(lit) if term[0][0] == "e"}
    return found

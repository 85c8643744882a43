"""Seeded random Parquet graphs that hold every type, and rules that read a few of the columns in every way."""

import random
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from tests.checking.random_cases import rule_text
from tests.checking.typed_columns import COLUMNS, ID_COLUMNS, READABLE, Column
from tests.oracles.brute_force import Spec
from tests.oracles.typed import brute_force

TIMES = [1, 2, 3, 4]
FIRST_LATE = 3
"""Drifting columns have their late type from this snapshot on."""
SEEDS_PER_ROUND = len(ID_COLUMNS)
"""This many seeds in a row read every column once, and have every type of id."""

_TRIES = 30
_COMPARABLE = [{"exact", "double", "text"}, {"moment"}, {"boolean"}]
_WINDOWS = [(0, None, None), (1, 1, None), (0, 1, None)]


@dataclass
class TypedCase:
    """A row is a dict of `t`, `label`, and a `Sample` or None for each key and column."""

    vertices: list
    edges: list
    specs: list
    ids: Column
    without_statistics: set

    @property
    def rules_text(self):
        return "rules:\n" + "".join(map(rule_text, self.specs))

    def column(self, name):
        return self.ids if name in ("id", "src", "dst") else COLUMNS[name]

    def text(self, name, sample, t):
        """The sample as a result's row at `t` prints it."""
        if sample is None:
            return None
        return self.column(name).widened(sample) if t >= FIRST_LATE else sample.text

    def table(self, rows, t):
        rows = [row for row in rows if row["t"] == t]
        columns = {"label": pa.array([row["label"] for row in rows])}
        for name in rows[0]:
            if name not in ("t", "label"):
                columns[name] = type_at(self.column(name), t).array([row[name] for row in rows])
        return pa.table(columns)

    def write(self, folder, times=TIMES):
        for t in times:
            for name, rows in (("vertices", self.vertices), ("edges", self.edges)):
                path = folder / name / f"t={t}" / "part.parquet"
                path.parent.mkdir(parents=True)
                pq.write_table(self.table(rows, t), path, write_statistics=t not in self.without_statistics)
        return folder


def type_at(column, t):
    return column.late if t >= FIRST_LATE else column.early


def _history(rng, column):
    """A sample or None for each snapshot. It mostly keeps its meaning, though not its spelling or its type."""
    history = []
    for t in TIMES:
        samples = type_at(column, t).samples
        choices = [*samples, *samples, None]
        if history and history[-1] is not None and rng.random() < 0.7:
            choices = [sample for sample in samples if sample.meaning == history[-1].meaning] or choices
        history.append(rng.choice(choices))
    return history


def _restless_history(column):
    """Each sample in turn, so that every column changes somewhere."""
    history = []
    for t in TIMES:
        samples = type_at(column, t).samples or [None]
        history.append(samples[t % len(samples)])
    return history


def _rows(rng, ids, label, restless=False, **keys):
    """One vertex or edge through time. `keys` are positions among the samples of `ids`."""
    rows = [{"t": t, "label": label} for t in TIMES]
    for row in rows:
        for key, position in keys.items():
            row[key] = type_at(ids, row["t"]).samples[position]
    for name, column in COLUMNS.items():
        history = _restless_history(column) if restless else _history(rng, column)
        for row, sample in zip(rows, history, strict=True):
            row[name] = sample
    return rows


def _constant(rng, column):
    """A number or a quoted text, from the column's own values. None if it takes no constant."""
    samples = column.early.samples + column.late.samples
    if column.family in ("exact", "double"):
        return rng.choice([Decimal(sample.text) for sample in samples if Decimal(sample.text).is_finite()])
    return None if column.family == "opaque" else rng.choice(samples).text


def _comparable_column(rng, name):
    for families in _COMPARABLE:
        if READABLE[name].family in families:
            return rng.choice([other for other, column in READABLE.items() if column.family in families])
    return name


def _condition(rng, form, name, variables):
    term = (variables[0], name)
    column = READABLE[name]
    operator = rng.choice(["=", "!="] if column.family == "opaque" else ["=", "!=", "<", "<=", ">", ">="])
    if form == "terms" or column.family == "opaque":
        return "terms", term, operator, (variables[1], _comparable_column(rng, name))
    if form == "in":
        return "in", term, [_constant(rng, column), _constant(rng, column)]
    return "const", term, operator, _constant(rng, column)


def _spec(rng, role, names):
    """A rule on the pattern (a)-[e]->(b) that reads the columns `names` in a role."""
    name = rng.choice(names)
    variables = rng.sample(["a", "e", "b"], 2)
    term = (variables[0], name)
    same_ends = [("same", ("a", "id")), ("same", ("b", "id"))]
    other = ("other", term, (variables[1], _comparable_column(rng, name)))
    within = rng.choice(_WINDOWS)
    if role in ("vertex stays", "edge stays"):
        variable = "a" if role == "vertex stays" else "e"
        if_ = same_ends
        then = [("same", (variable, name)) for name in names]
    elif role == "key":
        if_ = [("same", term)]
        then = same_ends
    elif role == "other":
        if_, then = rng.choice([([other], same_ends), (same_ends, [other])])
    elif role == "filter":
        if_ = [_condition(rng, rng.choice(["const", "in", "terms"]), name, variables)]
        then = same_ends
    else:
        within = None
        if_ = []
        then = [_condition(rng, role, name, variables)]
    pattern = {"a": "item", "b": "item"}, [("a", "b", "link", "e", True)]
    missing = rng.choice(["differs", "skip"]) if len(then) == 1 else "differs"
    return Spec(role.replace(" ", "_"), *pattern, within, if_, then, missing)


ROLES = ["vertex stays", "edge stays", "key", "other", "filter", "const", "terms"]


def columns_of(seed):
    return list(READABLE)[seed % SEEDS_PER_ROUND :: SEEDS_PER_ROUND]


def typed_case(seed, roles=ROLES, names=None):
    """A rule for each of the `roles`, on the columns `names` or else on the seed's share of all."""
    rng = random.Random(seed)
    ids = list(ID_COLUMNS.values())[seed % SEEDS_PER_ROUND]
    case = TypedCase([], [], [], ids, without_statistics={t for t in TIMES if rng.random() < 0.3})
    for vertex in (0, 1, 2, rng.randrange(3)):  # the last is a second reading
        case.vertices += _rows(rng, ids, "item", id=vertex)
    for src, dst in ((0, 1), (1, 2), (2, 0), (0, 2)):
        case.edges += _rows(rng, ids, "link", src=src, dst=dst)
    case.edges += _rows(rng, ids, "link", restless=True, src=1, dst=0)
    for role in roles:
        # A rule that finds nothing proves little.
        for _ in range(_TRIES):
            spec = _spec(rng, role, names or columns_of(seed))
            if brute_force(case, spec).conflicts:
                break
        case.specs.append(spec)
    return case

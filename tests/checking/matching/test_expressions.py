"""The compiler on its own, at the limits of its exactness. A case is a row, and conditions that it meets."""

import math
import random
from datetime import date
from decimal import ROUND_HALF_UP, Decimal, localcontext

import pytest
from pyspark.sql import functions as F

import tgfd_spark as tgfd
from tests.helpers import settings
from tgfd_spark.checking.matching.conditions import Operand
from tgfd_spark.checking.matching.expressions.compiler import Compiler
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.values import as_text, carrier
from tgfd_spark.rules import value_types as types
from tgfd_spark.rules.literals import FirstForm, Term

TYPES = {
    "i": types.INTEGER,
    "d": types.FLOAT,
    "s": types.TEXT,
    "n": types.DOUBLE_OR_INTEGER,
    "m": types.decimal_type(21, 6),
    "w": types.decimal_type(38, 18),
    "h": types.decimal_type(38, 0),
    "y": types.DATE,
    "z": types.TIMESTAMP,
    "b": types.BOOLEAN,
}
"""A column's first letter gives its type."""


def literal(text):
    rule = tgfd.Rule.parse(f"name: r\nmatch: (x)\nwithin: 0\nthen:\n  - |-\n    {text}")
    return rule.then[0]


def evaluated(spark, rows, texts):
    """For each row, each literal's verdict; or the value as text, for an expression that stands alone."""
    names = sorted(set().union(*rows))
    inputs = {Term("x", name): Operand(f"c_{name}", TYPES[name[0]]) for name in names}
    cells = [[number, *map(row.get, names)] for number, row in enumerate(rows)]
    with Runtime(spark).working(Runtime(spark).large_plan_settings):
        frame = spark.createDataFrame(cells, ", ".join(["number INT", *(f"{name} STRING" for name in names)]))
        frame = frame.selectExpr("number", *(f"CAST({n} AS {carrier(TYPES[n[0]])}) AS c_{n}" for n in names))
        compiler = Compiler(inputs)
        columns = []
        for part in map(literal, texts):
            if isinstance(part, FirstForm):
                value = compiler.value(part.expression)
                columns.append(F.expr(as_text(value.name, value.type)))
            else:
                columns.append(compiler.condition(part).eqNullSafe(True))
        named = [column.alias(f"result{index}") for index, column in enumerate(columns)]
        found = compiler.bind(frame).select("number", *named).collect()
    return [row[1:] for row in sorted(found, key=lambda row: row[0])]


def days_since_1970(text):
    return str((date.fromisoformat(text) - date(1970, 1, 1)).days)


CASES = {
    "tenths": (
        {"d": "0.1", "d2": "0.2", "s": "0.30", "n": "0.3", "w": "0.1"},
        [
            "0.1 + 0.2 = 0.3",
            "x.d + x.d2 = 0.3",
            "x.d + x.d2 = x.s",
            "x.d * 3 = x.n",
            "x.s - x.w in [0.2, 7]",
            "x.s / x.d = 3",
            "1 / 10 + x.d2 = 0.3",
            "-x.d = -0.1 and abs(-x.s) = 0.3",
            "x.w * x.w = 0.01",
        ],
    ),
    "all 21 digits": (
        {"s": "999999999999999.999998", "m": "0.000001", "d": "123456789012.345", "s2": "1.5e3", "m2": "-7654321.001"},
        [
            "x.s + x.m = 999999999999999.999999",
            "x.s + x.m > x.s",
            "x.d + x.m = 123456789012.345001",
            "x.s2 * x.d = 185185183518517.5",
            "x.m2 * x.m2 = 58588629986349.642001",
            "x.m * x.m * x.m > 0",
        ],
    ),
    "overflow": (
        {"i": str(2**63 - 1), "i2": str(-(2**63)), "d": "1e308", "h": "9" * 38, "s": "1e999"},
        [
            f"x.i + 1 = {2**63}",
            f"abs(x.i2) = {2**63} and -x.i2 > x.i",
            f"x.i2 * x.i2 = {2**126}",
            "x.i * x.i * x.i > 7e56",
            "x.h + x.h > 1e38 and x.h * x.h > 9e75",
            "round(x.h, -1) > 9e37",
            "x.d * 10 > x.d",
            "has(x.d * 10 - x.s)",
            "x.i2 / -1 > 0",
            "x.i + 1e100 > 1e99",
        ],
    ),
    "halves": (
        {"d": "2.675", "d2": "-1.005", "s": "0.12345675", "i": "-1250", "d3": "1234567890123.455", "d4": "-0.001"},
        [
            "round(x.d, 2) = 2.68",
            "round(x.d2, 2) = -1.01",
            "round(x.s, 7) = 0.1234568",
            "round(x.s, 1) + 0.2 = 0.3",
            "round(x.i, -2) = -1300",
            "round(x.i, -30) = 0",
            "round(x.d3, 2) = 1234567890123.46",
            "round(x.d, 30) = x.d",
            "round(x.d4, 0) >= 0",
        ],
    ),
    "no number": (
        {"d": "NaN", "s": "12 ", "s2": "NaN", "i": None, "i2": "0", "n": "NaN"},
        [
            "has(x.d + 1) and has(round(x.n, 1))",
            "not (x.d + 1 = x.d + 1 or x.d * 0 != 5 or abs(x.n) > 0)",
            "not (has(number(x.s)) or has(x.s2 + 0) or has(x.i * 0))",
            "not (x.s != x.i2 + 1 or x.s + 0 != 5)",
            "not (has(1 / x.i2) or has(x.d / 0))",
            "not (x.i not in [1] or x.s not in [7] or x.d not in [7])",
            "x.s not in ['12'] and not x.i in [1]",
            "not (x.i = 1 and x.i2 = 0)",
        ],
    ),
    "text": (
        {"s": "ΟΔΟΣ İß", "s2": " \té😀 ", "d": "5", "m": "9.5", "b": "true", "s3": None, "s4": "a\n"},
        [
            "lower(x.s) = 'οδος i̇ß'",
            "upper(x.s) = 'ΟΔΟΣ İSS'",
            "length(trim(x.s2)) = 3",
            "concat(x.d, '|', x.m, '|', x.b, '|', 7) = '5.0|9.500000|true|7'",
            "not has(concat(x.s, x.s3)) and concat(x.s, '') = x.s",
            "concat('1', '0') > '9' and concat('1', '0') = 10.0",
            "x.d matches '5[.]0' and not x.s4 matches 'a'",
            "length(concat('''); --', '\\', '${a}')) = 11",
        ],
    ),
    "days": (
        {
            "y": days_since_1970("2024-02-28"),
            "z": str(int(days_since_1970("2024-03-01")) * 86_400_000_000 + 21_600_000_000),
            "s": "2024-02-28T13:30:00+01:30",
            "s2": "2023-02-29",
            "s3": "2024-02-27 23:59:59.136Z",
            "s4": "2024-2-28",
        },
        [
            "days(x.y, x.z) = 2.25",
            "days(x.s, x.y) = -0.5",
            "days(x.s3, x.y) = 0.00001",
            "days(x.y, '2025-02-28') = 366",
            "not (has(days(x.s2, x.y)) or has(days(x.y, x.s4)))",
        ],
    ),
}


def assert_case_holds(spark, name):
    row, conditions = CASES[name]
    [verdicts] = evaluated(spark, [row], conditions)
    assert [text for text, holds in zip(conditions, verdicts, strict=True) if not holds] == []


@pytest.mark.parametrize("name", CASES)
def test_the_edges_of_each_function(embedded, name):
    assert_case_holds(embedded, name)


@pytest.mark.slow
@pytest.mark.parametrize(("ansi", "names"), [("true", list(CASES)), ("false", ["overflow", "days"])])
def test_spark_gives_the_same_in_any_mode_and_zone(classic, ansi, names):
    with settings(classic, ansi=ansi, zone="Asia/Kolkata"):
        for name in names:
            assert_case_holds(classic, name)


def random_decimal(draw, most_digits):
    scale = draw.randint(0, 6)
    digits = draw.randint(1, min(most_digits, 15 + scale))
    return Decimal(draw.randrange(-(10**digits), 10**digits)).scaleb(-scale)


def fits(number):
    return abs(number) < 10**15 and number == round(number, 6)


@pytest.mark.parametrize(("column", "most_digits"), [("d", 15), ("s", 21), ("m", 21), ("w", 21)])
def test_what_fits_is_exact_and_the_rest_is_close(embedded, column, most_digits):
    draw = random.Random(column)
    pairs = [(random_decimal(draw, most_digits), random_decimal(draw, most_digits)) for _ in range(500)]
    rows = [{column: f"{left:f}", column + "2": f"{right:f}"} for left, right in pairs]
    texts = [f"x.{column} {operator} x.{column}2" for operator in "+-*"]
    with localcontext(prec=60):
        for (left, right), found in zip(pairs, evaluated(embedded, rows, texts), strict=True):
            for text, expected in zip(found, (left + right, left - right, left * right), strict=True):
                if fits(expected):
                    assert Decimal(text) == expected, (left, right)
                else:
                    assert math.isclose(float(text), expected, rel_tol=1e-14), (left, right)


def test_a_double_is_rounded_as_it_prints(embedded):
    draw = random.Random(1)
    doubles = []
    for _ in range(300):
        half = float(Decimal(draw.randrange(10 ** draw.randint(1, 15)) * 10 + 5).scaleb(-draw.choice([1, 3, 7])))
        doubles += [half, -math.nextafter(half, 0), math.nextafter(half, math.inf)]
    places = (0, 2, 6)
    found = evaluated(embedded, [{"d": repr(each)} for each in doubles], [f"round(x.d, {n})" for n in places])
    for double, texts in zip(doubles, found, strict=True):
        expected = [Decimal(repr(double)).quantize(Decimal(1).scaleb(-n), ROUND_HALF_UP) for n in places]
        assert list(map(Decimal, texts)) == expected, double


def test_equal_values_have_one_key(embedded):
    rows = [{"s": text, "d": text} for text in ("2", "2.0", "+2e0", "-0.001", "0")]
    keys = evaluated(embedded, rows, ["number(x.s)", "round(x.s, 1)", "round(x.d, 1)"])
    assert keys[0] == keys[1] == keys[2]
    assert keys[3][1:] == keys[4][1:]
    assert keys[3][0] != keys[4][0]


def step_count(text):
    compiler = Compiler({Term("x", name): Operand(name, TYPES[name]) for name in "isd"})
    compiler.value(literal(text).expression)
    return len(compiler.steps.names)


def test_the_steps_grow_linearly_with_the_nesting():
    def nested(depth):
        return "abs(x.s * " * depth + "x.d" + ")" * depth

    assert step_count(nested(16)) - step_count(nested(12)) == step_count(nested(8)) - step_count(nested(4))


def test_integers_take_one_step_for_each_operand_and_operator():
    assert step_count("10 * x.i + 1") == 5


@pytest.mark.slow
@pytest.mark.parametrize("spark", ["embedded", "connect"], indirect=True)
def test_the_deepest_rule_runs(spark):
    sums = "x.d" + " + x.d" * 37 + " = 3.8"
    logic = "not (x.d = 5 or " * 18 + "x.d = 0.1" + ")" * 18
    assert evaluated(spark, [{"d": "0.1"}], [sums, logic]) == [(True, True)]

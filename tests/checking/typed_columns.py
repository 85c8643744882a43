"""Every Parquet type, with awkward values and what each of them means. It imports no product code.

The meanings and texts are written down from the documented semantics, not computed the way the product does it.
"""

import uuid
from dataclasses import dataclass
from datetime import date, time
from decimal import Decimal

import numpy as np
import pyarrow as pa

NAN = float("nan")
INFINITY = float("inf")
BIG = 2**53
NOON = 1_706_702_400  # 2024-01-31 12:00:00 UTC, in seconds
SKIPPED_HOUR = 1_710_037_800  # 2024-03-10 02:30:00, which New York's clocks skip


@dataclass(frozen=True)
class Sample:
    """`stored` goes into the file and `text` comes out in results. Samples with one `meaning` are one value."""

    stored: object
    text: str
    meaning: object


@dataclass(frozen=True)
class Type:
    """`family` says how values compare: exact, double, text, boolean, moment or opaque."""

    arrow: pa.DataType
    family: str
    samples: list

    def array(self, samples):
        values = [None if sample is None else sample.stored for sample in samples]
        if pa.types.is_float16(self.arrow):
            return pa.array(values, pa.float32()).cast(self.arrow)
        return pa.array(values, self.arrow)


def number_meaning(text):
    return "NaN" if text == "NaN" else Decimal(text)


def integers(arrow, *values):
    return Type(arrow, "exact", [Sample(value, str(value), Decimal(value)) for value in values])


def decimals(arrow, *texts):
    return Type(arrow, "exact", [Sample(Decimal(text), text, Decimal(text)) for text in texts])


def numbers(arrow, family, *pairs):
    return Type(arrow, family, [Sample(stored, text, number_meaning(text)) for stored, text in pairs])


def texts(arrow, *values):
    return Type(arrow, "text", [Sample(value, value, value) for value in values])


def printed(arrow, family, *pairs):
    """Values that mean their text."""
    return Type(arrow, family, [Sample(stored, text, text) for stored, text in pairs])


def moment_meaning(text):
    """Nanoseconds since 1970."""
    whole, _, fraction = text.partition(".")
    seconds = int(np.datetime64(whole.replace(" ", "T"), "s").astype("int64"))
    return seconds * 10**9 + int(fraction.ljust(9, "0"))


def moments(arrow, *pairs):
    return Type(arrow, "moment", [Sample(stored, text, moment_meaning(text)) for stored, text in pairs])


def uuids(*values):
    return printed(pa.uuid(), "text", *((uuid.UUID(value).bytes, value) for value in values))


DOUBLES = numbers(
    pa.float64(),
    "double",
    (5.0, "5.0"),
    (NAN, "NaN"),
    (-NAN, "NaN"),
    (0.0, "0.0"),
    (-0.0, "0.0"),
    (INFINITY, "Infinity"),
    (-INFINITY, "-Infinity"),
    (0.1, "0.1"),
    (1e16, "1e16"),
    (1e-7, "1e-7"),
)
SMALL_DOUBLES = numbers(pa.float64(), "double", (5.0, "5.0"), (7.0, "7.0"), (2.5, "2.5"), (NAN, "NaN"))
FLOATS = numbers(pa.float32(), "double", (0.1, "0.1"), (5.0, "5.0"), (NAN, "NaN"), (-0.0, "0.0"), (0.0, "0.0"))
SMALL_INTEGERS = integers(pa.int32(), 5, 7, -1)
LONGS = integers(pa.int64(), BIG, BIG + 1, 5, 2**63 - 1, -(2**63))
MONEY = decimals(pa.decimal128(9, 2), "9.50", "5.00", "-0.01")
MICROSECONDS = moments(
    pa.timestamp("us", "UTC"),
    (NOON * 10**6, "2024-01-31 12:00:00"),
    (NOON * 10**6 + 1, "2024-01-31 12:00:00.000001"),
    (-500_000, "1969-12-31 23:59:59.5"),
)
NANOSECONDS = moments(
    pa.timestamp("ns", "UTC"),
    (NOON * 10**9, "2024-01-31 12:00:00"),
    (NOON * 10**9 + 1, "2024-01-31 12:00:00.000000001"),
    (NOON * 10**9 + 1000, "2024-01-31 12:00:00.000001"),
    (-1, "1969-12-31 23:59:59.999999999"),
)
LISTS = printed(pa.list_(pa.int64()), "opaque", ([], "[]"), ([1, 2], "[1,2]"), ([2, 1], "[2,1]"), ([None], "[null]"))
AN_UUID = "123e4567-e89b-12d3-a456-426614174000"

TYPES = {
    "int8": integers(pa.int8(), 5, -128, 127),
    "int16": integers(pa.int16(), 5, 7, -32768),
    "int32": SMALL_INTEGERS,
    "int64": LONGS,
    "uint8": integers(pa.uint8(), 5, 255, 0),
    "uint16": integers(pa.uint16(), 5, 65535, 0),
    "uint32": integers(pa.uint32(), 5, 2**32 - 1, 2**31),
    "uint64": integers(pa.uint64(), 2**64 - 1, 2**64 - 2, 2**63, 5),
    "decimal": MONEY,
    "decimal38": decimals(
        pa.decimal128(38, 18), "3.000000000000000001", "3.000000000000000002", "5.000000000000000000"
    ),
    "double": DOUBLES,
    # Parquet's statistics leave NaN out, so by them this column is a constant.
    "constantButNan": numbers(pa.float64(), "double", (5.0, "5.0"), (NAN, "NaN")),
    "float": FLOATS,
    "float16": numbers(pa.float16(), "double", (0.5, "0.5"), (5.0, "5.0"), (NAN, "NaN"), (-0.0, "0.0")),
    "duration": numbers(pa.duration("ms"), "exact", (5000, "5"), (2500, "2.5"), (-1, "-0.001")),
    "boolean": printed(pa.bool_(), "boolean", (True, "true"), (False, "false")),
    "string": texts(pa.string(), "5", "5.0", "NaN", "é", str(BIG + 1)),
    "largeString": texts(pa.large_string(), "a", "A", "5"),
    "stringView": texts(pa.string_view(), "a", "longer than twelve bytes", "5"),
    "dictionary": texts(pa.dictionary(pa.int8(), pa.string()), "a", "b", "5"),
    "json": texts(pa.json_(), '{"a": 1}', '{"a":1}', "5"),
    "uuid": uuids(AN_UUID, "ffffffff-0000-0000-0000-00000000000a", "00000000-0000-0000-0000-000000000000"),
    "timeMs": printed(pa.time32("ms"), "text", (time(10, 30), "10:30:00"), (time(10, 30, 0, 250_000), "10:30:00.25")),
    "timeNs": printed(pa.time64("ns"), "text", (37_800 * 10**9, "10:30:00"), (1, "00:00:00.000000001")),
    "date": moments(
        pa.date32(),
        (date(2024, 1, 31), "2024-01-31"),
        (date(1969, 12, 31), "1969-12-31"),
        (date(9999, 12, 31), "9999-12-31"),
    ),
    "timestampMs": moments(
        pa.timestamp("ms", "Asia/Kolkata"),
        (NOON * 1000, "2024-01-31 12:00:00"),
        (NOON * 1000 + 250, "2024-01-31 12:00:00.25"),
    ),
    "timestampUs": MICROSECONDS,
    "timestampNs": NANOSECONDS,
    "wallClock": moments(
        pa.timestamp("us"),
        (SKIPPED_HOUR * 10**6, "2024-03-10 02:30:00"),
        ((SKIPPED_HOUR + 3600) * 10**6, "2024-03-10 03:30:00"),
        ((NOON - 12 * 3600) * 10**6, "2024-01-31 00:00:00"),
    ),
    "binary": printed(pa.binary(), "opaque", (b"\x00\xff", "00FF"), (b"\x00\xfe", "00FE"), (b"a", "61")),
    "fixedBinary": printed(pa.binary(2), "opaque", (b"\x00\xff", "00FF"), (b"ab", "6162")),
    "list": LISTS,
    "listOfDoubles": printed(
        pa.list_(pa.float64()),
        "opaque",
        ([NAN], "[NaN]"),
        ([-NAN], "[NaN]"),
        ([-0.0], "[0]"),
        ([0.0], "[0]"),
        ([5.0, 0.1], "[5,0.1]"),
    ),
    "listOfDecimals": printed(
        pa.large_list(pa.decimal128(38, 18)),
        "opaque",
        ([Decimal("3.000000000000000001")], "[3.000000000000000001]"),
        ([Decimal("3.000000000000000002")], "[3.000000000000000002]"),
    ),
    "listOfNanoseconds": printed(
        pa.list_(pa.timestamp("ns")),
        "opaque",
        ([NOON * 10**9], '["2024-01-31 12:00:00"]'),
        ([NOON * 10**9 + 1], '["2024-01-31 12:00:00.000000001"]'),
    ),
    "listOfTexts": printed(
        pa.list_(pa.string()), "opaque", (["a", "b"], '["a","b"]'), (['a","b'], r'["a\",\"b"]'), (["null"], '["null"]')
    ),
    "map": printed(
        pa.map_(pa.string(), pa.int64()),
        "opaque",
        ([("a", 1), ("b", 2)], '{"a":1,"b":2}'),
        ([("b", 2), ("a", 1)], '{"a":1,"b":2}'),
        ([("a", None)], '{"a":null}'),
        ([], "{}"),
    ),
    "struct": printed(
        pa.struct({"z": pa.time64("us"), "a": pa.list_(pa.uint64())}),
        "opaque",
        ({"z": time(10, 30), "a": [2**64 - 1]}, '{"a":[18446744073709551615],"z":"10:30:00"}'),
        ({"z": time(10, 30), "a": None}, '{"z":"10:30:00"}'),
        ({"z": None, "a": None}, "{}"),
    ),
}


@dataclass(frozen=True)
class Column:
    """A column that is `early` in the first snapshots and `late` after them.

    From then on it compares as `family`, and `widened` prints a sample of either type.
    """

    early: Type
    late: Type
    family: str
    widened: object


def own_text(sample):
    return sample.text


def as_double(sample):
    """For small numbers, and for huge integers, which stay as they are."""
    is_integer = sample.text.lstrip("-").isdigit()
    return f"{sample.text}.0" if is_integer and abs(sample.meaning) < BIG else sample.text


def with_scale(scale):
    return lambda sample: f"{sample.meaning:.{scale}f}"


def steady(type_):
    return Column(type_, type_, type_.family, own_text)


FINER_MONEY = decimals(pa.decimal128(12, 4), "9.5000", "5.0000", "9.5001")
ONE_FIELD = printed(pa.struct({"b": pa.int32()}), "opaque", ({"b": 1}, '{"b":1}'), ({"b": 2}, '{"b":2}'))
TWO_FIELDS = printed(
    pa.struct({"b": pa.float64(), "a": pa.string()}),
    "opaque",
    ({"b": 1.0}, '{"b":1}'),
    ({"b": 2.0}, '{"b":2}'),
    ({"b": 1.0, "a": "x"}, '{"a":"x","b":1}'),
)
NO_VALUES = Type(pa.null(), "exact", [])
EMPTY_LISTS = printed(pa.list_(pa.null()), "opaque", ([], "[]"))

DRIFTING = {
    "intToLong": Column(SMALL_INTEGERS, LONGS, "exact", own_text),
    "longToUnsigned": Column(LONGS, TYPES["uint64"], "exact", own_text),
    "intToDouble": Column(SMALL_INTEGERS, SMALL_DOUBLES, "double", as_double),
    "doubleToInt": Column(SMALL_DOUBLES, SMALL_INTEGERS, "double", as_double),
    "hugeToDouble": Column(integers(pa.int64(), 5, BIG + 1, BIG + 3), SMALL_DOUBLES, "exact", as_double),
    "floatToDouble": Column(FLOATS, DOUBLES, "double", own_text),
    "intToDecimal": Column(SMALL_INTEGERS, MONEY, "exact", with_scale(2)),
    "decimalWidens": Column(MONEY, FINER_MONEY, "exact", with_scale(4)),
    "decimalNarrows": Column(FINER_MONEY, MONEY, "exact", with_scale(4)),
    "microToNano": Column(MICROSECONDS, NANOSECONDS, "moment", own_text),
    "nullToInt": Column(NO_VALUES, SMALL_INTEGERS, "exact", own_text),
    "emptyToList": Column(EMPTY_LISTS, LISTS, "opaque", own_text),
    "structGrows": Column(ONE_FIELD, TWO_FIELDS, "opaque", own_text),
}

READABLE = {name: steady(type_) for name, type_ in TYPES.items()} | DRIFTING

UNREADABLE = {
    "intToText": Column(SMALL_INTEGERS, TYPES["string"], "opaque", own_text),
    "listToStruct": Column(LISTS, ONE_FIELD, "opaque", own_text),
    "decimal50": steady(decimals(pa.decimal256(50, 2), "1" * 48 + ".25", "0.50")),
}
"""No rule reads these, so they must stop nothing."""

COLUMNS = READABLE | UNREADABLE

ID_COLUMNS = {
    "string": READABLE["string"],
    "int64": READABLE["int64"],
    "uint64": READABLE["uint64"],
    "uuid": READABLE["uuid"],
    "decimal": steady(
        numbers(pa.decimal128(9, 2), "exact", *((Decimal(text), text) for text in ("9.5", "5", "-0.01")))
    ),
    "double": steady(numbers(pa.float64(), "exact", (5.0, "5"), (2.5, "2.5"), (7.0, "7"))),
    "date": READABLE["date"],
    "timestampNs": READABLE["timestampNs"],
    "binary": READABLE["binary"],
    "dictionary": READABLE["dictionary"],
    "struct": READABLE["struct"],
    "intToLong": Column(SMALL_INTEGERS, integers(pa.int64(), 5, 7, -1), "exact", own_text),
}
"""The first three samples of each differ, and are the same in both of its types."""

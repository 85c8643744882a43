"""A regular expression means the same on every runtime, and no text makes it slow."""

import itertools
import random
import re

import pytest
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.rules.regexes import RegexError, translated
from tgfd_spark.rules.regexes.backtracking import Follow, analysed
from tgfd_spark.rules.regexes.parsing import parse_regex

ORDINARY = {
    r"[a-z]+(\.[a-z]+)*@.+": ["a.b@c", "a..b@c", "a@", "a@b\n"],
    r"(\d{1,3}\.){3}\d{1,3}": ["10.0.0.255", "10.0.0", "1.2.3.\u0663"],
    r"([a-z0-9-]+\.)+[a-z]{2,}": ["a-1.b.org", "org", "a.b"],
    r"[\w.+-]{1,64}@[\w.-]{1,255}\.[a-z]{2,63}": ["a+b@c.d.org", "é@c.org"],
    r"([a-z]([a-z-]{0,61}[a-z])?\.)+[a-z]{2,63}": ["a-b.c.org", "a-.org", "a." * 20_000 + "org"],
    r".{1,64}@.{1,255}": ["a@b@c", "@"],
    r".*(foo|bar).*": ["a foo\r", "a\nbar", "fo"],
    r"\w+\s*(,\s*\w+\s*)*": ["a ,\vb", "a,\xa0b"],
    r"(\+?\d{1,3}[- ]?)?\(?\d{3}\)?[- ]?\d{3}[- ]?\d{4}": ["+1 (555) 123-4567", "5551234567", "555"],
    r"red|green|grey|": ["grey", "", "red\n", "redgreen"],
    r"a%b_'\\": ["a%b_'\\", "axxbx'\\"],
    "..[😀-🙏][^a]": ["a😀😀😀", "😀😀😀", "\u2028\x85🙏\n"],
    r"\u00e9\x41*?[\]\-^~&]\W\D\S": ["éAA]éé٣", "é~a11"],
    r"(.{1000}){4}": ["é" * 4000, "é" * 3999],
}
# As written, each takes Java exponential or high polynomial time on its texts, or overflows its stack.
HOSTILE = {
    r"(a+)+b": [("a" * 50_000, False), ("a" * 50_000 + "b", True)],
    r"(a|aa)*": [("a" * 50_000 + "!", False)],
    r"(a?){30}a{30}": [("a" * 30, True), ("a" * 61, False)],
    r"(.*a){12}": [("a" * 50_000 + "!", False), ("ba" * 25_000, True)],
    r"(\w+\s?)*": [("word " * 10_000 + "!", False), ("word " * 10_000, True)],
    r"(a|bc)*": [("abc" * 50_000, True)],
    r"(.|\n)*x": [("😀a\n" * 50_000 + "x", True)],
    r"(a|bc){1,400}": [("abc" * 200, True)],
    r"[a-z]+(\.[a-z]+)*@.+": [("a." * 50_000 + "a@b", True)],
}
SHORT_TEXTS = ["".join(letters) for letters in itertools.product(["", "a", "b", "c"], repeat=5)]


def random_regex(rng, depth=3):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["a", "b", "c", "[ab]", "[^a]", ".", ""])
    first = random_regex(rng, depth - 1)
    second = random_regex(rng, depth - 1)
    repeat = rng.choice(["*", "+", "?", "{2}", "{0,2}", "{2,}"])
    loops = [f"({first}){repeat}", f"({first}){repeat}{second}", f"({first}c){repeat}{second}"]
    return rng.choice([first + second, f"({first}|{second})", *loops])


def in_python(pattern):
    """Python's matcher backtracks and has possessive repeats, as Java's does."""
    escaped = re.sub(r"\\x\{(\w+)\}", lambda found: f"\\U{found[1]:0>8}", pattern)
    return re.compile(escaped.replace(r"\z", r"\Z"))


def test_a_translation_matches_the_same_texts():
    texts = sorted(set(SHORT_TEXTS))
    refused = []
    for seed in range(300):
        regex = random_regex(random.Random(seed))
        expected = list(filter(re.compile(regex).fullmatch, texts))
        try:
            assert list(filter(in_python(translated(regex)).search, texts)) == expected, regex
        except RegexError:
            refused.append(regex)
        # This form is the last resort for a large regular expression.
        possessive = analysed(parse_regex(regex), Follow()).regex
        assert list(filter(in_python(str(possessive)).fullmatch, texts)) == expected, regex
    assert len(refused) < 15


def assert_the_engine_agrees(spark):
    cases = []
    for regex, texts in ORDINARY.items():
        cases += [(regex, text, bool(re.fullmatch(regex, text, re.ASCII))) for text in texts]
    for regex, answers in HOSTILE.items():
        cases += [(regex, text, answer) for text, answer in answers]
    for seed in range(20):
        regex = random_regex(random.Random(seed), depth=2)
        cases += [(regex, text, bool(re.fullmatch(regex, text))) for text in SHORT_TEXTS[::37]]
    rows = spark.createDataFrame(cases, "regex string, text string, expected boolean")
    found = F.when(F.lit(False), None)
    for regex in dict.fromkeys(regex for regex, _, _ in cases):
        found = found.when(F.col("regex") == regex, F.col("text").rlike(translated(regex)))
    answers = rows.select("regex", F.substring("text", 1, 20), "expected", found.alias("found")).collect()
    assert len(answers) == len(cases)
    assert [row for row in answers if row.found != row.expected] == []


@pytest.mark.slow
def test_rust_agrees(embedded):
    with Runtime(embedded).working():
        assert_the_engine_agrees(embedded)


@pytest.mark.slow
@pytest.mark.spark
def test_java_agrees_and_neither_hangs_nor_overflows(classic):
    assert_the_engine_agrees(classic)


@pytest.mark.parametrize(
    ("regex", "offset", "words"),
    [
        ("^a", 0, "whole text"),
        ("a$", 1, "whole text"),
        ("a(?=b)", 1, "look-around"),
        ("(?i)a", 0, "lower"),
        (r"(a)\1", 3, r"escape \1"),
        (r"\p{L}", 0, r"escape \p"),
        (r"a\b", 1, r"escape \b"),
        ("a*+", 2, "cannot follow a repeat"),
        ("*a", 0, "follows what it repeats"),
        ("a{,2}", 1, "follows what it repeats"),
        ("a{3,2}", 1, "starts after it ends"),
        ("a{1001}", 1, "1,000 at most"),
        ("[[:alpha:]]", 1, "do not nest"),
        ("[a&&b]", 2, "intersect"),
        ("[z-a]", 1, "starts after it ends"),
        (r"[\w-.]", 1, "hyphen"),
        (r"[^\s\S]", 0, "no character"),
        ("a[b", 1, "never closed"),
        ("a(b", 1, "never closed"),
        ("a)", 1, "closes no group"),
        ("a\\", 1, "backslash"),
        (r"\ud83d", 0, "surrogate"),
        ("(" * 21 + ")" * 21, 20, "20 levels"),
        ("((a{100}){100}){100}", 0, "too large"),
        ("((){1000}){1000}", 0, "too large"),
        ("(a|b)*a(a|b){20}", 0, "too many ways"),
        ("(.*a.{12})*", 0, "too many ways"),
    ],
)
def test_the_rest_is_refused(regex, offset, words):
    with pytest.raises(RegexError, match=re.escape(words)) as raised:
        translated(regex)
    assert raised.value.offset == offset

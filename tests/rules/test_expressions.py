"""Parsing and printing the literals about change, arithmetic and existence."""

import random

import pytest

from tests.checking.expression_cases import expression_case
from tests.helpers import write
from tgfd_spark import Rule, RuleError, dump_rules, load_rules
from tgfd_spark.rules.expressions import Term
from tgfd_spark.rules.literal_builder import FUNCTION_NAMES
from tgfd_spark.rules.literals import Compare, Has, OneOf, Other, Same

NEW_WORDS = [*FUNCTION_NAMES, "t", "stays", "not", "and", "or", "in", "matches", "1", "007", "1e5"]


def rule_with(*then, match="(x)-[e]->(y)"):
    return Rule("r", match=match, within="1..2", then=then)


@pytest.mark.parametrize(
    ("written", "printed"),
    [
        ("x.a-1>=-5", "x.a - 1 >= -5"),
        ("x.a<-x.b--5", "x.a < -x.b - -5"),
        ("x.2020+1e-2=- 5", "x.2020 + 0.01 = -(5)"),
        ("((x.a-x.b)-(x.c-1))*2 = (x.a*2)/(3/4)", "(x.a - x.b - (x.c - 1)) * 2 = x.a * 2 / (3 / 4)"),
        ("--x.a = -(x.a+1)", "-(-x.a) = -(x.a + 1)"),
        ("0.1+0.2=0.3", "0.1 + 0.2 = 0.3"),
        ("(not (x.a=1)) or (x.b=2 and x.c=3)", "not x.a = 1 or x.b = 2 and x.c = 3"),
        ("not(x.a=1 or x.b=2) and (t>3 and t<5)", "not (x.a = 1 or x.b = 2) and (t > 3 and t < 5)"),
        ("x.a not  in[1,'b']", "x.a not in [1, 'b']"),
        ('x.a matches "it\'s"', "x.a matches 'it''s'"),
        ("sum ((x)<--(z:_),z.n*2)>earlier(count((y)--()))", "sum((x)<-[]-(z), z.n * 2) > earlier(count((y)-[]-()))"),
        ("x.a+1 = other(y.b)", "x.a + 1 = other(y.b)"),
    ],
)
def test_printing_keeps_only_the_parentheses_that_matter(written, printed):
    rule = rule_with(written)
    assert str(rule.then[0]) == printed
    assert Rule.parse(str(rule)) == rule


@pytest.mark.parametrize("word", NEW_WORDS)
def test_the_new_words_are_still_names(word):
    text = f"{word}.{word}"
    then = [text, f"{text} = other({text})", f"{text} < -5", f"{text} in [1]", f"has({text})"]
    rule = rule_with(*then, match=f"({word})")
    assert [type(literal) for literal in rule.then] == [Same, Other, Compare, OneOf, Has]
    assert rule.terms == [Term(word, word)]
    assert [str(literal) for literal in rule.then] == then


def test_a_stored_fingerprint_still_fits():
    rule = Rule(
        "r",
        match="(count:sum)-[not:t]->(stays)",
        within="1..7 days",
        if_=["count.t", "not.matches in [-5, +1.50, true]", "stays.sum=other(count.and)"],
        then=["stays.or<-5", "has(not.in)", "count.a!=not.b"],
    )
    assert rule.fingerprint == "f2468bf38ae395a1"


def test_what_a_rule_reads():
    if_ = ["round(x.a, 1)", "earlier(x.b) > 0", "exists((y)-->(:l))"]
    rule = Rule("r", match="(x)-->(y)-->()", within=1, if_=if_, then="x.c <= sum((x)-->(z), z.d)", missing="skip")
    assert [str(term) for term in rule.terms] == ["x.a", "x.b", "x.c"]
    assert [str(each) for each in rule.admission] == ["exists((y)-[]->(:l))", "has(round(x.a, 1))", "has(x.c)"]
    assert [str(each) for each in rule.if_pair_conditions] == ["earlier(x.b) > 0"]
    assert [str(rule.pattern_of(use.path)) for use in rule.path_uses] == ["(y)-[]->(_2:l)", "(x)-[]->(z)"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_rule_files_print_back(seed, tmp_path):
    rules = load_rules(write(tmp_path / "a.yaml", expression_case(seed).rules_text))
    assert load_rules(write(tmp_path / "b.yaml", dump_rules(rules))) == rules


@pytest.mark.parametrize(
    ("literal", "words"),
    [
        ("(" * 100_000, "40 levels"),
        ("abs(" * 41 + "x.a" + ")" * 41, "40 levels"),
        ("-" * 5_000 + "x.a", "40 levels"),
        ("not " * 5_000 + "x.a = 1", "40 levels"),
        (" + ".join(["x.a"] * 41), "40 levels"),
        (" or ".join(["x.a = 1"] * 200), "500 parts"),
        (" or ".join(f"exists((x)-[:r{number}]->())" for number in range(17)), "16 paths"),
        ("exists((x)" + "-->()" * 33 + ")", "32 edges"),
    ],
    ids=["parentheses", "calls", "signs", "nots", "chain", "parts", "paths", "edges"],
)
def test_limits(literal, words):
    with pytest.raises(RuleError, match=words):
        rule_with(literal)


def test_a_literal_at_the_limit_prints_back():
    rule = rule_with("-" * 39 + "x.a", " + ".join(["x.a"] * 40))
    assert Rule.parse(str(rule)) == rule


SOUND_LITERALS = [
    "x.a >= earlier ( x.a ) * -2 + e.w",
    "not ( x.a in [ 1 , 'b' ] or has ( y.b ) ) and days ( x.d , t ) < 3",
    "round ( sum ( ( x ) - [ f : r ] -> ( z ) , f.w ) , 2 )",
    "exists ( ( y ) <- - ( : l ) ) or lower ( x.s ) matches '(a|b)+[c-e]{2}'",
    "x.a = other ( y.b )",
]
SPARE_WORDS = [*" ".join(SOUND_LITERALS).split(), *NEW_WORDS, *"'\"`.\\{}#\n\x00é", "'('", "'a{2'", "1.5", "true"]


def damaged_literal(rng):
    words = rng.choice(SOUND_LITERALS).split()
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(words) + 1)
        words[start : start + rng.randrange(3)] = rng.sample(SPARE_WORDS, rng.randrange(3))
    return rng.choice([" ", " ", ""]).join(words)


def test_any_text_gives_a_rule_or_a_rule_error():
    rng = random.Random(0)
    rules = []
    errors = []
    for _ in range(1000):
        try:
            rules.append(rule_with(damaged_literal(rng)))
        except RuleError as error:
            errors.append(error)
    assert min(len(rules), len(errors)) > 50
    assert [error for error in errors if error.column is None or "^" not in str(error)] == []
    for rule in rules:
        assert rule_with(str(rule.then[0])) == rule

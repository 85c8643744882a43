"""Reading and printing rule files."""

import dataclasses
import re
import subprocess
import sys
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.checking.random_cases import random_case
from tests.helpers import ROOT, STEADY, write
from tgfd_spark import Rule, RuleError, dump_rules, load_rules

# A case is `=== title`, a rule's text, and a line `--- line:column words` for each problem that it must raise.
_, *CASES = (ROOT / "tests/cases/bad_rules.txt").read_text().split("=== ")
BAD_RULES = dict(case.split("\n", 1) for case in CASES)


@pytest.mark.parametrize("title", BAD_RULES)
def test_bad_rules(title):
    text, *expected = re.split(r"^--- ", BAD_RULES[title], flags=re.M)
    with pytest.raises(RuleError) as raised:
        Rule.parse(text)
    assert len(raised.value.problems) == len(expected), raised.value
    for problem, wanted in zip(raised.value.problems, expected, strict=True):
        place, words = wanted.strip().split(" ", 1)
        assert f"{problem.at.line}:{problem.at.column}" == place, problem
        assert words in problem.message


def test_an_error_shows_file_line_and_caret(tmp_path):
    path = write(tmp_path / "r.yaml", STEADY.replace("p.born", "u.born"))
    with pytest.raises(RuleError) as raised:
        load_rules(path)
    first, line, caret = str(raised.value).split("\n")
    assert first.startswith(f"{path}:6:12: variable 'u' is not in the pattern")
    assert line[caret.index("^") :] == "u.born]"
    assert (raised.value.line, raised.value.column) == (6, 12)


@pytest.mark.parametrize("word", ["no", "007", "1e3", "null", "~", "0x1F", "1_000", "2024-01-01", "12:30"])
def test_yaml_guesses_nothing(word):
    rule = Rule.parse(f"name: {word}\ndescription: {word}\nmatch: (no:007)\nthen:\n  - no.on = '{word}'")
    assert (rule.name, rule.description, rule.then[0].right.value) == (word, word, word)
    assert rule.match.vertices == {"no": "007"}
    assert Rule.parse(str(rule)) == rule


@pytest.mark.parametrize(
    ("text", "window"),
    [
        ("3", (0, 3, None)),
        ("any", (0, None, None)),
        ("2 .. inf week", (2, None, "weeks")),
        ("1..1 snapshot", (1, 1, "snapshots")),
        ("30days", (0, 30, "days")),
    ],
)
def test_windows(text, window):
    within = Rule("r", match="(a)", within=text, then="a.v").within
    assert (within.shortest, within.longest, within.unit) == window


def test_patterns_and_keywords_as_names():
    rule = Rule("r", match="(has:`_`)<-[other:_]-(:b)--(_1), (has)-->(has)", then=["has.in = other.has", "has(has.x)"])
    assert rule.match.vertices == {"has": "_", "_2": "b", "_1": None}
    assert [dataclasses.astuple(edge) for edge in rule.match.edges] == [
        ("_2", "has", None, "other", True),
        ("_2", "_1", None, None, False),
        ("has", "has", None, None, True),
    ]
    assert [type(literal).__name__ for literal in rule.then] == ["Compare", "Has"]


def quoted(text, quote):
    return quote + text.replace(quote, quote + quote) + quote


names = st.text(st.characters(codec="utf-8"), min_size=1, max_size=8)


@given(names, names, names, st.text(), st.text(), st.decimals(-(10**20), 10**20, places=12))
def test_any_text_survives_printing(variable, label, attribute, constant, description, number):
    variable = quoted(variable, "`")
    match = f"({variable}:{quoted(label, '`')})"
    term = f"{variable}.{quoted(attribute, '`')}"
    text = quoted(constant, "'")
    then = [f"{term} = {text}", f"{term} in [{text}, {number}]"]
    rule = Rule("r", match=match, then=then, description=description, tolerate="0.5%")
    assert [each.value for each in rule.then[1].constants] == [constant, Decimal(number)]
    assert Rule.parse(str(rule)) == rule


@given(st.text("()[]-<>:,`'\"= .abx_01\n#&*!|{}", max_size=30))
def test_nonsense_raises_nothing_but_rule_errors(text):
    for template in ("{}", "name: r\nmatch: {}\nthen: a.b = 1", "name: r\nmatch: (a)\nwithin: {0}\nthen: [{0}]"):
        try:
            rule = Rule.parse(template.format(text))
        except RuleError as error:
            assert str(error)  # noqa: PT017
        else:
            assert Rule.parse(str(rule)) == rule


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_rule_files_print_back(seed, tmp_path):
    rules = load_rules(write(tmp_path / "a.yaml", random_case(seed).rules_text))
    assert load_rules(write(tmp_path / "b.yaml", dump_rules(rules))) == rules


def test_the_fingerprint_follows_meaning_only():
    rule = Rule.parse(STEADY)
    changes = {"match": "(p:human)", "within": 2, "if_": [], "then": ["p.name"], "missing": "skip"}
    changed = [dataclasses.replace(rule, **{key: value}) for key, value in changes.items()]
    assert len({each.fingerprint for each in [rule, *changed]}) == 6
    same_meaning = dataclasses.replace(rule, name="x", severity="warn", tolerate=4, description="d")
    assert same_meaning.fingerprint == rule.fingerprint


def test_python_rules_report_every_problem():
    with pytest.raises(RuleError) as raised:
        Rule("r", match="(a", within="3..1", then=["a.v ="])
    assert [problem.at.file for problem in raised.value.problems] == ["<r: match>", "<r: within>", "<r: then>"]


def test_aliases_and_merges(tmp_path):
    text = STEADY.replace("- name", "- &base\n    name") + "  - <<: *base\n    name: longer\n    within: 5\n"
    first, second = load_rules(write(tmp_path / "r.yaml", text))
    assert second == dataclasses.replace(first, name="longer", within=5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends(encoding, tmp_path):
    text = STEADY.replace("person", "persön")
    assert load_rules(write(tmp_path / "r.yaml", text.replace("\n", "\r\n").encode(encoding))) == [Rule.parse(text)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("#" * (2**20 + 1), "1 MiB at most"),
        ("[" * 5000, "16 levels deep"),
        ("a: &a [x, x]\n" + "".join(f"k{n}: &a [*a, *a, *a, *a]\n" for n in range(40)), "10,000 aliases"),
        (STEADY.replace("(p:person)", "(p)" + "-->()" * 33), "32 edges"),
        (STEADY.replace("p.born", ", ".join(["p.born"] * 201)), "200 literals"),
        (b"rules:\n  - name: \xc8\xe2\xe0\xed", "r.yaml:2: this line is not valid UTF-8"),
        ("", "is empty"),
    ],
    ids=["size", "depth", "aliases", "edges", "literals", "code page", "empty"],
)
def test_limits(content, words, tmp_path):
    with pytest.raises(RuleError, match=words):
        load_rules(write(tmp_path / "r.yaml", content))


def test_rules_and_planning_need_no_spark():
    program = f"""
import sys
sys.modules["pyspark"] = None
import tgfd_spark, tgfd_spark.checking.planning.plan, tgfd_spark.checking.planning.validation
print(tgfd_spark.Rule.parse({STEADY!r}).name)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "steady\n"

"""Describes the interface of whichever release is imported: its names, what they return, its commands and flags.

`write_samples.py` stores the description, and the tests compare it with today's.
"""

import inspect
import io
import json
import re
from contextlib import redirect_stdout, suppress

import tgfd_spark as tgfd
from tgfd_spark.cli import main

# Each runs in a copy of a release's folder, in this order.
COMMAND_LINES = [
    "demo",
    "check inputs/rules.yaml graph --out new/result --since 2024-03-05 --until 2024-03-05 --exit-zero "
    "--junit new/junit.xml --engine embedded --matcher join --no-balance --partitions 2 --allow-unknown",
    "explain inputs/candidates.yaml graph",
    "pairs inputs/rules.yaml graph --rule one_person_for_each_desk --limit 5 --out new/pairs",
    "ingest inputs/tables --mapping inputs/mapping.yaml --out new/graph --bad-rows skip --encoding cp1252",
    "inspect graph --t-column t --id-column id",
    "import inputs/authors_rule.txt --keep-case --skip-bad",
    "lint inputs/rules.yaml",
    "implies inputs/rules.yaml inputs/candidates.yaml --out new/counterexamples",
    "cover inputs/rules.yaml",
    "suspects inputs/candidates.yaml graph --out new/suspects --limit 3",
    "repair inputs/candidates.yaml graph --out new/repaired --min-confidence 0.6",
    "discover graph --out new/rules.yaml --max-edges 0 --min-support 5 --top 1 --ignore desk --ignore team",
    "generate --out new/generated --vertices 200 --snapshots 2 --rules 2 --seed 1",
]

_FLAG_IN_HELP = re.compile(r"^  (?:(-\w)(?: \S+)?, )?(--[\w-]+)(?: (\S+))?", re.MULTILINE)


def run(*arguments):
    """Runs a command with `--json`, and returns its exit status and its document."""
    with redirect_stdout(io.StringIO()) as printed:
        status = main([*map(str, arguments), "--json", "--quiet"])
    return status, json.loads(printed.getvalue())


def replies():
    """For each command line, its exit status and the keys of its JSON document."""
    found = {}
    for line in COMMAND_LINES:
        status, document = run(*line.split())
        found[line] = {"status": status, "keys": sorted(document)}
    return found


def _help(*command):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*command, "--help"])
    return re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue())


def _flags(help_text):
    """Each flag with what it takes: "nothing", "a value", or the list of its choices."""
    flags = {}
    for short, long, value in _FLAG_IN_HELP.findall(help_text):
        if value.startswith("{"):
            takes = value.strip("{}").split(",")
        elif value:
            takes = "a value"
        else:
            takes = "nothing"
        flags[long] = takes
        if short:
            flags[short] = takes
    return flags


def command(*name):
    """A command's arguments as its help shows them. Without a name, those of `tgfd` itself."""
    help_text = _help(*name)
    usage = help_text.split("\n\n")[0]
    required = re.sub(r"\[[^\[\]]*\]", "", usage)
    without_flags = re.sub(r"--[\w-]+\s+\S+", "", required)
    return {
        "positionals": re.findall(r"\b[A-Z][A-Z0-9]+\b", without_flags),
        "required": re.findall(r"--[\w-]+", required),
        "flags": _flags(help_text),
    }


def commands():
    names = [line.split()[0] for line in COMMAND_LINES]
    return {"tgfd": command()} | {f"tgfd {name}": command(name) for name in names}


def parameters(function):
    """Each parameter with its kind and, if it has one, the `repr` of its default."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        described = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            described["default"] = repr(parameter.default)
        found.append(described)
    return found


def signatures():
    functions = {name: getattr(tgfd, name) for name in tgfd.__all__ if name.islower()}
    functions |= {
        "Rule": tgfd.Rule,
        "Rule.parse": tgfd.Rule.parse,
        "TemporalGraph": tgfd.TemporalGraph,
        "TemporalGraph.read": tgfd.TemporalGraph.read,
        "Result.write": tgfd.Result.write,
        "cli.main": main,
    }
    return {name: parameters(function) for name, function in functions.items()}


def _rule_error():
    try:
        tgfd.Rule.parse("name: broken\nmatch: (p:person)\nthen: [q.born = 1]\n")
    except tgfd.RuleError as error:
        return error
    raise AssertionError("an unknown variable was accepted")


def returned_values(spark, folder, scratch):
    """Calls every public function on a release's samples, as a user's program would."""
    rules = tgfd.load_rules(folder / "inputs/rules.yaml")
    follows, does_not_follow = tgfd.load_rules(folder / "inputs/candidates.yaml")
    graph = tgfd.TemporalGraph.read(spark, folder / "graph")
    result = tgfd.check(graph, rules[:1])
    return {
        "load_rules": rules,
        "dump_rules": tgfd.dump_rules(rules),
        "Rule": rules[0],
        "RuleError": _rule_error(),
        "TemporalGraph": graph,
        "check": result,
        "check.summary": result.summary,
        "explain": tgfd.explain(graph, rules[:1]),
        "pairs": tgfd.pairs(graph, rules[0]),
        "suspects": tgfd.suspects(graph, rules[:1]),
        "repair": tgfd.repair(graph, rules[:1]),
        "discover": tgfd.discover(graph, max_edges=0, min_support=5, top=1, ignore=["desk", "team"]),
        "inspect": tgfd.inspect(graph),
        "ingest": tgfd.ingest(folder / "inputs/tables", scratch / "graph", mapping=folder / "inputs/mapping.yaml"),
        "import_rules": tgfd.import_rules(folder / "inputs/authors_rule.txt"),
        "lint": tgfd.lint([*rules, follows]),
        "cover": tgfd.cover([*rules, follows]),
        "implies": tgfd.implies(rules, follows),
        "implies.counterexample": tgfd.implies(rules, does_not_follow).counterexample,
    }


def members(value):
    """What a program can ask of a value: a DataFrame's columns, or else public attributes and a dict's keys."""
    if type(value).__name__ == "DataFrame":
        return [f"column {name}: {type_}" for name, type_ in value.dtypes]
    names = {name for name in dir(value) if not name.startswith("_")}
    for base in (list, dict, str, Exception):
        if isinstance(value, base):
            names -= set(dir(base))
            names.add(f"is a {base.__name__}")
    if isinstance(value, dict):
        names.update(f"key {key}" for key in value)
    if hasattr(value, "_repr_html_"):
        names.add("_repr_html_")
    return sorted(names)

"""A MkDocs hook that fills in the reference of the commands and of the Python API, so that neither can drift.

A page asks for one with the comment `<!-- generated: commands -->` or `<!-- generated: api -->`, which GitHub hides.
"""

import argparse
import html
from collections import Counter

import tgfd_spark
from tgfd_spark.cli.arguments import parser

# These groups of options are described once, for all the commands that have the whole group.
_SHARED_GROUPS = {
    "engine": "Engine options",
    "column names": "Column options",
    "reading text files": "Reading options",
    "printing": "Printing options",
}


def _commands() -> dict[str, argparse.ArgumentParser]:
    [subcommands] = [action for action in parser()._actions if isinstance(action, argparse._SubParsersAction)]
    return subcommands.choices


def _spelling(argument: argparse.Action) -> str:
    """Such as `GRAPH`, `SOURCE...`, `--json` or `--out DIR`."""
    value = argument.metavar or argument.dest.upper()
    if argument.choices:
        value = "{" + ",".join(argument.choices) + "}"
    if argument.nargs == "+":
        value += "..."
    flags = ", ".join(argument.option_strings)
    if argument.nargs == 0:
        return flags
    return f"{flags} {value}".strip()


def _rows(group: argparse._ArgumentGroup) -> tuple[str, ...]:
    rows = []
    for argument in group._group_actions:
        if argument.dest != "help" and argument.help != argparse.SUPPRESS:
            meaning = (argument.help or "") % vars(argument)
            rows.append(f"| `{_spelling(argument)}` | {html.escape(meaning, quote=False)} |")
    return tuple(rows)


def _table(rows: list[str]) -> str:
    return "\n".join(["| Argument | Meaning |", "|---|---|", *rows])


def _usual_rows(title: str) -> tuple[str, ...]:
    """The rows that the group of this title has in most commands."""
    variants = Counter()
    for command in _commands().values():
        variants.update(_rows(group) for group in command._action_groups if group.title == title)
    [(rows, _)] = variants.most_common(1)
    return rows


def _command_section(name: str, command: argparse.ArgumentParser, shared: dict[str, tuple[str, ...]]) -> str:
    own_rows = []
    links = []
    for group in command._action_groups:
        if _rows(group) == shared.get(group.title):
            heading = _SHARED_GROUPS[group.title].lower()
            links.append(f"[{heading}](#{heading.replace(' ', '-')})")
        else:
            own_rows += _rows(group)
    required = [_spelling(argument) for argument in command._actions if argument.required]
    usage = " ".join(["tgfd", name, *required, "[options]"])
    does = command.description[0].upper() + command.description[1:]
    parts = [f"## tgfd {name}", f"{does}.", f"```text\n{usage}\n```"]
    if own_rows:
        parts.append(_table(own_rows))
    parts.append(f"It takes the {', '.join(links)}.")
    return "\n\n".join(parts)


def commands_reference() -> str:
    shared = {title: _usual_rows(title) for title in _SHARED_GROUPS}
    sections = [_command_section(name, command, shared) for name, command in _commands().items()]
    sections += [f"## {heading}\n\n{_table(list(shared[title]))}" for title, heading in _SHARED_GROUPS.items()]
    return "\n\n".join(sections)


def api_reference() -> str:
    """Directives for mkdocstrings, which reads the signatures and the docstrings."""
    return "\n\n".join(f"::: tgfd_spark.{name}" for name in sorted(tgfd_spark.__all__, key=str.lower))


def on_page_markdown(markdown: str, **_: object) -> str:
    for name, generate in (("commands", commands_reference), ("api", api_reference)):
        comment = f"<!-- generated: {name} -->"
        if comment in markdown:
            markdown = markdown.replace(comment, generate())
    return markdown

"""Runs the examples of a page of the manual, from top to bottom, in the current folder.

What is done with a fence depends on how it opens:

    ```console                   each `$ command` is run, and must print the lines below it
    ```python                    is run; the fences of a page share their variables
    ```text title="Output"       is what the Python fence before it must print
    ```csv title="in/a.csv"      is written to that file, whatever the language
    ```yaml                      must load as a rule file

In shown output, a line of `...` stands for any lines. A comment on the line above a fence sets it apart:
`<!-- needs Java -->`, `<!-- tested by test_name -->` or `<!-- not run: the reason -->`.

`python -m tests.docs.manual docs/tutorial.md` puts the real output in place of any that differs. It
skips what needs Java.
"""

import io
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import tgfd_spark as tgfd
from tests.helpers import ROOT
from tgfd_spark.cli import main

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
NEEDS_JAVA = "needs Java"

_FENCE = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n)?"
    r'```(?P<language>\w+)(?: title="(?P<title>[^"]+)")?\n'
    r"(?P<text>.*?)"
    r"^```$",
    re.MULTILINE | re.DOTALL,
)
# A command, which a backslash continues on the next line, and all up to the next prompt.
_COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
_PROGRESS = re.compile(r"^\[ *\d+ s\] .*\n", re.MULTILINE)


@dataclass(frozen=True)
class Fence:
    language: str
    title: str | None
    note: str | None
    text: str
    start: int
    """Where `text` starts in the page."""


@dataclass(frozen=True)
class Output:
    """What an example printed, beside what the page shows from its character `start` on."""

    example: str
    shown: str
    real: str
    start: int

    @property
    def is_as_shown(self):
        pattern = ""
        for line in self.shown.splitlines():
            pattern += r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line) + r"\n"
        return re.fullmatch(pattern, self.real) is not None


def fences_of(page):
    return [
        Fence(found["language"], found["title"], found["note"], found["text"], found.start("text"))
        for found in _FENCE.finditer(page.read_text(encoding="utf-8"))
    ]


def documented(page_name, containing):
    """The text of the one fence in docs/<page_name> that contains these words, for tests that take it further."""
    [text] = [fence.text for fence in fences_of(ROOT / "docs" / page_name) if containing in fence.text]
    return text


def _tidy(printed):
    """Without progress lines, which come only on a slow machine, and without blanks at the ends."""
    lines = _PROGRESS.sub("", printed).rstrip().splitlines()
    return "".join(line.rstrip() + "\n" for line in lines)


def _run_tgfd(command):
    """In this process, which saves the seconds that importing PySpark takes. Gives the exit status and the text."""
    command, _, redirected_to = command.partition(" > ")
    terminal = io.StringIO()
    stdout = io.StringIO() if redirected_to else terminal
    with redirect_stdout(stdout), redirect_stderr(terminal):
        status = main(shlex.split(command)[1:])
    if redirected_to:
        Path(redirected_to).write_text(stdout.getvalue(), encoding="utf-8")
    return status, terminal.getvalue()


def _run_in_shell(command):
    done = subprocess.run(["bash", "-c", command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}"
    return done.returncode, done.stdout


def _run_console(fence, run_with_java):
    assert fence.text.startswith("$ "), f"a console fence starts with a command:\n{fence.text}"
    status = None
    for found in _COMMAND.finditer(fence.text):
        command = found["command"].replace("\\\n", "")
        if command == "echo $?":
            printed = str(status)
        elif fence.note == NEEDS_JAVA:
            status, printed = run_with_java(command)
        elif command.startswith("tgfd "):
            status, printed = _run_tgfd(command)
        else:
            status, printed = _run_in_shell(command)
        # Without this, `...` could hide an error.
        assert status in (0, 1) or "error: " in found["shown"] or command == "echo $?", f"{command}\n{printed}"
        yield Output(command, found["shown"], _tidy(printed), fence.start + found.start("shown"))


def _run_python(fence, next_fence, variables):
    printed = io.StringIO()
    with redirect_stdout(printed):
        exec(fence.text, variables)
    if next_fence and next_fence.title == "Output":
        yield Output(fence.text, next_fence.text, _tidy(printed.getvalue()), next_fence.start)
    else:
        assert not printed.getvalue(), f"no Output fence shows what this prints:\n{fence.text}"


def _write_file(name, text):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def run_page(page, run_with_java=None):
    """Yields an `Output` for each example. Those that need Java go to `run_with_java`, or are left out without it."""
    fences = fences_of(page)
    variables = {}
    for index, fence in enumerate(fences):
        is_run_here = fence.note is None or (fence.note == NEEDS_JAVA and run_with_java)
        if not is_run_here:
            continue
        if fence.title == "Output":
            assert fences[index - 1].language == "python", f"nothing prints this:\n{fence.text}"
        elif fence.title:
            _write_file(fence.title, fence.text)
        elif fence.language == "console":
            yield from _run_console(fence, run_with_java)
        elif fence.language == "python":
            next_fence = fences[index + 1] if index + 1 < len(fences) else None
            yield from _run_python(fence, next_fence, variables)
        elif fence.language == "yaml":
            tgfd.load_rules(_write_file("untitled.yaml", fence.text))
        else:
            raise AssertionError(f"nothing runs this {fence.language} fence, and no comment says why:\n{fence.text}")


def put_in_real_output(page):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        stale = [output for output in run_page(page) if not output.is_as_shown]
    text = page.read_text(encoding="utf-8")
    for output in reversed(stale):
        text = text[: output.start] + output.real + text[output.start + len(output.shown) :]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        put_in_real_output(Path(name).resolve())

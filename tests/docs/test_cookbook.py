"""The cookbook's recipes print what it shows. They run as one check, which takes a twentieth of the time.

`python -m tests.docs.test_cookbook` puts the real output in place of any that differs.
"""

import io
import re
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import pytest

from tests.docs.manual import fences_of, run_page
from tests.helpers import ROOT
from tgfd_spark.cli import main

PAGE = ROOT / "docs/cookbook.md"


def shown_outputs():
    return [fence for fence in fences_of(PAGE) if fence.language == "text"]


def real_outputs():
    """What the terminal says about each recipe's rule, in the page's order."""
    list(run_page(PAGE))  # writes the graph
    recipes = [fence.text.removeprefix("rules:\n") for fence in fences_of(PAGE) if fence.language == "yaml"]
    Path("rules.yaml").write_text("rules:\n" + "".join(recipes), encoding="utf-8")
    terminal = io.StringIO()
    with redirect_stdout(terminal):
        assert main(["check", "rules.yaml", "shop", "--out", "out"]) == 1
    outputs = re.findall(r"^\w+:\n(?:  .*\n)+", terminal.getvalue(), re.MULTILINE)
    assert len(outputs) == len(recipes), terminal.getvalue()
    return outputs


@pytest.mark.slow
def test_each_recipe_prints_what_is_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert real_outputs() == [fence.text for fence in shown_outputs()]


def put_in_real_output():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        outputs = real_outputs()
    text = PAGE.read_text(encoding="utf-8")
    for fence, real in reversed(list(zip(shown_outputs(), outputs, strict=True))):
        text = text[: fence.start] + real + text[fence.start + len(fence.text) :]
    PAGE.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    put_in_real_output()

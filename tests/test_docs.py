"""Runs the examples in the README and the docs."""

import re

import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT
from tgfd_spark.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    fence = rf"^```{language}\n(.*?)^```"
    found = [(page.name, block) for page in PAGES for block in re.findall(fence, page.read_text(), re.M | re.S)]
    return [pytest.param(block, id=name) for name, block in found]


@pytest.mark.parametrize("block", blocks("yaml"))
def test_rule_files_load(block, tmp_path):
    (tmp_path / "rules.yaml").write_text(block)
    assert tgfd.load_rules(tmp_path / "rules.yaml")


@pytest.mark.parametrize("block", blocks("python"))
def test_python_runs_beside_the_demo(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["demo"])
    names = {}
    exec(block, names)
    assert names["result"].summary["status"] == "failed"


def test_the_readme_shows_what_the_demo_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["demo"])
    shown = re.search(r"^```text\n(.*?)^```", PAGES[0].read_text(), re.M | re.S)[1]
    assert set(shown.split("\n")) <= set(capsys.readouterr().out.split("\n"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []

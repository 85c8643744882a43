"""Runs the notebooks on real Spark, cell by cell, as a notebook would: with a `spark`, and showing last expressions."""

import ast
import re
import tempfile
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.helpers import ROOT

NOTEBOOKS = ROOT / "notebooks"


def run_cell(cell, notebook, variables):
    """Gives what the cell's last expression shows, if it ends with one."""
    statements = ast.parse(cell).body
    is_text = "# MAGIC %md" in cell
    assert is_text != bool(statements), "a cell holds either text or code"
    if not statements or not isinstance(statements[-1], ast.Expr):
        exec(compile(cell, notebook, "exec"), variables)
        return ""
    *before, last = statements
    exec(compile(ast.Module(before, []), notebook, "exec"), variables)
    value = eval(compile(ast.Expression(last.value), notebook, "eval"), variables)
    return value._repr_html_() if hasattr(value, "_repr_html_") else repr(value)


@pytest.fixture
def run_notebook(classic, tmp_path, monkeypatch):
    """Gives a notebook's variables, and all that its cells showed."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(notebook):
        source = (NOTEBOOKS / notebook).read_text()
        assert source.startswith("# Databricks notebook source\n")
        variables = {"spark": classic}
        settings_before = classic.conf.getAll
        shown = [run_cell(cell, notebook, variables) for cell in source.split("\n# COMMAND ----------\n")]
        assert variables["spark"] is classic
        assert classic.conf.getAll == settings_before
        return variables, "\n".join(shown)

    return run


def test_the_tour_finds_what_it_says(run_notebook):
    variables, shown = run_notebook("1_tour.py")
    assert variables["result"].summary.to_pandas().status.tolist() == ["failed", "warned"]
    assert "route:JFK-EGE" in shown
    assert "blip or minority" in shown

    suspects = variables["suspects"]
    lost_miles = suspects[suspects.attribute == "miles"]
    assert set(lost_miles.id) == {"route:EWR-EGE", "route:JFK-EGE"}
    assert lost_miles.confidence.max() < 0.5
    likely = suspects[suspects.confidence >= 0.5]
    assert set(zip(likely.id, likely.suggested, strict=True)) == {("flight:AA145", "1725"), ("flight:AA543", "1729")}

    with open(f"{variables['folder']}/out/report.html", encoding="utf-8") as report:
        assert "route:JFK-EGE" in report.read()


def test_the_reasoning_gives_the_answers_that_it_describes(run_notebook):
    variables, _ = run_notebook("2_reasoning.py")
    assert [conflict.gaps for conflict in variables["clash"].conflicts] == ["30..120 minutes"]
    assert variables["mended"].conflicts == []
    assert variables["yes"].verdict == "yes"
    assert variables["no"].verdict == "no"
    assert variables["needed"] == variables["known"]
    failed = [rule["name"] for rule in variables["result"].summary["rules"] if rule["status"] == "failed"]
    assert failed == ["sector_is_stable_for_two_weeks"]


def test_balancing_evens_the_load(run_notebook):
    variables, shown = run_notebook("3_balancing.py")
    largest_over_mean = variables["loads"].max() / variables["loads"].mean()
    assert largest_over_mean.actual < 1.3
    assert largest_over_mean.estimated_unbalanced > 2.5
    assert "city:0: about" in shown
    assert "with every job left at home" in shown


def test_the_databricks_install_has_every_dependency_but_the_runtimes_own():
    commands = re.findall(r"^%pip install (.*)", (ROOT / "docs/notebooks.md").read_text(), re.M)
    [others] = [command for command in commands if "--no-deps" not in command]
    installed = {Requirement(word.strip('"')).name for word in others.split()}
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    left_out = {Requirement(dependency).name for dependency in declared} - installed
    assert left_out == {"pyspark", "pysail", "numpy", "pandas", "pyarrow"}

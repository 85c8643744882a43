"""Exit status 1 means that a rule failed, whatever happens to the output."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import PEOPLE, STEADY, csv_graph, write
from tgfd_spark.cli import main

NOT_UTF8 = os.fsdecode(b"caf\xe9")


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rules.yaml", STEADY)
    csv_graph(tmp_path / "graph")


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:  # closing it flushes it, as Python does at exit
        yield pipe


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("check rules.yaml graph --out out --exit-zero", 0),
        ("check rules.yaml graph --out out --json", 1),
        ("lint rules.yaml", 0),
        ("lint nothing.yaml --json", 2),
    ],
)
def test_a_closed_pipe_keeps_the_runs_own_status(closed_pipe, monkeypatch, command, status):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", closed_pipe)
        assert main(command.split()) == status


def test_a_closed_pipe_for_the_log_does_not_stop_the_run(closed_pipe, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", closed_pipe)
        assert main(["implies", "rules.yaml", "rules.yaml", "--verbose"]) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    ("command", "status", "errors"),
    [
        ("cover rules.yaml >/dev/full", 3, "error: cannot write to standard output: No space left on device\n"),
        ("lint rules.yaml >&-", 2, "error: standard output is closed; to discard it, send it to /dev/null\n"),
        ("lint nothing.yaml 2>&-", 2, ""),
        ("lint nothing.yaml 2>/dev/full", 2, ""),
    ],
)
def test_a_stream_that_is_full_or_closed(command, status, errors):
    run = subprocess.run(["sh", "-c", f'"$0" -m tgfd_spark {command}', sys.executable], capture_output=True, text=True)
    assert (run.returncode, run.stdout, run.stderr) == (status, "", errors)


def test_what_the_output_cannot_encode_is_escaped(monkeypatch):
    csv_graph(Path("graph"), PEOPLE.replace("1971", "é"))
    ascii_only = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", ascii_only)
        assert main(["check", "rules.yaml", "graph", "--out", "out"]) == 1
    assert b"p.born is '\\xe9'" in ascii_only.buffer.getvalue()
    assert ascii_only.errors == "strict"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize(
    "command",
    [
        f"check rules.yaml {NOT_UTF8} --out out",
        f"check rules.yaml graph --out {NOT_UTF8}",
        f"check rules.yaml graph --out out --junit {NOT_UTF8}",
        f"inspect graph --work-dir {NOT_UTF8}",
        f"ingest graph --out {NOT_UTF8}",
        "ingest exports --out out",
        f"generate --out {NOT_UTF8}",
    ],
    ids=ascii,
)
def test_a_path_that_is_not_utf8_is_named(command, capsys):
    write(Path("exports", f"{NOT_UTF8}.csv"), PEOPLE)
    assert main([*command.split(), "--quiet"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "caf\\xe9" in line
    assert "is not UTF-8" in line


@pytest.mark.parametrize("options", [[], ["--verbose"]])
def test_a_fault_of_ours_is_status_3_with_a_traceback_on_request(options, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.BytesIO())  # printing text to it is a TypeError
        assert main(["lint", "rules.yaml", *options]) == 3
    errors = capsys.readouterr().err
    assert errors.splitlines()[-1].startswith("error: TypeError(")
    assert ("Traceback" in errors) == bool(options)

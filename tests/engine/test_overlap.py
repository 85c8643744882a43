"""Nothing is written into the graph that is being read."""

from pathlib import Path

import pytest

import tgfd_spark as tgfd
from tests.helpers import STEADY, write, write_snapshot
from tgfd_spark import InputError
from tgfd_spark.cli import main
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.overlap import is_inside, protect_graph, refuse_output_in_graph

REFUSAL = "this is in the graph that is being read"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """`graph`, whose edges are a link to `elsewhere`, and `link`, which leads to its vertices."""
    monkeypatch.chdir(tmp_path)
    write(Path("rules.yaml"), STEADY)
    write_snapshot(Path("graph"), 1, [{"id": "a", "label": "person", "born": 1970}])
    Path("graph/edges").rename("elsewhere")
    Path("graph/edges").symlink_to("../elsewhere")
    Path("link").symlink_to("graph/vertices")
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [
        "check rules.yaml graph --out graph",
        "check rules.yaml graph/ --out graph/out --incremental",
        "check rules.yaml graph --out new/../graph/vertices/t=2",
        "check rules.yaml graph --out link/out",
        "check rules.yaml graph --out elsewhere/out",
        "check rules.yaml graph --out file://{folder}/graph/out",
        "check rules.yaml file:{folder}/graph --out graph/out",
        "check rules.yaml graph --out out --work-dir graph/vertices",
        "check rules.yaml graph --out out --junit link/results.xml",
        "pairs rules.yaml graph --rule steady --out graph/out",
        "suspects rules.yaml graph --out graph/out",
        "repair rules.yaml graph --out graph/out",
        "discover graph --out graph/found.yaml",
        "inspect graph --work-dir link",
    ],
)
def test_commands_refuse_and_write_nothing(folder, command, capsys):
    before = set(folder.rglob("*"))
    assert main([word.format(folder=folder) for word in command.split()]) == 2
    assert REFUSAL in capsys.readouterr().err
    assert set(folder.rglob("*")) == before


def test_the_python_functions_refuse_too(folder, embedded, monkeypatch):
    graph = tgfd.TemporalGraph.read(embedded, "graph")
    rule = tgfd.Rule.parse(STEADY)
    result = tgfd.check(graph, rule)
    before = set(folder.rglob("*"))
    monkeypatch.chdir("graph")  # the graph's own path was relative to another folder
    with pytest.raises(InputError, match=REFUSAL):
        result.write("out")
    with pytest.raises(InputError, match=REFUSAL):
        tgfd.check(graph, rule, incremental="out")
    with pytest.raises(InputError, match=REFUSAL):
        tgfd.check(graph, rule, work_dir="vertices")
    assert set(folder.rglob("*")) == before


def test_a_neighbour_and_work_files_beside_the_tables_are_allowed(folder):
    assert main(["check", "rules.yaml", "graph", "--out", "graph-out", "--work-dir", "graph"]) == 0


@pytest.mark.parametrize(
    ("path", "is_in_graph"),
    [
        ("s3://lake/graph", True),
        ("S3A://lake//graph/out/", True),
        ("s3://lake/other/../graph/out", True),
        ("s3://lake/graph2", False),
        ("s3://pond/graph/out", False),
        ("gs://lake/graph/out", False),
        ("/lake/graph/out", False),
    ],
)
def test_object_store_urls(path, is_in_graph):
    assert is_inside(path, "s3a://lake/graph/") == is_in_graph


def test_a_relative_path_is_the_servers(connect, connect_server):
    runtime = Runtime(connect)
    protect_graph(runtime, f"{connect_server[1]}/a [b]")
    refuse_output_in_graph(runtime, "out")
    with pytest.raises(InputError, match=REFUSAL):
        refuse_output_in_graph(runtime, "a [b]/out")

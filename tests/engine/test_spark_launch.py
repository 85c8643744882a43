"""The ways in which the command line gets a real Spark."""

import json

import pytest

from tests.helpers import QUICK_JVM, ROOT, STEADY, csv_graph, run_tgfd, write
from tgfd_spark.engine.classic import graphframes_package
from tgfd_spark.engine.classic_settings import laptop_settings, read_properties


@pytest.fixture
def inputs(tmp_path):
    return write(tmp_path / "rules.yaml", STEADY), csv_graph(tmp_path / "graph")


def test_without_the_jar_the_default_falls_back_and_motif_fails(java, inputs, tmp_path):
    # Ivy with an empty cache, and only an empty folder to look in.
    pattern = f"{tmp_path}/none/[artifact].[ext]"
    resolvers = f'<resolvers><filesystem name="none"><artifact pattern="{pattern}"/></filesystem></resolvers>'
    ivy = write(tmp_path / "ivy.xml", f'<ivysettings><settings defaultResolver="none"/>{resolvers}</ivysettings>')
    settings = f"jars.ivySettings {ivy}", f"jars.ivy {tmp_path}/ivy", f"driver.extraJavaOptions {QUICK_JVM}"
    write(tmp_path / "spark-defaults.conf", "".join(f"spark.{line}\n" for line in settings))
    options = ["explain", *inputs, "--engine", "spark", "--json", "-q"]
    run = run_tgfd(*options, SPARK_CONF_DIR=str(tmp_path))
    assert (run.returncode, json.loads(run.stdout)["matcher"]) == (0, "join")
    assert run.stderr.startswith("warning: the GraphFrames jar")
    assert run.stderr.count("\n") == 1
    run = run_tgfd(*options, "--matcher", "motif", SPARK_CONF_DIR=str(tmp_path))
    assert run.returncode == 3
    assert graphframes_package() in run.stderr


def test_laptop_conf_has_the_settings_that_the_command_applies():
    in_file = read_properties(ROOT / "conf/laptop.conf")
    applied = laptop_settings()
    # The command fetches the jar by itself, and Spark's default master is the same.
    del in_file["spark.jars.packages"], in_file["spark.master"]
    assert in_file.keys() == applied.keys()
    # The command fits these three to the machine.
    assert in_file["spark.driver.extraJavaOptions"] in applied["spark.driver.extraJavaOptions"]
    for key in in_file.keys() - {
        "spark.driver.memory",
        "spark.sql.shuffle.partitions",
        "spark.driver.extraJavaOptions",
    }:
        assert in_file[key] == applied[key], key


def test_with_connect_paths_are_the_servers(connect_server, tmp_path):
    address, home = connect_server
    write(home / "rules.yaml", STEADY)
    csv_graph(home / "graph")
    run = run_tgfd("check", "rules.yaml", "graph", "--out", "out", "--engine", address, "-q", cwd=tmp_path)
    assert (run.returncode, run.stderr) == (1, "")
    assert json.loads((home / "out/summary.json").read_text())["rules"][0]["violating_pairs"] == 1
    assert sorted(path.name for path in (home / "out").iterdir()) == ["report.html", "summary.json", "violations"]
    assert not list(tmp_path.iterdir())

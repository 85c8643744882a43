"""`tgfd generate`, and the benchmark that runs on its graphs."""

import signal
import subprocess
import sys
import time

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import ROOT, clean_environment
from tgfd_spark.cli import main


def generated(folder, options=""):
    assert main(["generate", "--out", str(folder), "--vertices", "2000", "--snapshots", "4", *options.split()]) == 0
    return folder


def rows(folder, table, t):
    stored = pq.ParquetFile(folder / table / f"t={t}/part-00000.parquet").read()
    return [tuple(row.values()) for row in stored.to_pylist()]


def status_of(spark, folder):
    graph = tgfd.TemporalGraph.read(spark, folder)
    return tgfd.check(graph, tgfd.load_rules(folder / "rules.yaml")).summary["status"]


def test_a_seed_fixes_the_graph(tmp_path):
    first = generated(tmp_path / "first", "--seed 1")
    again = generated(tmp_path / "again", "--seed 1")
    other = generated(tmp_path / "other", "--seed 2")
    for table in ("vertices", "edges"):
        assert rows(first, table, 4) == rows(again, table, 4)
        assert rows(first, table, 4) != rows(other, table, 4)


def test_a_seed_fixes_a_skewed_graph_in_every_process(tmp_path):
    """Each process orders a set of texts in its own way. These two hash seeds give different orders."""
    for hash_seed in ("0", "2"):
        command = [sys.executable, "-m", "tgfd_spark", "generate", "--out", tmp_path / hash_seed]
        options = ["--vertices=500", "--snapshots=1", "--skew=30%"]
        subprocess.run([*command, *options], check=True, env=clean_environment(PYTHONHASHSEED=hash_seed))
    assert rows(tmp_path / "0", "edges", 1) == rows(tmp_path / "2", "edges", 1)


def test_size_change_rate_and_mix(tmp_path):
    graph = generated(tmp_path / "g", "--edges 5k --change-rate 10% --change-mix 20,50,30 --error-rate 0")
    old_vertices = set(rows(graph, "vertices", 1))
    new_vertices = set(rows(graph, "vertices", 2))
    old_edges = set(rows(graph, "edges", 1))
    new_edges = set(rows(graph, "edges", 2))
    assert len(old_vertices) == 2000
    assert len(old_edges) == len(rows(graph, "edges", 1)) == 5000
    assert len(new_vertices - old_vertices) == pytest.approx(100, rel=0.08)
    assert len(old_edges - new_edges) == pytest.approx(250, rel=0.08)
    assert len(new_edges - old_edges) == pytest.approx(150, rel=0.08)
    ids = {id_ for id_, *_ in new_vertices}
    assert all(src in ids and dst in ids for src, dst, _ in new_edges)
    assert rows(graph, "edges", 1) != sorted(rows(graph, "edges", 1))


def test_skew(tmp_path):
    graph = generated(tmp_path / "g", "--skew 40%")
    homes = [dst for _, dst, label in rows(graph, "edges", 4) if label == "lives_in"]
    assert homes.count("city:0") / len(homes) == pytest.approx(0.4, abs=0.06)


def test_without_errors_rules_of_every_size_pass(embedded, tmp_path):
    graph = generated(tmp_path / "g", "--error-rate 0 --rule-edges 1..10 --rules 12 --skew 10%")
    rules = tgfd.load_rules(graph / "rules.yaml")
    assert [len(rule.match.edges) for rule in rules] == [*range(1, 11), 1, 2]
    assert status_of(embedded, graph) == "passed"


def test_the_ground_truth_is_exactly_what_was_injected(embedded, tmp_path):
    clean = generated(tmp_path / "clean", "--error-rate 0")
    dirty = generated(tmp_path / "dirty")
    names = pq.read_schema(dirty / "vertices/t=1/part-00000.parquet").names
    differences = set()
    for t in range(1, 5):
        for row, clean_row in zip(rows(dirty, "vertices", t), rows(clean, "vertices", t), strict=True):
            for name, value, correct in zip(names, row, clean_row, strict=True):
                if value != correct:
                    differences.add((t, row[0], name, str(value), str(correct)))
    assert differences == {tuple(row.values()) for row in pq.read_table(dirty / "errors").to_pylist()}
    assert sum(attribute == "birthday" for _, _, attribute, _, _ in differences) == 27
    assert status_of(embedded, dirty) == "failed"


def test_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "mine.txt").write_text("mine")
    assert main(["generate", "--out", str(tmp_path)]) == 2
    assert "new or empty folder" in capsys.readouterr().err


def test_a_run_that_fails_takes_back_only_what_it_wrote(tmp_path, capsys):
    in_the_way = tmp_path / "edges/t=3/part-00000.parquet"
    in_the_way.mkdir(parents=True)
    (in_the_way / "mine").mkdir()
    assert main(["generate", "--out", str(tmp_path), "--vertices", "100"]) == 2
    assert "cannot write there" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
    assert (in_the_way / "mine").is_dir()


def test_an_interrupted_run_leaves_no_folder(tmp_path):
    out = tmp_path / "graph"
    command = [sys.executable, "-m", "tgfd_spark", "generate", "--out", out, "--vertices=1000", "--snapshots=10000"]
    with subprocess.Popen(command, env=clean_environment()) as process:
        while process.poll() is None and not (out / "edges/t=2").exists():
            time.sleep(0.01)
        assert process.poll() is None
        process.send_signal(signal.SIGTERM)
    assert not out.exists()


@pytest.mark.parametrize(
    "option", ["--vertices 5", "--skew 2", "--change-mix 1,2", "--rule-edges 11", "--rule-edges 3..2"]
)
def test_bad_options(option, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        generated(tmp_path / "g", option)


def test_the_benchmark_runs_and_its_baseline_agrees(tmp_path):
    command = [sys.executable, ROOT / "scripts/benchmarks", "embedded", "--scale", "0.002", "--folder", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert run.returncode == 0, run.stderr
    assert "DuckDB SQL / embedded" in run.stdout

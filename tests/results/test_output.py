import json
import os
import signal
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import PEOPLE, STEADY, clean_environment, csv_graph, run_tgfd, write
from tgfd_spark.engine.runtime import Runtime
from tgfd_spark.engine.storage.server import ServerStorage
from tgfd_spark.results.output import OutputFolder

ALONE = "{name: alone, match: (p:person), then: [p.born < 1980]}"


def checked(spark, folder, vertices=PEOPLE, rule=STEADY):
    return tgfd.check(
        tgfd.TemporalGraph.read(spark, csv_graph(folder, vertices, "t,src,dst,label\n")), tgfd.Rule.parse(rule)
    )


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def partitions(out):
    return sorted(path.name for path in (out / "violations").glob("t=*"))


def test_layout_of_a_result_with_timestamps(spark, tmp_path):
    vertices = PEOPLE.replace("\n1,", "\n2024-01-01T00:30:00+01:00,").replace("\n2,", "\n2024-01-01 10:00:00.5,")
    result = checked(spark, tmp_path / "g", vertices, STEADY.replace(": 1", ": 1 day"))
    result.write(tmp_path / "out")
    assert sorted(os.listdir(tmp_path / "out")) == ["report.html", "summary.json", "violations"]
    assert json.loads((tmp_path / "out/summary.json").read_text()) == result.summary
    assert partitions(tmp_path / "out") == ["t=2024-01-01 10%3A00%3A00.5"]
    [file] = (tmp_path / "out").rglob("*.parquet")
    [row] = pq.ParquetFile(file).read().to_pylist()
    assert list(row) == ["rule", "match", "values", "conflicts", "other_t", "other_match", "other_values"]
    assert row["other_t"].isoformat() == "2023-12-31T23:30:00+00:00"


def test_a_new_result_replaces_only_our_files(embedded, tmp_path):
    out = tmp_path / "out"
    checked(embedded, tmp_path / "g", PEOPLE + "3,a,person,1999\n").write(out)
    users = dict.fromkeys(("notes.txt", "violations/t=3/_notes.txt", "_tgfd/mine.txt"), b"mine")
    for name, content in users.items():
        write(out / name, content)
    checked(embedded, tmp_path / "g", PEOPLE.replace("1971", "1970")).write(out)
    assert users.items() <= contents(out).items()
    assert "The rule passed" in " ".join((out / "report.html").read_text().split())
    assert partitions(out) == ["t=1", "t=3"]
    empty = pq.read_table(out / "violations")
    assert (empty.num_rows, len(empty.columns)) == (0, 8)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("out/summary.json", '{"sales": 3}', "not written by tgfd"),
        ("out/summary.json", '{"format": 2, "rules": []}', "from a newer tgfd"),
        ("out/violations", "a file", "not written by tgfd"),
        ("out", "a file", "cannot be used as the output folder"),
    ],
)
def test_what_is_not_ours_is_not_overwritten(embedded, name, content, message, tmp_path):
    write(tmp_path / name, content)
    with pytest.raises(tgfd.InputError, match=message):
        checked(embedded, tmp_path / "g").write(tmp_path / "out")
    assert (tmp_path / name).read_text() == content


@pytest.mark.parametrize(
    ("name", "content"),
    [("report.html", "<!DOCTYPE html>" + "<p>Sales</p>" * 9), ("report.html", ""), ("report.html/a.txt", "a")],
    ids=["page", "empty", "folder"],
)
def test_a_report_of_the_users_stays(embedded, name, content, tmp_path, caplog):
    mine = write(tmp_path / "out" / name, content)
    checked(embedded, tmp_path / "g", rule=ALONE).write(tmp_path / "out")
    assert mine.read_text() == content
    assert (tmp_path / "out/summary.json").exists()
    assert "report.html was not written by tgfd, and stays" in caplog.text


def test_two_runs_cannot_share_a_folder(embedded, tmp_path):
    result = checked(embedded, tmp_path / "g")
    with (
        OutputFolder.open(Runtime(embedded), str(tmp_path / "out")),
        pytest.raises(tgfd.InputError, match="another run"),
    ):
        result.write(tmp_path / "out")


# Runs the command line, and kills it for real just before the nth call of a function.
KILLER = """
import os, signal, sys
from tgfd_spark.cli import main
name = sys.argv[1]
left = int(sys.argv[2])
def watch(frame, event, _):
    global left
    if event == "call" and frame.f_code.co_qualname == name:
        left -= 1
        if not left:
            os.kill(os.getpid(), signal.SIGKILL)
import pyspark.sql.connect.session
sys.setprofile(watch)
main(sys.argv[3:])
"""


@pytest.mark.parametrize(
    ("function", "call", "old_result_stands"),
    [("ArrowStorage.write", 2, True), ("ArrowStorage.move", 4, False)],
)
def test_a_killed_run_never_leaves_a_wrong_summary(embedded, function, call, old_result_stands, tmp_path):
    out = tmp_path / "out"
    rules = write(tmp_path / "r.yaml", STEADY)
    checked(embedded, tmp_path / "g").write(out)
    old = contents(out)
    graph = csv_graph(tmp_path / "g", PEOPLE + "3,a,person,1999\n")
    command = [sys.executable, "-c", KILLER, function, str(call), "check", rules, graph, "--out", out]
    assert subprocess.run(command, env=clean_environment()).returncode == -signal.SIGKILL
    if old_result_stands:
        assert old.items() <= contents(out).items()
    else:
        assert not (out / "summary.json").exists()
    assert run_tgfd("check", rules, graph, "--out", out).returncode == 1
    assert pq.read_table(out / "violations").num_rows == 2
    assert not [name for name in contents(out) if not name.startswith(("violations/", "summary.json", "report.html"))]


def test_publishing_on_a_server_whose_files_are_out_of_reach(connect, tmp_path):
    def publish(result):
        runtime = Runtime(connect)
        output = OutputFolder(runtime, ServerStorage(runtime), f"file:{tmp_path}/out", "out")
        with runtime.working():
            output.check_replaceable("violations", with_summary=True)
            result._checked.publish(output)
        assert json.loads((tmp_path / "out/summary.json").read_text()) == result.summary
        assert f": {result.summary['status']}</title>" in (tmp_path / "out/report.html").read_text()
        return partitions(tmp_path / "out"), pq.read_table(tmp_path / "out/violations").num_rows

    failing = checked(connect, tmp_path / "g")
    assert publish(failing) == (["t=2"], 1)
    assert publish(checked(connect, tmp_path / "g", rule=STEADY.replace("p.born", "p.label"))) == (["t=1"], 0)
    write(tmp_path / "out/violations/notes.txt", "mine")
    with pytest.raises(tgfd.InputError, match=r"notes\.txt: not written by tgfd"):
        publish(failing)

"""Kills, full disks and second runs."""

import json
import shutil
import signal
import subprocess
import sys
import threading

import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.checking.incremental.nightly import Nightly, steady
from tests.helpers import STEADY, clean_environment, figures, write
from tgfd_spark.engine.storage import ArrowStorage
from tgfd_spark.engine.storage.locking import Lease

CHANGES = ("ArrowStorage.move", "ArrowStorage.delete", "ArrowStorage.write")


def assert_summary_describes_rows(out):
    if (out / "summary.json").exists():
        summary = json.loads((out / "summary.json").read_text())
        files = []
        for t in range(1, summary["snapshots"] + 1):
            files += (out / f"violations/t={t}").glob("*")
        assert sum(pq.read_metadata(file).num_rows for file in files) >= summary["rules"][0]["violating_matches"]


@pytest.mark.parametrize(("t", "summary_stays"), [(3, True), (2, False)], ids=["a new night", "a rewritten night"])
def test_the_next_run_recovers_from_every_state_that_a_kill_can_leave(embedded, t, summary_stays, tmp_path):
    """A kill leaves the folder as it is at that moment, so it is copied before each change to it."""
    nightly = Nightly(embedded, tmp_path).births([1970, 1971])
    moments = {}
    nightly.run(steady())

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_qualname in CHANGES:
            names = frozenset(path for path in nightly.out.rglob("*.*") if "work-" not in str(path))
            if names not in moments:
                moments[names] = shutil.copytree(nightly.out, tmp_path / f"moment{len(moments)}")

    nightly.births([1999], first=t)
    sys.setprofile(watch)
    try:
        expected = nightly.run(steady())
    finally:
        sys.setprofile(None)
    assert all((out / "summary.json").exists() for out in moments.values()) == summary_stays
    assert len(moments) >= 5
    for out in moments.values():
        nightly.out = out
        assert_summary_describes_rows(nightly.out)
        assert figures(nightly.run(steady())) == figures(expected)
        assert pq.read_table(nightly.out / "violations").num_rows == t - 1
        assert [path.name for path in (nightly.out / "_tgfd").iterdir()] == ["state"]
        assert len(list((nightly.out / "_tgfd/state").iterdir())) == 2


# Runs the command line until it is about to publish. Then it is killed, or its files can grow no more.
STRICKEN = """
import os, resource, signal, sys
import pyspark.sql.connect.session
from tgfd_spark.cli import main
def watch(frame, event, _):
    if event == "call" and frame.f_code.co_qualname == "OutputFolder.swap":
        if sys.argv[1] == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
sys.setprofile(watch)
sys.exit(main(sys.argv[2:]))
"""


@pytest.mark.parametrize(("blow", "status"), [("kill", -signal.SIGKILL), ("full", 3)])
def test_the_previous_result_stays_whole(embedded, blow, status, tmp_path):
    def result():
        return {path: path.read_bytes() for path in nightly.out.rglob("*.*") if "_tgfd" not in path.parts}

    nightly = Nightly(embedded, tmp_path).births([1970, 1971])
    nightly.run(steady())
    before = result()
    arguments = ["check", write(tmp_path / "r.yaml", STEADY), nightly.births([1999], first=2).graph, "--incremental"]
    command = [sys.executable, "-c", STRICKEN, blow, *arguments, "--out", nightly.out]
    stricken = subprocess.run(command, env=clean_environment(), capture_output=True, text=True)
    assert stricken.returncode == status
    assert "Traceback" not in stricken.stderr
    assert result() == before
    assert nightly.agreeing(steady()).violations.first()["values"]["p.born"] == "1999"


def lease(folder):
    return Lease(ArrowStorage(str(folder)), str(folder / "lock"), "out", beat_seconds=0.05)


def test_a_lease_keeps_a_second_run_out_until_it_ends(tmp_path):
    with lease(tmp_path) as first:
        with pytest.raises(tgfd.InputError, match="another run is writing"):
            lease(tmp_path).__enter__()
        first.check()
    with lease(tmp_path) as second:
        second.check()
    assert list(tmp_path.iterdir()) == []


def test_a_lease_that_stands_still_is_taken_over_and_its_holder_told(tmp_path):
    stalled = lease(tmp_path)
    stalled._heart = threading.Thread()
    with stalled, lease(tmp_path) as successor:
        successor.check()
        with pytest.raises(tgfd.EngineError, match="another took the folder over"):
            stalled.check()

"""What the script that writes the samples and the tests that read them agree on."""

import os
import shutil
from pathlib import Path

from tests.releases.interface import run

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/interface.json"))

NIGHTS = [f"2024-03-0{day}" for day in range(1, 7)]
DELETED_NIGHTS = NIGHTS[:2]
STORED_NIGHTS = NIGHTS[:4]
NEXT_NIGHTS = NIGHTS[4:]

# A nightly state notices a change by the times of files, which Git does not keep. So every file gets this one.
_FILE_TIME = 1_710_000_000


def set_file_times(folder):
    for path in folder.rglob("*"):
        os.utime(path, (_FILE_TIME, _FILE_TIME))


def copy_of(release, target):
    shutil.copytree(HERE / release, target, dirs_exist_ok=True)
    set_file_times(target)
    return target


def append_night(night):
    """Adds one snapshot to `nightly/graph`. Like `check_night`, it runs in a release's folder."""
    tables = ["inputs/tables", "--mapping", "inputs/mapping.yaml"]
    status, reply = run("ingest", *tables, "--since", night, "--until", night, "--append", "--out", "nightly/graph")
    assert status == 0, reply


def check_night():
    """Returns the summary."""
    status, summary = run("check", "inputs/rules.yaml", "nightly/graph", "--out", "nightly/result", "--incremental")
    assert status in (0, 1), summary
    return summary

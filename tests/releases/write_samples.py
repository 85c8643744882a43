"""Writes what the imported release stores to a folder that holds only `inputs/`. See README.md."""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import tgfd_spark as tgfd
from tests.releases import interface, samples
from tests.releases.interface import run

COMMAND_LINES = [
    "ingest inputs/tables --mapping inputs/mapping.yaml --out graph",
    "check inputs/rules.yaml graph --out result",
    "suspects inputs/rules.yaml graph --out suspects",
    "repair inputs/rules.yaml graph --out repaired",
    "implies inputs/rules.yaml inputs/candidates.yaml --out counterexamples",
]


def write_json(path, document):
    Path(path).write_text(json.dumps(document, indent=1) + "\n")


def write_outputs():
    for line in COMMAND_LINES:
        status, reply = run(*line.split())
        assert status in (0, 1), reply


def write_rule_file():
    rules = tgfd.load_rules("inputs/rules.yaml")
    Path("printed_rules.yaml").write_text(tgfd.dump_rules(rules), encoding="utf-8")
    write_json("fingerprints.json", {rule.name: rule.fingerprint for rule in rules})


def delete_snapshots(nights):
    for night in nights:
        shutil.rmtree(f"nightly/graph/vertices/t={night}")
        shutil.rmtree(f"nightly/graph/edges/t={night}")


def write_nightly_state():
    for night in samples.STORED_NIGHTS:
        if night == samples.STORED_NIGHTS[-1]:
            delete_snapshots(samples.DELETED_NIGHTS)
        samples.append_night(night)
        samples.set_file_times(Path("nightly/graph"))
        samples.check_night()


def write_interface(folder):
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        shutil.copytree(folder, "copy")
        values = interface.returned_values(tgfd.session(), folder, Path(scratch))
        returned = {name: interface.members(value) for name, value in values.items()}
        with chdir("copy"):
            replies = interface.replies()
    described = {
        "names": tgfd.__all__,
        "signatures": interface.signatures(),
        "returned": returned,
        "commands": interface.commands(),
        "replies": replies,
    }
    write_json(folder / "interface.json", described)


def main(folder):
    if [path.name for path in folder.iterdir()] != ["inputs"]:
        sys.exit(f"{folder} must hold inputs/ and nothing else: a release's samples are written once")
    print(f"writing with {Path(tgfd.__file__).parent}")
    with chdir(folder):  # paths stay relative, so that no sample names this machine's folders
        write_outputs()
        write_rule_file()
        write_nightly_state()
    write_interface(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())

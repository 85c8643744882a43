"""What an earlier release stored still opens whole, and can be carried on."""

import json
from collections import Counter
from operator import itemgetter
from pathlib import Path

import pyarrow.parquet as pq

import tgfd_spark as tgfd
from tests.releases.interface import run
from tests.releases.samples import DELETED_NIGHTS, NEXT_NIGHTS, NIGHTS, append_night, check_night

FIGURES = ("name", "fingerprint", "status", "matches", "violating_matches", "violating_pairs")
# A release is free to choose another partner, so the `other_` columns are left out.
VIOLATION = ("rule", "match", "values", "conflicts")


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def rows(folder, columns=None):
    """Counts the rows of a folder of Parquet files, each as the name of its partition and its cells."""
    found = Counter()
    for file in Path(folder).rglob("*.parquet"):
        partition = str(file.parent.relative_to(folder))
        for row in pq.ParquetFile(file).read(columns).to_pylist():
            cells = [(name, as_text(value)) for name, value in row.items() if value is not None]
            found[partition, *sorted(cells)] += 1
    assert found, f"{folder} has no rows"
    return found


def as_text(value):
    if isinstance(value, list):  # a map arrives as a list of pairs, in any order
        return repr(sorted(value))
    return repr(value)


def figures(summary):
    return [itemgetter(*FIGURES)(rule) for rule in summary["rules"]]


def file_names(folder):
    return {path.name for path in Path(folder).rglob("*.parquet")}


def test_rule_files_give_the_same_rules_and_fingerprints(stored):
    rules = tgfd.load_rules("inputs/rules.yaml")
    assert tgfd.load_rules("printed_rules.yaml") == rules
    assert {rule.name: rule.fingerprint for rule in rules} == read_json("fingerprints.json")


def test_the_mapping_gives_the_same_graph_and_may_replace_it(stored):
    vertices = rows("graph/vertices")
    edges = rows("graph/edges")
    tgfd.ingest("inputs/tables", "graph", mapping="inputs/mapping.yaml", replace=True)
    assert rows("graph/vertices") == vertices
    assert rows("graph/edges") == edges


def test_the_graph_gives_the_same_result_which_replaces_the_stored_one(stored):
    summary = read_json("result/summary.json")
    violations = rows("result/violations", VIOLATION)
    old_files = file_names("result")
    Path("result/report.html").write_bytes(Path("result/report.html").read_bytes() + b"<!-- stale -->")

    status, _ = run("check", "inputs/rules.yaml", "graph", "--out", "result")

    assert status == 1
    new_summary = read_json("result/summary.json")
    assert figures(new_summary) == figures(summary)
    assert set(summary) <= set(new_summary)
    assert new_summary["snapshots"] == len(NIGHTS)
    assert rows("result/violations", VIOLATION) == violations
    assert not old_files & file_names("result")
    assert b"<!-- stale -->" not in Path("result/report.html").read_bytes()


def test_new_suspects_replace_the_stored_ones_and_keep_their_columns(stored, embedded):
    before = embedded.read.parquet(str(stored / "suspects/suspects")).dtypes
    certain = ("id", "attribute", "value", "suggested")
    changes = rows("repaired/changes", certain)
    old_files = file_names("suspects")

    status, reply = run("suspects", "inputs/rules.yaml", "graph", "--out", "suspects")

    assert status in (0, 1), reply
    assert not old_files & file_names("suspects")
    assert set(before) <= set(embedded.read.parquet(str(stored / "suspects/suspects")).dtypes)
    birth_years = {change for change in changes if ("attribute", "'born'") in change}
    assert birth_years
    assert birth_years <= set(rows("suspects/suspects", certain))


def test_the_repaired_graph_has_the_violations_that_its_summary_says(stored, embedded):
    graph = tgfd.TemporalGraph.read(embedded, "repaired")
    summary = tgfd.check(graph, tgfd.load_rules("inputs/rules.yaml")).summary
    assert summary["snapshots"] == len(NIGHTS)
    for now, before in zip(summary["rules"], read_json("repaired/summary.json")["rules"], strict=True):
        assert now["violating_matches"] == before["after"]["violating_matches"], now["name"]
        assert now["violating_pairs"] == before["after"]["violating_pairs"], now["name"]


def test_the_counterexample_violates_its_candidate_and_may_be_written_again(stored):
    [folder] = Path("counterexamples").iterdir()
    status, summary = run("check", folder / "candidate.yaml", folder, "--out", "checked")
    assert (status, summary["status"]) == (1, "failed")
    status, reply = run("implies", "inputs/rules.yaml", "inputs/candidates.yaml", "--out", "counterexamples")
    assert (status, reply["status"]) == (1, "failed")


def test_the_next_nights_give_the_batch_result(stored):
    for night in NEXT_NIGHTS:
        append_night(night)
        summary = check_night()
    assert figures(summary) == figures(read_json("result/summary.json"))
    assert rows("nightly/result/violations", VIOLATION) == rows("result/violations", VIOLATION)
    assert summary["snapshots"] == len(NIGHTS)
    assert summary["incremental"]["snapshots_deleted"] == len(DELETED_NIGHTS)
    # The first night after an upgrade may check old snapshots again, but not every night.
    assert summary["incremental"]["snapshots_read"] == 1

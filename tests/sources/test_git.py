"""Files in a Git history."""

import pytest
from dulwich.objects import Blob, Commit, Tree
from dulwich.repo import Repo

import tgfd_spark as tgfd
from tests.sources.ingested import stored

DAY = 86_400


def born(year):
    return f"id,label,born\na,x,{year}\n"


def repository(path, *commits):
    """Each commit is its time in seconds and all its files. Gives their ids."""
    ids = []
    with Repo.init(str(path), mkdir=True) as repo:
        for seconds, files in commits:
            tree = Tree()
            for name, text in files.items():
                blob = Blob.from_string(text.encode())
                repo.object_store.add_object(blob)
                tree.add(name.encode(), 0o100644, blob.id)
            commit = Commit()
            commit.tree = tree.id
            commit.parents = ids[-1:]
            commit.author = commit.committer = b"Ann <ann@example.org>"
            commit.author_time = commit.commit_time = seconds
            commit.author_timezone = commit.commit_timezone = 0
            commit.message = b"Update"
            repo.object_store.add_objects([(tree, None), (commit, None)])
            ids.append(commit.id)
        repo.refs[b"HEAD"] = ids[-1]
    return [id_.decode() for id_ in ids]


def history(folder, path="v.csv", **options):
    tgfd.ingest(path, folder / "graph", git=folder / "repo", replace=True, **options)
    return sorted((row["t"], row["born"]) for row in map(dict, stored(folder / "graph")))


def test_each_commit_that_changes_the_file_is_a_snapshot(tmp_path):
    repository(
        tmp_path / "repo",
        (0, {"README": "soon"}),
        (10, {"v.csv": born(1970)}),
        (20, {"v.csv": born(1971)}),
        (DAY, {"v.csv": born(1971), "README": "done"}),
        (2 * DAY, {"v.csv": born(1970)}),
    )
    assert history(tmp_path) == [("0", "1970"), ("1", "1971"), ("2", "1970")]
    assert history(tmp_path, "*.csv", every="day") == [("1970-01-01", "1971"), ("1970-01-03", "1970")]
    assert history(tmp_path, tmp_path / "repo/v.csv", since=2) == [("2", "1970")]
    with pytest.raises(tgfd.InputError, match=r"no commit has w\.csv"):
        history(tmp_path, "w.csv")


def test_broken_commits_are_named_and_can_be_skipped(tmp_path, caplog):
    contents = [{"v.csv": born(1970)}, {"v.csv": born("1,2")}, {}, {"v.csv": "<html>\n"}, {"v.csv": born(1971)}]
    ids = repository(tmp_path / "repo", *zip([0, 1, 2, 3, DAY], contents, strict=True))
    with pytest.raises(tgfd.InputError) as raised:
        history(tmp_path)
    assert [problem.message[:29] for problem in raised.value.problems] == [
        f"commit {ids[1][:7]}: v.csv:2: 4 ce",
        f"commit {ids[2][:7]}: v.csv is miss",
        f"commit {ids[3][:7]}: v.csv has los",
        "--skip-commit ID leaves one c",
    ]
    assert history(tmp_path, skip_commits=[id_[:7] for id_ in ids[1:4]]) == [("0", "1970"), ("4", "1971")]
    assert history(tmp_path, skip_commits="broken", every="day") == [("1970-01-01", "1970"), ("1970-01-02", "1971")]
    assert f"commit {ids[2][:7]} is left out: v.csv is missing" in caplog.text
    with pytest.raises(tgfd.InputError, match="no commit with this id"):
        history(tmp_path, skip_commits="typo")

"""The commits of a Git repository that change some paths, and the files at one of them."""

from __future__ import annotations

import posixpath
import stat
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import pyarrow as pa
from dulwich.errors import NotGitRepository, NotTreeError
from dulwich.object_store import iter_tree_contents, tree_lookup_path
from dulwich.repo import Repo

from tgfd_spark.engine.storage import Stamp, Storage
from tgfd_spark.errors import InputError
from tgfd_spark.sources.history.versions import Version

_LFS_POINTER = b"version https://git-lfs.github.com/spec/"


class CommitFiles(Storage):
    """The files at one commit. Paths start at the repository's root."""

    def __init__(self, repository: Any, commit: str) -> None:
        self._repository = repository
        self._tree = repository[commit.encode()].tree

    def _entry(self, path: str) -> tuple[int, Any] | None:
        """The mode and the id of a file or a folder."""
        if path in ("", "."):
            return stat.S_IFDIR, self._tree
        try:
            return tree_lookup_path(self._repository.__getitem__, self._tree, posixpath.normpath(path).encode())
        except (KeyError, NotTreeError):
            return None

    def content_id(self, path: str) -> bytes | None:
        """Changes whenever anything at or below `path` does."""
        entry = self._entry(path)
        return None if entry is None else bytes(entry[1])

    def matching(self, path: str) -> list[str]:
        """`path` itself, or the files that it matches as a pattern; none if it is missing."""
        if self.exists(path):
            return [path]
        if not any(sign in path for sign in "*?["):
            return []
        return [file for file in self.files_under("") if fnmatchcase(file, path)]

    def files_under(self, path: str) -> list[str]:
        entry = self._entry(path)
        if entry is None:
            return []
        if not stat.S_ISDIR(entry[0]):
            return [""]
        contents: Any = iter_tree_contents(self._repository.object_store, entry[1])
        return sorted(each.path.decode(errors="replace") for each in contents if stat.S_ISREG(each.mode))

    def stamps_under(self, folder: str) -> dict[str, Stamp]:
        return {name: (self.size(posixpath.join(folder, name)), 0) for name in self.files_under(folder)}

    def exists(self, path: str) -> bool:
        return self._entry(path) is not None

    def _content(self, path: str) -> bytes:
        try:
            content: bytes = self._repository[self.content_id(path)].data
        except KeyError:
            raise OSError("its content is not in this clone; clone without --filter") from None
        if content.startswith(_LFS_POINTER):
            raise OSError("Git holds only a pointer to it, for Git LFS")
        return content

    def size(self, path: str) -> int:
        return len(self._content(path))

    def read(self, path: str, offset: int, length: int) -> bytes:
        return self._content(path)[offset : offset + length]

    def open(self, path: str) -> pa.NativeFile:
        return pa.BufferReader(self._content(path))


class GitHistory:
    def __init__(self, path: str) -> None:
        try:
            self._repository: Any = Repo(path)
            self._head = self._repository.head()
        except (NotGitRepository, OSError):
            raise InputError(f"--git {path}: this is not the top folder of a Git repository; clone it first") from None
        except KeyError:
            raise InputError(f"--git {path}: the repository has no commits") from None

    @property
    def is_shallow(self) -> bool:
        return bool(self._repository.get_shallow())

    def files_at(self, commit: str) -> CommitFiles:
        return CommitFiles(self._repository, commit)

    def _first_parents(self) -> list[Any]:
        """What the checked-out branch held, oldest first. A merged branch counts from its merge on."""
        shallow = self._repository.get_shallow()
        commits = [self._repository[self._head]]
        while commits[-1].parents and commits[-1].id not in shallow:
            commits.append(self._repository[commits[-1].parents[0]])
        return commits[::-1]

    def versions(self, paths: Sequence[str]) -> list[Version]:
        """The commits that change any of `paths`, from the first that has one of them."""
        versions: list[Version] = []
        before: dict[str, bytes | None] = {}
        for commit in self._first_parents():
            commit_id = commit.id.decode()
            files = self.files_at(commit_id)
            contents = {}
            for path in paths:
                contents.update({found: files.content_id(found) for found in files.matching(path)})
            if contents != before:
                versions.append(Version(len(versions), commit_id, commit.commit_time * 1_000_000))
            before = contents
        return versions

import json

import pytest

from tests.releases.samples import HERE, RELEASES, copy_of


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def released(release):
    """The release's `interface.json`."""
    return json.loads((HERE / release / "interface.json").read_text())


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """A copy of the release's samples, which is also the working directory."""
    monkeypatch.chdir(tmp_path)
    return copy_of(release, tmp_path)

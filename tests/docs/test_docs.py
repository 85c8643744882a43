"""The manual is true: its examples print what it shows, and its links and paths lead somewhere."""

import re
import subprocess
import sys

import pytest

import tgfd_spark as tgfd
from tests.docs.manual import NEEDS_JAVA, PAGES, Output, fences_of, run_page
from tests.helpers import QUICK_JVM, ROOT, spark_environment, write
from tgfd_spark.cli.arguments import parser

# The first line of every example that no test runs.
NOT_RUN = {
    "README.md": ["pip install .    # a wheel or a git URL works too"],
    "CONTRIBUTING.md": ["uv sync --all-groups"],
    "docs/accuracy.md": ["uv run python scripts/accuracy suspects"],
    "docs/notebooks.md": ["%pip install --no-deps /Volumes/main/default/tgfd/tgfd_spark-0.1.0-py3-none-any.whl"],
    "docs/performance.md": [
        "uv run python scripts/benchmarks embedded --scale 0.1   # one part, at a tenth of the size"
    ],
    "docs/tutorial.md": ["pip install ."],
}
CONNECT_SERVER_AS_SHOWN = "sc://localhost:15002"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def notes_of(page):
    return [fence.note for fence in fences_of(page) if fence.note]


def assert_as_shown(outputs):
    for output in outputs:
        if not output.is_as_shown:
            assert output.real == output.shown, output.example


@pytest.mark.parametrize("page", [page for page in PAGES if fences_of(page)], ids=name_of)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_as_shown(run_page(page))


@pytest.mark.parametrize("page", [page for page in PAGES if NEEDS_JAVA in notes_of(page)], ids=name_of)
def test_examples_on_spark_print_what_is_shown(page, connect_server, tmp_path, monkeypatch):
    address, _ = connect_server
    environment = spark_environment(
        PYSPARK_SUBMIT_ARGS=f"--driver-memory 1g --driver-java-options '{QUICK_JVM}' pyspark-shell"
    )

    def run_in_own_process(command):
        """A command stops its session, which the other tests of this process share."""
        command = command.replace("tgfd ", '"$PYSPARK_PYTHON" -m tgfd_spark ', 1)
        command = command.replace(CONNECT_SERVER_AS_SHOWN, address)
        done = subprocess.run(["bash", "-c", command], env=environment, capture_output=True, text=True)
        return done.returncode, done.stdout or done.stderr

    monkeypatch.chdir(tmp_path)
    assert_as_shown(run_page(page, run_in_own_process))


@pytest.mark.parametrize(
    ("shown", "is_as_shown"),
    [
        ("a\nb\nc\n", True),
        ("a\n...\n", True),
        ("...\nb\n...\n", True),
        ("a\nb\n", False),
        ("a\nB\nc\n", False),
        ("...\nc\n...\na\n", False),
        ("", False),
    ],
)
def test_only_dots_hide_output(shown, is_as_shown):
    assert Output("example", shown, real="a\nb\nc\n", start=0).is_as_shown == is_as_shown


@pytest.mark.parametrize(
    ("fence", "complaint"),
    [
        ("```sh\ntgfd demo\n```\n", "nothing runs this sh fence"),
        ("```python\nprint(1)\n```\n", "no Output fence"),
        ("```console\n$ tgfd lint nowhere.yaml\n...\n```\n", "cannot read the rule file"),
    ],
)
def test_an_example_cannot_go_unchecked(fence, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match=complaint):
        list(run_page(write(tmp_path / "page.md", fence)))


def test_every_fence_is_seen():
    for page in PAGES:
        fence_lines = re.findall(r"^\s*(?:```|~~~)", page.read_text(encoding="utf-8"), re.MULTILINE)
        assert len(fence_lines) == 2 * len(fences_of(page)), name_of(page)


def test_examples_that_do_not_run_here_are_listed_or_have_a_test_of_their_own():
    all_tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    not_run = {}
    for page in PAGES:
        for fence in fences_of(page):
            if fence.note in (None, NEEDS_JAVA):
                continue
            if fence.note.startswith("tested by "):
                assert f"def {fence.note.removeprefix('tested by ')}(" in all_tests
            else:
                not_run.setdefault(name_of(page), []).append(fence.text.splitlines()[0])
    assert not_run == NOT_RUN


def test_the_files_of_examples_are_named_in_the_text():
    """GitHub does not show a fence's title."""
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        files = {fence.title for fence in fences_of(page)} - {None, "Output"}
        assert [name for name in files if f"`{name}`" not in text] == [], name_of(page)


def headings_of(page):
    """As the anchors that GitHub gives them."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in headings_of(target), link


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_paths_in_the_repository_exist(page):
    in_backticks = r"`((?:tgfd_spark|tests|scripts|jobs|conf|notebooks|docs|\.ci)/[\w./]*)`"
    paths = re.findall(in_backticks, page.read_text(encoding="utf-8"))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_pages_that_other_files_name_exist():
    missing = []
    for folder in ("tgfd_spark", "tests", "scripts", "jobs", "conf", "notebooks"):
        for file in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.conf")]:
            named = re.findall(r"docs/[\w/]+\.md", file.read_text(encoding="utf-8"))
            missing += [(file.name, page) for page in named if not (ROOT / page).exists()]
    assert missing == []


def test_the_overview_of_the_commands_has_every_command():
    page = (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")
    commands = re.findall(r"^    ([a-z]+) ", parser().format_help(), re.MULTILINE)
    assert sorted(re.findall(r"^\| `tgfd (\w+)", page, re.MULTILINE)) == sorted(commands)


def test_the_overview_of_the_api_has_every_public_name():
    page = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert [name for name in tgfd.__all__ if f"`{name}`" not in page] == []


def test_the_built_manual_has_the_generated_references_and_loads_nothing_from_other_hosts(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr

    api = (tmp_path / "reference/python.html").read_text(encoding="utf-8")
    assert [name for name in tgfd.__all__ if f'id="tgfd_spark.{name}"' not in api] == []
    commands = (tmp_path / "reference/commands.html").read_text(encoding="utf-8")
    assert "tgfd check RULES GRAPH --out DIR" in commands
    assert "<code>--min-support N</code>" in commands
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)\b[^>]*="(https?:)?//', page.read_text(encoding="utf-8")), page

"""A long history of small snapshots is read as one file, and written one folder at a time."""

from datetime import date, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tgfd_spark as tgfd
from tests.helpers import STEADY, published, rows_of, write, write_snapshot
from tgfd_spark.engine import partitioned_writing

DAYS = [date(2024, 1, 1) + timedelta(days) for days in range(10)]


@pytest.fixture
def graph_folder(tmp_path):
    """Ann's year of birth is another on every day."""
    for number, day in enumerate(DAYS):
        write_snapshot(tmp_path / "graph", day, [{"id": "ann", "label": "person", "born": 1970 + number}])
    return tmp_path / "graph"


@pytest.fixture
def rules(tmp_path):
    return tgfd.load_rules(write(tmp_path / "rules.yaml", STEADY.replace("within: 1", "within: 1 day")))


@pytest.mark.slow
def test_folders_written_one_at_a_time_are_those_of_the_engine(embedded, graph_folder, rules, monkeypatch, tmp_path):
    result = tgfd.check(tgfd.TemporalGraph.read(embedded, graph_folder), rules)
    result.write(tmp_path / "by_engine")
    monkeypatch.setattr(partitioned_writing, "MOST_OPEN_FOLDERS", 2)
    result.write(tmp_path / "one_at_a_time")
    _, rows = published(tmp_path / "one_at_a_time", pa.date32())
    assert sorted(match[0] for _, match, _, _ in rows) == DAYS[1:]
    assert set(rows) == set(rows_of(result.violations))
    first, second = (next((tmp_path / name).rglob("*.parquet")) for name in ("by_engine", "one_at_a_time"))
    assert pq.read_schema(first) == pq.read_schema(second)


def test_a_damaged_small_file_is_named(embedded, graph_folder, rules):
    path = graph_folder / "vertices" / f"t={DAYS[3]}" / "part.parquet"
    content = path.read_bytes()
    footer_bytes = int.from_bytes(content[-8:-4], "little") + 8
    path.write_bytes(b"PAR1".ljust(len(content) - footer_bytes, b"\xff") + content[-footer_bytes:])
    with pytest.raises(tgfd.TgfdError, match=f"t={DAYS[3]}/part.parquet: the file cannot be read"):
        tgfd.check(tgfd.TemporalGraph.read(embedded, graph_folder), rules)

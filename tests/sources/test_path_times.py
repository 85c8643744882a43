"""Times in the names of files and folders, and what is said about them."""

import logging

import pytest

import tgfd_spark as tgfd
from tests.sources.ingested import ingested, stored

ONE_ROW = "id,label\na,x\n"


def times_of(folder, paths, **options):
    graph = ingested(folder, dict.fromkeys(paths.split(), ONE_ROW), **options)
    return sorted({dict(row)["t"] for row in stored(graph)})


@pytest.mark.parametrize(
    "folder",
    [
        "year=2024/month=01/day=01/hour={}",
        "dt=2024-01-01/hr={}",
        "2024/01/01/{}",
        "dt=2024-01-01-{}",
        "dt=2024-01-01T{}",
        "dt=20240101{}",
    ],
)
def test_hour_folders_are_snapshots(folder, tmp_path):
    paths = " ".join(f"{folder.format(hour)}/part-0.csv" for hour in ("06", "18"))
    assert [time[:16] for time in times_of(tmp_path, paths)] == ["2024-01-01 06:00", "2024-01-01 18:00"]


READ = {
    "months": ("year=2023/month=1/part-0.csv year=2024/month=1/part-0.csv", None, "2023-01-01 2024-01-01"),
    "short names": ("y=2024/m=01/d=01/v.csv y=2024/m=02/d=01/v.csv", None, "2024-01-01 2024-02-01"),
    "long names": ("import_year=2024/import_month=1/import_day=2/v.csv", None, "2024-01-02"),
    "the time of writing": ("dt=2024-01-01/v_20240305.csv dt=2024-01-02/v_20240305.csv", None, "2024-01-01 2024-01-02"),
    "days in a month": ("month=2024-01/v_2024-01-05.csv month=2024-01/v_2024-01-06.csv", None, "2024-01-05 2024-01-06"),
    "years of DuckDB": ("year=2023/data_0.csv year=2023/data_1.csv year=2024/data_0.csv", None, "2023 2024"),
    "folders of Arrow": (f"1/{'ab12' * 8}-0.csv 2/{'c3d4' * 8}-0.csv", None, "1 2"),
    "a whole season": ("2023-24/gw1.csv 2023-24/gw2.csv", "{t}/*", "2023"),
    "seasons": ("2011-12/v.csv 2012-13/v.csv", None, "2011 2012"),
    "seasons that could be months": ("2010-11/v.csv 2011-12/v.csv", None, "2010 2011"),
    "months that could be seasons": ("2011-11/v.csv 2011-12/v.csv", None, "2011-11-01 2011-12-01"),
    "weeks of a season": ("2023-24/gws/gw1.csv 2023-24/gws/gw12.csv.txt", "gw{t}.csv", "1 12"),
    "a folder, not the file": ("r1/v_2024-01-05.csv r2/v_2024-01-05.csv", "r{t}/*", "1 2"),
    "a date over three folders": ("2024/01/15/v.csv", "{t}/v.csv", "2024-01-15"),
    "after any text": ("store_20240115.csv", "*{t}.csv", "2024-01-15"),
    "merged on purpose": ("s1/gw1.csv s2/gw1.csv", "*/gw{t}.csv", "1"),
}


@pytest.mark.parametrize(("paths", "pattern", "times"), READ.values(), ids=READ)
def test_times_of_paths(paths, pattern, times, tmp_path):
    assert times_of(tmp_path, paths, time_from_path=pattern) == times.split()


REFUSED = {
    "weeks of a season": ("2023-24/gws/gw1.csv 2023-24/gws/gw2.csv", {}, r"--time-from-path 'gw\{t\}'"),
    "weeks of a month": ("2023-04/gw1.csv 2023-04/gw2.csv", {}, r"--time-from-path 'gw\{t\}'"),
    "weeks alone": ("gw1.csv", {}, r"--time-from-path 'gw\{t\}'"),
    "weeks of two years": ("year=2023/week=1/v.csv year=2024/week=1/v.csv", {}, "both give the time 1"),
    "two dates": ("2024-01-01/v_20240305.csv 2024-01-02/v_20240305.csv", {}, r"--time-from-path '\{t\}/\*'"),
    "a season or a month": ("2011-12/v.csv", {}, "may be a season or a month; say which with --at"),
    "two seasons": ("2022-23/gw1.csv 2023-24/gw1.csv", {"time_from_path": "gw{t}.csv"}, "in one snapshot with"),
    "a stray file": ("gw1.csv merged.csv", {"time_from_path": "gw{t}.csv"}, "merged.csv: its path does not fit"),
    "a pattern for nothing": ("v_1.csv", {"time_from_path": "gw{t}.csv"}, "finds a time in no path"),
    "a pattern without t": ("v_1.csv", {"time_from_path": "gw*.csv"}, "needs one"),
    "two times": ("v_1.csv", {"time_from_path": "v_{t}", "at": 3}, "both say where the time is"),
    "every": ("v_1.csv", {"every": 2}, "--every does nothing here"),
    "inclusive end": ("v_1.csv", {"inclusive_end": True}, "--inclusive-end does nothing here"),
    "op column": ("v_1.csv", {"columns": {"op": "kind"}}, "--op-column does nothing here"),
    "order column": ("v_1.csv", {"order_column": "lsn"}, "--order-column does nothing here"),
    "attributes": ("v_1.csv", {"attributes": "a"}, "--attributes does nothing here"),
    "versions": ("v_1.csv", {"versions": True}, "--versions is for Delta and Iceberg tables"),
    "skip commit": ("v_1.csv", {"skip_commits": "broken"}, "does nothing without --git"),
}


@pytest.mark.parametrize(("paths", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_doubts_and_idle_options_stop_the_run(paths, options, message, tmp_path):
    with pytest.raises(tgfd.InputError, match=message):
        times_of(tmp_path, paths, **options)


def test_a_doubtful_path_does_not_matter_to_rows_with_a_time(tmp_path):
    graph = ingested(tmp_path, {f"2011-12/gw{t}.csv": f"t,id,label\n{t},a,x\n" for t in "12"})
    assert [dict(row)["t"] for row in stored(graph)] == ["1", "2"]


def test_the_guess_is_told(tmp_path, caplog):
    caplog.set_level(logging.INFO + 1, "tgfd_spark")
    times_of(tmp_path, "a_2024-01-01.csv b_2024-01-01.csv a_2024-01-03.csv")
    assert caplog.messages == ["time from the names: 3 files for 2 snapshots, from 2024-01-01 to 2024-01-03"]


def test_files_before_since_are_not_parsed_but_show_the_order_of_day_and_month(tmp_path):
    files = {"c_01-22-2012.json": '[\n{"id": "a", "label": "x"},\n{"id": 004}\n]'}
    files["c_02-01-2014.json"] = '[{"id": "a", "label": "x"}]'
    assert [dict(row)["t"] for row in stored(ingested(tmp_path, files, since="2013-01-01"))] == ["2014-02-01"]
    with pytest.raises(tgfd.InputError, match=r"2012.json, item 2: not valid JSON at line 3"):
        ingested(tmp_path, files, replace=True)


def test_daily_times_across_a_change_of_clocks_draw_a_warning(tmp_path, caplog):
    log = "t,op,id,label\n2024-03-31T00:00Z,insert,a,x\n2024-04-01T00:00+01:00,insert,b,x\n"
    ingested(tmp_path, {"log.csv": log}, every="day")
    assert "23 hours apart, as when clocks change" in caplog.text

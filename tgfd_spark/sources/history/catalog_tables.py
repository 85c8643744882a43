"""`table:NAME`: a table in the session's catalog, as it is or at each of its versions. The engine reads it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from tgfd_spark.engine.runtime import first_lines
from tgfd_spark.errors import InputError
from tgfd_spark.sources.history.notes import note
from tgfd_spark.sources.history.time_range import TimeRange
from tgfd_spark.sources.history.versions import Version, snapshots_of
from tgfd_spark.sources.settings import Settings

_NAME_PART = r"(?:\w+|`(?:[^`]|``)+`)"
_TABLE_NAME = re.compile(rf"{_NAME_PART}(?:\.{_NAME_PART})*")
_COPIES = "tgfd:copies"
_FEED_COLUMNS = ("_change_type", "_commit_version", "_commit_timestamp")


def _iceberg_versions(spark: SparkSession, name: str) -> list[Version]:
    history = spark.table(f"{name}.history").select("snapshot_id", F.unix_micros("made_current_at").alias("written"))
    entries = sorted(history.collect(), key=lambda entry: entry.written)
    return [Version(number, str(entry.snapshot_id), entry.written) for number, entry in enumerate(entries)]


def _delta_versions(spark: SparkSession, name: str) -> list[Version]:
    # This statement takes no parameter, so the name has been checked to be nothing but a name.
    history = spark.sql(f"DESCRIBE HISTORY {name}").select("version", F.unix_micros("timestamp").alias("written"))
    return [Version(number, str(number), written) for number, written in sorted(history.collect())]


def _versions(spark: SparkSession, name: str) -> list[Version]:
    for versions_of in (_iceberg_versions, _delta_versions):
        try:
            return versions_of(spark, name)
        except PySparkException:
            continue
    raise InputError(
        f"table:{name}: this session knows no versions of it; only a Delta or Iceberg table has any, "
        "and Spark needs that format's jar and extension"
    )


def _replayed(feed: DataFrame, version: Version) -> DataFrame:
    """Changes go in. The rows that were added more often than removed up to `version` come out."""
    changes = feed.where(F.col("_commit_version") <= version.number)
    is_added = F.col("_change_type").isin("insert", "update_postimage")
    columns = [F.col("`" + name.replace("`", "``") + "`") for name in feed.columns if name not in _FEED_COLUMNS]
    counted = changes.groupBy(*columns).agg(F.sum(F.when(is_added, 1).otherwise(-1)).alias(_COPIES))
    return counted.where(F.col(_COPIES) > 0).drop(_COPIES)


def _frame_at(spark: SparkSession, name: str, version: Version, settings: Settings) -> DataFrame:
    if settings.history.change_feed:
        feed = spark.read.option("readChangeFeed", "true").option("startingVersion", 0).table(name)
        frame = _replayed(feed, version)
    else:
        frame = spark.read.option("versionAsOf", version.id).table(name)
    frame.schema  # noqa: B018  (Spark Connect looks a table up only when it must)
    return frame


def catalog_snapshots(
    spark: SparkSession, name: str, settings: Settings, beside: Sequence[str] = ()
) -> list[tuple[str | None, DataFrame]]:
    """Each frame with its time. Without `--versions` or `--change-feed` there is one, which has none.

    `beside` names the other tables of the graph. This one keeps its version at the times when only those change.
    """
    names = list(dict.fromkeys([name, *beside]))
    for each in names:
        if not _TABLE_NAME.fullmatch(each):
            raise InputError(f"table:{each}: expected a name such as table:sales.orders, with odd parts in backticks")
    try:
        table = spark.table(name)
        table.schema  # noqa: B018
        if not (settings.history.versions or settings.history.change_feed):
            return [(None, table)]
        versions = snapshots_of([_versions(spark, each) for each in names], settings.every)[0]
        time_range = TimeRange(settings, dict.fromkeys(versions, "a version"))
        times = [time for time in versions if time_range.holds(time)]
        if times:
            note(
                "time from the versions of table:%s: %d snapshot(s), from %s to %s",
                name,
                len(times),
                times[0],
                times[-1],
            )
        return [(time, _frame_at(spark, name, versions[time], settings)) for time in times]
    except PySparkException as error:
        raise InputError(f"table:{name}: cannot be read ({first_lines(error)})") from None

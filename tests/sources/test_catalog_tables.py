"""Delta and Iceberg tables that Spark wrote with those projects' own jars, which need a JVM of their own."""

import json
import subprocess
import sys

import pytest

import tgfd_spark as tgfd
from tests.helpers import QUICK_JVM, spark_environment, write
from tests.sources.ingested import rows, stored

pytestmark = [pytest.mark.lakes, pytest.mark.xdist_group("lakes")]

JARS = ["io.delta:delta-spark_4.1_2.13:4.1.0", "org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0"]
SETTINGS = {
    "spark.jars.packages": ",".join(JARS),
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
    "spark.sql.catalog.ice.type": "hadoop",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.databricks.delta.checkpoint.partSize": "2",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.codegen.wholeStage": "false",
    "spark.ui.enabled": "false",
}
SESSION = """
import json, pathlib, sys
from pyspark.sql import SparkSession
from tgfd_spark.sources.history.catalog_tables import catalog_snapshots
from tgfd_spark.sources.history.options import HistoryOptions
from tgfd_spark.sources.settings import Settings

spark = SparkSession.builder.master("local[1]").config(map=json.loads(sys.argv[1])).getOrCreate()
"""
# Both formats delete by marking rows here, and leave them in their files.
WRITE = """
kinds = {
    "people": "delta TBLPROPERTIES (delta.enableDeletionVectors = true, delta.enableChangeDataFeed = true, "
    "delta.checkpointInterval = 2)",
    "ice.db.people": "iceberg TBLPROPERTIES (write.delete.mode = 'merge-on-read', write.update.mode = 'merge-on-read')",
}
for name, kind in kinds.items():
    values = "VALUES ('a', 'x', '1971'), ('b', 'x', '1985') AS people(id, label, born)"
    spark.sql(f"CREATE TABLE {name} USING {kind} AS SELECT * FROM {values}")
    spark.sql(f"UPDATE {name} SET born = '1970' WHERE id = 'a'")
    spark.sql(f"DELETE FROM {name} WHERE id = 'b'")
"""
# Delta 4.1.0 fails on Spark 4.1.4 when it looks up a checkpoint's schema, as it does in the session that wrote it.
READ = """
spark.sql(f"CREATE TABLE people USING delta LOCATION '{pathlib.Path.cwd()}/spark-warehouse/people'")
answers = {}
for name, option in [("people", "versions"), ("people", "change_feed"), ("ice.db.people", "versions")]:
    lines = answers[f"{name} {option}"] = []
    for time, frame in catalog_snapshots(spark, name, Settings(history=HistoryOptions(**{option: True}))):
        lines += [",".join([time, *row]) for row in frame.collect()]
pathlib.Path("answers.json").write_text(json.dumps(answers))
"""
BY_VERSION = ["0,a,x,1971", "0,b,x,1985", "1,a,x,1970", "1,b,x,1985", "2,a,x,1970"]


@pytest.fixture(scope="module")
def written(java, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lakes")
    settings = json.dumps(SETTINGS | {"spark.sql.catalog.ice.warehouse": str(folder / "ice")})
    for job in (WRITE, READ):
        command = [sys.executable, write(folder / "job.py", SESSION + job), settings]
        run = subprocess.run(command, cwd=folder, env=spark_environment(), capture_output=True, text=True)
        assert run.returncode == 0, run.stderr[-20_000:]
    return folder


@pytest.mark.parametrize("reading", ["people versions", "people change_feed", "ice.db.people versions"])
def test_in_the_catalog(reading, written):
    assert sorted(json.loads((written / "answers.json").read_text())[reading]) == BY_VERSION


@pytest.mark.parametrize(
    ("table", "option"),
    [("spark-warehouse/people", "versions"), ("spark-warehouse/people", "change_feed"), ("ice/db/people", "versions")],
)
def test_by_path(table, option, written, tmp_path):
    tgfd.ingest(written / table, tmp_path, **{option: True})
    assert stored(tmp_path) == rows("\n".join(["t,id,label,born", *BY_VERSION]))

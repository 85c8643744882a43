"""The recipe in docs/ingest.md, on real Delta tables. Delta's jars need a JVM of their own."""

import json
import subprocess
import sys
import time

from tests.docs.manual import documented
from tests.helpers import QUICK_JVM, STEADY, spark_environment, write

SETTINGS = {
    "spark.jars.packages": "io.delta:delta-spark_4.1_2.13:4.1.0",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.codegen.wholeStage": "false",
    "spark.ui.enabled": "false",
}
# A commit's time is that of its file in the log. 1971 is corrected on the day it came, so no snapshot has it.
TABLES = f"""
import json, os, pathlib, time
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[1]").config(map={SETTINGS!r}).getOrCreate()
spark.sql("CREATE TABLE people USING delta AS SELECT 'a' AS id, 'person' AS label, 1970 AS born")
for born in (1971, 1972):
    spark.sql(f"INSERT OVERWRITE people VALUES ('a', 'person', {{born}})")
spark.sql("CREATE TABLE links USING delta AS SELECT 'a' AS src, 'a' AS dst, 'knows' AS label")
for commit in pathlib.Path("spark-warehouse").glob("*/_delta_log/*.json"):
    os.utime(commit, (time.time() - 3600 * [72, 25, 24][int(commit.stem)],) * 2)
spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
"""
ANSWER = """
result = tgfd.check(graph, tgfd.load_rules("rules.yaml"), matcher="join")
found = result.violations.collect()
rows = [[days.index(r.t), r["values"]["p.born"], days.index(r.other_t), r.other_values["p.born"]] for r in found]
pathlib.Path("answer.json").write_text(json.dumps([result.summary["snapshots"], rows]))
"""


def test_the_versions_of_delta_tables_become_snapshots(java, tmp_path):
    recipe = documented("ingest.md", "versionAsOf")
    write(tmp_path / "rules.yaml", STEADY.replace(": 1", ": 1 day").replace("(p:person)", "(p:person)-[:knows]->(p)"))
    script = write(tmp_path / "job.py", TABLES + recipe + ANSWER)
    # A time zone in which it is noon, so that midnight cannot intervene.
    at_noon = spark_environment(TZ=f"Etc/GMT{time.gmtime().tm_hour - 12:+d}")
    run = subprocess.run([sys.executable, script], cwd=tmp_path, env=at_noon, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-5000:]
    assert json.loads((tmp_path / "answer.json").read_text()) == [3, [[2, "1972", 1, "1970"]]]

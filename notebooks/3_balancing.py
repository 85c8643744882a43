# Databricks notebook source
# MAGIC %md
# MAGIC # Balancing and performance
# MAGIC
# MAGIC A join sends all the edges of one vertex to one task. If a third of all people live in one city, the cluster
# MAGIC waits for that city's task. tgfd estimates such loads first, splits the heavy jobs, and assigns the pieces.
# MAGIC
# MAGIC Install tgfd-spark as `docs/notebooks.md` says. On a cluster, set `SHARED` first, and try a larger `PEOPLE`.

# COMMAND ----------

import tempfile
import time

import pandas as pd

import tgfd_spark as tgfd

SHARED = None  # on a cluster, a folder that all its machines reach, such as "/Volumes/main/default/tgfd"
PEOPLE = 6_000
CITIES = 300
SNAPSHOTS = 5
PARTITIONS = 8
folder = tempfile.mkdtemp(dir=SHARED)

# COMMAND ----------

# MAGIC %md
# MAGIC ## A skewed graph
# MAGIC
# MAGIC Any two DataFrames make a graph. Every third person lives in city 0. One in a thousand has the wrong time zone,
# MAGIC in the third snapshot only.

# COMMAND ----------

times = spark.range(1, SNAPSHOTS + 1).toDF("t")
people = spark.range(PEOPLE).selectExpr("id AS n", f"IF(id % 3 = 0, 0, id DIV 3 % {CITIES}) AS city").crossJoin(times)
cities = spark.range(CITIES).crossJoin(times)

person_rows = people.selectExpr(
    "t",
    "concat('person:', n) AS id",
    "'person' AS label",
    "IF(n % 1000 = 3 AND t = 3, -1, city % 24) AS time_zone",
)
city_rows = cities.selectExpr("t", "concat('city:', id) AS id", "'city' AS label")
vertices = person_rows.unionByName(city_rows, allowMissingColumns=True)
edges = people.selectExpr("t", "concat('person:', n) AS src", "concat('city:', city) AS dst", "'lives_in' AS label")
graph = tgfd.TemporalGraph(vertices, edges)

rule = tgfd.Rule(
    "city_fixes_time_zone", match="(p:person)-[:lives_in]->(c:city)", within="0..2", if_="c.id", then="p.time_zone"
)
rule

# COMMAND ----------

# MAGIC %md
# MAGIC ## The plan
# MAGIC
# MAGIC `explain` matches nothing. From a sample of the edges it finds the heavy city, and shows the load of each
# MAGIC partition with the assignment and without it.

# COMMAND ----------

plan = tgfd.explain(graph, rule, partitions=PARTITIONS, work_dir=folder)
plan

# COMMAND ----------

# MAGIC %md
# MAGIC ## What really happened
# MAGIC
# MAGIC The summary has the matches that each partition really made, beside both estimates.

# COMMAND ----------

started = time.perf_counter()
result = tgfd.check(graph, rule, partitions=PARTITIONS, work_dir=folder)
print(f"{time.perf_counter() - started:.1f} s")

[balancing] = result.summary["balancing"]  # an entry for each rule and each 64 snapshots
kinds = ["estimated_unbalanced", "estimated", "actual"]
loads = pd.DataFrame({kind: balancing[kind]["partitions"] for kind in kinds}).rename_axis("partition")
loads

# COMMAND ----------

# MAGIC %md
# MAGIC Matching takes as long as its largest partition. Here that is, in multiples of the mean:

# COMMAND ----------

(loads.max() / loads.mean()).round(2).to_frame("largest over mean")

# COMMAND ----------

# MAGIC %md
# MAGIC ## Pairs are counted, not formed
# MAGIC
# MAGIC One wrong value in the large city disagrees with thousands of others. tgfd counts each group's values in each
# MAGIC snapshot and subtracts, so the number of pairs is exact, and costs no more when it is large.

# COMMAND ----------

result.summary

# COMMAND ----------

# MAGIC %md
# MAGIC ## What to tune
# MAGIC
# MAGIC | If | Then |
# MAGIC |---|---|
# MAGIC | there are several rules | pass them to one `check`: they share one scan of the graph, and equal paths |
# MAGIC | tasks spill or run long | raise `partitions`, to about one for each two million edges |
# MAGIC | you wonder what balancing saves | compare with `balance=False`, on a graph too large for broadcast joins |
# MAGIC | the graph is small | use `tgfd.session()` on a laptop: most of the time above is Spark starting small jobs |
# MAGIC
# MAGIC `docs/performance.md` has measurements, and the arithmetic for sizing a cluster.

"""The DAG in real Airflow. That has an environment of its own, since its Spark provider brings another PySpark."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.helpers import QUICK_JVM, ROOT, SPARK_HOME, STEADY, spark_environment, write, write_snapshot

pytestmark = pytest.mark.airflow

PACKAGES = ["apache-airflow>=3.1,<4", "apache-airflow-providers-apache-spark>=5.3"]
WITHOUT_A_DATE = "import runpy, sys; runpy.run_path(sys.argv[1])['tgfd_nightly']().test(logical_date=None)"


def latest_states(database):
    """The latest DAG run's state, and each of its tasks' state and number of tries. None before the first run."""
    with closing(sqlite3.connect(database)) as db:
        latest = db.execute("SELECT run_id, state FROM dag_run ORDER BY start_date DESC LIMIT 1").fetchone()
        if latest is None:
            return None
        run_id, run_state = latest
        tasks = db.execute("SELECT task_id, state, try_number FROM task_instance WHERE run_id = ?", [run_id])
        return run_state, {name: (state, tries) for name, state, tries in tasks}


@pytest.fixture
def airflow(java, tmp_path):
    """Runs a program of that environment, and gives `latest_states` and the log."""
    venv = tmp_path / "venv"
    home = tmp_path / "airflow"
    subprocess.run(["uv", "venv", "--quiet", "--python", sys.executable, venv], check=True)
    subprocess.run(["uv", "pip", "install", "--quiet", "--python", venv, *PACKAGES], check=True)
    shutil.copytree(ROOT / "jobs", home / "dags")
    spark = "spark.driver.host 127.0.0.1", "spark.ui.enabled false", "spark.sql.shuffle.partitions 1"
    write(tmp_path / "conf/spark-defaults.conf", "\n".join([*spark, f"spark.driver.extraJavaOptions {QUICK_JVM}"]))
    environment = spark_environment(
        PATH=f"{SPARK_HOME / 'bin'}{os.pathsep}{os.environ['PATH']}",
        SPARK_CONF_DIR=str(tmp_path / "conf"),
        AIRFLOW_HOME=str(home),
        AIRFLOW__CORE__LOAD_EXAMPLES="false",
        AIRFLOW_CONN_SPARK_DEFAULT=json.dumps({"conn_type": "spark", "host": "local[1]"}),
        AIRFLOW_VAR_TGFD_RULES=str(write(tmp_path / "my rules.yaml", STEADY.replace("within: 1", "within: 1 day"))),
        AIRFLOW_VAR_TGFD_GRAPH=str(tmp_path / "graph"),
        AIRFLOW_VAR_TGFD_OUT=str(tmp_path / "out"),
    )
    environment.pop("PYTHONDONTWRITEBYTECODE", None)

    def run(program, *arguments):
        done = subprocess.run(
            [venv / "bin" / program, *arguments], env=environment, capture_output=True, text=True, timeout=600
        )
        log = done.stdout + done.stderr
        states = latest_states(home / "airflow.db")
        if states is None:
            assert done.returncode == 0, log
        return states, log

    run("airflow", "db", "migrate")
    return run


def test_a_bad_night_fails_once_and_a_clean_one_passes(airflow, tmp_path):
    def ended(state):
        return state, {"wait_for_snapshot": ("success", 1), "check": ("success", 1), "gate": (state, 1)}

    def violation_files():
        return sorted((tmp_path / "out/violations").rglob("*.parquet"))

    write_snapshot(tmp_path / "graph", "2024-05-01", [{"id": "a", "label": "person", "born": 1970}])
    write_snapshot(tmp_path / "graph", "2024-05-02", [{"id": "a", "label": "person", "born": 1971}])
    states, log = airflow("airflow", "dags", "test", "tgfd_nightly", "2024-05-02")
    assert states == ended("failed"), log
    assert "failed: steady at 2024-05-02" in log
    written = violation_files()

    write_snapshot(tmp_path / "graph", "2024-05-03", [{"id": "a", "label": "person", "born": 1971}])
    states, log = airflow("python", "-c", WITHOUT_A_DATE, tmp_path / "airflow/dags/tgfd_dag.py")
    assert states == ended("success"), log
    [rule] = json.loads((tmp_path / "out/summary.json").read_text())["rules"]
    assert (rule["violating_matches"], rule["judged"]["matches"], rule["judged"]["violating_matches"]) == (1, 1, 0)

    # A backfill is judged by its own night, and leaves the later ones as they are.
    states, log = airflow("airflow", "dags", "test", "tgfd_nightly", "2024-05-01")
    assert states == ended("success"), log
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (summary["snapshots"], summary["incremental"]["snapshots_read"], violation_files()) == (3, 0, written)

"""The nightly check, for Airflow 3: wait for the night's snapshot, check it, and fail if it breaks a rule.

Put this file and tgfd_job.py in the DAG folder. docs/nightly.md lists the variables and the connection that it reads.
"""

import json
import re
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import Asset, ObjectStoragePath, Param, PokeReturnValue, Variable, dag, task
from airflow.sdk.exceptions import AirflowFailException
from airflow.timetables.assets import AssetOrTimeSchedule
from airflow.timetables.trigger import CronTriggerTimetable

GRAPHFRAMES = "io.graphframes:graphframes-spark4_2.13:0.12.3"
EVERY_NIGHT = CronTriggerTimetable("0 2 * * *", timezone="UTC")
GRAPH = Asset("tgfd_graph")


def folder(variable: str) -> ObjectStoragePath:
    """Spark's name for S3 is s3a, and Airflow's is s3."""
    path = re.sub(r"^s3a://", "s3://", Variable.get(variable))
    return ObjectStoragePath(path, conn_id=Variable.get("tgfd_storage_conn_id", default=None))


def time_order(night: str) -> tuple[int, str]:
    """A sort key for dates and for integers."""
    if re.fullmatch(r"-?\d+", night):
        return int(night), ""
    return 0, night


def nights_in(table: str) -> set[str]:
    parts = (folder("tgfd_graph") / table).glob("t=*")
    return {part.name.removeprefix("t=") for part in parts}


def has_data_files(table: str, night: str) -> bool:
    files = (folder("tgfd_graph") / table / f"t={night}").glob("*")
    return any(not file.name.startswith(("_", ".")) for file in files)


def has_arrived(night: str) -> bool:
    """A graph that has never had edges is not kept waiting for them."""
    if not has_data_files("vertices", night):
        return False
    return not nights_in("edges") or has_data_files("edges", night)


def last_result() -> dict[str, Any]:
    """The `incremental` part of the summary; empty before the first run."""
    summary = folder("tgfd_out") / "summary.json"
    if not summary.exists():
        return {}
    return json.loads(summary.read_text()).get("incremental", {})


def new_nights() -> list[str]:
    """The snapshots that have not been checked, or else the newest one."""
    present = sorted(nights_in("vertices"), key=time_order)
    last_checked = last_result().get("last_snapshot")
    if not last_checked:
        return present[-1:]
    unchecked = [night for night in present if time_order(night) > time_order(last_checked)]
    return unchecked or present[-1:]


def job_arguments(context: dict[str, Any], **_: Any) -> list[str]:
    nights = context["ti"].xcom_pull(task_ids="wait_for_snapshot")
    # Running an old night again must not take the later ones out of the result.
    until = max(nights["last"], last_result().get("last_snapshot", nights["last"]), key=time_order)
    options = [f"--out={Variable.get('tgfd_out')}", "--incremental", f"--since={nights['first']}", f"--until={until}"]
    # Airflow retries every exit but 0, and a broken rule would only break again.
    return ["check", Variable.get("tgfd_rules"), Variable.get("tgfd_graph"), *options, "--exit-zero"]


@dag(
    schedule=AssetOrTimeSchedule(timetable=EVERY_NIGHT, assets=[GRAPH]),
    start_date=datetime(2020, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    default_args={"retries": 2, "retry_delay": timedelta(minutes=5)},
    params={"night": Param(None, type=["null", "string"], description="The t of the snapshot to judge")},
)
def tgfd_nightly() -> None:
    @task.sensor(mode="reschedule", poke_interval=300, timeout=timedelta(hours=12))
    def wait_for_snapshot(params: dict[str, Any] | None = None, ds: str | None = None) -> PokeReturnValue:
        """Gives the first and the last snapshot that this run judges."""
        named = (params or {}).get("night") or ds
        # A manual or asset-triggered run has no date.
        nights = [named] if named else new_nights()
        if not nights:
            return PokeReturnValue(is_done=False)
        return PokeReturnValue(is_done=has_arrived(nights[-1]), xcom_value={"first": nights[0], "last": nights[-1]})

    @task(retries=0)
    def gate(nights: dict[str, str]) -> None:
        result = last_result()
        first = time_order(nights["first"])
        last = time_order(nights["last"])
        if not result or time_order(result["last_snapshot"]) < last:
            raise AirflowFailException(f"the summary does not cover {nights['last']}; run the check task again")
        failed = []
        for night, rules in result["failed"].items():
            if first <= time_order(night) <= last:
                failed.append(f"{', '.join(rules)} at {night}")
        if failed:
            raise AirflowFailException(f"failed: {'; '.join(failed)}. See {folder('tgfd_out') / 'report.html'}")

    nights = wait_for_snapshot()
    check = SparkSubmitOperator(
        task_id="check",
        application=str(Path(__file__).with_name("tgfd_job.py")),
        name="tgfd",
        packages="{{ var.value.get('tgfd_packages', '" + GRAPHFRAMES + "') }}",
        application_args=job_arguments,
    )
    nights >> check >> gate(nights)


tgfd_nightly()

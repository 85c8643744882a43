"""A real standalone cluster on loopback: a master, two workers, and the job from the built wheel."""

import subprocess
from contextlib import ExitStack

import psutil
import pyarrow as pa
import pytest

from tests.checking.random_cases import random_case
from tests.helpers import (
    QUICK_JVM,
    ROOT,
    SPARK_HOME,
    assert_agrees_with_oracle,
    free_port,
    published,
    server,
    spark_environment,
    write,
)
from tgfd_spark.engine.classic import graphframes_package


@pytest.fixture
def cluster(java, tmp_path):
    """The master's address, and the workers' processes."""
    options = f"{QUICK_JVM} -Dspark.master.rest.enabled=false"
    environment = spark_environment(SPARK_DAEMON_JAVA_OPTS=options, SPARK_DAEMON_MEMORY="512m")
    with ExitStack() as stack:

        def start(name, role, *arguments):
            port = free_port()
            command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{role}", "--host", "127.0.0.1"]
            command += ["--port", port, "--webui-port", 0, *arguments]
            return port, stack.enter_context(server(command, port, tmp_path / f"{name}.log", environment))

        master_port, _ = start("master", "master.Master")
        master = f"spark://127.0.0.1:{master_port}"
        sized = ["--cores", 1, "--memory", "1g", "--work-dir"]
        workers = []
        for name in ("one", "two"):
            _, worker = start(name, "worker.Worker", *sized, tmp_path / name, master)
            workers.append(worker)
        yield master, workers


def test_the_submitted_job_gives_the_oracles_answer_though_an_executor_is_killed(cluster, wheel, tmp_path):
    master, workers = cluster
    case = random_case(9, rule_count=2)
    case.since = None
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "1g",
        "spark.driver.extraJavaOptions": QUICK_JVM,
        "spark.executor.extraJavaOptions": QUICK_JVM,
        "spark.executor.cores": 1,
        "spark.executor.memory": "1g",
        "spark.scheduler.minRegisteredResourcesRatio": 1,
        "spark.cores.max": 2,
        "spark.sql.shuffle.partitions": 4,
        "spark.ui.enabled": "false",
        "spark.log.level": "WARN",
    }
    command = [SPARK_HOME / "bin/spark-submit", "--master", master, "--properties-file", ROOT / "conf/cluster.conf"]
    command += [*(f"--conf={key}={value}" for key, value in settings.items()), "--py-files", wheel]
    command += [ROOT / "jobs/tgfd_job.py", "check", write(tmp_path / "rules.yaml", case.rules_text)]
    command += [case.write(tmp_path / "graph"), "--out", "out", "--matcher", "motif", "--exit-zero", "--verbose"]
    log = ""
    has_killed = False
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=tmp_path, env=spark_environment(), **output) as job:
        for line in job.stdout:
            log += line
            if not has_killed and "finding the violations" in line:
                [executor] = [child for child in psutil.Process(workers[0].pid).children() if child.name() == "java"]
                executor.kill()
                has_killed = True
    assert job.returncode == 0, log
    assert f"running from {wheel}" in log
    assert "Lost executor" in log
    assert_agrees_with_oracle(case, *published(tmp_path / "out", pa.int64()))


@pytest.mark.parametrize("name", ["laptop", "cluster"])
def test_the_settings_name_the_jar_that_the_python_package_needs(name):
    assert graphframes_package() in (ROOT / f"conf/{name}.conf").read_text().split()

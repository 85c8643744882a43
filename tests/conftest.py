"""One session for each runtime, started on first need."""

import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import settings

import tgfd_spark as tgfd
from tests.helpers import QUICK_JVM, ROOT, SPARK_HOME, free_port, server, spark_environment

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SMALL = {"spark.sql.shuffle.partitions": "2", "spark.sql.adaptive.enabled": "false", "spark.ui.enabled": "false"}

# Whole files that `make fast` leaves out, since each takes ten seconds or more.
SLOW = (
    "checking/detection/",
    "checking/incremental/",
    "checking/matching/test_joins.py",
    "checking/test_against_oracle.py",
    "checking/test_expressions_against_oracle.py",
    "cleaning/test_repair.py",
    "cleaning/test_suspects.py",
    "cli/test_cli.py",
    "cli/test_signals.py",
    "discovery/test_discovery.py",
    "docs/test_docs.py",
    "graph/test_from_tables.py",
    "reasoning/test_against_oracle.py",
    "releases/test_stored.py",
    "results/test_output.py",
    "results/test_report_page.py",
    "sources/test_types.py",
    "synthetic/test_generate.py",
)
# Those that only CI runs, since each takes minutes.
THOROUGH = (
    "checking/detection/test_one_pass.py",
    "checking/incremental/test_crashes.py",
    "checking/incremental/test_sequences.py",
    "checking/planning/test_gen_assign.py",
    "checking/test_typed_against_oracle.py",
    "cleaning/test_types.py",
    "docs/test_notebooks.py",
    "engine/test_cluster.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        file = item.path.relative_to(ROOT / "tests").as_posix()
        if file.startswith(SLOW + THOROUGH):
            item.add_marker(pytest.mark.slow)
        if file.startswith(THOROUGH):
            item.add_marker(pytest.mark.thorough)
        # A test names a runtime as a fixture, or as a value of the `spark` fixture.
        runtimes = set(item.fixturenames)
        if hasattr(item, "callspec"):
            runtimes.update(map(str, item.callspec.params.values()))
        if runtimes & {"classic", "connect", "connect_server", "java"}:
            item.add_marker(pytest.mark.spark)
        if runtimes & {"classic", "connect", "connect_server"}:
            item.add_marker(pytest.mark.xdist_group("jvm"))  # so that each JVM starts and warms up once


@pytest.fixture(scope="session")
def java():
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        if os.environ.get("CI"):
            pytest.fail("real Spark needs Java")
        pytest.skip("real Spark needs Java")


@pytest.fixture(scope="session")
def embedded():
    return tgfd.session()


@pytest.fixture(scope="session")
def classic(java):
    from tgfd_spark.engine.classic import classic_session

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_SUBMIT_ARGS", f"--driver-memory 2g --driver-java-options '{QUICK_JVM}' pyspark-shell")
        spark = classic_session(want_graphframes=True, verbose=False)
    spark.conf.set("spark.sql.shuffle.partitions", "2")
    yield spark
    spark.stop()


@pytest.fixture(scope="session")
def connect_server(java, tmp_path_factory):
    """Spark's own Connect server, with a working folder of its own: (address, folder)."""
    port = free_port()
    home = tmp_path_factory.mktemp("server")
    conf = SMALL | {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": port}
    command = [SPARK_HOME / "bin/spark-submit", "--master", "local[2]"]
    command += ["--driver-java-options", QUICK_JVM, *(f"--conf={key}={value}" for key, value in conf.items())]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    with server([*command, "spark-internal"], port, home / "server.log", spark_environment()):
        yield f"sc://127.0.0.1:{port}", home


@pytest.fixture(scope="session")
def connect(connect_server):
    from tgfd_spark.engine.sessions import connect

    spark = connect(connect_server[0])
    yield spark
    spark.stop()


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(params=["embedded", "classic", "connect"])
def spark(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def _classic_functions_by_default():
    """PySpark keeps one switch for the whole process, which starting a Connect session flips."""
    yield
    os.environ.pop("SPARK_CONNECT_MODE_ENABLED", None)

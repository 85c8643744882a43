"""One session for each runtime, started on first need."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from hypothesis import settings

import tgfd_spark as tgfd
from tests.helpers import clean_environment, free_port

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SMALL = {"spark.sql.shuffle.partitions": "2", "spark.sql.adaptive.enabled": "false", "spark.ui.enabled": "false"}
# Tiny queries spend their time in the JVM's optimising compiler.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


def pytest_collection_modifyitems(items):
    for item in items:
        runtimes = {
            *item.fixturenames,
            *map(str, (getattr(item, "callspec", None) and item.callspec.params.values()) or ()),
        }
        if runtimes & {"classic", "connect", "connect_server", "java"}:
            item.add_marker(pytest.mark.spark)


@pytest.fixture(scope="session")
def java():
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("real Spark needs Java")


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
    import pyspark

    port, home = free_port(), tmp_path_factory.mktemp("server")
    conf = SMALL | {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": port}
    command = [Path(pyspark.__file__).parent / "bin" / "spark-submit", "--master", "local[2]"]
    command += ["--driver-java-options", QUICK_JVM, *(f"--conf={key}={value}" for key, value in conf.items())]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    environment = clean_environment(SPARK_LOCAL_IP="127.0.0.1", SPARK_HOME=str(Path(pyspark.__file__).parent))
    with open(home / "server.log", "w") as log:
        server = subprocess.Popen([*command, "spark-internal"], cwd=home, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 180
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert server.poll() is None, (home / "server.log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.5)
        yield f"sc://127.0.0.1:{port}", home
    finally:
        server.terminate()
        server.wait()


@pytest.fixture(scope="session")
def connect(connect_server):
    from tgfd_spark.engine.sessions import connect

    spark = connect(connect_server[0])
    yield spark
    spark.stop()


@pytest.fixture(params=["embedded", "classic", "connect"])
def spark(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def _classic_functions_by_default():
    """PySpark keeps one switch for the whole process, which starting a Connect session flips."""
    yield
    os.environ.pop("SPARK_CONNECT_MODE_ENABLED", None)

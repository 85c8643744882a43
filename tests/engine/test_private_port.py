"""Only the process that started the embedded engine can reach it."""

import socket
import subprocess
import sys
from contextlib import closing

import grpc
import psutil
import pytest
from pysail.spark import SparkConnectServer

import tgfd_spark as tgfd
from tgfd_spark.engine.port_locks import FilterLock, SignatureLock
from tgfd_spark.engine.private_port import PrivatePort

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the port is locked on Linux only")

# Another process. It says whether it could connect, and then waits for the server to hang up.
SECOND_CLIENT = """
import socket, sys
try:
    client = socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=0.5, source_address=(sys.argv[2], 0))
except TimeoutError:
    sys.exit(print("no answer"))
print("connected", flush=True)
client.settimeout(30)
while client.recv(1024):
    pass
print("dropped")
"""


def second_client(port, source="127.0.0.1"):
    command = [sys.executable, "-S", "-c", SECOND_CLIENT, str(port), source]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def cut_connections_to(port):
    """What Sail does to a client that has missed a ping."""
    served = [each for each in psutil.Process().net_connections() if each.laddr.port == port and each.raddr]
    assert served
    for each in served:
        with socket.fromfd(each.fd, each.family, each.type) as connection:
            connection.shutdown(socket.SHUT_RDWR)


def is_serving(channel):
    health = channel.unary_unary("/grpc.health.v1.Health/Check")
    return health(b"", timeout=30, wait_for_ready=True) == b"\x08\x01"


def test_sessions_work_and_a_second_client_gets_no_answer(embedded):
    port = embedded.client._builder._port
    other = tgfd.session()
    assert other.range(2).count() == 2
    other.stop()
    for client in (second_client(port), second_client(port, "127.0.0.2")):
        assert client.communicate()[0] == "no answer\n"
    assert embedded.range(3).count() == 3


def test_a_session_outlives_its_connection(embedded):
    port = embedded.client._builder._port
    embedded.range(5).createOrReplaceTempView("made_before")
    cut_connections_to(port)
    assert embedded.table("made_before").count() == 5
    assert second_client(port).communicate()[0] == "no answer\n"


@pytest.mark.parametrize("lock", [SignatureLock(), FilterLock()], ids=["signature", "filter"])
def test_a_client_that_came_before_the_lock_is_dropped(embedded, lock):
    """`embedded` comes first because only the first server of a process would take SIGINT over."""
    with socket.socket() as probe:
        try:
            lock.lock(probe)
        except OSError as error:
            pytest.skip(f"this system does not allow the lock: {error}")
    server = SparkConnectServer("127.0.0.1", 0)
    server.start()
    port = server.listening_address[1]
    channel = grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)])
    with closing(PrivatePort(port, channel)) as private_port, second_client(port) as early:
        assert early.stdout.readline() == "connected\n"
        private_port.lock([lock])
        assert early.stdout.readline() == "dropped\n"
        assert second_client(port).communicate()[0] == "no answer\n"
        assert is_serving(channel)
    server.stop()

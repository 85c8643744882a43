"""Ctrl-C and SIGTERM: for the `tgfd` program, for a program that calls `main`, and in a notebook."""

import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from tests.helpers import PEOPLE, QUICK_JVM, STEADY, clean_environment, csv_graph, write
from tgfd_spark.cli import main
from tgfd_spark.engine.runtime import Runtime

CHECK = ["check", "rules.yaml", "graph", "--out", "out", "--quiet"]

# The `tgfd` program, which says "ready" when it first calls a function, and then takes for ever in one of three ways.
HELD_UP = """
import signal, sys, time
from tgfd_spark.cli import main
function = sys.argv.pop(1)
how = sys.argv.pop(1)
def watch(frame, event, _):
    if event != "call" or frame.f_code.co_qualname != function:
        return
    if how == "stuck":  # as in native code: no handler runs
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM])
    if how == "queries":
        runtime = frame.f_locals["self"]._runtime
        def query(_):
            print("ready", flush=True)
            runtime.spark.range(10**15).selectExpr("sum(id % 7)").collect()
        runtime.each(query, [1])
    print("ready", flush=True)
    time.sleep(600)
sys.setprofile(watch)
sys.exit(main())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with `rules.yaml`, `graph` and an empty `tmp`."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rules.yaml", STEADY)
    csv_graph(tmp_path / "graph")
    (tmp_path / "tmp").mkdir()
    return tmp_path


def everything_in(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def stop_program(function, how, number, kill, *options, **environment):
    """Returns the exit status, standard error, and the child processes that the program had."""
    with subprocess.Popen(
        [sys.executable, "-c", HELD_UP, function, how, *CHECK, *options],
        env=clean_environment(TMPDIR=os.path.abspath("tmp"), **environment),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as program:
        try:
            assert program.stdout.readline() == "ready\n", program.stderr.read()
            children = psutil.Process(program.pid).children(recursive=True)
            kill(program.pid, number)
            return program.wait(timeout=30), program.stderr.read(), children
        finally:
            program.kill()


@pytest.mark.parametrize(
    ("function", "how", "number", "kill", "status", "message"),
    [
        ("parser", "asleep", signal.SIGINT, os.kill, 130, "interrupted"),
        ("OutputFolder.publish", "queries", signal.SIGINT, os.killpg, 130, "interrupted"),
        ("OutputFolder.swap", "stuck", signal.SIGTERM, os.kill, 143, "terminated"),
    ],
    ids=["at the start", "in a long query", "in native code"],
)
def test_a_signal_ends_the_program_and_changes_nothing(folder, function, how, number, kill, status, message):
    main(CHECK)
    before = everything_in(folder)
    assert stop_program(function, how, number, kill) == (status, f"error: {message}\n", [])
    assert everything_in(folder) == before


def test_a_signal_ends_the_jvm_too(java, folder):
    before = everything_in(folder)
    options = ["--engine", "spark", "--matcher", "join"]
    jvm = f"--driver-java-options '{QUICK_JVM}' pyspark-shell"
    status, errors, children = stop_program(
        "OutputFolder.check_replaceable", "queries", signal.SIGINT, os.kill, *options, PYSPARK_SUBMIT_ARGS=jvm
    )
    assert (status, errors) == (130, "error: interrupted\n")
    assert children
    assert not any(map(is_running, children))
    assert everything_in(folder) == before


@contextmanager
def signal_at_first_move_into(name, number):
    """Raises the signal just as a file is about to be moved into the folder `name`."""

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_name == "move" and f"/{name}/" in frame.f_locals.get("target", ""):
            sys.setprofile(None)
            signal.raise_signal(number)

    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(None)


@pytest.mark.parametrize("options", [[], ["--incremental"]], ids=["batch", "nightly"])
def test_a_signal_during_publishing_lets_it_finish(folder, options, capsys):
    main([*CHECK, *options])
    csv_graph(Path("graph"), PEOPLE.replace("2,b,person,1980", "2,b,person,1981"))
    capsys.readouterr()
    with signal_at_first_move_into("violations", signal.SIGTERM):
        assert main([*CHECK, *options, "--json"]) == 143
    assert json.loads(capsys.readouterr().out) == {"status": "error", "errors": ["terminated"]}
    assert json.loads(Path("out/summary.json").read_text())["rules"][0]["violating_matches"] == 2
    assert pq.read_table("out/violations").num_rows == 2
    assert not list(Path("out").glob("_tgfd/work-*"))
    assert main([*CHECK, *options]) == 1


def test_main_leaves_the_callers_handlers_in_any_thread(folder):
    def handler(number, frame):
        raise AssertionError("no signal was sent")

    previous = signal.signal(signal.SIGTERM, handler)
    handlers = [signal.getsignal(signal.SIGINT), handler]
    try:
        assert main(["lint", "rules.yaml"]) == 0
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(main, CHECK).result() == 1
        assert [signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)] == handlers
    finally:
        signal.signal(signal.SIGTERM, previous)


def test_ctrl_c_in_a_notebook_stops_the_queries_and_keeps_the_session(spark):
    runtime = Runtime(spark)
    ended = threading.Event()

    def endless_query(_):
        threading.Timer(0.2, signal.pthread_kill, [threading.main_thread().ident, signal.SIGUSR1]).start()
        try:
            spark.range(10**15).selectExpr("sum(id % 7)").collect()
        finally:
            ended.set()

    # The test runner may have been started with SIGINT ignored, so another signal stands in for it.
    previous = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), runtime.working():
            runtime.each(endless_query, [1])
    finally:
        signal.signal(signal.SIGUSR1, previous)
    try:
        assert ended.wait(30)
    finally:
        spark.interruptAll()  # or a failure here would hold up every later test
    assert spark.range(3).count() == 3


NOTEBOOK = """
import os, signal, threading
from concurrent.futures import ThreadPoolExecutor
import tgfd_spark as tgfd
signal.signal(signal.SIGINT, signal.default_int_handler)
spark = ThreadPoolExecutor(1).submit(tgfd.session).result()
try:
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    spark.range(10**15).selectExpr("sum(id % 7)").collect()
except KeyboardInterrupt:
    print(spark.range(3).count(), tgfd.session().range(4).count())
"""


def test_the_embedded_engine_does_not_take_sigint_over():
    run = subprocess.run([sys.executable, "-c", NOTEBOOK], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout, run.stderr) == (0, "3 4\n", "")

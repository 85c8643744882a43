"""Rules, graph and result on an S3 server on loopback."""

import json
import sys

import pyarrow as pa
import pytest

from tests.checking.random_cases import random_case
from tests.helpers import (
    QUICK_JVM,
    assert_agrees_with_oracle,
    clean_environment,
    free_port,
    published,
    run_tgfd,
    server,
    write,
)
from tests.oracles.brute_force import text

pytestmark = pytest.mark.s3


@pytest.fixture
def endpoint(tmp_path):
    port = free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    with server(command, port, tmp_path / "moto.log", clean_environment()):
        yield f"http://127.0.0.1:{port}"


@pytest.mark.parametrize("engine", ["embedded", "spark"])
def test_s3a(engine, endpoint, tmp_path):
    import boto3

    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    s3 = boto3.client("s3", "us-east-1", endpoint_url=endpoint, **{key.lower(): value for key, value in keys.items()})
    s3.create_bucket(Bucket="lake")
    case = random_case(9, rule_count=2)
    case.since = None
    case.specs = case.specs[:1]
    write(case.write(tmp_path / "in") / "rules.yaml", case.rules_text)
    for path in (tmp_path / "in").rglob("*"):
        if path.is_file():
            s3.upload_file(str(path), "lake", str(path.relative_to(tmp_path)))
    old = "out/violations/t=999/tgfd-00000-00000000-0000-0000-0000-000000000000.parquet"
    for key in (old, "out/notes.txt"):
        s3.put_object(Bucket="lake", Key=key, Body=b"earlier")
    environments = {"embedded": keys | {"AWS_ENDPOINT_URL": endpoint, "AWS_REGION": "us-east-1"}}
    environments["embedded"]["AWS_ALLOW_HTTP"] = "true"
    if engine == "spark":
        # Only Spark is told where the server is, as on a cluster.
        s3a = {"endpoint": endpoint, "endpoint.region": "us-east-1", "path.style.access": "true"}
        s3a |= {"aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"}
        s3a |= {"access.key": "test", "secret.key": "test"}
        flags = [f"--conf spark.hadoop.fs.s3a.{key}={value}" for key, value in s3a.items()]
        flags += ["--packages org.apache.hadoop:hadoop-aws:3.4.2", f"--driver-java-options '{QUICK_JVM}'"]
        environments["spark"] = {"PYSPARK_SUBMIT_ARGS": " ".join([*flags, "pyspark-shell"])}
    arguments = [
        "s3a://lake/in/rules.yaml",
        "s3a://lake/in",
        "--out",
        "s3a://lake/out",
        "--exit-zero",
        "--quiet",
        "--json",
    ]
    last_but_one = sorted({row["t"] for row in case.vertices})[-2]
    runs = [
        ("embedded", []),
        ("embedded", ["--incremental", "--until", text(last_but_one)]),
        (engine, ["--incremental"]),
    ]
    for name, options in runs:
        environment = environments[name] | {"AWS_EC2_METADATA_DISABLED": "true"}
        run = run_tgfd("check", *arguments, "--engine", name, *options, **environment)
        assert (run.returncode, run.stderr) == (0, "")
    assert json.loads(run.stdout)["incremental"]["snapshots_read"] == 1
    assert json.loads(run.stdout)["status"] != "passed"
    written = [entry["Key"] for entry in s3.list_objects_v2(Bucket="lake", Prefix="out/")["Contents"]]
    for key in written:
        if not key.endswith("/"):
            write(tmp_path / key, s3.get_object(Bucket="lake", Key=key)["Body"].read())
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "_tgfd",
        "notes.txt",
        "report.html",
        "summary.json",
        "violations",
    ]
    assert_agrees_with_oracle(case, *published(tmp_path / "out", pa.int64()))

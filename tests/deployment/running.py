"""Runs commands as an operator would."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]


def run(*command, status=0, cwd=None, **environment):
    """The command's output. A failure shows all of it."""
    ours = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK", "SPARK_CONNECT", "AWS_"))
    }
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=ours | environment, timeout=1800, **streams)
    assert done.returncode == status, done.stdout
    return done.stdout


def environment_with(folder, *requirements):
    """The bin folder of a new environment. uv links from its cache, where pip would copy Spark each time."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(sys.executable, "-m", "uv", "pip", "install", "--python", folder / "bin/python", *requirements)
    return folder / "bin"


@contextmanager
def started_cluster(folder, *arguments, within=()):
    """Gives what scripts/cluster prints. It is started `within` another command."""
    script = sys.executable, CHECKOUT / "scripts/cluster"
    try:
        yield run(*within, *script, "start", *arguments, "--port", 0, "--folder", folder).split()[-1]
    finally:
        run(*script, "stop", "--folder", folder)
    assert str(folder) not in run("ps", "-eww", "-o", "args")


@contextmanager
def connect_server(folder, master="local[2]", submit=("spark-submit",), **environment):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    settings = {
        "spark.connect.grpc.binding.address": address[0],
        "spark.connect.grpc.binding.port": address[1],
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
        "spark.sql.shuffle.partitions": 2,
        "spark.ui.enabled": "false",
    }
    command = [*submit, "--master", master, *(f"--conf={key}={value}" for key, value in settings.items())]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    place = {"cwd": folder, "env": os.environ | environment}
    with (folder / "log").open("w") as log, subprocess.Popen(command, stdout=log, stderr=log, **place) as server:
        try:
            for _ in range(600):
                with suppress(ConnectionRefusedError), socket.create_connection(address):
                    break
                with pytest.raises(subprocess.TimeoutExpired):
                    server.wait(0.5)
            yield "sc://{}:{}".format(*address)
        finally:
            server.terminate()

"""Finds the Spark session that the user has, or starts one."""

from __future__ import annotations

import logging
import os
import re
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from strongsim.engines.spark.runtime import java, jobs
from strongsim.engines.spark.runtime.versions import client_version, major_and_minor
from strongsim.errors import InputError, printable, require, warn

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_LOOPBACK = "127.0.0.1"
_LOCAL_MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?\])?")
_OTHER_MASTER = re.compile(r"yarn|local-cluster\[.+\]|[a-z0-9]+://.+")


def start(master: str | None = None, *, quiet: bool = False) -> tuple[SparkSession, bool]:
    """The session to work in, and whether it was made here. A session that was there already is left as it is.

    `quiet` silences Spark's own log and progress bar, unless the operator has configured logging.
    """
    if quiet:
        _silence_python_logs()
    if running := _find_running():
        if master and not is_connect(running) and _add_retries(master) != _add_retries(master_of(running)):
            warn(f"Using the running Spark session on {master_of(running)}, not {printable(master)}.")
        return running, False
    master = master or os.environ.get("SPARK_REMOTE")
    if master and not (_LOCAL_MASTER.fullmatch(master) or _OTHER_MASTER.fullmatch(master)):
        raise InputError(
            f"'{printable(master)}' is not a Spark master. "
            "Try local[*], spark://HOST:7077, yarn, k8s://URL or, for Spark Connect, sc://HOST:15002."
        )
    spark, is_new = (_connect(master), True) if master and master.startswith("sc://") else _launch(master, quiet)
    if is_new:
        jobs.cancel_when_stopped(spark)
        if not is_connect(spark):
            jobs.watch(spark.sparkContext)
    return spark, is_new


def is_expected() -> bool:
    """Whether the user has Spark at hand already: through spark-submit, SPARK_REMOTE or a running session."""
    return _is_submitted() or bool(os.environ.get("SPARK_REMOTE")) or _find_running() is not None


def is_connect(spark: SparkSession) -> bool:
    return any(each.__module__.startswith("pyspark.sql.connect") for each in type(spark).__mro__)


def version(spark: SparkSession) -> tuple[int, ...]:
    """Major and minor. Through Connect, the lower of the client's and the server's."""
    return min(client_version(), major_and_minor(spark.version))


def check_server(spark: SparkSession) -> None:
    """The workers of a Spark 3 server cannot unpickle the code that a newer client sends."""
    import pyspark

    if is_connect(spark) and (lowest := version(spark)) < (4, 0) <= client_version():
        raise InputError(
            f"The server has Spark {spark.version}, which cannot run the tasks of pyspark {pyspark.__version__}. "
            "Run: pip install 'pyspark[connect]=={}.{}.*'".format(*lowest)
        )


def master_of(spark: SparkSession) -> str:
    """Empty if a Connect server does not tell."""
    with suppress(Exception):
        return spark.conf.get("spark.master", "") or ""
    return ""


def is_local_mode(spark: SparkSession) -> bool:
    """Whether the executors are threads of the driver."""
    return bool(_LOCAL_MASTER.fullmatch(master_of(spark)))


def _is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _find_running() -> SparkSession | None:
    for module in ("pyspark.sql.session", "pyspark.sql.connect.session"):
        if module in sys.modules:
            with suppress(Exception):  # `active` raises if there is none
                return sys.modules[module].SparkSession.active()
    return None


def _silence_python_logs() -> None:
    """py4j and pyspark log the exceptions that they also raise."""
    logging.getLogger().addFilter(lambda record: "py4j" not in record.pathname)
    logging.getLogger("py4j").setLevel(logging.CRITICAL)
    with suppress(ImportError):  # new in Spark 4
        from pyspark.logger import PySparkLogger

        for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
            PySparkLogger.getLogger(name).disabled = True


def _connect(url: str) -> SparkSession:
    from pyspark.sql import SparkSession

    _check_listening(url.partition(";")[0], 15002)  # what follows the semicolon may be a token
    require("grpc_status", "connect")
    return SparkSession.builder.remote(url).getOrCreate()


def _launch(master: str | None, quiet: bool) -> tuple[SparkSession, bool]:
    try:
        from pyspark import SparkConf, SparkContext
    except ImportError:
        raise InputError("This pyspark is only a client, and cannot start Spark. Give --master sc://HOST.") from None
    from pyspark.sql import SparkSession

    if SparkContext._active_spark_context:
        return SparkSession.builder.getOrCreate(), False
    if master and master.startswith("spark://") and "," not in master:
        _check_listening(master, 7077)
    with _environment_defaults(_jvm_environment(master)):
        java.launch(quiet)

    conf = SparkConf()  # holds what spark-submit and spark-defaults.conf have set, which wins over our defaults
    conf.setMaster(_add_retries(master or conf.get("spark.master") or "local[*]"))
    local = bool(_LOCAL_MASTER.fullmatch(conf.get("spark.master") or ""))
    if conf.get("spark.app.name") in (None, "pyspark-shell"):
        conf.setAppName("strongsim")
    for key, value in _default_settings(local, quiet).items():
        conf.setIfMissing(key, value)

    # A submitted job's own interpreter may not exist on the workers; there Spark's default is the better guess.
    python = conf.get("spark.pyspark.python") or (sys.executable if local or not _is_submitted() else "python3")
    with _environment_defaults({"PYSPARK_PYTHON": python}), java.explain_failed_start():
        return SparkSession.builder.config(conf=conf).getOrCreate(), True


def _add_retries(master: str) -> str:
    """A local master gives a task a second try only if its URL says so. Without one, a killed worker ends the job.

    >>> _add_retries("local[4]"), _add_retries("local[4,1]"), _add_retries("yarn")
    ('local[4,2]', 'local[4,1]', 'yarn')
    """
    found = _LOCAL_MASTER.fullmatch(master)
    return f"local[{found[2] or 1},2]" if found and not found[3] else master


def _jvm_environment(master: str | None) -> dict[str, str]:
    """Defaults that must be there before the JVM is. Spark ranks these variables below every setting."""
    environment = {"SPARK_DRIVER_MEMORY": f"{java.heap_megabytes()}m"}
    configured = any(name in os.environ for name in ("SPARK_HOME", "SPARK_CONF_DIR", "PYSPARK_SUBMIT_ARGS"))
    if _LOCAL_MASTER.fullmatch(master) if master else not configured:
        environment["SPARK_LOCAL_IP"] = _LOOPBACK  # or Spark fails on a machine whose own name does not resolve
    return environment


def _default_settings(local: bool, quiet: bool) -> dict[str, str]:
    settings = {
        "spark.python.sql.dataFrameDebugging.enabled": "false",  # it costs several JVM calls for every Column
    }
    if quiet:
        settings["spark.ui.showConsoleProgress"] = "false"
    if local:
        settings |= {
            "spark.driver.bindAddress": _LOOPBACK,
            "spark.driver.host": _LOOPBACK,
            "spark.driver.maxResultSize": "0",
            "spark.sql.shuffle.partitions": str(max(16, 4 * (os.cpu_count() or 1))),
            "spark.sql.warehouse.dir": tempfile.gettempdir(),  # unused; the default litters the working folder
            "spark.ui.enabled": "false",
        }
    return settings


def _check_listening(url: str, default_port: int) -> None:
    """Spark would try again for minutes, without a word."""
    try:
        address = urlsplit(url)
        socket.create_connection((address.hostname, address.port or default_port), timeout=2).close()
    except (ConnectionRefusedError, ValueError):
        raise InputError(f"No Spark server answers at {printable(url)}. Check the address, and that it runs.") from None
    except OSError:
        pass  # Spark may yet reach it, through a proxy for instance


@contextmanager
def _environment_defaults(defaults: dict[str, str]) -> Iterator[None]:
    added = {name: value for name, value in defaults.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)

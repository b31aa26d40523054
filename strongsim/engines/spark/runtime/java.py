"""Starts Spark's JVM, and says why if it will not start."""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from strongsim import machine
from strongsim.engines.spark.runtime.versions import client_version
from strongsim.errors import InputError


def launch(quiet: bool) -> None:
    """Starts the JVM or, under spark-submit, attaches to it."""
    from pyspark import SparkContext
    from pyspark.java_gateway import launch_gateway

    if SparkContext._gateway is None and "PYSPARK_GATEWAY_PORT" not in os.environ:
        _executable()
        # The JVM prints a few lines before it can be told not to, so a quiet one writes to a file that nobody reads.
        with tempfile.TemporaryFile() as noise, explain_failed_start(noise), _stop_orphans():
            streams = {"stdout": noise, "stderr": noise} if quiet and not _logging_is_configured() else {"stdout": 2}
            SparkContext._ensure_initialized(gateway=launch_gateway(popen_kwargs=streams))
    SparkContext._ensure_initialized()
    if quiet:
        _silence(SparkContext._jvm)


@contextmanager
def explain_failed_start(output: IO[bytes] | None = None) -> Iterator[None]:
    """Blames a failed start on Java's version where that is the cause. Asking for it is too slow to do beforehand."""
    try:
        yield
    except Exception as error:
        from pyspark import __version__ as spark_version

        found, least = _version(), 8 if client_version() < (4, 0) else 17
        if found is None:
            raise InputError(f"Spark needs Java, and {_executable()} does not run. {_way_out()}") from None
        if found < least or "getSubject is not supported" in str(error):
            raise InputError(f"Spark {spark_version} does not run on Java {found}. {_way_out()}") from None
        if output and output.seek(0, os.SEEK_END):
            output.seek(0)
            raise RuntimeError(f"Spark did not start:\n{output.read(2000).decode(errors='replace')}") from None
        raise


@contextmanager
def _stop_orphans() -> Iterator[None]:
    """A JVM that is abandoned before it has said where it listens would run for ever."""
    import psutil

    earlier = set(psutil.Process().children(recursive=True))
    try:
        yield
    except KeyboardInterrupt:
        for _ in range(2):  # a child that is just becoming the launcher has no name yet, or misses the signal
            for process in set(psutil.Process().children(recursive=True)) - earlier:
                with suppress(psutil.Error):
                    if any("spark" in word for word in process.cmdline()):
                        process.terminate()
            time.sleep(0.3)
        raise


def _way_out() -> str:
    fitting = "17" if client_version() < (4, 0) else "17 or 21"
    return f"Install Java {fitting} and point JAVA_HOME at it, or use --engine local, which needs no Java."


def heap_megabytes() -> int:
    """A third of the memory, up to 8 GiB: the Python workers need the rest."""
    return min(max(machine.memory() // 3 >> 20, 1024), 8192)


def _executable() -> str:
    home = os.environ.get("JAVA_HOME")
    if found := shutil.which("java", path=os.path.join(home, "bin") if home else None):
        return found
    place = f"in JAVA_HOME ({home})" if home else "on the PATH"
    raise InputError(f"Spark needs Java, and there is none {place}. {_way_out()}")


def _version() -> int | None:
    with suppress(OSError, subprocess.TimeoutExpired):
        answer = subprocess.run([_executable(), "-version"], capture_output=True, text=True, timeout=30, check=False)
        if found := re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout):
            return int(found[1])
    return None


def _logging_is_configured() -> bool:
    folder = os.environ.get("SPARK_CONF_DIR") or os.path.join(os.environ.get("SPARK_HOME", os.devnull), "conf")
    return os.path.exists(os.path.join(folder, "log4j2.properties"))


def _silence(jvm: Any) -> None:
    """Before there is a SparkContext, since starting one is the noisiest part."""
    with suppress(Exception):  # a vendor's Spark may log in some other way
        # Asking for any logger makes Spark load its default profile now, rather than over our level.
        getattr(getattr(jvm.org.apache.spark.util, "Utils$"), "MODULE$").log()
        log4j = jvm.org.apache.logging.log4j
        source = log4j.LogManager.getContext(False).getConfiguration().getConfigurationSource().getLocation()
        if source is None or source.endswith("-defaults.properties"):
            log4j.core.config.Configurator.setAllLevels("", log4j.Level.OFF)

"""How much a task may hold, by the memory that Spark gives the JVM and Python."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from strongsim import machine
from strongsim.engines.spark.runtime.session import is_connect, is_local_mode, master_of

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

FEWEST_ROWS, _USUAL_ROWS, _MOST_ROWS = 1_000_000, 16_000_000, 128_000_000  # for a task
_ROW_BYTES = 100
_INTERPRETER_BYTES = 256 << 20
_COPIES = 6  # of a file or a broadcast that the heap must have room for, since Spark serialises it more than once


class Memory(NamedTuple):
    task_rows: int  # the default of --task-limit
    largest_file: int  # bytes of a file that Spark may hand to a task whole
    largest_broadcast: int  # bytes

    @classmethod
    def of(cls, spark: SparkSession) -> Memory:
        def setting(name: str, default: str = "") -> str:
            with suppress(Exception):  # a Connect server may not tell
                return spark.conf.get(f"spark.{name}", None) or default
            return default

        driver_heap = heap = _bytes(setting("driver.memory", "1g"))
        cores, rows = int(setting("executor.cores", "1")), _USUAL_ROWS
        if not is_local_mode(spark):
            heap = _bytes(setting("executor.memory", "1g"))
        elif not is_connect(spark):  # then the workers share this machine, and may have half of it
            cores = spark.sparkContext.defaultParallelism
            rows = max(rows, _rows_in(machine.memory() // 2 // cores))
        # Spark holds the workers to the first of these, and YARN and Kubernetes to the second.
        if for_python := _bytes(setting("executor.pyspark.memory", "0")):
            rows = _rows_in(for_python // int(setting("executor.cores", "1")))
        elif master_of(spark).startswith(("yarn", "k8s")):
            least = max(384 << 20, int(heap * float(setting("executor.memoryOverheadFactor", "0.1"))))
            rows = _rows_in((_bytes(setting("executor.memoryOverhead", "0")) or least) // cores)
        results = _bytes(setting("driver.maxResultSize", "1g")) or driver_heap
        broadcast = min(results, min(heap, driver_heap) // _COPIES, 4 << 30)
        return cls(rows, min(heap // cores // _COPIES, 256 << 20), broadcast)


def _rows_in(size: int) -> int:
    return min(max((size - _INTERPRETER_BYTES) // _ROW_BYTES, FEWEST_ROWS), _MOST_ROWS)


def _bytes(size: str) -> int:
    """As Spark reads a size of memory.

    >>> _bytes("2G"), _bytes("512mb"), _bytes("512")
    (2147483648, 536870912, 536870912)
    """
    number, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(number) << 10 * "bkmgtp".index(unit or "m")

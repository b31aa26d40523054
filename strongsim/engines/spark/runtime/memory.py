"""How much a task may hold, by the memory that Spark gives the JVM and Python."""

from __future__ import annotations

import math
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
# Spark serialises what it hands on more than once, so the heap must have room for so many copies.
_FILE_COPIES, _BROADCAST_COPIES = 4, 6


class Memory(NamedTuple):
    task_rows: int  # the default of --task-limit
    rows_in_all: float  # for all tasks together, which is bounded only where they share the driver's machine
    file_bytes: int  # of whole files, that Spark may hand to one task
    largest_broadcast: int  # bytes

    @classmethod
    def of(cls, spark: SparkSession) -> Memory:
        def setting(name: str, default: str) -> str:
            with suppress(Exception):  # a Connect server may not tell
                return spark.conf.get(f"spark.{name}", None) or default
            return default

        master, rows, rows_in_all = master_of(spark), _USUAL_ROWS, math.inf
        has_containers = master.startswith(("yarn", "k8s"))
        cores = int(setting("executor.cores", "1" if has_containers else "4"))  # a standalone executor takes all
        driver_heap, heap = _bytes(setting("driver.memory", "1g")), _bytes(setting("executor.memory", "1g"))
        if is_local_mode(spark):
            heap = driver_heap
            if not is_connect(spark):  # the workers may have half of this machine
                cores, rows_in_all = spark.sparkContext.defaultParallelism, machine.memory() // 2 // _ROW_BYTES
                rows = max(rows, _rows_in(machine.memory() // 2 // cores))
        # Spark holds the workers to the first of these, and a container holds them to the second.
        if for_python := _bytes(setting("executor.pyspark.memory", "0")):
            rows = _rows_in(for_python // int(setting("executor.cores", "1")))
        elif has_containers:
            factor = float(setting("executor.memoryOverheadFactor", "0.1" if master == "yarn" else "0.4"))
            rows = _rows_in((_bytes(setting("executor.memoryOverhead", "0")) or int(heap * factor)) // cores)
        results = _bytes(setting("driver.maxResultSize", "1g"), "b") or driver_heap
        broadcast = min(results, min(heap, driver_heap) // _BROADCAST_COPIES, 4 << 30)
        return cls(rows, rows_in_all, min(heap // cores // _FILE_COPIES, 256 << 20), broadcast)


def _rows_in(size: int) -> int:
    return min(max((size - _INTERPRETER_BYTES) // _ROW_BYTES, FEWEST_ROWS), _MOST_ROWS)


def _bytes(size: str, usual_unit: str = "m") -> int:
    """As Spark reads a size of memory.

    >>> _bytes("2G"), _bytes("512mb"), _bytes("512")
    (2147483648, 536870912, 536870912)
    """
    number, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(number) << 10 * "bkmgtp".index(unit or usual_unit)

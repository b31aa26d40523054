"""Watches and stops the jobs of a session that strongsim started."""

from __future__ import annotations

import signal
import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from strongsim import progress
from strongsim.progress import Progress

if TYPE_CHECKING:
    from pyspark import SparkContext
    from pyspark.sql import SparkSession

_GRACE = 1.0  # seconds for tasks to end, so that none writes into a folder that is being removed


def watch(context: SparkContext) -> None:
    """Lets the progress bar count the tasks of the running stage."""
    began: dict[int, float] = {}

    def running() -> Progress | None:
        with suppress(Exception):  # the session may be stopping
            tracker = context.statusTracker()
            stage = tracker.getStageInfo(min(tracker.getActiveStageIds()))
            assert stage
            since = began.setdefault(stage.stageId, time.monotonic())
            return Progress(f"Spark stage {stage.stageId}", stage.numTasks, stage.numCompletedTasks, since)
        return None

    progress.spark_job = running


def cancel_when_stopped(spark: SparkSession) -> None:
    """Ctrl-C cancels the jobs before anything is cleaned up. So does SIGTERM, where the program takes it as Ctrl-C."""

    def stop(*_: object) -> None:
        # In a thread of its own, since this one may be in the middle of a call to the JVM.
        cancelling = threading.Thread(target=_cancel, args=(spark,), daemon=True)
        cancelling.start()
        cancelling.join(_GRACE)
        raise KeyboardInterrupt

    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, stop)
        if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            signal.signal(signal.SIGTERM, stop)


def _cancel(spark: SparkSession) -> None:
    with suppress(Exception):
        if not hasattr(spark, "_jsc"):
            spark.interruptAll()
            return
        spark.sparkContext.cancelAllJobs()
        executors = spark._jsc.sc().statusTracker().getExecutorInfos
        while any(each.numRunningTasks() for each in executors()):
            time.sleep(0.05)

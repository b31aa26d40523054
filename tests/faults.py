"""Real faults for Spark's Python tasks, and a query whose answer must survive them."""

import os
import random
import signal
import sys
from pathlib import Path

from pyspark import cloudpickle
from worlds import query_with_matches, random_world

from strongsim.engines.spark.runtime import transfer

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests


def world_and_query():
    rng = random.Random(5)
    world = random_world(rng, size=30)
    return world, *query_with_matches(rng, world, at_least=5, plain=True)


def fail():
    raise RuntimeError("this task has to run again")


def kill_python_worker():
    os.kill(os.getpid(), signal.SIGKILL)


def kill_executor():
    """The worker's parent is pyspark's daemon, whose parent is the executor."""
    executor = int(Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1])
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{executor}/cmdline").read_bytes()
    os.kill(executor, signal.SIGKILL)
    kill_python_worker()


def sabotage(monkeypatch, spark, fault, marks, stages=None):
    """Strikes once in each Python stage, or in those numbered, after a task has passed on all its output.

    Each strike leaves a file in `marks`.
    """
    frame_class = type(spark.range(0))
    map_in_arrow, numbers = frame_class.mapInArrow, iter(range(10**6))

    def sabotaged(frame, function, *arguments, **keywords):
        if (
            function is transfer._pack_batches
        ):  # on Spark 3.5 it shares a task with the stage before, and a task has two tries
            return map_in_arrow(frame, function, *arguments, **keywords)
        stage = next(numbers)

        def task(batches):
            yield from function(batches)
            if stages is None or stage in stages:
                try:
                    (marks / f"stage-{stage}").touch(exist_ok=False)
                except FileExistsError:
                    return
                fault()

        return map_in_arrow(frame, task, *arguments, **keywords)

    marks.mkdir()
    monkeypatch.setattr(frame_class, "mapInArrow", sabotaged)

"""Small moves on DataFrames."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import pyspark
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as F

from strongsim.spark.runtime.session import is_connect
from strongsim.spark.runtime.workspace import Workspace


class Counted(NamedTuple):
    frame: DataFrame
    rows: int


def kept(work: Workspace, frame: DataFrame) -> Counted:
    """Computes a frame once. It is marked for broadcast if it is small, so that joining it shuffles nothing."""
    frame = work.keep(frame)
    rows = frame.count()
    return Counted(F.broadcast(frame) if rows <= work.gather_limit // 5 else frame, rows)


def stacked(frames: Iterable[DataFrame]) -> DataFrame:
    return reduce(lambda above, below: above.unionByName(below), frames)


def counting(frame: DataFrame) -> tuple[DataFrame, Callable[[], int]]:
    """The frame, and a way to ask for its rows once it has been written."""
    if is_connect(frame.sparkSession) and pyspark.__version__.startswith("3."):  # whose client cannot observe
        return frame, frame.count
    seen = Observation()
    return frame.observe(seen, F.count("*").alias("rows")), lambda: seen.get["rows"]

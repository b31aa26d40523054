"""Small moves on DataFrames."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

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

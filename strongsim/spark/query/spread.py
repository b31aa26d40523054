"""The match graph as DataFrames, and the few moves that all steps on it make."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.kernels.match_graph import NO_LINKS, Links
from strongsim.matching.arrays import numbers
from strongsim.spark.runtime.workspace import Workspace

LINKS = ", ".join(f"{name} int" for name in Links._fields)
_LEAST_TASK_ROWS = 100_000


class Spread(NamedTuple):
    """Candidates or a match graph, spread over the cluster."""

    nodes: DataFrame  # node, fragment, roles
    links: DataFrame  # the columns of Links
    rows: int  # of both, at most


def tasks_for(work: Workspace, rows: int) -> int:
    """Enough to use every core, and to give none more rows than one process should hold."""
    return max(work.parallelism, -(-2 * rows // max(work.gather_limit, _LEAST_TASK_ROWS)))


def both_ways(edges: DataFrame, *others: str) -> DataFrame:
    """Each edge as (a, b) and as (b, a), in one scan."""
    return edges.selectExpr("inline(array(struct(src AS a, dst AS b), struct(dst AS a, src AS b)))", *others)


def links_of(table: pa.Table | None) -> Links:
    return NO_LINKS if table is None else Links(*(numbers(table[name]) for name in Links._fields))

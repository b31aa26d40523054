"""Cuts a spread graph into connected blocks that each fit one process. A component that fits is one block.

Each round, every cluster joins the least of its neighbours in a fresh random order, which halves a chain and
does far more to anything denser. Once the edges between clusters fit the driver, it finishes by union-find.
"""

from itertools import count

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.kernels.settling import merge_up_to
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import distinct, numbers
from strongsim.spark.query.spread import Spread, both_ways
from strongsim.spark.runtime.transfer import from_arrow, to_arrow
from strongsim.spark.runtime.workspace import Workspace


def connected_blocks(work: Workspace, graph: Spread) -> DataFrame:
    """Columns node and block. A cluster's weight is the sum of its nodes' degrees."""
    most, ends = work.gather_limit, both_ways(graph.links)
    blocks = graph.nodes.selectExpr("node", "node AS block")
    weights = work.keep(ends.groupBy("a").agg(F.count("*").alias("weight")).where(f"weight < {most}"))
    for seed in count():
        # Only clusters that may still grow have a weight, and only the edges between those matter.
        ends = ends.where("a <> b").join(weights, "a", "semi").join(weights.selectExpr("a AS b"), "b", "semi")
        ends = work.keep(ends.distinct())
        if ends.count() <= most:
            break
        chosen = ends.groupBy("a").agg(F.expr(f"min_by(b, xxhash64(b, {seed})) AS b")).join(weights, "a")
        moves = chosen.selectExpr("a", "weight", f"IF(xxhash64(a, {seed}) < xxhash64(b, {seed}), a, b) AS target")
        totals = moves.groupBy("target").agg(F.expr(f"sum(weight) <= {most} AS fits"))
        moves = work.keep(moves.join(totals, "target"))
        # Where too many want to join, none does, and their target stops growing.
        full = moves.where("NOT fits").selectExpr("target AS a")
        names = moves.selectExpr("a", "weight", "IF(fits, target, a) AS name")
        blocks = work.keep(_renamed(blocks, "block", names))
        ends = _renamed(_renamed(ends, "a", names), "b", names)
        weights = names.groupBy("name").agg(F.sum("weight").alias("weight")).withColumnRenamed("name", "a")
        weights = work.keep(weights.join(full, "a", "anti"))

    pairs = to_arrow(ends.join(weights, "a"))
    a, b = numbers(pairs["a"]), numbers(pairs["b"])
    cluster = distinct(a)
    weight = np.zeros(len(cluster), np.int64)
    weight[positions(cluster, a)] = pairs["weight"]
    root = merge_up_to(weight, positions(cluster, a), positions(cluster, b), most)
    return _renamed(blocks, "block", from_arrow(work.spark, pa.table({"a": cluster, "name": cluster[root]})))


def _renamed(frame: DataFrame, column: str, names: DataFrame) -> DataFrame:
    joined = frame.join(names.selectExpr(f"a AS {column}", "name"), column, "left")
    return joined.withColumn(column, F.coalesce("name", column)).drop("name")

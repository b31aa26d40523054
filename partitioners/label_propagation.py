"""Finds communities with GraphFrames, and packs them into fragments of equal size. Nothing has to fit one machine."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from partitioners.interface import Partitioner, PartitionError
from partitioners.jars import graph_frame
from partitioners.ranges import equal_runs

if TYPE_CHECKING:
    import numpy as np
    import pyarrow as pa
    from pyspark.sql import DataFrame

ROUNDS = 5


class LabelPropagation(Partitioner):
    name = "label-propagation"
    needs_spark = True

    def split(self, nodes: pa.Table, edges: pa.Table, fragments: int) -> np.ndarray:
        raise PartitionError("The label-propagation partitioner runs on Spark. Use --engine spark, or choose metis.")

    def split_frames(self, nodes: DataFrame, edges: DataFrame, fragments: int) -> DataFrame:
        links = edges.where("src != dst").selectExpr("CAST(src AS LONG) AS src", "CAST(dst AS LONG) AS dst")
        with _labelled(nodes.selectExpr("CAST(node AS LONG) AS id"), links) as labels:
            # Lay the communities end to end, and cut that line into equal runs. A giant one spans several fragments.
            line = _communities(labels, links).selectExpr("CAST(id AS INT) AS node", "shiftleft(label, 31) + id AS at")
            placed = line.select("node", equal_runs(line, "at", fragments, nodes.count()).alias("fragment"))
        return nodes.join(placed, "node")


@contextmanager
def _labelled(vertices: DataFrame, links: DataFrame) -> Iterator[DataFrame]:
    """Each id with its label. What GraphFrames caches is freed afterwards; the shuffle files serve later readers."""
    context = getattr(vertices.sparkSession, "_jsc", None)  # Connect has none
    cached_before = set(context.getPersistentRDDs()) if context else set()
    labels = graph_frame(vertices, links).labelPropagation(ROUNDS)
    try:
        yield labels
    finally:
        labels.unpersist()
        for number, rdd in dict(context.getPersistentRDDs() if context else {}).items():
            if number not in cached_before and rdd.name() in ("EdgeRDD", "VertexRDD"):
                rdd.unpersist(False)


def _communities(labels: DataFrame, links: DataFrame) -> DataFrame:
    """In a tree or any two-sided graph, the sides swap two labels every round, and every edge would be cut.

    So each node takes the lower of its label and the one it would get next, which is the same on both sides.
    """
    from pyspark.sql import functions as F

    both_ways = links.selectExpr("inline(array(struct(src AS id, dst AS voter), struct(dst AS id, src AS voter)))")
    votes = both_ways.join(labels.selectExpr("id AS voter", "label"), "voter").groupBy("id", "label").count()
    following = votes.groupBy("id").agg(F.expr("max_by(label, struct(count, -label)) AS following"))
    return labels.join(following, "id", "left").selectExpr("id", "least(label, following) AS label")

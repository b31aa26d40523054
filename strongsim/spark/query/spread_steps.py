"""Steps 3 and 5 for a match graph that stays spread over the cluster. Step 4 is in frontiers.py."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from strongsim.kernels.balls import BATCH
from strongsim.kernels.match_graph import MatchGraph, assemble
from strongsim.matching.arrays import numbers
from strongsim.matching.centers import Centers, settle
from strongsim.spark.query.blocks import connected_blocks
from strongsim.spark.query.spread import Spread, both_ways, links_of, tasks_for
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.mail import Batches, Inbox
from strongsim.spark.runtime.workspace import Workspace

GIANT = -1  # stands for all the components that no process can hold; none of their centers is settled
_SETTLED = "node int, component int, settled boolean"


def settle_spread(work: Workspace, graph: Spread, radius: int) -> DataFrame:
    """Columns node, component and settled. Each task settles some whole components."""
    blocks = work.keep(connected_blocks(work, graph))
    links = graph.links
    for end in ("src", "dst"):
        links = links.join(blocks.selectExpr(f"node AS {end}", f"block AS {end}_block"), end)
    cut = work.keep(
        links.where("src_block <> dst_block").selectExpr("explode(array(src_block, dst_block)) AS block").distinct()
    )

    tasks = tasks_for(work, graph.rows)
    address = F.expr(f"pmod(hash(block), {tasks})")
    whole = mail.post(
        nodes=blocks.join(cut, "block", "anti").withColumn("to", address),
        links=links.withColumnRenamed("src_block", "block").join(cut, "block", "anti").withColumn("to", address),
    )
    giant = blocks.join(cut, "block", "semi").selectExpr("node", f"{GIANT} AS component", "false AS settled")
    return mail.deliver(whole, tasks, partial(_settle_blocks, radius), _SETTLED).unionByName(giant)


def settled_table(graph: MatchGraph, centers: Centers) -> pa.Table:
    """The same columns for a graph in one process. A component goes by the number of one of its nodes."""
    of, start, walk = centers.parts
    return pa.table({"node": graph.node, "component": graph.node[walk[start[of]]], "settled": centers.settled})


def in_batches(graph: Spread, settled: DataFrame, central: int) -> DataFrame:
    """M's nodes, each with its degree, whether it is `wanted` as a center, and if so its site, batch and rank."""
    neighbours = both_ways(graph.links).join(graph.nodes.selectExpr("node AS b", "fragment"), "b")
    around = neighbours.groupBy(F.col("a").alias("node")).agg(
        F.expr("min(fragment) AS lowest"), F.expr("count(*) AS ends")
    )
    centers = graph.nodes.join(settled, "node").join(around, "node", "left")
    centers = centers.selectExpr("*", "least(fragment, lowest) AS site", "coalesce(ends, 0) AS degree").drop(
        "lowest", "ends"
    )
    centers = centers.withColumn("wanted", F.col("roles").bitwiseAND(F.lit(central).cast("long")) != 0)
    stretch = F.expr("IF(settled, 0, node DIV 65536)")  # splits the sorting of a giant component
    alike = Window.partitionBy("site", "component", "settled", "wanted", stretch).orderBy("node")
    centers = centers.withColumn("rank", F.row_number().over(alike) - 1).withColumn("lead", F.min("node").over(alike))
    return centers.withColumn("batch", F.expr(f"lead * 65536L + IF(settled, 0, rank DIV {BATCH})")).drop("lead")


def settled_balls(centers: DataFrame) -> DataFrame:
    """Every bit is set: each of these centers has its whole component."""
    batches = centers.where("wanted AND settled").select("batch", "component").distinct()
    return batches.join(centers.select("component", "node"), "component").selectExpr("batch", "node", "-1L AS bits")


def ship(
    work: Workspace, graph: Spread, centers: DataFrame, balls: DataFrame, weights: DataFrame | None
) -> tuple[DataFrame, int]:
    """The mail for the sites' tasks, and their number. A site has tasks in proportion to its balls."""
    batches = centers.where("wanted").select("batch", "site").distinct()
    load = {row[0]: row[1] for row in balls.join(batches, "batch").groupBy("site").count().collect()}
    total = sum(load.values())
    shares = {site: -(-rows * tasks_for(work, total + graph.rows) // total) for site, rows in sorted(load.items())}
    firsts = np.cumsum([0, *shares.values()]).tolist()
    tasks = work.spark.createDataFrame(
        list(zip(shares, firsts, shares.values(), strict=False)), "site int, first int, share int"
    )
    routes = batches.join(F.broadcast(tasks), "site").selectExpr("batch", "first + pmod(hash(batch), share) AS to")

    balls = balls.join(routes, "batch")
    covered = work.keep(balls.select("to", "node").distinct())
    links = graph.links.join(covered.withColumnRenamed("node", "src"), "src")
    extras = {}
    if weights is not None:
        extras["weights"] = covered.withColumnRenamed("node", weights.columns[0]).join(weights, weights.columns[0])
    return mail.post(
        centers=centers.select("batch", "rank", "node", "site").join(routes, "batch"),
        balls=balls,
        nodes=covered.join(centers.select(*graph.nodes.columns, "degree"), "node"),
        links=links.join(covered.withColumnRenamed("node", "dst"), ["to", "dst"], "semi"),
        **extras,
    ), firsts[-1]


def _settle_blocks(radius: int, _: int, inbox: Inbox) -> Batches:
    node = np.sort(numbers(inbox["nodes"]["node"]))
    graph = assemble(node, np.ones(len(node), np.int64), links_of(inbox.get("links")))
    yield from settled_table(graph, settle(graph, np.ones(len(node), bool), radius)).to_batches()

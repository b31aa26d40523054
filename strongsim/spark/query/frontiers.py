"""Step 4 by joins, where no process can hold the skeleton: many-source search with a bit a center."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.kernels.balls import BATCH
from strongsim.matching.engine import Record
from strongsim.matching.plan import Plan
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.query.spread import Spread, both_ways
from strongsim.spark.runtime.frames import Counted, kept, stacked
from strongsim.spark.runtime.workspace import Workspace


def open_balls(
    work: Workspace, stored: StoreScans, graph: Spread, centers: DataFrame, plan: Plan, record: Record
) -> DataFrame:
    """Columns batch, node and bits, for the centers that are not settled."""
    open_centers = centers.where("wanted AND NOT settled")
    members = centers.join(open_centers, "component", "semi").selectExpr("component", "node AS a")
    if plan.options.is_strict:
        steps = both_ways(graph.links, "hops").join(members, "a").withColumn("away", F.lit(0))
        longest = max((kind.length for kind in plan.kinds), default=1)
    else:
        steps, longest = _skeleton(work, stored, members, plan, record).withColumn("hops", F.lit(1)), 1
    steps = work.keep(steps)

    start = open_centers.selectExpr(
        "component", "batch", "node AS a", f"shiftleft(1L, rank % {BATCH}) AS bits", "0 AS at"
    )
    levels = [kept(work, start)]  # for each distance, the bits that first reach a node there
    for at in range(1, plan.radius + 1):
        if not any(level.rows for level in levels[-longest:]):
            break
        onward = steps.where(f"away <= {plan.radius - at}")  # from anywhere else the way back is too long
        arriving = _stacked(levels[-longest:]).join(onward, ["component", "a"]).where(f"at + hops = {at}")
        new = arriving.selectExpr("component", "batch", "b AS a", "bits AS new", "0L AS old")
        old = _stacked(levels[-2 * longest :]).selectExpr("component", "batch", "a", "0L AS new", "bits AS old")
        fresh = (
            new.unionByName(old).groupBy("component", "batch", "a").agg(F.expr("bit_or(new) & ~bit_or(old) AS bits"))
        )
        levels.append(kept(work, fresh.where("bits <> 0").withColumn("at", F.lit(at))))
        record.moved("measure", levels[-1].rows)
        plan.check_balls(levels[-1].rows // work.parallelism)
    reached = _stacked(levels).join(members, ["component", "a"], "semi")
    return reached.groupBy("batch", F.col("a").alias("node")).agg(F.expr("bit_or(bits) AS bits"))


def _skeleton(work: Workspace, stored: StoreScans, members: DataFrame, plan: Plan, record: Record) -> DataFrame:
    """For each component, the steps (a, b) within half the radius of it, and how far `away` from it b is."""
    half, edges = plan.radius // 2, both_ways(stored.edges)
    layers = [kept(work, members.withColumn("away", F.lit(0)))]
    found = [members.selectExpr("component", "a", "a AS b").limit(0)]
    for away in range((plan.radius + 1) // 2):
        steps = edges.join(layers[-1].frame, "a").select("component", "a", "b")
        if away == half:
            steps = steps.join(layers[-1].frame.withColumnRenamed("a", "b"), ["component", "b"], "semi")
        steps, rows = kept(work, steps)
        found.append(steps)
        record.moved("measure", rows)
        if away < half:
            outer = steps.selectExpr("component", "b AS a").distinct()
            outer = outer.join(_stacked(layers[-2:]), ["component", "a"], "anti")
            layers.append(kept(work, outer.withColumn("away", F.lit(away + 1))))
            if not layers[-1].rows:
                break
    steps = both_ways(stacked(found).selectExpr("component", "a AS src", "b AS dst"), "component").distinct()
    return steps.join(_stacked(layers).withColumnRenamed("a", "b"), ["component", "b"])


def _stacked(levels: list[Counted]) -> DataFrame:
    return stacked(level.frame for level in levels)

"""The values that --rank-by sums, for the nodes or the links of a match graph."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from strongsim.matching.plan import Plan
from strongsim.matching.ranking import KEYS, KINDS, weight_rows, weight_source
from strongsim.spark.query.scans import StoreScans
from strongsim.spark.query.spread import Spread
from strongsim.spark.runtime.mail import Batches

# In ascending order, as Ranking adds them: the order of a sum of floats shows in its last digit.
_SUM = "aggregate(array_sort(collect_list(weight)), 0D, (sum, each) -> sum + each) AS weight"


def weights_of(stored: StoreScans, graph: Spread, plan: Plan) -> DataFrame:
    """What Ranking takes, with the parallel edges that meet the same conditions as one row."""
    assert plan.weight
    keys = KEYS[plan.weight.table]
    table, own = (stored.nodes, graph.nodes) if plan.weight.table == "nodes" else (stored.edges, graph.links)

    def read(batches: Batches) -> Batches:
        for batch in batches:
            yield from weight_rows(batch, plan).to_batches()

    rows = table.selectExpr(*(f"`{column}`" for column in weight_source(plan))).join(own.select(*keys), keys, "semi")
    if plan.weight.table == "nodes":
        return rows.mapInArrow(read, "node int, weight double")
    weights = rows.mapInArrow(read, f"src int, dst int, type int, {KINDS} long, weight double")
    return weights.groupBy(*keys, KINDS).agg(F.expr(_SUM))

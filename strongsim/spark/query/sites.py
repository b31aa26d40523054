"""Step 6: what a site does with the balls that it holds or was sent (section 4.3 of the paper).

A task's mail has the tables `centers` (batch, rank, node, site), `balls` (batch, node, bits), and the part of the
match graph that they cover, as `nodes` (node, fragment, roles, degree), `links` and, to rank by, `weights`.
"""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from strongsim.kernels.balls import Balls
from strongsim.kernels.match_graph import assemble
from strongsim.kernels.simulation import match_balls
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import numbers
from strongsim.matching.plan import Plan
from strongsim.matching.ranking import Ranking
from strongsim.matching.union import Collector, from_balls
from strongsim.spark.query.spread import links_of
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.mail import Batches, Inbox

_BALL_ROWS = 1 << 14  # matched at a time, so that the limit on result rows can stop the work early
_FIGURES = ("centers", "tasks", "nodes_shipped", "edges_shipped", "bytes_shipped")


def run_site(plan: Plan, buckets: int, task: int, inbox: Inbox) -> Batches:
    """Sends each match to the bucket of its hash, and a report of the work to the driver."""
    nodes, links = inbox["nodes"].sort_by("node"), links_of(inbox.get("links"))
    graph = assemble(numbers(nodes["node"]), numbers(nodes["roles"]), links)
    held = np.bincount(positions(graph.node, np.append(links.src, links.dst)), minlength=len(nodes))
    clipped = held < numbers(nodes["degree"])
    ranking = Ranking(plan, inbox.get("weights"))

    found = Collector(plan)
    for balls in _in_portions(inbox, graph.node):
        found.add(from_balls(match_balls(graph, clipped, plan.rules, balls), graph.node[balls.centers], ranking, plan))
    matches = found.matches()
    yield from mail.scatter(numbers(matches["high"]) % buckets, "matches", matches)
    yield from mail.letters(task, "report", _report(inbox, nodes))


def site_figures(reports: pa.Table | None, sites: int) -> list[dict[str, int]]:
    figures = [{"site": site} | dict.fromkeys(_FIGURES, 0) for site in range(sites)]
    for report in reports.to_pylist() if reports else ():
        for name in _FIGURES:
            figures[report["site"]][name] += report[name]
    return figures


def _in_portions(inbox: Inbox, node: np.ndarray) -> list[Balls]:
    centers = inbox["centers"].sort_by([("batch", "ascending"), ("rank", "ascending")])
    balls = inbox["balls"].sort_by([("batch", "ascending"), ("node", "ascending")])
    center, member = positions(node, numbers(centers["node"])), positions(node, numbers(balls["node"]))
    bits, batch = numbers(balls["bits"]), np.unique(centers["batch"])
    center_start, start = (np.append(np.searchsorted(each["batch"], batch), len(each)) for each in (centers, balls))
    cuts = [0, *(np.flatnonzero(np.diff(start[:-1] // _BALL_ROWS)) + 1), len(batch)]
    portions = []
    for first, last in pairwise(cuts):
        own, rows = center_start[first : last + 1], slice(start[first], start[last])
        starts = own - own[0], start[first : last + 1] - start[first]
        portions.append(Balls(center[own[0] : own[-1]], starts[0], member[rows], bits[rows], starts[1]))
    return portions


def _report(inbox: Inbox, nodes: pa.Table) -> pa.Table:
    """What another site stores was shipped. An edge is stored with its source."""
    site = inbox["centers"]["site"][0].as_py()
    foreign = nodes.filter(pa.array(numbers(nodes["fragment"]) != site))

    def shipped(tag: str, column: str) -> pa.Table:
        table = inbox.get(tag, foreign.slice(0, 0).rename_columns({"node": column}))
        return table.filter(pa.array(positions(numbers(foreign["node"]), numbers(table[column])) >= 0))

    links, balls = shipped("links", "src"), shipped("balls", "node")
    figures = len(inbox["centers"]), 1, len(foreign), len(links), foreign.nbytes + links.nbytes + balls.nbytes
    return pa.table({"site": [site]} | {name: [figure] for name, figure in zip(_FIGURES, figures, strict=True)})

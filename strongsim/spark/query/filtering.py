"""Step 2 on Spark. Candidates that fit one process are gathered. Until they do, sites refine them in rounds."""

from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from strongsim.kernels.match_graph import Links, MatchGraph, Rules, assemble
from strongsim.kernels.simulation import simulate
from strongsim.kernels.sorting import positions
from strongsim.machine import interruptibly, side_by_side
from strongsim.matching.arrays import distinct, numbers
from strongsim.matching.engine import Record
from strongsim.matching.filtering import match_graph
from strongsim.matching.plan import Plan
from strongsim.spark.query.blocks import connected_blocks
from strongsim.spark.query.spread import LINKS, Spread, links_of, tasks_for
from strongsim.spark.runtime import mail
from strongsim.spark.runtime.mail import Batches, Inbox
from strongsim.spark.runtime.transfer import to_arrow
from strongsim.spark.runtime.workspace import Workspace

# Removals that go on for longer than this are running along chains, which cross a cut at nearly every node.
_ROUNDS_BY_FRAGMENT = 6


class Gathered(NamedTuple):
    """A match graph on the driver. `fragment` goes by position in it."""

    graph: MatchGraph
    fragment: np.ndarray


def refine(work: Workspace, found: Spread, fragments: int, plan: Plan, record: Record) -> Gathered | Spread:
    """The match graph of the largest relation."""
    if found.rows > work.gather_limit:
        found = _rounds(work, found, fragments, plan.rules, record)
    if found.rows > work.gather_limit:
        if found.nodes.selectExpr("bit_or(roles)").collect()[0][0] == plan.all_roles:
            return found
        found = Spread(found.nodes.limit(0), found.links.limit(0), 0)

    nodes, links = side_by_side(to_arrow, [found.nodes, found.links])
    record.moved("filter", len(nodes) + len(links))
    nodes = nodes.sort_by("node")
    graph = interruptibly(lambda: match_graph(numbers(nodes["node"]), numbers(nodes["roles"]), links_of(links), plan))
    return Gathered(graph, numbers(nodes["fragment"])[positions(numbers(nodes["node"]), graph.node)])


def _rounds(work: Workspace, found: Spread, sites: int, rules: Rules, record: Record) -> Spread:
    """Goes on until nothing changes, or until what is left can be gathered."""
    state = _hand_out(found.nodes.withColumnRenamed("fragment", "site"), found.links)
    for done in count(1):
        state = work.keep(mail.deliver(state, sites, partial(_refine_site, rules)))
        sizes = mail.sizes(state)
        record.moved("filter", sizes["removals"])
        record.rounds = done
        left = _remaining(found, state, sizes["nodes"] + sizes["links"])
        if not sizes["removals"] or left.rows <= work.gather_limit:
            break
        if done == _ROUNDS_BY_FRAGMENT:
            left = Spread(work.keep(left.nodes), work.keep(left.links), left.rows)
            sites = tasks_for(work, left.rows)
            blocks = connected_blocks(work, left).selectExpr("node", f"pmod(hash(block), {sites}) AS site")
            state = _hand_out(left.nodes.join(blocks, "node"), left.links)
    return Spread(work.keep(left.nodes), work.keep(left.links), left.rows)


def _hand_out(nodes: DataFrame, links: DataFrame) -> DataFrame:
    """A site gets its own nodes, and each link that touches one, with the site and the roles of both ends."""
    for end in ("src", "dst"):
        links = links.join(nodes.selectExpr(f"node AS {end}", f"site AS {end}_site", f"roles AS {end}_roles"), end)
    return mail.post(
        nodes=nodes.selectExpr("site AS to", "node", "roles"),
        links=links.selectExpr("explode(array_distinct(array(src_site, dst_site))) AS to", "*"),
    )


def _refine_site(rules: Rules, here: int, inbox: Inbox) -> Batches:
    """Refines to the site's own fixed point, keeps what is left, and tells the sites across the cut what was lost."""
    own, links = inbox.get("nodes"), links_of(inbox.get("links"))
    if own is None:
        return
    node = distinct(np.concatenate([numbers(own["node"]), links.src, links.dst]))
    site, roles = np.full(len(node), here, np.int32), np.zeros(len(node), np.int64)
    src, dst = positions(node, links.src), positions(node, links.dst)
    for end, at in (("src", src), ("dst", dst)) if len(src) else ():
        site[at], roles[at] = inbox["links"][f"{end}_site"], inbox["links"][f"{end}_roles"]
    roles[positions(node, numbers(own["node"]))] = own["roles"]
    if removals := inbox.get("removals"):
        at = positions(node, numbers(removals["node"]))
        roles[at[at >= 0]] = numbers(removals["roles"])[at >= 0]

    graph = simulate(assemble(node, roles, links), rules, fixed=site != here)
    after = np.zeros_like(roles)
    after[positions(node, graph.node)] = graph.roles

    near, far = np.append(src, dst), np.append(dst, src)
    news = (after != roles)[near] & (site[far] != here)
    to, lost = np.divmod(np.unique(site[far[news]] * np.int64(len(node)) + near[news]), len(node))
    yield from mail.scatter(to, "removals", pa.table({"node": node[lost], "roles": after[lost]}))

    alive = (site == here) & (after != 0)
    yield from mail.letters(here, "nodes", pa.table({"node": node[alive], "roles": after[alive]}))
    columns = graph.links()._asdict()
    for end in ("src", "dst"):
        at = positions(node, columns[end])
        columns |= {f"{end}_site": site[at], f"{end}_roles": after[at]}
    yield from mail.letters(here, "links", pa.table(columns))


def _remaining(found: Spread, state: DataFrame, rows: int) -> Spread:
    def once(site: int, links: pa.Table) -> list[pa.Table]:
        return [links.filter(pa.array(numbers(links["src_site"]) == site)).select(list(Links._fields))]

    roles = mail.read(state, "nodes", "node int, roles long", lambda _, nodes: [nodes])
    return Spread(found.nodes.drop("roles").join(roles, "node"), mail.read(state, "links", LINKS, once), rows)

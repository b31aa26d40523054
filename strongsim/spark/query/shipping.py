"""Step 5, ship (section 4.3 of the paper): which task evaluates which center, and getting its halo to it.

A center goes to the lowest-numbered site among its own and its neighbours' in M. A site's centers are split over
tasks, by the remainders of their numbers, until each task's halo fits.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.errors import InputError, counted, printable
from strongsim.kernels.match_graph import MatchGraph
from strongsim.matching.plan import Plan
from strongsim.matching.screening import possible_centers
from strongsim.spark.query.halos import TASKS, WAVE, Cargo, Size, grow_halos, sizes
from strongsim.spark.query.patches import Part
from strongsim.spark.query.sites import Coordinator, Sites
from strongsim.spark.runtime.letters import DRIVER, Inbox, Letter, Letters, letter, scatter
from strongsim.spark.runtime.mail import Mail
from strongsim.store.catalog import MAX_NODES


class Task(NamedTuple):
    """Those of a site's centers whose numbers leave a remainder."""

    site: int
    modulus: int
    remainder: int
    is_trial: bool = False  # its halo is only measured

    def split(self, ways: int) -> list["Task"]:
        remainders = range(self.remainder, ways * self.modulus, self.modulus)
        return [Task(self.site, ways * self.modulus, remainder) for remainder in remainders]


def evaluating_sites(graph: MatchGraph, site: np.ndarray) -> np.ndarray:
    """For each node of M, the lowest among its own site and its neighbours'."""
    lowest = site.copy()
    np.minimum.at(lowest, graph.owner(), site[graph.neighbour])
    return lowest


def deal(coordinator: Coordinator, plan: Plan, parts: Mail) -> Mail:
    """Each home's centers, with the site that evaluates them."""
    with coordinator.record.step("ship"):
        dealt = coordinator.round("ship", partial(_deal, plan, coordinator.sites.count), parts)
    for site, count in enumerate(_centers_by_site(dealt)):
        coordinator.record.sites[site]["centers"] = count
    return dealt


def as_dealt(node: np.ndarray, home: np.ndarray, site: np.ndarray) -> Letters:
    yield from scatter(home, "centers", pa.table({"node": node, "site": site}))
    to, count = np.unique(site, return_counts=True)
    yield letter(DRIVER, "dealt", site=to, count=count)


def shipments(
    coordinator: Coordinator, plan: Plan, parts: Mail, dealt: Mail, in_ground: bool, cargo: list[Cargo], ways_out: str
) -> Iterator[Mail]:
    """Halos, each addressed to its task, a wave at a time. `ways_out` ends the refusal of a ball that is too large."""
    record, sites = coordinator.record, coordinator.sites
    waiting = _first_tasks(sites, _centers_by_site(dealt), in_ground)
    while waiting:
        wave, waiting = waiting[:WAVE], waiting[WAVE:]
        with record.step("measure"):
            centers = partial(_centers_of, wave)
            marked = grow_halos(coordinator, plan, parts, dealt.only("centers"), centers, in_ground, cargo)
        ready = {}
        for bit, (task, size) in enumerate(zip(wave, sizes(marked), strict=False)):
            if size.rows > sites.task_limit:
                waiting = _smaller_tasks(coordinator, task, size, ways_out) + waiting
            elif size.centers and not task.is_trial:
                ready[bit] = task.site + bit * sites.count
                record.sites[task.site]["tasks"] += 1
        if ready:
            with record.step("ship"):
                halos = coordinator.round("ship", partial(_ship, ready), marked)
            coordinator.count_shipped("nodes_shipped", halos.only("nodes"), "rows")
            coordinator.count_shipped("edges_shipped", halos.only("links", "edges"), "rows")
            coordinator.count_shipped("bytes_shipped", halos, "bytes")
            yield halos


def _deal(plan: Plan, sites: int, here: int, inbox: Inbox) -> Letters:
    part = Part.opened(here, inbox)
    is_center = part.patch.own & possible_centers(part.graph, plan)
    site = evaluating_sites(part.graph, part.home % sites)[is_center]
    return as_dealt(part.graph.node[is_center], part.home[is_center], site)


def _centers_by_site(dealt: Mail) -> list[int]:
    return np.bincount(*dealt.notes().arrays("dealt", "site", "count")).astype(np.int64).tolist()


def _first_tasks(sites: Sites, centers: list[int], in_ground: bool) -> list[Task]:
    """Enough to use every core, and for halos of one hop to fit. The rule gives low sites more, in proportion."""
    catalog = sites.stored.catalog
    degree = (2 if in_ground else 1) * catalog.edge_count / max(catalog.node_count, 1)
    tasks = max(sites.work.parallelism, 2 * sum(centers) * (1 + degree) / sites.task_limit)
    shares = {site: min(math.ceil(tasks * own / sum(centers)), own) for site, own in enumerate(centers) if own}
    return [task for site, ways in shares.items() for task in Task(site, 1, 0).split(ways)]


def _centers_of(wave: list[Task], inbox: Inbox) -> tuple[np.ndarray, np.ndarray]:
    node, site = inbox.arrays("centers", "node", "site")
    wide, bits = node.astype(np.int64), np.zeros(len(node), np.int64)
    for bit, task in enumerate(wave):
        own = np.flatnonzero(site == task.site)
        bits[own[wide[own] % task.modulus == task.remainder]] |= np.int64(1) << bit
    return node, bits


def _smaller_tasks(coordinator: Coordinator, task: Task, size: Size, ways_out: str) -> list[Task]:
    """The first tries the busiest center alone. It is the likeliest not to fit, and then the refusal comes at once."""
    limit = coordinator.sites.task_limit
    if size.centers == 1:
        name = coordinator.sites.stored.nodes_where("node", [size.busiest])["id"][0].as_py()
        raise InputError(
            f"The ball of {printable(name)} takes {counted(size.rows, 'row')}, and a task may hold {limit:,}. "
            f"Ways out: a higher --task-limit with more memory, {ways_out}"
        )
    ways = min(math.ceil(2 * size.rows / limit), size.centers, WAVE - 1)
    return [Task(task.site, MAX_NODES, size.busiest, is_trial=True), *task.split(ways)]


def _ship(addresses: dict[int, int], _: int, inbox: Inbox) -> Letters:
    for tag in inbox:
        bits, rows = inbox[tag][TASKS].to_numpy(), inbox[tag].drop_columns(TASKS)
        for bit, address in addresses.items():
            own = rows.filter(pa.array(bits >> bit & 1 != 0))
            for flag in ("is_center", "on_rim") if tag == "nodes" else ():  # they have a bit for each task too
                own = own.drop_columns(flag).append_column(flag, pa.array(own[flag].to_numpy() >> bit & 1 != 0))
            yield Letter(address, tag, own)

"""Step 4 at the sites: grows the *halo* of up to 64 tasks at once, with a bit for each.

A task's halo has the nodes of M within d hops of its centers, the links among those, and the edges of G that show
the distances. An edge (a, b) is one of those only if ahead(a) + 1 + behind(b) <= d, where *ahead* counts hops from the
centers, and *behind* from the task's *region*: the part of M in which its matches may lie. Both searches go a hop a
round. The second stops at d / 2, and the first then follows it back in.

A *layer* is a table of nodes, the bits that first reached each, and after how many hops. A home keeps its own, and
tells them to its neighbours' homes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.kernels.match_graph import MatchGraph
from strongsim.kernels.patches import bit_counts, spread
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import numbers
from strongsim.matching.plan import Plan
from strongsim.spark.query.patches import GROUND, PART, Part, Patch, ground
from strongsim.spark.query.sites import Coordinator, Sites
from strongsim.spark.runtime.letters import DRIVER, Inbox, Letter, Letters, letter
from strongsim.spark.runtime.mail import Mail
from strongsim.store.scanning import Scan

WAVE = 64  # tasks whose halos grow together, since a word has that many bits
TASKS = "_tasks"  # the column with a bit for each; no stored property starts that way
Centers = Callable[[Inbox], tuple[np.ndarray, np.ndarray]]  # a home's centers, and the bits of each one's tasks

_REGION_HOPS = 24  # a task whose components are longer takes all of M as its region


class Cargo(NamedTuple):
    """Stored rows that go with each halo which has all of their `ends`."""

    tag: str
    scan: Scan
    ends: Sequence[str]
    prepare: Callable[[pa.Table], pa.Table]  # leaves out what no task needs


class Size(NamedTuple):
    rows: int
    centers: int
    busiest: int  # the center with the most edges


def sizes(halos: Mail) -> list[Size]:
    """By bit."""
    rows, centers, busiest = (each.reshape(-1, WAVE) for each in halos.notes().arrays("sizes", *Size._fields))
    columns = rows.sum(axis=0), centers.sum(axis=0), busiest.max(axis=0) % 2**32
    return [Size(*each) for each in np.column_stack(columns).tolist()]


def is_dear_to_measure(sites: Sites, plan: Plan) -> bool:
    """Whether sparing G is worth further rounds. Not for a single hop, nor in a graph that fits a task as it is."""
    return plan.radius > 1 and 2 * sites.stored.catalog.edge_count > sites.task_limit


def grow_halos(
    coordinator: Coordinator,
    plan: Plan,
    parts: Mail,
    dealt: Mail,
    centers: Centers,
    in_ground: bool,
    cargo: list[Cargo],
) -> Mail:
    """Each home's own rows of the halos, with the column TASKS, and the notes that `sizes` reads.

    Unless it is `in_ground`, distance is measured in M, and a halo has no edges of G.
    """
    sites = coordinator.sites
    tags, space = (GROUND, ground(coordinator).only(*GROUND)) if in_ground else (PART, Mail())
    regions, everywhere = Mail(), -1
    if in_ground and is_dear_to_measure(sites, plan):
        regions, everywhere = _regions(coordinator, parts, dealt, centers)

    run = partial(coordinator.round, "measure")
    layers = sent = run(partial(_start, tags, centers, everywhere), parts, space, dealt, regions)
    longest = 1 if in_ground else max((kind.length for kind in plan.kinds), default=1)
    hops, farthest, is_last = 0, 0, False
    while not is_last:
        farthest, hops = hops if sent.rows("ahead") else farthest, hops + 1
        is_last = hops >= plan.radius or hops > farthest + longest
        needed = space + parts if is_last or not in_ground else space
        sent = run(partial(_grow, tags, plan.radius, hops, is_last), needed, layers)
        layers += sent

    rows = [ground(coordinator).only(GROUND[0], "ground edges")] if in_ground else []
    rows += [sites.own_rows(each.tag, each.scan) for each in cargo]
    return run(partial(_mark, plan, centers, cargo), parts, dealt, layers, *rows)


def _regions(coordinator: Coordinator, parts: Mail, dealt: Mail, centers: Centers) -> tuple[Mail, int]:
    """Floods the components of M from the centers. Also gives the bits of the tasks whose flood has not ended."""

    def flood(hops: int, here: int, inbox: Inbox) -> Letters:
        patch = Patch.opened(here, inbox, PART)
        node, bits = _next_layer(patch, inbox, "region", hops) if hops else centers(inbox)
        yield from _layer(patch, "region", hops, node, bits)
        yield letter(DRIVER, "flooding", bits=[np.bitwise_or.reduce(bits)])

    layers = Mail()
    for hops in range(_REGION_HOPS + 1):
        sent = coordinator.round("measure", partial(flood, hops), parts, layers if hops else dealt)
        layers += sent.only("region")
        if not (flooding := int(np.bitwise_or.reduce(sent.notes().arrays("flooding", "bits")[0]))):
            break
    return layers, flooding


def _start(tags: tuple[str, str], centers: Centers, everywhere: int, here: int, inbox: Inbox) -> Letters:
    space = Patch.opened(here, inbox, tags)
    yield from _layer(space, "ahead", 0, *centers(inbox))
    if tags == GROUND:
        part = Patch.opened(here, inbox, PART)
        region = _reached(part.node, inbox, "region") | everywhere
        yield from _layer(space, "behind", 0, part.node[part.own], region[part.own])


def _grow(tags: tuple[str, str], radius: int, hops: int, is_last: bool, here: int, inbox: Inbox) -> Letters:
    space = Patch.opened(here, inbox, tags)
    node, bits = _next_layer(space, inbox, "ahead", hops, None if tags == GROUND else Part.opened(here, inbox).graph)
    if hops > radius:
        bits[:] = 0
    elif tags == GROUND and 2 * hops <= radius:
        yield from _layer(space, "behind", hops, *_next_layer(space, inbox, "behind", hops))
    elif tags == GROUND:
        bits &= _reached(node, inbox, "behind", radius - hops)
    if not is_last:
        yield from _layer(space, "ahead", hops, node, bits)
        return

    part = Patch.opened(here, inbox, PART)
    inside = _reached(part.node, inbox, "ahead")
    np.bitwise_or.at(inside, *part.find(node, bits))
    if tags == GROUND:
        inside &= _reached(part.node, inbox, "behind", 0)
    yield from _layer(part, "inside", 0, part.node[part.own], inside[part.own])


def _mark(plan: Plan, centers: Centers, cargo: list[Cargo], here: int, inbox: Inbox) -> Letters:
    part = Part.opened(here, inbox)
    node, inside = part.graph.node, _reached(part.graph.node, inbox, "inside")
    center, degree = np.zeros_like(inside), np.diff(part.graph.start)
    np.put(center, *part.patch.find(*centers(inbox)))
    rim = np.zeros_like(inside)  # the bits of the halos that lack a neighbour in M
    spread(part.graph.start, part.graph.neighbour, np.arange(len(node), dtype=np.int32), ~inside, rim)
    nodes = pa.table({"node": node, "roles": part.graph.roles, "home": part.home, "is_center": center, "on_rim": rim})
    links, src, dst = part.own_links()
    halo = {
        "nodes": (nodes, np.where(part.patch.own, inside, 0)),
        "links": (pa.table(links._asdict()), inside[src] & inside[dst]),
    }
    if GROUND[0] in inbox:
        known, degrees = inbox.arrays(GROUND[0], "node", "degree")
        np.put(degree, *part.patch.find(known, degrees))
        halo["edges"] = _edges_on_the_way(known, plan.radius, inbox)
    for each in (each for each in cargo if each.tag in inbox):
        rows = each.prepare(inbox[each.tag])
        ends = (positions(node, numbers(rows[end])) for end in each.ends)
        halo[each.tag] = rows, np.bitwise_and.reduce([np.append(inside, 0)[end] for end in ends])

    for tag, (rows, bits) in halo.items():
        yield Letter(here, tag, rows.append_column(TASKS, pa.array(bits)).filter(pa.array(bits != 0)))
    center, busyness = center[center != 0], (degree << 32 | node)[center != 0]
    busiest = [busyness[center >> bit & 1 != 0].max(initial=0) for bit in range(WAVE)]
    counts = sum(bit_counts(bits) for _, bits in halo.values())
    yield letter(DRIVER, "sizes", rows=counts, centers=bit_counts(center), busiest=busiest)


def _edges_on_the_way(node: np.ndarray, radius: int, inbox: Inbox) -> tuple[pa.Table, np.ndarray]:
    src, dst = inbox.arrays("ground edges", "src", "dst")
    is_near = _reached(node, inbox, "ahead") != 0
    touched = np.flatnonzero((is_near[src] | is_near[dst]) & (src != dst))
    src, dst, bits = src[touched], dst[touched], np.zeros(len(touched), np.int64)
    for hops in np.unique(inbox.arrays("ahead", "hops")[0]).tolist():
        ahead, behind = _reached(node, inbox, "ahead", hops), _reached(node, inbox, "behind", radius - 1 - hops)
        bits |= ahead[src] & behind[dst] | ahead[dst] & behind[src]
    return pa.table({"src": node[src], "dst": node[dst]}), bits


def _layer(patch: Patch, tag: str, hops: int, node: np.ndarray, bits: np.ndarray) -> Letters:
    node, bits = node[bits != 0], bits[bits != 0]
    columns = {"hops": np.full_like(node, hops), "bits": bits}
    yield letter(patch.here, tag, node=node, **columns)
    yield from patch.tell(tag, node, **columns)


def _next_layer(
    patch: Patch, inbox: Inbox, tag: str, hops: int, graph: MatchGraph | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """With the patch's `graph`, a path counts as its length."""
    (node, at_hops, bits), reached = inbox.arrays(tag, "node", "hops", "bits"), np.zeros(len(patch.node), np.int64)
    longest = int(graph.hops.max(initial=1)) if graph else 1
    for length in range(1, min(longest, hops) + 1):
        neighbour = patch.neighbour
        if graph and longest > 1:  # an entry of another length is led back to its owner, which gains nothing by it
            neighbour = np.where(graph.hops == length, neighbour, graph.owner())
        behind = at_hops == hops - length
        spread(patch.start, neighbour, *patch.find(node[behind], bits[behind]), reached)
    reached &= ~_reached(patch.node, inbox, tag)
    new = patch.own & (reached != 0)
    return patch.node[new], reached[new]


def _reached(among: np.ndarray, inbox: Inbox, tag: str, within: float = np.inf) -> np.ndarray:
    """For each of some ascending nodes, the bits that reached it within so many hops."""
    node, hops, bits = inbox.arrays(tag, "node", "hops", "bits")
    at, reached = positions(among, node), np.zeros(len(among), np.int64)
    counts = (at >= 0) & (hops <= within)
    np.bitwise_or.at(reached, at[counts], bits[counts])
    return reached

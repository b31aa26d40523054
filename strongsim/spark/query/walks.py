"""The links of a pattern's paths, at the sites. Each round, a walk goes on by one edge, from the home of its end."""

from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.candidates import walks
from strongsim.kernels.match_graph import Links
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.matching.arrays import bit_set, distinct, numbers
from strongsim.pattern import Edge
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.patches import edge_ends, to_both_ends
from strongsim.spark.query.sites import Coordinator, Homes
from strongsim.spark.runtime.letters import Inbox, Letters, letter, scatter
from strongsim.spark.runtime.mail import Mail
from strongsim.store.catalog import NO_TYPE
from strongsim.store.scanning import Scan


def path_links(coordinator: Coordinator, found: Candidates, path: Edge) -> Mail:
    """Links, each sent to the homes of both its ends."""
    assert path.kind.hops
    sites, plan = coordinator.sites, found.plan
    typed = Scan("edges", ["src", "dst", "dst_fragment"], [found.typed(plan.kinds.index(path.kind))])
    own = sites.own_rows("nodes", found.nodes()), sites.own_rows("edges", typed)
    sent = coordinator.round("filter", partial(_set_out, found, path, sites.homes), *own)
    steps, done = sent.only("steps"), Mail()
    for hops in range(path.kind.hops[1] + 1):
        if not (walking := sent.only("walks")).sacks:
            break
        arriving = walking.envelopes.group_by("to").aggregate([("rows", "sum")])["rows_sum"]
        plan.check_pairs(max(arriving.to_pylist()), path)
        sent = coordinator.round("filter", partial(_walk_on, found, path, hops), steps, walking, done.only("seen"))
        done += sent.only("seen", "links")
        plan.check_pairs(done.rows("links") // 2, path)
    return done.only("links")


def _set_out(found: Candidates, path: Edge, homes: Homes, here: int, inbox: Inbox) -> Letters:
    src, dst, there = edge_ends(inbox, homes)
    yield letter(here, "steps", near=src, far=dst, home=there)
    if path.kind.either:
        yield from scatter(there, "steps", pa.table({"near": dst, "far": src, "home": np.full_like(src, here)}))
    if "nodes" in inbox:
        node = numbers(inbox["nodes"]["node"])[_plays(found.roles(inbox["nodes"]), path.src)]
        yield letter(here, "walks", source=node, home=np.full_like(node, here), end=node)


def _walk_on(found: Candidates, path: Edge, hops: int, here: int, inbox: Inbox) -> Letters:
    """A walk that is long enough goes on only from a node that is new to its source."""
    assert path.kind.hops
    low, high = path.kind.hops
    source, home, end = inbox.arrays("walks", "source", "home", "end")
    pairs, rows = np.unique(source.astype(np.int64) << 32 | end, return_index=True)
    if hops >= low:
        is_new = ~np.isin(pairs, inbox.arrays("seen", "pair")[0], assume_unique=True)
        rows = rows[is_new]
        yield letter(here, "seen", pair=pairs[is_new])
        ended = rows[_plays(found.roles_by_label(end[rows]), path.dst)]
        alike = (2 * found.plan.kinds.index(path.kind), hops, NO_TYPE, here)
        *rest, end_home = (np.full(len(ended), value, np.int32) for value in alike)
        yield from to_both_ends(Links(source[ended], end[ended], *rest), home[ended], end_home)
    if hops < high and len(rows):
        yield from _extended(found, path, hops + 1 == high, source[rows], home[rows], end[rows], inbox)


def _extended(
    found: Candidates, path: Edge, is_last: bool, source: np.ndarray, home: np.ndarray, end: np.ndarray, inbox: Inbox
) -> Letters:
    """They are the walks of two edges in a graph that has an edge from each source to each of its ends."""
    near, far, there = inbox.arrays("steps", "near", "far", "home")
    node, (sources, first, which) = distinct(np.concatenate([end, near, far])), np.unique(source, True, True)
    far, homes = positions(node, far), np.zeros_like(node)
    homes[far] = there
    tails = np.append(positions(node, near), len(node) + which).astype(np.int32)
    lists = neighbour_lists(len(node) + len(sources), tails, np.append(far, positions(node, end)), False)
    is_source = np.arange(len(node) + len(sources)) >= len(node)
    is_target = _plays(found.roles_by_label(node), path.dst) if is_last else np.ones(len(node), bool)
    pairs = walks(*lists, bit_set(is_source), bit_set(is_target), 2, 2, found.plan.interim_rows)
    found.plan.check_pairs(len(pairs), path)
    row, reached = first[pairs[:, 0] - len(node)], pairs[:, 1]
    onward = {"source": source[row], "home": home[row], "end": node[reached]}
    yield from scatter(homes[reached], "walks", pa.table(onward))


def _plays(roles: np.ndarray, role: int) -> np.ndarray:
    return (roles >> role) & 1 != 0

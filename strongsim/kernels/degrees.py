"""Strikes out candidates with too few neighbours, as GraphQL's filter does (He and Singh, SIGMOD 2008).

A simulation lets one neighbour stand for several pattern nodes, but a binding needs a different one for each.
"""

from typing import NamedTuple

import numpy as np

from strongsim.kernels.backjumping import StackedLists, list_of
from strongsim.kernels.primitives import bit, bit_count
from strongsim.kernels.signatures import Int32s, Int64s, inline, kernel


class Demands(NamedTuple):
    """A demand is a pattern node with some neighbours that have the same labels, and the ways that lead to them."""

    depth: Int64s  # of the pattern node
    neighbours: Int64s  # the bits of their depths
    first_way: Int64s  # demand k has the ways from first_way[k] up to first_way[k + 1]
    way: Int64s
    reaches: Int64s  # for each of those, the bits of the neighbours that it leads to


@kernel
def strike_out(
    entries: Int64s, lists: StackedLists, demands: Demands, nodes: Int32s, allowed: Int64s, seen: Int64s
) -> int:
    """`allowed` has, for each data node, the bits of the depths that may take it. Counts the bits that it clears."""
    cleared, visit = 0, 0
    for node in range(len(seen)):
        seen[node] = 0
    for k in range(len(demands.depth)):
        own = bit(demands.depth[k])
        for i in range(len(nodes)):
            if allowed[nodes[i]] & own:
                visit += 1
                if not _is_met(entries, lists, demands, k, nodes[i], allowed, seen, visit):
                    allowed[nodes[i]] &= ~own
                    cleared += 1
    return cleared


@inline
def _is_met(
    entries: np.ndarray,
    lists: StackedLists,
    demands: Demands,
    k: int,
    node: int,
    allowed: np.ndarray,
    seen: np.ndarray,
    visit: int,
) -> bool:
    """Whether each neighbour has a candidate, and there are as many candidates as neighbours."""
    missing, lacking, seen[node] = demands.neighbours[k], bit_count(demands.neighbours[k]), visit
    for j in range(demands.first_way[k], demands.first_way[k + 1]):
        at, end = list_of(lists, demands.way[j], node)
        while at < end and (lacking > 0 or missing & demands.reaches[j]):
            other = entries[at] >> 32
            if allowed[other] & demands.reaches[j]:
                missing &= ~(allowed[other] & demands.reaches[j])
                lacking, seen[other] = lacking - int(seen[other] != visit), visit
            at += 1
    return lacking <= 0 and missing == 0

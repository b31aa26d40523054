"""Moves the nodes of M between homes, where removals run along chains that cross a cut at nearly every node."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.match_graph import Links
from strongsim.kernels.settling import components
from strongsim.spark.query.patches import PART, Part, to_both_ends
from strongsim.spark.query.sites import Coordinator
from strongsim.spark.runtime.letters import Inbox, Letters, letter, scatter
from strongsim.spark.runtime.mail import Mail

_ODD = np.uint64(0x9E3779B97F4A7C15)


def closer(coordinator: Coordinator, state: Mail, rows: int) -> Mail:
    """All goes to one home if it fits. Otherwise a chain ends up in at most two thirds as many pieces."""
    limit = coordinator.sites.task_limit
    if rows <= limit:
        return _moved(coordinator, state, lambda part: np.zeros_like(part.home))
    homes = min(-(-2 * rows // limit), 2 * coordinator.sites.homes.count + 1)
    return _moved(coordinator, state, partial(_meeting_places, homes, limit // 4, coordinator.record.rounds))


def back_home(coordinator: Coordinator, state: Mail) -> Mail:
    return _moved(coordinator, state, lambda part: part.origin)


def _moved(coordinator: Coordinator, state: Mail, choose: Callable[[Part], np.ndarray]) -> Mail:
    """`choose` gives the new homes of a part's own nodes. Their neighbours must hear of them before any link moves."""

    def announce(here: int, inbox: Inbox) -> Letters:
        patch = (part := Part.opened(here, inbox)).patch
        node, home = patch.node[patch.own], choose(part)[patch.own]
        yield letter(here, "moves", node=node, home=home)
        yield from patch.tell("moves", node, home=home)

    return coordinator.round("filter", _move, state, coordinator.round("filter", announce, state.only(*PART)))


def _move(here: int, inbox: Inbox) -> Letters:
    part = Part.opened(here, inbox)
    patch, roles, home = part.patch, part.graph.roles, np.full_like(part.home, -1)
    np.bitwise_and.at(roles, *patch.find(*inbox.arrays("removals", "node", "roles")))
    np.put(home, *patch.find(*inbox.arrays("moves", "node", "home")))
    own = {"node": patch.node, "roles": roles, "known_roles": roles, "origin": part.origin}
    yield from scatter(home[patch.own], "own", pa.table(own).filter(pa.array(patch.own)))

    links, src, dst = part.own_links()
    kept = home[dst] >= 0  # a target that was not announced has died, or has dropped the link
    links, src, dst = Links(*(column[kept] for column in links)), src[kept], dst[kept]
    yield from to_both_ends(links, home[src], home[dst])
    near, far = np.append(src, dst), np.append(dst, src)
    near, far = (each[home[near] != home[far]] for each in (near, far))
    yield from scatter(home[near], "removals", pa.table({"node": patch.node[far], "roles": roles[far]}))


def _meeting_places(homes: int, heaviest: int, seed: int, part: Part) -> np.ndarray:
    """Each connected piece goes to the home that the least of its cut links names, in a fresh random order.

    Two that pick the same link meet there and become one. No more than two do, so a piece stays small enough.
    """
    patch, owner = part.patch, part.graph.owner()
    own, far = patch.own[owner], patch.own[patch.neighbour]
    piece = components(patch.start, np.where(own & far, patch.neighbour, owner)).of
    ends = np.sort([patch.node[owner[own & ~far]], patch.node[patch.neighbour[own & ~far]]], axis=0).astype(np.uint64)
    lots = _mixed(_mixed(ends[0] << np.uint64(32) | ends[1]) + np.uint64(seed))
    least = np.full(len(piece), none := np.iinfo(np.uint64).max)
    np.minimum.at(least, piece[owner[own & ~far]], lots)
    moves = (least != none) & (np.bincount(piece, 1 + np.diff(patch.start) / 2, len(piece)) <= heaviest)
    return np.where(moves, least % np.uint64(homes), part.here).astype(np.int32)[piece]


def _mixed(words: np.ndarray) -> np.ndarray:
    words = words * _ODD
    words = (words ^ words >> np.uint64(32)) * _ODD
    return words ^ words >> np.uint64(32)

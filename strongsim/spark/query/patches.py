"""What a home holds between rounds: its own nodes, and their neighbours, some of which have other homes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.match_graph import Links, MatchGraph
from strongsim.kernels.patches import audiences
from strongsim.kernels.sorting import neighbour_lists, positions
from strongsim.matching.arrays import distinct
from strongsim.spark.query.sites import Coordinator, Homes
from strongsim.spark.runtime.letters import Inbox, Letters, letter, scatter
from strongsim.spark.runtime.mail import Mail
from strongsim.store.scanning import Scan

PART = ("part", "part entries")  # the tags of a patch of M
GROUND = ("ground", "ground entries")  # and of G


@dataclass(frozen=True)
class Patch:
    """CSR arrays with direction ignored. A node of another home has only its entries that lead here."""

    here: int
    node: np.ndarray  # ascending
    home: np.ndarray
    start: np.ndarray
    neighbour: np.ndarray

    @classmethod
    def opened(cls, here: int, inbox: Inbox, tags: tuple[str, str]) -> "Patch":
        node, home, degree = inbox.arrays(tags[0], "node", "home", "degree")
        start = np.append(0, np.cumsum(degree, dtype=np.int64))
        return cls(here, node, home, start, *inbox.arrays(tags[1], "neighbour"))

    @property
    def own(self) -> np.ndarray:
        return self.home == self.here

    def tell(self, tag: str, node: np.ndarray, **columns: np.ndarray) -> Letters:
        """Sends news of own nodes to every other home that has a neighbour of theirs."""
        at = positions(self.node, node)
        present = np.flatnonzero(at >= 0)
        to, place = audiences(self.start, self.neighbour, self.home, self.here, at[present])
        return scatter(to, tag, pa.table({"node": node, **columns}).take(present[place]))

    def find(self, node: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions of those of the nodes that are here, and their values."""
        at = positions(self.node, node)
        return at[at >= 0], values[at >= 0]


@dataclass(frozen=True)
class Part:
    """A home's patch of M."""

    here: int
    graph: MatchGraph
    home: np.ndarray
    origin: np.ndarray  # for an own node, its home in the store, which the filter may have it leave for a while

    @classmethod
    def opened(cls, here: int, inbox: Inbox) -> "Part":
        patch, (roles, origin) = Patch.opened(here, inbox, PART), inbox.arrays(PART[0], "roles", "origin")
        relation, hops, types = inbox.arrays(PART[1], "relation", "hops", "type")
        entries = patch.neighbour, relation.astype(np.int16, copy=False), hops.astype(np.int8, copy=False), types
        return cls(here, MatchGraph(patch.node, roles, patch.start, *entries), patch.home, origin)

    @property
    def patch(self) -> Patch:
        return Patch(self.here, self.graph.node, self.home, self.graph.start, self.graph.neighbour)

    def kept(self) -> Letters:
        node, roles, start, neighbour, relation, hops, types = self.graph
        degree = np.diff(start).astype(np.int32)
        yield letter(self.here, PART[0], node=node, home=self.home, degree=degree, roles=roles, origin=self.origin)
        yield letter(self.here, PART[1], neighbour=neighbour, relation=relation, hops=hops, type=types)

    def own_links(self) -> tuple[Links, np.ndarray, np.ndarray]:
        """The links whose source is this home's, and the positions of their two ends."""
        return self.graph.links_from(self.patch.own)


def links_in(inbox: Inbox) -> Links:
    return Links(*inbox.arrays("links", *Links._fields))


def to_both_ends(links: Links, src_home: np.ndarray, dst_home: np.ndarray) -> Letters:
    table, cut = pa.table(links._asdict() | {"src_home": src_home, "dst_home": dst_home}), src_home != dst_home
    yield from scatter(src_home, "links", table)
    yield from scatter(dst_home[cut], "links", table.filter(pa.array(cut)))


def edge_ends(inbox: Inbox, homes: Homes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources, the targets and the targets' homes."""
    src, dst, fragment = inbox.arrays("edges", "src", "dst", "dst_fragment")
    return src, dst, homes.of(dst, fragment)


def ground(coordinator: Coordinator) -> Mail:
    """Each home's patch of G, and its stored `ground edges` by position in that.

    A store has no incoming edges, so the first query that measures in G sends every cut edge to its target's home.
    """
    sites = coordinator.sites
    if sites.ground is None:
        edges = sites.own_rows("edges", Scan("edges", ["src", "dst", "dst_fragment"]))
        sent = coordinator.round("measure", partial(_send_cut_edges, sites.homes), edges)
        sites.ground = coordinator.round("measure", _lay_ground, sent)
    return sites.ground


def _send_cut_edges(homes: Homes, here: int, inbox: Inbox) -> Letters:
    src, dst, there = edge_ends(inbox, homes)
    yield letter(here, "outgoing", near=src, far=dst, home=there)
    cut = there != here
    incoming = {"near": dst[cut], "far": src[cut], "home": np.full(np.count_nonzero(cut), here, np.int32)}
    yield from scatter(there[cut], "incoming", pa.table(incoming))


def _lay_ground(here: int, inbox: Inbox) -> Letters:
    columns = (inbox.arrays(tag, "near", "far", "home") for tag in ("outgoing", "incoming"))
    (near, far, there), stored = map(np.concatenate, zip(*columns, strict=True)), len(inbox.get("outgoing", ()))
    inbox.clear()
    node = distinct(np.append(near, far))
    near, far, home = positions(node, near), positions(node, far), np.full(len(node), here, np.int32)
    home[far] = there
    start, neighbour = neighbour_lists(len(node), near, far, True)
    yield letter(here, GROUND[0], node=node, home=home, degree=np.diff(start).astype(np.int32))
    yield letter(here, GROUND[1], neighbour=neighbour)
    yield letter(here, "ground edges", src=near[:stored], dst=far[:stored])

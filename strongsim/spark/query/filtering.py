"""Step 2 at the sites: each home refines to its own fixed point, and passes on the removals across cut edges."""

from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.kernels.match_graph import assemble
from strongsim.kernels.simulation import simulate
from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import distinct, numbers
from strongsim.matching.engine import count_roles
from strongsim.spark.query import regrouping
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.patches import PART, Part, links_in, to_both_ends
from strongsim.spark.query.sites import Coordinator, Homes
from strongsim.spark.query.walks import path_links
from strongsim.spark.runtime.letters import DRIVER, Inbox, Letter, Letters, letter
from strongsim.spark.runtime.mail import Mail

# Removals that go on for this many rounds beyond the pattern's depth are running along chains, a node a round.
_PATIENCE = 8
_FEW_REMOVALS = 0.02  # of the nodes; a round that would spare the tasks less costs more than it saves


class Filter:
    """The candidates at the sites, as far as they have been refined."""

    def __init__(self, coordinator: Coordinator, found: Candidates) -> None:
        self._coordinator, self._found = coordinator, found
        self._depth = min(found.plan.pattern.diameter, len(found.plan.minimal.nodes))
        sites = coordinator.sites
        own = sites.own_rows("nodes", found.nodes()), sites.own_rows("edges", found.edges("dst_fragment"))
        offered = coordinator.round("filter", partial(_offer, found, sites.homes), *own)
        self._refine(offered, *(path_links(coordinator, found, path) for path in found.paths))

    @property
    def parts(self) -> Mail:
        """Nothing, if some role has no node left."""
        return self._state.only(*PART) if all(self.role_counts) else Mail()

    @property
    def rows(self) -> int:
        """The nodes and links that are left."""
        return int(self._state.notes().arrays("left", "rows")[0].sum()) if all(self.role_counts) else 0

    @property
    def role_counts(self) -> list[int]:
        """All are 0 if one is, since the relation is then empty."""
        notes = self._state.notes()
        counts = [
            int(notes.arrays("left", f"role {role}")[0].sum()) for role in range(len(self._found.plan.label_sets))
        ]
        return counts if all(counts) else [0] * len(counts)

    def while_it_pays(self, until_gathered: bool = False) -> None:
        """Leaves at least M. That is enough for strong simulation, since whoever gets a halo refines it again."""
        record, work = self._coordinator.record, self._coordinator.sites.work
        while self._removals and record.rounds < self._depth + _PATIENCE:
            if until_gathered and work.gathers(self.rows):
                break
            if record.rounds > self._depth and self._removals <= _FEW_REMOVALS * self._state.rows(PART[0]):
                break
            self._refine(self._state)

    def to_the_end(self) -> None:
        """Leaves exactly M."""
        while self._removals and self._coordinator.record.rounds < self._depth + _PATIENCE:
            self._refine(self._state)
        if self._removals:
            while self._removals:
                self._refine(regrouping.closer(self._coordinator, self._state, self.rows))
            self._refine(regrouping.back_home(self._coordinator, self._state))

    @property
    def _removals(self) -> int:
        return self._state.rows("removals") if all(self.role_counts) else 0

    def _refine(self, *mail: Mail) -> None:
        self._state = self._coordinator.round("filter", partial(_refine, self._found), *mail)
        self._coordinator.record.rounds += 1


def count_candidates(coordinator: Coordinator, found: Candidates) -> list[int]:
    """For each role, before any edge is looked at."""

    def count(_: int, inbox: Inbox) -> Letters:
        if "nodes" in inbox:
            yield letter(DRIVER, "roles", count=count_roles(found.roles(inbox["nodes"]), found.plan))

    notes = coordinator.round("filter", count, coordinator.sites.own_rows("nodes", found.nodes())).notes()
    return notes.arrays("roles", "count")[0].reshape(-1, len(found.plan.label_sets)).sum(axis=0).tolist()


def _offer(found: Candidates, homes: Homes, here: int, inbox: Inbox) -> Letters:
    if "nodes" in inbox:
        node, roles = numbers(inbox["nodes"]["node"]), found.roles(inbox["nodes"])
        known = found.roles_by_label(node)
        yield letter(here, "own", node=node, roles=roles, known_roles=known, origin=np.full_like(node, here))
    if "edges" in inbox:
        links, rows = found.links(inbox["edges"])
        there = homes.of(links.dst, inbox.pop("edges")["dst_fragment"].to_numpy()[rows])
        yield from to_both_ends(links, np.full_like(there, here), there)


def _refine(found: Candidates, here: int, inbox: Inbox) -> Letters:
    part, known = (Part.opened(here, inbox), None) if PART[0] in inbox else _assembled(found, here, inbox)
    patch, roles = part.patch, part.graph.roles
    known = roles.copy() if known is None else known
    np.bitwise_and.at(roles, *patch.find(*inbox.arrays("removals", "node", "roles")))
    inbox.clear()

    graph = simulate(part.graph, found.plan.rules, fixed=~patch.own)
    alive, after = positions(patch.node, graph.node), np.zeros_like(roles)
    after[alive] = graph.roles
    lost = patch.own & (after != known)
    yield from patch.tell("removals", patch.node[lost], roles=after[lost])

    part = Part(here, graph, part.home[alive], part.origin[alive])
    yield from part.kept()
    own = part.patch.own
    counts = {f"role {role}": [count] for role, count in enumerate(count_roles(graph.roles[own], found.plan))}
    rows = np.count_nonzero(own) + np.diff(graph.start)[own].sum() / 2  # a link has an entry at each end
    yield Letter(DRIVER, "left", pa.table({"rows": [rows], **counts}))


def _assembled(found: Candidates, here: int, inbox: Inbox) -> tuple[Part, np.ndarray]:
    """A part from the nodes and links that were sent here, and the roles that other homes know its nodes by."""
    (own, *facts), links = inbox.arrays("own", "node", "roles", "known_roles", "origin"), links_in(inbox)
    node = distinct(np.concatenate([own, links.src, links.dst]))
    home, roles = np.full_like(node, here), found.roles_by_label(node)
    for end, there in zip(links[:2], inbox.arrays("links", "src_home", "dst_home"), strict=True):
        home[positions(node, end)] = there
    inbox.pop("links", None)
    known, origin, at = roles.copy(), home.copy(), positions(node, own)
    roles[at], known[at], origin[at] = facts
    return Part(here, assemble(node, roles, links), home, origin), known

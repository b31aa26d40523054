"""The start of step 2 on Spark: which rows of the store to read, and the roles and links that they offer."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.kernels.match_graph import NO_LINKS, Links
from strongsim.language import Edge, Kind
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import Catalog
from strongsim.store.scan import Choice, Scan, codes, estimate_rows


class Candidates:
    """Tells which stored rows can take part in a match. Both the driver and the sites filter with it."""

    def __init__(self, plan: Plan, catalog: Catalog) -> None:
        self.plan, self._catalog, self.direction_column = plan, catalog, catalog.direction_column
        self.paths = [edge for edge in plan.minimal.edges if edge.kind.is_path]
        self._roles = plan.roles_by_label(catalog)

    def nodes(self, *columns: str) -> Scan:
        """The nodes with a label that the pattern asks for, with these columns and all that `roles` reads."""
        read = dict.fromkeys(["node", "fragment", *self.plan.condition_columns, *columns])
        return Scan("nodes", list(read), [self._choose_labels(label_set=np.flatnonzero(self._roles))])

    def edges(self, *columns: str, like: Sequence[Edge] = ()) -> Scan:
        """The edges with the label pairs and types of the pattern's, or of others that they are to be `like`.

        They have these columns, and all that `links` reads.
        """
        own = ["src", "dst", "src_label_set", "dst_label_set", "type", *self.plan.edge_columns]
        choices = [
            {**self._choose_labels(src_label_set=sources, dst_label_set=targets), **self.typed(kind)}
            for kind, sources, targets in self._ways(like or self.plan.minimal.edges)
        ]
        return Scan("edges", list(dict.fromkeys([*own, *columns])), choices)

    def path_edges(self, *columns: str, kinds: Sequence[Kind] = ()) -> Scan:
        """The edges of the types that the paths may take, or that some kinds of them may."""
        read = dict.fromkeys(["src", "dst", "type", *self.plan.edge_columns, *columns])
        return Scan(
            "edges", list(read), [self.typed(self.plan.kinds.index(kind)) for kind in kinds or self.plan.path_kinds]
        )

    def barred_nodes(self, nodes: pa.Table) -> pa.Table:
        """Pairs of a kind of path and a node that fails its condition on nodes."""
        kinds = {k: kind.node_condition for k, kind in enumerate(self.plan.kinds) if kind.node_condition}
        barred = {k: nodes["node"].filter(pa.array(~self.plan.nodes_meeting(own, nodes))) for k, own in kinds.items()}
        return pa.concat_tables(pa.table({"kind": np.full(len(x), k, np.int32), "node": x}) for k, x in barred.items())

    def pair_with_paths(self, edges: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a kind of path and a row that it may take."""
        rows = [np.flatnonzero(self.plan.edges_of_kind(kind, edges)) for kind in self.plan.path_kinds]
        kinds = np.array([self.plan.kinds.index(kind) for kind in self.plan.path_kinds], np.int32)
        return np.repeat(kinds, list(map(len, rows))), np.concatenate(rows)

    def measuring_edges(self, *columns: str) -> Scan:
        """The edges on which a distance between two candidates may depend.

        One hop joins two candidates, and each of two hops has one at an end.
        """
        sets, radius = np.flatnonzero(self._roles), self.plan.radius
        src, dst = self._choose_labels(src_label_set=sets), self._choose_labels(dst_label_set=sets)
        choices = [src | dst] if radius == 1 else [src, dst] if radius == 2 and src else [{}]
        return Scan("edges", ["src", "dst", *columns], choices)

    def keep_within(self, edges: pa.Table) -> pa.Table:
        """After an update, only the edges that it may have reached."""
        if self.plan.within is None:
            return edges
        return edges.filter(self.plan.is_within(numbers(edges["src"])) & self.plan.is_within(numbers(edges["dst"])))

    def typed(self, kind: int) -> Choice:
        wanted = self.plan.type_wanted[kind]
        return {} if wanted.all() else {"type": codes(np.flatnonzero(wanted) - 1)}

    def roles_by_label(self, node: np.ndarray) -> np.ndarray:
        """What any site can tell of any node, since a label set is a range of numbers."""
        return self._roles[self._catalog.label_set_of(node)] * self.plan.is_within(node) & self.plan.seeded_roles(node)

    def roles(self, nodes: pa.Table) -> np.ndarray:
        roles = self.roles_by_label(numbers(nodes["node"]))
        for role, node in enumerate(self.plan.minimal.nodes):
            if node.condition:
                roles[~self.plan.nodes_meeting(node.condition, nodes, roles >> role & 1 != 0)] &= ~(np.int64(1) << role)
        return roles

    def links(self, edges: pa.Table) -> tuple[Links, np.ndarray]:
        """The links that single edges offer, and the row that each came from."""
        plan, found = self.plan, [(NO_LINKS.src, NO_LINKS.relation)]
        src_set, dst_set, types = (edges[name].to_numpy() for name in ("src_label_set", "dst_label_set", "type"))
        is_within = plan.is_within(numbers(edges["src"])) & plan.is_within(numbers(edges["dst"]))
        for end in ("src", "dst") if plan.seeds else ():
            is_within &= self.roles_by_label(numbers(edges[end])) != 0
        for k, kind in enumerate(plan.kinds):
            if kind.is_path:
                continue
            relations = range(2 * k, 2 * k + 1 + kind.either)
            fits = [self._partners(relation)[src_set] & self._roles[dst_set] != 0 for relation in relations]
            meets = plan.edges_of_kind(kind, edges, np.logical_or.reduce(fits) & is_within)
            for relation, has_labels in zip(relations, fits, strict=True):
                rows = np.flatnonzero(meets & has_labels)
                found.append((rows, np.full(len(rows), relation, np.int16)))
        rows, relation_of = map(np.concatenate, zip(*found, strict=True))
        src, dst = (edges[end].to_numpy()[rows] for end in ("src", "dst"))
        return Links.of_edges(src, dst, relation_of, types[rows]), rows

    @property
    def most_rows(self) -> int:
        """The most nodes, links and edges of paths that the scans offer, by the catalog."""
        return sum(estimate_rows(scan, self._catalog) for scan in (self.nodes(), self.edges(), self.path_edges()))

    def _ways(self, edges: Sequence[Edge]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each way that a data edge may stand for a pattern edge: the kind, and the label sets of its ends."""
        for edge in edges:
            if not edge.kind.is_path:
                kind, sets = self.plan.kinds.index(edge.kind), self.plan.label_sets
                yield kind, sets[edge.src], sets[edge.dst]
                if edge.kind.either:
                    yield kind, sets[edge.dst], sets[edge.src]

    def _choose_labels(self, **label_sets: np.ndarray) -> dict[str, pa.Array]:
        return {column: codes(sets) for column, sets in label_sets.items() if len(sets) < len(self._roles)}

    def _partners(self, relation: int) -> np.ndarray:
        """By label set, the roles that the far end of a link may have."""
        partners = np.zeros_like(self._roles)
        for label_sets, joins in zip(self.plan.label_sets, self.plan.rules.joins[relation], strict=True):
            partners[label_sets] |= joins
        return partners

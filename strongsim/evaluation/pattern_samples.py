"""Patterns sampled from a graph. Each is a copy of a connected subgraph, so it has at least one embedding."""

import math
import random

import numpy as np

from strongsim.errors import InputError, warn
from strongsim.kernels.sorting import neighbour_lists
from strongsim.language.query_tree import MAX_EDGES, MAX_NODES, Edge, Node, Pattern
from strongsim.store.catalog import Catalog, Tables

TRIES = 200

Arc = tuple[int, int]  # positions among the sampled nodes


def sample_pattern(tables: Tables, size: int, density: float | None = None, seed: int = 0) -> Pattern:
    """A connected pattern of `size` nodes. It asks for each sampled node's first label, and for no edge types.

    `density` is the paper's alpha: the pattern gets size^density edges, and at least the size - 1 that connect it.
    If no sample has as many, the densest is returned with a warning. None keeps every edge among the sampled nodes.
    """
    wanted = _edges_wanted(size, density)
    if size > tables.catalog.node_count:
        raise InputError(f"The graph has only {tables.catalog.node_count} nodes. Ask for a smaller pattern.")
    rng, graph = random.Random(str(seed)), _EdgeLists(tables)
    samples = []
    for _ in range(TRIES):
        if nodes := _grow(graph, size, rng, tightly=wanted >= size):
            samples.append((nodes, graph.arcs_among(nodes)))
            if len(samples[-1][1]) >= wanted:
                break
    if not samples:
        raise InputError(f"Found no {size} connected nodes in {TRIES} tries. Ask for a smaller pattern.")
    nodes, arcs = max(samples, key=lambda sample: len(sample[1]))
    if len(arcs) < wanted:
        warn(
            f"Density {density} asks for {wanted} edges among {size} nodes, but the densest of {len(samples)} "
            f"samples of this graph has {len(arcs)}. The pattern has those."
        )
    kept = _thin(arcs, MAX_EDGES if density is None else wanted, rng)
    return Pattern(
        tuple(Node(f"n{u}", _first_label(tables.catalog, node)) for u, node in enumerate(nodes)),
        tuple(Edge(*arc) for arc in kept),
    )


def _edges_wanted(size: int, density: float | None) -> int:
    if not 1 <= size <= MAX_NODES:
        raise InputError(f"A pattern has from 1 to {MAX_NODES} nodes, not {size}.")
    if density is None or size == 1:
        return size - 1
    most = min(size * (size - 1), MAX_EDGES)
    if not 0 <= density <= 2 or round(size**density) > most:
        raise InputError(
            f"The pattern gets size^density edges, so for {size} nodes the density must be from 0 to "
            f"{math.floor(100 * math.log(most, size)) / 100}, not {density}."
        )
    return max(size - 1, round(size**density))


class _EdgeLists:
    def __init__(self, tables: Tables) -> None:
        count = tables.catalog.node_count
        src, dst = (np.require(tables.edges[end].to_numpy(), np.int32, ["C", "W"]) for end in ("src", "dst"))
        self._children = neighbour_lists(count, src, dst, False)
        self._parents = neighbour_lists(count, dst, src, False)
        linked = np.flatnonzero(np.diff(self._children[0]) + np.diff(self._parents[0]))
        self.starts = linked if len(linked) else np.arange(count)

    def neighbours(self, node: int) -> np.ndarray:
        """Children and parents. One that is both comes twice."""
        return np.concatenate([_list_neighbours(self._children, node), _list_neighbours(self._parents, node)])

    def arcs_among(self, nodes: list[int]) -> list[Arc]:
        linked = np.array([np.isin(nodes, _list_neighbours(self._children, node)) for node in nodes])
        return [(u, v) for u, v in np.argwhere(linked).tolist() if u != v]


def _list_neighbours(lists: tuple[np.ndarray, np.ndarray], node: int) -> np.ndarray:
    first, neighbour = lists
    return np.unique(neighbour[first[node] : first[node + 1]])


def _grow(graph: _EdgeLists, size: int, rng: random.Random, tightly: bool) -> list[int]:
    """Connected nodes around a random start, or none if its component is too small.

    Each step takes a random neighbour of a random member, or with `tightly` one with the most edges to the members.
    """
    nodes, around = [_pick(graph.starts, rng)], []
    while len(nodes) < size:
        around.append(graph.neighbours(nodes[-1]))
        fresh = [rest for each in around if len(rest := each[~np.isin(each, nodes)])]
        if not fresh:
            return []
        choices, links = np.unique(np.concatenate(fresh) if tightly else rng.choice(fresh), return_counts=True)
        nodes.append(_pick(choices[links == links.max()] if tightly else choices, rng))
    return nodes


def _pick(nodes: np.ndarray, rng: random.Random) -> int:
    return int(nodes[rng.randrange(len(nodes))])


def _thin(arcs: list[Arc], count: int, rng: random.Random) -> list[Arc]:
    """A random `count` of the arcs, among them one from each node to an earlier one, which keeps them connected."""
    shuffled = rng.sample(arcs, len(arcs))
    tree = set({max(arc): arc for arc in shuffled}.values())
    return sorted(sorted(shuffled, key=lambda arc: arc not in tree)[:count])


def _first_label(catalog: Catalog, node: int) -> tuple[tuple[str, ...], ...]:
    labels = catalog.label_sets[int(np.searchsorted(catalog.first_node, node, side="right")) - 1]
    return ((labels[0],),) if labels else ()

"""The filter for a pattern's paths. It narrows their ends by searches over sets of nodes, and lists pairs last."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from strongsim import progress
from strongsim.arrays import as_mask
from strongsim.caches import LeastRecentlyUsed
from strongsim.errors import InputError
from strongsim.filter.pairs import Pairs, narrow
from strongsim.filter.paths import automata
from strongsim.filter.paths.line_graph import LineGraph
from strongsim.filter.paths.plan_rules import too_many_pairs, unlisted_paths
from strongsim.filter.paths.rings import Ring
from strongsim.filter.paths.temporal import TemporalPath
from strongsim.filter.paths.walks import MOST_PRODUCT, Path
from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.strong_components import strike_unsupported, strong_components
from strongsim.kernels.sweeps import count_members
from strongsim.kernels.walk_search import Walkable
from strongsim.language import Edge, Kind
from strongsim.machine import checkpoint
from strongsim.planner.pattern_plan import Plan

PairsOf = Callable[[Path, np.ndarray], Pairs | None]  # a path's pairs among the sets, if they are to be listed

ROUNDS = 4  # of sweeps; removals that go on longer are running along chains
_ROUNDS_FOR_COUNTS = 16
_FEW_ENDS = 4  # from so few, listing the pairs costs no more than a sweep


def open_paths(
    plan: Plan,
    nodes: int,
    edges_of: Callable[[Kind], automata.PathEdges],
    line_graph_of: Callable[[Kind], LineGraph],
    kept: LeastRecentlyUsed[automata.Lists],
    undirected: Callable[[], automata.Lists] | None = None,
) -> dict[Edge, Path]:
    """The plan's paths in a graph of so many nodes, in which `edges_of` gives the edges that meet a kind's condition.

    The latest few neighbour lists stay in `kept`, for later queries. `undirected` gives those of all edges both ways.
    """
    machines = {kind: automata.PathAutomaton.of(kind.walk, plan.types) for kind in plan.path_kinds}

    def graph(kind: Kind, backwards: bool) -> Walkable:
        automaton, moves = machines[kind].orient(backwards)
        is_free = not kind.condition and not kind.node_condition
        if undirected and is_free and len(moves) == 1 and not moves[0].direction and moves[0].types.all():
            return Walkable(automaton, *automata.stack_lists([undirected()]))
        key = kind.condition, kind.node_condition, moves
        lists = kept.get(key, lambda: automata.build_lists(moves, nodes, edges_of(kind)))
        return Walkable(automaton, *lists)

    def path(edge: Edge) -> Path:
        walkable = cache(partial(graph, edge.kind))
        if edge.kind.between_steps:
            return TemporalPath(edge, walkable, cache(partial(line_graph_of, edge.kind)), plan.written(edge))
        if not edge.kind.is_trail:
            return Path(edge, walkable)
        return Ring(edge, walkable, machines[edge.kind], partial(edges_of, edge.kind), nodes, plan.written(edge))

    return {edge: path(edge) for edge in plan.minimal.edges if edge.kind.hops}


def list_all_pairs(plan: Plan, path: Path, sets: np.ndarray) -> Pairs:
    """For `match`, which needs them all, unless its balls are single nodes."""
    if plan.is_cycle(path.edge):
        return path.cycles(sets)
    if not (pairs := path.pairs(sets, plan.interim_rows)):
        raise too_many_pairs(path.edge, plan)
    return pairs


def add_paths(found: list[Pairs], sets: np.ndarray, plan: Plan, paths: Sequence[Path], pairs_of: PairsOf) -> None:
    """Adds the pairs of the paths that are to be listed to those of the single edges, and narrows them all.

    If the plan has `unlisted_paths`, the sets are then exactly the largest relation.
    """

    def ends(path: Path) -> int:
        return min(count_members(sets[path.edge.src]), count_members(sets[path.edge.dst]))

    unlisted = unlisted_paths(plan)
    waiting, is_refined = [path for path in paths if path.edge not in unlisted], False
    while waiting:  # walks are costly, so they start from as few nodes as can be
        narrow(found, sets, plan)
        path = min(waiting, key=lambda path: (ends(path), path.edge.kind.is_unbounded, path.edge.kind.length))
        if path.edge.kind.is_unbounded and ends(path) > _FEW_ENDS and not is_refined and not plan.is_cycle(path.edge):
            _refine(found, [each for each in waiting if each.edge.kind.is_unbounded], sets, plan)
            is_refined = True
        waiting.remove(path)
        if pairs := pairs_of(path, sets):
            found.append(pairs)
            pairs.sweep(sets, plan)
        progress.advance(1 / len(plan.minimal.edges))
    if unlisted:
        _refine(found, [path for path in paths if path.edge in unlisted], sets, plan)
    narrow(found, sets, plan)


def _refine(found: list[Pairs], paths: list[Path], sets: np.ndarray, plan: Plan) -> None:
    """Narrows the sets to the largest relation for some edges' pairs and some unbounded paths, with their counts."""
    rounds, before = 0, None
    fits = sum(automata.product_size(path.graph(False)) for path in paths) + 64 * sets.size < MOST_PRODUCT
    while not np.array_equal(before, sets):  # type: ignore[arg-type]
        checkpoint()
        if rounds >= ROUNDS and fits:
            # Only a path's pairs give its counts at once, and they may be far too many. So that is the last resort.
            listed = [path for path in paths if path.edge.counts and rounds >= _ROUNDS_FOR_COUNTS]
            more = [list_all_pairs(plan, path, sets) for path in listed]
            sets[:] = _fixed_point(found + more, [path for path in paths if path not in listed], sets, plan)
            if listed or not any(path.edge.counts for path in paths):
                return
        if rounds == 1000:
            raise InputError(
                "The filter for this pattern's unbounded paths does not settle on a graph this large. "
                "Give the paths' ends labels or conditions, or the paths an upper bound."
            )
        rounds, before = rounds + 1, sets.copy()
        for pairs in found:
            pairs.sweep(sets, plan)
            pairs.sweep_counts(sets)
        for path in paths:
            path.sweep(sets, plan.is_dual(path.edge))
            path.sweep_counts(sets)
        if not found and len(paths) == 1 and paths[0].edge.src != paths[0].edge.dst and not paths[0].edge.counts:
            return  # nothing else can have taken support from those that one path's sweep has kept


def _fixed_point(found: list[Pairs], paths: list[Path], sets: np.ndarray, plan: Plan) -> np.ndarray:
    """Finds the largest relation in linear time, however long removals ripple. It leaves out the counts of `paths`.

    An *item* is a node in a role, or a strong component of the graph times an automaton. The components form no
    cycle, so one leads to a candidate exactly while it holds one, or has a neighbour that still leads to one.
    """
    width = 64 * sets.shape[1]
    alive = [as_mask(sets)]
    owners, supporters, needs, wanted = (list[np.ndarray]() for _ in range(4))

    def add_needs(first: int, count: int, *supports: tuple[np.ndarray, np.ndarray], least: int = 1) -> None:
        """Gives each of a run of items a need. `supports` pairs items with the places in that run that they support."""
        supporters.extend(items for items, _ in supports)
        needs.extend(places + sum(map(len, owners)) for _, places in supports)
        owners.append(np.arange(first, first + count))
        wanted.append(np.full(count, max(least, 1)))

    for pairs in found:
        src, dst = pairs.edge.src * width, pairs.edge.dst * width
        near, far = pairs.list_distinct() if pairs.edge.counts else (pairs.src, pairs.dst)
        add_needs(src, width, (dst + far, near), least=pairs.edge.least[0])
        if plan.is_dual(pairs.edge):
            add_needs(dst, width, (src + near, far), least=pairs.edge.least[1])
    for path in paths:
        graph, (src, dst) = path.graph(False), (path.edge.src * width, path.edge.dst * width)
        node, edges = np.arange(graph.start.shape[1] - 1), automata.product_edges(graph)
        component = strong_components(*neighbour_lists(graph.automaton.step.shape[1] * len(node), *edges, False))
        near, far = (component[each] for each in edges)
        near, far = near[near != far], far[near != far]
        initial = [component[node]]
        accepting = [component[node + k * len(node)] for k in automata.states_in(graph.automaton.accepting)]
        ways = [(src, initial, near, far, dst, accepting), (dst, accepting, far, near, src, initial)]
        for role, starts, behind, ahead, other_role, ends in ways[: 1 + plan.is_dual(path.edge)]:
            first = sum(map(len, alive))
            alive.append(np.ones(len(component), bool))
            add_needs(role, width, *((first + each, node) for each in starts))
            add_needs(first, len(component), (first + ahead, behind), *((other_role + node, each) for each in ends))
    living, items, their_needs = np.concatenate(alive), np.concatenate(supporters), np.concatenate(needs)
    lists = neighbour_lists(len(living), items.astype(np.int32), their_needs.astype(np.int32), False)
    strike_unsupported(living, np.concatenate(owners), np.concatenate(wanted), *lists)
    return np.packbits(living[: len(alive[0])], bitorder="little").view(np.int64).reshape(sets.shape)

"""The last steps of a search as one kernel, which goes deep before it goes wide."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate

import numpy as np

from strongsim.kernels.backjumping import Joins, Stack, StackedLists, complete
from strongsim.kernels.degrees import Demands, strike_out
from strongsim.kernels.leapfrog import Lists
from strongsim.kernels.sweeps import roles_of
from strongsim.language import Edge, Pattern
from strongsim.planner.pattern_plan import role_mask
from strongsim.search.find_plan import FindPlan
from strongsim.search.order import Extension
from strongsim.search.piece import Piece, Way

_MOST_PASSES = 8  # of the filter on degrees
_UNFILTERED = 4  # nodes; with so few, the search finds out as quickly that neighbours are lacking


class Descent:
    """The steps from `first` on must have no condition, no named edge and no path that is walked on the way."""

    def __init__(self, plan: FindPlan, piece: Piece, steps: list[Extension], first: int) -> None:
        depth, rows = {step.node: place for place, step in enumerate(steps)}, dict[Way, int]()

        def row(node: int, edge: Edge) -> int:
            return rows.setdefault(Way.to(node, edge, plan), len(rows))

        edges = [step.edges if place >= first else [] for place, step in enumerate(steps)]
        joins = [(step.node, edge) for step, own in zip(steps, edges, strict=True) for edge in own]
        self._joins = Joins(
            of_depth=_starts(map(len, edges)),
            near=np.array([-1 if edge.src == edge.dst else depth[edge.src + edge.dst - node] for node, edge in joins]),
            way=np.array([row(node, edge) for node, edge in joins]),
            rivals=np.array([role_mask(depth[u] for u in step.rivals) for step in steps], np.int64),
        )
        is_filtered = not plan.repeats and not plan.may_meet and len(steps) > _UNFILTERED
        demands = _demands(plan.match.pattern, [edge for _, edge in joins], depth, row) if is_filtered else None
        self._entries, lists = piece.lists(list(rows))
        self._lists, self._wanted = _stack_lists(list(lists.values()), piece.sets.shape[1]), wanted_steps(plan, steps)
        self._allowed = np.empty(0, np.int64)
        if demands:
            self._allowed = self._filter_by_degree(piece.sets[plan.filter.role_of[list(depth)]], demands)

    def completions(self, bound: np.ndarray, rooms: Iterator[int]) -> Iterator[tuple[np.ndarray, np.ndarray, int]]:
        """Completes the partial bindings in `bound`, by [depth, binding], in a batch for each of the `rooms`.

        Gives each completion's partial binding, its further nodes by depth, and how many partial bindings have just
        ended. One that gives nothing for long goes to the back of the queue, since a LIMIT may not need it.
        """
        waiting = deque([self._stack(0, bound.shape[1])])
        while waiting and (room := next(rooms, 0)):
            stack, out = waiting.popleft(), np.empty((len(self._joins.rivals) + 1, room), np.int32)
            began = int(stack.place[0])
            count = complete(self._entries, self._lists, self._joins, self._allowed, bound, self._wanted, stack, out)
            binding, _, end = stack.place.tolist()
            if not count and binding + 1 < end:
                waiting.appendleft(self._stack(binding + 1, end))
                stack.place[2] = binding + 1
            if binding < end:
                (waiting.appendleft if count else waiting.append)(stack)
            out = out[:, :count] if 2 * count > room else out[:, :count].copy()
            yield out[-1], out[len(bound) : -1], binding - began

    def _stack(self, first: int, end: int) -> Stack:
        by_depth, by_join = np.zeros((3, len(self._joins.rivals) + 1), int), np.zeros((2, len(self._joins.near)), int)
        return Stack(np.array([first, -1, end]), *by_depth, *by_join)

    def _filter_by_degree(self, sets: np.ndarray, demands: Demands) -> np.ndarray:
        """From a bit set of candidates for each depth, to the bits of the depths that may take each data node."""
        (nodes, depths), (allowed, seen) = roles_of(sets), np.zeros((2, 64 * sets.shape[1]), np.int64)
        allowed[nodes] = depths
        for _ in range(_MOST_PASSES):
            if not strike_out(self._entries, self._lists, demands, nodes, allowed, seen):
                break
        return allowed


def wanted_steps(plan: FindPlan, steps: list[Extension]) -> int:
    """How many steps tell one row from another. For the rest, one way to take them is enough."""
    if not plan.needs_one_witness:
        return len(steps)
    return 1 + max((place for place, step in enumerate(steps) if step.node in plan.read_nodes), default=0)


def _demands(
    pattern: Pattern, edges: list[Edge], depth: dict[int, int], row: Callable[[int, Edge], int]
) -> Demands | None:
    """One for each node's two or more neighbours with the same labels. `row` numbers the way to an end of an edge."""
    alike = defaultdict[tuple[int, object], dict[int, Edge]](dict)
    for edge in edges:
        for near, far in ((edge.src, edge.dst), (edge.dst, edge.src)) if edge.src != edge.dst else ():
            alike[near, pattern.nodes[far].labels][far] = edge
    demands = [(near, neighbours) for (near, _), neighbours in alike.items() if len(neighbours) > 1]
    reached = [defaultdict[int, list[int]](list) for _ in demands]
    for (_, neighbours), by_way in zip(demands, reached, strict=True):
        for far, edge in neighbours.items():
            by_way[row(far, edge)].append(depth[far])
    if not demands:
        return None
    return Demands(
        depth=np.array([depth[near] for near, _ in demands]),
        neighbours=np.array([role_mask(map(depth.__getitem__, neighbours)) for _, neighbours in demands]),
        first_way=_starts(map(len, reached)),
        way=np.array([way for by_way in reached for way in by_way]),
        reaches=np.array([role_mask(depths) for by_way in reached for depths in by_way.values()]),
    )


def _stack_lists(lists: list[Lists], words: int) -> StackedLists:
    keys, before = np.zeros((2, len(lists), words), np.int64)
    for row, each in enumerate(lists):
        keys[row, : len(each.keys)], before[row, : len(each.keys)] = each.keys, each.before
    starts = [each.start for each in lists]
    return StackedLists(keys, before, _starts(map(len, starts)), np.concatenate(starts))


def _starts(sizes: Iterable[int]) -> np.ndarray:
    return np.array([*accumulate(sizes, initial=0)])

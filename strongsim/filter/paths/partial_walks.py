"""A path's search in one partition of a graph. A walk goes on until it leaves the partition or ends.

A walk is a source, the node at which it ends so far, a word of its automaton's states, and its hops.
"""

from collections.abc import Iterator

import numpy as np

from strongsim.filter.paths.automata import PathAutomaton, stack_lists
from strongsim.kernels.sorting import neighbour_lists, order_by
from strongsim.kernels.walk_search import Seeds, Walkable, explore, marks_for
from strongsim.language import Edge
from strongsim.planner.pattern_plan import Plan

_ROOM = 1 << 20  # walks


class PartitionWalker:
    def __init__(self, path: Edge, plan: Plan, backwards: bool) -> None:
        self._machine = PathAutomaton.of(path.kind.walk, plan.types).orient(backwards)
        self.initial_states = self._machine.automaton.initial

    def find_moves(self, types: np.ndarray, meets: np.ndarray) -> Iterator[tuple[int, np.ndarray, bool]]:
        """Gives each move's number, the edges that it takes among those that meet the condition, and whether it goes
        against them.
        """
        for number, move in enumerate(self._machine.moves):
            rows = np.flatnonzero(meets & move.types[types + 1])
            yield from ((number, rows, way < 0) for way in (1, -1) if move.direction in (0, way))

    def accepts(self, states: np.ndarray) -> np.ndarray:
        return states & self._machine.automaton.accepting != 0

    def extend(
        self, nodes: int, moves: tuple[np.ndarray, ...], walks: tuple[np.ndarray, ...], known: int
    ) -> Iterator[np.ndarray]:
        """Gives the columns of the new and longer walks, some at a time. The first `known` walks have gone on before.

        `moves` are the columns of a move's number, the node that it leaves and the one that it enters.
        """
        (move, near, far), (source, end, states, hops) = moves, walks
        masks = (move == k for k in range(len(self._machine.moves)))
        lists = [neighbour_lists(nodes, near[own], far[own], False) for own in masks]
        graph, order = Walkable(self._machine.automaton, *stack_lists(lists)), order_by(source, hops)
        sources, start = np.unique(source[order], return_index=True)
        seeds = Seeds(np.append(start, len(order)), end[order], states[order], hops[order], order < known)
        done, marks = 0, marks_for(graph)
        while done < len(sources):
            rows, done = explore(graph, seeds, done, _ROOM, marks)
            rows[:, 0] = sources[rows[:, 0]]
            yield rows.T

"""A path's search in one partition of a graph. A walk goes on until it leaves the partition or ends.

A walk is a source, the node at which it ends so far, a word of its automaton's states, and its hops.
"""

from collections.abc import Iterator

import numpy as np

from strongsim.filter.paths.automata import PathAutomaton, stack_lists, states_in
from strongsim.kernels.sorting import neighbour_lists, order_by
from strongsim.kernels.walk_search import Seeds, Walkable, explore, marks_without
from strongsim.language.regular import Regular
from strongsim.planner.pattern_plan import Plan

_ROOM = 1 << 20  # walks


class PartitionWalker:
    def __init__(self, walk: Regular, plan: Plan, backwards: bool) -> None:
        self._machine = PathAutomaton.of(walk, plan.types).orient(backwards)
        self.initial_states = self._machine.automaton.initial

    def find_moves(self, types: np.ndarray, meets: np.ndarray) -> Iterator[tuple[int, np.ndarray, bool]]:
        """Gives each move's number, the edges that it takes among those that meet the condition, and whether it goes
        against them.
        """
        for number, move in enumerate(self._machine.moves):
            rows = np.flatnonzero(meets & move.types[types + 1])
            yield from ((number, rows, way < 0) for way in (1, -1) if move.direction in (0, way))

    def list_looped_steps(self, move: int) -> Iterator[tuple[int, int]]:
        """The states before and after a move, if a walk that is accepted may begin again in state 0."""
        step, _, accepting, _ = self._machine.automaton
        for state, after in enumerate(step[move].tolist()):
            yield from ((state, each) for each in states_in(after) if step[:, each].any())
            yield from [(state, 0)] * bool(after & accepting)

    def count_vacancies(self, nodes: int, sources: int, end: np.ndarray, states: np.ndarray) -> np.ndarray:
        """By [node, state], how many of so many `sources` may still pass, after the walks with these ends."""
        each = range(self._machine.automaton.step.shape[1])
        return sources - np.column_stack([np.bincount(end[states >> k & 1 != 0], minlength=nodes) for k in each])

    def accepts(self, states: np.ndarray) -> np.ndarray:
        return states & self._machine.automaton.accepting != 0

    def extend(
        self,
        nodes: int,
        moves: tuple[np.ndarray, ...],
        walks: tuple[np.ndarray, ...],
        known: int,
        vacancies: np.ndarray | None,
    ) -> Iterator[np.ndarray]:
        """Gives the columns of the new and longer walks, some at a time. The first `known` walks have gone on before.

        `moves` are the columns of a move's number, the node that it leaves and the one that it enters.
        With `vacancies`, a walk ends where enough others have passed, since those reach all that it would.
        """
        (move, near, far), (source, end, states, hops) = moves, walks
        masks = (move == k for k in range(len(self._machine.moves)))
        lists = [neighbour_lists(nodes, near[own], far[own], False) for own in masks]
        graph, order = Walkable(self._machine.automaton, *stack_lists(lists)), order_by(source, hops)
        sources, start = np.unique(source[order], return_index=True)
        seeds = Seeds(np.append(start, len(order)), end[order], states[order], hops[order], order < known)
        vacancies = np.empty((0, 0), np.int64) if vacancies is None else vacancies
        done, marks = 0, marks_without(graph, vacancies)
        while done < len(sources):
            rows, done = explore(graph, seeds, done, _ROOM, marks, vacancies)
            rows[:, 0] = sources[rows[:, 0]]
            yield rows.T

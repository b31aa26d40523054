"""A path's automaton in the terms of one graph's edge types, and the graph that it runs beside."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from strongsim.kernels.sorting import neighbour_lists
from strongsim.kernels.walk_search import UNBOUNDED, Automaton, Walkable
from strongsim.language import regular
from strongsim.language.regular import Choice, Regular, Repeat, Step, count_copies, wanted_types

Lists = tuple[np.ndarray, np.ndarray]  # the `start` and `neighbour` of a Walkable


class Move(NamedTuple):
    """The edges that one step of a path may take."""

    wanted: bytes  # a truth value for each type code + 1
    direction: int  # as a Step has it

    @property
    def types(self) -> np.ndarray:
        return np.frombuffer(self.wanted, bool)


class PathEdges(NamedTuple):
    """Rows of the edge table that meet a path's condition."""

    src: np.ndarray
    dst: np.ndarray
    type: np.ndarray
    direction: np.ndarray

    def take(self, rows: np.ndarray) -> "PathEdges":
        return PathEdges(*(column[rows] for column in self))


class PathAutomaton(NamedTuple):
    """An automaton, and what its moves are."""

    automaton: Automaton
    moves: tuple[Move, ...]

    @classmethod
    def of(cls, walk: Regular, types: Sequence[str]) -> "PathAutomaton":
        steps, follows, accepting, longest = _build_glushkov(walk)
        entered_by = [Move(wanted_types(each, types).tobytes(), each.direction) for each in steps]
        moves = tuple(dict.fromkeys(entered_by)) or (Move(bytes(len(types) + 1), 1),)
        step = np.zeros((len(moves), len(follows)), np.int64)
        for state, following in enumerate(follows):
            for each in following:
                step[moves.index(entered_by[each - 1]), state] |= 1 << each
        ends = sum(1 << state for state in accepting)
        return cls(Automaton(step, 1, ends, UNBOUNDED if longest is None else longest), moves)

    def orient(self, backwards: bool) -> "PathAutomaton":
        """Backwards, it has the same states, and goes from the accepting ones to the initial one."""
        if not backwards:
            return self
        step, initial, accepting, longest = self.automaton
        states = np.arange(step.shape[1])
        turned = ((step[:, :, None] >> states & 1) << states[:, None]).sum(axis=1)
        moves = tuple(move._replace(direction=-move.direction) for move in self.moves)
        return PathAutomaton(Automaton(turned, accepting, initial, longest), moves)


class _Glushkov(NamedTuple):
    """Glushkov's automaton: state 0 is initial, and each step of the expression has a state that it leads to."""

    steps: list[Step]  # for the states from 1 on
    follows: list[set[int]]  # for each state, those that may come next
    accepting: set[int]
    longest: int | None  # if the states alone would let a walk be longer than it may


def _build_glushkov(walk: Regular) -> _Glushkov:
    """
    >>> _build_glushkov(regular.Sequence((Repeat(Step(("s",)), 0, None), Step(("t",))))).follows
    [{1, 2}, {1, 2}, set()]
    """
    steps: list[Step] = []
    follows: list[set[int]] = [set()]

    def after(ends: set[int], part: Regular) -> set[int]:
        """Adds a part's states after some others, and gives those in which it may end."""
        match part:
            case Step():
                steps.append(part)
                follows.append(set())
                for state in ends:
                    follows[state].add(len(steps))
                return {len(steps)}
            case regular.Sequence(parts):
                for each in parts:
                    ends = after(ends, each)
                return ends
            case Choice(parts):
                return set().union(*(after(ends, each) for each in parts))
        reached, earlier = set(ends) if not part.low else set[int](), 0
        for count in range(1, count_copies(part) + 1):
            entry, earlier = min(ends), len(steps)
            ends = after(ends, part.part)
            reached |= ends if count >= part.low else set()
        if part.high is None:
            for state in (each for each in ends if each > earlier):
                follows[state] |= {each for each in follows[entry] if each > earlier}
        return reached

    # A bound on one repeated step needs no states of its own, so that a search visits each node about once.
    longest = walk.high if isinstance(walk, Repeat) and isinstance(walk.part, Step) else None
    accepting = after({0}, replace(walk, high=None) if isinstance(walk, Repeat) and longest is not None else walk)
    return _Glushkov(steps, follows, accepting, longest)


def build_lists(moves: Sequence[Move], nodes: int, edges: PathEdges) -> Lists:
    (src, dst, types, _), each = edges, []
    for move in moves:
        ends = (src, dst) if (kept := move.types[types + 1]).all() else (src[kept], dst[kept])
        backwards = move.direction < 0
        each.append(neighbour_lists(nodes, ends[backwards], ends[not backwards], not move.direction))
    return stack_lists(each)


def stack_lists(lists: Sequence[Lists]) -> Lists:
    """From CSR arrays for each move."""
    if len(lists) == 1:
        return lists[0][0][None], lists[0][1]
    offsets = np.cumsum([0, *(len(neighbour) for _, neighbour in lists[:-1])])
    return np.array([start for start, _ in lists]) + offsets[:, None], np.concatenate([own for _, own in lists])


def product_edges(graph: Walkable) -> tuple[np.ndarray, np.ndarray]:
    """The edges between pairs of a state and a node, each of which has the number state * nodes + node."""
    nodes, pieces = graph.start.shape[1] - 1, [(np.empty(0, np.int32),) * 2]
    for start, step in zip(graph.start, graph.automaton.step.tolist(), strict=True):
        src, dst = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(start)), graph.neighbour[start[0] : start[-1]]
        for state, following in enumerate(step):
            pieces += [(src + state * nodes, dst + each * nodes) for each in states_in(following)]
    src, dst = map(np.concatenate, zip(*pieces, strict=True))
    return src, dst


def product_size(graph: Walkable) -> int:
    """How many nodes and edges those are."""
    transitions = [sum(map(int.bit_count, step)) for step in graph.automaton.step.tolist()]
    edges = int(np.dot(transitions, graph.start[:, -1] - graph.start[:, 0]))
    return edges + graph.automaton.step.shape[1] * graph.start.shape[1]


def states_in(word: int) -> list[int]:
    return [state for state in range(word.bit_length()) if word >> state & 1]

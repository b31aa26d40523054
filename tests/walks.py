"""Random paths, each with its text and with its meaning as a matrix of the lengths of its shortest walks."""

import random
from collections import Counter
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np


class Walk(NamedTuple):
    text: str
    lengths: Callable  # from a function that gives one step's matrix, by a test of an edge and a direction

    def in_world(self, world):
        names = list(world.nodes)

        def step(fits, direction):
            matrix = np.full((len(names),) * 2, np.inf)
            for edge in filter(fits, world.edges):
                for src, dst in _ways(edge, direction):
                    matrix[names.index(src), names.index(dst)] = 1
            return matrix

        matrix = self.lengths(step)
        return {(names[i], names[j]): int(matrix[i, j]) for i, j in zip(*np.nonzero(matrix < np.inf), strict=True)}

    def goes_through(self, world, nodes):
        """Whether it has a walk along exactly these nodes."""

        def step(fits, direction):
            ways = {way for edge in filter(fits, world.edges) for way in _ways(edge, direction)}
            matrix = np.full((len(nodes),) * 2, np.inf)
            for place in range(len(nodes) - 1):
                matrix[place, place + 1] = 1 if (nodes[place], nodes[place + 1]) in ways else np.inf
            return matrix

        return self.lengths(step)[0, -1] == len(nodes) - 1

    def may_turn_back(self, types=("x", "y", None)):
        """Whether it may take an edge of one of these types both along and against its direction."""
        ways = set()

        def step(fits, direction):
            ways.update((each, way) for each in types if fits((0, 0, each, 2)) for way in (1, -1) if way != -direction)
            return np.zeros((1, 1))

        self.lengths(step)
        return any((each, -way) in ways for each, way in ways)

    def takes(self, steps):
        """Whether it has a walk of exactly these steps: each an edge, and the directions that take it so."""

        def step(fits, direction):
            matrix = np.full((len(steps) + 1,) * 2, np.inf)
            for place, (edge, directions) in enumerate(steps):
                matrix[place, place + 1] = 1 if fits(edge) and direction in directions else np.inf
            return matrix

        return self.lengths(step)[0, -1] == len(steps)


def _ways(edge, direction):
    return [edge[:2]] * (direction >= 0) + [edge[1::-1]] * (direction <= 0)


def _then(first, second):
    return (first[:, :, None] + second[None]).min(axis=1)


def _repeated(matrix, low, high):
    empty = np.where(np.eye(len(matrix)), 0, np.inf)
    further = [np.minimum(empty, matrix)] * (len(matrix) if high is None else high - low)
    return reduce(_then, [matrix] * low + further, empty)


def random_walk(rng: random.Random, name="e"):
    """Its text is an arrow from left to right, or one without a direction."""
    if rng.random() < 0.6:
        text, lengths = _expression(rng, 3, 1)
        return Walk(f"-/{text}/->", lengths)
    types, direction, least = rng.choice(["", "x", "xy"]), rng.choice([1, 1, 0]), rng.choice([None, None, 1])
    inside = name + ":" * bool(types) + "|".join(types)
    where, arrow = f" WHERE {name}.w >= 1" * bool(least), ">" * direction
    (low, high), cypher, gql = rng.choice(
        [
            ((1, None), "*", "+"),
            ((0, None), "*0..", "*"),
            ((2, None), "*2..", "{2,}"),
            ((0, 2), "*0..2", "{,2}"),
            ((2, 3), "*2..3", "{2,3}"),
        ]
    )

    def fits(edge):
        return (not types or edge[2] in list(types)) and (not least or (edge[3] or 0) >= least)

    text = rng.choice([f"-[{inside}{cypher}{where}]-{arrow}", f"-[{inside}{where}]-{arrow}{gql}"])
    return Walk(text, lambda step: _repeated(step(fits, direction), low, high))


def _expression(rng, depth, direction):
    """`direction` is -1 under an odd number of ^."""
    match rng.choice(["step", "sequence", "sequence", "choice", "repeat", "repeat", "inverse"]) if depth else "step":
        case "step":
            text, types = rng.choice(
                [("x", ["x"]), ("y", ["y"]), ("_", ["x", "y", None]), ("!x", ["y", None]), ("!(x|y)", [None])]
            )
            return text, lambda step: step(lambda edge: edge[2] in types, direction)
        case "inverse":
            text, lengths = _expression(rng, depth - 1, -direction)
            return f"^({text})", lengths
        case "repeat":
            sign, bounds = rng.choice(
                [("*", (0, None)), ("+", (1, None)), ("?", (0, 1)), ("{2}", (2, 2)), ("{2,}", (2, None))]
            )
            text, lengths = _expression(rng, depth - 1, direction)
            return f"({text}){sign}", lambda step: _repeated(lengths(step), *bounds)
        case sort:
            (left, one), (right, other) = (_expression(rng, depth - 1, direction) for _ in range(2))
    if sort == "choice":
        return f"({left}|{right})", lambda step: np.minimum(one(step), other(step))
    return f"{left} {right}", lambda step: _then(*[one(step), other(step)][::direction])


class PathQuestion(NamedTuple):
    """A chain of one or two paths for `find`, which may lead back to its start."""

    labels: list
    walks: list
    is_cycle: bool

    @classmethod
    def random(cls, rng):
        walks, is_cycle = [random_walk(rng, f"e{k}") for k in range(rng.choice([1, 1, 2]))], rng.random() < 0.25
        is_cycle &= len(walks) > 1 or not walks[0].may_turn_back()  # such a ring is a trail, which has its own tests
        return cls([rng.choice(["", "", "A", "B"]) for _ in range(len(walks) + (not is_cycle))], walks, is_cycle)

    def __str__(self):
        nodes = [f"(u{u}{':' * bool(label)}{label})" for u, label in enumerate(self.labels)] + ["(u0)"] * self.is_cycle
        return "p = " + nodes[0] + "".join(walk.text + node for walk, node in zip(self.walks, nodes[1:], strict=True))

    def returning(self, *columns):
        return f"{self} RETURN {', '.join([*(f'u{u}' for u in range(len(self.labels))), *columns])}"

    def answer(self, world):
        """Rows of the nodes and the chain's length."""
        rows = {(node,): 0 for node in world.nodes}
        for pairs in (walk.in_world(world) for walk in self.walks):
            rows = {
                (*row, dst): hops + more
                for row, hops in rows.items()
                for (src, dst), more in pairs.items()
                if src == row[-1]
            }
        may_be_empty = [walk.lengths(lambda *_: np.full((1, 1), np.inf))[0, 0] == 0 for walk in self.walks]
        size = len(self.labels)
        may_meet = [{k, (k + 1) % size} for k, is_so in enumerate(may_be_empty) if is_so]
        return Counter(
            (*row[:size], hops)
            for row, hops in rows.items()
            if not self.is_cycle or row[0] == row[-1]
            if all(not label or label in world.nodes[v][0] for label, v in zip(self.labels, row, strict=False))
            if all(row[u] != row[v] or {u, v} in may_meet for u in range(size) for v in range(u))
        )


def random_path_pattern(rng: random.Random):
    """A pattern for `match` with a path at least."""
    size = rng.choice([1, 2, 2, 3, 3])
    pairs = [rng.sample([u, rng.randrange(u)], 2) for u in range(1, size)]
    pairs += [rng.choices(range(size), k=2) for _ in range(size == 1 or rng.random() < 0.4)]
    arrows = [
        random_walk(rng, f"e{e}").text if not e or rng.random() < 0.4 else rng.choice(["-->", "--"])
        for e in range(len(pairs))
    ]
    terms = [f"(u{u}{rng.choice(['', ':A', ':B'])})" for u in range(size)]
    return "; ".join(terms + [f"(u{u}){arrow}(u{v})" for (u, v), arrow in zip(pairs, arrows, strict=True)])

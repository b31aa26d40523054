"""Regular expressions on edge types, which say what walks a path may take."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

MAX_STEPS = 62  # with the initial state, an automaton's states are the bits of a word


@dataclass(frozen=True)
class Step:
    """One edge. Without `types` it may have any type or none."""

    types: tuple[str, ...] = ()
    negated: bool = False
    direction: int = 1  # 1 along the edge, -1 against it, or 0 for either


@dataclass(frozen=True)
class Sequence:
    parts: tuple["Regular", ...]


@dataclass(frozen=True)
class Choice:
    parts: tuple["Regular", ...]


@dataclass(frozen=True)
class Repeat:
    part: "Regular"
    low: int
    high: int | None


Regular = Step | Sequence | Choice | Repeat


def inverse(walk: Regular) -> Regular:
    """The same walks, from their ends to their starts."""
    match walk:
        case Step():
            return replace(walk, direction=-walk.direction)
        case Repeat():
            return replace(walk, part=inverse(walk.part))
    return type(walk)(tuple(map(inverse, reversed(walk.parts))))


def steps_in(walk: Regular) -> Iterator[Step]:
    if isinstance(walk, Step):
        yield walk
    else:
        for part in [walk.part] if isinstance(walk, Repeat) else walk.parts:
            yield from steps_in(part)


def wanted_types(walk: Regular, types: Collection[str]) -> np.ndarray:
    """By type code + 1, whether some step of the walk may take an edge."""
    steps = list(steps_in(walk))
    return np.array([any(not x.types or (name in x.types) != x.negated for x in steps) for name in (None, *types)])


def lengths(walk: Regular) -> tuple[int, int | None]:
    """The edges of its shortest walk, and of its longest if there is one."""
    if isinstance(walk, Step):
        return 1, 1
    if isinstance(walk, Repeat):
        low, high = lengths(walk.part)
        return low * walk.low, 0 if 0 in (high, walk.high) else high and walk.high and high * walk.high
    lows, highs = zip(*map(lengths, walk.parts), strict=True)
    least, most = (sum, sum) if isinstance(walk, Sequence) else (min, max)
    return least(lows), None if None in highs else most(highs)


def size(walk: Regular) -> int:
    """How many steps it has once its repeats are written out."""
    if isinstance(walk, Repeat):
        return size(walk.part) * max(count_copies(walk), 1)
    return 1 if isinstance(walk, Step) else sum(map(size, walk.parts))


def count_copies(repeat: Repeat) -> int:
    """How often its part stands there once it is written out."""
    return max(repeat.low, 1) if repeat.high is None else repeat.high

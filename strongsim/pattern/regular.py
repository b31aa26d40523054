"""Regular expressions on edge types, which say what walks a path may take, and their automata."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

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


class Positions(NamedTuple):
    """Glushkov's automaton: state 0 is initial, and each step of the expression has a state that it leads to."""

    steps: list[Step]  # for the states from 1 on
    follows: list[set[int]]  # for each state, those that may come next
    accepting: set[int]
    longest: int | None  # if the states alone would let a walk be longer than it may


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
        return size(walk.part) * max(_copies(walk), 1)
    return 1 if isinstance(walk, Step) else sum(map(size, walk.parts))


def positions(walk: Regular) -> Positions:
    """
    >>> positions(Sequence((Repeat(Step(("s",)), 0, None), Step(("t",))))).follows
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
            case Sequence(parts):
                for each in parts:
                    ends = after(ends, each)
                return ends
            case Choice(parts):
                return set().union(*(after(ends, each) for each in parts))
        reached, earlier = set(ends) if not part.low else set[int](), 0
        for count in range(1, _copies(part) + 1):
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
    return Positions(steps, follows, accepting, longest)


def _copies(repeat: Repeat) -> int:
    return max(repeat.low, 1) if repeat.high is None else repeat.high

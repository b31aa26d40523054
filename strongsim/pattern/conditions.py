"""The trees of conditions and of the values that they compare.

A condition that belongs to one node or one edge names no owner, so that those of two nodes can be equal.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

ITSELF = ""  # in place of a property's name: the node or the edge as such


@dataclass(frozen=True)
class Field:
    name: str
    owner: str = ""


@dataclass(frozen=True)
class Literal:
    value: str | int | float | bool | None
    spelling: str  # tells 1 from 1.0 and from true, and 007 from 7


def literal(value: str | int | float | bool | None) -> Literal:
    return Literal(value, value if isinstance(value, str) else json.dumps(value))


@dataclass(frozen=True)
class Arithmetic:
    """One side at least has a field in it."""

    left: "Expression"
    operator: str  # + - or *
    right: "Expression"

    @property
    def name(self) -> str:
        """For messages."""
        return f"the result of {self.operator}"


Variable = Field | Arithmetic  # what differs from row to row
Expression = Variable | Literal


@dataclass(frozen=True)
class Comparison:
    field: Variable
    operator: str  # = <> < <= > >= STARTS WITH, ENDS WITH or CONTAINS
    other: Expression


@dataclass(frozen=True)
class In:
    field: Variable
    values: tuple[Literal, ...]


@dataclass(frozen=True)
class IsNull:
    field: Variable


@dataclass(frozen=True)
class HasLabel:
    """Under NOT or OR. Anywhere else it is one of the node's own labels."""

    labels: tuple[str, ...]  # any of these
    owner: str = ""


@dataclass(frozen=True)
class HasEdge:
    position: int  # in Query.tested


@dataclass(frozen=True)
class Not:
    part: "Condition"


@dataclass(frozen=True)
class Junction:
    operator: str  # AND or OR
    parts: tuple["Condition", ...]


Condition = Comparison | In | IsNull | HasLabel | HasEdge | Not | Junction


def joined(parts: list[Condition]) -> Condition | None:
    """By AND."""
    flat = (part.parts if isinstance(part, Junction) and part.operator == "AND" else [part] for part in parts)
    distinct = tuple(dict.fromkeys(chain.from_iterable(flat)))
    return Junction("AND", distinct) if len(distinct) > 1 else next(iter(distinct), None)


def parts_of(tree: Condition | Expression | None) -> Iterator[Condition | Expression]:
    """The tree, and all that it holds."""
    if tree is not None:
        yield tree
    match tree:
        case Not(part) | In(part) | IsNull(part):
            yield from parts_of(part)
        case Junction(_, parts):
            for each in parts:
                yield from parts_of(each)
        case Comparison(left, _, right) | Arithmetic(left, _, right):
            yield from parts_of(left)
            yield from parts_of(right)


def tests(condition: Condition | None, sort: type[HasLabel | HasEdge]) -> list[Any]:
    return [part for part in parts_of(condition) if isinstance(part, sort)]


def fields(tree: Condition | Expression | None) -> list[Field]:
    """Those that it reads, once each."""
    return list(dict.fromkeys(part for part in parts_of(tree) if isinstance(part, Field)))

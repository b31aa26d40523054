"""The tree of a WHERE condition on one node or one edge. It names properties, and no variable."""

import json
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Field:
    name: str


@dataclass(frozen=True)
class Literal:
    value: str | int | float | bool | None
    spelling: str  # tells 1 from 1.0 and from true, and 007 from 7


def literal(value: str | int | float | bool | None) -> Literal:
    return Literal(value, value if isinstance(value, str) else json.dumps(value))


@dataclass(frozen=True)
class Comparison:
    field: Field
    operator: str  # = <> < <= > >= STARTS WITH, ENDS WITH or CONTAINS
    other: Field | Literal


@dataclass(frozen=True)
class In:
    field: Field
    values: tuple[Literal, ...]


@dataclass(frozen=True)
class IsNull:
    field: Field


@dataclass(frozen=True)
class HasLabel:
    """Under NOT or OR. Anywhere else it is one of the node's own labels."""

    labels: tuple[str, ...]  # any of these


@dataclass(frozen=True)
class Not:
    part: "Condition"


@dataclass(frozen=True)
class Junction:
    operator: str  # AND or OR
    parts: tuple["Condition", ...]


Condition = Comparison | In | IsNull | HasLabel | Not | Junction


def tests(condition: Condition | None) -> Iterator[Condition]:
    """What NOT, AND and OR are applied to."""
    match condition:
        case Not(part):
            yield from tests(part)
        case Junction(_, parts):
            for part in parts:
                yield from tests(part)
        case Comparison() | In() | IsNull() | HasLabel():
            yield condition


def label_tests(condition: Condition | None) -> list[HasLabel]:
    return [test for test in tests(condition) if isinstance(test, HasLabel)]


def fields(condition: Condition | None) -> Iterator[str]:
    """The names of the properties that a condition reads."""
    for test in tests(condition):
        match test:
            case Comparison(field, _, Field(other)):
                yield from (field.name, other)
            case Comparison(field) | In(field) | IsNull(field):
                yield field.name

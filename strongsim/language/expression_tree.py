"""The trees of conditions and of values. A condition is a value too: true, false or null.

A condition that belongs to one node or one edge names no owner, so that those of two nodes can be equal.
"""

import json
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

from strongsim.language.hashing import HashedOnce

# In place of a property's name: the node or the edge as such, and what type(e) and labels(a) give.
ITSELF, TYPE, LABELS = "", "\0type", "\0labels"
# Likewise: a node's number in the whole graph, and its id without the prefix that an import has put before it.
NUMBER, UNPREFIXED_ID = "\0number", "\0id"
# In place of an owner: each node or edge of a path.
ANY_NODE, ANY_EDGE = "\0node", "\0edge"
# Likewise, in the condition on a path's steps: prev(e) and first(e).
PREVIOUS, FIRST = "\0prev", "\0first"

MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}  # a comparison with its sides swapped


@dataclass(frozen=True)
class Field:
    name: str
    owner: str = ""


@dataclass(frozen=True)
class Subquery(Field):
    """COUNT { } of one node. An engine computes it for the whole graph, and it is then read as a property is.

    Its name tells it from any other, whatever names the user gave.
    For a path it is 1 if there is one, and EXISTS { } is COUNT { } > 0.
    """

    pattern: Any = field(default=None, compare=False, repr=False)  # a Pattern of the node, a new one and an edge
    labels: tuple[tuple[str, ...], ...] = ()  # that the node is known to have, so that others need no count


@dataclass(frozen=True)
class Literal:
    value: str | int | float | bool | None
    spelling: str  # tells 1 from 1.0 and from true, and 007 from 7


def literal(value: str | int | float | bool | None) -> Literal:
    return Literal(value, value if isinstance(value, str) else json.dumps(value))


@dataclass(frozen=True)
class Constant:
    """A list or a map that is known before the query runs, such as a parameter's."""

    value: Any = field(compare=False, repr=False)
    spelling: str


@dataclass(frozen=True)
class ListOf(HashedOnce):
    items: tuple["Expression", ...]


@dataclass(frozen=True)
class MapOf(HashedOnce):
    """A map. A node, an edge or a path that is used as a value is one too: see planner/binder/entities.py."""

    keys: tuple[str, ...]
    values: tuple["Expression", ...]
    sort: str = "map"  # or node, edge or path


@dataclass(frozen=True)
class Entry(HashedOnce):
    """The value that a map has for a key."""

    map: "Expression"
    key: str


@dataclass(frozen=True)
class LoopVariable:
    """The name that a comprehension, a quantifier or reduce gives to each item of a list."""

    name: str
    shape: "Expression"  # see shapes.py


@dataclass(frozen=True)
class Comprehension(HashedOnce):
    """[variable IN source WHERE condition | result]"""

    variable: LoopVariable
    source: "Expression"
    condition: "Condition | Literal"
    result: "Expression"


@dataclass(frozen=True)
class Quantifier(HashedOnce):
    function: str  # all, any, none or single
    variable: LoopVariable
    source: "Expression"
    condition: "Condition"


@dataclass(frozen=True)
class Reduction(HashedOnce):
    """reduce(total = initial, variable IN source | step)"""

    total: LoopVariable
    initial: "Expression"
    variable: LoopVariable
    source: "Expression"
    step: "Expression"


@dataclass(frozen=True)
class Produced:
    """A column that an operator makes: the item of an UNWIND, or a column of a UNION."""

    name: str
    shape: "Expression"  # see shapes.py
    stage: int  # tells it from any other


@dataclass(frozen=True)
class Arithmetic(HashedOnce):
    left: "Expression"
    operator: str  # + - * / or %
    right: "Expression"


@dataclass(frozen=True)
class Call(HashedOnce):
    function: str  # a key of functions.FUNCTIONS
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Case(HashedOnce):
    conditions: tuple["Expression", ...]
    results: tuple["Expression", ...]  # one for each condition, and then that of ELSE


@dataclass(frozen=True)
class AggregateCall(HashedOnce):
    function: str  # count, sum, min, max, avg or collect
    argument: "Expression | None"  # None for count(*)
    distinct: bool = False
    stage: int | str = 0  # tells it from any other of its kind, since each WITH, RETURN and subquery counts other rows
    written: str = field(default="", compare=False)  # the text of the subquery whose rows it sums up, if it does


@dataclass(frozen=True)
class Variable(HashedOnce):
    """A column that a WITH has computed. Later clauses read it, since what it came from may be out of their scope."""

    value: "Expression"

    @cached_property
    def expanded(self) -> "Expression":
        """One object for all its uses, so that a name that each clause uses twice does not double the work."""
        return expand(self.value)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class GroupKey(HashedOnce):
    """A value that rows were grouped by. It is known afterwards, though what it was computed from is not."""

    value: "Expression"


@dataclass(frozen=True)
class OfChain:
    """length(p), nodes(p) or relationships(p), or the chain as such."""

    what: str  # length, nodes, relationships or ITSELF
    name: str
    item: "Expression | None" = None  # what the list holds of ANY_NODE or ANY_EDGE


@dataclass(frozen=True)
class Comparison(HashedOnce):
    field: "Expression"
    operator: str  # = <> < <= > >= =~ STARTS WITH, ENDS WITH, CONTAINS, or IN before a list such as labels(a)
    other: "Expression"


@dataclass(frozen=True)
class In(HashedOnce):
    field: "Expression"
    values: tuple[Literal, ...]


@dataclass(frozen=True)
class IsNull(HashedOnce):
    field: "Expression"


@dataclass(frozen=True)
class HasLabel:
    """Under NOT or OR. Anywhere else it is one of the node's own labels."""

    labels: tuple[str, ...]  # any of these
    owner: str = ""


@dataclass(frozen=True)
class HasEdge:
    """Whether an edge leads from one node of a pattern to another."""

    owner: str
    target: str
    kind: Any  # a Kind


@dataclass(frozen=True)
class Not(HashedOnce):
    part: "Condition"


@dataclass(frozen=True)
class Junction(HashedOnce):
    operator: str  # AND, OR or XOR
    parts: tuple["Condition", ...]


Condition = Comparison | In | IsNull | HasLabel | HasEdge | Not | Junction | Quantifier
# What is read, and not computed.
Input = Field | HasLabel | HasEdge | OfChain | AggregateCall | Variable | GroupKey | Produced
_Collection = Constant | ListOf | MapOf | Entry | LoopVariable | Comprehension | Reduction
Expression = Condition | Input | Literal | Arithmetic | Call | Case | _Collection

# For each sort of tree, the attributes that hold its parts.
_PARTS: dict[type, tuple[str, ...]] = {
    Arithmetic: ("left", "right"),
    Call: ("arguments",),
    Case: ("conditions", "results"),
    Comparison: ("field", "other"),
    In: ("field",),
    IsNull: ("field",),
    Not: ("part",),
    Junction: ("parts",),
    ListOf: ("items",),
    MapOf: ("values",),
    Entry: ("map",),
    Comprehension: ("source", "condition", "result"),
    Quantifier: ("source", "condition"),
    Reduction: ("initial", "source", "step"),
}


def conjoin(parts: Iterable[Condition | None]) -> Condition | None:
    """Joins conditions by AND."""
    distinct = tuple(dict.fromkeys(chain.from_iterable(map(conjuncts, parts))))
    return Junction("AND", distinct) if len(distinct) > 1 else next(iter(distinct), None)


def conjuncts(condition: Condition | None) -> tuple[Condition, ...]:
    """The parts that AND joins."""
    if isinstance(condition, Junction) and condition.operator == "AND":
        return condition.parts
    return (condition,) if condition else ()


def children(tree: Expression) -> Iterator[Expression]:
    for name in _PARTS.get(type(tree), ()):
        yield from held if isinstance(held := getattr(tree, name), tuple) else [held]


def with_children(tree: Any, change: Callable[[Expression], Expression]) -> Any:
    """The same tree, with each of its children changed."""
    held = {name: getattr(tree, name) for name in _PARTS.get(type(tree), ())}
    new = {name: tuple(map(change, own)) if isinstance(own, tuple) else change(own) for name, own in held.items()}
    return replace(tree, **new) if new else tree


def substitute(tree: Any, new: Mapping[Any, Any]) -> Any:
    """The same tree, with some of its parts replaced."""
    return new[tree] if tree in new else with_children(tree, lambda child: substitute(child, new))


def without_owners(tree: Any) -> Any:
    return replace(tree, owner="") if isinstance(tree, Field | HasLabel) else with_children(tree, without_owners)


def with_owner(tree: Any, owner: str) -> Any:
    """The inverse of `without_owners`."""
    if isinstance(tree, Field | HasLabel):
        return replace(tree, owner=tree.owner or owner)
    return with_children(tree, lambda child: with_owner(child, owner))


def parts_of(tree: Expression | None) -> Iterator[Expression]:
    """The tree, and all that it holds down to its inputs. A part that it holds several times is entered once."""
    waiting, entered = [] if tree is None else [tree], set[int]()
    while waiting:
        yield (part := waiting.pop())
        if type(part) in _PARTS and id(part) not in entered:
            entered.add(id(part))
            waiting += reversed(list(children(part)))


def find_tests(condition: Expression | None, sort: type[HasLabel | HasEdge]) -> list[Any]:
    return [part for part in parts_of(condition) if isinstance(part, sort)]


def fields(tree: Expression | None) -> list[Field]:
    """The properties that it reads, once each."""
    return list(dict.fromkeys(part for part in parts_of(tree) if isinstance(part, Field)))


def inputs(*trees: Expression | None) -> list[Input]:
    """All that some trees read, once each."""
    return list(dict.fromkeys(part for tree in trees for part in parts_of(tree) if isinstance(part, Input)))


def owner_of(read: Input) -> str | None:
    """The node, edge or chain whose search gives an input, if a search does."""
    return read.name if isinstance(read, OfChain) else getattr(read, "owner", None)


def as_column(value: Expression) -> Expression:
    """How later clauses refer to a value that a clause passes on."""
    return value if isinstance(value, Input) or is_constant(value) else Variable(value)


def as_key(value: Expression) -> Expression:
    """How a value is referred to once the rows are grouped by it."""
    return GroupKey(value) if isinstance(as_column(value), Variable) else value


def expand(tree: Any) -> Any:
    """Replaces each Variable by its definition, so that two spellings of one value become equal."""
    match tree:
        case Variable():
            return tree.expanded
        case GroupKey(value):
            return GroupKey(expand(value))
        case AggregateCall(_, argument):
            return replace(tree, argument=argument and expand(argument))
    return with_children(tree, expand)


def is_constant(tree: Expression) -> bool:
    return not any(isinstance(part, Input | LoopVariable) for part in parts_of(tree))


def can_fail(condition: Condition | None, unread: Container[str] = ()) -> bool:
    """Whether some row could make it an error, as by a division by zero or a value of the `unread` properties."""
    parts = parts_of(condition)
    return any(isinstance(x, Arithmetic | Call) or (isinstance(x, Field) and x.name in unread) for x in parts)


def owners_in(tree: Expression | None) -> set[str | None]:
    return set(map(owner_of, inputs(tree)))

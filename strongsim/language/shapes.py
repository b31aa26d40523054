"""What is known of a value before the query runs: whether it is a list, a map or a node, and whose meaning it has.

A *shape* is an expression of the same sort as the value: a property, a list of one shape, a map of shapes, or UNKNOWN.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from strongsim.language import expression_tree as ex

UNKNOWN = ex.literal(None)

_ITEM_OF_LIST = ("head", "last", "index")
_PART_OF_LIST = ("tail", "reverse", "slice")


@lru_cache(maxsize=1024)
def shape_of(value: ex.Expression | None) -> ex.Expression:
    """
    >>> names = ex.AggregateCall("collect", ex.MapOf(("who",), (ex.Field("name", "a"),)))
    >>> shape_of(ex.Entry(ex.Call("head", (names,)), "who"))
    Field(name='name', owner='a')
    """
    match value:
        case ex.Field():
            return value
        case ex.LoopVariable(_, shape) | ex.Produced(_, shape):
            return shape
        case ex.Variable(inner) | ex.GroupKey(inner) | ex.AggregateCall("min" | "max", inner):
            return shape_of(inner)
        case ex.AggregateCall("collect", item) | ex.OfChain("nodes" | "relationships", _, item):
            return ex.ListOf((shape_of(item),))
        case ex.Comprehension(result=item):
            return ex.ListOf((shape_of(item),))
        case ex.ListOf(items):
            return ex.ListOf((shape_of(items[0]) if len(items) == 1 else common_shape(items),))
        case ex.MapOf(_, values):
            return replace(value, values=tuple(map(shape_of, values)))
        case ex.Entry(held, key) if isinstance(own := shape_of(held), ex.MapOf) and key in own.keys:
            return own.values[own.keys.index(key)]
        case ex.Call(function, (lists, *_)) if function in _ITEM_OF_LIST:
            return item_shape(lists)
        case ex.Call(function, (lists, *_)) if function in _PART_OF_LIST and isinstance(
            own := shape_of(lists), ex.ListOf
        ):
            return own
        case ex.Call("coalesce", choices) | ex.Case(_, choices):
            return common_shape(choices)
        case ex.Reduction(initial=initial, step=step):
            return common_shape((initial, step))
        case ex.Arithmetic(left, "+", right):
            sides = shape_of(left), shape_of(right)
            if any(isinstance(each, ex.ListOf) for each in sides):
                return ex.ListOf((common_shape(map(item_shape, sides)),))
    return UNKNOWN


def item_shape(lists: ex.Expression) -> ex.Expression:
    """A stored list has the meaning of its items, so its own shape serves for them."""
    return shape.items[0] if isinstance(shape := shape_of(lists), ex.ListOf) else shape


def common_shape(choices: Iterable[ex.Expression]) -> ex.Expression:
    """The first that is known. That of a property is marked as a choice, since other values stand beside its own."""
    known = [shape for shape in map(shape_of, choices) if shape not in (UNKNOWN, ex.ListOf((UNKNOWN,)))]
    return ex.Call("coalesce", (known[0],)) if known and isinstance(known[0], ex.Field) else next(iter(known), UNKNOWN)


def source_of(value: ex.Expression | None) -> tuple[ex.Field | None, bool]:
    """The property whose meaning a value or a list's items keep, and whether other values may stand beside it."""
    shape = shape_of(value)
    while isinstance(shape, ex.ListOf):
        (shape,) = shape.items
    if isinstance(shape, ex.Call):
        return source_of(shape.arguments[0])[0], True
    return shape if isinstance(shape, ex.Field) else None, False


def sort_of(value: ex.Expression) -> str | None:
    """Whether a value is a map, or a node, an edge or a path."""
    return shape.sort if isinstance(shape := shape_of(value), ex.MapOf) else None


def is_duration(value: ex.Expression | None) -> bool:
    """No stored column holds durations, so each comes from a function."""
    match value:
        case ex.Variable(inner) | ex.GroupKey(inner):
            return is_duration(inner)
        case ex.Call("coalesce", choices) | ex.Case(_, choices):
            return any(map(is_duration, choices))
        case ex.Arithmetic(left, operator, right):
            return (any if operator == "*" else all)(map(is_duration, (left, right)))
    return isinstance(value, ex.Call) and value.function.startswith("duration")


def sources_in(*trees: ex.Expression | None) -> Iterator[ex.Field]:
    """All properties that the trees read, or whose meaning some part of them keeps."""
    for read in ex.inputs(*trees):
        yield from ex.fields(read.item if isinstance(read, ex.OfChain) else shape_of(read))

"""Binds lists and maps, and the expressions that go through a list."""

from collections.abc import Callable
from typing import Any

from lark import Token, Tree

from strongsim.errors import printable
from strongsim.language import expression_tree as ex
from strongsim.language.parser import subtrees, unquote
from strongsim.language.shapes import UNKNOWN, item_shape, shape_of
from strongsim.planner.binder.interface import Binder

_LAST = ex.literal(2**62)  # for a slice without an end


def is_written_list(tree: Tree | Token) -> bool:
    return getattr(tree, "data", "") in ("list", "comprehension")


def loop_name(token: Token) -> str:
    """From a token such as `x IN`."""
    return unquote(token[:-2].rstrip())


def bind_quantifier(binder: Binder, function: Token, name: Token, source: Any, where: Tree) -> ex.Quantifier:
    variable, items = _loop(binder, name, source)
    condition = binder.without_aggregates({variable.name: variable}).condition(where.children[0])
    return ex.Quantifier(function.rstrip("(").strip().lower(), variable, items, condition)


def _list(binder: Binder, _: Token, *items: Any) -> ex.Expression:
    return ex.ListOf(tuple(map(binder.anything, items)))


def _map(binder: Binder, start: Token, *entries: Tree) -> ex.Expression:
    values: dict[str, ex.Expression] = {}
    for name, value in (each.children for each in entries):
        if any(unquote(str(name)).lower() == key.lower() for key in values):  # which Spark could not store
            raise binder.fault(name, f"This map has the key {printable(name)} twice, if case is ignored. Rename one")
        values[unquote(str(name))] = binder.anything(value)
    if not values:
        raise binder.fault(start, "A map needs a key, since a column cannot hold empty ones. Write null instead")
    return ex.MapOf(tuple(values), tuple(values.values()))


def _index(binder: Binder, held: Any, _: Token, place: Any) -> ex.Expression:
    key = binder.value(place)
    if isinstance(key, ex.Literal) and isinstance(key.value, str):
        return binder.value(Tree("field", [held, f"`{key.value.replace('`', '``')}`"]))
    if isinstance(shape_of(lists := binder.value(held)), ex.MapOf):
        raise binder.fault(place, "A key must be quoted text or a parameter, since a column has one type")
    return ex.Call("index", (lists, key))


def _slice(binder: Binder, held: Any, _: Token, first: Any, end: Any) -> ex.Expression:
    bounds = (default if x is None else binder.value(x) for x, default in ((first, ex.literal(0)), (end, _LAST)))
    return ex.Call("slice", (binder.value(held), *bounds))


def _comprehension(binder: Binder, _: Token, name: Token, source: Any, where: Any, result: Any) -> ex.Expression:
    variable, items = _loop(binder, name, source)
    for choice in (each for each in subtrees(where) if each.data == "any_label") if where and not result else ():
        if isinstance(last := choice.children[-1], Token) and last.partition(".")[0] == variable.name:
            raise binder.fault(last, "This could be a label or the result. Put brackets around the test before |")
    inner = binder.without_aggregates({variable.name: variable})
    condition = inner.condition(where.children[0]) if where else ex.literal(True)
    return ex.Comprehension(variable, items, condition, variable if result is None else inner.anything(result))


def _reduction(
    binder: Binder, _: Token, total: Token, start: Any, name: Token, source: Any, step: Any
) -> ex.Expression:
    (variable, items), initial = _loop(binder, name, source), binder.anything(start)
    so_far = ex.LoopVariable(unquote(total), shape_of(initial) if not ex.is_constant(initial) else UNKNOWN)
    inner = binder.without_aggregates({so_far.name: so_far, variable.name: variable})
    return ex.Reduction(so_far, initial, variable, items, inner.anything(step))


def _loop(binder: Binder, name: Token, source: Any) -> tuple[ex.LoopVariable, ex.Expression]:
    items = binder.value(source)
    return ex.LoopVariable(loop_name(name), item_shape(items)), items


BINDERS: dict[str, Callable[..., ex.Expression]] = {
    "list": _list,
    "map": _map,
    "index": _index,
    "slice": _slice,
    "comprehension": _comprehension,
    "reduction": _reduction,
}

"""Binds the call of a function or an aggregate."""

from dataclasses import replace
from typing import Any

from lark import Token, Tree

from strongsim.errors import find_nearest, format_count, list_names, printable
from strongsim.expressions.functions import EPOCHS, FUNCTIONS
from strongsim.expressions.list_functions import LIST_FUNCTIONS
from strongsim.language import expression_tree as ex
from strongsim.language.shapes import UNKNOWN, shape_of, sort_of
from strongsim.planner.binder.entities import entry, identity_of
from strongsim.planner.binder.interface import Binder

AGGREGATES = ("count", "sum", "min", "max", "avg", "collect")
OTHER_STEPS = {"prev": ex.PREVIOUS, "first": ex.FIRST}

_OF_ENTITIES = {"id": ("node", "id"), "labels": ("node", ex.LABELS), "type": ("edge", ex.TYPE)}  # takes, and reads
_OF_PATHS = ("length", "nodes", "relationships")
_OF_MAPS = ("keys", "properties")
_COMPUTED = FUNCTIONS | LIST_FUNCTIONS
_UNWRITTEN = (*EPOCHS, "index", "slice", "rowKey")  # which have a syntax of their own, or serve the planner
_CALLS = {x.lower(): x for x in (*AGGREGATES, *_COMPUTED, *_OF_ENTITIES, *_OF_PATHS, *_OF_MAPS) if x not in _UNWRITTEN}


def bind_call(binder: Binder, name: Token, distinct: Token | None, arguments: list[Any]) -> ex.Expression:
    spelled, is_chain = name.rstrip("(").strip(), [getattr(each, "data", "") for each in arguments] == ["chain"]
    if spelled.lower() == "exists":
        if not is_chain:
            raise binder.fault(name, "For a property, write a.x IS NOT NULL. For an edge, write EXISTS { (a)<--() }")
        return binder.condition(arguments[0])
    if is_chain and spelled.lower() in ("size", "count"):
        raise binder.fault(name, "To count a node's edges, write COUNT { (a)<--() }")
    if spelled.lower() in OTHER_STEPS:
        raise binder.fault(
            name,
            f"{spelled}(e) stands only between the brackets of a path, as in -[e WHERE e.time > {spelled}(e).time]->+. "
            "Single edges have their own names, and a list has head",
        )
    if not (function := _CALLS.get(spelled.lower())):
        others = list_names(find_nearest(spelled, _CALLS.values(), len(_CALLS)), len(_CALLS))
        raise binder.fault(name, f"The function {printable(spelled)} is not supported. These are: {others}")
    least, most = _COMPUTED[function].arity if function in _COMPUTED else (1, 1)
    if not least <= len(arguments) <= most:
        more = "" if most == least else f" or {most}" if most == least + 1 else " or more"
        raise binder.fault(name, f"{function} takes {format_count(least, 'argument')}{more}")
    is_star = isinstance(arguments[0], Token) and arguments[0].type == "STAR"
    if (distinct and function not in AGGREGATES) or (is_star and (distinct or function != "count")):
        raise binder.fault(distinct or arguments[0], f"Expected a value here, as in {function}(a.x)")
    if function in AGGREGATES:
        return _aggregate(binder, name, function, None if is_star else arguments[0], bool(distinct))
    if function in _OF_PATHS:
        return _of_path(binder, function, arguments[0])
    if function in _OF_MAPS:
        return _of_map(binder, function, arguments[0])
    if function in _OF_ENTITIES:
        return _of_entity(binder, function, arguments[0])
    values = tuple(map(binder.anything if function == "coalesce" else binder.value, arguments))
    match function, values:
        case "datetime", (ex.MapOf((key,), (count,)),) if key in EPOCHS:
            return ex.Call(key, (count,))
        case "date" | "datetime", (ex.MapOf(),):
            raise binder.fault(arguments[0], f"{function} takes text, and datetime also {{epochMillis: a.x}}")
        case "date.truncate" | "datetime.truncate", (unit, _) if not isinstance(unit, ex.Literal):
            raise binder.fault(arguments[0], f"Expected a unit in quotes here, as in {function}('month', e.at)")
        case "size", (ex.OfChain("nodes" | "relationships" as what, chain),):  # which needs no list
            length = ex.OfChain("length", chain)
            return ex.Arithmetic(length, "+", ex.literal(1)) if what == "nodes" else length
    return ex.Call(function, values)


def _aggregate(binder: Binder, name: Token, function: str, tree: Any, distinct: bool) -> ex.AggregateCall:
    if binder.stage is None:
        raise binder.fault(
            name,
            f"{function} cannot stand in WHERE or in another aggregate. "
            f"Name it first, as in WITH a, {function}(b.x) AS n WHERE n > 5"
            + ". In match, write count(b PER a) > 5"
            * (function == "count"),
        )
    within = binder.without_aggregates()
    if tree is None:
        return ex.AggregateCall(function, None, distinct, binder.stage)
    if function == "count" and isinstance(whole := within.whole(tree), ex.Field):
        return ex.AggregateCall(function, whole, distinct, binder.stage)
    argument = within.anything(tree) if function in ("count", "collect") else read_ordered(within, tree)
    argument = identity_of(argument) if function == "count" else argument
    return ex.AggregateCall(function, argument, distinct, binder.stage)


def read_ordered(binder: Binder, tree: Any) -> ex.Expression:
    """Reads a value that is ordered or summed. A node stands for its id, and a path for its nodes."""
    whole = binder.whole(tree)
    if isinstance(whole, ex.Field) and binder.context.sorts[whole.owner] == "node":
        return ex.Field("id", whole.owner)
    if sort_of(value := binder.value(tree)) == "edge":
        raise binder.fault(tree, "Edges have no order. Use one of their properties")
    return identity_of(entry(value, "nodes") if sort_of(value) == "path" else value)


def _of_path(binder: Binder, function: str, tree: Tree | Token) -> ex.Expression:
    if isinstance(whole := binder.whole(tree), ex.OfChain):
        is_length = function == "length"
        return replace(whole, what=function) if is_length else binder.context.entities.list_of(function, whole.name)
    if (path := binder.value(tree)) == UNKNOWN:
        return UNKNOWN
    if sort_of(path) != "path":
        raise binder.fault(tree, f"{function} takes a path's name, as in p = (a)-[*]->(b). Or use size")
    return ex.Call("size", (entry(path, "relationships"),)) if function == "length" else entry(path, function)


def _of_entity(binder: Binder, function: str, tree: Tree | Token) -> ex.Expression:
    sort, read = _OF_ENTITIES[function]
    whole = binder.whole(tree)
    if isinstance(whole, ex.Field) and binder.context.sorts[whole.owner] == sort:
        return ex.Field(read, whole.owner)
    if not whole and (value := binder.value(tree)) == UNKNOWN:
        return UNKNOWN
    if whole or sort_of(value) != sort:
        raise binder.fault(tree, f"{function} takes the name of one of the pattern's {sort}s")
    return binder.context.entities.property(value, read)


def _of_map(binder: Binder, function: str, tree: Tree | Token) -> ex.Expression:
    """A node or an edge has the keys of those of the graph's properties that are not null."""
    if not (sort := binder.sort(tree)) or sort == "path":
        raise binder.fault(tree, f"{function} takes a node, an edge, or a map that is written in the query")
    dialect, shape = binder.context.dialect, shape_of(binder.anything(tree))
    names = {"node": dialect.node_properties, "edge": dialect.edge_properties}.get(sort, getattr(shape, "keys", ()))
    values = tuple(binder.property(tree, name) for name in names)
    made: ex.Expression = ex.MapOf(names, values) if names else UNKNOWN
    if function == "keys":
        tests = (ex.IsNull(each if sort != "map" else ex.literal(0)) for each in values)
        keys = (ex.Case((test,), (UNKNOWN, ex.literal(name))) for test, name in zip(tests, names, strict=True))
        key = ex.LoopVariable("key", UNKNOWN)
        made = ex.Comprehension(key, ex.ListOf(tuple(keys)), ex.Not(ex.IsNull(key)), key)
    return ex.Case((ex.IsNull(identity_of(binder.anything(tree))),), (UNKNOWN, made))

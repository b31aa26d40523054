"""Nodes, edges and paths as values, which may lie in a list or come out of a CASE.

Such a value is a map of its identity and of the properties that the query reads of any such value. So no operator has
to look a property up. Those properties are known only at the query's end, so the binder then reads it a second time.
Where it reads none of a node's, a node is just its id.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from strongsim.language import expression_tree as ex
from strongsim.language.shapes import item_shape, shape_of, sort_of

_IDENTITY = "identity"


class Entities:
    def __init__(self, carried: Mapping[str, Sequence[str]] | None = None) -> None:
        """`carried` is what an earlier reading has `asked` for."""
        self._carried, self.are_used = carried, False
        self.asked: dict[str, list[str]] = {"node": [], "edge": []}
        self.is_first_reading = carried is None  # in which each node is a map, and so can be told from an id

    def of(self, owner: str, sort: str) -> ex.Expression:
        """The value of a pattern's node, edge or chain."""
        self.are_used = True
        if sort == "chain":
            lists = (self.list_of(what, owner) for what in ("nodes", "relationships"))
            return ex.MapOf(("nodes", "relationships"), tuple(lists), "path")
        names = self._carried[sort] if self._carried else ()
        identity = ex.Field("id" if sort == "node" else ex.ITSELF, owner)
        if sort == "node" and self._carried and not names:
            return identity
        keys = (f"p{place}" for place in range(len(names)))
        return ex.MapOf((_IDENTITY, *keys), (identity, *(ex.Field(name, owner) for name in names)), sort)

    def list_of(self, what: str, chain: str) -> ex.OfChain:
        """A chain's nodes or relationships."""
        return ex.OfChain(
            what, chain, self.of(ex.ANY_NODE, "node") if what == "nodes" else self.of(ex.ANY_EDGE, "edge")
        )

    def property(self, value: ex.Expression, name: str) -> ex.Expression:
        """A property of a value that is a node or an edge."""
        asked = self.asked[sort := str(sort_of(value))]
        asked += [name] * (name not in asked)
        return entry(value, f"p{(self._carried or self.asked)[sort].index(name)}")

    def result(self, value: ex.Expression, edge_properties: Sequence[str]) -> ex.Expression:
        """A value as a result shows it: a node's id, an edge's type and properties, and the nodes of a path."""

        def convert(entity: ex.Expression, sort: str) -> ex.Expression:
            if sort != "edge":
                return entry(entity, _IDENTITY) if sort == "node" else _convert(entry(entity, "nodes"), convert)
            names = {name: name for name in edge_properties if name.lower() != "type"}
            columns = {key: self.property(entity, name) for key, name in ({"type": ex.TYPE} | names).items()}
            shown = ex.MapOf(tuple(columns), tuple(columns.values()))
            return ex.Case((ex.IsNull(entry(entity, _IDENTITY)),), (ex.literal(None), shown))

        return _convert(value, convert)


def identity_of(value: ex.Expression) -> ex.Expression:
    """A value as it is compared, with nothing but the identity of each node and edge in it."""

    def convert(entity: ex.Expression, sort: str) -> ex.Expression:
        if sort != "path":
            return entry(entity, _IDENTITY)
        keys = "nodes", "relationships"
        return ex.MapOf(keys, tuple(identity_of(entry(entity, key)) for key in keys), sort)

    return _convert(value, convert)


def entry(held: ex.Expression, key: str) -> ex.Expression:
    if isinstance(held, ex.MapOf) and key in held.keys:
        return held.values[held.keys.index(key)]
    return ex.Entry(held, key)


def _convert(value: ex.Expression, convert: Callable[[ex.Expression, str], ex.Expression]) -> ex.Expression:
    """Converts each node, edge and path in a value, however deep it lies."""
    shape = shape_of(value)
    if not any(isinstance(part, ex.MapOf) and part.sort != "map" for part in ex.parts_of(shape)):
        return value
    if isinstance(shape, ex.MapOf):
        if shape.sort != "map":
            return convert(value, shape.sort)
        converted = ex.MapOf(shape.keys, tuple(_convert(entry(value, key), convert) for key in shape.keys))
        return converted if isinstance(value, ex.MapOf) else ex.Case((ex.IsNull(value),), (ex.literal(None), converted))
    if isinstance(value, ex.OfChain) and value.item:
        return replace(value, item=_convert(value.item, convert))
    if isinstance(value, ex.ListOf):
        return ex.ListOf(tuple(_convert(each, convert) for each in value.items))
    item = ex.LoopVariable("x", item_shape(value))
    return ex.Comprehension(item, value, ex.literal(True), _convert(item, convert))

"""Binds a WITH or a RETURN, with its ORDER BY, SKIP and LIMIT."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from lark import Token, Tree

from strongsim.errors import printable
from strongsim.expressions.evaluator import constant_of
from strongsim.language import expression_tree as ex
from strongsim.language.parser import PatternError, first_token, unquote
from strongsim.language.printer import column_name, value_text
from strongsim.language.query_tree import MAX_LIMIT, Item, Projection, SortKey
from strongsim.language.shapes import sort_of
from strongsim.planner.binder.calls import read_ordered
from strongsim.planner.binder.context import Scope
from strongsim.planner.binder.labels import MAX_NESTING
from strongsim.planner.binder.scalars import Expressions

MAX_PARTS = 10_000  # of a named value, with earlier names spelled out

# Puts a value in terms of what is known after a clause, or refuses.
_Known = Callable[[ex.Expression, Any], ex.Expression]


@dataclass(frozen=True)
class ProjectionBinder:
    before: Expressions  # with the names that the stage starts from
    everything: Scope  # what * stands for
    is_last: bool  # whether its columns are the result's

    def bind_everything(self, cut: Any) -> Projection:
        """For a query without RETURN."""
        stage = Projection(tuple(Item(value, name) for name, value in self.everything.items()))
        return self._finish(self._cut(stage, cut, replace(self.before, stage=None)))

    def bind(self, keyword: Token, distinct: Token | None, listed: Tree, cut: Any, where: Any) -> Projection:
        read = self._items(listed.children, is_last=keyword.type == "RETURN")
        keys = {ex.expand(item.value): item.value for item in read if not self._aggregates(item.value)}
        is_grouped = bool(distinct) or any(self._aggregates(item.value) for item in read)

        def known(value: ex.Expression, tree: Any) -> ex.Expression:
            if is_grouped:
                return self._after_grouping(value, keys, tree)
            if self._aggregates(value):
                raise self._fault(tree, f"An aggregate in ORDER BY must be a column too. Add it to {keyword.upper()}")
            return value

        # ORDER BY and WHERE see the columns by their names, and the earlier names where no column hides them.
        unnamed = {column_name(item): item.value for item in read if not item.alias}
        named = {item.alias: item.value for item in read if item.alias}
        after = replace(self.before, scope={**unnamed, **self.before.scope, **named})
        items = tuple(replace(item, value=known(item.value, tree)) for item, tree in read.items())
        identities = tuple(each for key in keys.values() for each in self._identify(key))
        stage = self._cut(Projection(items, bool(distinct), identities if is_grouped else None), cut, after, known)
        if where:
            condition: Any = known(replace(after, stage=None).condition(where.children[0]), where)
            stage = replace(stage, where=condition)
        aggregates = self._aggregates(*(item.value for item in items), *(key.value for key in stage.order))
        if distinct and set(map(ex.expand, aggregates)) - set(self._aggregates(*(ex.expand(x.value) for x in items))):
            raise self._fault(cut, "After DISTINCT, an aggregate in ORDER BY must be a column too. Add it")
        return self._finish(replace(stage, aggregates=tuple(aggregates)))

    def _identify(self, key: ex.Expression) -> list[ex.Expression]:
        """A chain is told from others by its nodes, and under Cypher's rules by its edges too."""
        if not isinstance(key, ex.OfChain) or key.what != ex.ITSELF:
            return [key]
        edges = ex.OfChain("relationships", key.name, ex.Field(ex.ITSELF, ex.ANY_EDGE))
        return [
            ex.OfChain("nodes", key.name, ex.Field("id", ex.ANY_NODE)),
            *[edges] * self.before.context.dialect.cypher,
        ]

    def _finish(self, stage: Projection) -> Projection:
        return (
            replace(stage, items=tuple(x for item in stage.items for x in self._show(item))) if self.is_last else stage
        )

    def _show(self, item: Item) -> Iterator[Item]:
        """The columns of the result for an item. The planner makes those of a pattern's own nodes and edges."""
        context, value, name = self.before.context, item.value, column_name(item)
        if isinstance(value, ex.OfChain) and value.what == ex.ITSELF:
            yield Item(ex.OfChain("nodes", value.name, ex.Field("id", ex.ANY_NODE)), name)
        elif sort_of(value) == "edge":
            for key, read in [("type", ex.TYPE), *((each, each) for each in context.dialect.edge_properties)]:
                yield Item(context.entities.property(value, read), f"{name}_{key}")
        else:
            shown = context.entities.result(value, context.dialect.edge_properties)
            yield item if shown == value else Item(shown, name)

    def _cut(
        self, stage: Projection, cut: Any, names: Expressions, known: _Known = lambda value, _: value
    ) -> Projection:
        """Adds ORDER BY, SKIP and LIMIT to a stage."""
        for clause in cut.children if cut else ():
            keyword, *parts = clause.children
            if clause.data == "order":
                order = (self._sort_key(*key.children, names=names, known=known) for key in parts)
                stage = replace(stage, order=tuple(key for key in order if not ex.is_constant(key.value)))
                continue
            rows = constant_of(value) if ex.is_constant(value := names.value(parts[0])) else None
            if type(rows) is not int or not 0 <= rows <= MAX_LIMIT:
                raise self._fault(parts[0], f"{keyword.upper()} takes a whole number of rows, from 0 to {MAX_LIMIT:,}")
            stage = replace(stage, skip=rows) if clause.data == "skip" else replace(stage, limit=rows)
        return stage

    def _sort_key(self, tree: Any, direction: Token | None, *, names: Expressions, known: _Known) -> SortKey:
        if isinstance(tree, Token) and tree.type != "PARAMETER":
            raise self._fault(tree, "ORDER BY takes a column's name, and not its number or a quoted text")
        return SortKey(known(read_ordered(names, tree), tree), (direction or "").lower().startswith("desc"))

    def _items(self, trees: list[Any], is_last: bool) -> dict[Item, Tree]:
        items: dict[Item, Tree] = {}
        names = {ex.expand(value): name for name, value in self.everything.items() if not ex.is_constant(value)}
        for tree in trees:
            for item in self._item(*tree.children):
                if item in items or (item.alias and any(item.alias == other.alias for other in items)):
                    raise self._fault(tree, "This column is returned twice. Give each its own name, with AS")
                if not is_last and not item.alias:
                    raise self._fault(tree, "In WITH this needs a name, as in count(*) AS n")
                if not is_last and not _fits(item.value):
                    raise self._fault(tree, "With earlier names spelled out, this passes the limit on size. Shorten it")
                typed = column_name(Item(ex.expand(item.value), item.alias), names)  # in the last clause's names
                items[item if typed == column_name(item) else replace(item, alias=typed)] = tree
        return items

    def _item(self, tree: Any, alias: Token | None = None) -> list[Item]:
        if isinstance(tree, Token) and tree.type == "STAR":
            if not self.everything:
                raise self._fault(tree, "Nothing has a name here, so * stands for nothing. Name a node, as in (a)")
            return [Item(value, name) for name, value in self.everything.items()]
        value = self.before.whole(tree) or self.before.value(tree)
        while isinstance(tree, Tree) and tree.data == "group":
            tree = tree.children[1]
        name = alias or (first_token(tree) if isinstance(tree, Tree) and tree.data == "variable" else None)
        return [Item(value, unquote(name) if name else "")]

    def _aggregates(self, *trees: ex.Expression) -> list[ex.AggregateCall]:
        """The aggregates that this clause computes. An earlier clause's is a value like any other."""
        return [x for x in ex.inputs(*trees) if isinstance(x, ex.AggregateCall) and x.stage == self.before.stage]

    def _after_grouping(self, value: ex.Expression, keys: dict[Any, ex.Expression], tree: Any) -> ex.Expression:
        """Puts a value in terms of the keys, the properties of nodes and edges that are keys, and the aggregates."""
        if key := keys.get(ex.expand(value)):
            return ex.as_key(key)
        if isinstance(value, ex.Variable):
            return self._after_grouping(value.value, keys, tree)
        if not isinstance(value, ex.Input):
            return ex.with_children(value, lambda child: self._after_grouping(child, keys, tree))
        if isinstance(value, ex.OfChain) and ex.OfChain(ex.ITSELF, value.name) in keys:
            return value
        owners = [value.owner] if isinstance(value, ex.Field | ex.HasLabel | ex.HasEdge) else []
        owners += [value.target] if isinstance(value, ex.HasEdge) else []
        if not self._aggregates(value) and not (owners and all(ex.Field(ex.ITSELF, each) in keys for each in owners)):
            cause = f"{printable(value_text(value))[:80]} has several values in a group"
            raise self._fault(tree, f"{cause}. Make it a column of its own, or put it in an aggregate such as min()")
        return value

    def _fault(self, place: Tree | Token, cause: str) -> PatternError:
        return self.before.fault(place, cause)


def _fits(value: ex.Expression) -> bool:
    """A name that each stage uses twice would double the length of a value's text each time."""
    level, size = Counter([value]), 0
    for _ in range(MAX_NESTING + 1):
        if not level or (size := size + level.total()) > MAX_PARTS:
            break
        above, level = level, Counter()
        for part, times in above.items():
            for child in _all_children(part):
                level[child] += times
    return not level


def _all_children(tree: ex.Expression) -> list[ex.Expression]:
    match tree:
        case ex.Variable(inner):
            return _all_children(inner)
        case ex.GroupKey(inner) | ex.AggregateCall(_, inner):
            return [inner] if inner else []
    return list(ex.children(tree))

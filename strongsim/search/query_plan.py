"""Plans a whole query of `find`: builds its tree of operators, and cuts that into parts at each source.

It goes from the result down, so that each part gives only the columns that later ones read.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa

from strongsim.errors import InputError, list_names, printable, warn
from strongsim.expressions.evaluator import Evaluator
from strongsim.filter.paths import fix_lengths, rename_nodes
from strongsim.language import Query
from strongsim.language import expression_tree as ex
from strongsim.language.printer import column_name
from strongsim.language.query_tree import Clause, Item, Projection
from strongsim.language.shapes import UNKNOWN, shape_of, sources_in
from strongsim.operators import sources
from strongsim.operators.part import Part
from strongsim.operators.physical_plan import Names, make_physical_plan
from strongsim.planner import logical, rewrites
from strongsim.planner.properties import Properties
from strongsim.search.find_plan import FindOptions, FindPlan, Setting, plan_search
from strongsim.search.seeds import shared_nodes
from strongsim.store.catalog import Catalog

_ANY_COLUMN = ex.GroupKey(ex.literal(True))  # for rows of which nothing is read, since a table needs a column


def plan_query(
    query: Query,
    rules: FindOptions,
    properties: Properties,
    unread: Container[str] | None = None,
    fixes_lengths: bool = False,
) -> Part:
    """Gives the part whose rows are the result's.

    If `unread` names the properties that have unreadable values, even none, the conditions that can fail are deferred.
    With `fixes_lengths`, a pattern with bounded paths is the union of one for each of their lengths.
    """
    tables = {ex.ANY_NODE: "nodes", ex.ANY_EDGE: "edges"}
    for match in query.matches:
        tables |= dict.fromkeys(match.ends, "edges") | {node.name: "nodes" for node in match.pattern.nodes}
    is_motif = not (rules.cypher or query.is_cypher)
    branches = [_build_branch(each, tables, properties.catalog, is_motif) for each in query.branches]
    planner = _Planner(Setting(rules, properties, tables, Names(), unread), fixes_lengths and not rules.repeats)
    tree = branches[0] if len(branches) == 1 else _unite(branches, query.is_distinct)
    return planner.bind(planner.cut(tree, is_result=True), {})


class _Planner:
    def __init__(self, setting: Setting, fixes_lengths: bool) -> None:
        self._setting, self._names, self._fixes_lengths = setting, setting.names, fixes_lengths
        self._arguments: dict[ex.Produced, list[ex.Input]] = {}  # what each Argument must give

    def cut(self, tree: logical.Operator, is_result: bool = False, seeded: Container[str] = ()) -> Part:
        """Plans the part at a tree's root, and its inputs. Only searches are bound to the graph so far."""
        tree = logical.transform(rewrites.inline_projections(tree), _expand_source)
        source = logical.get_source(tree)
        if isinstance(source, logical.Match):
            if not (fixed := self._fixes_lengths and fix_lengths(source.clause)):
                return plan_search(tree, self._setting, is_result, seeded)
            tree = logical.transform(tree, lambda each: logical.Union((), {}) if each is source else each)
        tree = rewrites.filter_before_joins(tree) if self._setting.unread is None else tree
        for rewrite in rewrites.WITHOUT_SEARCH:
            tree = rewrite(tree)
        assert isinstance(tree, logical.Project)
        physical = make_physical_plan(tree, self._names, is_result)
        if isinstance(source, logical.Match) and fixed:
            renamed = [{x: rename_nodes(x, each.merged) for x in physical.reads} for each in fixed]
            inputs = tuple(
                self._carry(logical.Match(x.match), [], own, seeded) for x, own in zip(fixed, renamed, strict=True)
            )
        else:
            inputs = tuple(self._inputs(logical.get_source(tree), list(physical.reads)))
        return Part(tree, physical, {}, pa.table({}), self._setting.rules.max_rows, is_result, inputs)

    def bind(self, part: Part, arguments: Mapping[ex.Produced, pa.Table]) -> Part:
        """Finds the properties that a part reads, by a trial run on its inputs' columns."""
        if isinstance(part, FindPlan):
            return part
        source, inputs = part.source, list[Part]()
        for each in part.inputs:
            inputs.append(self.bind(each, arguments))
            if isinstance(source, logical.Join) and source.key:
                arguments = {source.key: inputs[0].no_rows, **arguments}
        given = [arguments[source.key]] if isinstance(source, logical.Argument) else [each.no_rows for each in inputs]
        read = [*part.physical.reads, *part.tree.items.values(), *_read_by(source)]

        def trial_run(properties: Evaluator) -> pa.Table:
            assert properties.like
            rows = _trial_source(
                part, given, lambda rows: part.physical.evaluator(properties.like, rows, is_trial=True)
            )
            return part.physical.trial_run(rows)

        tables = self._setting.tables
        operands, no_rows = self._setting.properties.bind(sources_in(*read), lambda x: tables[x.owner], trial_run)
        return replace(part, operands=operands, no_rows=no_rows, inputs=tuple(inputs))

    def _inputs(self, source: logical.Source, needed: list[ex.Input]) -> Iterator[Part]:
        needed = ex.inputs(*needed, *_read_by(source))
        match source:
            case logical.Argument(key):
                self._arguments[key] = [each for each in needed if each != key]
            case logical.Unwind(left, _, item, place):
                self._names.of(item), self._names.of(place)
                yield self._carry(left, [each for each in needed if each not in (item, place)])
            case logical.Union(branches, columns):
                for branch in branches:
                    items = {self._names.of(column): branch.items[name] for name, column in columns.items()}
                    yield self.cut(replace(branch, items=items))
            case logical.Join(left, right, _, _, None):
                yield self._carry(left, [each for each in needed if not logical.gives(right, each)])
                yield self._carry(
                    right, [each for each in needed if logical.gives(right, each)], seeded=shared_nodes(source)
                )
            case logical.Join(left, right, _, _, ex.Produced() as key):
                own = self._carry(right, [key, *(each for each in needed if logical.gives(right, each))])
                given = self._arguments[key]
                row_key = ex.Call("rowKey", (ex.literal(0), *_identifying(given)))
                rest = [each for each in needed if each != key and not logical.gives(right, each)]
                yield from (self._carry(left, [*given, *rest], {key: row_key}), own)

    def _carry(
        self,
        tree: logical.Operator,
        needed: Sequence[ex.Input],
        computed: Mapping[ex.Input, ex.Expression] = {},
        seeded: Container[str] = (),
    ) -> Part:
        """The part that gives some inputs of a later one."""
        columns = {**{each: each for each in needed}, **computed} or {_ANY_COLUMN: _ANY_COLUMN.value}
        if isinstance(source := logical.get_source(tree), logical.Match):  # which numbers nodes by its own rows
            numbers = {ex.Field(ex.ITSELF, x.name): ex.Field(ex.NUMBER, x.name) for x in source.clause.pattern.nodes}
            columns = {each: ex.substitute(value, numbers) for each, value in columns.items()}
        return self.cut(
            logical.Project(tree, {self._names.of(x): value for x, value in columns.items()}), seeded=seeded
        )


def _expand_source(operator: logical.Operator) -> logical.Operator:
    """Does for a source what `inline_projections` does for the operators above it. An Argument gives each row once."""
    match operator:
        case logical.Join(condition=condition) if condition:
            return replace(operator, condition=ex.expand(condition))
        case logical.Unwind(lists=lists):
            return replace(operator, lists=ex.expand(lists))
        case logical.Argument(key):
            return logical.Aggregate(operator, (key,), {})
    return operator


def _read_by(source: logical.Source) -> list[ex.Expression]:
    match source:
        case logical.Join(condition=condition, key=key):
            return [each for each in (condition, key) if each]
        case logical.Unwind(lists=lists):
            return [lists]
    return []


def _identifying(inputs: list[ex.Input]) -> list[ex.Input]:
    """Leaves out the properties of a node that is there itself."""
    nodes = {each.owner: each for each in inputs if isinstance(each, ex.Field) and each.name in (ex.NUMBER, ex.ITSELF)}
    return [each for each in inputs if not isinstance(each, ex.Field) or nodes.get(each.owner, each) == each]


def _trial_source(part: Part, given: list[pa.Table], evaluator: Any) -> Evaluator:
    """The rows that a source would give, which are none."""
    source, names = part.source, part.physical.names
    if isinstance(source, logical.Union):
        given = [sources.union_schema(part, [each.schema for each in given]).empty_table()]
    columns = {name: rows[name] for rows in given for name in rows.column_names}
    rows: Evaluator = evaluator(pa.table(columns))
    if isinstance(source, logical.Join) and source.condition:
        rows.holds(source.condition)
    if isinstance(source, logical.Unwind):
        items = lists.stored.type.value_type if (lists := rows.values(source.lists)).is_list else lists.stored.type
        made = {names[source.item]: pa.array([], items), names[source.place]: pa.array([], pa.int64())}
        return evaluator(pa.table(columns | made))  # type: ignore[no-any-return]
    return rows


def _unite(branches: list[logical.Project], is_distinct: bool) -> logical.Operator:
    def column(name: str) -> ex.Produced:
        """It keeps the meaning of a property if all branches return that one."""
        values = [ex.expand(each.items[name]) for each in branches]
        is_one = len({getattr(shape_of(each), "name", each) for each in values}) == 1
        return ex.Produced(name, shape_of(values[0]) if is_one else UNKNOWN, -1)

    if odd := set[str]().union(*(each.items.keys() ^ branches[0].items.keys() for each in branches)):
        raise InputError(
            f"Only some sides of UNION have the columns {list_names(sorted(odd))}. An edge is a column for each of "
            "its properties, so return those by themselves, under names that differ in more than case."
        )
    columns = {name: column(name) for name in branches[0].items}
    union = logical.Union(tuple(branches), columns)
    return logical.Project(logical.Aggregate(union, tuple(columns.values()), {}) if is_distinct else union, columns)


def _build_branch(
    clauses: Sequence[Clause], tables: dict[str, str], catalog: Catalog, is_motif: bool
) -> logical.Project:
    """With the result's columns for this graph: a node's id, and all of an edge's properties."""
    *earlier, last = clauses
    assert isinstance(last, Projection)
    columns = _make_names_distinct([each for item in last.items for each in _columns(item, tables, catalog)])
    tree = logical.build_operators([*earlier, _by_edges_columns(last, tables) if is_motif else last])
    assert isinstance(tree, logical.Project)
    return replace(tree, items=columns)


def _by_edges_columns(last: Projection, tables: dict[str, str]) -> Projection:
    """A returned edge is its columns, so two edges that agree in all of them are one row or group."""
    edges: dict[Any, Any] = {ex.Field(ex.ITSELF, x): ex.Field(ex.TYPE, x) for x in tables if tables[x] == "edges"}
    return replace(last, keys=last.keys and tuple(edges.get(key, key) for key in last.keys))


def _columns(item: Item, tables: dict[str, str], catalog: Catalog) -> Iterator[tuple[str, ex.Expression]]:
    if not isinstance(value := item.value, ex.Field) or value.name != ex.ITSELF:
        yield column_name(item), value
    elif tables[value.owner] == "nodes":
        yield column_name(item), ex.Field("id", value.owner)
    else:
        for name, field in [("type", ex.TYPE), *((each.name, each.name) for each in catalog.edge_properties)]:
            yield f"{column_name(item)}_{name}", ex.Field(field, value.owner)


def _make_names_distinct(columns: list[tuple[str, ex.Expression]]) -> dict[str, ex.Expression]:
    """Spark cannot store two columns whose names differ only in case."""
    wanted, taken, named = {name.lower() for name, _ in columns}, set[str](), dict[str, ex.Expression]()
    for name, value in dict.fromkeys(columns):
        free = name
        while free.lower() in taken or (free != name and free.lower() in wanted):
            free += "_"
        if free != name:
            warn(f"Two columns would be called {printable(name)}, if case is ignored. One is now {printable(free)}.")
        taken.add(free.lower())
        named[free] = value
    return named

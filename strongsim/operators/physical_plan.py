"""Lowers a logical plan to the steps that compute its rows from the bindings.

It goes from the last step to the first, so that each carries only the columns that later ones read.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.expressions.evaluator import Evaluator, Like, name_of, restore_meaning
from strongsim.expressions.lists import as_bytes
from strongsim.expressions.values.column import Column, Values
from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import SortKey
from strongsim.operators.aggregates import Partial, finish_aggregate, operand, partial_result
from strongsim.operators.steps import RANK, Compute, Convert, Grouping, Slice, Sorting, Step, sort_columns
from strongsim.planner import logical

WEIGHT = ex.AggregateCall("count", None, stage=-1)  # how many bindings a row of the search stands for
_TEXTS = (pa.string(), pa.large_string())
_TIMES, _PLACE = "sum_times", "place"  # how often a value is collected, and its RANK as a key


@dataclass(frozen=True)
class PhysicalPlan:
    """A source runs `first` on its rows. The first of the other `steps` is a Slice, a Grouping or a Sorting.

    Up to there a node is only its row in the search's piece of the graph, which is cheap to group and sort by.
    """

    first: Compute
    steps: tuple[Step, ...]
    reads: tuple[ex.Input, ...]  # of the source
    names: Mapping[ex.Input, str]  # of the columns that pass from step to step
    node_columns: tuple[str, ...]  # those of `first` that hold nodes
    looked_up: tuple[ex.Field, ...]  # the nodes' properties that are added after the first of the `steps`
    is_sorted: bool

    def evaluator(self, like: Like, rows: pa.Table, is_trial: bool = False) -> Evaluator:
        """For the rows that one step has passed on to the next. `like` knows what a property's column means."""

        def read(each: ex.Input) -> Values:
            name = self.names[each]
            column = rows[_spelling(name) if _spelling(name) in rows.column_names else name]
            if isinstance(each, ex.Field):
                return like(each, column)
            return restore_meaning(each, Values(name_of(each), column), like)

        return Evaluator(read, len(rows), like, is_trial)

    def trial_run(self, source: Evaluator) -> pa.Table:
        """Computes all columns for a `source` without rows, to refuse what makes no sense before any work is done."""
        assert source.like
        rows = self.first(source)
        for each in self.looked_up:
            rows = rows.append_column(self.names[each], source.values(each).stored)
        for step in self.steps:
            if isinstance(step, Compute):
                rows = step(self.evaluator(source.like, rows, is_trial=True))
            elif isinstance(step, Convert):
                (rows,) = step.tables(rows)
            elif isinstance(step, Sorting):
                rows = rows.select(step.rest(rows.schema)).append_column(RANK, pa.array([], pa.int64()))
            elif isinstance(step, Grouping) and step.has_lists:
                rows = step(rows)[:0]
        return rows


class Names(dict[ex.Input, str]):
    """The name of the column that passes each input on, from step to step and from one part of a query to the next."""

    def of(self, read: ex.Input) -> str:
        return self.setdefault(read, RANK if read == logical.RANK else f"c{len(self)}")


def _spelling(key: str) -> str:
    """The column with the least spelling in each group, where a key holds what its values mean."""
    return f"min_{key}_spelling"


class _Groups(NamedTuple):
    where: ex.Condition | None
    keys: tuple[ex.Expression, ...]
    calls: Mapping[ex.AggregateCall, ex.AggregateCall]
    is_ordered: bool  # whether the rows that come in have a rank


class _Order(NamedTuple):
    where: ex.Condition | None
    keys: tuple[SortKey, ...]
    cut: Slice


def make_physical_plan(tree: logical.Project, names: Names, is_result: bool) -> PhysicalPlan:
    """For the operators above the nearest source. The root must be the only Project among them."""
    (merges, where), columns, cut = _merges(tree, is_result), tree.items, Slice()
    if merges and isinstance(last := merges[-1], _Order) and not last.keys and not where:
        where, cut = merges.pop().where, last.cut
    planner = _Planner(logical.get_source(tree), names)
    if not merges:  # node numbers become ids only when the rows are read
        planner.node_columns = [name for name, value in columns.items() if planner.node_of(value)]
        columns = {name: planner.node_of(value) or value for name, value in columns.items()}
    planner.prepend([Compute(partial(_columns, columns), where), cut], *columns.values(), where)
    for place, merge in reversed(list(enumerate(merges))):
        if isinstance(merge, _Groups):
            planner.group(merge, not place)
        else:
            planner.order(merge, not place)

    first, *steps = planner.steps
    assert isinstance(first, Compute)
    return PhysicalPlan(
        first=first,
        steps=tuple(steps),
        reads=tuple(planner.needed),
        names=planner.names,
        node_columns=tuple(planner.node_columns),
        looked_up=tuple(planner.looked_up),
        is_sorted=logical.has_order(tree, by_sort=True),
    )


def _merges(tree: logical.Operator, is_result: bool) -> tuple[list[_Groups | _Order], ex.Condition | None]:
    """The places where rows must meet, and the condition after the last."""
    source, *operators = logical.list_operators(tree)
    merges, where, is_ordered = list[_Groups | _Order](), None, logical.has_order(source)
    for operator in operators:
        earlier_order = (SortKey(logical.RANK),) * is_ordered
        match operator:
            case logical.Filter(_, condition):
                where = ex.conjoin([each for each in (where, condition) if each])
                continue
            case logical.Aggregate(_, keys, calls):
                merges.append(_Groups(where, keys, calls, is_ordered or (not merges and logical.has_places(source))))
            case logical.Sort(_, order):
                merges.append(_Order(where, order, Slice()))
            case logical.Limit(_, skip, count, order):
                merges.append(_Order(where, order or earlier_order, Slice(skip, count)))
            case logical.Project():
                is_shuffled = isinstance(merges[-1], _Groups) if merges else isinstance(source, logical.Join)
                if not (is_result and is_ordered and is_shuffled):
                    continue
                merges.append(_Order(where, earlier_order, Slice()))
            case _:
                raise TypeError(operator)
        where, is_ordered = None, bool(merges[-1].keys) and (is_ordered or isinstance(merges[-1], _Order))
    return merges, where


class _Planner:
    def __init__(self, source: logical.Source, names: Names) -> None:
        self._match, self.names, self._name = source if isinstance(source, logical.Match) else None, names, names.of
        self._name(logical.RANK)
        self.steps: list[Step] = []
        self.needed: list[ex.Input] = []  # by the steps so far
        self.node_columns: list[str] = []
        self.looked_up: list[ex.Field] = []

    def node_of(self, value: ex.Expression | None) -> ex.Field | None:
        """The search's own node, if the value is that or its id."""
        return self._match.clause.node_of(value) if self._match else None

    def prepend(self, steps: list[Step], *read: ex.Expression | None) -> None:
        self.steps, self.needed = steps + self.steps, ex.inputs(*read)

    def order(self, order: _Order, is_first: bool) -> None:
        carried: dict[ex.Input, ex.Expression] = {each: each for each in self.needed if each != logical.RANK}
        if is_first and self._match:
            carried = self._defer_properties(carried, {node.name for node in self._match.clause.pattern.nodes})
        columns = self._name_all(carried or {ex.GroupKey(ex.literal(True)): ex.literal(True)})
        # Edges are numbered differently on the two engines, so they break a tie last.
        is_edge = {
            self.names[each]
            for each in carried
            if isinstance(each, ex.Field) and not each.name and not self.node_of(each)
        }
        merge = Sorting(tuple(sorted(columns, key=is_edge.__contains__)), order.cut) if order.keys else order.cut
        compute = Compute(partial(_with_sort_keys, columns, order.keys), order.where)
        self.prepend([compute, merge], *columns.values(), *(key.value for key in order.keys), order.where)

    def group(self, groups: _Groups, is_first: bool) -> None:
        declared = [self.node_of(key) or key for key in groups.keys]
        keys: dict[ex.Input, ex.Expression] = {
            each: each for each in self.needed if each not in (*groups.calls, logical.RANK)
        }
        keys |= {key if isinstance(key, ex.Input) else ex.GroupKey(key): key for key in declared}
        if is_first:
            keys = self._defer_properties(keys, {key.owner for key in map(self.node_of, declared) if key})
        computed = {self._name(written): call for written, call in groups.calls.items()}
        has_lists = any(each.function == "collect" for each in computed.values())
        if logical.RANK in self.needed or (has_lists and groups.is_ordered):
            keys[logical.RANK] = logical.RANK
        is_weighted = is_first and getattr(self._match, "multiplicity", None) is logical.Multiplicity.COUNT

        distinct = {name: each for name, each in computed.items() if each.distinct}
        if is_first:
            self.node_columns += [
                name for name, each in distinct.items() if self.node_of(each.argument) == each.argument
            ]
        steps: list[Step] = [Compute(partial(_to_partial, self._name_all(keys), computed, is_weighted), groups.where)]
        if distinct:  # the values are further keys at first, which leaves one row for each
            steps += [Grouping(), Convert(partial(_distinct_to_partial, computed))]
        steps += [Grouping(has_lists), *[Convert(partial(_finish, computed))] * bool(computed)]
        arguments = (each.argument for each in computed.values())
        self.prepend(steps, *keys.values(), *arguments, groups.where, WEIGHT if is_weighted else None)

    def _defer_properties(
        self, columns: dict[ex.Input, ex.Expression], nodes: set[str]
    ) -> dict[ex.Input, ex.Expression]:
        """Replaces the properties of some nodes by the nodes, from which they are looked up later."""
        own = [each for each in columns if isinstance(each, ex.Field) and each.owner in nodes]
        self.looked_up = [each for each in own if each.name != ex.ITSELF]
        itself: dict[ex.Input, ex.Expression] = {
            ex.Field(ex.ITSELF, each.owner): ex.Field(ex.ITSELF, each.owner) for each in own
        }
        self.node_columns = list(map(self._name, itself))
        for each in self.looked_up:
            self._name(each)
        return itself | {each: value for each, value in columns.items() if each not in own}

    def _name_all(self, columns: Mapping[ex.Input, ex.Expression]) -> dict[str, ex.Expression]:
        return {self._name(each): value for each, value in columns.items()}


def _columns(columns: Mapping[str, ex.Expression], rows: Evaluator) -> dict[str, Column]:
    return {name: rows.values(value).stored for name, value in columns.items()}


def _with_sort_keys(
    columns: Mapping[str, ex.Expression], keys: Sequence[SortKey], rows: Evaluator
) -> dict[str, Column]:
    made = _columns(columns, rows)
    order = [(column, key.descending) for key in keys for column in sort_columns(rows.values(key.value))]
    order += [(as_bytes(column), False) for column in made.values() if keys and pa.types.is_nested(column.type)]
    return made | {f"{'desc' if descends else 'asc'}_{k}": column for k, (column, descends) in enumerate(order)}


def _to_partial(
    keys: Mapping[str, ex.Expression], aggregates: Mapping[str, ex.AggregateCall], is_weighted: bool, rows: Evaluator
) -> dict[str, Column]:
    """Gives the keys and the partial results, but for an aggregate with DISTINCT its values, as one more key.

    Each further such aggregate gets a copy of the rows, in which the others' columns are null. So does a collect
    beside them, whose repeated values are counted.
    """
    weights = np.asarray(rows.values(WEIGHT).stored) if is_weighted else None
    weights = None if weights is None or weights.max(initial=1) == 1 else weights
    common, shared, copies = dict[str, Column](), dict[str, Column](), list[dict[str, Column]]()
    for name, key in keys.items():
        common |= _key_columns(name, rows.values(key))
    for name, each in aggregates.items():
        column = operand(each.function, rows.values(each.argument)) if each.argument else None
        own = {name: column}
        if each.distinct and each.argument and column is not None and column.type in _TEXTS:
            own = _key_columns(name, rows.values(each.argument))
        if each.distinct and shared.keys().isdisjoint(aggregates):
            shared |= own
        elif each.distinct:
            copies.append(own)
        elif column is not None and each.function == "collect" and any(own.distinct for own in aggregates.values()):
            place = {_PLACE: common[RANK]} if RANK in common else {}
            copies.append({name: column, _TIMES: column.is_valid().cast(pa.int64()), **place})
        else:
            shared |= _label_parts(name, partial_result(each.function, column, weights, rows.size))
    if not copies:
        return common | shared
    stacked = pa.concat_tables([pa.table(common | each) for each in (shared, *copies)], promote_options="default")
    return dict(zip(stacked.column_names, stacked.columns, strict=True))


def _key_columns(name: str, values: Values) -> dict[str, Column]:
    """Rows are grouped by what their values mean, and a group shows one of its spellings."""
    if (identity := values.identity()) is values.stored:
        return {name: identity}
    return {name: identity, _spelling(name): pc.if_else(identity.is_valid(), values.stored, None)}


def _distinct_to_partial(aggregates: Mapping[str, ex.AggregateCall], rows: pa.Table) -> Iterator[pa.Table]:
    if _TIMES in rows.column_names:
        rows = rows.take(np.repeat(np.arange(len(rows)), np.maximum(np.asarray(rows[_TIMES].fill_null(0)), 1)))
    columns = {name: rows[name] for name in rows.column_names if name not in (_TIMES, _PLACE)}
    for name, each in aggregates.items():
        if name in columns:
            column = columns.pop(_spelling(name), columns.pop(name))
            columns |= _label_parts(name, partial_result(each.function, column, None, len(rows)))
    yield pa.table(columns)


def _finish(aggregates: Mapping[str, ex.AggregateCall], rows: pa.Table) -> Iterator[pa.Table]:
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for name, each in aggregates.items():
        own = [column for column in columns if column.endswith(f"_{name}")]
        columns[name] = finish_aggregate(each, {column.removesuffix(f"_{name}"): columns.pop(column) for column in own})
    yield pa.table(columns)


def _label_parts(name: str, result: Partial) -> dict[str, Column]:
    return {f"{part}_{name}": column for part, column in result.items()}

"""From a query's stages to the steps that shape its rows.

It goes from the last step to the first, so that each carries only the columns that later ones read.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.meaning.values import Column, Values
from strongsim.pattern.conditions import (
    ITSELF,
    Aggregate,
    Condition,
    Expression,
    Field,
    Grouped,
    Input,
    inputs,
    joined,
    literal,
)
from strongsim.pattern.evaluating import Evaluator, choices_of, chosen_from, name_of, source_of
from strongsim.pattern.model import SortKey, Stage
from strongsim.shaping.aggregates import Partial, finished, ignores_repeats, operand, partial_result
from strongsim.shaping.steps import RANK, Compute, Convert, Grouping, Slice, Sorting, Step, as_text, sort_columns

WEIGHT = Aggregate("count", None, stage=-1)  # how many bindings a row of the search stands for
_RANK = Aggregate("min", None, stage=-1)
_TEXTS = (pa.string(), pa.large_string())
_TIMES, _PLACE = "sum_times", "place"  # how often a value is collected, and its RANK as a key


@dataclass(frozen=True)
class Shaping:
    """The search runs `first` on its bindings. The first of the other `steps` is a Slice, a Grouping or a Sorting.

    Up to there a node is only its row in the search's piece of the graph, which is cheap to group and sort by.
    """

    first: Compute
    steps: tuple[Step, ...]
    reads: tuple[Input, ...]  # of the bindings
    names: Mapping[Input, str]  # of the columns that pass from step to step
    node_columns: tuple[str, ...]  # those of `first` that hold nodes
    looked_up: tuple[Field, ...]  # the nodes' properties that are added after the first of the `steps`
    needs_one_witness: bool  # whether a row needs only one of the bindings that give it
    stops_at: int | None  # the rows of the first step after which the search may end
    is_sorted: bool

    @property
    def is_weighted(self) -> bool:
        """Whether the search may count some bindings, and not list them."""
        return WEIGHT in self.reads

    def evaluator(self, values: Callable[[Field, Column], Values], rows: pa.Table, is_trial: bool = False) -> Evaluator:
        """For the rows that one step has passed on to the next. `values` knows what a property's column means."""

        def read(each: Input) -> Values:
            name = self.names[each]
            column = rows[_spelling(name) if _spelling(name) in rows.column_names else name]
            if isinstance(each, Field):
                return values(each, column)
            field = source_of(each) if column.type in _TEXTS or pa.types.is_list(column.type) else None
            own = values(field, column).like(column) if field else Values("", column)
            own = own.with_meaning(chosen_from(own.meaning)) if field and _is_choice(each) else own
            own.name = name_of(each)
            return own

        return Evaluator(read, len(rows), is_trial)

    def trial_run(self, bindings: Evaluator) -> None:
        """Computes all columns for no `bindings`, which refuses what makes no sense before any work is done."""
        rows = self.first(bindings)
        for each in self.looked_up:
            rows = rows.append_column(self.names[each], bindings.values(each).stored)
        for step in self.steps:
            if isinstance(step, Compute):
                rows = step(self.evaluator(lambda field, _: bindings.values(field), rows, is_trial=True))
            elif isinstance(step, Convert):
                (rows,) = step.tables(rows)
            elif isinstance(step, Sorting):
                rows = rows.select(step.rest(rows.schema)).append_column(RANK, pa.array([], pa.int64()))
            elif isinstance(step, Grouping) and step.has_lists:
                rows = step(rows)[:0]


def _is_choice(value: Expression | None) -> bool:
    """Whether CASE or coalesce stands between a value and its `source_of`."""
    match value:
        case Aggregate(_, inner) | Grouped(inner):
            return _is_choice(inner)
    return bool(choices_of(value))


def _spelling(key: str) -> str:
    """The column with the least spelling in each group, where a key holds what its values mean."""
    return f"min_{key}_spelling"


class _Groups(NamedTuple):
    where: Condition | None
    keys: tuple[Expression, ...]
    aggregates: tuple[Aggregate, ...]
    is_ordered: bool  # whether the rows that come in have a rank


class _Order(NamedTuple):
    where: Condition | None
    keys: tuple[SortKey, ...]
    cut: Slice


def plan_shaping(
    stages: Sequence[Stage], columns: dict[str, Expression], where: Condition | None, bound: Mapping[str, str]
) -> Shaping:
    """`where` is for whole bindings. `bound` says of each name that a binding has whether it is of nodes or edges."""
    merges, where, is_sorted = _merges(stages, where)
    cut = Slice()
    if merges and isinstance(last := merges[-1], _Order) and not last.keys and not where:
        where, cut = merges.pop().where, last.cut
    planner = _Planner(bound)
    if not merges:  # ids are spelled out only when the rows are read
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
    groups = merges[0] if merges and isinstance(merges[0], _Groups) else None
    stopping = steps[0]
    if groups and not groups.aggregates and isinstance(steps[1], Compute) and not steps[1].where:
        stopping = steps[2]
    return Shaping(
        first=first,
        steps=tuple(steps),
        reads=tuple(planner.needed),
        names=planner.names,
        node_columns=tuple(planner.node_columns),
        looked_up=tuple(planner.looked_up),
        needs_one_witness=bool(groups) and planner.ignores_repeats,
        stops_at=stopping.end if isinstance(stopping, Slice) else None,
        is_sorted=is_sorted,
    )


def _merges(stages: Sequence[Stage], where: Condition | None) -> tuple[list[_Groups | _Order], Condition | None, bool]:
    """The places where rows must meet, the condition after the last, and whether the result has an order."""
    merges: list[_Groups | _Order] = []
    is_ordered = False
    for stage in stages:
        if stage.keys is not None:
            merges.append(_Groups(where, stage.keys, stage.aggregates, is_ordered))
            where, is_ordered = None, is_ordered and bool(stage.keys)
        keys, cut = stage.order, Slice(stage.skip, stage.limit)
        is_shuffled = stage is stages[-1] and bool(merges) and isinstance(merges[-1], _Groups)
        if not keys and not where and merges and isinstance(last := merges[-1], _Order):
            merges[-1], cut = last._replace(cut=last.cut.then(cut)), Slice()  # so that the sort keeps few rows
        if not keys and is_ordered and (cut != Slice() or is_shuffled):
            keys = (SortKey(_RANK),)
        if keys or cut != Slice():
            merges.append(_Order(where, keys, cut))
            where, is_ordered = None, bool(keys)
        where = joined([each for each in (where, stage.where) if each])
    return merges, where, is_ordered


class _Planner:
    def __init__(self, bound: Mapping[str, str]) -> None:
        self._bound = bound
        self.steps: list[Step] = []
        self.needed: list[Input] = []  # by the steps so far
        self.names: dict[Input, str] = {_RANK: RANK}
        self.node_columns: list[str] = []
        self.looked_up: list[Field] = []
        self.ignores_repeats = False

    def prepend(self, steps: list[Step], *read: Expression | None) -> None:
        self.steps, self.needed = steps + self.steps, inputs(*read)

    def node_of(self, value: Expression | None) -> Field | None:
        """The node, if the value is a node or its id, which tell rows apart alike."""
        is_node = isinstance(value, Field) and value.name in (ITSELF, "id") and self._bound[value.owner] == "nodes"
        return Field(ITSELF, value.owner) if is_node and isinstance(value, Field) else None

    def order(self, order: _Order, is_first: bool) -> None:
        carried: dict[Input, Expression] = {each: each for each in self.needed if each != _RANK}
        if is_first:
            carried = self._deferring(carried, {name for name, table in self._bound.items() if table == "nodes"})
        columns = self._named(carried or {Grouped(literal(True)): literal(True)})
        # Edges are numbered differently on the two engines, so they break a tie last.
        is_edge = {
            self.names[each] for each in carried if isinstance(each, Field) and not each.name and not self.node_of(each)
        }
        merge = Sorting(tuple(sorted(columns, key=is_edge.__contains__)), order.cut) if order.keys else order.cut
        compute = Compute(partial(_with_sort_keys, columns, order.keys), order.where)
        self.prepend([compute, merge], *columns.values(), *(key.value for key in order.keys), order.where)

    def group(self, groups: _Groups, is_first: bool) -> None:
        declared = [self.node_of(key) or key for key in groups.keys]
        keys: dict[Input, Expression] = {each: each for each in self.needed if each not in (*groups.aggregates, _RANK)}
        keys |= {key if isinstance(key, Input) else Grouped(key): key for key in declared}
        if is_first:
            keys = self._deferring(keys, {key.owner for key in map(self.node_of, declared) if key})
        computed = {self._name(each): self._simplest(each, declared if is_first else []) for each in groups.aggregates}
        has_lists = any(each.function == "collect" for each in computed.values())
        if _RANK in self.needed or (has_lists and groups.is_ordered):
            keys[_RANK] = _RANK
        self.ignores_repeats = all(map(ignores_repeats, computed.values()))
        lists_repeats = any(each.function == "collect" and not each.distinct for each in computed.values())
        is_weighted = is_first and not self.ignores_repeats and not lists_repeats

        distinct = {name: each for name, each in computed.items() if each.distinct}
        if is_first:
            self.node_columns += [
                name for name, each in distinct.items() if self.node_of(each.argument) == each.argument
            ]
        steps: list[Step] = [Compute(partial(_to_partial, self._named(keys), computed, is_weighted), groups.where)]
        if distinct:  # the values are further keys at first, which leaves one row for each
            steps += [Grouping(), Convert(partial(_distinct_to_partial, computed))]
        steps += [Grouping(has_lists), *[Convert(partial(_finish, computed))] * bool(computed)]
        arguments = (each.argument for each in computed.values())
        self.prepend(steps, *keys.values(), *arguments, groups.where, WEIGHT if is_weighted else None)

    def _simplest(self, aggregate: Aggregate, keys: list[Expression]) -> Aggregate:
        """Gives an equal aggregate. `keys` are given if the rows are the bindings, of which no two are equal."""
        if aggregate.function in ("min", "max"):
            return replace(aggregate, distinct=False)
        argument = self.node_of(aggregate.argument) or aggregate.argument
        if aggregate.function != "count" or not isinstance(argument, Field) or argument.name != ITSELF:
            return aggregate
        are_all = bool(keys) and all(Field(ITSELF, name) in (*keys, argument) for name in self._bound)
        is_distinct = aggregate.distinct and not are_all
        return replace(aggregate, argument=argument if is_distinct else None, distinct=is_distinct)

    def _deferring(self, columns: dict[Input, Expression], nodes: set[str]) -> dict[Input, Expression]:
        """Replaces the properties of some nodes by the nodes, from which they are looked up later."""
        own = [each for each in columns if isinstance(each, Field) and each.owner in nodes]
        self.looked_up = [each for each in own if each.name != ITSELF]
        itself: dict[Input, Expression] = {Field(ITSELF, each.owner): Field(ITSELF, each.owner) for each in own}
        self.node_columns = list(map(self._name, itself))
        for each in self.looked_up:
            self._name(each)
        return itself | {each: value for each, value in columns.items() if each not in own}

    def _named(self, columns: Mapping[Input, Expression]) -> dict[str, Expression]:
        return {self._name(each): value for each, value in columns.items()}

    def _name(self, column: Input) -> str:
        return self.names.setdefault(column, f"c{len(self.names)}")


def _columns(columns: Mapping[str, Expression], rows: Evaluator) -> dict[str, Column]:
    return {name: rows.values(value).stored for name, value in columns.items()}


def _with_sort_keys(columns: Mapping[str, Expression], keys: Sequence[SortKey], rows: Evaluator) -> dict[str, Column]:
    made = _columns(columns, rows)
    order = [(column, key.descending) for key in keys for column in sort_columns(rows.values(key.value))]
    order += [(as_text(column), False) for column in made.values() if keys and pa.types.is_list(column.type)]
    return made | {f"{'desc' if descends else 'asc'}_{k}": column for k, (column, descends) in enumerate(order)}


def _to_partial(
    keys: Mapping[str, Expression], aggregates: Mapping[str, Aggregate], is_weighted: bool, rows: Evaluator
) -> dict[str, Column]:
    """Gives the keys and the partial results, but for an aggregate with DISTINCT its values, as one more key.

    Each further such aggregate gets a copy of the rows, in which the others' columns are null. So does a collect
    beside them, whose repeated values are counted.
    """
    weights = np.asarray(rows.values(WEIGHT).stored) if is_weighted else None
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
            shared |= _labelled(name, partial_result(each.function, column, weights, rows.size))
    if not copies:
        return common | shared
    stacked = pa.concat_tables([pa.table(common | each) for each in (shared, *copies)], promote_options="default")
    return dict(zip(stacked.column_names, stacked.columns, strict=True))


def _key_columns(name: str, values: Values) -> dict[str, Column]:
    """Rows are grouped by what their values mean, and a group shows one of its spellings."""
    if (identity := values.identity()) is values.stored:
        return {name: identity}
    return {name: identity, _spelling(name): pc.if_else(identity.is_valid(), values.stored, None)}


def _distinct_to_partial(aggregates: Mapping[str, Aggregate], rows: pa.Table) -> Iterator[pa.Table]:
    if _TIMES in rows.column_names:
        rows = rows.take(np.repeat(np.arange(len(rows)), np.maximum(np.asarray(rows[_TIMES].fill_null(0)), 1)))
    columns = {name: rows[name] for name in rows.column_names if name not in (_TIMES, _PLACE)}
    for name, each in aggregates.items():
        if name in columns:
            column = columns.pop(_spelling(name), columns.pop(name))
            columns |= _labelled(name, partial_result(each.function, column, None, len(rows)))
    yield pa.table(columns)


def _finish(aggregates: Mapping[str, Aggregate], rows: pa.Table) -> Iterator[pa.Table]:
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    for name, each in aggregates.items():
        own = [column for column in columns if column.endswith(f"_{name}")]
        columns[name] = finished(each, {column.removesuffix(f"_{name}"): columns.pop(column) for column in own})
    yield pa.table(columns)


def _labelled(name: str, result: Partial) -> dict[str, Column]:
    return {f"{part}_{name}": column for part, column in result.items()}

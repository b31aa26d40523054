"""Conditions between two edges. Where one is an order in a column, the edges that meet it are a range of ranks.

A range is found by bisection with the condition itself, so it holds just the values for which that is true.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import numbers, one_chunk
from strongsim.errors import RowError
from strongsim.expressions.evaluator import Evaluator, constant_of
from strongsim.expressions.values.column import Values
from strongsim.expressions.values.meanings import ValueType
from strongsim.language import expression_tree as ex
from strongsim.language.shapes import is_duration
from strongsim.machine import checkpoint
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.properties import Operand

Side = Mapping[str, np.ndarray]  # for each of some owners, its row in the nodes or the edges for each item


class Range(NamedTuple):
    """A sought item meets some conditions with a given one if low[given] <= rank[sought] < high[given]."""

    key: ex.Field
    rank: np.ndarray  # -1 for null
    low: np.ndarray
    high: np.ndarray

    def holds(self, given: np.ndarray, sought: np.ndarray) -> np.ndarray:
        return (self.low[given] <= (rank := self.rank[sought])) & (rank < self.high[given])


class Order(NamedTuple):
    """A condition that, as its `key` rises, changes at most once; or an equality of one property."""

    key: ex.Field
    operator: str  # as it would be with the key alone on the left
    other: ex.Field | None  # the same property of another owner, if it is all that the key is compared with


def take(side: Side, items: np.ndarray) -> Side:
    return {owner: rows[items] for owner, rows in side.items()}


class Comparer:
    """Tests conditions that read several owners, on tables that have the plan's `compared_columns`."""

    def __init__(self, plan: Plan, edges: pa.Table, nodes: pa.Table | None = None) -> None:
        self._plan, self._tables = plan, {"edges": edges, "nodes": nodes}
        self._nodes = {node.name for node in plan.pattern.nodes}
        self._column, self._ranks = cache(self._read_column), cache(self._rank_column)
        self._by_value = cache(self._bisect_values)

    def holds(self, conditions: Iterable[ex.Condition], side: Side) -> np.ndarray:
        def read(each: ex.Input) -> Values:
            if isinstance(each, ex.HasLabel):
                label_sets = numbers(self._tables["nodes"]["label_set"].take(side[each.owner]))  # type: ignore[index]
                return Values("a label", pa.array(np.isin(label_sets, self._plan.labelled[ex.without_owners(each)])))
            assert isinstance(each, ex.Field)
            return self._column(self._operand(each)).take(pa.array(side[each.owner]))

        size, condition = len(next(iter(side.values()))), ex.conjoin(conditions)
        if not condition or not size:
            return np.ones(size, bool)
        return Evaluator(read, size, lambda field, own: self._operand(field).decoded_values(own)).holds(condition)

    def find_ranges(
        self, conditions: Iterable[ex.Condition], given: Side, sought: Side
    ) -> tuple[list[Range], list[ex.Condition]]:
        """A range for each property that some conditions order, and the other conditions."""
        bounds, rest = defaultdict[ex.Field, list[tuple[np.ndarray, np.ndarray]]](list), []
        for condition in conditions:
            with suppress(RowError):  # which an earlier condition may guard against, for the pairs that meet
                if order := self.order_in(condition, sought):
                    found = self._bounds(condition, order, given)
                    bounds[order.key].append(found)
                    continue
            rest.append(condition)
        ranges = []
        for key, own in bounds.items():
            low, high = np.max([x for x, _ in own], axis=0), np.min([x for _, x in own], axis=0)
            ranges.append(Range(key, self._ranks(self._operand(key))[0][sought[key.owner]], low, np.maximum(low, high)))
        return ranges, rest

    def order_in(self, condition: ex.Condition, sought: Collection[str]) -> Order | None:
        """The condition as an order in one property of the `sought` owners, if it is one."""
        read = [each for each in ex.parts_of(condition) if isinstance(each, ex.Input)]
        keys = [each for each in read if ex.owner_of(each) in sought]
        if (
            not isinstance(condition, ex.Comparison)
            or condition.operator not in ex.MIRRORED.keys() - {"<>"}
            or len(keys) != 1
        ):
            return None
        if not all(isinstance(each, ex.Field) for each in read):
            return None
        (key,), sides = (each for each in keys if isinstance(each, ex.Field)), (condition.field, condition.other)
        if not (slope := _slope(sides[0], key) - _slope(sides[1], key)):
            return None
        alike = (x for x in sides if isinstance(x, ex.Field) and x != key and self._operand(x) == self._operand(key))
        other = next(alike, None) if key in sides and len({ex.without_owners(x) for x in sides}) == 1 else None
        columns = [self._column(self._operand(each)) for each in ex.fields(condition)]
        if condition.operator == "=":  # among ordered text, stray words have no rank and yet are equal
            is_ranked = other and not columns[0].is_list and not (columns[0].is_text and _is_ordered(columns[0]))
        else:
            is_ranked = all(map(_is_ordered, columns))
        return (
            Order(key, condition.operator if slope > 0 else ex.MIRRORED[condition.operator], other)
            if is_ranked
            else None
        )

    def _bounds(self, condition: ex.Condition, order: Order, given: Side) -> tuple[np.ndarray, np.ndarray]:
        (key, operator, other), (ranks, examples) = order, self._ranks(self._operand(order.key))
        fields, is_lower = [each for each in ex.fields(condition) if each != key], operator[0] == ">"
        if other:
            rank = ranks[given[other.owner]]
            bound = np.where(rank < 0, len(examples) * (operator[0] != "<"), rank + (operator in (">", "<=")))
        elif len(fields) == 1:
            own = self._ranks(self._operand(fields[0]))[0]
            bound = self._by_value(condition, key, is_lower, fields[0])[own[given[fields[0].owner]]]
        else:
            bound = self._bisect(condition, key, is_lower, given)
        bound = bound.astype(np.int32)
        if operator == "=":
            return bound, bound + 1
        return (bound, np.full_like(bound, len(examples))) if is_lower else (np.zeros_like(bound), bound)

    def _bisect_values(self, condition: ex.Condition, key: ex.Field, is_lower: bool, given: ex.Field) -> np.ndarray:
        """Where one property is all that is given, it is enough to ask once for each rank, and once for null."""
        ranks, examples = self._ranks(self._operand(given))
        rows = np.append(examples, ranks.argmin() if len(ranks) else examples)
        return self._bisect(condition, key, is_lower, {given.owner: rows})

    def _bisect(self, condition: ex.Condition, key: ex.Field, is_lower: bool, given: Side) -> np.ndarray:
        """For each given item, the first rank at which the condition begins to hold, or else ceases to."""
        examples = self._ranks(self._operand(key))[1]
        bound = np.zeros(len(next(iter(given.values()))), np.int32)
        for step in (1 << place for place in reversed(range(len(examples).bit_length()))):
            checkpoint()
            probe = examples[np.minimum(bound + (step - 1), len(examples) - 1)]
            bound += np.int32(step) * (self.holds([condition], {**given, key.owner: probe}) != is_lower)
        return np.minimum(bound, len(examples))

    def _operand(self, field: ex.Field) -> Operand:
        operands = self._plan.node_operands if field.owner in self._nodes else self._plan.edge_operands
        return operands[replace(field, owner="")]

    def _read_column(self, operand: Operand) -> Values:
        return operand.values(one_chunk(self._tables[operand.table][operand.column]))  # type: ignore[index]

    def _rank_column(self, operand: Operand) -> tuple[np.ndarray, np.ndarray]:
        """Each row's place among the column's different values, and a row for each place."""
        values = self._column(operand)
        read = Values.nanoseconds if values.has_nanoseconds else Values.meant
        coded = one_chunk(read(values) if _is_ordered(values) else values.identity()).dictionary_encode()
        places = np.full(len(coded.dictionary) + 1, -1, np.int32)
        places[numbers(pc.sort_indices(coded.dictionary))] = np.arange(len(coded.dictionary))
        ranks, examples = places[numbers(coded.indices.fill_null(-1))], np.empty(len(places), np.int64)
        examples[ranks] = np.arange(len(ranks))
        return ranks, examples[:-1]


def _is_ordered(values: Values) -> bool:
    return not values.is_list and values.sorts[0] in (ValueType.NUMBERS, ValueType.DATES, ValueType.TIMES_OF_DAY)


def _may_have_months(tree: ex.Expression) -> bool:
    return is_duration(tree) and not (ex.is_constant(tree) and not (constant_of(tree) or {}).get("months"))


def _slope(tree: ex.Expression, key: ex.Field) -> int:
    """1 if a value never falls as the key rises, -1 if it never rises, and 0 if it may do either or lacks the key."""
    match tree:
        case ex.Arithmetic(left, "+" | "-", right) if _may_have_months(left) or _may_have_months(right):
            return 0  # a month after January 30 at noon is later than one after January 31 at dawn
        case ex.Arithmetic(left, "+" | "-" as sign, right):
            return _slope(left, key) or _slope(right, key) * (-1 if sign == "-" else 1)
        case ex.Arithmetic(part, "*" | "/", ex.Literal(int(n) | float(n))) | ex.Arithmetic(
            ex.Literal(int(n) | float(n)), "*", part
        ):
            return _slope(part, key) * (n > 0)
        case ex.Call("date" | "datetime" | "epochMillis" | "epochSeconds" | "toFloat", (part,)):
            return _slope(part, key)
    return int(tree == key)

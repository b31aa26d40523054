"""What a condition or a value means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, printable, warn
from strongsim.expressions.arithmetic import compute_arithmetic
from strongsim.expressions.comparisons import compare_columns, compare_with_literal, is_among, is_in_list, parse_like
from strongsim.expressions.functions import FUNCTIONS, concatenate_columns, of_one_type
from strongsim.expressions.values.coercion import is_text
from strongsim.expressions.values.column import TEXT, Column, Values
from strongsim.expressions.values.meanings import Meaning, ValueType
from strongsim.expressions.values.numbers import WIDE
from strongsim.language import expression_tree as ex
from strongsim.language.printer import value_text

_Needed = Callable[[], np.ndarray]  # gives a mask of the rows whose values matter


class Evaluator:
    """Evaluates expressions on some rows. `read` gives an input's values in those."""

    def __init__(self, read: Callable[[ex.Input], Values], size: int, is_trial: bool = False) -> None:
        """Only a trial run gives warnings."""
        self._read, self.size, self.is_trial, self._has_failed = read, size, is_trial, False
        self._inputs: dict[ex.Input, Values] = {}

    def holds(self, condition: ex.Condition, needed: _Needed | None = None) -> np.ndarray:
        """For each row, whether the condition is true: neither false nor null."""
        truth = self._evaluate_needed(condition, needed) if needed else self.values(condition)
        return _is_true(truth.stored)

    def values(self, tree: ex.Expression) -> Values:
        if isinstance(tree, ex.Input):
            if tree not in self._inputs:
                self._inputs[tree] = self._read(tree)
            return self._inputs[tree]
        if self.size > 1 and ex.is_constant(tree):
            return Values(name_of(tree), pa.repeat(_constant(tree).stored[0], self.size))
        made = _Warning if self.is_trial and not ex.is_constant(tree) else Values
        name, column = "a condition" if isinstance(tree, ex.Condition) else name_of(tree), self._compute(tree)
        choices = choices_of(tree) if is_text(column.type) else ()
        read = (self.values(each).meaning for each in choices if isinstance(each, ex.Input))
        return made(name, column, next((meaning_of_choice(each) for each in read if each.keeps_spelling), TEXT))

    def only(self, rows: np.ndarray) -> "Evaluator":
        """An evaluator for some of the rows, given by their numbers."""
        taken = pa.array(rows)
        some = Evaluator(lambda each: self.values(each).take(taken), len(rows))
        some._has_failed = self._has_failed
        return some

    def _compute(self, tree: ex.Expression) -> Column:
        if isinstance(tree, ex.Comparison | ex.In) and (several := self._with_several_values(tree)):
            return self._any(tree, several)
        match tree:
            case ex.Literal(float(), spelling) if re.fullmatch(r"[-+]?[0-9]{19,38}", spelling):
                return pa.repeat(pa.scalar(int(spelling), WIDE), self.size)
            case ex.Literal(value):
                return pa.repeat(pa.scalar(value), self.size)
            case ex.Arithmetic(left, operator, right):
                sides = [_constant(x) if self.size and ex.is_constant(x) else self.values(x) for x in (left, right)]
                return compute_arithmetic(sides[0], operator, sides[1], self.size)
            case ex.Call("coalesce", arguments):
                choices = [self.values(arguments[0])]
                for each in arguments[1:]:
                    choices.append(self._evaluate_needed(each, partial(_all_null, tuple(choices))))
                return FUNCTIONS["coalesce"].compute(*self._unify_choices(arguments, choices))
            case ex.Call(function, arguments):
                return FUNCTIONS[function].compute(*map(self.values, arguments))
            case ex.Case():
                return self._case(tree)
            case ex.Not(part):
                return pc.invert(self.values(part).stored)
            case ex.Junction(operator, parts):
                truth = self.values(parts[0]).stored
                for each in parts[1:]:
                    more = self._evaluate_needed(each, partial(_is_open, truth, operator == "OR")).stored
                    truth = (pc.and_kleene if operator == "AND" else pc.or_kleene)(truth, more)
                return truth
            case ex.IsNull(field):
                return self.values(field).is_null()
            case ex.In(field, literals):
                tested = self._compared_values(field)
                return is_among(tested, literals) if tested else pa.nulls(self.size, pa.bool_())
            case ex.Comparison(field, operator, other):
                return self._comparison(field, operator, other)
        raise TypeError(tree)

    def _with_several_values(self, tree: ex.Expression) -> ex.Field | None:
        """A property of a test that holds several values a node, unless it is taken as a list, by IN or by size."""
        if isinstance(tree, ex.Field):
            return tree if tree.name != ex.LABELS and pa.types.is_list(self.values(tree).stored.type) else None
        if isinstance(tree, ex.Call) and tree.function == "size" and isinstance(tree.arguments[0], ex.Field):
            return None
        parts = [tree.field] if isinstance(tree, ex.Comparison) and tree.operator == "IN" else ex.children(tree)
        return next(filter(None, map(self._with_several_values, parts)), None)

    def _any(self, test: ex.Condition, field: ex.Field) -> Column:
        """A test holds if it does for one of a node's values."""
        lists = self.values(field)
        row = np.repeat(np.arange(self.size), np.asarray(pc.list_value_length(lists.stored).fill_null(0)))
        items = lists.like(pc.list_flatten(lists.stored))

        def read(each: ex.Input) -> Values:
            own = self.values(each)
            return items if each == field else own.like(own.stored.take(row))

        truth = Evaluator(read, len(row), self.is_trial).values(test).stored
        holds, is_open = (np.bincount(row, each, self.size) > 0 for each in (_is_true(truth), truth.is_null()))
        return pa.array(holds, mask=~holds & (is_open | np.asarray(lists.is_null())))

    def _comparison(self, field: ex.Expression, operator: str, other: ex.Expression) -> Column:
        if operator == "IN":
            return is_in_list(self.values(field), self.values(other), _literal_of(field))
        left, fixed = self._compared_values(field), _literal_of(other)
        if left and fixed:
            return compare_with_literal(left, operator, fixed)
        right = self._compared_values(other)
        return compare_columns(left, operator, right) if left and right else pa.nulls(self.size, pa.bool_())

    def _compared_values(self, tree: ex.Expression) -> Values | None:
        """The values of one side of a comparison, or None for a plain null."""
        if pa.types.is_list((values := self.values(tree)).stored.type):
            raise InputError(
                f"{printable(values.name)} holds {ValueType.LISTS.value}, which cannot be compared. "
                "Test a value with IN, or the length with size()."
            )
        return None if pa.types.is_null(values.stored.type) else values

    def _case(self, tree: ex.Case) -> Column:
        chosen = np.full(self.size, last := len(tree.conditions))
        for place, condition in enumerate(tree.conditions):
            is_open = chosen == last
            chosen[is_open & _is_true(self._evaluate_needed(condition, is_open.copy).stored)] = place
        results = [self._evaluate_needed(each, partial(np.equal, chosen, k)) for k, each in enumerate(tree.results)]
        return concatenate_columns(of_one_type("CASE", self._unify_choices(tree.results, results))).take(
            chosen * self.size + np.arange(self.size)
        )

    def _unify_choices(self, trees: Sequence[ex.Expression], choices: list[Values]) -> list[Values]:
        """Among the choices of coalesce or CASE, quoted text means a number or a time if all others do."""
        quoted = [x.value if isinstance(x, ex.Literal) and isinstance(x.value, str) else None for x in trees]
        others = [each for each, text in zip(choices, quoted, strict=True) if text is None and not each.is_all_missing]
        if len({each.sorts[0] for each in others}) != 1:
            return choices
        meant = [text and parse_like(others[0], text) for text in quoted]
        if any(text is not None and not tree for text, tree in zip(quoted, meant, strict=True)):
            return choices
        return [self.values(tree) if tree else each for tree, each in zip(meant, choices, strict=True)]

    def _evaluate_needed(self, tree: ex.Expression, needed: _Needed) -> Values:
        """Evaluates all rows, which is quicker, and only the needed ones if some row fails, as by dividing by zero."""
        if not self._has_failed:
            try:
                return self.values(tree)
            except RowError:
                self._has_failed = True
        mask = needed()
        return self.only(np.flatnonzero(mask)).values(tree).take(pa.array(np.cumsum(mask) - 1, mask=~mask))


class _Warning(Values):
    def warn(self, message: str) -> None:
        warn(message)


def source_of(value: ex.Expression | None) -> ex.Field | None:
    """The property whose values an aggregate, a choice or a chain's nodes are, and whose meaning they keep."""
    match value:
        case ex.Field():
            return value
        case ex.AggregateCall("min" | "max" | "collect", inner) | ex.GroupKey(inner):
            return source_of(inner)
        case ex.OfChain("nodes", _, start):
            return ex.Field("id", start)
    return next(filter(None, map(source_of, choices_of(value))), None)


def choices_of(value: ex.Expression | None) -> tuple[ex.Expression, ...]:
    """The values among which CASE or coalesce chooses."""
    match value:
        case ex.Call("coalesce", choices) | ex.Case(_, choices):
            return choices
    return ()


def meaning_of_choice(meaning: Meaning) -> Meaning:
    """The meaning of the text that CASE or coalesce gives. Its other choices may be any text."""
    return replace(meaning, is_whole=False, is_wide=False, unread="") if meaning.keeps_spelling else TEXT


def without_rows(fields: Mapping[ex.Field, Values]) -> Evaluator:
    """For a trial run, which refuses what makes no sense before any work is done."""

    def read(each: ex.Input) -> Values:
        if isinstance(each, ex.OfChain) and each.what == "nodes":
            return (ids := fields[ex.Field("id", each.start)]).like(pa.array([], pa.list_(ids.stored.type)))
        kind = pa.int64() if isinstance(each, ex.AggregateCall | ex.OfChain) else pa.bool_()
        return fields[each] if isinstance(each, ex.Field) else Values(name_of(each), pa.array([], kind))

    return Evaluator(read, 0, is_trial=True)


@lru_cache(maxsize=1024)
def _constant(tree: ex.Expression) -> Values:
    """The one value of a tree that reads nothing."""
    nothing: dict[ex.Input, Values] = {}
    return Evaluator(nothing.__getitem__, 1).values(tree)


@lru_cache(maxsize=1024)
def name_of(tree: ex.Expression) -> str:
    """What a message calls a value."""
    return value_text(tree)[:100]


def _literal_of(tree: ex.Expression) -> ex.Literal | None:
    """A constant as if it had been typed, unless it is a date, which no literal is."""
    if isinstance(tree, ex.Literal):
        return tree
    if not ex.is_constant(tree) or pa.types.is_temporal((value := _constant(tree).stored[0]).type):
        return None
    if isinstance(number := value.as_py(), Decimal):
        return ex.Literal(float(number), str(number))
    return ex.literal(number)


def _is_true(truth: Column) -> np.ndarray:
    return np.asarray(pc.fill_null(truth, False), dtype=bool)


def _is_open(truth: Column, decisive: bool) -> np.ndarray:
    return ~_is_true(truth if decisive else pc.invert(truth))


def _all_null(columns: tuple[Values, ...]) -> np.ndarray:
    return np.logical_and.reduce([np.asarray(each.is_null()) for each in columns])

"""What a condition or a value means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, RowError, printable, warn
from strongsim.meaning.deciding import Sort
from strongsim.meaning.values import Column, Values
from strongsim.pattern.arithmetic import computed
from strongsim.pattern.comparing import compare_columns, compare_with_literal, is_among, is_in_list, meant_beside
from strongsim.pattern.conditions import (
    Aggregate,
    Arithmetic,
    Call,
    Case,
    Comparison,
    Condition,
    Expression,
    Field,
    In,
    Input,
    IsNull,
    Junction,
    Literal,
    Not,
    OfChain,
    is_constant,
    literal,
)
from strongsim.pattern.functions import FUNCTIONS, of_one_type, stacked
from strongsim.pattern.printing import value_text

_Needed = Callable[[], np.ndarray]  # gives a mask of the rows whose values matter


class Evaluator:
    """Evaluates expressions on some rows. `read` gives an input's values in those."""

    def __init__(self, read: Callable[[Input], Values], size: int, is_trial: bool = False) -> None:
        """Only a trial run gives warnings."""
        self._read, self.size, self.is_trial, self._has_failed = read, size, is_trial, False
        self._inputs: dict[Input, Values] = {}

    def holds(self, condition: Condition, needed: _Needed | None = None) -> np.ndarray:
        """For each row, whether the condition is true: neither false nor null."""
        truth = self._guarded(condition, needed) if needed else self.values(condition)
        return _is_true(truth.stored)

    def values(self, tree: Expression) -> Values:
        if isinstance(tree, Input):
            if tree not in self._inputs:
                self._inputs[tree] = self._read(tree)
            return self._inputs[tree]
        if self.size > 1 and is_constant(tree):
            return Values(name_of(tree), pa.repeat(_constant(tree).stored[0], self.size))
        made = _Warning if self.is_trial and not is_constant(tree) else Values
        return made("a condition" if isinstance(tree, Condition) else name_of(tree), self._computed(tree))

    def only(self, rows: np.ndarray) -> "Evaluator":
        """An evaluator for some of the rows, given by their numbers."""
        taken = pa.array(rows)
        some = Evaluator(lambda each: self.values(each).take(taken), len(rows))
        some._has_failed = self._has_failed
        return some

    def _computed(self, tree: Expression) -> Column:
        match tree:
            case Literal(value):
                return pa.repeat(pa.scalar(value), self.size)
            case Arithmetic(left, operator, right):
                one, other = (_constant(x) if self.size and is_constant(x) else self.values(x) for x in (left, right))
                return computed(one, operator, other, self.size)
            case Call("coalesce", arguments):
                choices = [self.values(arguments[0])]
                for each in arguments[1:]:
                    choices.append(self._guarded(each, partial(_all_null, tuple(choices))))
                return FUNCTIONS["coalesce"].compute(*self._alike(arguments, choices))
            case Call(function, arguments):
                return FUNCTIONS[function].compute(*map(self.values, arguments))
            case Case():
                return self._case(tree)
            case Not(part):
                return pc.invert(self.values(part).stored)
            case Junction(operator, parts):
                truth = self.values(parts[0]).stored
                for each in parts[1:]:
                    more = self._guarded(each, partial(_is_open, truth, operator == "OR")).stored
                    truth = (pc.and_kleene if operator == "AND" else pc.or_kleene)(truth, more)
                return truth
            case IsNull(field):
                return self.values(field).is_null()
            case In(field, literals):
                tested = self._compared(field)
                return is_among(tested, literals) if tested else pa.nulls(self.size, pa.bool_())
            case Comparison(field, operator, other):
                return self._comparison(field, operator, other)
        raise TypeError(tree)

    def _comparison(self, field: Expression, operator: str, other: Expression) -> Column:
        if operator == "IN":
            return is_in_list(self.values(field), self.values(other), _literal_of(field))
        left, fixed = self._compared(field), _literal_of(other)
        if left and fixed:
            return compare_with_literal(left, operator, fixed)
        right = self._compared(other)
        return compare_columns(left, operator, right) if left and right else pa.nulls(self.size, pa.bool_())

    def _compared(self, tree: Expression) -> Values | None:
        """The values of one side of a comparison, or None for a plain null."""
        if pa.types.is_list((values := self.values(tree)).stored.type):
            raise InputError(
                f"{printable(values.name)} holds {Sort.LISTS.value}, which cannot be compared. "
                "Test a value with IN, or the length with size()."
            )
        return None if pa.types.is_null(values.stored.type) else values

    def _case(self, tree: Case) -> Column:
        chosen = np.full(self.size, last := len(tree.conditions))
        for place, condition in enumerate(tree.conditions):
            is_open = chosen == last
            chosen[is_open & _is_true(self._guarded(condition, is_open.copy).stored)] = place
        results = [self._guarded(each, partial(np.equal, chosen, place)) for place, each in enumerate(tree.results)]
        return stacked(of_one_type("CASE", self._alike(tree.results, results))).take(
            chosen * self.size + np.arange(self.size)
        )

    def _alike(self, trees: Sequence[Expression], choices: list[Values]) -> list[Values]:
        """Among the choices of coalesce or CASE, quoted text means a number or a time if all others do."""
        quoted = [tree.value if isinstance(tree, Literal) and isinstance(tree.value, str) else None for tree in trees]
        others = [each for each, text in zip(choices, quoted, strict=True) if text is None and not each.is_all_missing]
        if len({each.sorts[0] for each in others}) != 1:
            return choices
        meant = [text and meant_beside(others[0], text) for text in quoted]
        if any(text is not None and not tree for text, tree in zip(quoted, meant, strict=True)):
            return choices
        return [self.values(tree) if tree else each for tree, each in zip(meant, choices, strict=True)]

    def _guarded(self, tree: Expression, needed: _Needed) -> Values:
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


def without_rows(fields: Mapping[Field, Values]) -> Evaluator:
    """For a trial run, which refuses what makes no sense before any work is done."""

    def read(each: Input) -> Values:
        if isinstance(each, OfChain) and each.what == "nodes":
            return (ids := fields[Field("id", each.start)]).like(pa.array([], pa.list_(ids.stored.type)))
        kind = pa.int64() if isinstance(each, Aggregate | OfChain) else pa.bool_()
        return fields[each] if isinstance(each, Field) else Values(name_of(each), pa.array([], kind))

    return Evaluator(read, 0, is_trial=True)


@lru_cache(maxsize=1024)
def _constant(tree: Expression) -> Values:
    """The one value of a tree that reads nothing."""
    nothing: dict[Input, Values] = {}
    return Evaluator(nothing.__getitem__, 1).values(tree)


@lru_cache(maxsize=1024)
def name_of(tree: Expression) -> str:
    """What a message calls a value."""
    return value_text(tree)[:100]


def _literal_of(tree: Expression) -> Literal | None:
    """A constant as if it had been typed, unless it is a date, which no literal is."""
    if isinstance(tree, Literal):
        return tree
    if not is_constant(tree) or pa.types.is_temporal((value := _constant(tree).stored[0]).type):
        return None
    return literal(value.as_py())


def _is_true(truth: Column) -> np.ndarray:
    return np.asarray(pc.fill_null(truth, False), dtype=bool)


def _is_open(truth: Column, decisive: bool) -> np.ndarray:
    return ~_is_true(truth if decisive else pc.invert(truth))


def _all_null(columns: tuple[Values, ...]) -> np.ndarray:
    return np.logical_and.reduce([np.asarray(each.is_null()) for each in columns])

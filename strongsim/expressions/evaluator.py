"""What a condition or a value means. Both engines evaluate it here, with Arrow, in SQL's logic of three values."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import one_chunk
from strongsim.errors import InputError, RowError, printable, warn
from strongsim.expressions.arithmetic import compute_arithmetic
from strongsim.expressions.comparisons import compare_columns, compare_with_literal, is_among, parse_like
from strongsim.expressions.durations import duration_between, holds_durations, length_of, part_of, time_between
from strongsim.expressions.functions import FUNCTIONS, concatenate_columns, of_one_type
from strongsim.expressions.list_functions import LIST_FUNCTIONS, concatenate, constant_column, list_of
from strongsim.expressions.lists import Lists, are_equal, cannot_compare, is_in_list, is_nested, is_true, quantify
from strongsim.expressions.loops import evaluate_loop
from strongsim.expressions.values.coercion import is_text
from strongsim.expressions.values.column import TEXT, Column, Values
from strongsim.expressions.values.meanings import Meaning, ValueType
from strongsim.expressions.values.numbers import WIDE
from strongsim.language import expression_tree as ex
from strongsim.language.printer import value_text
from strongsim.language.shapes import is_duration, sort_of, source_of

_Needed = Callable[[], np.ndarray]  # gives a mask of the rows whose values matter
Like = Callable[[ex.Field, Column], Values]  # gives any column the meaning of a property

_COMPUTED = FUNCTIONS | LIST_FUNCTIONS


class Evaluator:
    """Evaluates expressions on some rows. `read` gives an input's values in those."""

    def __init__(
        self, read: Callable[[Any], Values], size: int, like: Like | None = None, is_trial: bool = False
    ) -> None:
        """Only a trial run gives warnings."""
        self._read, self.size, self.like, self.is_trial, self._has_failed = read, size, like, is_trial, False
        self._inputs: dict[ex.Input | str, Values] = {}  # a loop's variable goes by its name
        self._computed: dict[ex.Expression, Values | None] = {}  # None for a tree that was asked for only once

    def holds(self, condition: ex.Condition, needed: _Needed | None = None) -> np.ndarray:
        """For each row, whether the condition is true: neither false nor null."""
        truth = self._evaluate_needed(condition, needed) if needed else self.values(condition)
        return is_true(truth.stored)

    def values(self, tree: ex.Expression) -> Values:
        """It computes no tree more than twice, however often an expression repeats it."""
        if isinstance(tree, ex.Input | ex.LoopVariable):
            return self._input(tree.name if isinstance(tree, ex.LoopVariable) else tree)
        if (values := self._computed.get(tree)) is None:
            values = self._evaluate(tree)
            self._computed[tree] = values if tree in self._computed else None  # to keep all would take much memory
        return values

    def only(self, rows: np.ndarray, variables: Mapping[str, Values] = {}) -> "Evaluator":
        """An evaluator for some of the rows, given by their numbers, in which a loop's `variables` have values."""
        taken = pa.array(rows)
        some = Evaluator(lambda each: self._input(each).take(taken), len(rows), self.like, self.is_trial)
        some._has_failed = self._has_failed
        some._inputs.update(variables.items())
        return some

    def _input(self, key: ex.Input | str) -> Values:
        if key not in self._inputs:
            self._inputs[key] = self._read(key)
        return self._inputs[key]

    def _evaluate(self, tree: ex.Expression) -> Values:
        if self.size > 1 and ex.is_constant(tree):
            if (constant := _constant(tree)).is_list:
                return constant.take(pa.array(np.zeros(self.size, np.int32)))
            return Values(name_of(tree), pa.repeat(constant.stored[0], self.size))
        made = _Warning if self.is_trial and not ex.is_constant(tree) else Values
        name, column = "a condition" if isinstance(tree, ex.Condition) else name_of(tree), self._compute(tree)
        if not (choices := choices_of(tree)) or not is_text(column.type):
            return restore_meaning(tree, made(name, column), self.like)
        read = (self.values(each).meaning for each in choices if isinstance(each, ex.Input))
        return made(name, column, next((_meaning_of_choice(each) for each in read if each.keeps_spelling), TEXT))

    def _compute(self, tree: ex.Expression) -> Column:
        if isinstance(tree, ex.Comparison | ex.In) and (several := self._with_several_values(tree)):
            return self._any(tree, several)
        match tree:
            case ex.Literal(float(), spelling) if re.fullmatch(r"[-+]?[0-9]{19,38}", spelling):
                return pa.repeat(pa.scalar(int(spelling), WIDE), self.size)
            case ex.Literal(value):
                return pa.repeat(pa.scalar(value), self.size)
            case ex.Arithmetic():
                return self._arithmetic(tree)
            case ex.Call("coalesce", arguments):
                choices = [self.values(arguments[0])]
                for each in arguments[1:]:
                    choices.append(self._evaluate_needed(each, partial(_all_null, tuple(choices))))
                return FUNCTIONS["coalesce"].compute(*self._unify_choices(arguments, choices))
            case ex.Call(function, arguments):
                return _COMPUTED[function].compute(*map(self.values, arguments))
            case ex.Case():
                return self._case(tree)
            case ex.Not(part):
                return pc.invert(self.values(part).stored)
            case ex.Junction("XOR", parts):
                return reduce(pc.xor, (self.values(each).stored for each in parts))
            case ex.Junction(operator, parts):
                truth = self.values(parts[0]).stored
                for each in parts[1:]:
                    more = self._evaluate_needed(each, partial(_is_open, truth, operator == "OR")).stored
                    truth = (pc.and_kleene if operator == "AND" else pc.or_kleene)(truth, more)
                return truth
            case ex.IsNull(field):
                return self.values(field).is_null()
            case ex.In(field, literals):
                if is_nested(tested := self.values(field)):
                    raise cannot_compare(tested)
                is_null = pa.types.is_null(tested.stored.type) and literals
                return pa.nulls(self.size, pa.bool_()) if is_null else is_among(tested, literals)
            case ex.Comparison(field, operator, other):
                return self._comparison(field, operator, other)
            case ex.Comprehension() | ex.Quantifier() | ex.Reduction():
                return evaluate_loop(self, tree)
            case ex.Constant():
                return constant_column(tree)[: self.size]
            case ex.ListOf(items):
                return list_of(self._unify_choices(items, list(map(self.values, items))), self.size)
            case ex.MapOf(keys, values, sort):
                columns = [one_chunk(self.values(each).stored) for each in values]
                return pa.StructArray.from_arrays(columns, keys, mask=None if sort == "map" else columns[0].is_null())
            case ex.Entry(held, key):
                return _entry(self.values(held), key)
        raise TypeError(tree)

    def _arithmetic(self, tree: ex.Arithmetic) -> Column:
        left, operator, right = tree.left, tree.operator, tree.right
        sides = [_constant(x) if self.size and ex.is_constant(x) else self.values(x) for x in (left, right)]
        if operator == "+" and any(side.is_list for side in sides):
            return concatenate(
                *(self.values(x) if ex.is_constant(x) else own for x, own in zip((left, right), sides, strict=True))
            )
        for k, side in enumerate((left, right)):  # a gap between two times keeps its length, whatever their unit
            is_gap = isinstance(side, ex.Arithmetic) and side.operator == "-" and sides[k].is_number
            if is_gap and sides[1 - k].sorts[0] is ValueType.DATES:
                later, earlier = map(self.values, ex.children(side))
                if later.sorts[0] is earlier.sorts[0] is ValueType.DATES:
                    sides[k] = Values(sides[k].name, duration_between("seconds", earlier, later))
        return compute_arithmetic(sides[0], operator, sides[1], self.size)

    def _with_several_values(self, tree: ex.Expression) -> ex.Field | None:
        """A property of a test that holds several values a node, unless it is taken as a list."""
        match tree:
            case ex.Field(name) if name != ex.LABELS:
                return tree if (values := self.values(tree)).is_list and values.meaning.is_set else None
            case ex.Call(function, (ex.Field(), *_)) if function == "size" or function in LIST_FUNCTIONS:
                return None
            case ex.Comprehension() | ex.Quantifier() | ex.Reduction() | ex.ListOf() | ex.MapOf():
                return None
        parts = [tree.field] if isinstance(tree, ex.Comparison) and tree.operator == "IN" else ex.children(tree)
        return next(filter(None, map(self._with_several_values, parts)), None)

    def _any(self, test: ex.Condition, field: ex.Field) -> Column:
        """A test holds if it does for one of a node's values."""
        lists = Lists.of(self.values(field), "")
        each_value = self.only(lists.row)
        each_value._inputs[field] = lists.flatten()
        return quantify("any", lists, each_value.values(test).stored)

    def _comparison(self, field: ex.Expression, operator: str, other: ex.Expression) -> Column:
        if operator == "IN":
            return is_in_list(self.values(field), self.values(other), _literal_of(field))
        durations = sum(map(self._is_duration, (field, other)))
        if durations and not (durations == 2 and operator in ("=", "<>")):  # as in Cypher, a day is not 24 hours
            return compare_columns(self._length(field), operator, self._length(other))
        left, fixed = self.values(field), _literal_of(other)
        if fixed and not is_nested(left) and not pa.types.is_null(left.stored.type):
            return compare_with_literal(left, operator, fixed)
        right = self.values(other)
        if operator in ("=", "<>"):
            return are_equal(left, right) if operator == "=" else pc.invert(are_equal(left, right))
        if nested := next(filter(is_nested, (left, right)), None):
            raise cannot_compare(nested)
        is_null = any(pa.types.is_null(side.stored.type) for side in (left, right))
        return pa.nulls(self.size, pa.bool_()) if is_null else compare_columns(left, operator, right)

    def _is_duration(self, tree: ex.Expression) -> bool:
        """It computes nothing, since a difference may have no unit unless a duration stands beside it."""
        is_read = isinstance(tree, ex.Input | ex.LoopVariable) and not isinstance(tree, ex.Field)
        return is_duration(tree) or (is_read and holds_durations(self.values(tree)))

    def _length(self, tree: ex.Expression) -> Values:
        """The microseconds of a duration, or of the difference of two times."""
        match tree:
            case ex.Call("abs", (difference,)):
                return Values(name_of(tree), pc.abs(self._length(difference).stored))
            case ex.Arithmetic(later, "-", earlier) if not is_duration(tree):
                return Values(name_of(tree), time_between(self.values(earlier), self.values(later)))
        if (values := self.values(tree)).is_all_missing:
            return values
        if not holds_durations(values):
            raise InputError(
                f"{printable(values.name)} cannot be compared with a duration. Compare the difference of two times, "
                "as in f.at - e.at < duration({days: 2}), or name duration.inSeconds(e.at, f.at) first."
            )
        return Values(values.name, length_of(values))

    def _case(self, tree: ex.Case) -> Column:
        chosen = np.full(self.size, last := len(tree.conditions))
        for place, condition in enumerate(tree.conditions):
            is_open = chosen == last
            chosen[is_open & is_true(self._evaluate_needed(condition, is_open.copy).stored)] = place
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


def restore_meaning(tree: ex.Expression, values: Values, like: Like | None) -> Values:
    """Gives a computed value the meaning of the property that it came from, if it is still stored as that is."""
    is_of_entity = isinstance(tree, ex.Entry) and sort_of(tree.map) in ("node", "edge")
    if not like or not (values.is_text or values.is_list or is_of_entity):
        return values
    field, is_choice = source_of(tree)
    own = like(field, values.stored) if field else values
    own = own.with_meaning(_meaning_of_choice(own.meaning)) if is_choice else own
    own.name = values.name
    return own


def constant_of(tree: ex.Expression) -> Any:
    """The value of a tree that reads nothing."""
    return _constant(tree).stored[0].as_py()


def _entry(held: Values, key: str) -> Column:
    if (part := part_of(held, key)) is not None:
        return part
    if pa.types.is_struct(kind := held.stored.type) and kind.get_field_index(key) >= 0:
        return pc.struct_field(held.stored, [key])
    if not pa.types.is_struct(kind) and held.stored.null_count < max(len(held.stored), not held.is_text):
        raise InputError(f"{printable(held.name)} holds {held.sorts[0].value}, and so has no {printable(key)}.")
    return pa.nulls(len(held.stored))


def choices_of(value: ex.Expression | None) -> tuple[ex.Expression, ...]:
    """The values among which CASE or coalesce chooses."""
    match value:
        case ex.Call("coalesce", choices) | ex.Case(_, choices):
            return choices
    return ()


def _meaning_of_choice(meaning: Meaning) -> Meaning:
    """The meaning of the text that CASE or coalesce gives. Its other choices may be any text."""
    return replace(meaning, is_whole=False, is_wide=False, unread="") if meaning.keeps_spelling else TEXT


def without_rows(fields: Mapping[ex.Field, Values]) -> Evaluator:
    """For a trial run, which refuses what makes no sense before any work is done."""

    def read(each: ex.Input) -> Values:
        if isinstance(each, ex.OfChain) and each.item:
            return (items := no_rows.values(each.item)).like(pa.array([], pa.list_(items.stored.type)))
        kind = pa.int64() if isinstance(each, ex.AggregateCall | ex.OfChain) else pa.bool_()
        return fields[each] if isinstance(each, ex.Field) else Values(name_of(each), pa.array([], kind))

    def like(field: ex.Field, column: Column) -> Values:
        return (fields.get(field) or fields[ex.without_owners(field)]).like(column)

    return (no_rows := Evaluator(read, 0, like, is_trial=True))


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
    """A constant as if it had been typed, unless it is a date, a list or a map, which no literal is."""
    if isinstance(tree, ex.Literal):
        return tree
    if not ex.is_constant(tree):
        return None
    if pa.types.is_temporal(kind := (value := _constant(tree).stored[0]).type) or pa.types.is_nested(kind):
        return None
    if isinstance(number := value.as_py(), Decimal):
        return ex.Literal(float(number), str(number))
    return ex.literal(number)


def _is_open(truth: Column, decisive: bool) -> np.ndarray:
    return ~is_true(truth if decisive else pc.invert(truth))


def _all_null(columns: tuple[Values, ...]) -> np.ndarray:
    return np.logical_and.reduce([np.asarray(each.is_null()) for each in columns])

"""The sources that take the rows of other parts: a join, UNWIND and UNION.

Each passes its rows through the part's first step, so that only the columns which that reads are copied.
"""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import expand_runs, one_chunk, starts_of, widen_long_text
from strongsim.errors import printable
from strongsim.expressions.comparisons import equality_key
from strongsim.expressions.evaluator import Evaluator, restore_meaning
from strongsim.expressions.lists import Lists, as_bytes, common_type, comparable, storable_type
from strongsim.expressions.values.column import Column, Values
from strongsim.kernels.sorting import order_by
from strongsim.language import expression_tree as ex
from strongsim.language.printer import value_text
from strongsim.language.shapes import is_duration
from strongsim.machine import checkpoint
from strongsim.operators.part import Part
from strongsim.planner import logical

ONE_ROW = pa.table({"_": [True]})

_UNTYPED: dict[ex.Expression, pa.DataType] = {ex.literal(None): pa.null()}
_UNTYPED |= dict.fromkeys([ex.ListOf(()), ex.Constant([], "[]")], pa.list_(pa.null()))

_BATCH, _BATCH_BYTES = 1 << 16, 32 << 20


def join_keys(join: logical.Join) -> list[tuple[ex.Expression, ex.Expression]]:
    """The pairs of a value of the left side and one of the right that must be equal."""

    def is_right(value: ex.Expression) -> bool | None:
        sides = {logical.gives(join.right, each) for each in ex.inputs(value)}
        return sides.pop() if len(sides) == 1 else None

    tests = [x for x in ex.conjuncts(join.condition) if isinstance(x, ex.Comparison) and x.operator == "="]
    tests = [x for x in tests if is_duration(x.field) == is_duration(x.other)]  # a difference has no key like one's
    pairs = [pair for x in tests for pair in ((x.field, x.other), (x.other, x.field))]
    return [(join.key, join.key)] if join.key else [x for x in pairs if is_right(x[0]) is False and is_right(x[1])]


def key_column(part: Part, rows: pa.Table, other: pa.Table, side: int) -> pa.Array:
    """One key for each row of the left (0) or the right (1) side of a part's join. It needs no rows of the `other`."""
    assert isinstance(part.source, logical.Join)
    own, others = part.evaluator(rows), part.evaluator(other[:0])
    pairs = [(own.values(pair[side]), others.values(pair[1 - side])) for pair in join_keys(part.source)]
    keys = [one_chunk(comparable(equality_key(*pair))) for pair in pairs] or [pa.repeat(0, len(rows))]
    if len(keys) == 1:
        return keys[0]
    if len(keys) == 2 and all(map(_is_node, (pair[1] for pair in join_keys(part.source)))):
        return pc.add(pc.shift_left(keys[0], 32), keys[1])
    is_null = pa.array(np.logical_or.reduce([np.asarray(each.is_null()) for each in keys]))
    return as_bytes(pa.StructArray.from_arrays(keys, list(map(str, range(len(keys)))), mask=is_null))


class HashJoin:
    """Holds the left side. Many threads may `probe` it with rows of the right, and one then takes the `rest`."""

    def __init__(self, part: Part, left: pa.Table) -> None:
        join = part.source
        assert isinstance(join, logical.Join)
        self._part, self._join, self._left = part, join, widen_long_text(left).combine_chunks()
        self._left_rows = part.evaluator(self._left)
        # Equal keys settle that two nodes are the same. Other keys only narrow the pairs.
        tests = ex.conjuncts(join.condition)
        self._condition = ex.conjoin(x for x in tests if not (isinstance(x, ex.Comparison) and _is_node(x.field)))
        self._has_partner, self._lock = np.zeros(len(left), bool), threading.Lock()
        self._waiting: list[pa.Table] = []

    def probe(self, right: pa.Table) -> Iterator[pa.Table]:
        """Arrow hashes the left keys anew for each look-up, so rows wait until they are as many as those."""
        with self._lock:
            self._no_right = right[:0]
            self._waiting.append(right)
            if sum(map(len, self._waiting)) < len(self._index[0]):
                return iter(())
            waiting, self._waiting = self._waiting, []
        return self._pairs(_concatenate(waiting))

    def rest(self) -> Iterator[pa.Table]:
        """Gives one table at least. So must `probe` have had."""
        yield from self._pairs(_concatenate([self._no_right, *self._waiting]))
        alone = np.flatnonzero(~self._has_partner & self._join.is_optional)
        no_partner = self._part.evaluator(self._no_right.take(pa.nulls(1, pa.int32())))
        for rows in np.array_split(alone, len(alone) // self._room(self._no_right) + 1):
            yield self._part.physical.first(self._beside(rows, no_partner, np.zeros(len(rows), np.int64)))

    @cached_property
    def _index(self) -> tuple[pa.Array, np.ndarray, np.ndarray]:
        """The distinct keys, and as CSR arrays the left rows that have each. The last run has those without a key."""
        keys = key_column(self._part, self._left, self._no_right, 0).dictionary_encode()
        code = np.asarray(keys.indices.fill_null(len(keys.dictionary)))
        return keys.dictionary, starts_of(np.bincount(code, minlength=len(keys.dictionary) + 1)), order_by(code)

    def _pairs(self, right: pa.Table) -> Iterator[pa.Table]:
        (keys, start, members), right_rows = self._index, self._part.evaluator(right)
        code = np.asarray(pc.index_in(key_column(self._part, right, self._left, 1), keys).fill_null(-1))
        first, room = start[code], self._room(right)
        for other, place in expand_runs(np.where(code < 0, 0, start[code + 1] - first), _BATCH):
            checkpoint()
            own = members[first[other] + place]
            if self._condition:
                holds = self._beside(own, right_rows, other).holds(self._condition)
                own, other = own[holds], other[holds]
            self._has_partner[own] = True
            for at in range(0, len(own), room):
                yield self._part.physical.first(self._beside(own[at : at + room], right_rows, other[at : at + room]))

    def _beside(self, own: np.ndarray, right: Evaluator, other: np.ndarray) -> Evaluator:
        """For pairs of a left row and a right one."""
        sides = self._left_rows.only(own), right.only(other)
        return Evaluator(lambda x: sides[logical.gives(self._join.right, x)].values(x), len(own), self._part.like)

    def _room(self, right: pa.Table) -> int:
        return _room(self._part, self._left, right)


def unwind(part: Part, rows: pa.Table) -> Iterator[pa.Table]:
    """Gives one table at least. As in Cypher, a value that is no list counts as a list of one."""
    source = part.source
    assert isinstance(source, logical.Unwind)
    given = part.evaluator(rows.combine_chunks())
    values = given.values(source.lists)
    is_null = np.zeros(0, bool) if values.is_list else np.asarray(values.is_null())
    lists = Lists.of(values, "UNWIND") if values.is_list else Lists(values, np.arange(len(rows)), 1 - is_null, is_null)

    def items(row: np.ndarray, place: np.ndarray) -> pa.Table:
        def read(each: ex.Input) -> Values:
            if each == source.item:
                item = Values(source.item.name, lists.items.take(pa.array(lists.first[row] + place)).stored)
                return restore_meaning(each, item, part.like)
            return Values("a place", pa.array(place)) if each == source.place else before.values(each)

        before = given.only(row)
        return part.physical.first(Evaluator(read, len(row), part.like))

    yield items(*np.empty((2, 0), np.int64))
    for run in expand_runs(lists.size, _room(part, rows)):
        checkpoint()
        yield items(*run)


def union_schema(part: Part, branches: Sequence[pa.Schema]) -> pa.Schema:
    """The columns into which those of all branches fit. A column that is only ever null fits any, and [] any list."""
    fields = []
    for name in branches[0].names:
        written = (_UNTYPED.get(each.tree.items[name]) for each in part.inputs)
        kinds = [each.field(name).type if kind is None else kind for each, kind in zip(branches, written, strict=True)]
        what = next(value_text(read) for read, own in part.physical.names.items() if own == name)
        fields.append((name, storable_type(common_type(f"The column {printable(what)} of UNION", kinds))))
    return pa.schema(fields)


def unite(part: Part, schema: pa.Schema, rows: pa.Table) -> pa.Table:
    """Takes some rows of a branch."""

    def convert(column: pa.ChunkedArray, kind: pa.DataType) -> Column:
        if column.null_count == len(rows):
            return pa.nulls(len(rows), kind)
        if pa.types.is_list(kind) and not column.null_count and not len(pc.list_flatten(column)):
            return pa.repeat(pa.scalar([], kind), len(rows))
        return column.cast(kind, safe=False)

    return part.physical.first(part.evaluator(pa.table([convert(rows[x.name], x.type) for x in schema], schema)))


def _is_node(value: Any) -> bool:
    return isinstance(value, ex.Field) and value.name == ex.NUMBER


def _concatenate(tables: list[pa.Table]) -> pa.Table:
    return widen_long_text(pa.concat_tables(tables, promote_options="permissive")).combine_chunks()


def _room(part: Part, *inputs: pa.Table) -> int:
    """How many rows a batch may have. It copies what the part reads, so long lists or texts make them few."""
    read = {part.physical.names[each] for each in part.physical.reads}
    sizes = (_widest(rows[name]) for rows in inputs for name in read.intersection(rows.column_names) if len(rows))
    return max(1, min(_BATCH, _BATCH_BYTES // max(sum(sizes), 1)))


def _widest(column: pa.ChunkedArray) -> int:
    """About the bytes of a column's largest value."""
    if pa.types.is_list(column.type):
        sizes = pc.list_value_length(column)
        return int(column.nbytes * (pc.max(sizes).as_py() or 0) // (pc.sum(sizes).as_py() or 1))
    if column.type in (pa.string(), pa.large_string()):
        return pc.max(pc.binary_length(column)).as_py() or 0
    return int(column.nbytes // len(column))

"""The kinds of step between bindings and rows. Each takes tables and gives tables.

The name of a column says what a step does with it: see `Grouping` and `Sorting`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import starts_of, widen_long_text
from strongsim.errors import InputError, printable
from strongsim.expressions.evaluator import Evaluator
from strongsim.expressions.lists import Lists, comparable, make_lists, order_keys, storable_type
from strongsim.expressions.values.column import Column, Values
from strongsim.expressions.values.meanings import ValueType
from strongsim.kernels.groups import number_groups, sum_groups
from strongsim.language.expression_tree import Condition

RANK = "min_rank"  # it grows along the order of the latest Sorting, and a group has that of its first row

_MERGES = ("sum", "min", "max", "list")
_PLAIN = (pa.int64(), pa.float64())
_EXACT = 2.0**53  # floats tell whole numbers apart up to here


@dataclass(frozen=True)
class Compute:
    """Makes new columns for each row that meets a condition."""

    columns: Callable[[Evaluator], dict[str, Column]]
    where: Condition | None = None

    def __call__(self, rows: Evaluator) -> pa.Table:
        columns = self.columns(rows.only(np.flatnonzero(rows.holds(self.where))) if self.where else rows)
        kinds = {name: storable_type(own.type) for name, own in columns.items()}
        return pa.table(
            {name: own if own.type == kinds[name] else own.cast(kinds[name]) for name, own in columns.items()}
        )


@dataclass(frozen=True)
class Convert:
    """Changes the columns of a table, and keeps its rows."""

    tables: Callable[[pa.Table], Iterable[pa.Table]]


@dataclass(frozen=True)
class Slice:
    """Keeps some rows by their places."""

    skip: int = 0
    limit: int | None = None

    @property
    def end(self) -> int | None:
        return None if self.limit is None else self.skip + self.limit

    def partial(self) -> "Slice":
        """What a task can do before the rows of all tasks meet."""
        return Slice(0, self.end)


@dataclass(frozen=True)
class Grouping:
    """Merges the columns whose names begin with sum_, min_, max_ or list_. All others are the keys."""

    has_lists: bool = False  # which are made once, from all rows
    is_partial: bool = False  # it may give a group several times

    def partial(self) -> "Grouping | Slice":
        return Slice() if self.has_lists else Grouping(is_partial=True)

    @staticmethod
    def keys(names: Iterable[str]) -> list[str]:
        return [name for name in names if name.partition("_")[0] not in _MERGES]

    def __call__(self, rows: pa.Table) -> pa.Table:
        keys = self.keys(names := rows.column_names)
        if len(keys) == 1 and (sums := _sum_by_node(rows, keys[0])) is not None:
            return sums
        rows = widen_long_text(rows)
        lists = [name for name in names if name.startswith("list_") or pa.types.is_nested(rows[name].type)]
        idle = [name for name in names if name not in (*keys, *lists) and rows[name].null_count == len(rows)]
        merges = [(name, name.partition("_")[0]) for name in names if name not in (*keys, *lists, *idle)]
        # Arrow neither groups by lists nor makes lists of lists, so row numbers stand in for them.
        given = {name: comparable(rows[name]) for name in keys} | {name: rows[name] for name, _ in merges}
        given |= {"row": np.arange(len(rows))} if lists else {}
        if keys:
            functions = [*merges, *[("row", "list")] * bool(lists)]
            groups = pa.table(given).group_by(keys, use_threads=False).aggregate(functions)
            merged = {name: groups[name] for name in keys} | {name: groups[f"{name}_{how}"] for name, how in merges}
            members = groups["row_list"].combine_chunks() if lists else None
        else:
            merged = {name: pa.repeat(getattr(pc, how)(rows[name]), 1) for name, how in merges}
            members = pa.ListArray.from_arrays([0, len(rows)], given["row"]) if lists else None
        for name in lists:
            merged[name] = rows[name].take(pc.list_element(members, 0)) if name in keys else _lists(rows, name, members)
        merged |= {name: pa.nulls(len(groups) if keys else 1, rows[name].type) for name in idle}
        return pa.table({name: merged[name] if name in lists else merged[name].cast(rows[name].type) for name in names})


@dataclass(frozen=True)
class Sorting:
    """Sorts by the columns whose names begin with asc_ or desc_, and replaces them by RANK.

    Null is the greatest value. Further columns break ties, so that the order depends on the rows alone.
    """

    ties: tuple[str, ...]
    cut: Slice
    is_partial: bool = False  # it only drops the rows that cannot be among the first

    def partial(self) -> "Sorting | Slice":
        return Slice() if self.cut.limit is None else replace(self, cut=self.cut.partial(), is_partial=True)

    def keys(self, schema: pa.Schema) -> dict[str, bool]:
        """For each column to sort by, whether it descends."""
        given = {name: name.startswith("desc_") for name in schema.names if name.startswith(("asc_", "desc_"))}
        return given | {name: False for name in self.ties if not pa.types.is_nested(schema.field(name).type)}

    def rest(self, schema: pa.Schema) -> list[str]:
        return [name for name in schema.names if not name.startswith(("asc_", "desc_"))]

    def order(self, rows: pa.Table) -> np.ndarray:
        """The numbers of the rows up to the end of the cut, in order."""
        keys, order, end = self.keys(rows.schema), [], self.cut.end
        for name, descends in keys.items():
            column, way = rows[name], "descending" if descends else "ascending"
            if column.null_count < len(rows):  # Arrow would put nulls last either way
                order += [(column.is_null(), way)] * bool(descends and column.null_count) + [(column, way)]
        if not order or end == 0:
            return np.arange(len(rows))[:end]
        table, ways = pa.table({str(k): own for k, (own, _) in enumerate(order)}), [way for _, way in order]
        near = _contenders(*order[0], end) if end and 4 * end < len(rows) else None
        table = (table if near is None else table.take(near)).combine_chunks()
        places = np.asarray(pc.sort_indices(table, list(zip(table.column_names, ways, strict=True))))[:end]
        return places if near is None else near[places]


Step = Compute | Convert | Slice | Grouping | Sorting


def sort_columns(values: Values) -> list[Column]:
    """The columns whose order is that of the values' meaning."""
    if values.sorts == [ValueType.LISTS]:
        return [_list_key(values)]
    if values.sorts == [ValueType.MAPS]:
        raise InputError(f"ORDER BY takes no maps, which {printable(values.name)} holds. Use one of their values.")
    values.check_order()
    if values.has_nanoseconds:
        return [values.nanoseconds()]
    if values.is_text and values.is_integer and not values.is_wide:
        return [values.numbers()]
    column = values.floats() if values.is_text and values.is_integer else values.meant()
    if values.is_text and pa.types.is_floating(column.type):
        is_long = pc.and_(pc.greater_equal(size := pc.abs(column), _EXACT), pc.less(size, 1e38))
        digits = pc.if_else(is_long, values.digits(), None) if pc.any(is_long).as_py() else pa.nulls(len(column))
        return [column, digits.cast(pa.decimal128(38))]
    return [column]


def _list_key(values: Values) -> Column:
    """Text that sorts as the lists do: item by item, with null as the greatest."""
    if (items := (lists := Lists.of(values, "ORDER BY")).flatten()).is_text:
        keys = items.stored.cast(pa.string())
    elif items.sorts[0] in (ValueType.LISTS, ValueType.MAPS):
        raise InputError(f"ORDER BY takes no lists of lists or maps, as in {printable(values.name)}. Use their size().")
    else:
        is_whole = not pa.types.is_floating(items.stored.type) and not pa.types.is_decimal(items.stored.type)
        column = items.stored.cast(pa.timestamp("us")) if pa.types.is_date(items.stored.type) else items.stored
        bits = np.asarray((column.cast(pa.int64()) if is_whole else items.floats()).fill_null(0)).view(np.int64)
        ordered = (bits ^ (bits >> 63 & (0 if is_whole else 2**63 - 1))).view(np.uint64) ^ np.uint64(2**63)
        keys = pc.ascii_lpad(pa.array(ordered, mask=np.asarray(items.is_null())).cast(pa.string()), 20, "0")
    return pc.binary_join(make_lists(lists.size, keys.fill_null("\U0010ffff"), lists.is_null), "\0")


def _sum_by_node(rows: pa.Table, key: str) -> pa.Table | None:
    """The groups, if their key is a node and all other columns are sums of plain numbers."""
    columns = dict(zip(rows.column_names, rows.columns, strict=True))
    nodes = columns.pop(key)
    if nodes.type != pa.int32() or nodes.null_count or not len(nodes):
        return None
    if not all(name.startswith("sum_") and own.type in _PLAIN for name, own in columns.items()):
        return None
    different, group = number_groups(nodes.to_numpy())
    if len(different) == len(nodes):
        return rows
    sums = {name: pa.nulls(len(different), own.type) for name, own in columns.items()} | {key: different}
    for name, own in columns.items():
        if own.null_count < len(own):
            sums[name] = sum_groups(group, (own.fill_null(0) if own.null_count else own).to_numpy(), len(different))
    return pa.table({name: sums[name] for name in rows.column_names})


def _lists(rows: pa.Table, name: str, members: pa.ListArray) -> pa.ListArray:
    """Each group's values but for nulls, in the order of RANK if there is one, and else in their own."""
    row = members.flatten()
    values = {"group": members.value_parent_indices()} | (
        {RANK: rows[RANK].take(row)} if RANK in rows.schema.names else {}
    )
    column = rows[name].take(row)
    values |= {f"value {k}": key for k, key in enumerate(order_keys(column))}
    order = pc.sort_indices(pa.table(values), [(each, "ascending") for each in values])
    order = order.filter(column.is_valid().combine_chunks().take(order))
    sizes = np.bincount(values["group"].take(order), minlength=len(members))
    return pa.ListArray.from_arrays(starts_of(sizes), column.take(order).combine_chunks())


def _contenders(first: Column, way: str, count: int) -> np.ndarray | None:
    """The rows that the first key alone does not rule out from the first so many."""
    if first.null_count or pa.types.is_boolean(first.type):
        return None
    first = first.combine_chunks() if isinstance(first, pa.ChunkedArray) else first
    best = pc.min_max(first.take(pc.select_k_unstable(first, count, [("", way)])))
    is_near = pc.greater_equal(first, best["min"]) if way == "descending" else pc.less_equal(first, best["max"])
    return np.flatnonzero(is_near)

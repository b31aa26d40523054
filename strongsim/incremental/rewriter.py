"""What an update makes of the rows that it keeps. Any batch of a table will do, so tasks can share the work."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import distinct, numbers
from strongsim.ingest import cell_values
from strongsim.ingest.schema import Schema
from strongsim.kernels.sorting import positions
from strongsim.store.catalog import DIRECTION, IS_LISTED, NO_TYPE, Catalog, directions

ENDS = ("src", "dst")


class Widening(NamedTuple):
    """Gives stored rows the ids, types and properties of a schema that has room for further rows."""

    catalog: Catalog
    schema: Schema

    def nodes(self, rows: pa.Table) -> dict[str, pa.Array]:
        return {"id": rows["id"].cast(self.schema.key), **self._properties("nodes", rows)}

    def edges(self, rows: pa.Table) -> dict[str, pa.Array]:
        is_stored = DIRECTION in rows.column_names
        own = {name: rows[name] if is_stored else directions(rows).copy() for name in self.schema.direction_column}
        return {"type": self.types(rows["type"]), **own, **self._properties("edges", rows)}

    def types(self, codes: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
        if self.schema.types == self.catalog.types:
            return codes
        new = pc.index_in(self.catalog.type_names, pa.array(self.schema.types, pa.string())).fill_null(NO_TYPE)
        return new.take(pc.subtract(codes, pa.scalar(NO_TYPE, pa.int32())))

    def _properties(self, table: str, rows: pa.Table) -> dict[str, pa.Array]:
        own = self.catalog.node_properties if table == "nodes" else self.catalog.edge_properties
        stored, columns = {each.name: rows[each.column] for each in own}, {}
        for each, new in self.schema.properties[table].items():
            column, kind = stored.get(each.name, pa.nulls(len(rows))), each.column_type(new.kind)
            if column.type != kind and not (pa.types.is_large_string(column.type) and kind == pa.string()):
                spelled = self.catalog.hints.spellings.get(table, {}).get(each.name, ())
                widen = partial(_widen, new.kind, spelled)
                column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
                column = cell_values.as_lists(column, widen) if each.is_set else widen(column)
            columns[each.column] = column
        return columns


def _widen(kind: pa.DataType, spelled: Collection[str], column: pa.Array) -> pa.Array:
    # An older store does not tell if floats hold them all.
    if pa.types.is_integer(column.type) and kind == pa.float64():
        return column.cast(kind, safe=False)
    is_spelled = pa.types.is_boolean(column.type) and kind == pa.string()
    return cell_values.as_first_spelled(cell_values.convert_column(column, kind), spelled if is_spelled else ())


class TakenOut(NamedTuple):
    """The edges that an update takes out of the graph. It puts back those that only gain or lose a parallel one."""

    removed_nodes: np.ndarray  # ascending
    pairs: np.ndarray  # as `pack_ends` gives them

    def among(self, rows: pa.Table) -> np.ndarray:
        src, dst = numbers(rows["src"]), numbers(rows["dst"])
        near = np.flatnonzero(positions(distinct((self.pairs >> 32).astype(np.int32)), src) >= 0)
        taken = np.zeros(len(rows), bool)
        taken[near] = np.isin(pack_ends(src[near], dst[near]), self.pairs)
        for end in (src, dst) if len(self.removed_nodes) else ():
            taken |= positions(self.removed_nodes, end) >= 0
        return taken


@dataclass(frozen=True)
class Renumbering:
    """Most nodes keep their order. Those that an update names leave their places, and unless removed get new ones."""

    leaving: np.ndarray  # their old numbers, ascending
    going_to: np.ndarray  # for each, its new number, or -1
    places: np.ndarray  # for each node that arrives, by its new number, how many that stay come before it

    @cached_property
    def moves_none(self) -> bool:
        return len(self.places) == len(self.leaving) and np.array_equal(self.leaving, self.going_to)

    def new(self, old: np.ndarray) -> np.ndarray:
        if self.moves_none or not len(old):
            return old
        if old.max() + 1 < len(old) // 2:  # a table is then quicker than searching
            return self.new(np.arange(old.max() + 1, dtype=np.int32))[old]
        rank = old - np.searchsorted(self.leaving, old)
        new, at = (rank + np.searchsorted(self.places, rank, "right")).astype(np.int32), positions(self.leaving, old)
        new[at >= 0] = self.going_to[at[at >= 0]]
        return new


@dataclass(frozen=True)
class Rewriter:
    """Each method keeps the columns of fragments that its rows have."""

    widening: Widening
    taken_out: TakenOut
    renumbering: Renumbering
    catalog: Catalog  # the new one, but for its counts of edges

    def nodes(self, rows: pa.Table) -> pa.Table:
        rows = _without(rows, positions(self.renumbering.leaving, numbers(rows["node"])) >= 0)
        node, own = self.renumbering.new(numbers(rows["node"])), self.widening.nodes(rows)
        fixed = {"node": node, "id": own.pop("id"), "label_set": self._label_sets(node, rows["label_set"])}
        return pa.table(fixed | _columns(rows, IS_LISTED) | own | _columns(rows, "fragment"))

    def edges(self, rows: pa.Table) -> pa.Table:
        rows = _without(rows, self.taken_out.among(rows))
        ends, own = self._ends(rows), self.widening.edges(rows)
        sets = {f"{end}_label_set": self._label_sets(ends[end], rows[f"{end}_label_set"]) for end in ends}
        fixed = ends | sets | {"type": own.pop("type")} | _columns(rows, "dst_fragment")
        return pa.table(fixed | own | _columns(rows, "fragment"))

    def _ends(self, rows: pa.Table) -> dict[str, np.ndarray]:
        return {end: self.renumbering.new(numbers(rows[end])) for end in ENDS}

    def _label_sets(self, node: np.ndarray, old: pa.ChunkedArray) -> np.ndarray | pa.ChunkedArray:
        is_same = self.renumbering.moves_none and self.catalog.label_set_sizes == self.widening.catalog.label_set_sizes
        return old if is_same else self.catalog.label_set_of(node).astype(np.int32)


def pack_ends(src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    return src.astype(np.int64) << 32 | dst


def _without(rows: pa.Table, dropped: np.ndarray) -> pa.Table:
    """Drops some rows. Where they are few, the runs between them are not copied."""
    if 1000 * len(at := np.flatnonzero(dropped)) > len(rows):
        return rows.filter(pa.array(~dropped))
    runs = zip(np.append(0, at + 1), np.append(at, len(rows)), strict=True)
    return pa.concat_tables(rows[first:end] for first, end in runs)


def _columns(rows: pa.Table, *names: str) -> dict[str, pa.ChunkedArray]:
    return {name: rows[name] for name in names if name in rows.column_names}

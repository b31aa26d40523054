"""The properties of a piece's nodes and edges, as the conditions and the columns of a search read them."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.arrays import one_chunk, widen_long_text
from strongsim.expressions.evaluator import Evaluator, name_of
from strongsim.expressions.values.column import Values
from strongsim.language.expression_tree import ITSELF, Field, HasEdge, HasLabel, Input, OfChain
from strongsim.operators.steps import Convert, Step
from strongsim.search.find_plan import FindPlan
from strongsim.store.catalog import DIRECTED, MIRROR, directions

Bound = Callable[[str], np.ndarray]  # from a name to its node or edge in each binding
_Others = Callable[[Input], np.ndarray | pa.Array]

FEW_ROWS = 1 << 11
BATCH_BYTES = 32 << 20
_WALK_BYTES = 1 << 11  # a guess


class BindingColumns:
    """Nodes and edges go by their rows in the two tables.

    Where rows differ from task to task, the columns `node` and ITSELF identify nodes and edges in the whole graph.
    """

    def __init__(self, plan: FindPlan, nodes: pa.Table, edges: pa.Table) -> None:
        self._plan, self._tables = plan, {"nodes": nodes, "edges": edges}
        tables = self._tables
        self._column = column = cache(lambda table, name: whole_column(tables[table], name))
        self._whole = cache(lambda field: (own := plan.operands[field]).values(column(own.table, own.column)))
        self._widest = cache(lambda table, name: widest(tables[table], name))

    def evaluator(self, bound: Bound, size: int, others: _Others) -> Evaluator:
        """`others` gives what only the search knows: whether edges exist, weights, and the walks of chains."""
        return Evaluator(partial(self._read, cache(bound), others), size, self._plan.like)

    def no_rows(self) -> pa.Table:
        """What the plan's first step makes of no binding."""

        def others(read: Input) -> np.ndarray | pa.Array:
            if isinstance(read, OfChain) and read.item:
                return pa.array([], pa.list_(pa.int32() if read.what == "nodes" else pa.uint32()))
            return np.empty(0, bool if isinstance(read, HasEdge) else np.int64)

        def bound(name: str) -> np.ndarray:
            return np.empty(0, np.int32 if len(self._plan.match.ends[name]) == 1 else np.uint32)

        return self._plan.physical.first(self.evaluator(bound, 0, others))

    def steps(self, is_partial: bool = False) -> list[Step]:
        """The plan's steps after the first, or those of them that a task can take before the tasks' rows meet."""
        merge, *rest = self._plan.physical.steps
        merge = merge.partial() if is_partial else merge  # type: ignore[union-attr]
        return [merge, *[Convert(self._look_up_properties)] * bool(rest), *([] if is_partial else rest)]

    def most_rows(self, read: list[Input]) -> int:
        """How many rows of these inputs a batch may have. Arrow copies a text for each, so long ones make it few."""
        operands = {self._plan.operands[each] for each in read if isinstance(each, Field) and each.name != ITSELF}
        size = sum(self._widest(each.table, each.column) for each in operands)
        size += _WALK_BYTES * sum(isinstance(each, OfChain) and bool(each.item) for each in read)
        return max(1, BATCH_BYTES // max(size, 1))

    def _read(self, bound: Bound, others: _Others, read: Input) -> Values:
        if isinstance(read, Field):
            return self._values(read, pa.array(bound(read.owner)))
        if isinstance(read, HasLabel):
            label_set = self._column("nodes", "label_set").take(bound(read.owner))
            return Values("a label", pa.array(self._plan.labelled[read][np.asarray(label_set)]))
        column = pa.array(own) if isinstance(own := others(read), np.ndarray) else own
        if isinstance(read, OfChain) and read.item:
            items = self.evaluator(lambda _: np.asarray(column.values), len(column.values), others).values(read.item)
            return items.like(pa.ListArray.from_arrays(column.offsets, one_chunk(items.stored)))
        return Values(name_of(read), column)

    def _values(self, field: Field, rows: pa.Array) -> Values:
        operand = self._plan.operands[field]
        if operand.column == ITSELF and ITSELF not in self._tables[operand.table].column_names:
            return operand.values(rows)
        if operand.names is not None:
            return operand.values(pc.take(self._column(operand.table, operand.column), rows, boundscheck=False))
        if operand.is_parsed:  # which is slow, so only once for each node or edge that is read
            coded = one_chunk(rows).dictionary_encode()
            return operand.values(self._column(operand.table, operand.column).take(coded.dictionary)).take(
                coded.indices
            )
        return self._whole(field).take(rows)

    def _look_up_properties(self, rows: pa.Table) -> Iterator[pa.Table]:
        """Adds the nodes' properties that later steps read, and numbers the nodes as the whole graph does."""
        physical, is_whole = self._plan.physical, "node" not in self._tables["nodes"].column_names
        size = self.most_rows(list(physical.looked_up)) if len(rows) > FEW_ROWS else FEW_ROWS
        for part in (rows[first : first + size] for first in range(0, max(len(rows), 1), size)):
            columns = dict(zip(part.column_names, part.columns, strict=True))
            for field in physical.looked_up:
                nodes = part[physical.names[Field(ITSELF, field.owner)]]
                columns[physical.names[field]] = self._values(field, nodes).stored
            for name in () if is_whole else physical.node_columns:
                columns[name] = self._column("nodes", "node").take(part[name])
            yield pa.table(columns)


def whole_column(table: pa.Table, name: str) -> pa.Array:
    """One column as a single array, since Arrow would join its chunks anew for each `take`."""
    return one_chunk(widen_long_text(table.select([name]))[0])


def widest(table: pa.Table, name: str) -> int:
    """The bytes of a column's longest value."""
    values = table[name]
    return (pc.max(pc.binary_length(values)).as_py() or 0) if values.type in (pa.string(), pa.large_string()) else 8


def add_edge_identities(edges: pa.Table) -> pa.Table:
    """Adds the column ITSELF: an edge's ends, its type, and its place among parallel edges, which must be adjacent.

    An undirected edge and its mirror get the same.
    """
    src, dst, types, direction = *(edges[name].to_numpy() for name in ("src", "dst", "type")), directions(edges)
    is_first, row, is_mirror = np.ones(len(src), bool), np.arange(len(src)), direction == MIRROR
    is_first[1:] = np.logical_or.reduce([each[1:] != each[:-1] for each in (src, dst, types, direction)])
    ends = np.where(is_mirror, dst, src), np.where(is_mirror, src, dst)
    words = *ends, 2 * types + (direction != DIRECTED), row - np.maximum.accumulate(row * is_first)
    packed = pa.py_buffer(np.column_stack(words).astype(">i4").ravel().view(np.uint8))
    return edges.append_column(
        ITSELF, pa.Array.from_buffers(pa.binary(16), len(src), [None, packed]).cast(pa.large_binary())
    )


def number_edges(edges: pa.Table) -> np.ndarray:
    """For each row, a small number that only the rows of one edge share."""
    if ITSELF not in edges.column_names:
        return np.arange(len(edges), dtype=np.int32)
    return np.asarray(one_chunk(edges[ITSELF]).dictionary_encode().indices)

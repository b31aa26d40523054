"""The search for bindings: depth first, but a batch of partial bindings at a time.

A kernel extends a batch by one node, and Arrow then applies the conditions whose names are all bound. There is one
batch for each depth, so memory does not grow with the result.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.binding.order import Step, closing_of, steps_of
from strongsim.binding.piece import Piece, Start, Way
from strongsim.binding.plan import FindPlan, Stored
from strongsim.kernels.extending import NO_LOOKAHEAD, Extensions, Lookahead, Spans, extend, listed, look_up
from strongsim.matching.properties import Operand
from strongsim.meaning.values import Column, Values
from strongsim.pattern import Edge
from strongsim.pattern.conditions import ITSELF, Condition, Field, HasEdge, HasLabel, fields, tests
from strongsim.pattern.evaluating import holds
from strongsim.store.long_text import widened

BATCH = 1 << 16  # bindings; the calls from Python then cost little, and a batch still fits the processor's cache
SEED = 1 << 11  # a batch that is worth sharing out
_BATCH_BYTES = 32 << 20
_POOLED = 32  # batches
_MARKS = 1 << 17

Bound = Callable[[str], np.ndarray]  # from a name to its node or edge in each binding


class Batch(NamedTuple):
    depth: int  # how many steps are done
    size: int
    bound: dict[str, np.ndarray]
    work: float  # its share of the whole search, by a guess

    def first(self, size: int) -> "Batch":
        return self._replace(size=size, bound={name: column[:size] for name, column in self.bound.items()})

    def share(self, k: int, of: int) -> "Batch":
        """Every so many, since neighbouring bindings tend to cost the same."""
        bound = {name: column[k::of].copy() for name, column in self.bound.items()}
        return Batch(self.depth, len(range(k, self.size, of)), bound, self.work / of)


_ROOT = Batch(0, 1, {}, 1.0)


class Search:
    """Any number of threads may use one. It gives the same batches wherever it runs."""

    def __init__(self, plan: FindPlan, piece: Piece, order: list[int]) -> None:
        self._plan, self._order, self._steps, self._is_stopped = plan, order, steps_of(plan, order), False
        self._names = [node.name for node in plan.query.pattern.nodes]
        self._column = cache(partial(_whole_column, piece))
        self._whole_values = cache(partial(_whole_values, self._column))
        self._widest = cache(partial(_widest, piece))
        self._start = Start(int(plan.filter.role_of[order[0]]))
        ways = [self._way(edge, step.node) for step in self._steps for edge in step.edges]
        tested = [Way(plan.between_roles(edge), "along") for edge in plan.query.tested]
        self._entries, self._lists = piece.lists([self._start, *ways, *tested])
        self._further_lists, self._lock = cache(lambda *ways: piece.lists(list(ways))), threading.Lock()

    def seeds(self, batch: Batch = _ROOT) -> Iterator[Batch]:
        """Batches whose completions are all the bindings. One that is smaller than SEED is complete."""
        if batch.size >= SEED or batch.depth == len(self._steps):
            yield batch
        else:
            for longer in _pooled(self._extended(batch), self._room):
                yield from self.seeds(longer)

    def completions(self, seed: Batch) -> Iterator[Batch]:
        batches = _pooled([seed], self._room)
        for _ in self._steps[seed.depth :]:
            batches = _pooled(chain.from_iterable(map(self._extended, batches)), self._room)
        for batch in batches:
            yield batch
            progress.advance(batch.work)

    def stop(self) -> None:
        """Ends all its iterators soon."""
        self._is_stopped = True

    def rows(self, batch: Batch) -> pa.Table:
        bound = batch.bound.__getitem__
        return self._plan.rows(partial(self._read, bound), partial(self._values, bound), batch.size)

    def _extended(self, batch: Batch) -> Iterator[Batch]:
        step = self._steps[batch.depth]
        spans, taken = self._spans(batch, step), self._taken(batch, step)
        entries = int((spans.high - spans.low).sum())
        room, ahead = self._room(entries), self._lookahead(batch, len(spans.low) == 1 and entries >= BATCH)
        named = [edge.name for edge in step.edges if edge.is_bound]
        at, first, done = spans.low[:, 0].copy(), 0, 0.0
        while first < batch.size and not self._is_stopped:
            out = Extensions(np.empty(room, np.intp), np.empty(room, np.int32), np.empty((len(named), room), "u4"))
            count, first = extend(self._entries, spans, ahead, taken, self._plan.repeats, at, first, out)
            new = dict(zip([self._names[step.node], *named], [out.node[:count], *out.edge[:, :count]], strict=True))
            before, done = done, _position(spans, at, first)
            yield self._meeting(batch, step, out.parent[:count], new, batch.work * (done - before))

    def _room(self, wanted: int) -> int:
        """How many bindings a batch may have. Arrow copies a text for each, so long ones make batches small."""
        if wanted <= SEED:
            return min(SEED, BATCH)
        read = dict.fromkeys((*self._plan.stored.values(), *self._plan.returned))
        widest = sum(self._widest(each.table, each.column) for each in read if each.column != ITSELF)
        return max(1, min(BATCH, _BATCH_BYTES // max(widest, 1)))

    def _spans(self, batch: Batch, step: Step) -> Spans:
        joins = [(self._way(edge, step.node), edge.src + edge.dst - step.node) for edge in step.edges]
        lists: list[tuple[Way | Start, int]] = [*joins, *([] if batch.depth else [(self._start, step.node)])]
        spans = Spans(*np.empty((2, len(lists), batch.size), np.int64))
        for (way, near), low, high in zip(lists, *spans, strict=True):
            keys = np.zeros(batch.size, np.int32) if near == step.node else batch.bound[self._names[near]]
            look_up(self._lists[way], keys, low, high)
        return spans

    def _lookahead(self, batch: Batch, is_worth_it: bool) -> Lookahead:
        """Only a large batch is worth the further lists, and an intersection is selective as it is."""
        if not is_worth_it or not (closing := closing_of(self._plan.query, self._order, batch.depth)):
            return NO_LOOKAHEAD
        hops = self._way(closing.first, closing.middle), self._way(closing.second, self._order[batch.depth])
        with self._lock:
            entries, lists = self._further_lists(*hops)
        origin, marks = batch.bound[self._names[closing.origin]], np.zeros(_MARKS, np.uint8)
        return Lookahead(origin, entries, lists[hops[0]], lists[hops[1]], marks, np.zeros(2, np.int64))

    def _taken(self, batch: Batch, step: Step) -> np.ndarray:
        rivals = [batch.bound[self._names[u]] for u in step.rivals]
        return np.array(rivals, np.int32).reshape(len(rivals), batch.size)

    def _meeting(self, batch: Batch, step: Step, parent: np.ndarray, new: dict[str, np.ndarray], work: float) -> Batch:
        """The extensions that meet the step's conditions. Only for those are the earlier columns copied."""

        def bound(name: str) -> np.ndarray:
            return new[name] if name in new else batch.bound[name].take(parent)

        for condition in step.conditions if len(parent) else ():
            kept = np.flatnonzero(self._holds(condition, bound))
            parent, new = parent.take(kept), {name: column.take(kept) for name, column in new.items()}
        is_last = batch.depth + 1 == len(self._steps)
        names = {each.owner for each in self._plan.returned} if is_last else [*batch.bound, *new]
        return Batch(batch.depth + 1, len(parent), {name: bound(name) for name in names}, work)

    def _holds(self, condition: Condition, bound: Bound) -> np.ndarray:
        plan, bound = self._plan, cache(bound)
        columns: dict[object, object] = {field: self._values(bound, field) for field in fields(condition)}
        for test in tests(condition, HasLabel):
            label_set = self._column("nodes", "label_set").take(bound(test.owner))
            columns[test] = pa.array(plan.labelled[test][np.asarray(label_set)])
        for test in tests(condition, HasEdge):
            columns[test] = pa.array(self._has_edge(plan.query.tested[test.position], bound))
        return holds(condition, columns)

    def _has_edge(self, edge: Edge, bound: Bound) -> np.ndarray:
        src, dst = bound(self._names[edge.src]), bound(self._names[edge.dst])
        (low, high), found = np.empty((2, len(src)), np.int64), np.empty(len(src), bool)
        look_up(self._lists[Way(self._plan.between_roles(edge), "along")], src, low, high)
        listed(self._entries, low, high, dst, found)
        return found

    def _read(self, bound: Bound, stored: Stored) -> Column:
        rows = pa.array(bound(stored.owner))
        if stored.column == ITSELF:
            return rows
        return self._plan.filter.decoded(
            stored.column, pc.take(self._column(stored.table, stored.column), rows, boundscheck=False)
        )

    def _values(self, bound: Bound, field: Field) -> Values:
        stored, operand = self._plan.stored[field], self._plan.operands[field]
        if stored.column in (ITSELF, "type", "label_set"):  # which hold numbers of our own
            return operand.values(self._read(bound, stored))
        return self._whole_values(stored.table, operand).take(pa.array(bound(stored.owner)))

    def _way(self, edge: Edge, to: int) -> Way:
        direction = "loop" if edge.src == edge.dst else "along" if edge.dst == to else "against"
        return Way(self._plan.between_roles(edge), direction)


def _pooled(batches: Iterable[Batch], room: Callable[[int], int]) -> Iterator[Batch]:
    """Joins small batches, which cost as many calls as large ones. But only a few, since a LIMIT may be waiting."""
    pool: list[Batch] = []
    for batch in batches:
        progress.advance(0 if batch.size else batch.work)
        pool += [batch] if batch.size or pool else []
        size = sum(each.size for each in pool)
        if pool and (len(pool) == _POOLED or 2 * size >= room(2 * size)):
            yield _joined(pool)
            pool = []
    if pool:
        yield _joined(pool)


def _joined(pool: list[Batch]) -> Batch:
    if len(filled := [batch for batch in pool if batch.size]) == 1:
        return filled[0]
    bound = {name: np.concatenate([batch.bound[name] for batch in filled]) for name in filled[0].bound}
    return Batch(filled[0].depth, sum(batch.size for batch in filled), bound, sum(batch.work for batch in filled))


def _whole_column(piece: Piece, table: str, column: str) -> Column:
    """Arrow would join the chunks anew for each `take`."""
    whole = widened(getattr(piece, table).select([column]))[0]
    return whole.chunk(0) if whole.num_chunks == 1 else whole.combine_chunks()


def _whole_values(column: Callable[[str, str], Column], table: str, operand: Operand) -> Values:
    return operand.values(column(table, operand.column))


def _widest(piece: Piece, table: str, column: str) -> int:
    """In bytes."""
    values = getattr(piece, table)[column] if column in getattr(piece, table).column_names else pa.array([])
    return (pc.max(pc.binary_length(values)).as_py() or 0) if values.type in (pa.string(), pa.large_string()) else 8


def _position(spans: Spans, at: np.ndarray, binding: int) -> float:
    """How far the extension of a batch has come, from 0 to 1."""
    if binding == (bindings := spans.low.shape[1]):
        return 1.0
    low, high = int(spans.low[0, binding]), int(spans.high[0, binding])
    return (binding + (int(at[0]) - low) / max(high - low, 1)) / bindings

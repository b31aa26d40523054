"""The search for bindings: depth first, but a batch of partial bindings at a time.

A kernel extends a batch by one node, and Arrow then applies the conditions whose names are all bound. There is one
batch for each depth, so memory does not grow with the result.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.binding.order import Step, steps_of
from strongsim.binding.piece import Piece, Way
from strongsim.binding.plan import FindPlan, Stored
from strongsim.kernels.extending import Extensions, Spans, extend, listed, look_up
from strongsim.pattern import Edge
from strongsim.pattern.conditions import ITSELF, Condition, HasEdge, HasLabel, fields, tests
from strongsim.pattern.evaluating import Column, holds

BATCH = 1 << 15  # bindings; the calls from Python then cost little, and a batch still fits the processor's cache
SEED = 1 << 11  # a batch that is worth sharing out

Bound = Callable[[str], np.ndarray]  # from a name to its node or edge in each binding


class Batch(NamedTuple):
    depth: int  # how many steps are done
    size: int
    bound: dict[str, np.ndarray]
    work: float  # its share of the whole search, by a guess

    def share(self, k: int, of: int) -> "Batch":
        """Every so many, since neighbouring bindings tend to cost the same."""
        bound = {name: column[k::of].copy() for name, column in self.bound.items()}
        return Batch(self.depth, len(range(k, self.size, of)), bound, self.work / of)


class Search:
    """Any number of threads may use one. It gives the same batches wherever it runs."""

    def __init__(self, plan: FindPlan, piece: Piece, order: list[int]) -> None:
        self._plan, self._steps, self._is_stopped = plan, steps_of(plan.query, order), False
        self._names = [node.name for node in plan.query.pattern.nodes]
        self._column = cache(partial(_whole_column, piece))
        ways = [self._way(edge, step.node) for step in self._steps for edge in step.edges]
        tested = [Way(plan.between_roles(edge), "along") for edge in plan.query.tested]
        self._entries, self._lists = piece.lists(plan.filter.role_of[order[0]], ways + tested)
        sets, role_of = piece.sets, plan.filter.role_of
        self._may_coincide = cache(lambda u, v: bool((sets[role_of[u]] & sets[role_of[v]]).any()))

    def seeds(self) -> Iterator[Batch]:
        """Batches whose completions are all the bindings. One that is smaller than SEED is complete."""
        return self._descend(Batch(0, 1, {}, 1.0), SEED)

    def completions(self, seed: Batch) -> Iterator[Batch]:
        for batch in self._descend(seed, np.inf):
            yield batch
            progress.advance(batch.work)

    def stop(self) -> None:
        """Ends all its iterators soon."""
        self._is_stopped = True

    def rows(self, batch: Batch) -> pa.Table:
        return self._plan.rows(cache(partial(self._read, batch.bound.__getitem__)), batch.size)

    def _descend(self, batch: Batch, enough: float) -> Iterator[Batch]:
        if not batch.size:
            progress.advance(batch.work)
        elif batch.depth == len(self._steps) or batch.size >= enough:
            yield batch
        else:
            for longer in self._extended(batch, self._steps[batch.depth]):
                yield from self._descend(longer, enough)

    def _extended(self, batch: Batch, step: Step) -> Iterator[Batch]:
        spans, taken = self._spans(batch, step), self._taken(batch, step)
        named = [edge.name for edge in step.edges if edge.is_bound]
        at, first, done = spans.low[:, 0].copy(), 0, 0.0
        while first < batch.size and not self._is_stopped:
            out = Extensions(np.empty(BATCH, np.intp), np.empty(BATCH, np.int32), np.empty((len(named), BATCH), "u4"))
            count, first = extend(self._entries, spans, taken, self._plan.repeats, at, first, out)
            new = dict(zip([self._names[step.node], *named], [out.node[:count], *out.edge[:, :count]], strict=True))
            before, done = done, _position(spans, at, first)
            yield self._meeting(batch, step, out.parent[:count], new, batch.work * (done - before))

    def _spans(self, batch: Batch, step: Step) -> Spans:
        nodes = [(self._way(edge, step.node), edge.src + edge.dst - step.node) for edge in step.edges]
        lists: list[tuple[Way | None, int]] = [*nodes, (None, step.node)] if not batch.depth else [*nodes]
        spans = Spans(*np.empty((2, len(lists), batch.size), np.int64))
        for (way, near), low, high in zip(lists, *spans, strict=True):
            keys = np.zeros(batch.size, np.int32) if near == step.node else batch.bound[self._names[near]]
            look_up(self._lists[way], keys, low, high)
        return spans

    def _taken(self, batch: Batch, step: Step) -> np.ndarray:
        earlier = [] if self._plan.repeats else [each.node for each in self._steps[: batch.depth]]
        rivals = [batch.bound[self._names[u]] for u in earlier if self._may_coincide(u, step.node)]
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
        columns: dict[object, Column] = {field: self._read(bound, plan.stored[field]) for field in fields(condition)}
        for test in tests(condition, HasLabel):
            label_set = self._read(bound, Stored(test.owner, "nodes", "label_set"))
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
        return self._plan.filter.decoded(stored.column, self._column(stored.table, stored.column).take(rows))

    def _way(self, edge: Edge, to: int) -> Way:
        direction = "loop" if edge.src == edge.dst else "along" if edge.dst == to else "against"
        return Way(self._plan.between_roles(edge), direction)


def _whole_column(piece: Piece, table: str, column: str) -> pa.ChunkedArray:
    """Arrow would join the chunks anew for each `take`."""
    return getattr(piece, table).select([column]).combine_chunks()[0]


def _position(spans: Spans, at: np.ndarray, binding: int) -> float:
    """How far the extension of a batch has come, from 0 to 1."""
    if binding == (bindings := spans.low.shape[1]):
        return 1.0
    low, high = int(spans.low[0, binding]), int(spans.high[0, binding])
    return (binding + (int(at[0]) - low) / max(high - low, 1)) / bindings

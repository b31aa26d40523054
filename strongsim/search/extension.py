"""The search for bindings: depth first, but a batch of partial bindings at a time.

A kernel extends a batch by one node, and Arrow then applies the conditions whose names are all bound. There is one
batch for each depth, so memory does not grow with the result. Where few rows are wanted or the pattern is large, the
steps after the last condition are one kernel instead (`descent.py`).
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain, takewhile
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.errors import InputError
from strongsim.expressions.evaluator import Evaluator
from strongsim.filter.paths import EVERY
from strongsim.kernels.leaf_counts import TOO_MANY
from strongsim.kernels.leapfrog import NO_LOOKAHEAD, Extensions, Lookahead, Spans, are_listed, extend, look_up
from strongsim.kernels.sweeps import count_members
from strongsim.language import Edge
from strongsim.language.expression_tree import Condition, HasEdge, Input, OfChain, inputs
from strongsim.operators.aggregates import TOO_MANY_TO_COUNT
from strongsim.search.binding_columns import BindingColumns, Bound
from strongsim.search.chains import Chains
from strongsim.search.descent import Descent, wanted_steps
from strongsim.search.edge_scan import EdgeScan, can_scan
from strongsim.search.find_plan import FindPlan
from strongsim.search.multiplication import Hanging, Multiplier
from strongsim.search.order import Extension, find_closing, list_extensions
from strongsim.search.piece import Piece, Start, Way
from strongsim.search.trail_expansion import TrailExpander, TrailsOf

BATCH = 1 << 17  # bindings; the calls from Python then cost little, and a batch still fits the processor's cache
SEED = 1 << 11  # a batch that is worth sharing out
FEW_STEPS = 8  # up to so many, batches gain more by hiding the wait for memory than backjumping would
_FEWEST_SEEDS, _MOST_FOR_SEEDS = 64, 4  # bindings, and steps
_RUNS = 256  # of bindings, in one share
_POOLED = 32  # batches
_MARKS = 1 << 17
_BLOCK = ""  # in place of a name, where a seed is some blocks of a scan
_NO_TRAILS: TrailsOf = MappingProxyType({})

_New = dict[str, np.ndarray]  # for each name that a step binds, its node or edge in each binding


class Batch(NamedTuple):
    depth: int  # how many steps are done
    size: int
    bound: dict[str, np.ndarray]
    work: float  # its share of the whole search, by a guess
    counts: np.ndarray | None = None  # for aggregates, once it is complete: how many bindings each is
    trails: TrailsOf = _NO_TRAILS  # of the paths whose trails are listed, once it is complete

    def share(self, k: int, of: int) -> "Batch":
        """Takes every n-th run of bindings, to balance the load. Those of one run often have the same lists."""
        if of == 1:
            return self
        run = 1 + self.size // (_RUNS * of)
        own = np.add.outer(np.arange(k * run, self.size, of * run), np.arange(run)).ravel()
        own = own[: np.searchsorted(own, self.size)]
        bound = {name: column.take(own) for name, column in self.bound.items()}
        return Batch(self.depth, len(own), bound, self.work / of)


_ROOT = Batch(0, 1, {}, 1.0)


class Search:
    """Any number of threads may use one. It gives the same batches wherever it runs."""

    def __init__(self, plan: FindPlan, piece: Piece, order: list[int]) -> None:
        self._plan, self._piece, self._is_stopped = plan, piece, False
        hanging = Hanging.of(plan, order, piece.walked)
        self._order = order = [u for u in order if u not in hanging.nodes]
        self._steps, self._names = list_extensions(plan, order), [node.name for node in plan.match.pattern.nodes]
        self._multiplier = Multiplier(plan, piece, hanging, order) if plan.is_weighted else None
        self.columns, self._chains = BindingColumns(plan, piece.nodes, piece.edges), Chains(plan, piece)
        self._most_rows = cache(partial(self.columns.most_rows, inputs(*plan.match.conditions, *plan.final_reads)))
        self._start = Start(int(plan.filter.role_of[order[0]]))
        self._wide = self._wide_steps()
        ways = [Way.to(step.node, edge, plan) for step in self._steps[: self._wide] for edge in self._with_lists(step)]
        tested = [Way(edge, "along") for edge in plan.edge_tests]
        self._scan = EdgeScan(plan, piece, self._steps, self._room(BATCH)) if can_scan(plan, self._steps) else None
        self._entries, self._lists = piece.lists([*tested] if self._scan else [self._start, *ways, *tested])
        self._further_lists, self._lock = cache(lambda *ways: piece.lists(list(ways))), threading.Lock()
        self._expander = TrailExpander(plan, piece, self._evaluator) if plan.listings else None
        if self._wide < len(order):
            self._descent = Descent(plan, piece, self._steps, self._wide)

    def seeds(self, batch: Batch = _ROOT) -> Iterator[Batch]:
        """Batches whose completions are all the bindings. A small one has no wide step left, or is of a scan."""
        if self._scan:
            yield Batch(0, self._scan.blocks, {_BLOCK: np.arange(self._scan.blocks)}, 1.0)
        elif batch.size >= SEED or batch.depth == self._wide:
            yield batch
        else:
            for longer in _pool(self._extend(batch), self._room):
                yield from self.seeds(longer)

    def is_complete(self, batch: Batch) -> bool:
        return batch.depth == len(self._steps)

    def completions(self, seed: Batch) -> Iterator[Batch]:
        for batch in self._scan_blocks(self._scan, seed) if self._scan else self._take_steps(seed):
            if batch.size:
                yield from self._with_trails(self._multiply(batch))
            progress.advance(batch.work)

    def stop(self) -> None:
        """Ends all its iterators soon."""
        self._is_stopped = True

    def rows(self, batch: Batch) -> pa.Table:
        """What the plan's first step makes of complete bindings."""
        return self._plan.physical.first(
            self._evaluator(batch.bound.__getitem__, batch.size, batch.trails, batch.counts)
        )

    def _take_steps(self, seed: Batch) -> Iterator[Batch]:
        batches = _pool([seed], self._room)
        for _ in self._steps[seed.depth : self._wide]:
            batches = _pool(chain.from_iterable(map(self._extend, batches)), self._room)
        return chain.from_iterable(map(self._descend, batches)) if self._wide < len(self._steps) else batches

    def _scan_blocks(self, scan: EdgeScan, seed: Batch) -> Iterator[Batch]:
        tests = [partial(self._holds, each) for step in self._steps for each in step.conditions]
        for block in takewhile(lambda _: not self._is_stopped, seed.bound[_BLOCK].tolist()):
            bound = scan.read(block)
            for test in tests:
                kept = np.flatnonzero(test(bound.__getitem__, _count_rows(bound)))
                bound = {name: column.take(kept) for name, column in bound.items()}
            yield Batch(len(self._steps), _count_rows(bound), bound, seed.work / seed.size)

    def _wide_steps(self) -> int:
        """How many steps go a batch at a time. The rest are the descent's."""
        plan, steps = self._plan, self._steps

        def through_last(holds: Callable[[Extension], object]) -> int:
            return 1 + max((place for place, step in enumerate(steps) if holds(step)), default=0)

        if len(steps) <= FEW_STEPS:  # batches close a cycle quicker
            wide = len(steps) if plan.stops_at is None else through_last(lambda step: len(step.edges) > 1)
        elif plan.stops_at is None:  # the first steps must give enough bindings to share out
            counts = (
                count_members(self._piece.sets[plan.filter.role_of[step.node]]) for step in steps[:_MOST_FOR_SEEDS]
            )
            wide = 1 + len(list(takewhile(lambda count: count < _FEWEST_SEEDS, counts)))
        else:
            wide = 1
        must = through_last(lambda x: x.conditions or self._walked_paths(x) or any(e.is_bound for e in x.edges))
        return max(must, min(wide, wanted_steps(plan, steps)))

    def _with_lists(self, step: Extension) -> list[Edge]:
        walked = self._walked_paths(step)
        return [edge for edge in step.edges if edge not in walked]

    def _walked_paths(self, step: Extension) -> list[Edge]:
        return [e for e in step.edges if e.kind.is_path and self._plan.between_roles(e) in self._piece.walked]

    def _extend(self, batch: Batch) -> Iterator[Batch]:
        step = self._steps[batch.depth]
        has_lists = self._with_lists(step) or not batch.depth
        return self._extend_by_lists(batch, step) if has_lists else self._extend_by_path(batch, step)

    def _extend_by_lists(self, batch: Batch, step: Extension) -> Iterator[Batch]:
        """Extends by the nodes that are in the lists of all the step's edges."""
        spans, taken = self._spans(batch, step), self._rival_nodes(batch, step)
        entries = int((spans.high - spans.low).sum())
        room, ahead = self._room(entries), self._lookahead(batch, len(spans.low) == 1 and entries >= BATCH)
        named = [edge.name for edge in step.edges if edge.is_bound]
        at, first, done = spans.low[:, 0].copy(), 0, 0.0
        while first < batch.size and not self._is_stopped:
            out = Extensions(np.empty(room, np.intp), np.empty(room, np.int32), np.empty((len(named), room), "u4"))
            count, first = extend(self._entries, spans, ahead, taken, self._plan.repeats, at, first, out)
            new = dict(zip([self._names[step.node], *named], [out.node[:count], *out.edge[:, :count]], strict=True))
            before, done = done, _position(spans, at, first)
            yield self._prune(batch, self._walked_paths(step), out.parent[:count], new, done - before)

    def _extend_by_path(self, batch: Batch, step: Extension) -> Iterator[Batch]:
        """Extends by the ends of a path, for a step that has no edge with lists."""
        edge, *others = sorted(step.edges, key=lambda edge: (edge.src == edge.dst, edge.kind.length))
        path, taken = self._piece.paths[self._plan.between_roles(edge)], self._rival_nodes(batch, step)
        near = batch.bound[self._names[edge.src + edge.dst - step.node]]
        targets = self._piece.sets[self._plan.filter.role_of[step.node]]
        is_witness = not others and batch.depth + 1 == len(self._steps) > wanted_steps(self._plan, self._steps)
        each = len(taken) + 1 if is_witness else EVERY  # of so many ends, one at least is not taken
        room, before = self._room(BATCH), 0
        for rows, done in path.ends(near, targets, edge.src == step.node, each, self._first_room()):
            parent, node = rows[:, 0], rows[:, 1]
            free, share = np.flatnonzero((taken[:, parent] != node).all(axis=0)), (done - before) / batch.size
            for some in np.array_split(free, parts := len(free) // room + 1):
                if self._is_stopped:
                    return
                yield self._prune(batch, others, parent[some], {self._names[step.node]: node[some]}, share / parts)
            before = done

    def _descend(self, batch: Batch) -> Iterator[Batch]:
        names = [self._names[u] for u in self._order]
        bound = np.array([batch.bound[name] for name in names[: batch.depth]], np.int32)
        for parent, nodes, done in self._descent.completions(bound, self._rooms()):
            new = dict(zip(names[batch.depth :], nodes, strict=True))
            yield self._lengthen(batch, len(names), parent, new, done / batch.size)

    def _first_room(self) -> int:
        return min(self._plan.stops_at or BATCH, self._room(BATCH))

    def _rooms(self) -> Iterator[int]:
        """The sizes of a descent's batches. They start within a LIMIT, and grow while rows prove to be duplicates."""
        size = self._first_room()
        while not self._is_stopped:
            yield size
            size = min(2 * size, self._room(BATCH))

    def _multiply(self, batch: Batch) -> Batch:
        if not self._multiplier:
            return batch
        counts = self._multiplier.counts(lambda u: batch.bound[self._names[u]], batch.size)
        if counts.max() == TOO_MANY:
            raise InputError(TOO_MANY_TO_COUNT)
        if counts.all():
            return batch._replace(counts=counts)
        some = np.flatnonzero(counts)
        bound = {name: batch.bound[name][some] for name in self._plan.output_names}
        return Batch(batch.depth, len(some), bound, batch.work, counts[some])

    def _with_trails(self, batch: Batch) -> Iterator[Batch]:
        if not self._expander:
            yield batch
            return
        for rows, trails in self._expander.expand(batch.bound, batch.size, max(self._first_room(), 64)):
            bound = {name: column[rows] for name, column in batch.bound.items()}
            yield Batch(batch.depth, len(rows), bound, 0, None if batch.counts is None else batch.counts[rows], trails)
            if self._is_stopped:
                return

    def _room(self, wanted: int) -> int:
        """How many bindings a batch may have."""
        return min(BATCH, SEED if wanted <= SEED else self._most_rows())

    def _spans(self, batch: Batch, step: Extension) -> Spans:
        joins = [
            (Way.to(step.node, edge, self._plan), edge.src + edge.dst - step.node) for edge in self._with_lists(step)
        ]
        lists: list[tuple[Way | Start, int]] = [*joins, *([] if batch.depth else [(self._start, step.node)])]
        spans = Spans(*np.empty((2, len(lists), batch.size), np.int64))
        for (way, near), low, high in zip(lists, *spans, strict=True):
            keys = np.zeros(batch.size, np.int32) if near == step.node else batch.bound[self._names[near]]
            look_up(self._lists[way], keys, low, high)
        return spans

    def _lookahead(self, batch: Batch, is_worth_it: bool) -> Lookahead:
        """Only a large batch is worth the further lists, and an intersection is selective as it is."""
        if not is_worth_it or not (closing := find_closing(self._plan.match, self._order, batch.depth)):
            return NO_LOOKAHEAD
        first = Way.to(closing.middle, closing.first, self._plan)
        hops = first, Way.to(self._order[batch.depth], closing.second, self._plan)
        if any(way.edge in self._piece.walked for way in hops):
            return NO_LOOKAHEAD
        with self._lock:
            entries, lists = self._further_lists(*hops)
        origin, marks = batch.bound[self._names[closing.origin]], np.zeros(_MARKS, np.uint8)
        return Lookahead(origin, entries, lists[hops[0]], lists[hops[1]], marks, np.zeros(2, np.int64))

    def _rival_nodes(self, batch: Batch, step: Extension) -> np.ndarray:
        rivals = [batch.bound[self._names[u]] for u in step.rivals]
        return np.array(rivals, np.int32).reshape(len(rivals), batch.size)

    def _prune(self, batch: Batch, paths: list[Edge], parent: np.ndarray, new: _New, share: float) -> Batch:
        """The extensions that meet the step's conditions, and whose nodes are joined by some more `paths`."""

        def bound(name: str) -> np.ndarray:
            return new[name] if name in new else batch.bound[name].take(parent)

        conditions = (partial(self._holds, each) for each in self._steps[batch.depth].conditions)
        for test in (*conditions, *(partial(self._has_path, each) for each in paths)) if len(parent) else ():
            kept = np.flatnonzero(test(bound, len(parent)))
            parent, new = parent.take(kept), {name: column.take(kept) for name, column in new.items()}
        return self._lengthen(batch, batch.depth + 1, parent, new, share)

    def _lengthen(self, batch: Batch, depth: int, parent: np.ndarray, new: _New, share: float) -> Batch:
        """Adds the earlier columns to some extensions. After the last step it copies only those that are read."""
        names = {*batch.bound, *new}
        if depth == len(self._steps):
            names = set(self._plan.output_names)
            names |= {self._names[u] for u in self._multiplier.reads} if self._multiplier else set()
        if 2 * len(names) < len(new):  # the descent's columns share one array, which a few must not keep alive
            new = {name: column.copy() for name, column in new.items() if name in names}
        bound = {name: new[name] if name in new else batch.bound[name].take(parent) for name in names}
        return Batch(depth, len(parent), bound, batch.work * share)

    def _has_path(self, edge: Edge, bound: Bound, _: int) -> np.ndarray:
        path = self._piece.paths[self._plan.between_roles(edge)]
        return path.joins(bound(self._names[edge.src]), bound(self._names[edge.dst]))

    def _holds(self, condition: Condition, bound: Bound, size: int) -> np.ndarray:
        return self._evaluator(bound, size).holds(condition)

    def _evaluator(
        self, bound: Bound, size: int, trails: TrailsOf = _NO_TRAILS, counts: np.ndarray | None = None
    ) -> Evaluator:
        def others(read: Input) -> np.ndarray | pa.Array:
            if isinstance(read, OfChain):
                return self._chains.read(read, bound, trails)
            if isinstance(read, HasEdge):
                return self._has_edge(self._plan.match.edge_of(read), bound)
            assert counts is not None
            return counts

        return self.columns.evaluator(bound, size, others)

    def _has_edge(self, edge: Edge, bound: Bound) -> np.ndarray:
        src, dst = bound(self._names[edge.src]), bound(self._names[edge.dst])
        (low, high), found = np.empty((2, len(src)), np.int64), np.empty(len(src), bool)
        look_up(self._lists[Way(self._plan.between_roles(edge), "along")], src, low, high)
        are_listed(self._entries, low, high, dst, found)
        return found


def _count_rows(bound: _New) -> int:
    return len(next(iter(bound.values())))


def _pool(batches: Iterable[Batch], room: Callable[[int], int]) -> Iterator[Batch]:
    """Joins small batches, which cost as many calls as large ones. But only a few, since a LIMIT may be waiting."""
    pool: list[Batch] = []
    for batch in batches:
        progress.advance(0 if batch.size else batch.work)
        pool += [batch] if batch.size or pool else []
        size = sum(each.size for each in pool)
        if pool and (len(pool) == _POOLED or 2 * size >= room(2 * size)):
            yield _concatenate(pool)
            pool = []
    if pool:
        yield _concatenate(pool)


def _concatenate(pool: list[Batch]) -> Batch:
    if len(filled := [batch for batch in pool if batch.size]) == 1:
        return filled[0]
    bound = {name: np.concatenate([batch.bound[name] for batch in filled]) for name in filled[0].bound}
    return Batch(filled[0].depth, sum(batch.size for batch in filled), bound, sum(batch.work for batch in filled))


def _position(spans: Spans, at: np.ndarray, binding: int) -> float:
    """How far the extension of a batch has come, from 0 to 1."""
    if binding == (bindings := spans.low.shape[1]):
        return 1.0
    low, high = int(spans.low[0, binding]), int(spans.high[0, binding])
    return (binding + (int(at[0]) - low) / max(high - low, 1)) / bindings

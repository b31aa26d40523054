"""Runs steps in one process. Rows are merged as they come, so memory follows the groups, or a sort's LIMIT."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.arrays import rows_within, widen_long_text
from strongsim.errors import InputError
from strongsim.expressions.evaluator import Evaluator
from strongsim.machine import checkpoint
from strongsim.operators.steps import RANK, Compute, Convert, Grouping, Slice, Sorting, Step

SLACK_BYTES = 4 << 20  # that may wait to be merged, beyond as many as are merged already
PARTIAL_BYTES = 64 << 20  # of groups, that a task holds before it passes them on
_PART_BYTES = 16 << 20
_FEW_ROWS = 1 << 11


@dataclass(frozen=True)
class Limits:
    result_rows: int
    held_rows: int  # in a step whose rows are not the result's
    held_bytes: Callable[[], int] | None = None
    is_result: bool = True  # or its rows go to a later part of the query


class Pipeline:
    """Any number of threads may `add` tables. One then takes the `rest`.

    `enough` is how many rows the first step needs to give, if later ones want no more than that.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        evaluator: Callable[[pa.Table], Evaluator],
        limits: Limits,
        enough: int | None = None,
    ) -> None:
        self._running, self._has_begun = list[_StepRunner](), False
        for place, step in enumerate(steps):
            gives_result = all(map(_keeps_rows, steps[place + isinstance(step, Grouping) :]))
            most = limits.result_rows if gives_result else limits.held_rows
            match step:
                case Compute():
                    self._running.append(_ConvertRunner(partial(_compute, step, evaluator)))
                case Convert(tables):
                    self._running.append(_ConvertRunner(tables))
                case Slice():
                    self._running.append(_SliceRunner(step))
                case Grouping():
                    self._running.append(_GroupRunner(step, most, limits, None if place else enough))
                case Sorting():
                    self._running.append(_SortRunner(step, most, limits))
        self._limits, self._enough, self._count, self._lock = limits, enough, 0, threading.Lock()

    @property
    def has_enough(self) -> bool:
        return self._enough is not None and self._running[0].count >= self._enough

    def add(self, rows: pa.Table, place: int = 0) -> Iterator[pa.Table]:
        """Gives the result's rows that are known with these."""
        self._has_begun = True
        if place < len(self._running):
            for made in self._running[place].add(rows):
                yield from self.add(made, place + 1)
            return
        with self._lock:
            self._count += len(rows)
            check_rows(self._count, self._limits.result_rows, self._limits.is_result)
        yield rows

    def rest(self, no_rows: Callable[[], pa.Table] | None = None) -> Iterator[pa.Table]:
        """Gives the other rows. With `no_rows` it gives a table even if none was added, and aggregates their row."""
        if no_rows and not self._has_begun:
            yield from self.add(no_rows())
        for place, step in enumerate(self._running):
            for made in step.rest():
                checkpoint()
                yield from self.add(made, place + 1)

    def run(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        for rows in tables:
            yield from self.add(rows)
        yield from self.rest()


def check_rows(rows: int, most: int, is_result: bool = True) -> None:
    if rows > most:
        what = "The result would have" if is_result else "A step before the result would hold"
        raise InputError(
            f"{what} more than {most:,} rows. Ways out: count(*) with fewer columns beside it, a LIMIT or a lower one, "
            "more labels or conditions in the pattern, a higher --max-rows, or match, which gives at most one "
            "match a node."
        )


def _compute(step: Compute, evaluator: Callable[[pa.Table], Evaluator], rows: pa.Table) -> list[pa.Table]:
    return [step(evaluator(rows))]


def _keeps_rows(step: Step) -> bool:
    cut = step.cut if isinstance(step, Sorting) else step
    return cut == Slice() or isinstance(step, Convert) or (isinstance(step, Compute) and not step.where)


class _StepRunner:
    """A step, with what it has seen so far."""

    count = 0  # of the rows that it is sure to give, or to skip

    def add(self, rows: pa.Table) -> Iterable[pa.Table]:
        raise NotImplementedError

    def rest(self) -> Iterable[pa.Table]:
        return ()


class _ConvertRunner(_StepRunner):
    def __init__(self, convert: Callable[[pa.Table], Iterable[pa.Table]]) -> None:
        self._convert = convert

    def add(self, rows: pa.Table) -> Iterable[pa.Table]:
        return self._convert(rows)


class _SliceRunner(_StepRunner):
    def __init__(self, step: Slice) -> None:
        self._step, self._lock = step, threading.Lock()

    def add(self, rows: pa.Table) -> Iterable[pa.Table]:
        with self._lock:
            before, self.count = self.count, self.count + len(rows)
        end = self._step.end
        return [rows[max(self._step.skip - before, 0) : None if end is None else max(end - before, 0)]]


class _Buffer(_StepRunner):
    """Holds tables, and merges them whenever they have doubled, which takes linear time in all."""

    def __init__(self, most_rows: int, limits: Limits) -> None:
        self._most_rows, self._limits, self._lock = most_rows, limits, threading.Lock()
        self._parts: list[pa.Table] = []
        self._rows = self._bytes = self._merged_bytes = 0

    def _hold(self, rows: pa.Table) -> bool:
        """Gives whether it is time to merge."""
        self._parts.append(rows)
        self._rows, self._bytes = self._rows + len(rows), self._bytes + rows.get_total_buffer_size()
        return self._bytes >= 2 * self._merged_bytes + SLACK_BYTES

    def _take_all(self) -> pa.Table:
        parts, self._parts, self._rows, self._bytes, self._merged_bytes = self._parts, [], 0, 0, 0
        return parts[0] if len(parts) == 1 else pa.concat_tables(parts, promote_options="permissive")

    def _merge(self, merge: Callable[[pa.Table], pa.Table]) -> None:
        self._hold(merge(self._take_all()))
        self._merged_bytes = self._bytes
        self._check()

    def _check(self) -> None:
        check_rows(self._rows, self._most_rows, self._limits.is_result and self._most_rows == self._limits.result_rows)
        if self._bytes > PARTIAL_BYTES and self._limits.held_bytes and self._bytes > self._limits.held_bytes():
            raise InputError(
                f"Grouping or sorting already holds {self._bytes >> 20:,} MiB, which is too much for one process here. "
                "Give ORDER BY a LIMIT, return fewer columns, or run it on Spark, with --engine spark."
            )


class _GroupRunner(_Buffer):
    def __init__(self, step: Grouping, most_rows: int, limits: Limits, enough: int | None) -> None:
        super().__init__(limits.held_rows if step.has_lists else most_rows, limits)
        self._step, self._enough, self._is_merged = step, enough, False

    def add(self, rows: pa.Table) -> Iterable[pa.Table]:
        is_grouped = not self._step.has_lists and len(rows) > _FEW_ROWS
        rows = self._step(rows) if is_grouped else rows  # before the lock, so that threads group side by side
        with self._lock:
            self._is_merged, is_due = is_grouped and not self._parts, self._hold(rows)
            may_be_enough = self._enough is not None and self._rows >= max(self._enough, 2 * self.count - _FEW_ROWS)
            if self._step.has_lists:
                self._check()
            elif is_due or may_be_enough or self._rows > 2 * self._most_rows:
                self._merge_groups()
                self.count = max(self.count, self._rows)
                if self._step.is_partial and self._bytes > PARTIAL_BYTES and self._enough is None:
                    return _in_parts(self._take_all())
        return ()

    def rest(self) -> Iterable[pa.Table]:
        if not self._parts:
            return ()
        self._merge_groups()
        return _in_parts(self._take_all())

    def _merge_groups(self) -> None:
        self._merge((lambda rows: rows) if self._is_merged else self._step)
        self._is_merged = True

    def _check(self) -> None:
        if self._enough is None or self._rows < self._enough:
            super()._check()


class _SortRunner(_Buffer):
    def __init__(self, step: Sorting, most_rows: int, limits: Limits) -> None:
        super().__init__(most_rows, limits)
        self._step, self._end = step, step.cut.end

    def add(self, rows: pa.Table) -> Iterable[pa.Table]:
        rows = self._first(rows)  # before the lock, so that threads sort side by side
        with self._lock:
            if self._hold(rows) and self._end is not None:
                self._merge(self._first)
            elif self._end is None:
                self._check()
        return ()

    def rest(self) -> Iterator[pa.Table]:
        if not self._parts:
            return
        rows = widen_long_text(self._take_all())
        if self._step.is_partial:
            yield from _in_parts(self._first(rows))
            return
        order = self._step.order(rows)[self._step.cut.skip :]
        rows = rows.select(self._step.rest(rows.schema)).combine_chunks()
        for first in range(0, max(len(order), 1), size := rows_within(rows, _PART_BYTES)):
            some = order[first : first + size]
            yield rows.take(some).append_column(RANK, pa.array(first + np.arange(len(some))))

    def _first(self, rows: pa.Table) -> pa.Table:
        if self._end is None or len(rows) <= self._end:
            return rows
        return (rows := widen_long_text(rows)).take(self._step.order(rows))


def _in_parts(rows: pa.Table) -> Iterator[pa.Table]:
    size = len(rows) + 1 if len(rows) < _FEW_ROWS else rows_within(rows, _PART_BYTES)
    return (rows[first : first + size] for first in range(0, max(len(rows), 1), size))

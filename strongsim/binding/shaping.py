"""From complete bindings to rows, as RETURN, DISTINCT, count(*) and LIMIT ask. Threads may share a shaper."""

import threading
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.binding.plan import TOO_MANY_TO_COUNT, FindPlan
from strongsim.binding.search import SEED, Batch, Search
from strongsim.errors import InputError
from strongsim.kernels.counting import TOO_MANY
from strongsim.machine import CORES, side_by_side


def search_on_all_cores(plan: FindPlan, search: Search, take: Callable[[Iterable[pa.Table]], None]) -> None:
    """Gives all rows to `take`, from several threads at once. Once one fills the LIMIT, they all stop."""
    shaper = shaper_for(plan, search)
    most_shares = 2 * CORES if plan.stops_at is None else CORES  # a share that waits for a core might fill the LIMIT
    for seed in search.seeds():
        shares = 1 if search.is_complete(seed) and seed.size < SEED else min(most_shares, seed.size)
        side_by_side(lambda own: take(shaper.rows(own)), [seed.share(k, shares) for k in range(shares)])
    take(groups[: plan.limit] for groups in shaper.rest())


def shaper_for(plan: FindPlan, search: Search) -> "Shaper":
    if len(plan.counted) == len(plan.columns):
        return _Count(plan, search)
    return (_Groups if plan.is_grouped else Shaper)(plan, search)


class Shaper:
    """This one gives a row a binding, as they come."""

    def __init__(self, plan: FindPlan, search: Search) -> None:
        self._plan, self._search, self._lock, self._count = plan, search, threading.Lock(), 0
        self._bindings = 0  # that count(*) has met

    def rows(self, seed: Batch) -> Iterator[pa.Table]:
        """Those that are final once the seed's bindings are known."""
        limit = self._plan.limit
        for batch in self._search.completions(seed):
            with self._lock:
                size = batch.size if limit is None else min(batch.size, limit - self._count)
                self._count += size
                self._plan.check_rows(self._count)
                if self._plan.is_enough(self._count):
                    self._search.stop()
            yield self._search.rows(batch.first(size))

    def rest(self) -> Iterator[pa.Table]:
        """The groups, once the search has ended. LIMIT is not applied, since other searches may add to them."""
        return iter(())

    def _add_counts(self, batch: Batch) -> None:
        """Keeps an exact total, since Arrow's sums would wrap round in silence."""
        if batch.counts is not None:
            total = (int((batch.counts >> 32).sum()) << 32) + int((batch.counts & 0xFFFFFFFF).sum())
            with self._lock:
                self._bindings += total
                if self._bindings >= TOO_MANY:
                    raise InputError(TOO_MANY_TO_COUNT)


class _Count(Shaper):
    def rows(self, seed: Batch) -> Iterator[pa.Table]:
        for batch in self._search.completions(seed):
            self._add_counts(batch)
        return iter(())

    def rest(self) -> Iterator[pa.Table]:
        yield pa.table(dict.fromkeys(self._plan.columns, pa.array([self._bindings], pa.int64())))


class _Groups(Shaper):
    def __init__(self, plan: FindPlan, search: Search) -> None:
        super().__init__(plan, search)
        self._parts: list[pa.Table] = []  # the first has the `_count` groups that are merged so far

    def rows(self, seed: Batch) -> Iterator[pa.Table]:
        for batch in self._search.completions(seed):
            self._add_counts(batch)
            groups = self._grouped(self._search.rows(batch))
            with self._lock:
                self._parts.append(groups)
                if sum(map(len, self._parts)) + SEED >= 2 * self._count:  # so that merging takes linear time in all
                    self._merge()
        return iter(())

    def rest(self) -> Iterator[pa.Table]:
        if len(self._parts) > 1:
            self._merge()
        return iter(self._parts)

    def _merge(self) -> None:
        self._parts = [self._grouped(pa.concat_tables(self._parts))]
        self._count = len(self._parts[0])
        if self._plan.is_enough(self._count):
            self._search.stop()
        else:
            self._plan.check_rows(self._count)

    def _grouped(self, rows: pa.Table) -> pa.Table:
        """Columns go by their positions meanwhile, since Arrow reads a name that starts with a dot as a path."""
        places = {name: str(place) for place, name in enumerate(rows.column_names)}
        sums = [places[name] for name in self._plan.counted]
        keys = [place for place in places.values() if place not in sums]
        rows = pa.table(list(map(_comparable, rows.columns)), list(places.values()))
        groups = rows.group_by(keys, use_threads=False).aggregate([(place, "sum") for place in sums])
        return pa.table({name: groups[f"{place}_sum" if place in sums else place] for name, place in places.items()})


def _comparable(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Arrow groups floats by their bits, where Spark has one zero and one NaN."""
    if not pa.types.is_floating(column.type):
        return column
    return pc.if_else(
        pc.is_nan(column), pa.scalar(float("nan"), column.type), pc.add(column, pa.scalar(0, column.type))
    )

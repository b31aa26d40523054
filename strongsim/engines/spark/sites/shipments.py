"""Step 5, ship: gets each task's halo to it, and first splits the tasks whose halos would be too large."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from strongsim.arrays import bit_set
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import DRIVER, Inbox, Message, MessageType
from strongsim.engines.spark.sites.assignment import Assignment, Task
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.halos import (
    HALO_EDGES,
    HALO_LINKS,
    HALO_NODES,
    WORD,
    Halos,
    SideInput,
    StoredRows,
    grow_halos,
    regions,
)
from strongsim.engines.spark.sites.partition_state import graph_partitions
from strongsim.engines.spark.sites.site_filter import SiteFilter
from strongsim.errors import InputError, format_count, printable
from strongsim.kernels.partitions import bit_counts, set_bits
from strongsim.planner.pattern_plan import Plan
from strongsim.store.catalog import MAX_NODES

# `busiest` is the center with the most edges, with their number in the upper half of the word.
_SIZES = MessageType.of("sizes", task="i4", rows="i8", centers="i8", busiest="i8")

_COPIES = 1 << 21  # of rows, that a partition makes at a time
_FEWEST_SAMPLED = 16  # tasks
_NEAR = 2  # up to this radius, halos that reach all of M are usually cheaper than the supersteps that find the regions


class Shipment(NamedTuple):
    halos: Messages  # planned, and addressed to the tasks
    site_of: np.ndarray  # for each task
    sampled: float | None  # if it is a sample of the tasks that goes first, its share of all centers


class Shipper:
    """`ways_out` ends the refusal of a ball that is too large."""

    def __init__(
        self, coordinator: Coordinator, plan: Plan, filtered: SiteFilter, side_inputs: list[SideInput], ways_out: str
    ) -> None:
        self._coordinator, self._sites, self._plan, self._ways_out = coordinator, coordinator.sites, plan, ways_out
        self._filtered, self._side_inputs = filtered, side_inputs
        edges = [HALO_LINKS, HALO_EDGES]
        everything = [HALO_NODES, *edges, *(each.rows.type for each in side_inputs)]
        coordinator.shipped = {"nodes": [HALO_NODES], "edges": edges, "bytes": everything}

    @property
    def spares_the_graph(self) -> bool:
        """Whether it is worth further supersteps to ship less of G. Not for one hop, nor if G fits a task as it is."""
        is_large = self._plan.within is None and 2 * self._sites.stored.catalog.edge_rows > self._sites.work.task_limit
        return self._plan.radius > 1 and is_large

    def shipments(self, assignment: Assignment, in_graph: bool) -> Iterator[Shipment]:
        """One or two for all tasks, and as many again each time that some have to be split."""
        coordinator, stored = self._coordinator, [each.rows for each in self._side_inputs]
        if not (tasks := assignment.first_tasks(self._sites, in_graph)):
            return
        state = self._filtered.state + (graph_partitions(coordinator, self._plan) if in_graph else Messages())
        side_inputs = coordinator.persist(
            *(coordinator.scan("ship", each.scan, each.to_itself) for each in self._side_inputs)
        )
        may_narrow = in_graph and self.spares_the_graph
        narrows = may_narrow and self._plan.radius > _NEAR
        while tasks:
            with coordinator.record.step("measure"):
                (halos, layers), sizes = self._grown(state, assignment, tasks, in_graph, narrows), None
                if self._most_rows(in_graph) > self._sites.work.task_limit:
                    layers = coordinator.persist(layers)
                    sizes = self._sizes(partial(_count, halos, stored), state + side_inputs + layers, len(tasks))
            ready, smaller = self._split_oversized(tasks, sizes, is_final=narrows or not may_narrow)
            for chosen, sampled in self._sample_first(ready, sizes, sum(assignment.counts)):
                site_of = np.array([task.site for task in tasks], np.int32)[chosen]
                for site in site_of.tolist():
                    coordinator.record.sites[site]["tasks"] += 1
                ship = partial(_ship, halos, stored, chosen)
                planned = coordinator.superstep("ship", ship, state, side_inputs, layers, to_tasks=site_of)
                yield Shipment(planned, site_of, sampled)
            tasks, narrows = smaller, may_narrow

    def _grown(
        self, state: Messages, assignment: Assignment, tasks: list[Task], in_graph: bool, narrows: bool
    ) -> tuple[Halos, Messages]:
        centers, listed = assignment.centers_of(tasks, self._plan, self._sites), assignment.listed or Messages()
        unbounded = bit_set(np.ones(len(tasks), bool))
        if narrows:
            found, unbounded = regions(self._coordinator, self._filtered.state, listed, centers, len(unbounded))
            listed += found
        halos = Halos(self._plan, in_graph, unbounded)
        return halos, grow_halos(self._coordinator, halos, state, listed, centers)

    def _most_rows(self, in_graph: bool) -> int:
        """No halo has more. A cut edge may be in one twice."""
        catalog = self._sites.stored.catalog
        sizes = {"nodes": catalog.node_count, "edges": catalog.edge_rows}
        side_inputs = sum(sizes[each.scan.table] for each in self._side_inputs)
        return self._filtered.rows + side_inputs + 2 * catalog.edge_rows * in_graph

    def _sizes(self, count: Callable[[int, Inbox], Iterator[Message]], messages: Messages, tasks: int) -> np.ndarray:
        """For each task, the last three columns of _SIZES."""
        coordinator = self._coordinator
        counted = coordinator.superstep("measure", count, messages)
        added = coordinator.superstep("measure", _add_up, counted, spread=coordinator.spread(tasks // WORD + 1))
        task, *columns = coordinator.collect(added).arrays(_SIZES)
        sizes = np.zeros((tasks, 3), np.int64)
        sizes[task] = np.column_stack(columns)
        return sizes

    def _sample_first(
        self, ready: np.ndarray, sizes: np.ndarray | None, centers: int
    ) -> Iterator[tuple[np.ndarray, float | None]]:
        """Masks of tasks. Of a large query an even sample goes first, which may show that the rest need not run."""
        tasks, at_once = np.flatnonzero(ready), max(self._sites.work.parallelism, _FEWEST_SAMPLED)
        if sizes is not None and len(tasks) > 2 * at_once:
            sample = np.isin(np.arange(len(ready)), tasks[np.arange(at_once) * len(tasks) // at_once])
            yield sample, sizes[sample, 1].sum() / centers
            ready = ready & ~sample
        if len(tasks):
            yield ready, None

    def _split_oversized(
        self, tasks: list[Task], sizes: np.ndarray | None, is_final: bool
    ) -> tuple[np.ndarray, list[Task]]:
        """Which tasks can run, and the smaller ones that replace the others.

        Beside those, the busiest center is tried alone. It is the likeliest not to fit, and is then refused at once.
        """
        if sizes is None:
            return np.ones(len(tasks), bool), []
        limit, ready, smaller = self._sites.work.task_limit, np.zeros(len(tasks), bool), list[Task]()
        for place, (task, (rows, centers, busiest)) in enumerate(zip(tasks, sizes.tolist(), strict=True)):
            if rows <= limit:
                ready[place] = centers and not task.is_trial
            elif centers > 1:
                smaller.append(Task(task.site, MAX_NODES, busiest % 2**32, is_trial=True))
                smaller += task.split(min(math.ceil(2 * rows / limit), centers))
            elif not is_final:
                smaller.append(task)
            else:
                name = self._sites.stored.nodes_where("node", [busiest % 2**32])["id"][0].as_py()
                raise InputError(
                    f"The ball of {printable(name)} takes {format_count(rows, 'row')}, and a task may hold {limit:,}. "
                    f"Ways out: a higher --task-limit with more memory, {self._ways_out}"
                )
        return ready, smaller


def _count(halos: Halos, stored: list[StoredRows], here: int, inbox: Inbox) -> Iterator[Message]:
    """Sends the sizes of a word's halos to the address of that word's number."""
    for word, (kind, rows, bits) in halos.rows(stored, here, inbox):
        counts, (centers, busiest) = bit_counts(bits), np.zeros((2, WORD), np.int64)
        if kind == HALO_NODES:
            row, bit = set_bits(bits & rows["is_center"].to_numpy())
            centers = np.bincount(bit, minlength=WORD)
            np.maximum.at(busiest, bit, rows["degree"].to_numpy()[row] << 32 | rows["node"].to_numpy()[row])
        some = np.flatnonzero(counts)
        yield _SIZES.to(word, task=WORD * word + some, rows=counts[some], centers=centers[some], busiest=busiest[some])


def _add_up(_: int, inbox: Inbox) -> Iterator[Message]:
    ways = {"rows": "sum", "centers": "sum", "busiest": "max"}
    sums = inbox.table(_SIZES).group_by("task", use_threads=False).aggregate(list(ways.items()))
    yield _SIZES.to(DRIVER, task=sums["task"], **{name: sums[f"{name}_{way}"] for name, way in ways.items()})


def _ship(halos: Halos, stored: list[StoredRows], ready: np.ndarray, here: int, inbox: Inbox) -> Iterator[Message]:
    """Copies each row to the ready tasks whose halos have it."""
    wanted, address = bit_set(ready), np.cumsum(ready) - 1
    for word, (kind, rows, bits) in halos.rows(stored, here, inbox):
        bits = bits & wanted[word]
        step = max(1, len(bits) * _COPIES // max(int(bit_counts(bits).sum()), 1))
        for first in range(0, len(bits), step):
            row, bit = set_bits(bits[first : first + step])
            copies = rows.take(first + row.astype(np.int64))
            for flag in ("is_center", "on_rim") if kind == HALO_NODES else ():
                own = pa.array(copies[flag].to_numpy() >> bit & 1 != 0)
                copies = copies.drop_columns(flag).append_column(flag, own)
            yield kind.to(address[WORD * word + bit], copies)

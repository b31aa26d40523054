"""The start of step 2 at the sites: the candidates and links that each partition gets, and the work on paths."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.exchange import Messages
from strongsim.engines.spark.runtime.messages import Inbox, Message
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.compared_rows import list_compared_rows
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.cycle_supersteps import find_cycles
from strongsim.engines.spark.sites.halos import HALO_NODES
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.engines.spark.sites.partition_state import CANDIDATES, links_to_both_ends
from strongsim.engines.spark.sites.replica import all_candidates, filter_in_task
from strongsim.engines.spark.sites.site_filter import SiteFilter, count_candidates
from strongsim.engines.spark.sites.walk_supersteps import PathSweep, walk_to_links
from strongsim.filter.paths import check_plain_steps, drop_unlisted_needs, list_all_pairs, repeated_part, unlisted_paths
from strongsim.language import Edge

FEW_ENDS = 32  # from so few, the pairs of a path are listed, since that takes the fewest supersteps
# Of each path each way. Removals that go on longer are running along chains, which pairs settle at once if they fit.
FEW_SWEEPS, MOST_SWEEPS = 8, 64


def filter_in_one_task(coordinator: Coordinator, found: Candidates) -> SiteFilter:
    """One task filters all candidates, and then sends each partition its part of M."""
    rows = [
        coordinator.scan("filter", each.scan, each.to_one_task)
        for each in (*all_candidates(found), *list_compared_rows(found))
    ]
    alone = partial(_filter_alone, found, coordinator.sites.partitioning)
    filtered = coordinator.superstep("filter", alone, *rows, spread=coordinator.spread(1))
    left = Candidates(drop_unlisted_needs(found.plan), coordinator.sites.stored.catalog)
    return SiteFilter(coordinator, left, filtered)


def filter_in_partitions(
    coordinator: Coordinator, found: Candidates, source_stride: int, needs_lengths: bool
) -> SiteFilter:
    """Paths start only at the nodes whose numbers `source_stride` divides."""
    sites, plan, scan = coordinator.sites, found.plan, partial(coordinator.scan, "filter")
    check_plain_steps(plan, sites.work.task_limit)
    counts = count_candidates(coordinator, found) if found.paths else []

    def count_sources(path: Edge) -> int:
        return min(counts[path.src], counts[path.dst]) // max(source_stride, 1)

    def pairs_surely_fit(path: Edge) -> bool:
        return count_sources(path) * sites.stored.catalog.node_count <= plan.interim_rows

    def has_many_pairs(path: Edge) -> bool:
        return count_sources(path) > FEW_ENDS or not pairs_surely_fit(path)

    def list_links(path: Edge) -> Messages:
        components_tell = plan.is_cycle(path) and repeated_part(path) and not needs_lengths
        cycles = find_cycles(coordinator, found, path) if components_tell and has_many_pairs(path) else None
        return walk_to_links(coordinator, found, path, counts, source_stride) if cycles is None else cycles

    unlisted = unlisted_paths(plan)
    listed = sum((list_links(path) for path in found.paths if path not in unlisted), Messages())
    listed += scan(found.nodes(), partial(_candidate_nodes, found))
    listed += scan(found.edges("dst_fragment"), partial(_candidate_links, found, sites.partitioning))
    rounds = FEW_SWEEPS if all(map(pairs_surely_fit, unlisted)) else MOST_SWEEPS
    if any(map(has_many_pairs, unlisted)) and (filtered := _filter_by_sweeps(coordinator, found, listed, rounds)):
        return filtered
    return SiteFilter(coordinator, found, sum(map(list_links, unlisted), listed))


def _filter_by_sweeps(coordinator: Coordinator, found: Candidates, listed: Messages, rounds: int) -> SiteFilter | None:
    """Refines by the links and sweeps the `unlisted_paths` in turn. Gives None if so many rounds are not enough."""
    plan = found.plan
    filtered = SiteFilter(coordinator, Candidates(drop_unlisted_needs(plan), coordinator.sites.stored.catalog), listed)
    ways = [(path, backwards) for path in unlisted_paths(plan) for backwards in (True, False)]
    sweeps = [
        PathSweep(coordinator, found, path, backwards) for path, backwards in ways if backwards or plan.is_dual(path)
    ]
    sources = dict.fromkeys(sweeps, 0)  # how many each had when it last ran
    filtered.refine_fully()
    for sweep in sweeps * rounds:
        if filtered.role_counts[sweep.role] not in (0, sources[sweep]):
            sources[sweep] = filtered.role_counts[sweep.role]
            if (removals := sweep.find_removals(filtered.refined)) is None:
                return None
            filtered.remove(removals)
    return filtered if all(filtered.role_counts[each.role] in (0, sources[each]) for each in sweeps) else None


def _candidate_nodes(found: Candidates, here: int, rows: pa.Table) -> Iterator[Message]:
    rows = rows if found.plan.within is None else rows.filter(found.plan.is_within(numbers(rows["node"])))
    node = numbers(rows["node"])
    known = found.roles_by_label(node)
    yield CANDIDATES.to(here, node=node, roles=found.roles(rows), known_roles=known, origin=np.full_like(node, here))


def _candidate_links(found: Candidates, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
    links, source_rows = found.links(rows)
    there = partitioning.of(links.dst, rows["dst_fragment"].to_numpy()[source_rows])
    return links_to_both_ends(links, np.full_like(there, here), there)


def _filter_alone(found: Candidates, partitioning: Partitioning, here: int, inbox: Inbox) -> Iterator[Message]:
    if HALO_NODES in inbox:
        graph, fragment, _ = filter_in_task(found.plan, inbox, partial(list_all_pairs, found.plan))
        home, known = partitioning.of(graph.node, fragment), found.roles_by_label(graph.node)
        yield CANDIDATES.to(home, node=graph.node, roles=graph.roles, known_roles=known, origin=home)
        links, src, dst = graph.links_from(np.ones(len(home), bool))
        yield from links_to_both_ends(links, home[src], home[dst])

"""Begins the filter at the sites: sends each partition its candidates and their links, those of paths too."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim.arrays import numbers
from strongsim.engines.spark.runtime.messages import Inbox, Message
from strongsim.engines.spark.sites.candidates import Candidates
from strongsim.engines.spark.sites.coordinator import Coordinator
from strongsim.engines.spark.sites.halos import HALO_NODES
from strongsim.engines.spark.sites.partition_map import Partitioning
from strongsim.engines.spark.sites.partition_state import CANDIDATES, links_to_both_ends
from strongsim.engines.spark.sites.replica import Replica, all_candidates
from strongsim.engines.spark.sites.site_filter import SiteFilter, count_candidates
from strongsim.engines.spark.sites.walk_supersteps import walk_to_links
from strongsim.filter.paths import drop_unlisted_needs, list_all_pairs


def filter_in_one_task(coordinator: Coordinator, found: Candidates) -> SiteFilter:
    """One task filters all candidates, and then sends each partition its part of M."""
    rows = [coordinator.scan("filter", each.scan, partial(each.to_tasks, 1)) for each in all_candidates(found)]
    alone = partial(_filter_alone, found, coordinator.sites.partitioning)
    filtered = coordinator.superstep("filter", alone, *rows, spread=coordinator.spread(1))
    return SiteFilter(
        coordinator, Candidates(drop_unlisted_needs(found.plan), coordinator.sites.stored.catalog), filtered
    )


def filter_in_partitions(coordinator: Coordinator, found: Candidates, source_stride: int) -> SiteFilter:
    """Paths start only at the nodes whose numbers `source_stride` divides."""
    sites, scan = coordinator.sites, partial(coordinator.scan, "filter")
    counts = count_candidates(coordinator, found) if found.paths else []
    paths = [walk_to_links(coordinator, found, path, counts, source_stride) for path in found.paths]
    nodes = scan(found.nodes(), partial(_candidate_nodes, found))
    links = scan(found.edges("dst_fragment"), partial(_candidate_links, found, sites.partitioning))
    return SiteFilter(coordinator, found, sum(paths, nodes + links))


def _candidate_nodes(found: Candidates, here: int, rows: pa.Table) -> Iterator[Message]:
    rows = rows if found.plan.within is None else rows.filter(found.plan.is_within(numbers(rows["node"])))
    node = numbers(rows["node"])
    known = found.roles_by_label(node)
    yield CANDIDATES.to(here, node=node, roles=found.roles(rows), known_roles=known, origin=np.full_like(node, here))


def _candidate_links(found: Candidates, partitioning: Partitioning, here: int, rows: pa.Table) -> Iterator[Message]:
    links, source_rows = found.links(rows)
    there = partitioning.of(links.dst, rows["dst_fragment"].to_numpy()[source_rows])
    return links_to_both_ends(links, np.full_like(there, here), there)


def _filter_alone(found: Candidates, partitioning: Partitioning, _: int, inbox: Inbox) -> Iterator[Message]:
    if HALO_NODES in inbox:
        graph, fragment = Replica(found.plan, inbox).match_graph(partial(list_all_pairs, found.plan))
        home, known = partitioning.of(graph.node, fragment), found.roles_by_label(graph.node)
        yield CANDIDATES.to(home, node=graph.node, roles=graph.roles, known_roles=known, origin=home)
        links, src, dst = graph.links_from(np.ones(len(home), bool))
        yield from links_to_both_ends(links, home[src], home[dst])

"""The steps of `find`, in one process."""

from functools import partial

from strongsim import progress
from strongsim.binding.columns import Columns, with_identities
from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.paths import pairs_of
from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores
from strongsim.binding.spelling import Ids
from strongsim.local.candidates import candidate_pairs, edge_pairs, node_columns
from strongsim.local.index import Index
from strongsim.local.spool import Spool
from strongsim.machine import memory
from strongsim.matching.engine import Record
from strongsim.store.catalog import DIRECTION


def find(index: Index, plan: FindPlan, scratch: str, record: Record) -> Found:
    with record.step("filter"):
        progress.expect(1)
        sets, pairs, paths = candidate_pairs(index, plan.filter, partial(pairs_of, plan, plan.filter.interim_rows))
        pairs += [edge_pairs(index, plan.filter, edge, sets) for edge in plan.tested]
        by_edge = {each.edge: each for each in pairs}
        nodes, edges = node_columns(index, plan.filter, plan.reads("nodes")), index.edges.select(plan.reads("edges"))
        if plan.tells_edges_apart and index.catalog.direction_column:
            whole = index.edges.select(list(dict.fromkeys(["src", "dst", "type", DIRECTION, *plan.reads("edges")])))
            edges = with_identities(whole)
        piece = Piece(sets, by_edge, nodes, edges, paths=paths)
        order = extension_order(plan, role_counts := piece.role_counts)
    with record.step("find"):
        progress.expect(1)
        spool = Spool(scratch, Ids(nodes, plan.id_columns))
        search = Search(plan, piece, order) if plan.searches and plan.stops_at != 0 else None
        columns = search.columns if search else Columns(plan, nodes, edges)
        pipeline = plan.pipeline(columns.steps(), is_last=True, of_search=True, held_bytes=lambda: memory() // 4)
        if search:
            search_on_all_cores(plan, search, pipeline, spool.extend)
        spool.extend(pipeline.rest(columns.no_rows))
    return Found(spool.rows(), spool.count, order, role_counts, piece.walked)

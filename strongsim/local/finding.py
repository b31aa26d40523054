"""The steps of `find`, in one process."""

from functools import partial

from strongsim import progress
from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.paths import pairs_of
from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores
from strongsim.binding.spelling import Ids
from strongsim.local.candidates import candidate_pairs, edge_pairs
from strongsim.local.index import Index
from strongsim.local.spool import Spool
from strongsim.matching.engine import Record


def find(index: Index, plan: FindPlan, scratch: str, record: Record) -> Found:
    with record.step("filter"):
        progress.expect(1)
        sets, pairs, walked = candidate_pairs(index, plan.filter, partial(pairs_of, plan, plan.filter.interim_rows))
        pairs += [edge_pairs(index, plan.filter, edge, sets) for edge in plan.tested]
        by_edge, paths = {each.edge: each for each in pairs}, {each.edge: each for each in walked}
        nodes, edges = (
            table.select(plan.reads(name)) for name, table in (("nodes", index.nodes), ("edges", index.edges))
        )
        piece = Piece(sets, by_edge, nodes, edges, paths=paths)
        order = extension_order(plan, role_counts := piece.role_counts)
    with record.step("find"):
        progress.expect(1)
        spool = Spool(scratch, Ids(index.nodes.select(["id"]), plan.id_columns))
        if plan.limit != 0:
            search_on_all_cores(plan, Search(plan, piece, order), spool.extend)
        if not spool.count:
            spool.extend([plan.no_rows(nodes=nodes.schema, edges=edges.schema)])
    return Found(spool.rows(), spool.count, order, role_counts, list(paths))

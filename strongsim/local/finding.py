"""The steps of `find`, in one process."""

from strongsim import progress
from strongsim.binding.engine import Found
from strongsim.binding.order import extension_order
from strongsim.binding.piece import Piece
from strongsim.binding.plan import FindPlan
from strongsim.binding.search import Search
from strongsim.binding.shaping import search_on_all_cores
from strongsim.local.candidates import candidate_pairs, edge_pairs
from strongsim.local.index import Index
from strongsim.local.spool import Spool
from strongsim.matching.engine import Record


def find(index: Index, plan: FindPlan, scratch: str, record: Record) -> Found:
    with record.step("filter"):
        progress.expect(1)
        sets, pairs = candidate_pairs(index, plan.filter)
        pairs += [edge_pairs(index, plan.filter, edge, sets) for edge in plan.tested]
        piece = Piece(sets, {each.edge: each for each in pairs}, index.nodes, index.edges)
        order = extension_order(plan, piece.role_counts)
    with record.step("find"):
        progress.expect(1)
        spool = Spool(scratch)
        if plan.limit != 0:
            search_on_all_cores(plan, Search(plan, piece, order), spool.extend)
        if not spool.count:
            spool.extend([plan.schema(nodes=index.nodes.schema, edges=index.edges.schema).empty_table()])
    return Found(spool.rows(), spool.count, order)

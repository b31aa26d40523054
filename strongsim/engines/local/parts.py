"""`find` in one process. Each part pushes its rows to the next as they come, and only a join's left side is held."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.engines.local.candidates import candidate_pairs, edge_pairs, node_columns
from strongsim.engines.local.index import Index
from strongsim.errors import InputError
from strongsim.language.expression_tree import ITSELF, Produced
from strongsim.machine import memory
from strongsim.operators import sources
from strongsim.operators.part import Part
from strongsim.operators.pipeline import Pipeline, check_rows
from strongsim.operators.steps import Step
from strongsim.planner import logical
from strongsim.record import Record
from strongsim.results.found_rows import NO_IDS, Found, Ids, Spool
from strongsim.search.binding_columns import BindingColumns
from strongsim.search.extension import Search
from strongsim.search.find_plan import FindPlan
from strongsim.search.order import extension_order
from strongsim.search.parallel_search import search_on_all_cores
from strongsim.search.piece import Piece, pairs_of
from strongsim.search.seeds import seed_search

_Take = Callable[[Iterable[pa.Table]], None]  # is given one table at least, from any number of threads
_MANY_BYTES = 64 << 20


class _Enough(Exception):
    """The LIMIT of the part that this names is filled, so the parts that feed it are to end."""


def find(index: Index, plan: Part, scratch: str, record: Record) -> Found:
    run = _Run(index, record, {})
    if not isinstance(plan, FindPlan):
        run.push(plan, (spool := Spool(scratch, NO_IDS)).extend)
        return Found(spool.rows(), spool.count, [], [], [])
    piece = run.open_piece(plan)
    order = run.search(plan, piece, (spool := Spool(scratch, Ids(piece.nodes, plan.id_columns))).extend)
    return Found(spool.rows(), spool.count, order, piece.role_counts, piece.walked)


@dataclass(frozen=True)
class _Run:
    index: Index
    record: Record
    arguments: Mapping[Produced, pa.Table]

    def push(self, part: Part, take: _Take) -> None:
        if isinstance(part, FindPlan):
            piece = self.open_piece(part)
            ids = Ids(piece.nodes, part.id_columns)
            self.search(part, piece, lambda tables: take(x for rows in tables for x in ids.decode_parts(rows)))
            return
        pipeline = _pipeline(part, list(part.physical.steps))

        def add(tables: Iterable[pa.Table]) -> None:
            for rows in tables:
                take(pipeline.add(rows))
                if pipeline.has_enough:
                    raise _Enough(part)

        try:
            self._feed(part, add)
        except _Enough as stop:
            if stop.args[0] is not part:
                raise
        with self.record.step("find"):
            take(pipeline.rest())

    def open_piece(self, plan: FindPlan) -> Piece:
        index = self.index
        with self.record.step("filter"):
            progress.expect(1)
            sets, pairs, paths = candidate_pairs(index, plan.filter, partial(pairs_of, plan, plan.held_rows))
            pairs += [edge_pairs(index, plan.filter, edge, sets) for edge in plan.tested]
            nodes, edges = (
                node_columns(index, plan.filter, plan.reads("nodes")),
                index.edges.select(list(dict.fromkeys([*plan.reads("edges"), *plan.filter.edge_columns]))),
            )
            if plan.tells_edges_apart and index.catalog.direction_column:
                edges = edges.append_column(ITSELF, index.edge_identities)
            piece = Piece(sets, {each.edge: each for each in pairs}, nodes, edges, paths=paths)
            return (
                replace(piece, arcs=partial(index.arcs, plan.filter), edge_numbers=index.edge_numbers)
                if plan.listings
                else piece
            )

    def search(self, plan: FindPlan, piece: Piece, take: _Take) -> list[int]:
        """Gives the order in which it has bound the nodes."""
        with self.record.step("find"):
            progress.expect(1)
            order = extension_order(plan, piece.role_counts)
            search = Search(plan, piece, order) if plan.searches and plan.stops_at != 0 else None
            columns = search.columns if search else BindingColumns(plan, piece.nodes, piece.edges)
            pipeline = _pipeline(plan, columns.steps())
            if search:
                search_on_all_cores(plan, search, pipeline, take)
            take(pipeline.rest(columns.no_rows))
        return order

    def _feed(self, part: Part, add: _Take) -> None:
        """Runs a part's source."""
        match source := part.source:
            case logical.OneRow():
                add([part.physical.first(part.evaluator(sources.ONE_ROW))])
            case logical.Argument(key):
                add([part.physical.first(part.evaluator(self.arguments[key]))])
            case logical.Unwind():
                self.push(part.inputs[0], lambda tables: add(x for rows in tables for x in sources.unwind(part, rows)))
            case logical.Union():
                branches = list(map(self._hold, part.inputs))
                schema = sources.union_schema(part, [each.schema for each in branches])
                add(sources.unite(part, schema, rows) for rows in branches)
            case logical.Join():
                join = sources.HashJoin(part, left := self._hold(part.inputs[0]))
                right = seed_search(part, lambda value: part.evaluator(left).values(value).stored, self.index.catalog)
                run = replace(self, arguments={**self.arguments, source.key: left}) if source.key else self
                run.push(right, lambda tables: add(x for rows in tables for x in join.probe(rows)))
                with self.record.step("find"):
                    add(join.rest())

    def _hold(self, part: Part) -> pa.Table:
        held, sizes = list[pa.Table](), np.zeros(2, np.int64)

        def take(tables: Iterable[pa.Table]) -> None:
            for rows in tables:
                held.append(rows)
                sizes[:] += len(rows), rows.nbytes
                check_rows(int(sizes[0]), part.held_rows, is_result=False)
                if sizes[1] > _MANY_BYTES and sizes[1] > memory() // 4:
                    raise InputError(
                        f"The rows between two clauses already take {sizes[1] >> 20:,} MiB, which is too much for one "
                        "process here. Aggregate them first with WITH, or run it on Spark, with --engine spark."
                    )

        self.push(part, take)
        return pa.concat_tables(held, promote_options="permissive")


def _pipeline(part: Part, steps: list[Step]) -> Pipeline:
    """The rows that go on to another part are not held, and so have no limit."""
    limit = {} if part.is_result else {"result_rows": 2**62}
    return part.pipeline(steps, is_last=True, of_source=True, held_bytes=lambda: memory() // 4, **limit)

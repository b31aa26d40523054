"""A result that is kept in memory as matches, and listed as rows when a table is asked for."""

from collections.abc import Collection, Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa

from strongsim import progress
from strongsim.arrays import numbers
from strongsim.kernels.sorting import positions
from strongsim.machine import side_by_side
from strongsim.planner.pattern_plan import Plan
from strongsim.results.evidence import Evidence
from strongsim.results.match_rows import RowBuilder, in_slices, property_columns
from strongsim.results.tables import Where, counted_rows, select_rows
from strongsim.simulation.matches import Matches
from strongsim.simulation.union import check_match_rows
from strongsim.store.catalog import Catalog
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import part_name, write_parquet
from strongsim.store.lazy_columns import Columns


class MemoryTables:
    """`nodes` is the graph's node table in one chunk, or a part of it that has every matched node, in order.

    `edges` are those that an Evidence takes, if the plan asks for one.
    """

    def __init__(self, matches: Matches, nodes: Columns, edges: pa.Table | None, plan: Plan, catalog: Catalog) -> None:
        self._matches, self._nodes, self._catalog = matches, nodes, catalog
        self._present = None if len(nodes) == catalog.node_count else numbers(nodes.select(["node"])[0])
        self._plan, self._evidence = plan, None if edges is None else Evidence(edges, nodes, plan, catalog)
        self.counts = matches.totals() | {"matched_nodes": len(self._matched)}
        self.counts |= {"score_rows": len(matches)} if plan.has_scores else {}
        if self._evidence:
            self.counts["evidence_rows"] = self._evidence.count(matches)
            check_match_rows(matches.row_count + self.counts["evidence_rows"], plan, with_evidence=True)

    @property
    def _builder(self) -> RowBuilder:
        """Not kept, since it refers back here, and a circle would hold a dropped result's memory."""
        ids = self._nodes.select(["id"])[0]
        return RowBuilder(self._plan, self._catalog, lambda node: ids.take(self._rows(node)))

    def table(self, name: str) -> pa.Table:
        if name == "properties":
            columns = property_columns(self._catalog)
            rows = self._nodes.select(list(columns)).take(self._rows(self._matched))
            return rows.rename_columns(list(columns.values()))
        if name == "evidence":
            return pa.concat_tables(self._parts(name, self._matches))
        parts = side_by_side(lambda part: self._builder.rows(name, part), in_slices(name, self._matches))
        return pa.concat_tables(parts)

    def select(self, name: str, where: Where, limit: int | None) -> pa.Table:
        return select_rows(self._parts(name, self._matches.among(where.get("match_id"))), where, limit)

    def write(self, folder: str, names: Collection[str]) -> None:
        def write_table(name: str) -> None:
            path = local_path(folder) / name / part_name(0)
            path.parent.mkdir()
            write_parquet(path, self._parts(name, self._matches))

        progress.expect(sum(counted_rows(self.counts).values()))
        side_by_side(write_table, names)

    @cached_property
    def _matched(self) -> np.ndarray:
        return self._matches.matched_nodes()

    def _rows(self, node: np.ndarray) -> np.ndarray:
        return node if self._present is None else positions(self._present, node)

    def _parts(self, name: str, matches: Matches) -> Iterator[pa.Table]:
        if name == "properties":
            return iter([self.table(name)])
        if name == "evidence" and self._evidence:
            return self._evidence.rows(matches, self._builder.ids)
        return (self._builder.rows(name, part) for part in in_slices(name, matches))

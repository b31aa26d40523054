"""Reads what chosen matches have gained and lost since an earlier result."""

from collections import Counter, defaultdict
from functools import reduce
from operator import and_, or_
from typing import Any, NamedTuple

import pyarrow as pa

from strongsim.expressions.values.coercion import coerce_for_comparison
from strongsim.incremental.match_diff import EDGE_COLUMNS, PAIR_COLUMNS
from strongsim.report.match_views import BATCH_ROWS, rows
from strongsim.report.phrases import WHOLE, cells_of
from strongsim.results.tables import ReadableResult, counted_rows

Cells = tuple[str, ...]


class Difference(NamedTuple):
    gained: Counter[Cells]
    lost: Counter[Cells]


class ChangedRows:
    """The rows of changed_nodes or changed_edges for some pairs of matches, as text, and as far as they fit a batch."""

    def __init__(self, result: ReadableResult, table: str, pairs: list[dict[str, Any]]) -> None:
        self.schema, self.is_whole = pa.schema([]), not pairs
        self._earlier: dict[int | None, list[int]] = defaultdict(list)
        self._rows: dict[tuple[object, ...], Counter[Cells]] = defaultdict(Counter)
        for pair in pairs:
            self._earlier[pair["match_id"]].append(pair["earlier_match_id"])
        if pairs and table in counted_rows(result.manifest["counts"]):
            earlier = list({pair["earlier_match_id"] for pair in pairs})
            found = result._tables.select(table, {"earlier_match_id": earlier}, BATCH_ROWS)
            own = found.drop_columns(list(PAIR_COLUMNS))
            self.schema, self.is_whole = own.schema, len(found) < BATCH_ROWS
            for key, cells in zip(rows(found.select(PAIR_COLUMNS)), cells_of(own, WHOLE), strict=True):
                self._rows[tuple(key.values())][tuple(cells)] += 1

    def of_match(self, match_id: int) -> Difference:
        """Where several earlier matches have merged, a row is new only if none of them had it."""
        gained, lost = (
            [self._rows[match_id, earlier, change] for earlier in self._earlier[match_id]] or [Counter()]
            for change in ("added", "removed")
        )
        return Difference(reduce(and_, gained).copy(), reduce(or_, lost))

    def of_gone_match(self, earlier_id: int) -> list[Cells]:
        return sorted(self._rows[None, earlier_id, "removed"].elements())

    def mark_new(self, own: pa.Table, gained: Counter[Cells]) -> list[bool]:
        """Which of a match's own edges it has gained. Of several equal rows of evidence, only so many are new."""
        has_evidence, marks = len(self.schema) > len(EDGE_COLUMNS), []
        for key in self._spell(own) if gained else [()] * len(own):
            marks.append(is_new := gained[key] > 0)
            if is_new and has_evidence:
                gained[key] -= 1
        return marks

    def _spell(self, own: pa.Table) -> list[Cells]:
        """Rows as this table would have them. It lacks the columns of evidence if only one result has that."""
        columns = [coerce_for_comparison(x, kind) for x, kind in zip(own.columns, self.schema.types, strict=False)]
        blanks = [""] * (len(self.schema) - len(columns))
        return [(*cells, *blanks) for cells in cells_of(pa.table(columns, self.schema.names[: len(columns)]), WHOLE)]

"""Which graph a graph is, and which one it is an update of."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

TOUCHED = "touched"  # a table of an updated store
# The nodes that an update added or changed, and those that it left as they were but for an edge.
TOUCHED_SCHEMA = pa.schema({"node": pa.int32(), "is_changed": pa.bool_()})


@dataclass(frozen=True)
class Lineage:
    graph_id: str | None = field(default_factory=lambda: uuid.uuid4().hex)  # a store of format 1 has none
    parent_id: str | None = None
    touched_count: int | None = None  # None unless it is an update
    touched: Callable[[], pa.Table] = field(default=TOUCHED_SCHEMA.empty_table, repr=False, compare=False)

    @classmethod
    def from_manifest(cls, manifest: dict[str, Any]) -> "Lineage":
        """Without the touched nodes, which whoever opens the store knows how to read."""
        update = manifest.get("update", {})
        return cls(manifest.get("graph_id"), update.get("of"), update.get("touched"))

    def child(self, touched: pa.Table) -> "Lineage":
        return Lineage(parent_id=self.graph_id, touched_count=len(touched), touched=touched.slice)

    def manifest(self) -> dict[str, Any]:
        update = {"update": {"of": self.parent_id, "touched": self.touched_count}}
        return {"graph_id": self.graph_id} | ({} if self.touched_count is None else update)

"""The rows of `find`, whichever engine made them and wherever they are."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from strongsim.api.access import Access
from strongsim.errors import InputError, format_count, printable
from strongsim.planner.options import whole_number
from strongsim.results.found_rows import TABLE, Rows
from strongsim.results.tables import to_pandas

if TYPE_CHECKING:
    import pandas as pd


class Bindings:
    """The exact occurrences of a pattern, a row each.

    >>> import pandas as pd, strongsim
    >>> payments = pd.DataFrame({"src": ["ann", "bob"], "dst": ["bob", "ann"], "day": [3, 5]})
    >>> graph = strongsim.load(payments, engine="local")
    >>> graph.find("(a)-[e]->(b)-[f]->(a) WHERE e.day < f.day RETURN a, b, f.day - e.day AS waited").to_pandas()
         a    b  waited
    0  ann  bob       2
    """

    def __init__(
        self, rows: Rows, manifest: dict[str, Any], access: Access, changes: Mapping[str, Rows] = {}, name: str = ""
    ) -> None:
        self.manifest = manifest
        self._rows, self._access, self._changes, self._name = rows, access, changes, name

    @cached_property
    def bindings(self) -> Any:
        """An Arrow table, or a Spark DataFrame on the Spark engine."""
        return self._rows.table()

    @cached_property
    def added(self) -> Any:
        """The rows that the earlier result lacked, if the query had since=."""
        return self._get_changes("added").table()

    @cached_property
    def removed(self) -> Any:
        """The earlier result's rows that are gone."""
        return self._get_changes("removed").table()

    def read(self, limit: int | None = None) -> pa.Table:
        """All rows or the first few, as Arrow on either engine. Only that much is brought here."""
        return self._rows.read(limit=whole_number("limit", limit, 0))

    def to_pandas(self) -> "pd.DataFrame":
        """All rows, in this process."""
        return to_pandas(self.read())

    def write(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Writes the rows as Parquet, with the manifest. The folder appears whole or not at all."""
        with self._access.publish_result(fspath(folder), overwrite, [TABLE, *self._changes]) as draft:
            for name, rows in {TABLE: self._rows, **self._changes}.items():
                rows.write(f"{draft.folder}/{name}")
            draft.finish(self.manifest, {TABLE: len(self), **self.manifest.get("changes", {})})

    def _get_changes(self, table: str) -> Rows:
        if table not in self._changes:
            raise InputError(f"This result has no {table} rows. Run the query again with --since, or since=.")
        return self._changes[table]

    def __len__(self) -> int:
        return int(self.manifest["counts"]["rows"])

    def __repr__(self) -> str:
        return f"<strongsim.Bindings: {format_count(len(self), 'row')} of {printable(self.manifest['pattern'])}>"

    def _repr_html_(self) -> str:
        from strongsim.report.notebook import bindings_html

        return bindings_html(self)

"""The rows of `find`, whichever engine made them and wherever they are."""

from functools import cached_property
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from strongsim.api.access import Access
from strongsim.binding.engine import TABLE, Rows
from strongsim.errors import counted, printable
from strongsim.matching.options import whole_number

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

    def __init__(self, rows: Rows, manifest: dict[str, Any], access: Access) -> None:
        self.manifest = manifest
        self._rows, self._access = rows, access

    @cached_property
    def bindings(self) -> Any:
        """An Arrow table, or a Spark DataFrame on the Spark engine."""
        return self._rows.table()

    def read(self, limit: int | None = None) -> pa.Table:
        """All rows or the first few, as Arrow on either engine. Only that much is brought here."""
        return self._rows.read(limit=whole_number("limit", limit, 0))

    def to_pandas(self) -> "pd.DataFrame":
        """All rows, in this process."""
        return self.read().to_pandas()

    def write(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Writes the rows as Parquet, with the manifest. The folder appears whole or not at all."""
        with self._access.publishing_result(fspath(folder), overwrite, [TABLE]) as draft:
            self._rows.write(f"{draft.folder}/{TABLE}")
            draft.finish(self.manifest, {TABLE: len(self)})

    def __len__(self) -> int:
        return int(self.manifest["counts"]["rows"])

    def __repr__(self) -> str:
        return f"<strongsim.Bindings: {counted(len(self), 'row')} of {printable(self.manifest['pattern'])}>"

    def _repr_html_(self) -> str:
        from strongsim.report.notebook import bindings_html

        return bindings_html(self)

"""What a graph is to be made from: a store, or files and objects with the way to read them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from strongsim import ingest
from strongsim.api.access import Access
from strongsim.errors import InputError, printable
from strongsim.ingest.read_options import Reading
from strongsim.store.folders.drafts import MANIFEST, read_manifest
from strongsim.store.folders.files import names_table
from strongsim.store.fragments import Store


@dataclass(frozen=True)
class Origin:
    nodes: Any = None
    edges: Any = None
    whole: Any = None  # in place of the two: a store, a graph's file or a graph object
    reading: Reading = field(default_factory=Reading)

    @classmethod
    def of(cls, nodes: Any = None, edges: Any = None, whole: Any = None, /, **reading: Any) -> "Origin":
        if edges is None and whole is None:
            raise InputError("There is no graph. Give a store or a graph file, or a table of edges.")
        return cls(nodes, edges, whole, Reading.of(**reading))

    @property
    def paths(self) -> list[str]:
        return paths_in([self.nodes, self.edges, self.whole])

    @property
    def session(self) -> Any:
        """The Spark session of the DataFrames or the GraphFrame that were given, if any."""
        frames = (getattr(each, "vertices", each) for each in (self.nodes, self.edges, self.whole))
        return next((each.sparkSession for each in frames if hasattr(type(each), "sparkSession")), None)

    def look(self, access: Access) -> Store | ingest.Sources:
        """Finds out what is there, without reading its tables."""
        store = self._store(access)
        return store or ingest.list_sources(self.nodes, self.edges, self.whole, self.reading, access)

    def _store(self, access: Access) -> Store | None:
        if not isinstance(self.whole, str | os.PathLike) or names_table(path := os.fspath(self.whole)):
            return None
        files = access.files_for(path)
        if not files.is_folder(path) or not {MANIFEST, "nodes", "edges"} & set(files.names(path)):
            return None
        store = Store.from_manifest(files.absolute(path), read_manifest(files, path, "store"))
        told: dict[str, Any] = {"date_format": self.reading.date_format, "decimal_mark": self.reading.decimal_mark}
        if self.reading != Reading(**told):
            raise InputError(f"{printable(path)} is a store, so options for reading files belong to its import.")
        hints = store.catalog.hints.settled(**told)
        return replace(store, catalog=replace(store.catalog, hints=hints))


def paths_in(source: Any) -> list[str]:
    """The paths among what `load` was given, without any `Type=` before them."""
    if isinstance(source, Mapping):
        return paths_in(list(source.values()))
    if isinstance(source, list | tuple):
        return [path for each in source for path in paths_in(each)]
    if not isinstance(source, str | os.PathLike):
        return []
    text = os.fspath(source)
    typed, _, rest = text.partition("=")
    return [rest if rest and "/" not in typed and not os.path.exists(text) else text]

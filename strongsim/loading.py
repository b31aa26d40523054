"""From what a user has to a Graph, or to a store."""

import os
from dataclasses import fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import partitioners
from strongsim import choosing, inputs
from strongsim.catalog import Catalog, Property, Tables
from strongsim.errors import InputError, listing, log, nearest, printable, warn
from strongsim.files import LocalFiles, is_local, local_path
from strongsim.inputs.options import Reading
from strongsim.options import ENGINES, GATHER_LIMIT, check_choice, whole_number
from strongsim.places import Places
from strongsim.publishing import MANIFEST, check_output, publishing, read_manifest
from strongsim.store import Store, read_tables, write_tables

if TYPE_CHECKING:
    from strongsim.graph import Graph
    from strongsim.spark.workspace import Workspace

_INPUT_BYTES_A_ROW = 8  # turns the gather limit into the size of input that the driver reads by itself


def load(
    nodes: Any = None,
    edges: Any = None,
    *,
    engine: str = "auto",
    master: str | None = None,
    spark: Any = None,
    partitioner: str | None = None,
    fragments: int | None = None,
    fragment_column: str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    gather_limit: int | None = None,
    **reading: Any,
) -> "Graph":
    """Opens a graph, and builds what all queries on it share.

    Give two tables, as paths or as pandas, Polars, Arrow or Spark tables. Or give one thing: a store, a GraphML
    or GML file, a NetworkX or igraph graph, a GraphFrame or an edge table. Keywords mirror the flags, and `spark`
    is the session to use.

    >>> import pyarrow as pa, strongsim
    >>> nodes = pa.table({"id": [1, 2], "label": ["A", "B"]})
    >>> strongsim.load(nodes, pa.table({"src": [1], "dst": [2]}), engine="local")
    <strongsim.Graph: 2 nodes, 1 edges, on the local engine>
    """
    nodes, whole = (None, nodes) if edges is None else (nodes, None)
    loader = Loader(
        nodes,
        edges,
        whole,
        reading,
        engine=engine,
        master=master,
        spark=spark,
        partitioner=partitioner,
        fragments=fragments,
        fragment_column=fragment_column,
        scratch=scratch,
        gather_limit=gather_limit,
    )
    return loader.graph(ready=True)


class Loader:
    """Chooses the engine and looks at the inputs. Nothing heavy happens until `graph` or `write_store`."""

    def __init__(
        self,
        nodes: Any,
        edges: Any,
        whole: Any,
        reading: dict[str, Any],
        *,
        engine: str = "auto",
        master: str | None = None,
        spark: Any = None,
        partitioner: Any = None,
        fragments: Any = None,
        fragment_column: Any = None,
        scratch: Any = None,
        gather_limit: Any = None,
        output: str | None = None,
        other_paths: tuple[str, ...] = (),
    ) -> None:
        check_choice("engine", engine, ENGINES)
        if edges is None and whole is None:
            raise InputError("There is no graph. Give a store or a graph file, or a table of edges.")
        if engine == "local" and (master or spark):
            raise InputError("The local engine takes no master or session. Leave one of the two out.")
        if unknown := [name for name in reading if name not in _READING]:
            raise InputError(
                f"There is no option {unknown[0]}. The nearest are: {listing(nearest(unknown[0], _READING))}."
            )
        if fragment_column is not None and partitioner not in (None, "column"):
            raise InputError(
                f"--fragment-column gives the fragments, so leave out --partitioner {printable(partitioner)}."
            )
        if partitioner == "column" and fragment_column is None:
            raise InputError("--partitioner column needs --fragment-column, the node column that gives the fragments.")
        self._method = "column" if fragment_column is not None else partitioner
        check_choice("partitioner", self._method or partitioners.DEFAULT, partitioners.NAMES)
        self._fragments = whole_number("fragments", fragments, 1, partitioners.MAX_FRAGMENTS)
        self._gather_limit = (
            GATHER_LIMIT if gather_limit is None else whole_number("gather_limit", gather_limit, 0) or 0
        )
        self._column, self._scratch, self._output = fragment_column, scratch and os.fspath(scratch), output
        self._given, self._reading = (nodes, edges, whole), Reading(**reading)
        self._engine, self._master = engine, master

        paths = choosing.paths_in(self._given)
        self.places = Places(inputs=(*paths, *other_paths))
        reason = choosing.reason_for_spark(master, spark, [*self.places.inputs, output or ""])
        if engine == "spark" or (engine == "auto" and reason):
            self._take_spark(reason, spark)

    def graph(self, ready: bool = False) -> "Graph":
        """With `ready`, also builds what only some queries need."""
        from strongsim.graph import Graph

        self._settle_engine()
        with self.places.failures_explained():
            if self.places.spark is not None:
                from strongsim.spark.engine import SparkEngine

                store = self._stored[0] if self._stored else self._import(self._work.new_folder("graph"))
                return Graph(SparkEngine(self._work, store), self.places)

        from strongsim.local.engine import LocalEngine

        log.debug("load")
        engine = LocalEngine(
            read_tables(local_path(self._given[2]), self._stored[1]) if self._stored else self._tables()
        )
        if ready:
            engine.index.undirected  # noqa: B018
        return Graph(engine, self.places)

    def catalog(self) -> Catalog:
        return self._stored[0].catalog if self._stored else self.graph().catalog

    def check_output(self, kind: str, overwrite: bool) -> None:
        assert self._output is not None
        check_output(self.places.files_for(self._output), self._output, kind, overwrite, self.places.inputs)

    def write_store(self, overwrite: bool) -> Store:
        assert self._output is not None
        self.check_output("store", overwrite)
        if self._stored:
            raise InputError(f"{printable(self._given[2])} is a store already. Import from the files it was made of.")
        if self._method == "label-propagation":
            self._prefer_spark("label propagation runs on Spark")
        self._settle_engine()
        files = self.places.files_for(self._output)
        with self.places.failures_explained(), publishing(files, self._output, "store", overwrite) as draft:
            store = self._import(draft.folder)
            manifest = store.manifest()
            draft.finish(manifest, rows=manifest["counts"])
        return store

    @cached_property
    def _stored(self) -> tuple[Store, dict[str, Any]] | None:
        """The store that was given, with its manifest."""
        if not isinstance(self._given[2], str | os.PathLike):
            return None
        path = os.fspath(self._given[2])
        files = self.places.files_for(path)
        if not files.is_folder(path) or not {MANIFEST, "nodes", "edges"} & set(files.names(path)):
            return None
        manifest = read_manifest(files, path, "store")
        store = Store.from_manifest(files.absolute(path), manifest)
        if self._reading != Reading():
            raise InputError(f"{printable(path)} is a store, so options for reading files belong to its import.")
        fragments = len(store.layout.nodes)
        if self._method not in (None, store.partitioner) or self._fragments not in (None, fragments):
            warn(f"The store keeps its {fragments} fragments by {store.partitioner}. Import again to change them.")
        return store, manifest

    @cached_property
    def _sources(self) -> Any:
        return inputs.sources(*self._given, self._reading, self.places.files_for)

    @cached_property
    def _work(self) -> "Workspace":
        from strongsim.spark.workspace import Workspace

        return Workspace(self.places.spark, self._scratch, self._gather_limit, near=self._output)

    def _settle_engine(self) -> None:
        if self._stored:
            catalog = self._stored[0].catalog
            need = choosing.BYTES_PER_STORED_ROW * (catalog.node_count + catalog.edge_count)
        else:
            need = choosing.BYTES_PER_INPUT_BYTE * self._sources.size
            if self._sources.needs_spark:
                self._prefer_spark("the graph is in Spark")
        if self._engine == "auto" and need > choosing.memory():
            self._prefer_spark("the graph may not fit this machine's memory")
        if self._engine == "auto":
            log.info("Engine: local, since the graph fits in memory.")

    def _prefer_spark(self, reason: str) -> None:
        if self._engine == "local":
            raise InputError(f"The local engine cannot do this, since {reason}. Use --engine spark.")
        if self.places.spark is None:
            self._take_spark(reason, None)

    def _take_spark(self, reason: str | None, spark: Any) -> None:
        from strongsim.spark.session import start

        if self._engine == "auto":
            log.info(f"Engine: spark, since {reason}.")
        log.debug("start")
        frames = (getattr(each, "vertices", each) for each in self._given)
        spark = spark or next((each.sparkSession for each in frames if hasattr(type(each), "sparkSession")), None)
        self._engine, self.places = "spark", replace(self.places, spark=spark or start(self._master, quiet=True)[0])

    def _tables(self) -> Tables:
        from strongsim.local.importing import build

        return build(self._sources)

    def _partitioner(self, properties: list[Property]) -> partitioners.Partitioner:
        if self._column is None:
            return partitioners.named(self._method or partitioners.DEFAULT)
        stored = {"id": "id", "label": "label_set"} | {each.name: each.column for each in properties}
        if self._column not in stored:
            raise InputError(f"--fragment-column: the nodes have no {printable(self._column)}, only {listing(stored)}.")
        return partitioners.named("column", stored[self._column], self._column)

    def _import(self, folder: str) -> Store:
        log.debug("import")
        name = self._method or partitioners.DEFAULT
        small = self._sources.size < _INPUT_BYTES_A_ROW * self._gather_limit and not self._sources.needs_spark
        here = is_local(folder) and isinstance(self.places.files_for(folder), LocalFiles)
        if self.places.spark is not None and not (small and here and name != "label-propagation"):
            from strongsim.spark.importing import build

            catalog, layout = build(self._work, self._sources, folder, self._partitioner, self._fragments)
            return Store(folder, catalog, name, layout)

        tables = self._tables()
        fragments = self._fragments or partitioners.default_fragments(tables.catalog.edge_count)
        fragment = self._partitioner(tables.catalog.node_properties).split(tables.nodes, tables.edges, fragments)
        if name == "column":
            fragments = int(fragment.max(initial=0)) + 1
        return Store(folder, tables.catalog, name, write_tables(local_path(folder), tables, fragment, fragments))


_READING = [field.name for field in fields(Reading)]

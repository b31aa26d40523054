"""From what a user has to a Graph."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from strongsim import progress
from strongsim.api.engine_choice import EngineChoice
from strongsim.api.graph import Graph
from strongsim.api.origin import Origin
from strongsim.api.settings import Settings
from strongsim.api.store_import import import_into
from strongsim.engines.interface import Engine
from strongsim.engines.local.engine import LocalEngine
from strongsim.engines.local.index import Index
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import warn
from strongsim.ingest import Sources, graph_builder
from strongsim.ingest.node_merge import release_memory
from strongsim.machine import interruptibly, keep_freed_memory
from strongsim.planner.properties import Properties
from strongsim.results.found_rows import LocalRows
from strongsim.store.folders.drafts import list_contents
from strongsim.store.fragments import TOUCHED, Lineage, Store
from strongsim.store.lazy_columns import open_tables
from strongsim.store.scan import survey_store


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
    task_limit: int | None = None,
    **reading: Any,
) -> Graph:
    """Opens a graph, and builds what all queries on it share.

    Give two tables, as paths or as pandas, Polars, Arrow or Spark tables. Or give one thing: a store, a whole
    graph's file (such as GraphML or a workbook), a NetworkX or igraph graph, a GraphFrame or an edge table. Keywords
    mirror the flags, and `spark` is the session to use.

    >>> import pyarrow as pa, strongsim
    >>> nodes = pa.table({"id": [1, 2], "label": ["A", "B"]})
    >>> strongsim.load(nodes, pa.table({"src": [1], "dst": [2]}), engine="local")
    <strongsim.Graph: 2 nodes, 1 edges, on the local engine>
    """
    origin = Origin.of(*((None, None, nodes) if edges is None else (nodes, edges)), **reading)
    settings = Settings.of(
        engine, master, spark, partitioner, fragments, fragment_column, scratch, gather_limit, task_limit
    )
    return open_graph(EngineChoice(origin, settings), ready=True)


def open_graph(choice: EngineChoice, ready: bool = False) -> Graph:
    """With `ready`, also builds what only some queries need."""
    return _open(choice, _look(choice), ready)


@contextmanager
def open_properties(choice: EngineChoice) -> Iterator[Properties]:
    """The catalog and the meanings. Of a store on this machine, only the columns that are asked about are read."""
    found = _look(choice)
    if isinstance(found, Store) and not choice.on_spark:
        yield Properties(found.catalog, partial(survey_store, found))
    else:
        with _open(choice, found, ready=False) as graph, failures_explained():
            yield graph._engine.properties


def _look(choice: EngineChoice) -> Store | Sources:
    found, splitting = choice.origin.look(choice.access), choice.settings.splitting
    if isinstance(found, Store):
        method, fragments = found.partitioner, len(found.layout.nodes)
        if splitting.asked_method not in (None, method) or splitting.asked_fragments not in (None, fragments):
            warn(f"The store keeps its {fragments} fragments by {method}. strongsim import can split it again.")
    return found


def _open(choice: EngineChoice, found: Store | Sources, ready: bool) -> Graph:
    choice.settle(found)
    lineage = _lineage(found, choice) if isinstance(found, Store) else Lineage()
    if choice.on_spark:
        return Graph(_spark_engine(choice, found), choice.access, lineage)
    return Graph(interruptibly(lambda: _local_engine(found, choice.local_scratch, ready)), choice.access, lineage)


def _lineage(store: Store, choice: EngineChoice) -> Lineage:
    """In one process the touched nodes are read at once, so that the graph outlives its store."""
    if not (parts := store.parts(TOUCHED)):
        return store.lineage
    if not choice.on_spark:
        return replace(store.lineage, touched=LocalRows.stored(store.folder, parts).read().slice)

    from strongsim.engines.spark.frame_rows import FrameRows

    return replace(store.lineage, touched=FrameRows(choice.access.spark, store.folder, parts, is_sorted=False).read)


def _local_engine(found: Store | Sources, scratch: str, ready: bool) -> Engine:
    progress.begin("load")
    if isinstance(found, Store):
        engine = LocalEngine(Index(*open_tables(found, outlives=ready), found.catalog), scratch)
    else:
        engine = LocalEngine(Index.of(graph_builder.build(found)), scratch)
    release_memory()
    if ready:
        _ = engine.index.undirected
        keep_freed_memory()
    return engine


def _spark_engine(choice: EngineChoice, found: Store | Sources) -> Engine:
    from strongsim.engines.spark.engine import SparkEngine

    with failures_explained():
        work = choice.workspace()
        if isinstance(store := found, Sources):
            store = import_into(folder := work.new_folder("graph"), store, choice, lambda: work)
            store = replace(store, files=list_contents(work.files, folder))
        return SparkEngine(work, store)

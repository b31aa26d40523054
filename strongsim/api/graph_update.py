"""From a graph and its changes to a new graph, or to a new store."""

from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from strongsim import progress
from strongsim.api.access import Access
from strongsim.api.engine_choice import EngineChoice
from strongsim.engines.interface import Engine
from strongsim.engines.local.engine import LocalEngine
from strongsim.engines.local.index import Index
from strongsim.engines.local.memory_update import update_tables
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError, printable
from strongsim.incremental.change_tables import ChangeReader, Changes
from strongsim.incremental.delta import Fragments, Update, plan_update
from strongsim.ingest.graph_builder import read_pieces
from strongsim.machine import interruptibly
from strongsim.store.folders.drafts import list_contents, publish
from strongsim.store.folders.files import local_path
from strongsim.store.folders.parquet import part_name, write_parquet
from strongsim.store.fragments import OWNING_NODE, TOUCHED, Lineage, Store
from strongsim.store.lazy_columns import read_tables
from strongsim.store.writer import fragments_of, write_split

if TYPE_CHECKING:
    from strongsim.engines.spark.runtime.workspace import Workspace


def update_engine(engine: Engine, lineage: Lineage, changes: Changes, access: Access) -> tuple[Engine, Lineage]:
    """The new graph needs nothing of the old, which may be closed."""
    if isinstance(engine, LocalEngine):
        tables = engine.index.tables()
        one_fragment = np.zeros(len(tables.nodes), np.int32)
        reader = ChangeReader(changes, access, read_pieces)
        updated, _, update = interruptibly(lambda: update_tables(tables, one_fragment, Fragments(), reader))
        _ = (index := Index.of(updated)).undirected
        return LocalEngine(index, engine.scratch), lineage.child(update.touched)

    from strongsim.engines.spark.engine import SparkEngine

    assert isinstance(engine, SparkEngine)
    with failures_explained():
        work, old = engine.work.sibling(), replace(engine.store, lineage=lineage)
        store = _on_spark(work, old, changes, access, folder := work.new_folder("graph"))[0]
        return SparkEngine(work, replace(store, files=list_contents(work.files, folder))), store.lineage


def write_updated_store(choice: EngineChoice, changes: Changes, overwrite: bool) -> tuple[Store, Update]:
    """Publishes the new store at the choice's output."""
    output = choice.output
    assert output is not None
    choice.access.check_output(output, "store", overwrite)
    if not isinstance(old := choice.origin.look(choice.access), Store):
        raise InputError(f"{printable(choice.origin.whole)} is no store. Make it one with strongsim import.")
    choice.settle(old)
    access, tables = choice.access, [*OWNING_NODE, TOUCHED]
    with failures_explained(output), publish(access.files_for(output), output, "store", overwrite, tables) as draft:
        if choice.on_spark:
            with closing(choice.workspace()) as work:
                store, update = _on_spark(work, old, changes, access, draft.folder)
        else:
            store, update = interruptibly(lambda: _locally(old, changes, access, draft.folder))
        manifest = store.manifest()
        manifest["update"] |= update.counts
        rows = {"nodes": store.catalog.node_count, "edges": update.edge_rows}
        draft.finish(manifest, rows | {TOUCHED: len(update.touched)})
    return store, update


def _locally(old: Store, changes: Changes, access: Access, folder: str) -> tuple[Store, Update]:
    progress.begin("load")
    reader, fragments = ChangeReader(changes, access, read_pieces), _fragments(old)
    tables, fragment, update = update_tables(read_tables(old), fragments_of(old), fragments, reader)
    layout = write_split(folder, tables, fragment, fragments.number)
    (local_path(folder) / TOUCHED).mkdir()
    write_parquet(local_path(folder) / TOUCHED / part_name(0), [update.touched])
    return Store(folder, tables.catalog, old.partitioner, layout, lineage=old.lineage.child(update.touched)), update


def _on_spark(work: "Workspace", old: Store, changes: Changes, access: Access, folder: str) -> tuple[Store, Update]:
    from strongsim.engines.spark.ingest.store_update import GraphOnSpark, write_updated
    from strongsim.engines.spark.runtime.scans import StoreScans

    with closing(work.child()) as scratch:
        graph = GraphOnSpark(scratch, StoreScans(scratch, old))
        reader = ChangeReader(changes, access, graph.read_pieces, graph.remote)
        update = plan_update(graph, *reader.read(graph), _fragments(old))
        return write_updated(graph, update, folder), update


def _fragments(store: Store) -> Fragments:
    return Fragments(len(store.layout.nodes), follow_edges=store.partitioner != "hash")

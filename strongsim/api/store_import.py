"""From what a user has to a store."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from strongsim import progress
from strongsim.api.engine_choice import EngineChoice
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.ingest import Sources, graph_builder
from strongsim.machine import interruptibly
from strongsim.store.folders.drafts import publish
from strongsim.store.folders.files import LocalFiles
from strongsim.store.fragments import OWNING_NODE, Splitting, Store
from strongsim.store.writer import rewrite, write_tables

if TYPE_CHECKING:
    from strongsim.engines.spark.runtime.workspace import Workspace

_INPUT_BYTES_A_ROW = 8  # turns the gather limit into the size of input that the driver reads by itself


def write_store(choice: EngineChoice, overwrite: bool) -> Store:
    """Publishes the store at the choice's output. It may be made of files, or of another store."""
    output, splitting = choice.output, choice.settings.splitting
    assert output is not None
    choice.access.check_output(output, "store", overwrite)
    found = choice.origin.look(choice.access)
    if splitting.needs_spark:
        choice.require_spark(f"{splitting.method.replace('-', ' ')} runs on Spark")
    choice.settle(found)
    files, tables = choice.access.files_for(output), list(OWNING_NODE)
    with failures_explained(output), publish(files, output, "store", overwrite, tables) as draft:
        if isinstance(found, Store):
            store = _rewrite(found, draft.folder, choice)
        else:
            store = import_into(draft.folder, found, choice, choice.workspace)
        draft.finish(store.manifest(), store.row_counts)
    return store


def import_into(folder: str, sources: Sources, choice: EngineChoice, workspace: Callable[[], "Workspace"]) -> Store:
    """Writes a store's tables. Even on Spark, this process does it where the input is small and the folder is here."""
    progress.begin("import")
    splitting = choice.settings.splitting
    small = sources.size < _INPUT_BYTES_A_ROW * choice.settings.gather_limit and not sources.needs_spark
    here = isinstance(choice.access.files_for(folder), LocalFiles)
    if not choice.on_spark or (small and here and not splitting.needs_spark):
        return write_tables(folder, interruptibly(lambda: graph_builder.build(sources)), splitting)

    from strongsim.engines.spark.ingest.graph_builder import build

    return build(workspace(), sources, folder, splitting)


def _rewrite(store: Store, folder: str, choice: EngineChoice) -> Store:
    """The store's fragments stay, unless the user has named a partitioner or a number of them."""
    progress.begin("import")
    splitting = None if choice.settings.splitting == Splitting() else choice.settings.splitting
    if not choice.on_spark:
        return rewrite(store, folder, splitting)

    from strongsim.engines.spark.ingest import graph_builder
    from strongsim.engines.spark.runtime.scans import StoreScans

    stored = StoreScans(work := choice.workspace(), store)
    return graph_builder.rewrite(work, store, stored.table("nodes"), stored.table("edges"), folder, splitting)

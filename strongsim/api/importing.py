"""From what a user has to a store."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from strongsim import progress
from strongsim.api.choosing import EngineChoice
from strongsim.errors import InputError, printable
from strongsim.folders.files import LocalFiles
from strongsim.folders.publishing import publishing
from strongsim.inputs import Sources, building
from strongsim.machine import interruptibly
from strongsim.spark.runtime.failures import failures_explained
from strongsim.store.fragments import Store, write_tables

if TYPE_CHECKING:
    from strongsim.spark.runtime.workspace import Workspace

_INPUT_BYTES_A_ROW = 8  # turns the gather limit into the size of input that the driver reads by itself


def write_store(choice: EngineChoice, overwrite: bool) -> Store:
    """Publishes the store at the choice's output."""
    output, splitting = choice.output, choice.settings.splitting
    assert output is not None
    choice.access.check_output(output, "store", overwrite)
    sources = choice.origin.look(choice.access)
    if isinstance(sources, Store):
        raise InputError(f"{printable(choice.origin.whole)} is a store already. Import from the files it was made of.")
    if splitting.needs_spark:
        choice.require_spark(f"{splitting.method.replace('-', ' ')} runs on Spark")
    choice.settle(sources)
    files = choice.access.files_for(output)
    with failures_explained(output), publishing(files, output, "store", overwrite) as draft:
        store = import_into(draft.folder, sources, choice, choice.workspace)
        manifest = store.manifest()
        draft.finish(manifest, rows=manifest["counts"])
    return store


def import_into(folder: str, sources: Sources, choice: EngineChoice, workspace: Callable[[], "Workspace"]) -> Store:
    """Writes a store's tables. Even on Spark, this process does it where the input is small and the folder is here."""
    progress.begin("import")
    splitting = choice.settings.splitting
    small = sources.size < _INPUT_BYTES_A_ROW * choice.settings.gather_limit and not sources.needs_spark
    here = isinstance(choice.access.files_for(folder), LocalFiles)
    if not choice.on_spark or (small and here and not splitting.needs_spark):
        return write_tables(folder, interruptibly(lambda: building.build(sources)), splitting)

    from strongsim.spark.importing.building import build

    return build(workspace(), sources, folder, splitting)

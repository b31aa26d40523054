"""Which engine runs, and why. `auto` stays local until there is a reason for Spark."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from strongsim import machine, progress
from strongsim.api.access import Access
from strongsim.api.origin import Origin
from strongsim.api.settings import Settings
from strongsim.engines.spark.runtime import session
from strongsim.errors import InputError, log, printable
from strongsim.ingest import Sources
from strongsim.store.folders.files import is_uri, local_path, names_table
from strongsim.store.fragments import Store

if TYPE_CHECKING:
    from strongsim.engines.spark.runtime.workspace import Workspace

# The most that the local engine was seen to need, with room to spare: see docs/performance.md.
BYTES_PER_INPUT_BYTE = 16
BYTES_PER_STORED_ROW = 80
_SUSPECT_PACKING = 100


class EngineChoice:
    """Made in two steps, since it may take Spark to reach the inputs, and their size may then call for it."""

    def __init__(
        self, origin: Origin, settings: Settings, output: str | None = None, others: Sequence[str] = ()
    ) -> None:
        """`others` are further paths that the run reads."""
        self.origin, self.settings, self.output = origin, settings, output
        self.access = Access(inputs=(*origin.paths, *others))
        reason = reason_for_spark(settings.master, settings.spark, [*self.access.inputs, output or ""])
        if settings.engine == "spark" or (settings.engine == "auto" and reason):
            self._start_spark(reason)

    @property
    def on_spark(self) -> bool:
        return self.access.spark is not None

    def settle(self, found: Store | Sources) -> None:
        """The second step, once the origin has been looked at."""
        if isinstance(found, Store):
            need = BYTES_PER_STORED_ROW * (found.catalog.node_count + found.catalog.edge_rows)
        else:
            need = BYTES_PER_INPUT_BYTE * found.size
            if found.needs_spark:
                self.require_spark("the graph is in Spark")
            if not self.on_spark:
                _check_packing(found)
        if self.settings.engine == "auto" and not self.on_spark:
            if need > machine.memory():
                self._start_spark("the graph may not fit this machine's memory")
            else:
                log.info("Engine: local, since the graph fits in memory.")

    def require_spark(self, reason: str) -> None:
        if self.settings.engine == "local":
            raise InputError(f"The local engine cannot do this, since {reason}. Use --engine spark.")
        if not self.on_spark:
            self._start_spark(reason)

    @property
    def local_scratch(self) -> str:
        """Beside the output if there is one, since files can then be linked into it."""
        if self.settings.scratch or self.output is None:
            return self.settings.scratch or tempfile.gettempdir()
        return str(next(folder for folder in local_path(self.output).resolve().parents if folder.exists()))

    def workspace(self) -> "Workspace":
        from strongsim.engines.spark.runtime.workspace import Workspace

        settings = self.settings
        return Workspace(self.access.spark, settings.scratch, settings.gather_limit, settings.task_limit, self.output)

    def _start_spark(self, reason: str | None) -> None:
        if self.settings.engine == "auto":
            log.info(f"Engine: spark, since {reason}.")
        progress.begin("start")
        spark = self.settings.spark or self.origin.session or session.start(self.settings.master, quiet=True)[0]
        self.access = replace(self.access, spark=spark)


def _check_packing(sources: Sources) -> None:
    """A small file that unpacks to a huge one is more likely a fault than a graph, and Spark would take hours on it."""
    packed = [part for part in sources.parts if part.packing > _SUSPECT_PACKING]
    if 4 * (size := sum(part.size for part in packed)) > machine.memory():
        raise InputError(
            f"{printable(packed[0].name)} unpacks to {packed[0].packing:,.0f} times its size, about "
            f"{size / 2**30:,.0f} GiB in all, and its rows do not fit this machine's memory. Check the file; "
            "to load it all the same, give --engine spark."
        )


def reason_for_spark(master: str | None, spark: Any, paths: list[str]) -> str | None:
    """What can be told before any input is opened."""
    if master is not None:
        return "a master was given"
    if spark is not None or session.is_expected():
        return "there is a Spark session"
    if any(map(names_table, paths)):
        return "a table is in Spark's catalog"
    return "a path is a URI" if any(map(is_uri, paths)) else None

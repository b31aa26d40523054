"""Holds a search's rows in memory while they are few, and else in scratch files, which the output then links to."""

import threading
import weakref
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from strongsim.errors import writing_to
from strongsim.machine import checkpoint
from strongsim.results.found_rows import Ids, LocalRows
from strongsim.store.folders.files import LocalFiles
from strongsim.store.folders.leases import scratch_lease
from strongsim.store.folders.parquet import write_parquet

HELD_BYTES = 64 << 20


class Spool:
    """Takes rows from any number of threads. Its files go with the last reference to it, or at exit."""

    def __init__(self, scratch: str, ids: Ids) -> None:
        self.count, self._scratch, self._ids, self._lock = 0, scratch, ids, threading.Lock()
        self._files: list[Path] = []
        self._held: list[pa.Table] = []
        self._bytes = 0

    def extend(self, parts: Iterable[pa.Table]) -> None:
        for part in parts:
            with self._lock:
                self._held.append(part)
                self.count, self._bytes = self.count + len(part), self._bytes + part.nbytes
                if self._bytes < HELD_BYTES:
                    continue
                full, self._held, self._bytes = pa.concat_tables(self._held), [part.schema.empty_table()], 0
                self._files.append(path := self._folder / f"{len(self._files)}.parquet")
            with writing_to(self._scratch):
                write_parquet(path, self._ids.decode_parts(full), advance=lambda _: checkpoint())

    def rows(self) -> LocalRows:
        """It must have had one part at least."""
        return LocalRows(self._files, pa.concat_tables(self._held), self._ids, self)

    @cached_property
    def _folder(self) -> Path:
        with writing_to(self._scratch):
            lease = scratch_lease(LocalFiles(), self._scratch)
        weakref.finalize(self, lease.release)
        return lease.folder

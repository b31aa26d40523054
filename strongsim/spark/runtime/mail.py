"""Letters between two rounds, as the driver knows them: by their envelopes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from strongsim.spark.runtime.letters import DRIVER, Inbox, Letter, Letters
from strongsim.spark.runtime.transfer import unpack
from strongsim.spark.runtime.workspace import Workspace

ENVELOPES = pa.schema(
    {
        "sender": pa.int32(),
        "to": pa.int32(),
        "tag": pa.string(),
        "rows": pa.int64(),
        "bytes": pa.int64(),
        "note": pa.binary(),  # the letter itself, if it is to the driver; or where it lies, if tasks pass files
    }
)


class Sack(NamedTuple):
    """What one round sent."""

    work: Workspace  # its folder holds the letters, and goes with the last reference to it
    envelopes: pa.Table
    frame: DataFrame | None = None  # the letters, if Spark carries them


class Stored(Protocol):
    """Rows that nobody sends, since they lie in files already. Tasks get a copy of this object."""

    @property
    def sizes(self) -> dict[int, int]:
        """About how many bytes each address has."""

    def read(self, address: int) -> Letters:
        """In a task that can reach the files."""

    def addressed(self, rows: pa.Table) -> Letters:
        """The same for some of the rows that Spark has read."""


@dataclass(frozen=True)
class Mail:
    sacks: tuple[Sack, ...] = ()
    stored: tuple[tuple[Stored, Callable[[], DataFrame]], ...] = ()  # each with the way to have Spark read it

    def __add__(self, other: "Mail") -> "Mail":
        return Mail(self.sacks + other.sacks, self.stored + other.stored)

    def only(self, *tags: str) -> "Mail":
        """The letters under these tags."""
        kept = (sack._replace(envelopes=sack.envelopes.filter(pc.field("tag").isin(tags))) for sack in self.sacks)
        return Mail(tuple(sack for sack in kept if len(sack.envelopes)))

    @property
    def envelopes(self) -> pa.Table:
        return pa.concat_tables([ENVELOPES.empty_table(), *(sack.envelopes for sack in self.sacks)])

    def rows(self, *tags: str) -> int:
        return pc.sum(self.only(*tags).envelopes["rows"], min_count=0).as_py()

    def notes(self) -> Inbox:
        """The letters to the driver."""
        own = self.envelopes.filter(pc.field("to") == DRIVER).select(["tag", "note"]).to_pylist()
        return Inbox.of(Letter(DRIVER, each["tag"], unpack(each["note"])) for each in own)

    def sizes(self) -> dict[int, int]:
        """The bytes for each address but the driver's, in the order of the addresses."""
        sizes: dict[int, int] = {}
        for address, size in self._each_size():
            sizes[address] = sizes.get(address, 0) + size
        return {address: sizes[address] for address in sorted(sizes) if address != DRIVER}

    def retain(self) -> None:
        """Keeps the letters for as long as the graph is open."""
        for sack in self.sacks:
            sack.work.retain()

    def _each_size(self) -> Iterator[tuple[int, int]]:
        summed = self.envelopes.group_by("to").aggregate([("bytes", "sum")])
        yield from zip(summed["to"].to_pylist(), summed["bytes_sum"].to_pylist(), strict=True)
        for stored, _ in self.stored:
            yield from stored.sizes.items()

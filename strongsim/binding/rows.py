"""Bindings that this process can read by itself: in Parquet files, in memory, or both."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pyarrow as pa

from strongsim import progress
from strongsim.folders.files import LocalFiles, local_path
from strongsim.folders.parquet import open_parquet, without_metadata, write_parquet
from strongsim.folders.staging import duplicate
from strongsim.matching.tables import selected


@dataclass(frozen=True)
class LocalRows:
    files: list[Path]
    held: pa.Table  # those that follow the files'
    owner: object = None  # of the files, if they are scratch

    @classmethod
    def stored(cls, folder: str) -> "LocalRows":
        files = list(map(Path, LocalFiles().list(folder)))
        with open_parquet(files[0]) as file:
            return cls(files, without_metadata(file.schema_arrow.empty_table()))

    def table(self) -> pa.Table:
        return self.read() if self.files else self.held

    def read(self, first: int = 0, limit: int | None = None) -> pa.Table:
        return selected(chain([self.held[:0]], self.parts(first)), {}, limit)

    def parts(self, first: int = 0) -> Iterator[pa.Table]:
        for path in self.files:
            with open_parquet(path) as file:
                for group in range(file.num_row_groups):
                    if first < (size := file.metadata.row_group(group).num_rows):
                        yield without_metadata(file.read_row_group(group))[first:]
                    first = max(first - size, 0)
        yield self.held[first:]

    def write(self, folder: str) -> None:
        (target := local_path(folder)).mkdir(exist_ok=True)
        for number, path in enumerate(self.files):
            duplicate(path.resolve(), target / _name(number))
        if len(self.held) or not self.files:
            progress.expect(len(self.held))
            write_parquet(target / _name(len(self.files)), [self.held])


def _name(number: int) -> str:
    return f"part-{number:08}.parquet"

"""Bindings that this process can read by itself: in Parquet files, in memory, or both."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import pyarrow as pa

from strongsim import progress
from strongsim.binding.spelling import NO_IDS, Ids
from strongsim.folders.files import local_path
from strongsim.folders.parquet import open_parquet, part_name, without_metadata, write_parquet
from strongsim.folders.publishing import copy_part
from strongsim.machine import side_by_side
from strongsim.matching.tables import selected


@dataclass(frozen=True)
class LocalRows:
    files: list[Path]
    held: pa.Table  # those that follow the files'
    ids: Ids = NO_IDS  # for those that are held
    owner: object = None  # of the files, if they are scratch

    @classmethod
    def stored(cls, folder: str, parts: Iterable[str]) -> "LocalRows":
        files = [local_path(folder) / part for part in parts]
        with open_parquet(files[0]) as file:
            return cls(files, without_metadata(file.schema_arrow.empty_table()))

    def table(self) -> pa.Table:
        if self.files:
            return self.read()
        return pa.concat_tables(side_by_side(self.ids.spelled, self.ids.parts(self.held)))

    def read(self, first: int = 0, limit: int | None = None) -> pa.Table:
        return selected(chain([self.ids.spelled(self.held[:0])], self.parts(first)), {}, limit)

    def parts(self, first: int = 0) -> Iterator[pa.Table]:
        for path in self.files:
            with open_parquet(path) as file:
                for group in range(file.num_row_groups):
                    if first < (size := file.metadata.row_group(group).num_rows):
                        yield without_metadata(file.read_row_group(group))[first:]
                    first = max(first - size, 0)
        yield from self.ids.spelled_parts(self.held[first:])

    def write(self, folder: str) -> None:
        (target := local_path(folder)).mkdir(exist_ok=True)
        for number, path in enumerate(self.files):
            copy_part(path, target, number)
        if len(self.held) or not self.files:
            progress.expect(len(self.held))
            write_parquet(target / part_name(len(self.files)), self.ids.spelled_parts(self.held))

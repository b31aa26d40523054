"""The first rows of a table, against which guesses are checked."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from strongsim.inputs import values
from strongsim.inputs.columns import Columns, choose_columns
from strongsim.inputs.options import Reading
from strongsim.inputs.source import Source

ENOUGH = 50  # rows, for a count of distinct values to mean something


@dataclass(frozen=True)
class Sample:
    source: Source
    rows: pa.Table
    has_header: bool
    is_whole: bool
    is_ragged: bool = False

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        columns = {name: values.texts(self.rows[name].combine_chunks()) for name in self.rows.column_names}
        return {name: values.clipped(column).fill_null("").to_pylist() for name, column in columns.items()}

    def distinct(self, *columns: str) -> set[str]:
        return {value for name in columns for value in self.texts.get(name, ())} - {""}

    def guess(self, reading: Reading, barred: Collection[str] = (), **roles: str) -> Columns:
        source = replace(self.source, roles=self.source.roles | roles)
        return choose_columns(source, self.rows, reading, self.has_header, barred)

    def is_settled(self, reading: Reading, *roles: str) -> bool:
        return any(role in self.source.roles or getattr(reading, f"{role}_column") is not None for role in roles)

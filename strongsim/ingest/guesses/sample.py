"""The first rows of a table, against which guesses are checked."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from strongsim.ingest import cell_values
from strongsim.ingest.column_roles import ROLES, ColumnRoles, as_imported, choose_columns, is_direction, property_name
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source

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
        columns = {
            name: cell_values.to_text_column(self.rows[name].combine_chunks()) for name in self.rows.column_names
        }
        return {name: cell_values.clip_text(column).fill_null("").to_pylist() for name, column in columns.items()}

    def distinct(self, *columns: str) -> set[str]:
        return {value for name in columns for value in self.texts.get(name, ())} - {""}

    def guess(self, reading: Reading, barred: Collection[str] = (), **roles: str) -> ColumnRoles:
        inherited = self._inherit_roles(reading)
        if (updated := self.source.updates) and not self.source.types and (self.has_header or inherited):
            stored = updated.properties[self.source.table]
            barred = [*barred, *(name for name in self.rows.column_names if property_name(name)[0] in stored)]
        source = replace(self.source, roles=inherited | self.source.roles | roles)
        return choose_columns(source, self.rows, reading, self.has_header, barred)

    def is_settled(self, reading: Reading, *roles: str) -> bool:
        settled = self.source.roles | self._inherit_roles(reading)
        return any(role in settled or getattr(reading, f"{role}_column") is not None for role in roles)

    def _inherit_roles(self, reading: Reading) -> dict[str, str]:
        """In a table of changes, the columns that keep the roles which they had in the import."""
        if not (updated := self.source.updates):
            return {}
        flags = {role: getattr(reading, f"{role}_column") for role in ROLES[self.source.table]}
        names, were_types = self.rows.column_names, updated.columns("type", self.source.types)
        directions = [name for name in names if name not in were_types and is_direction(name, self.rows)]
        taken = {*flags.values(), *directions, *updated.properties[self.source.table]}
        free = [name for name in names if name not in taken]
        found = {role: as_imported(free, self.source, role) for role in flags if flags[role] is None}
        roles = {role: min(names) for role, names in found.items() if len(names) == 1}
        lacks_a_key = {"id", "src", "dst"} & (found.keys() - roles.keys())
        return {} if lacks_a_key and not self.has_header else roles  # positions mean nothing in a narrower table

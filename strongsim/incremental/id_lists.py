"""Tells a plain list of ids to remove from a table, since an id such as New York looks like two fields."""

from dataclasses import replace
from functools import partial
from itertools import groupby

import pyarrow as pa
import pyarrow.compute as pc

from strongsim.incremental.lookups import StoredGraph, stored_ids
from strongsim.ingest.read_options import Reading
from strongsim.ingest.read_plan import delimiter_of
from strongsim.ingest.source import Source
from strongsim.ingest.source_samples import RemoteSources, sample_source
from strongsim.ingest.tally import Tally


def with_id_lists(
    parts: list[Source], reading: Reading, graph: StoredGraph, remote: RemoteSources | None
) -> list[Source]:
    """Marks the files whose lines are ids. The first part of a folder decides for all."""
    marked = []
    for _, group in groupby(parts, key=lambda part: part.table_number):
        table = list(group)
        how = _reading_of_list(table[0], reading, graph, remote) if table[0].rows is None else None
        marked += [part if how is None else replace(part, list_has_header=how) for part in table]
    return marked


def _reading_of_list(source: Source, reading: Reading, graph: StoredGraph, remote: RemoteSources | None) -> bool | None:
    """Whether the list has a header, or None if the file is read as any table is."""
    found = next(sample_source(source, reading, Tally(), remote), None)
    if not found or not (dialect := found.reader.dialect) or found.reader.source.sheet or reading.delimiter:
        return None
    if dialect.header and len(dialect.header) > 1 and reading.header:
        return None
    (whole,) = sample_source(replace(source, list_has_header=False), reading, Tally(), remote)
    lines = whole.sample.texts[whole.sample.rows.column_names[0]]
    if not dialect.header and not any(dialect.delimiter in line for line in lines):
        return None
    prefixes = "|".join(f"\\Q{each}\\E" for each in graph.catalog.hints.id_prefixes)
    bare = pc.replace_substring_regex(pa.array(lines), f"^(?:{prefixes}):", "") if prefixes else pa.array(lines)
    known = stored_ids(graph, partial(pc.is_in, value_set=bare))
    has_header = bool(dialect.header and bare[0].as_py() not in known if reading.header is None else reading.header)
    if any(dialect.delimiter in each for each in known) or (dialect.header and not has_header):
        return has_header and dialect.width == 1
    # A name that the graph lacks must not remove the node that has its first word.
    is_spaced = dialect.delimiter == " " and delimiter_of(graph.catalog, "nodes") != " "
    is_within_ids = not dialect.header and stored_ids(graph, partial(pc.match_substring, pattern=dialect.delimiter))
    return has_header if is_within_ids or (is_spaced and (not has_header or dialect.width == 1)) else None

"""Decides how to read all sources of a graph, and says how each was understood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from strongsim.errors import InputError, log, printable, without_secrets
from strongsim.ingest.guesses import check_guesses
from strongsim.ingest.pieces import PROPERTY, Profile
from strongsim.ingest.read_options import Reading
from strongsim.ingest.readers import Reader
from strongsim.ingest.source import Source, Sources
from strongsim.ingest.source_samples import RemoteSources, SampledTable, sample_source
from strongsim.ingest.tally import Tally
from strongsim.store.catalog import Catalog

EXAMPLE_EDGES = 3

_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "pipes", " ": "spaces"}


@dataclass(frozen=True)
class Later:
    """A later part of a folder or glob. Whoever gets its bytes can open it, so the driver need not look at each."""

    source: Source
    reading: Reading
    firsts: list[Reader]  # of the first part

    def readers(self, tally: Tally, remote: RemoteSources | None = None) -> Iterator[Reader]:
        for reader, sample, _ in sample_source(self.source, self.reading, tally, remote, self.firsts[0]):
            first = next((each for each in self.firsts if each.source.table == reader.source.table), None)
            if first is None:
                raise InputError(f"{printable(self.source.name)} is of another kind than the parts before it.")
            source = replace(reader.source, names_nodes=first.source.names_nodes)
            if first.names == reader.names or (source.format == first.source.format != "csv" and reader.is_text):
                yield replace(reader, source=source, columns=first.columns)
            else:
                [columns] = check_guesses([replace(sample, source=source)], self.reading, tally)
                yield replace(
                    reader, source=source, columns=replace(columns, spaces=columns.spaces or first.columns.spaces)
                )


@dataclass(frozen=True)
class ReadPlan:
    parts: list[Reader | Later]
    profile: Profile  # what is known before any is read


def open_sources(sources: Sources, remote: RemoteSources | None = None) -> ReadPlan:
    reading, profile = sources.reading, Profile()
    groups = list(_groups(sources, profile, remote))
    firsts = [each for group, _ in groups for each in group]
    if (updated := sources.parts[0].updates) and updated.has_node_table:
        profile.facts.add("node table")
    has_nodes = "node table" in profile.facts
    samples = [replace(each.sample, source=replace(each.sample.source, names_nodes=not has_nodes)) for each in firsts]
    chosen = iter(zip(samples, check_guesses(samples, reading, profile.tally), strict=True))

    parts: list[Reader | Later] = []
    for group, later in groups:
        own = [replace(each.reader, source=s.source, columns=c) for each, (s, c) in zip(group, chosen, strict=False)]
        bare = [replace(reader, source=replace(reader.source, rows=None, data=None)) for reader in own]
        parts += own
        for part in (Later(source, reading, bare) for source in later):
            can_wait = part.source.is_fetched_whole and not any(reader.columns.spaces for reader in own)
            parts += [part] if can_wait else part.readers(profile.tally, remote)
        for each, reader in zip(group, own, strict=True):
            profile.understood.append(understood := _understood(each, reader))
            log.info(printable(f"Reading {reader.source.name} as {understood['form']}: {understood['columns']}"))
    if any(not each.is_settled(reading, "id", "src", "dst") for each in samples):
        profile.facts.add("guessed columns")
    return ReadPlan(_with_id_spaces(parts), profile)


def delimiter_of(catalog: Catalog, table: str) -> str | None:
    """That of the files which a graph's nodes or edges were read from, if all had the same."""
    forms = [each["form"] for each in catalog.sources if each["table"] == table]
    return next((mark for mark, name in _DELIMITERS.items() if forms and all(f"({name}," in f for f in forms)), None)


def _groups(
    sources: Sources, profile: Profile, remote: RemoteSources | None
) -> Iterator[tuple[list[SampledTable], list[Source]]]:
    """For each argument, the tables of its first part that is not empty, and the parts after that."""
    paths = {table: {part.path for part in sources.parts if part.table == table} for table in ("nodes", "edges")}
    waiting = sources.parts[::-1]
    while waiting:
        source = waiting.pop()
        tables = list(sample_source(source, sources.reading, profile.tally, remote))
        if source.path in paths["nodes"] & paths["edges"]:
            tables = [each for each in tables if each.reader.source.table == source.table]
        if source.table == "nodes" and any(each.reader.source.table == "edges" for each in tables):
            raise InputError(f"{printable(source.name)} holds a whole graph. Give it as --graph, or as load(file).")
        listed = [source] if source.table == "nodes" else [each.reader.source for each in tables]
        if any(each.table == "nodes" and "some nodes" not in each.facts for each in listed):
            profile.facts.add("node table")
        later = []
        while tables and waiting and waiting[-1].is_later_part:
            later.append(waiting.pop())
        if tables:
            yield tables, later
        elif not (waiting and waiting[-1].is_later_part):
            profile.tally.add("empty_files", 1, [source.name])


def _with_id_spaces(parts: list[Reader | Later]) -> list[Reader | Later]:
    """Where ids may collide, each has its type or its Neo4j id space before it."""
    readers = [part for part in parts if isinstance(part, Reader)]
    node_types = {reader.source.types["id"] for reader in readers if "id" in reader.source.types}
    known = {space for reader in readers if reader.source.updates for space in reader.source.updates.id_spaces}
    several = len(known.union(*(reader.columns.spaces.values() for reader in readers))) > 1

    def spaced(reader: Reader) -> Reader:
        spaces = dict.fromkeys(("src", "dst"), *node_types) if len(node_types) == 1 else {}
        spaces |= reader.columns.spaces if several else {}
        spaces |= {role: name for role, name in reader.source.types.items() if role != "type"}
        return replace(reader, columns=replace(reader.columns, spaces=spaces))

    return [spaced(p) if isinstance(p, Reader) else replace(p, firsts=list(map(spaced, p.firsts))) for p in parts]


def _understood(found: SampledTable, reader: Reader) -> dict[str, Any]:
    """For the catalog, which names no folder of the machine that imported."""
    source, form = reader.source, found.title
    if dialect := reader.dialect:
        mark = [] if source.sheet else [_DELIMITERS.get(dialect.delimiter, repr(dialect.delimiter))]
        form += f" ({', '.join([*mark, 'a header' if dialect.header else 'no header'])})"
    lack = source.table == "nodes" and "label" not in reader.columns.roles and not source.types
    columns = f"{reader.columns}{', no labels' * lack}{', both ways' * (source.undirected and source.table == 'edges')}"
    rows = next(reader.table_pieces([found.sample.rows[: EXAMPLE_EDGES * (source.table == "edges")]], Profile()))
    edges = [
        {name: None if value is None else str(value)[:200] for name, value in row.items()}
        for row in rows[:EXAMPLE_EDGES].to_pylist()
    ]
    return {
        "name": PurePath(without_secrets(source.name)).name,
        "table": source.table,
        "form": form,
        "columns": columns,
        **({"types": source.types} if source.types else {}),
        "edges": [
            {end: edge[end] for end in ("src", "dst", "type")}
            | {"properties": {name[1:]: own for name, own in edge.items() if name.startswith(PROPERTY) and own}}
            for edge in edges
        ],
    }

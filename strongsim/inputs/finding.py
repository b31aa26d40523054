"""What the arguments of `load` name: a list of files and tables, each holding nodes or edges."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

from strongsim.errors import InputError, listing, printable
from strongsim.folders.files import Files, LocalFiles, local_path
from strongsim.inputs import objects
from strongsim.inputs.lines import file_blocks
from strongsim.inputs.numbered import is_numbered
from strongsim.inputs.options import Reading

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst")
_FORMATS = {
    **{".parquet": "parquet", ".parq": "parquet", ".pq": "parquet", ".orc": "orc"},
    **{".jsonl": "jsonl", ".ndjson": "jsonl", ".csv": "csv", ".tsv": "csv"},
    **{".graphml": "graphml", ".xml": "graphml", ".gml": "gml"},
}
_SPEC = re.compile(r"(?P<types>[^=/\\]+)=(?P<path>.+)", re.DOTALL)


@dataclass(frozen=True)
class Source:
    """One file or one table."""

    table: str  # nodes or edges
    name: str  # for messages
    size: int  # roughly, in bytes, once uncompressed
    path: str | None = None
    is_local: bool = True
    format: str | None = None  # None where the content must tell
    rows: Any = None  # in place of a path: an Arrow table or a Spark DataFrame
    types: dict[str, str] = field(default_factory=dict)  # from Type=FILE: for id, or for src, type and dst
    roles: dict[str, str] = field(default_factory=dict)  # the columns that a graph object has fixed
    constants: dict[str, str | None] = field(default_factory=dict)  # from folders named column=value
    is_later_part: bool = False  # of the same folder or glob as the source before it
    names_nodes: bool = False  # edges that come without a node table
    undirected: bool = False


@dataclass(frozen=True)
class Sources:
    parts: list[Source]
    reading: Reading

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def needs_spark(self) -> bool:
        return not all(part.is_local for part in self.parts)

    @property
    def has_nodes(self) -> bool:
        return any(part.table == "nodes" for part in self.parts)

    @property
    def keeps_dangling(self) -> bool:
        return self.reading.dangling == "keep" or not self.has_nodes


def sources(nodes: Any, edges: Any, graph: Any, reading: Reading, files_for: Callable[[str], Files]) -> Sources:
    """Lists what there is to read, and refuses what is missing. Only a whole graph's file is read already."""
    if graph is not None and (nodes is not None or edges is not None):
        raise InputError("Give either a graph, or nodes and edges, but not both.")
    if isinstance(graph, str | os.PathLike) and (form := _format(os.fspath(graph), reading)) in ("graphml", "gml"):
        path = os.fspath(graph)
        if not files_for(path).exists(path) or files_for(path).is_folder(path):
            raise InputError(f"There is no file {printable(path)}.")
        parts = _of_graph(objects.read_graph(files_for(path).read(path), form, path), path, reading)
    elif objects.is_graph(graph):
        parts = _of_graph(graph, "the graph", reading)
    else:
        edges = edges if graph is None else graph
        parts = [*_of_tables("nodes", nodes, reading, files_for), *_of_tables("edges", edges, reading, files_for)]
    if not parts:
        raise InputError("There is nothing to read. Give a graph, or edges with or without nodes.")
    if len(parts) == 1 and _is_numbered(parts[0]):
        whole = replace(parts[0], format="tve", undirected=True)
        parts = [replace(whole, table="nodes"), whole]
    elif reading.format == "tve":
        raise InputError("A t/v/e file holds a whole graph. Give it alone, as --graph or load(file).")
    alone = all(part.table == "edges" for part in parts)
    both_ways = reading.undirected
    return Sources(
        [replace(part, names_nodes=alone, undirected=part.undirected or both_ways) for part in parts], reading
    )


def _is_numbered(source: Source) -> bool:
    if source.format is None and source.path and source.is_local:
        return is_numbered(next(file_blocks(local_path(source.path), 1 << 16), b""))
    return source.format == "tve" or (source.format is None and _ending(source.path or "") == ".graph")


def _of_graph(graph: Any, name: str, reading: Reading) -> list[Source]:
    nodes, edges, is_directed = objects.graph_tables(graph, reading)
    return [
        replace(_of_rows("nodes", nodes), name=f"the nodes of {name}", roles={"id": "id"}),
        replace(
            _of_rows("edges", edges),
            name=f"the edges of {name}",
            roles={"src": "src", "dst": "dst"},
            undirected=not is_directed,
        ),
    ]


def _of_rows(table: str, rows: Any) -> Source:
    name = f"the table of {table}"
    if objects.is_spark_frame(rows):
        return Source(table, name, 0, rows=rows, is_local=False)
    rows = objects.arrow_table(rows, table)
    return Source(table, name, rows.nbytes, rows=rows)


def _of_tables(table: str, given: Any, reading: Reading, files_for: Callable[[str], Files]) -> Iterator[Source]:
    if isinstance(given, Mapping):
        for types, each in given.items():
            named = _types(table, ":".join(types) if isinstance(types, tuple) else str(types))
            yield from (replace(part, types=named) for part in _of_tables(table, each, reading, files_for))
    elif isinstance(given, list | tuple):
        for each in given:
            if isinstance(each, list | tuple):
                raise InputError(f"The {table} are a list of rows. Make them a table first, with pandas.DataFrame.")
            yield from _of_tables(table, each, reading, files_for)
    elif isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        spec = _SPEC.fullmatch(path) if isinstance(given, str) else None
        if spec and not os.path.exists(path):
            yield from _of_tables(table, {spec["types"]: _PlainPath(spec["path"])}, reading, files_for)
        else:
            yield from _of_path(table, os.path.expanduser(path), reading, files_for(path))
    elif given is not None:
        yield _of_rows(table, given)


class _PlainPath(os.PathLike):
    """A path or URI that is not to be taken for Type=FILE."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __fspath__(self) -> str:
        return self.text


def _types(table: str, text: str) -> dict[str, str]:
    names = [name.strip() for name in text.split(":")]
    roles = {1: ["id"]} if table == "nodes" else {1: ["type"], 3: ["src", "type", "dst"]}
    if len(names) not in roles or not (names[0] and names[-1]):
        example = "Person=FILE" if table == "nodes" else "Person:knows:Person=FILE or knows=FILE"
        raise InputError(f"Cannot read {printable(text)} as a type of {table}. Write it like {example}.")
    return {role: name for role, name in zip(roles[len(names)], names, strict=True) if name}


def _of_path(table: str, path: str, reading: Reading, files: Files) -> Iterator[Source]:
    listed = files.list(path) if path else {}
    if not listed:
        problem = "holds no files" if path and files.is_folder(path) else "does not exist"
        raise InputError(f"Cannot read the {table}: {printable(path)} {problem}.")
    is_folder = files.is_folder(path)
    if is_folder and (files.exists(f"{path}/_delta_log") or len(endings := set(map(_ending, listed))) > 1):
        if files.exists(f"{path}/_delta_log"):
            raise InputError(f"{printable(path)} is a Delta table. Read it with Spark, and pass the DataFrame to load.")
        raise InputError(
            f"{printable(path)} holds files of several kinds ({listing(sorted(endings))}). "
            f"Choose the {table} with a glob, such as '{printable(path.rstrip('/'))}/*{printable(max(endings))}'."
        )
    # Folders named column=value count below the last folder that the path names in full.
    root = re.split(r"/[^/]*[*?\[{]", files.absolute(path))[0]
    for number, (file, size) in enumerate(listed.items()):
        form = _format(file, reading)
        if form in ("graphml", "gml"):
            raise InputError(f"{printable(file)} holds a whole graph. Give it alone, as --graph or load(file).")
        folders = files.absolute(file).split("/")[root.rstrip("/").count("/") + 1 : -1]
        pairs = [unquote(folder).split("=", 1) for folder in folders if "=" in folder]
        yield Source(
            table,
            name=file if is_folder or len(listed) > 1 else path,
            size=size * (4 if file.endswith(_COMPRESSED) or form in ("parquet", "orc") else 1),
            path=files.absolute(file),
            is_local=isinstance(files, LocalFiles),
            format=form,
            constants={name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs},
            is_later_part=number > 0,
        )


def _format(path: str, reading: Reading) -> str | None:
    return reading.format or _FORMATS.get(_ending(path))


def _ending(path: str) -> str:
    suffixes = [suffix.lower() for suffix in PurePosixPath(path).suffixes]
    return next((suffix for suffix in reversed(suffixes) if suffix not in _COMPRESSED and suffix[1:].isalpha()), "")

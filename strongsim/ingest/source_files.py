"""What the arguments of `load` name: a list of files and tables, each holding nodes or edges."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import unquote

from strongsim.errors import InputError, list_names, printable
from strongsim.ingest import objects
from strongsim.ingest.lines import estimate_compression
from strongsim.ingest.read_options import Reading
from strongsim.ingest.source import Source, Sources, ending_of
from strongsim.store.folders.files import IN_CATALOG, Files, LocalFiles, is_hidden, names_table

_SPEC = re.compile(r"(?P<types>[^=/\\]+)=(?P<path>.+)", re.DOTALL)


class InputAccess(Protocol):
    """How a run reaches its inputs."""

    def files_for(self, path: str) -> Files: ...

    def open_table(self, name: str) -> Any:
        """The DataFrame of a table in Spark's catalog."""


def list_sources(nodes: Any, edges: Any, graph: Any, reading: Reading, access: InputAccess) -> Sources:
    """Lists what there is to read, and refuses what is missing. A graph's file counts as one of edges until opened."""
    if graph is not None and (nodes is not None or edges is not None):
        raise InputError("Give either a graph, or nodes and edges, but not both.")
    if objects.is_graph(graph):
        parts = objects.graph_tables(graph, Source("edges", "the graph"), reading)
    else:
        edges = edges if graph is None else graph
        parts = [*_of_tables("nodes", nodes, reading, access), *_of_tables("edges", edges, reading, access)]
    if not parts:
        raise InputError("There is nothing to read. Give a graph, or edges with or without nodes.")
    alone = all(part.table == "edges" for part in parts)
    numbers = {path: number for number, path in enumerate(dict.fromkeys(part.path for part in parts))}
    common = (replace(part, names_nodes=alone, undirected=part.undirected or reading.undirected) for part in parts)
    tables = accumulate(not part.is_later_part for part in parts)
    numbered = (
        replace(part, number=number, table_number=int(table), file_number=numbers[part.path])
        for number, (part, table) in enumerate(zip(common, tables, strict=True))
    )
    return Sources(list(numbered), reading)


def _of_tables(table: str, given: Any, reading: Reading, access: InputAccess) -> Iterator[Source]:
    if isinstance(given, Mapping):
        for types, each in given.items():
            named, labels = _types(table, ":".join(types) if isinstance(types, tuple) else str(types))
            for part in _of_tables(table, each, reading, access):
                yield replace(part, types=named, further_labels=labels)
    elif isinstance(given, list | tuple):
        for each in given:
            if isinstance(each, list | tuple):
                raise InputError(f"The {table} are a list of rows. Make them a table first, with pandas.DataFrame.")
            yield from _of_tables(table, each, reading, access)
    elif isinstance(given, str | os.PathLike):
        path = os.fspath(given)
        spec = _SPEC.fullmatch(path) if isinstance(given, str) else None
        if spec and not os.path.exists(path):
            yield from _of_tables(table, {spec["types"]: _PlainPath(spec["path"])}, reading, access)
        elif names_table(path):
            yield objects.of_rows(table, access.open_table(path.removeprefix(IN_CATALOG)), path)
        else:
            yield from _of_argument(table, path, reading, access)
    elif given is not None:
        yield objects.of_rows(table, given, f"the table of {table}")


class _PlainPath(os.PathLike):
    """A path or URI that is not to be taken for Type=FILE."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __fspath__(self) -> str:
        return self.text


def _types(table: str, text: str) -> tuple[dict[str, str], tuple[str, ...]]:
    """The types by role, and a node table's labels after the first, which is the prefix of its ids."""
    names = [name.strip() for name in text.split(":")]
    if table == "nodes" and all(names):
        return {"id": names[0]}, tuple(names[1:])
    roles = {1: ["type"], 3: ["src", "type", "dst"]}
    if table == "nodes" or len(names) not in roles or not (names[0] and names[-1]):
        example = "Person=FILE or Post:Message=FILE" if table == "nodes" else "Person:knows:Person=FILE or knows=FILE"
        raise InputError(f"Cannot read {printable(text)} as a type of {table}. Write it like {example}.")
    return {role: name for role, name in zip(roles[len(names)], names, strict=True) if name}, ()


def _of_argument(table: str, text: str, reading: Reading, access: InputAccess) -> list[Source]:
    """Unless there is such a file, it may be BOOK#Sheet, or HEADER,ROWS as neo4j-admin takes them."""

    def of(path: str) -> list[Source]:
        return list(_of_path(table, os.path.expanduser(path), reading, access.files_for(path)))

    def is_there(path: str) -> bool:
        return bool(path and access.files_for(path).list(os.path.expanduser(path)))

    if re.search("[#,]", text) and not is_there(text):
        if book := next(
            (text[: mark.start()] for mark in re.finditer("#", text) if is_there(text[: mark.start()])), None
        ):
            return [replace(part, sheet=text[len(book) + 1 :]) for part in of(book)]
        if is_there((paths := text.split(","))[0]):
            first, *later = (part for path in paths for part in of(path))
            return [first, *(replace(part, is_later_part=True) for part in later)]
    return of(text)


def _of_path(table: str, path: str, reading: Reading, files: Files) -> Iterator[Source]:
    listed = files.list(path) if path else {}
    if not listed:
        problem = "holds no files" if path and files.is_folder(path) else "does not exist"
        if is_hidden(os.path.basename(path)) and not isinstance(files, LocalFiles):
            problem = "does not exist, or Spark passes it by for the _ or . that starts its name. Rename it"
        raise InputError(f"Cannot read the {table}: {printable(path)} {problem}.")
    is_folder = files.is_folder(path)
    if is_folder and (files.exists(f"{path}/_delta_log") or len(endings := set(map(ending_of, listed))) > 1):
        if files.exists(f"{path}/_delta_log"):
            raise InputError(f"{printable(path)} is a Delta table. With Delta set up in Spark, name it table:DB.NAME.")
        raise InputError(
            f"{printable(path)} holds files of several kinds ({list_names(sorted(endings))}). "
            f"Choose the {table} with a glob, such as '{printable(path.rstrip('/'))}/*{printable(max(endings))}'."
        )
    # Folders named column=value count below the last folder that the path names in full.
    root = re.split(r"/[^/]*[*?\[{]", files.absolute(path))[0]
    # The largest part stands for all.
    largest = max(listed, key=listed.__getitem__)
    is_here = isinstance(files, LocalFiles)
    ratio = estimate_compression(Path(largest)) if is_here and os.path.isfile(largest) else 1
    for number, (file, size) in enumerate(listed.items()):
        folders = files.absolute(file).split("/")[root.rstrip("/").count("/") + 1 : -1]
        pairs = [unquote(folder).split("=", 1) for folder in folders if "=" in folder]
        is_pipe = is_here and not os.path.isfile(file)
        data = files.read(file) if is_pipe else None  # since it can be read only once
        yield Source(
            table,
            name=file if is_folder or len(listed) > 1 else path,
            stored_bytes=size if data is None else len(data),
            packing=ratio,
            data=data,
            path=files.absolute(file),
            is_local=is_here,
            format=reading.format,
            constants={name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs},
            is_later_part=number > 0,
        )

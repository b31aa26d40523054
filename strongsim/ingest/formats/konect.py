"""KONECT's edge lists. They are plain delimited text, but their first line says what the two columns are."""

import re
from dataclasses import replace

from strongsim.ingest.source import Source
from strongsim.ingest.tally import Tally

_FIRST_LINE = re.compile(rb"%[ \t]*(sym|asym|bip)[ \t]+[a-z_]+[ \t]*[\r\n]")


def as_declared(source: Source, head: bytes, tally: Tally) -> Source:
    """`sym` is undirected and `asym` directed. In `bip` each column numbers its own nodes from 1, as in a matrix."""
    if not (found := _FIRST_LINE.match(head)) or source.table != "edges":
        return source
    if found[1] != b"bip":
        return replace(source, undirected=source.undirected or found[1] == b"sym", inherits_direction=False)
    if not source.names_nodes:  # the node tables then say which ids there are
        return source
    tally.add("two_sided_matrices", "src" not in source.types, [source.name])
    return replace(source, types={"src": "row", "dst": "column", **source.types})

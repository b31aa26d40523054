"""The flags that say how to read files, shared by every command that reads them."""

import argparse
from typing import Any

_COLUMNS = {
    "id_column": "the nodes' ids",
    "label_column": "the nodes' labels",
    "src_column": "where each edge starts",
    "dst_column": "where each edge ends",
    "type_column": "the edges' types",
    "src_label_column": "in the edge table, the label of each edge's source",
    "dst_label_column": "in the edge table, the label of each edge's target",
}
_MEANING: dict[str, dict[str, Any]] = {
    "undirected": {
        "action": "store_const",
        "const": True,
        "help": "read each edge as one that may be taken either way",
    },
    "keep_duplicates": {"action": "store_const", "const": True, "help": "each row is an edge (default)"},
    "drop_duplicates": {"action": "store_const", "const": True, "help": "collapse equal edge rows into one edge"},
    "dangling": {
        "choices": ("keep", "drop", "error"),
        "help": "for an edge end without a node row: keep it as an unlabelled node (default), drop the edge, or stop",
    },
}
_GUESSES: dict[str, dict[str, Any]] = {
    "format": {"metavar": "NAME", "help": "csv for any delimited text, or another that docs/inputs.md lists"},
    "delimiter": {"metavar": "CHAR", "help": "a character, or tab, or space for runs of spaces and tabs"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "whether the first row names the columns"},
    "footer": {"action": argparse.BooleanOptionalAction, "help": "whether the last row is a total or a note"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8, utf-16 or windows-1252"},
    "comment": {"metavar": "CHAR", "help": "what starts a comment line, or none"},
    "quote": {"metavar": "CHAR", "help": "what encloses a quoted value, or none"},
    "label_separator": {"metavar": "CHAR", "help": "what stands between a node's labels, or none"},
    "date_format": {"metavar": "FORMAT", "help": "how dates are spelled, as strptime takes it: %%d/%%m/%%Y"},
    "decimal_mark": {"metavar": "MARK", "help": "point or comma, for numbers such as 1.234 that could have either"},
    "skip_rows": {"metavar": "N", "type": int, "help": "how many lines stand above the table"},
}
_GROUPS: dict[str, dict[str, dict[str, Any]]] = {
    "columns (a name, or a position from 1; by default found by their usual names)": {
        name: {"metavar": "COLUMN", "help": meaning} for name, meaning in _COLUMNS.items()
    },
    "edges": _MEANING,
    "how the files are written (by default guessed)": _GUESSES,
}


def add_reading(parser: argparse.ArgumentParser) -> None:
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, settings in flags.items():
            group.add_argument("--" + name.replace("_", "-"), **settings)


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `load` for the flags that were given."""
    return {name: value for flags in _GROUPS.values() for name in flags if (value := getattr(args, name)) is not None}

"""What makes a command on a small graph quick. It changes the whole process, so only the command line does it."""

import argparse
import gc
import os
import sys
from typing import Any

_TEXT = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".txt.gz")


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ImportError(name)


def start_quickly(args: argparse.Namespace) -> None:
    gc.set_threshold(50_000)  # imports make many objects, and no garbage
    if _reads_text_locally(vars(args)) and "pandas" not in sys.modules:
        _spare_pandas()


def _reads_text_locally(flags: dict[str, Any]) -> bool:
    """Arrow needs pandas for times in nanoseconds, which text and stores never give."""
    tables = (flags.get(name) or () for name in ("nodes", "edges", "remove_nodes", "remove_edges"))
    given = [*(path for paths in tables for path in paths), flags.get("graph")]
    paths = [path for path in given if path]
    is_plain = (path.endswith(_TEXT) or os.path.isfile(f"{path}/manifest.json") for path in paths)
    return bool(paths) and all(is_plain) and flags.get("engine") != "spark" and not flags.get("master")


def _spare_pandas() -> None:
    """Arrow imports pandas when it makes its first array, only to see whether the values are pandas' own.

    If that fails, it tries again only when it is asked for a frame.
    """
    import pyarrow as pa

    sys.meta_path.insert(0, hidden := _NoPandas())
    try:
        pa.array([0])
    finally:
        sys.meta_path.remove(hidden)

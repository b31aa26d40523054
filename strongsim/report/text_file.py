"""Writes one text file whole or not at all."""

import os
import uuid
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from strongsim.errors import InputError, printable, writing_to
from strongsim.results.found_rows import TABLE
from strongsim.store.folders.drafts import TABLES, holds
from strongsim.store.folders.files import LocalFiles, is_uri, local_path
from strongsim.store.folders.permissions import copy_access


def save(pieces: Iterable[str], path: str | os.PathLike[str], overwrite: bool, encoding: str = "utf-8") -> None:
    """Refuses a bad path before it asks for the first piece, so a generator does no work in vain."""
    given = os.fspath(path)
    if is_uri(given) and not given.startswith("file:"):
        raise InputError(f"{printable(given)} is not on this machine. Write to a local file and copy it there.")
    try:
        target = local_path(given).resolve()
        _check(target, printable(given), overwrite)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".strongsim-{uuid.uuid4().hex}")
        create = partial(os.open, mode=0o600 if target.exists() else 0o666)
        file = open(draft, "x", encoding=encoding, newline="", opener=create)  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot write {printable(given)}: {error.strerror}. Choose another --output.") from None
    try:
        with writing_to(given), file:
            file.writelines(pieces)
        _check(target, printable(given), overwrite)  # it may have appeared while we wrote
        if target.exists():
            copy_access(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _check(target: Path, name: str, overwrite: bool) -> None:
    # A stray file among a result's or a store's tables would be read as Parquet.
    folders = [target.parent] if target.name == "manifest.json" else []
    folders += [each.parent for each in target.parents if each.name in (*TABLES["result"], TABLE)]
    if any(holds(LocalFiles(), str(folder), kind) for folder in folders for kind in ("result", "store")):
        raise InputError(f"{name} is part of a strongsim result or store. Choose another --output.")
    if target.exists() and not target.is_file():
        raise InputError(f"{name} is not a plain file. Give --output the name of a file.")
    if target.exists() and not overwrite:
        raise InputError(f"{name} already exists. Choose another --output, or add --overwrite.")

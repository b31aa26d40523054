"""The keywords of `load` that concern the engine, checked."""

import os
from dataclasses import dataclass
from typing import Any

import partitioners
from strongsim.errors import InputError, printable
from strongsim.planner.options import ENGINES, GATHER_LIMIT, check_choice, whole_number
from strongsim.store.fragments import Splitting


@dataclass(frozen=True)
class Settings:
    engine: str
    master: str | None
    spark: Any
    splitting: Splitting
    scratch: str | None
    gather_limit: int
    task_limit: int | None  # None leaves it to the memory that Spark gives Python

    @classmethod
    def of(
        cls,
        engine: str = "auto",
        master: str | None = None,
        spark: Any = None,
        partitioner: str | None = None,
        fragments: int | None = None,
        fragment_column: str | None = None,
        scratch: str | os.PathLike[str] | None = None,
        gather_limit: int | None = None,
        task_limit: int | None = None,
    ) -> "Settings":
        check_choice("engine", engine, ENGINES)
        if engine == "local" and (master or spark):
            raise InputError("The local engine takes no master or session. Leave one of the two out.")
        splitting = _read_splitting(partitioner, fragments, fragment_column)
        limit = whole_number("gather_limit", gather_limit, 0)
        task_limit = whole_number("task_limit", task_limit, 1)
        folder = os.fspath(scratch) if scratch else None
        return cls(engine, master, spark, splitting, folder, GATHER_LIMIT if limit is None else limit, task_limit)


def _read_splitting(method: str | None, fragments: int | None, column: str | None) -> Splitting:
    if column is not None:
        if method not in (None, "column"):
            raise InputError(f"--fragment-column gives the fragments, so leave out --partitioner {printable(method)}.")
        method = "column"
    elif method == "column":
        raise InputError("--partitioner column needs --fragment-column, the node column that gives the fragments.")
    splitting = Splitting(method, whole_number("fragments", fragments, 1, partitioners.MAX_FRAGMENTS), column)
    check_choice("partitioner", splitting.method, partitioners.NAMES)
    return splitting

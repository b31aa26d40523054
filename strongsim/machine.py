"""This machine's memory and cores. Kernels and Arrow release the GIL, so threads are enough to use every core."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory() -> int:
    """Bytes that this process may use: the machine's, or its container's."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        if os.access(name, os.R_OK) and (text := Path(name).read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def side_by_side(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Like map. After a failure or Ctrl-C, the items that have not started never do."""
    items = list(items)
    if len(items) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(CORES)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)

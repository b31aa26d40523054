"""Keeps Spark's Python workers quick between tasks."""

import gc
import sys


def freeze_loaded_modules() -> None:
    """Has the garbage collector pass over the objects of modules, now and as further ones are loaded.

    pyspark collects garbage after each task. With numba and pandas loaded, that takes longer than most tasks do.
    """
    frozen = 0

    def freeze(phase: str, collection: dict[str, int]) -> None:
        nonlocal frozen
        if phase == "stop" and collection["generation"] == 2 and len(sys.modules) > frozen:
            frozen = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(freeze)

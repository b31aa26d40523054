"""Compiles the kernels while a wheel is built, so that no query ever waits for that."""

import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

COMPILED = "strongsim/kernels/compiled"


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        command = [sys.executable, "-m", "strongsim.kernels.compiler", str(Path(self.root, COMPILED))]
        subprocess.run(command, cwd=self.root, check=True)
        # The code calls nothing of Python's and needs no version of the C library, so one wheel serves all.
        platform = next(tag for tag in platform_tags() if not tag.startswith(("manylinux", "musllinux")))
        build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}
        build_data["artifacts"].append(f"{COMPILED}/*.o")

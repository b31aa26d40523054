"""Files of a store that tasks write by themselves, in a folder that all of them have mounted.

Two attempts of a task write the same rows under the same name, so it does not matter whose file stays.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from strongsim.folders.files import local_path
from strongsim.folders.parquet import part_name

_ATTEMPTS = "_attempts"


@dataclass(frozen=True)
class TaskFiles:
    folder: Path
    write: str = field(default_factory=lambda: uuid.uuid4().hex)

    @contextmanager
    def writing(self, table: str, number: int) -> Iterator[Path]:
        """Gives a place to write, and moves the file to its name when whole: its task may die, or run twice."""
        attempt, path = self.folder / _ATTEMPTS / uuid.uuid4().hex, self.folder / table / part_name(number, self.write)
        for each in (attempt, path):
            each.parent.mkdir(parents=True, exist_ok=True)
        yield attempt
        os.replace(attempt, path)


@contextmanager
def task_files(folder: str) -> Iterator[TaskFiles]:
    """For the driver, around the job. It clears what failed attempts have left."""
    files = TaskFiles(local_path(folder).absolute())
    yield files
    shutil.rmtree(files.folder / _ATTEMPTS, ignore_errors=True)

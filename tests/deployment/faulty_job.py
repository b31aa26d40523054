"""spark-submit faulty_job.py driver|executor COMMAND...: a job that loses its driver, or two executors."""

import os
import signal
import sys
from pathlib import Path

import pytest

from strongsim.cli import run
from strongsim.engines.spark import result_tables
from strongsim.engines.spark.runtime import session


def write_and_die(*arguments, write=result_tables.write_frame):
    """After the first table. The parent is spark-submit's JVM."""
    write(*arguments)
    for process in (os.getppid(), os.getpid()):
        os.kill(process, signal.SIGKILL)


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))  # YARN would hand a PYTHONPATH on to the executors
    import faults

    patch = pytest.MonkeyPatch()
    if sys.argv.pop(1) == "driver":
        patch.setattr(result_tables, "write_frame", write_and_die)
    else:
        faults.sabotage(patch, session.start(quiet=True)[0], faults.kill_executor, Path("kills").absolute(), {1, 4})
    run()

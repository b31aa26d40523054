"""Spark reports a worker's one-line fault in two hundred lines. This finds the line."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from strongsim.errors import (
    InputError,
    RowError,
    WholeOverflowError,
    file_damaged,
    file_gone,
    printable,
    without_secrets,
    write_error,
)

_SHIP = "Ship the environment: build it with scripts/pack and submit it with --archives (see docs/cluster.md)."
_NEEDED = "strongsim|partitioners|numba|llvmlite|numpy|pyarrow|pandas|lark|pymetis"
_PART = r"[^\s'\"]*/part-[^\s/]*\.parquet"
# Python's own error, a worker or a container that the system has killed, and a broadcast that the driver cannot make.
_OF_MEMORY = "MemoryError|bad_alloc|worker exited unexpectedly|memory limit|OOMKilled|code (is )?137|Not enough memory"
OUT_OF_MEMORY = "the copy of the graph"
_OF_STORAGE = "AccessControl|AccessDenied|UnknownStore|NoAuthWithAWS|UnsupportedFileSystem|ParentNotDirectory"


@contextmanager
def failures_explained(output: str | None = None) -> Iterator[None]:
    """A refusal that was raised on an executor comes out as itself, and not wrapped in Spark's trace.

    `output` is the folder that is being written, if any.
    """
    try:
        yield
    except Exception as error:
        if _was_interrupted(error):
            raise KeyboardInterrupt from None
        if (plain := explain_failure(error, output)) is error:
            raise
        raise plain from None


def explain_failure(error: Exception, output: str | None = None) -> Exception:
    """A short exception for a Spark failure whose cause is known, or else the same one."""
    if not type(error).__module__.startswith(("pyspark", "py4j")):
        return error
    try:
        text = str(error)
    except Exception:  # py4j asks the JVM for the text
        text = "Answer from Java side is empty"

    refusal = r"(?:strongsim\.errors\.(?:Input|Row|WholeOverflow|Write)Error|partitioners\.interface\.PartitionError): "
    if found := re.search(refusal + r"(.*?)(?:\n\s*\n|\n\s+at |\s+SQLSTATE: |\s*\Z)", text, re.DOTALL):
        kinds = (each for each in (RowError, WholeOverflowError) if each.__name__ in found[0].partition(":")[0])
        return next(kinds, InputError)(found[1])
    if found := re.search(rf"No module named '({_NEEDED})['.]", text):
        return InputError(f"The workers' Python has no {found[1]}. {_SHIP}")
    if found := re.search(r"(PyArrow|Pandas) >= \S+ must be installed", text):
        return InputError(f"The workers' Python has no {found[1]}, or too old a one. {_SHIP}")
    if "PYTHON_VERSION_MISMATCH" in text:
        return InputError(f"The workers run another version of Python than the driver. {_SHIP}")
    if found := re.search(r'Cannot run program "([^"]*python[^"]*)"', text):
        return InputError(f"The workers cannot run {found[1]}. Set PYSPARK_PYTHON to a Python that they have. {_SHIP}")
    if "java.nio.DirectByteBuffer.<init>(long, int) not available" in text:
        return InputError("Spark 3.5 cannot pass Arrow on Java 21 or later. Run it on Java 17, or use Spark 4.")
    if found := re.search(rf"(?:{_OF_STORAGE})Exception\)?:? (.+)|(Call From .+ failed on connection exception)", text):
        cause = printable((found[1] or found[2]).partition(" (Service: ")[0])[:300].rstrip(".")
        return InputError(f"Spark cannot use a path: {cause}. Check the address, and the job's rights there.")
    if found := re.search(r"No space left on device|Disk quota exceeded|File too large", text):
        places = f"{printable(output)}, --scratch" if output else "--scratch"
        message = f"Spark cannot write: {found[0]}. Free some space for {places} and spark.local.dir."
        return write_error(message, errno.ENOSPC)
    if re.search("FILE_NOT_EXIST|PATH_NOT_FOUND|FileNotFoundException", text) and (found := re.search(_PART, text)):
        return InputError(f"{file_gone(found[0])} On a cluster, keep it on a file system that all machines share.")
    if "could not verify page integrity" in text or "could not verify dictionary page integrity" in text:
        return file_damaged(found[0] if (found := re.search(_PART, text)) else "a file", "a page fails its checksum.")
    if "java.lang.OutOfMemoryError" in text:
        return MemoryError("Spark ran out of memory. Raise --driver-memory or --executor-memory, or --fragments.")
    if "Answer from Java side is empty" in text or type(error).__name__ == "Py4JNetworkError":
        return ConnectionError("Spark's JVM has ended. The system may have killed it for want of memory.")
    return error if (safe := without_secrets(text)) == text else RuntimeError(safe)


def find_size_failure(error: Exception) -> str | None:
    """What was too large for a task, if a job has failed for that reason."""
    if not type(error).__module__.startswith(("pyspark", "py4j")) or _was_interrupted(error):
        return None
    if isinstance(explain_failure(error), InputError):  # whose message may quote anything
        return None
    if found := re.search(r"strongsim\.errors\.TooLargeError: (.+)", text := str(error)):
        return found[1]
    return OUT_OF_MEMORY if re.search(_OF_MEMORY, text) else None


def _was_interrupted(error: BaseException | None) -> bool:
    """After Ctrl-C, pyspark raises the failure of the job that was cancelled in its place."""
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None

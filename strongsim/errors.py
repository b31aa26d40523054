"""How strongsim speaks to its user: refusals, warnings and notes."""

import difflib
import errno
import importlib
import logging
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

log = logging.getLogger("strongsim")

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# For each part of a URI that may be secret, group 1 is what comes before it. A password may hold / and @.
_SECRETS = [
    re.compile(r"(://[^\s/:]*:)(?!\d+/)\S+(?=@)"),
    re.compile(r"(https?://)[^\s/:@]+(?=@)"),  # a token in place of a name
    # A query. Ids are often addresses on the web, so there it must speak of a secret.
    re.compile(r"((?<!http)(?<!https):/[^\s?]*\?)[^\s=/]*=\S*?(?=[.,:'\")]*(?:\s|$))"),
    re.compile(r"(?i)(\?)(?=\S*(?:sig|token|secret|key|credential|password|auth)[\w-]*=)\S*?(?=[.,:'\")]*(?:\s|$))"),
    re.compile(r"(?i)(;\s*[\w-]*(?:token|password|secret|key|authorization)=)[^\s;']+"),  # as Spark Connect takes them
]


class InputError(ValueError):
    """A fault in the input or the call. The message names the cause, the place and the remedy."""

    def __init__(self, message: str) -> None:
        super().__init__(without_secrets(message))


class RowError(InputError):
    """A value cannot be computed for some row, as when a whole number is divided by zero."""


class WholeOverflowError(RowError):
    """A whole number has passed 64 bits. The query then runs once more, with 38 digits."""


class TaskLimitError(InputError):
    """A path needs more of the graph than one task may hold. If it is bounded, each length is then found by itself."""


class TooLargeError(Exception):
    """What this names is more than one process should hold. It is no refusal, since others can share the work."""


class InputWarning(UserWarning):
    """Something in the input was left out, filled in or cannot match."""


class WriteError(InputError, OSError):
    """The system refused a write, as on a full disk."""


@contextmanager
def writing_to(path: object) -> Iterator[None]:
    """Names the path in the message of a write that fails. The system's own names none, or one of our drafts."""
    try:
        yield
    except OSError as error:
        if isinstance(error, (WriteError, ConnectionError)):
            raise
        cause = printable(error.strerror or error).rstrip(".")
        remedy = "Free some space there, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Choose"
        raise write_error(f"Cannot write {printable(path)}: {cause}. {remedy} another place.", error.errno) from None


def write_error(message: str, number: int | None) -> WriteError:
    """Keeps the system's error number, without the prefix that OSError would put before the message."""
    refusal = WriteError(message)
    refusal.errno = number
    return refusal


def file_gone(path: object) -> InputError:
    return InputError(
        f"{printable(path)} is gone, so its store or result was replaced or removed after it was opened. Open it again."
    )


def file_damaged(path: object, cause: object) -> InputError:
    return InputError(f"Cannot read {printable(path)}: {printable(cause)} Restore the file, or write the folder again.")


_noted: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    if (noted := _noted.get()) is not None:
        noted.append(message)
    warnings.warn(without_secrets(message), InputWarning, stacklevel=2)


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Silences a query that is read or planned a second time, and so has given its warnings already."""
    with warnings.catch_warnings(), note_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield


@contextmanager
def note_warnings() -> Iterator[list[str]]:
    """Lists the warnings that this thread gives, but for those that are suppressed."""
    earlier = _noted.set(noted := list[str]())
    try:
        yield noted
    finally:
        _noted.reset(earlier)


def check_count(what: str, found: int, expected: int) -> None:
    """Ends the run if two counts of one thing differ, since its result could then be wrong in any way."""
    if found != expected:
        raise RuntimeError(f"There are {found:,} {what}, and there must be {expected:,}. This is a fault in strongsim.")


def require(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency, or says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"This needs {module}, which is not installed. In the strongsim checkout, run: pip install '.[{extra}]'"
        ) from None


def printable(text: object) -> str:
    r"""Users' text with control characters spelled out, so that it cannot steer a terminal.

    >>> print(printable("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def without_secrets(text: str) -> str:
    """The text, with the password and the query of each URI in it blanked out.

    >>> without_secrets("Cannot read s3a://ann:pa/ss@bucket/edges.csv?sig=abc.")
    'Cannot read s3a://ann:***@bucket/edges.csv?***.'
    """
    for secret in _SECRETS if ":/" in text else ():
        text = secret.sub(r"\1***", text)
    return text


def _log_without_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), None
    return True


log.addFilter(_log_without_secrets)


def compose_accents(name: str) -> str:
    r"""The form in which labels and types compare.

    >>> compose_accents("Cafe\u0301") == "Caf\u00e9"
    True
    """
    return unicodedata.normalize("NFC", name)


def format_count(count: int, noun: str) -> str:
    """
    >>> format_count(1, "node"), format_count(1200, "match")
    ('1 node', '1,200 matches')
    """
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


def list_names(names: Iterable[object], most: int = 20) -> str:
    """Names for a message, cut off where there are many."""
    shown = [printable(name) for name in names]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more or "none"


def find_nearest(name: str, known: Iterable[str], most: int = 5) -> list[str]:
    """The known names that look most like a mistyped one, whatever their case."""
    matcher = difflib.SequenceMatcher(b=name.casefold())

    def likeness(other: str) -> float:
        matcher.set_seq1(other.casefold())
        return matcher.ratio()

    return sorted(known, key=likeness, reverse=True)[:most]

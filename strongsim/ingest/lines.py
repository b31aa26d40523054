"""A file's bytes as blocks of whole lines in UTF-8, whatever its compression and encoding."""

import codecs
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from io import BufferedReader
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xopen import xopen

from strongsim import progress
from strongsim.errors import InputError, printable
from strongsim.kernels.field_split import MAX_LINE

BLOCK = 1 << 20

_TRIED_BYTES = 256 << 20
# In text decoded with surrogateescape: a line with letters beyond ASCII, all of them good UTF-8.
_UTF8_LINE = re.compile("^[\0-\t\v-\x7f]*[^\0-\x7f\udc80-\udcff][^\n\udc80-\udcff]*$", re.MULTILINE)
_BREAK = re.compile(rb"\r\n?|\n")
TOO_LONG = f"is longer than the limit of {MAX_LINE >> 20} MiB. Is this a table with one row a line?"
_CONTROLS_AS_SPACES = bytes.maketrans(bytes(range(1, 32)), b" " * 31)
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def file_blocks(opened: Callable[[], BufferedReader], name: str, size: int | None, work: float) -> Iterator[bytes]:
    """Each stored byte counts as that much `work` towards the running step."""
    at = 0
    for block, position in _decompress(opened, name, size or BLOCK):
        yield block
        progress.advance(work * (position - at))
        at = position


def _decompress(opened: Callable[[], BufferedReader], name: str, size: int) -> Iterator[tuple[bytes, int]]:
    """Gives each block, and how many stored bytes have been read by then."""
    try:
        with opened() as file, xopen(file, "rb", threads=0) as stream:
            while block := stream.read(size):
                yield block, file.tell()
    except Exception as error:  # each compression has errors of its own
        raise InputError(f"Cannot read {printable(name)}: {printable(error)}") from None


def open_bytes(path: Path) -> BufferedReader:
    """By its descriptor, so that its contents tell its compression. A browser may have unpacked it and left the .gz."""
    return open(os.open(path, os.O_RDONLY), "rb")


def range_blocks(path: Path, start: int, stop: int, line_end: bytes) -> tuple[Iterator[bytes], bool]:
    """The lines of an uncompressed file that begin from byte `start` up to `stop`, and whether they end it."""

    def line_start(at: int) -> int:
        """The first one at or after a byte."""
        file.seek(max(at - 1, 0))
        while at and (block := file.read(BLOCK)):
            if (found := block.find(line_end)) >= 0:
                return file.tell() - len(block) + found + 1
        return file.tell()

    def blocks(start: int, stop: int) -> Iterator[bytes]:
        with file:
            file.seek(start)
            while block := file.read(min(BLOCK, stop - file.tell())):
                yield block

    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(
            f"Cannot read {printable(path)} on an executor: {error.strerror}. Put it on a shared disk."
        ) from None
    start, stop = line_start(start), line_start(stop)
    return blocks(start, stop), stop >= path.stat().st_size


def split_lines(block: bytes) -> tuple[pa.Array, np.ndarray]:
    """Those that are neither blank nor start with #, without their padding; and the byte at which each starts."""
    letters = np.frombuffer(block, np.uint8)
    bounds = np.append(0, np.flatnonzero((letters == 10) | (letters == 13)) + 1).astype(np.int32)
    lines = pc.ascii_trim(
        pa.StringArray.from_buffers(len(bounds) - 1, pa.py_buffer(bounds), pa.py_buffer(block)), " \t\r\n\x1a"
    )
    kept = pc.and_not(pc.not_equal(lines, ""), pc.starts_with(lines, "#"))
    return (lines.filter(kept), bounds[:-1][np.asarray(kept)]) if kept.false_count else (lines, bounds[:-1])


def is_compressed(path: Path) -> bool:
    with open_bytes(path) as file, xopen(file, "rb", threads=0) as stream:
        return stream is not file


def estimate_compression(path: Path) -> float:
    """How many times larger a file is once unpacked, judging by its start. Any fault shows when it is read."""
    size, ratio = 0, 1.0
    with suppress(InputError):
        for block, position in _decompress(partial(open_bytes, path), "", BLOCK):
            ratio = (size := size + len(block)) / max(position, 1)
            if size >= _TRIED_BYTES or position >= BLOCK // 4:
                break
    return ratio


class Lines:
    """Reads one file, or one split of it. With no encoding, its first block beyond ASCII decides."""

    def __init__(self, name: str, blocks: Iterable[bytes], encoding: str | None, skip: int = 0) -> None:
        self.name, self.encoding = printable(name), encoding
        self.detected = set[str]()  # the encodings that it was seen to have, which must not be several
        self._blocks, self._skip = blocks, skip
        self._block, self._lines_before = b"", 0

    def __iter__(self) -> Iterator[bytes]:
        for lines in self._whole_lines(self._decode()):
            self._lines_before += _count_lines(self._block)
            self._block = lines = lines if lines.isascii() else lines.replace(codecs.BOM_UTF8, b"")
            if (zero := lines.find(0)) >= 0:
                raise self.fault(zero, "holds a zero byte, so it is not text. Give --format or --encoding.")
            start = 0
            while self._skip and (found := _BREAK.search(self._block, start)):
                start, self._skip = found.end(), self._skip - 1
            yield self._block[start:]
        if self._skip:
            raise InputError(f"{self.name} ends before its table starts. Check --skip-rows.")

    def whole(self) -> bytes:
        """Reads all of a text whose lines mean nothing, and may be of any length."""
        return b"".join(self._decode()).removeprefix(codecs.BOM_UTF8)

    def fault(self, at: int, problem: str) -> InputError:
        """A refusal of the line that holds byte `at` of the latest block."""
        return InputError(f"{self.name}, line {self._lines_before + _count_lines(self._block[:at]) + 1}, {problem}")

    def fault_in(self, text: bytes, at: int, problem: str) -> InputError:
        """A refusal of the line that holds a byte of some text, which ends with the latest block."""
        line = self._lines_before + _count_lines(self._block) - _count_lines(text[at:]) + 1
        return InputError(f"{self.name}, line {line}, {problem}")

    def _decode(self) -> Iterator[bytes]:
        decoder = None
        for block in self._blocks:
            if not self.encoding and (found := detect_encoding(block)):
                self.encoding, self.detected = found, {found}
            if "cp1252" in self.detected and _UTF8_LINE.search(block.decode(errors="surrogateescape")):
                self.detected.add("utf-8")  # else one name would silently be two nodes
            decoder = decoder or (self.encoding and codecs.getincrementaldecoder(self.encoding)())
            try:
                yield decoder.decode(block).encode() if decoder else block
            except UnicodeError as error:
                raise InputError(
                    f"{self.name} is not all {self.encoding} ({getattr(error, 'reason', error)}). "
                    "Save it in one encoding, or give its --encoding."
                ) from None

    def _whole_lines(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        rest = b""
        for block in blocks:
            rest += block
            # A CR at the very end may be half of a CRLF.
            if cut := max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1:
                yield rest[:cut]
                rest = rest[cut:]
            if len(rest) > MAX_LINE:
                raise self.fault(len(self._block), TOO_LONG)
        if rest:
            yield rest + b"\n"


def _count_lines(text: bytes) -> int:
    return text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)


def detect_encoding(text: bytes) -> str | None:
    """None for plain ASCII, which does not tell. It is the usual case, and so needs no import."""
    if text.isascii() and 0 not in text:
        return None
    from chardet import detect

    # chardet takes control characters for binary data, but Hive delimits by one. In UTF-16 they are half a letter.
    text = text if 0 in text else text.translate(_CONTROLS_AS_SPACES)
    return detect(text, include_encodings=_ENCODINGS, compat_names=False, max_bytes=len(text))["encoding"] or "utf-8"

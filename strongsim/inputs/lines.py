"""A file's bytes as blocks of whole lines in UTF-8, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim import progress
from strongsim.errors import InputError, printable
from strongsim.inputs.fields import MAX_LINE

BLOCK = 1 << 20

_TRIED_BYTES = 256 << 20
_FAULTS = (OSError, EOFError, zlib.error, lzma.LZMAError)
_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.input_stream(file, "zstd"),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# In text decoded with surrogateescape: a line with letters beyond ASCII, all of them good UTF-8.
_UTF8_LINE = re.compile("^[\0-\t\v-\x7f]*[^\0-\x7f\udc80-\udcff][^\n\udc80-\udcff]*$", re.MULTILINE)
_BREAK = re.compile(rb"\r\n?|\n")


def file_blocks(opened: Callable[[], BufferedReader], name: str, size: int | None, work: float) -> Iterator[bytes]:
    """Each stored byte counts as that much `work` towards the running step."""
    try:
        with opened() as file, _unpacked(file) as stream:
            at = 0
            while block := stream.read(size or BLOCK):
                yield block
                progress.advance(work * (file.tell() - at))
                at = file.tell()
    except _FAULTS as error:
        raise InputError(f"Cannot read {printable(name)}: {printable(error)}") from None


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
    with path.open("rb") as file:
        return file.read(10).startswith(tuple(_OPENERS))


def packing(path: Path) -> float:
    """How many times larger a file is once unpacked, judging by its start. Any fault shows when it is read."""
    size = 0
    with suppress(*_FAULTS), path.open("rb") as file, _unpacked(file) as stream:
        if stream is not file:
            while size < _TRIED_BYTES and file.tell() < BLOCK // 4 and (block := stream.read(BLOCK)):
                size += len(block)
            return size / max(file.tell(), 1)
    return 1


def _unpacked(file: BufferedReader) -> IO[bytes]:
    return next((opener(file) for magic, opener in _OPENERS.items() if file.peek(10).startswith(magic)), file)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes give away, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:1000:2].count(0), head[1:1000:2].count(0)
    if max(even, odd) > max(len(head[:1000]) // 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class Lines:
    """Reads one file, or one split of it. With no encoding, `encodings` tells afterwards which ones were met."""

    def __init__(self, name: str, blocks: Iterable[bytes], encoding: str | None, skip: int = 0) -> None:
        self.name, self.encodings = printable(name), set[str]()
        self._blocks, self._encoding, self._skip = blocks, encoding, skip
        self._block, self._lines_before = b"", 0

    def __iter__(self) -> Iterator[bytes]:
        for lines in self._whole_lines(self._decoded() if self._encoding else self._blocks):
            self._lines_before += _count_lines(self._block)
            self._block = lines
            if (zero := lines.find(0)) >= 0:
                raise self.fault(zero, "holds a zero byte, so it is not text. Give --format or --encoding.")
            if not lines.isascii():
                self._block = (lines if self._encoding else self._as_utf8(lines)).replace(codecs.BOM_UTF8, b"")
            start = 0
            while self._skip and (found := _BREAK.search(self._block, start)):
                start, self._skip = found.end(), self._skip - 1
            yield self._block[start:]
        if self._skip:
            raise InputError(f"{self.name} ends before its table starts. Check --skip-rows.")

    def whole(self) -> bytes:
        """For a text whose lines mean nothing, and may be of any length."""
        self._block = text = b"".join(self._decoded() if self._encoding else self._blocks)
        return (text if self._encoding or text.isascii() else self._as_utf8(text)).removeprefix(codecs.BOM_UTF8)

    def fault(self, at: int, problem: str) -> InputError:
        """A refusal of the line that holds byte `at` of the latest block."""
        return InputError(f"{self.name}, line {self._lines_before + _count_lines(self._block[:at]) + 1}, {problem}")

    def fault_in(self, text: bytes, at: int, problem: str) -> InputError:
        """The same for a byte of some text that ends with the latest block."""
        line = self._lines_before + _count_lines(self._block) - _count_lines(text[at:]) + 1
        return InputError(f"{self.name}, line {line}, {problem}")

    def _decoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        try:
            for block in self._blocks:
                yield decoder.decode(block).encode()
        except UnicodeError as error:
            reason = getattr(error, "reason", error)
            raise InputError(f"{self.name} is not {self._encoding} ({reason}). Give its --encoding.") from None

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

    def _as_utf8(self, lines: bytes) -> bytes:
        try:
            lines.decode()
        except UnicodeDecodeError:
            self.encodings.add("windows-1252")
            if _UTF8_LINE.search(lines.decode(errors="surrogateescape")):
                self.encodings.add("utf-8")
        else:
            self.encodings.add("utf-8")
            return lines
        try:
            return lines.decode("cp1252").encode()
        except UnicodeDecodeError as error:
            raise self.fault(error.start, "is neither UTF-8 nor Windows-1252. Give the file's --encoding.") from None


TOO_LONG = f"is longer than the limit of {MAX_LINE >> 20} MiB. Is this a table with one row a line?"


def _count_lines(text: bytes) -> int:
    return text.count(b"\n") + (text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else 0)

"""The keywords that say how to read a graph. Whatever is left as None is guessed."""

import codecs
from dataclasses import dataclass, fields
from typing import Any

from strongsim.errors import InputError, find_nearest, list_names, printable
from strongsim.expressions.values.times import check_format

FORMATS = (
    *("csv", "jsonl", "json", "parquet", "orc", "excel", "graphml", "gexf", "gml", "pajek", "mtx", "sif", "tve"),
    *("ntriples", "networkx", "apoc-csv", "apoc-jsonl"),
)
DANGLING = ("keep", "drop", "error")

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
_SPELLED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " ", "none": ""}


@dataclass(frozen=True)
class Reading:
    id_column: str | int | None = None  # a name, or a position from 1
    label_column: str | int | None = None
    src_column: str | int | None = None
    dst_column: str | int | None = None
    type_column: str | int | None = None
    src_label_column: str | int | None = None
    dst_label_column: str | int | None = None
    undirected: bool = False
    dangling: str = "keep"
    format: str | None = None
    delimiter: str | None = None  # a space stands for any run of spaces and tabs
    header: bool | None = None
    encoding: str | None = None
    comment: str | None = None  # for this and the next two, "none" or "" means that there is none
    quote: str | None = None
    label_separator: str | None = None
    skip_rows: int | None = None
    footer: bool | None = None
    keep_duplicates: bool | None = None  # True spells the default, and False is `drop_duplicates`
    drop_duplicates: bool = False
    date_format: str | None = None  # of strptime
    decimal_mark: str | None = None

    def __post_init__(self) -> None:
        if self.dangling not in DANGLING:
            raise self._refusal("dangling", f"one of {list_names(DANGLING)}")
        if self.format not in (None, *FORMATS):
            raise self._refusal("format", f"one of {list_names(FORMATS)}")
        for name in ("header", "footer", "keep_duplicates", "drop_duplicates"):
            if getattr(self, name) not in (None, True, False):
                raise self._refusal(name, "True or False")
        if self.keep_duplicates and self.drop_duplicates:
            raise InputError("--keep-duplicates and --drop-duplicates contradict each other. Leave one out.")
        if self.keep_duplicates is False:
            object.__setattr__(self, "keep_duplicates", None)
            object.__setattr__(self, "drop_duplicates", True)
        if self.decimal_mark not in (None, *_DECIMAL_MARKS):
            raise self._refusal("decimal_mark", "point or comma")
        object.__setattr__(self, "decimal_mark", _DECIMAL_MARKS.get(self.decimal_mark or ""))
        if self.skip_rows is not None and not (isinstance(self.skip_rows, int) and self.skip_rows >= 0):
            raise self._refusal("skip_rows", "a number of lines")
        for name in ("delimiter", "comment", "quote", "label_separator"):
            if (given := getattr(self, name)) is not None:
                mark = _SPELLED.get(str(given).lower(), str(given))
                if len(mark) > 1 or not mark.isascii() or mark in ("\r", "\n") or (name == "delimiter" and not mark):
                    raise self._refusal(name, "one ASCII character, or tab, comma, semicolon, pipe or space")
                object.__setattr__(self, name, mark)
        if self.date_format is not None:
            check_format(self.date_format)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise self._refusal("encoding", "a text encoding such as utf-8, utf-16 or windows-1252") from None
            object.__setattr__(self, "encoding", codecs.lookup(self.encoding).name)

    @classmethod
    def of(cls, **options: Any) -> "Reading":
        names = [each.name for each in fields(cls)]
        if unknown := [name for name in options if name not in names]:
            raise InputError(
                f"There is no option {unknown[0]}. The nearest are: {list_names(find_nearest(unknown[0], names))}."
            )
        return cls(**options)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {each.name: value for each in fields(self) if (value := getattr(self, each.name)) != each.default}

    def _refusal(self, name: str, wanted: str) -> InputError:
        return InputError(f"--{name.replace('_', '-')} takes {wanted}, not {printable(repr(getattr(self, name)))}.")

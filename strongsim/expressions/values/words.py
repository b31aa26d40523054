"""The words that stand for a truth value, or for a value that is missing."""

import pyarrow as pa
import pyarrow.compute as pc

TRUTHS = {"true": True, "yes": True, "1": True, "1.0": True, "false": False, "no": False, "0": False, "0.0": False}
SPREADSHEET_ERRORS = ("#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!")
_MARKS = ("", "NA", "N/A", "<NA>", "NULL", "None", "NaN", "NaT", "-", "\\N", *SPREADSHEET_ERRORS)
MISSING = frozenset(map(str.lower, _MARKS))


def is_missing(text: pa.Array) -> pa.Array:
    """Which values are marks for a missing value, in any letter case. A null is none.

    >>> is_missing(pa.array(["n/a", "Nancy", None])).to_pylist()
    [True, False, False]
    """
    return pc.is_in(_plain(text), pa.array(MISSING, pa.string()))


def truths(text: pa.Array) -> pa.Array:
    """Each value as true or false, or null if it is neither."""
    return pa.array(TRUTHS.values()).take(pc.index_in(_plain(text), pa.array(TRUTHS.keys())))


def _plain(text: pa.Array) -> pa.Array:
    return pc.ascii_lower(pc.ascii_trim_whitespace(text))

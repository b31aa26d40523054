"""The values that `$name` stands for. They enter a pattern as values, and never as its text."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

from strongsim.errors import InputError, printable
from strongsim.language.expression_tree import Literal, literal

Value: TypeAlias = str | int | float | bool | None
Parameters: TypeAlias = Mapping[str, Value | list[Value]]


def plain_parameters(given: Any) -> Parameters:
    """What a user gave, as values that JSON can keep in a manifest.

    >>> import numpy as np
    >>> plain_parameters({"who": np.array([1, 2]), "since": date(2024, 1, 31)})
    {'who': [1, 2], 'since': '2024-01-31'}
    """
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"params takes a dictionary such as {{'least': 100}}, not {type(given).__name__}.")
    return {str(name): _plain(str(name), value) for name, value in given.items()}


def as_literal(value: Value) -> Literal:
    if isinstance(value, int) and abs(value) >= 2**63:
        return Literal(float(Decimal(value)), str(value))  # as the same digits are read in a pattern
    return literal(value)


def _plain(name: str, value: Any) -> Value | list[Value]:
    value = _unwrap(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return [_single(name, _unwrap(each)) for each in value]
    return _single(name, value)


def _unwrap(value: Any) -> Any:
    """Arrow, numpy and pandas values as Python's own."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and not hasattr(value, "index"):
        value = value.astype("datetime64[us]")  # numpy would give nanoseconds as a number
    for method in ("to_pylist", "as_py", "tolist"):
        if hasattr(value, method):
            return getattr(value, method)()
    return value


def _single(name: str, value: Any) -> Value:
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float):
        if not math.isinf(value):
            return None if math.isnan(value) else value
    elif value is None or isinstance(value, int) or (isinstance(value, str) and _is_unicode(value)):
        return value
    raise InputError(
        f"The parameter {printable(name)} cannot hold {printable(repr(value))[:80]}. "
        "Give text, a finite number, true, false, null or a date, or a list of those."
    )


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text

"""Reads the values in a pattern: numbers, quoted text, and the parameters that stand for them."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from typing import Any, TypeAlias

from lark import Token

from strongsim.errors import InputError, printable
from strongsim.language.expression_tree import Constant, Field, Literal, literal
from strongsim.language.parser import fault, unquote
from strongsim.language.printer import value_text

Value: TypeAlias = str | int | float | bool | None
Parameters: TypeAlias = Mapping[str, Any]  # values, and lists and maps of them
MAX_DEPTH = 8  # of the lists and maps in a parameter
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "f": "\f", "b": "\b", "\\": "\\", "'": "'", '"': '"'}
_CODE_POINT = r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"
_TOKENS = re.compile(
    r"""(?P<quoted>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`)|\$(?P<parameter>\w+|(?:`[^`]*`)+)"""
    r"|(?:[\s\ufeff]|(?://|#)[^\r\n]*|/\*.*?\*/)+",
    re.DOTALL,
)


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


def as_constant(value: list[Any] | dict[str, Any]) -> Constant:
    def spell(each: Any) -> str:
        if isinstance(each, dict):
            return "{" + ", ".join(f"{value_text(Field(key))}: {spell(own)}" for key, own in each.items()) + "}"
        return f"[{', '.join(map(spell, each))}]" if isinstance(each, list) else value_text(as_literal(each))

    return Constant(value, spell(value))


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    value = _unwrap(value)
    if not isinstance(value, Iterable) or isinstance(value, str | bytes):
        return _single(name, value)
    if depth == MAX_DEPTH:
        raise InputError(f"The parameter {printable(name)} nests deeper than the limit of {MAX_DEPTH}. Flatten it.")
    if isinstance(value, Mapping):
        if not value:
            raise InputError(f"The parameter {printable(name)} has an empty map, which no column can hold. Give null.")
        return {_single(name, str(key)): _plain(name, each, depth + 1) for key, each in value.items()}
    return [_plain(name, each, depth + 1) for each in value]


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
    if isinstance(value, timedelta):  # for duration($name)
        return f"P{value.days}DT{value.seconds}.{value.microseconds:06}S"
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float):
        if not math.isinf(value):
            return None if math.isnan(value) else value
    elif value is None or isinstance(value, int) or (isinstance(value, str) and _is_unicode(value)):
        return value
    raise InputError(
        f"The parameter {printable(name)} cannot hold {printable(repr(value))[:80]}. "
        "Give text, a finite number, true, false, null or a date, or lists and maps of those."
    )


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text


class Literals:
    def __init__(self, text: str, parameters: Parameters) -> None:
        self._text, self._parameters = text, parameters
        self.unused = dict.fromkeys(parameters)

    def read(self, token: Token) -> Literal | Constant:
        if token.type != "PARAMETER":
            return _literal(self._text, token)
        value = self._parameter(token)
        return as_constant(value) if isinstance(value, list | dict) else as_literal(value)

    def spell_out(self) -> str:
        """The text in one line, without its comments, and with the values of its parameters."""

        def replace(found: re.Match[str]) -> str:
            if found["quoted"] or not found["parameter"]:
                return found["quoted"] or " "
            value = self._parameters.get(unquote(found["parameter"]))
            return value_text(as_constant(value) if isinstance(value, list | dict) else as_literal(value))

        return _TOKENS.sub(replace, self._text).strip()

    def _parameter(self, token: Token) -> Any:
        name = unquote(token[1:])
        if name not in self._parameters:
            advice = f"Give it with --param '{printable(name)}=JSON', or in params="
            raise fault(self._text, token, f"{printable(token)} has no value. {advice}")
        self.unused.pop(name, None)
        return self._parameters[name]


def _literal(text: str, token: Token) -> Literal:
    if token.type == "STRING":
        escapes = re.compile(rf"{_CODE_POINT}|\\.|{token[0] * 2}", re.DOTALL)
        return literal(escapes.sub(partial(_unescape, text, token), token[1:-1]))
    if token.type == "NUMBER":
        return Literal(_number(token), str(token))
    return literal({"true": True, "false": False, "null": None}[token.casefold()])


def _unescape(text: str, token: Token, found: re.Match[str]) -> str:
    """An unknown escape stays as it was typed."""
    if len(escape := found[0]) == 2:
        return _ESCAPES.get(escape[1], escape)
    try:
        return bytes.fromhex(re.sub(r"\\[uU]", "", escape)).decode("utf-32-be" if escape[1] == "U" else "utf-16-be")
    except UnicodeError:
        place = (token.start_pos or 0) + 1 + found.start()
        raise fault(text, place, f"{escape} is no character. Write a whole surrogate pair, or \\U0001F600") from None


def _number(spelling: str) -> int | float | str:
    if re.match(r"[-+]?0[0-9]", spelling):
        return str(spelling)  # 007 is not 7, in a pattern as in a file
    whole = re.fullmatch(r"[-+]?[0-9]{1,19}", spelling) and abs(int(spelling)) < 2**63
    return int(spelling) if whole else float(spelling)

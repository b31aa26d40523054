"""Reads the values in a pattern: numbers, quoted text, and the parameters that stand for them."""

import re
from functools import partial
from typing import Any

from lark import Token

from strongsim.errors import printable
from strongsim.language.expression_tree import Literal, literal
from strongsim.language.parser import fault, unquote
from strongsim.planner.binder.parameters import Parameters, as_literal

_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "f": "\f", "b": "\b", "\\": "\\", "'": "'", '"': '"'}
_CODE_POINT = r"\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}"


class Literals:
    def __init__(self, text: str, parameters: Parameters) -> None:
        self._text, self._parameters = text, parameters
        self.unused = dict.fromkeys(parameters)

    def one(self, token: Token) -> Literal:
        if token.type != "PARAMETER":
            return _literal(self._text, token)
        if isinstance(value := self._parameter(token), list):
            raise fault(self._text, token, f"{printable(token)} is a list. Give it one value, or put it after IN")
        return as_literal(value)

    def several(self, values: Any) -> tuple[Literal, ...]:
        if not isinstance(values, Token):
            return tuple(map(self.one, values.children))
        if not isinstance(listed := self._parameter(values), list):
            raise fault(self._text, values, f"IN needs a list, and {printable(values)} is one value. Compare it with =")
        return tuple(map(as_literal, listed))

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

"""Reads the bounds of a path, and a regular expression on edge types."""

from dataclasses import replace
from typing import Any

from lark import Token

from strongsim.errors import compose_accents
from strongsim.language.parser import fault, first_token, unquote
from strongsim.language.query_tree import MAX_HOPS
from strongsim.language.regular import MAX_STEPS, Choice, Regular, Repeat, Sequence, Step, inverse, size

MAX_DEPTH = 20


def read_bounds(text: str, token: Token) -> tuple[int, int | None]:
    """Between brackets a lower bound that is left out is 1, as in Cypher. In a quantifier it is 0, as in GQL."""
    least, dots, most = "".join(token.strip("*+?{}").split()).replace(",", "..").partition("..")
    if token.startswith("{") and not least and not dots:
        raise fault(text, token, "These braces need a number, as in {2}, {1,3} or {2,}")
    low = float(least or (token.type == "HOPS" or token == "+"))
    high = 1 if token == "?" else float(upper) if (upper := most if dots else least) else None
    if max(low, high or 0) > MAX_HOPS:
        raise fault(text, token, f"This bound is above the limit of {MAX_HOPS} edges. Lower it, or leave it out")
    if high is not None and low > high:
        raise fault(text, token, "This path's lower bound is above its upper bound. Write the smaller first")
    return int(low), None if high is None else int(high)


def read_expression(text: str, tree: Any, place: Token) -> Regular:
    if size(walk := _read(text, tree, place, 0)) > MAX_STEPS:
        cause = f"With its repeats written out, this expression has more steps than the limit of {MAX_STEPS}"
        raise fault(text, place, f"{cause}. Lower a bound, use * or +, or split it into two paths")
    return walk


def _read(text: str, tree: Any, place: Token, depth: int) -> Regular:
    if isinstance(tree, Token):
        return Step(() if tree == "_" else (compose_accents(unquote(tree)),))
    if depth > MAX_DEPTH:
        raise fault(text, place, f"This expression nests deeper than the limit of {MAX_DEPTH}. Flatten it")
    if tree.data == "other_type":
        _, *types = tree.children
        if "_" in types:
            raise fault(text, first_token(tree), "No edge has another type than any. Name the types to leave out")
        return Step(tuple(sorted({compose_accents(unquote(name)) for name in types})), negated=True)
    if tree.data == "repeat":
        return Repeat(_read(text, tree.children[0], place, depth + 1), *read_bounds(text, tree.children[1]))
    parts = tuple(_read(text, each, place, depth + 1) for each in tree.children)
    if tree.data == "inverse":
        return inverse(parts[0])
    return Sequence(parts) if tree.data == "sequence" else _either(parts)


def _either(parts: tuple[Regular, ...]) -> Regular:
    """A choice among types is one step."""
    steps = [each for each in parts if isinstance(each, Step) and each.types and not each.negated]
    if len(steps) < len(parts) or len({each.direction for each in steps}) > 1:
        return Choice(parts)
    return replace(steps[0], types=tuple(sorted({name for each in steps for name in each.types})))

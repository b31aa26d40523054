"""Turns a pattern's text into a parse tree, or says with a caret why it cannot."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib import resources
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken
from rich.cells import cell_len

from strongsim.errors import InputError, compose_accents, list_names, printable
from strongsim.language.query_tree import Pattern

MAX_CHARACTERS = 1_000_000
_WINDOW = 100

_ORDER = "WHERE follows MATCH or WITH, and a query ends with RETURN, ORDER BY, SKIP and LIMIT, in that order"

# What stands where parsing stopped, and what to tell a user who brings it from Cypher or SQL.
_HINTS = {
    r"optional\b": "OPTIONAL goes before MATCH, as in OPTIONAL MATCH (a)-->(b)",
    r"shortest\s+[0-9]": (
        "The shortest k paths are not supported. Write shortestPath(...), allShortestPaths(...), or ORDER BY length(p)"
    ),
    r"having\b": "HAVING is not supported. Write WITH a, count(*) AS n WHERE n > 5 RETURN a, n",
    r"group\s+by\b": "GROUP BY is not needed: the columns beside an aggregate are the groups. Leave it out",
    r"(call|load\s+csv|use)\b": "CALL, LOAD CSV and USE are not supported. Begin with MATCH, and end with RETURN",
    r"(create|merge|set|(detach\s+)?delete|remove|foreach|insert)\b": (
        "Writes, such as CREATE, MERGE, SET, REMOVE and DELETE, are not supported. RETURN the rows instead"
    ),
    r"nulls\s+(first|last)\b": "NULLS FIRST and LAST are not supported. Put a.x IS NULL first in ORDER BY",
    r"(return|with|order\s+by|skip|offset|limit|where|match|unwind)\b": _ORDER,
    r"(not\s+)?exists\b": "EXISTS goes after WHERE, as in (a) WHERE EXISTS { (a)<--() }",
    r"not\s*\(": "A negated edge is written !(a)-->(b), or WHERE NOT (a)-->(b)",
    r"!": "Negation of a label or a type is not supported here. For a label, use WHERE NOT a:Label",
    r"like\b": "LIKE is not supported. Use STARTS WITH, ENDS WITH, CONTAINS, or =~ and a regular expression",
    r"between\b": "BETWEEN is not supported. Write 10 <= a.x <= 20",
    r"\$": "A parameter, such as $name, can stand only for a value",
    r"\{\s*[0-9,]": "A quantifier goes straight after one edge, as in -->{1,3}",
    r"['\"][^'\"]*$|`[^`]*$": "This quote is never closed",
    "[\u2018\u2019\u201c\u201d\u2013\u2014\u2192]": "This is a typographic quote, dash or arrow. Type ' \" and -->",
}
# The same, by what stands before and after that place.
_CONTEXT_HINTS = {
    (r"\bcollect\s*$", r"\{"): "COLLECT { } is not supported. Write [(a)-->(b) | b.name], or use collect()",
    (r"-\s*/[^/]*$", r""): "Expected a type, _, !type, ^type or brackets, then * + ? {m,n} or |, and /-> at the end",
    (r"[\w)`]\s*$", r"\^"): "Powers are not supported. Multiply instead",
    (r"\)\s*<?-\s*$", r"[>(]"): "An edge has two dashes: -->, <-- or --",
    (r":\w+ ?$", r"[-&/]\s*\w|\w"): "A label or type with spaces or punctuation needs backticks, as in :`Film & TV`",
    (r"[=<>]\s*[^\W\d]\w*\s+$", r"\w"): "Text needs quotes, as in a.name = 'Ann Lee'",
    (r"\b(return|with)\b.*\w\s*$", r"\{"): "Map projections are not supported. Write the map, as in {name: a.name}",
}
_TERMINALS = {
    "NAME": "a name",
    "LABEL": "a label or type",
    "NUMBER": "a number",
    "STRING": "quoted text",
    "OPERATOR": "a comparison",
    "DASH": "an edge such as -->",
    "OPEN": "'('",
    "RPAR": "')'",
    "RSQB": "']'",
    "RBRACE": "'}'",
    "OPEN_LIST": "'['",
    "LOOP": "a name and IN",
    "NULL": "NULL",
    "_THEN": "THEN",
    "_END": "END",
}


class PatternError(InputError):
    """A fault at a place in a pattern's text."""


def fault(text: str, place: Token | int, cause: str) -> PatternError:
    at = place if isinstance(place, int) else place.start_pos or 0
    first = text.rfind("\n", 0, at) + 1
    before = printable(text[max(first, at - _WINDOW) : at].replace("\t", " "))
    after = printable(text[at : at + _WINDOW].split("\n")[0].rstrip().replace("\t", " "))
    line = text.count("\n", 0, at) + 1
    return PatternError(
        f"{cause} (pattern line {line}, column {at - first + 1}):\n  {before}{after}\n  {' ' * cell_len(before)}^"
    )


def unquote(token: str) -> str:
    quote = token[0]
    return token[1:-1].replace(quote * 2, quote) if quote in "`'\"" else str(token)


def choice(tree: Any) -> tuple[str, ...]:
    """The types that `|` joins."""
    return tuple(dict.fromkeys(compose_accents(unquote(name)) for name in tree.children))


def first_token(part: Tree | Token) -> Token:
    """The place for a caret."""
    while isinstance(part, Tree):
        part = next(child for child in part.children if child is not None)
    return part


def subtrees(part: Tree | Token) -> Iterator[Tree]:
    return part.iter_subtrees_topdown() if isinstance(part, Tree) else iter(())


def names_in(part: Tree | Token) -> dict[str, Token]:
    """The variables that stand anywhere in a part of a query, each with its first place."""
    tokens = (variable_of(each) for each in subtrees(part))
    return {unquote(token): token for token in reversed(list(filter(None, tokens)))}


def variable_of(tree: Tree) -> Any:
    """The token of the name that a tree declares or reads, if it does."""
    place = {"variable": 0, "has_labels": 0, "detail": 0, "node": 1}.get(tree.data)
    return None if place is None else tree.children[place]


def conjuncts_of(tree: Tree | Token) -> Iterator[Tree | Token]:
    """The parts that AND joins."""
    pending: list[Any] = [tree]
    while pending:
        match part := pending.pop():
            case Tree("and_", parts):
                pending += reversed(parts)
            case Tree("group", [_, inner]):
                pending.append(inner)
            case _:
                yield part


def check_connected(text: str, pattern: Pattern, places: list[int]) -> None:
    """`places` says where each node first stands."""
    if apart := sorted(set(range(len(pattern.nodes))) - set(pattern.distances(0))):
        ends = list_names([pattern.nodes[0].name]), list_names([pattern.nodes[apart[0]].name])
        cause = f"The pattern is not connected: nothing joins {ends[0]} and {ends[1]}"
        raise fault(text, places[apart[0]], f"{cause}. Add an edge, or use find with MATCH before the pattern")


def check_text(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"The pattern has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. "
            "Give a long list of values as a parameter: IN $name, with --param."
        )
    if broken := re.search("[\ud800-\udfff]", text):
        raise fault(text, broken.start(), "This is not valid Unicode. Save the pattern as UTF-8")


@lru_cache(maxsize=64)  # a program may ask one pattern with many values of its parameters
def parse_tree(text: str) -> Tree:
    check_text(text)
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        at = len(text.rstrip()) if ended else error.pos_in_stream or 0
        raise fault(text, at, _cause(text[:at], text[at:], error)) from None


def _cause(before: str, after: str, error: UnexpectedInput) -> str:
    allowed = getattr(error, "accepts", None) or getattr(error, "allowed", ())
    for ahead, hint in _HINTS.items():
        if re.match(ahead, after, re.IGNORECASE):
            return hint
    for (behind, ahead), hint in _CONTEXT_HINTS.items():
        if re.search(behind, before[-_WINDOW:], re.IGNORECASE) and re.match(ahead, after.strip(), re.IGNORECASE):
            return hint
    wanted = " or ".join(words for terminal, words in _TERMINALS.items() if terminal in allowed)
    return f"Expected {wanted or 'something else'}" + (" here" if after.strip() else ", but the pattern ends")


@cache
def _parser() -> Lark:
    """Building its tables takes as long as a small query, so Lark keeps them beside the bytecode if it can."""
    grammar, kept = resources.files(__package__).joinpath("grammar.lark"), Path(cache_from_source(__file__))
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
    cache = os.access(kept.parent, os.W_OK) and str(kept.with_suffix(".lark"))
    return Lark(grammar.read_text(encoding="utf-8"), parser="lalr", propagate_positions=True, cache=cache)

"""Turns a pattern's text into a parse tree, or says with a caret why it cannot."""

import re
from functools import cache, lru_cache
from importlib import resources

from lark import Lark, Token, Tree, UnexpectedInput, UnexpectedToken
from rich.cells import cell_len

from strongsim.errors import InputError, printable

MAX_CHARACTERS = 1_000_000
_WINDOW = 100

# What stands where parsing stopped, and what to tell a user who brings it from Cypher or SQL.
_HINTS = {
    r"return\b": "RETURN is not supported: every match is returned whole. Leave it out",
    r"(order\s+by|limit|skip)\b": "ORDER BY and LIMIT are not supported. Use --top and --rank-by",
    r"optional\b": "OPTIONAL MATCH is not supported: every pattern node must be matched",
    r"(with|union|unwind|call|create|merge|set|delete)\b": "Only MATCH and WHERE clauses are supported",
    r"not\s*\(|!|not\s+exists\b": "Negation of a pattern or a label is not supported",
    r"=~|like\b": "Regular expressions and LIKE are not supported. Use STARTS WITH, ENDS WITH or CONTAINS",
    r"between\b": "BETWEEN is not supported. Use >= and <= joined by AND",
    r"xor\b": "XOR is not supported. Use AND, OR and NOT",
    r"\$": "A parameter, such as $name, can stand only for a value or for the list after IN",
    r"\{\s*[0-9,]": "A quantifier goes straight after one edge, as in -->{1,3}",
    r"['\"][^'\"]*$|`[^`]*$": "This quote is never closed",
    "[\u2018\u2019\u201c\u201d\u2013\u2014\u2192]": "This is a typographic quote, dash or arrow. Type ' \" and -->",
}
# The same, by what stands before and after that place.
_CONTEXT_HINTS = {
    (r"\bnot\s*\(\s*\w*\s*$", r"[):]"): "Negation of a pattern is not supported",
    (r"\bexists\s*$", r"[({]"): "EXISTS is not supported. Add the edge to the pattern, or use IS NOT NULL",
    (r"\w$", r"\("): "Functions are not supported. Compare a property, such as a.id or a.name",
    (r"\)\s*<?-\s*$", r"[>(]"): "An edge has two dashes: -->, <-- or --",
    (r":\w+ ?$", r"[-&/]\s*\w|\w"): "A label or type with spaces or punctuation needs backticks, as in :`Film & TV`",
    (r"\.\w+\s*$", r"[-+*/%]"): "Arithmetic is not supported. Compare a property with a value",
    (r"^\s*(match\s*)?$", r"\w+\s*="): "Named paths are not supported. Leave out the name and the =",
    (r"[=<>]\s*\w+\s*$", r"$|(and|or)\b"): "Text needs quotes, as in a.name = 'Ann'",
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
    "LSQB": "'['",
    "DOT": "'.' and a property",
    "NULL": "NULL",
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


@lru_cache(maxsize=64)  # a program may ask one pattern with many values of its parameters
def parse_tree(text: str) -> Tree:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"The pattern has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. "
            "Give a long list of values as a parameter: IN $name, with --param."
        )
    if broken := re.search("[\ud800-\udfff]", text):
        raise fault(text, broken.start(), "This is not valid Unicode. Save the pattern as UTF-8")
    try:
        return _parser().parse(text)
    except UnexpectedInput as error:
        ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        at = len(text.rstrip()) if ended else error.pos_in_stream or 0
        raise fault(text, at, _cause(text[max(0, at - _WINDOW) : at], text[at:], error)) from None


def _cause(before: str, after: str, error: UnexpectedInput) -> str:
    for ahead, hint in _HINTS.items():
        if re.match(ahead, after, re.IGNORECASE):
            return hint
    for (behind, ahead), hint in _CONTEXT_HINTS.items():
        if re.search(behind, before, re.IGNORECASE) and re.match(ahead, after.strip(), re.IGNORECASE):
            return hint
    allowed = getattr(error, "accepts", None) or getattr(error, "allowed", ())
    wanted = " or ".join(words for terminal, words in _TERMINALS.items() if terminal in allowed)
    return f"Expected {wanted or 'something else'}" + (" here" if after.strip() else ", but the pattern ends")


@cache
def _parser() -> Lark:
    return Lark(resources.files(__package__).joinpath("grammar.lark").read_text(encoding="utf-8"), parser="lalr")

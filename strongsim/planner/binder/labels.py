"""Reads what a node asks of its labels, such as :A|B&C, as choices that must all be met."""

from itertools import product
from typing import Any

from lark import Token

from strongsim.errors import compose_accents
from strongsim.language.parser import fault, first_token, unquote

MAX_CHOICES = 256
MAX_NESTING = 100

Choices = tuple[tuple[str, ...], ...]


def label_choices(text: str, trees: list[Any], depth: int = 0) -> Choices:
    """A node fits if it has a label from each choice. As in Cypher, & binds tighter than |.

    >>> from strongsim.planner.binder.clauses import parse
    >>> parse("(a:A|B&C)").nodes[0].labels
    (('A', 'B'), ('A', 'C'))
    """
    return tuple(dict.fromkeys(choice for tree in trees for choice in _choices(text, tree, depth)))


def _choices(text: str, tree: Any, depth: int) -> Choices:
    if isinstance(tree, Token):
        return ((compose_accents(unquote(tree)),),)
    if depth > MAX_NESTING:
        raise fault(text, first_token(tree), f"These labels nest deeper than the limit of {MAX_NESTING}. Flatten them")
    if tree.data == "all_labels":
        return label_choices(text, tree.children, depth + 1)
    choices: Choices = ((),)
    for part in tree.children:
        pairs = product(choices, _choices(text, part, depth + 1))
        choices = tuple(dict.fromkeys(tuple(dict.fromkeys(one + other)) for one, other in pairs))
        if len(choices) > MAX_CHOICES:
            remedy = "Write it as a condition instead, as in WHERE a:A:B OR a:C:D"
            raise fault(text, first_token(tree), f"This mix of | and & is too large. {remedy}")
    return choices

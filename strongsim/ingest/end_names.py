"""Tells an edge table's ends by the words in their names, as in from_address and to_address, or nameOrig."""

import re
from collections.abc import Sequence

_LONGEST_NAME = 200
_FROM_AND_TO = [
    ("src", "dst dest tgt trg"),
    ("source", "target destination dest"),
    ("from", "to"),
    ("orig origin originator", "dest destination bene beneficiary"),
    ("start", "end"),
    ("sender", "receiver recipient"),
    ("payer", "payee"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("parent", "child"),
    ("follower", "followee followed"),
]
_OPPOSITES = {word: others.split() for words, others in _FROM_AND_TO for word in words.split()}
# Words that say that a column identifies something, the surest first.
_IDENTIFYING = [{"id", "key", "uuid"}, {"node", "vertex", "account", "acct", "address", "addr", "user", "name", "code"}]


def end_pairs(names: Sequence[str]) -> list[list[tuple[str, str]]]:
    """The pairs of names that differ only in a word for the start and one for the end, in groups, likeliest first."""
    words = {name: _words(name) for name in names if len(name) <= _LONGEST_NAME}
    by_words = {own: name for name, own in words.items()}
    groups: list[list[tuple[str, str]]] = [[] for _ in range(len(_IDENTIFYING) + 1)]
    for name, own in words.items():
        for place, word in enumerate(own):
            shared = {*own[:place], *own[place + 1 :]}
            rank = next((rank for rank, sure in enumerate(_IDENTIFYING) if not shared or shared & sure), -1)
            others = (by_words.get((*own[:place], other, *own[place + 1 :])) for other in _OPPOSITES.get(word, ()))
            groups[rank] += [(name, other) for other in others if other]
    # Beside From Bank, Account, To Bank, Account, the repeated name is likelier to be the ends'.
    has_repeats = len(by_words) < len(words) or any(re.search(r"( \(\d+\)|\.1)$", name) for name in words)
    return [group for group in (groups[:-1] if has_repeats else groups) if group]


def is_identifying(src: str, dst: str) -> bool:
    """Whether a pair of names says that its columns identify something, unlike start_price and end_price."""
    shared = set(_words(src)) & set(_words(dst))
    return not shared or any(shared & sure for sure in _IDENTIFYING)


def _words(name: str) -> tuple[str, ...]:
    """
    >>> _words("SENDER_ACCOUNT_ID"), _words("nameOrig")
    (('sender', 'account', 'id'), ('name', 'orig'))
    """
    return tuple(word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W_A-Z]+", name))

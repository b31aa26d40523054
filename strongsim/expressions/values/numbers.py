"""The spellings of numbers. A *plain* number is one that Arrow can cast, such as -1234.5e3, without leading zeros."""

from collections.abc import Collection

import pyarrow as pa
import pyarrow.compute as pc

EXACT = 2**53  # a float holds every integer below this
WIDE = pa.decimal128(38, 0)  # for whole numbers beyond 64 bits

_WHOLE = r"(?:0|[1-9][0-9]*)"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)"
_SHORT_EXPONENT = r"[eE][-+]?[0-9]{1,2}"
_INFINITY = r"(?i:inf|infinity)"
_SHORT = r"(?:0|[1-9][0-9]{0,14})"
_FIRST_GROUP = r"[1-9][0-9]{0,2}"
_INDIAN_GROUPS = r"(?:,[0-9]{2})+,[0-9]{3}"

PLAIN = rf"[-+]?(?:{_WHOLE}(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}?"
PADDED = r"[-+]?0[0-9]+"  # a code, such as 01234
# Spellings that a float would lose: a version such as 3.10, a phone number, and more digits than it holds.
TELLING = r"[0-9]+\.[0-9]+0|\+[0-9]+|-?[0-9.]{19,}"
# With each decimal mark. Thousands are grouped by the other mark, a space or an apostrophe, or as in India.
WITH_MARK = {
    ".": rf"{PLAIN}|[-+]?(?:{_INFINITY}|{_FIRST_GROUP}(?:(?:[, '][0-9]{{3}})+|{_INDIAN_GROUPS})(?:\.[0-9]+)?)",
    ",": rf"[-+]?(?:{_INFINITY}|(?:{_WHOLE}|{_FIRST_GROUP}(?:[. '][0-9]{{3}})+)(?:,[0-9]+)?{_EXPONENT}?)",
}
# Those that an import stores as numbers, since 64 bits lose nothing of them. The first that fits names a value.
STORABLE = {
    "integer": rf"-?{_SHORT}",  # with a plus it may be a phone number
    "long": r"-?(?:[1-9][0-9]{15,17}|[1-8][0-9]{18}|9[01][0-9]{17})",  # fits 64 bits, but perhaps no float
    "point or grouped": rf"-?{_FIRST_GROUP}\.[0-9]{{3}}",
    "float": rf"[-+]?(?:(?:{_SHORT}\.[0-9]*|\.[0-9]+)(?:{_SHORT_EXPONENT})?|{_SHORT}{_SHORT_EXPONENT})",
    "comma or grouped": rf"-?{_FIRST_GROUP},[0-9]{{3}}",
    "comma": rf"[-+]?{_SHORT},[0-9]+",
}
# Further ones, for a column that its file declares to hold numbers.
STORABLE_IF_DECLARED = {
    "integer": r"[-+]?0*[0-9]{1,15}",
    "float": rf"[-+]?(?:(?:[0-9]{{1,15}}\.[0-9]*|\.[0-9]+){_EXPONENT}?|[0-9]+{_EXPONENT}|{_INFINITY})",
}

# Letters before a number are mostly part of a code, as in Q42, so only known currencies may stand there.
_CURRENCY_CODES = "USD|EUR|GBP|JPY|CHF|CNY|RMB|CAD|AUD|NZD|INR|BRL|MXN|ZAR|SEK|NOK|DKK|PLN|SGD|HKD"
CURRENCY = rf"[A-Z]{{0,3}}\p{{Sc}}|{_CURRENCY_CODES}|Rs\.?|kr\.?"
_UNIT = r"[\p{L}\p{Sc}%‰°][\p{L}\p{Sc}²³/.]{0,9}"
_WITH_UNIT = (
    rf"^(?P<sign>[-+]?)(?:(?P<before>{CURRENCY}) ?)?"
    rf"(?P<digits>-?[.0-9](?:[0-9.,' ]*[0-9])?{_EXPONENT}?) ?(?P<after>{_UNIT})?$"
)
_BARE = rf"[-+]?(?:[0-9.,' ]+{_EXPONENT}?|{_INFINITY})"
# Full-width forms, and the minus sign, spaces and apostrophe of typeset numbers. NFKC would also turn 10² into 102.
_ASCII = {chr(ord(each) + 0xFEE0): each for each in "0123456789.,+-/:$%"} | {
    "\u2212": "-",
    "\u2019": "'",
    **dict.fromkeys("\u00a0\u2009\u202f\u3000", " "),
}


def fits(text: pa.Array, spelling: str) -> pa.Array:
    """Which values have this spelling as a whole."""
    return pc.match_substring_regex(text, f"^(?:{spelling})$")


def in_ascii(text: pa.Array) -> pa.Array:
    """The values without padding, and with ASCII's digits and punctuation."""
    is_odd = pc.match_substring_regex(text, f"[{''.join(_ASCII)}]")
    if is_odd.true_count:
        odd = text.filter(is_odd)
        for letter, plain in _ASCII.items():
            odd = pc.replace_substring(odd, letter, plain)
        text = pc.replace_with_mask(text, is_odd, odd)
    return pc.ascii_trim_whitespace(text)


def without_units(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    """Splits each value into its digits and its currency or unit, which may be empty. Other values give nulls.

    >>> [part.to_pylist() for part in without_units(pa.array(["-$1,500", "9 kg", "7", "Q42"]))]
    [['-1,500', '9', '7', None], ['$', 'kg', '', None]]
    """
    has_more = pc.invert(fits(text, _BARE))
    parts = pc.extract_regex(text.filter(has_more), _WITH_UNIT)
    sign, before, digits, after = parts.flatten()
    return (
        pc.replace_with_mask(text, has_more, pc.binary_join_element_wise(sign, digits, "")),
        pc.replace_with_mask(pa.repeat("", len(text)), has_more, pc.binary_join_element_wise(before, after, "")),
    )


def plain(text: pa.Array, decimal_mark: str = ".", units: Collection[str] = ("",)) -> pa.Array:
    """Respells numbers that have this decimal mark and one of these units. Other values become null.

    >>> plain(pa.array(["1.234,5 €", "+7", "7 kg"]), ",", ["", "€"]).to_pylist()
    ['1234.5', '7', None]
    """
    digits, unit = without_units(in_ascii(text))
    is_number = pc.and_(fits(digits, WITH_MARK[decimal_mark]), pc.is_in(unit, pa.array(units, pa.string())))
    digits = pc.ascii_ltrim(pc.if_else(is_number, digits, None), "+")
    for grouping in {".", ",", " ", "'"} - {decimal_mark}:
        digits = pc.replace_substring(digits, grouping, "")
    return pc.replace_substring(digits, ",", ".")


def without_padding(text: pa.Array) -> pa.Array:
    """007 as 7."""
    return pc.replace_substring_regex(text, r"^\s*([-+]?)0+([0-9])", r"\1\2")


def has_digit(text: pa.Array) -> pa.Array:
    return pc.match_substring_regex(text, r"\p{Nd}")


def only_plain(text: pa.Array) -> pa.Array:
    """The values that are plain numbers as they stand, and null for the others."""
    return pc.ascii_ltrim(pc.if_else(fits(text, PLAIN), text, None), "+")


def whole_digits(numbers: pa.Array) -> pa.Array:
    """Plain numbers that are whole, without any point and zeros after it. Others become null."""
    return pc.extract_regex(numbers, r"^(?P<digits>-?[0-9]+)(?:\.0*)?$").flatten()[0]

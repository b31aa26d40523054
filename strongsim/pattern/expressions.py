"""Reads the parse tree of a condition, or of a value, once the pattern's names are known."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lark import Token, Tree

from strongsim.errors import composed, listing, printable
from strongsim.pattern.conditions import (
    ITSELF,
    Arithmetic,
    Comparison,
    Condition,
    Expression,
    Field,
    HasLabel,
    In,
    IsNull,
    Junction,
    Literal,
    Not,
    Variable,
    literal,
)
from strongsim.pattern.labels import MAX_NESTING, label_choices
from strongsim.pattern.literals import Literals
from strongsim.pattern.syntax import PatternError, fault, first_token, unquoted

_SPELLINGS = {"==": "=", "!=": "<>"}
_MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass(frozen=True)
class Expressions:
    text: str
    literals: Literals
    sorts: Mapping[str, str]  # for each name: node, edge or path
    edge_test: Callable[[Tree], Condition]  # reads a chain within a condition
    with_owners: bool = True

    def of_one(self, tree: Any) -> Condition:
        """A condition that one node or edge will hold."""
        return replace(self, with_owners=False).condition(tree)

    def condition(self, tree: Any, depth: int = 0) -> Condition:
        self._check_depth(tree, depth)
        match _parts(tree):
            case "group", [_, part]:
                return self.condition(part, depth + 1)
            case "not_", [_, part]:
                return Not(self.condition(part, depth + 1))
            case "and_" | "or_", parts:
                name = tree.data.rstrip("_").upper()
                return Junction(name, tuple(self.condition(part, depth + 1) for part in parts))
            case "comparison", [left, sign, right]:
                return self._comparison(left, sign, right, depth)
            case "has_labels", [variable, *choices]:
                if self.sort(variable) != "node":
                    raise self._fault(variable, "An edge's type goes between its brackets, as in -[e:pays]->")
                tests = tuple(HasLabel(each, self._owner(variable)) for each in label_choices(self.text, choices))
                return Junction("AND", tests) if len(tests) > 1 else tests[0]
            case "chain", _:
                return self.edge_test(tree)
            case "field", _:
                return Comparison(self._variable(tree, depth), "=", literal(True))
            case "in_", [left, negated, values]:
                listed = tuple(self._beside(left, each) for each in self.literals.several(values))
                test: Condition = In(self._variable(left, depth), listed)
            case "is_null", [left, negated, _]:
                test = IsNull(self._variable(left, depth))
            case _:
                raise self._fault(tree, "Expected a condition here, such as a.age > 30")
        return Not(test) if negated else test

    def value(self, tree: Any, depth: int = 0) -> Expression:
        self._check_depth(tree, depth)
        match _parts(tree):
            case "literal", _:
                return self.literals.one(tree)
            case "group", [_, part]:
                return self.value(part, depth + 1)
            case "field", [variable, name]:
                self.sort(variable)
                return Field(unquoted(name), self._owner(variable))
            case "variable", [variable] if unquoted(variable) not in self.sorts:
                raise self._fault(variable, f"{self._unknown(variable)}. Text needs quotes, as in a.name = 'Ann'")
            case "variable", [variable]:
                example = "id" if self.sort(variable) == "node" else "type"
                raise self._fault(variable, f"Expected a property here, such as {printable(variable)}.{example}")
            case "negative", [sign, part]:
                return self._arithmetic(literal(0), sign, self.value(part, depth + 1))
            case "arithmetic", [left, sign, right]:
                return self._arithmetic(self.value(left, depth + 1), sign, self.value(right, depth + 1))
        raise self._fault(tree, "Expected a value here, and not a condition")

    def whole(self, tree: Any) -> Field | None:
        """The node or the edge, if that is all that the tree names."""
        match _parts(tree):
            case "variable", [variable] if unquoted(variable) in self.sorts:
                self.sort(variable)
                return Field(ITSELF, unquoted(variable))
        return None

    def sort(self, variable: Token) -> str:
        if unquoted(variable) not in self.sorts:
            raise self._fault(variable, self._unknown(variable))
        if (sort := self.sorts[unquoted(variable)]) == "path":
            raise self._fault(variable, "A condition or RETURN on a path is not supported, only on a single edge")
        return sort

    def _comparison(self, before: Any, sign: Token, after: Any, depth: int) -> Comparison:
        name = _SPELLINGS.get(sign, " ".join(sign.upper().split()))
        if name in _MIRRORED and (one := self.whole(before)) and (other := self.whole(after)):
            return self._identity(one, sign, name, other)
        left, right = self.value(before, depth), self.value(after, depth)
        if name not in _MIRRORED and not (isinstance(left, Field) and isinstance(right, Literal)):
            raise self._fault(sign, f"{name} needs a property on its left and quoted text on its right")
        if not isinstance(left, Literal):
            return Comparison(left, name, self._beside(before, right) if isinstance(right, Literal) else right)
        if not isinstance(right, Literal):
            return Comparison(right, _MIRRORED[name], self._beside(after, left))
        raise self._fault(sign, "A comparison needs a property on one side, as in a.age > 30")

    def _beside(self, tree: Any, value: Literal) -> Literal:
        """A graph has its edge types in Unicode's composed form, so text that is compared with one must be too."""
        match _parts(tree):
            case "field", [variable, name] if unquoted(name) == "type" and self.sort(variable) == "edge":
                return literal(composed(value.value)) if isinstance(value.value, str) else value
        return value

    def _identity(self, one: Field, sign: Token, name: str, other: Field) -> Comparison:
        if self.sorts[one.owner] != self.sorts[other.owner]:
            raise self._fault(sign, "A node cannot be compared with an edge. Compare their properties")
        if name in ("=", "<>"):
            return Comparison(one, name, other)
        if self.sorts[one.owner] == "edge":
            raise self._fault(sign, "Edges have no order. Compare their properties")
        return Comparison(Field("id", one.owner), name, Field("id", other.owner))

    def _arithmetic(self, left: Expression, sign: Token, right: Expression) -> Expression:
        values = [side.value for side in (left, right) if isinstance(side, Literal)]
        if any(type(value) not in (int, float) for value in values):
            raise self._fault(sign, f"{sign} takes numbers, and not text, true, false or null")
        if len(values) < 2:
            return Arithmetic(left, str(sign), right)
        if type(value := _SUMS[sign](*values)) is int and abs(value) >= 2**63:
            raise self._fault(sign, "This is too large for a whole number of 64 bits. Put 1.0 * before it")
        return literal(value)

    def _variable(self, tree: Any, depth: int) -> Variable:
        if isinstance(value := self.value(tree, depth), Literal):
            raise self._fault(tree, "Expected a property here, such as a.name")
        return value

    def _owner(self, variable: Token) -> str:
        return unquoted(variable) if self.with_owners else ""

    def _unknown(self, variable: Token) -> str:
        return f"{printable(variable)} is not in the pattern, which names: {listing(self.sorts)}"

    def _check_depth(self, tree: Any, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self._fault(tree, f"This condition nests deeper than the limit of {MAX_NESTING}. Flatten it")

    def _fault(self, place: Tree | Token, cause: str) -> PatternError:
        return fault(self.text, first_token(place), cause)


def _parts(tree: Any) -> tuple[str, list[Any]]:
    return ("literal", []) if isinstance(tree, Token) else (tree.data, tree.children)

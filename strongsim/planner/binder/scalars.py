"""Binds the parse tree of a condition or a value, in a scope that says what each name stands for."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, cast

from lark import Token, Tree

from strongsim.errors import compose_accents, list_names, printable
from strongsim.expressions.durations import TIME_PARTS
from strongsim.language import expression_tree as ex
from strongsim.language.parser import PatternError, first_token, unquote
from strongsim.language.shapes import UNKNOWN, item_shape, shape_of, sort_of
from strongsim.planner.binder import calls, lists
from strongsim.planner.binder.context import Context, Scope
from strongsim.planner.binder.entities import entry, identity_of
from strongsim.planner.binder.labels import MAX_NESTING, label_choices
from strongsim.planner.binder.literals import as_literal

COUNT_PER = (
    "count(... PER ...) is compared with a number and joined to other conditions only by AND, "
    "as in WHERE count(s PER m) >= 5 AND m.x > 1"
)

_SPELLINGS = {"==": "=", "!=": "<>"}
_REPEATED_LEVELS = 3
_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


@dataclass(frozen=True)
class Expressions:
    context: Context
    nested: Callable[[Tree, Scope], ex.Expression]  # binds a chain or a subquery
    scope: Scope
    stage: int | None = None  # the number of the WITH or RETURN, where aggregates may be used
    depth: int = 0

    def condition(self, tree: Any) -> ex.Condition:
        inner = self._deeper(tree)
        match _parts(tree):
            case "group", [_, part]:
                return inner.condition(part)
            case "not_", [_, part]:
                return ex.Not(inner.condition(part))
            case "and_" | "or_" | "xor", parts:
                return ex.Junction(tree.data.rstrip("_").upper(), tuple(map(inner.condition, parts)))
            case "comparison", parts:
                return inner._chain(parts)
            case "has_labels", [variable, *choices]:
                tests = tuple(self._has_label(variable, each) for each in label_choices(self.context.text, choices))
                return ex.Junction("AND", tests) if len(tests) > 1 else tests[0]
            case "quantifier", parts:
                return lists.bind_quantifier(inner, *parts)
            case "in_", [left, negated, values]:
                test = inner._among(identity_of(inner.anything(left)), values)
            case "is_null", [left, negated, _]:
                test = ex.IsNull(inner._presence(left))
            case _:
                value = None if self.whole(tree) else self.value(tree)
                if isinstance(definition := ex.expand(value), ex.Condition):
                    return cast(ex.Condition, value)
                is_text_or_number = isinstance(value, ex.Literal) and not isinstance(value.value, bool | None)
                is_no_truth = isinstance(definition, ex.Arithmetic | ex.Subquery | ex.Constant | ex.ListOf | ex.MapOf)
                if value is None or is_no_truth or is_text_or_number:
                    raise self.fault(tree, "Expected a condition here, such as a.age > 30")
                return ex.Comparison(value, "=", ex.literal(True))
        return ex.Not(test) if negated else test

    def value(self, tree: Any) -> ex.Expression:
        """Reads a value that is not just one of the pattern's nodes or edges."""
        if isinstance(whole := self.whole(tree), ex.Field):
            example = f"{printable(first_token(tree))}.{'id' if self.context.sorts[whole.owner] == 'node' else 'type'}"
            raise self.fault(tree, f"Expected a property here, such as {example}")
        if whole:
            return self.context.entities.list_of("nodes", whole.name)
        inner = self._deeper(tree)
        match _parts(tree):
            case "literal", _:
                return self.context.literals.read(tree)
            case "group", [_, part]:
                return inner.value(part)
            case "field", [owner, name]:
                return inner.property(owner, unquote(name))
            case "variable", [variable]:
                return self._resolve(variable, ". Text needs quotes, as in a.name = 'Ann'")
            case "negative", [sign, part]:
                return self._arithmetic(ex.literal(0), sign, inner.value(part))
            case "arithmetic", [left, sign, right]:
                read = inner.anything if sign == "+" and any(map(self._is_list, (left, right))) else inner.value
                return self._arithmetic(read(left), sign, read(right))
            case "chain" | "subquery" | "pattern_comprehension", _:
                return self.nested(tree, self.scope)
            case "per", _:
                raise self.fault(tree, COUNT_PER)
            case "call", [name, distinct, *arguments]:
                return calls.bind_call(inner, name, distinct, arguments)
            case "case", [_, subject, *whens, otherwise]:
                return inner._case(subject, [each.children for each in whens], otherwise)
            case kind, parts if kind in lists.BINDERS:
                return lists.BINDERS[kind](inner, *parts)
        return self.condition(tree)

    def anything(self, tree: Any) -> ex.Expression:
        """Reads a value, for which a node, an edge or a path may stand."""
        if not (whole := self.whole(tree)):
            return self.value(tree)
        owner = str(ex.owner_of(whole))
        if isinstance(whole, ex.OfChain) and not self.context.dialect.cypher:
            return self.value(tree)  # a motif binds no edges of its paths
        return self.context.entities.of(owner, self.context.sorts[owner])

    def whole(self, tree: Any) -> ex.Field | ex.OfChain | None:
        """The pattern's node, edge or chain, if that is all that the tree names."""
        while _parts(tree)[0] == "group":
            tree = tree.children[1]
        match _parts(tree):
            case "call", [name, None, step] if other := calls.OTHER_STEPS.get(name.rstrip("( ").lower()):
                return ex.Field(ex.ITSELF, other) if self.whole(step) == ex.Field(ex.ITSELF, ex.ANY_EDGE) else None
        named = self.scope.get(unquote(tree.children[0])) if _parts(tree)[0] == "variable" else None
        match named:
            case ex.Field(ex.ITSELF) | ex.OfChain(ex.ITSELF):
                return named
        return None

    def sort(self, tree: Any) -> str | None:
        """Whether a tree gives a node, an edge, a path or a map."""
        if whole := self.whole(tree):
            return self.context.sorts[whole.owner] if isinstance(whole, ex.Field) else "path"
        return sort_of(self.value(tree))

    def property(self, tree: Any, name: str) -> ex.Expression:
        """Of the node, the edge or the map that a tree gives."""
        whole = self.whole(tree)
        held = whole or self.value(tree)
        sort = self.context.sorts[whole.owner] if isinstance(whole, ex.Field) else sort_of(held)
        name = ex.UNPREFIXED_ID if (name, sort) == ("id", "node") and self.context.dialect.has_prefixes else name
        if isinstance(whole, ex.Field):
            return ex.Field(name, whole.owner)
        if sort in ("node", "edge"):
            return self.context.entities.property(held, name)
        if isinstance(held, ex.OfChain) or sort == "path":
            raise self.fault(
                tree,
                "A condition on a path goes between its brackets, as in -[e WHERE e.km < 500]->+, "
                "or in all(e IN relationships(p) WHERE e.km < 500)",
            )
        if sort != "map" and shape_of(held) != UNKNOWN and name not in TIME_PARTS:
            raise self.fault(tree, f"{printable(first_token(tree))} is no node, edge or map. Use it by itself")
        return UNKNOWN if held == UNKNOWN else entry(held, name)

    def comparison(self, before: Any, sign: Token, after: Any) -> ex.Comparison:
        name = _SPELLINGS.get(sign, " ".join(sign.upper().split()))
        one, other = self.whole(before), self.whole(after)
        if name in ex.MIRRORED and isinstance(one, ex.Field) and isinstance(other, ex.Field):
            return self._identity(one, sign, name, other)
        sides = [self.anything(each) for each in (before, after)]
        # A node is compared with a node or with null. Beside any other value, a property was meant.
        if self.context.entities.is_first_reading and not all(sort_of(x) or x == UNKNOWN for x in sides):
            sides = [
                self.value(tree) if self.whole(tree) else x for tree, x in zip((before, after), sides, strict=True)
            ]
        left, right = map(identity_of, sides)
        if isinstance(before, Token) and before.startswith('"') and ex.is_constant(right):  # as SQL quotes a column
            raise self.fault(sign, "A comparison needs a property on one side, as in a.age > 30")
        if name == "=~" and not ex.is_constant(right):
            raise self.fault(sign, "=~ needs a property on its left and quoted text on its right")
        return self.compare(left, name, right)

    def compare(self, left: ex.Expression, operator: str, right: ex.Expression) -> ex.Comparison:
        if operator in ex.MIRRORED and ex.is_constant(left) and not ex.is_constant(right):
            left, operator, right = right, ex.MIRRORED[operator], left
        if operator in ("=", "<>") and ex.is_constant(right):
            left = _with_either_id(left)
        return ex.Comparison(left, operator, self._normalise_literal(left, right))

    def without_aggregates(self, further: Mapping[str, ex.Expression] = {}) -> "Expressions":
        """For a part in which no aggregate may stand, and some `further` names may."""
        return replace(self, scope={**self.scope, **further}, stage=None)

    def fault(self, place: Tree | Token, cause: str) -> PatternError:
        return self.context.fault(place, cause)

    def _resolve(self, variable: Token, advice: str = "") -> ex.Expression:
        if (name := unquote(variable)) in self.scope:
            return self.scope[name]
        if name in self.context.sorts:
            raise self.fault(variable, f"{printable(variable)} is not known here. Pass it on in each WITH before")
        is_pattern = self.scope and all(each in self.context.sorts for each in self.scope)
        place = "in the pattern, which names" if is_pattern else "among the names here"
        raise self.fault(variable, f"{printable(variable)} is not {place}: {list_names(self.scope) or 'none'}{advice}")

    def _is_list(self, tree: Any) -> bool:
        named = self.scope.get(unquote(tree.children[0])) if _parts(tree)[0] == "variable" else None
        return lists.is_written_list(tree) or isinstance(shape_of(named), ex.ListOf)

    def _has_label(self, variable: Token, labels: tuple[str, ...]) -> ex.Condition:
        if (sort := self.sort(tree := Tree("variable", [variable]))) == "edge":
            return ex.In(self.property(tree, ex.TYPE), tuple(map(ex.literal, labels)))
        if sort != "node":
            raise self.fault(variable, f"{printable(variable)} is no node or edge, and so has no label")
        if isinstance(whole := self.whole(tree), ex.Field):
            return ex.HasLabel(labels, whole.owner)
        tests = tuple(ex.Comparison(ex.literal(each), "IN", self.property(tree, ex.LABELS)) for each in labels)
        return ex.Junction("OR", tests) if len(tests) > 1 else tests[0]

    def _presence(self, tree: Any) -> ex.Expression:
        """A value that is null where the tree's is."""
        whole = self.whole(tree)
        return replace(whole, what="length") if isinstance(whole, ex.OfChain) else whole or self.value(tree)

    def _among(self, value: ex.Expression, tree: Any) -> ex.Condition:
        listed = identity_of(self.value(tree))
        items: Any = listed.items if isinstance(listed, ex.ListOf) else None
        if isinstance(listed, ex.Constant) and isinstance(listed.value, list):
            items = [x if isinstance(x, list | dict) else as_literal(x) for x in listed.value]
        if items is not None and all(isinstance(each, ex.Literal) for each in items):
            return ex.In(_with_either_id(value), tuple(self._normalise_literal(value, each) for each in items))
        if isinstance(listed, ex.Literal) and listed != UNKNOWN:
            raise self.fault(
                tree, f"IN needs a list, and {printable(first_token(tree))} is one value. Compare it with ="
            )
        return ex.Comparison(self._normalise_literal(listed, value), "IN", listed)

    def _normalise_literal(self, other: ex.Expression, value: Any) -> Any:
        """A graph's labels and types are in Unicode's composed form, so text that is compared with one must be too."""
        if not (isinstance(other, ex.Field) and isinstance(value, ex.Literal) and isinstance(value.value, str)):
            return value
        is_type = other.name == "type" and self.context.sorts.get(other.owner) == "edge"
        return ex.literal(compose_accents(value.value)) if other.name in (ex.TYPE, ex.LABELS) or is_type else value

    def _identity(self, one: ex.Field, sign: Token, name: str, other: ex.Field) -> ex.Comparison:
        if (sort := self.context.sorts[one.owner]) != self.context.sorts[other.owner]:
            raise self.fault(sign, "A node cannot be compared with an edge. Compare their properties")
        if name in ("=", "<>"):
            return ex.Comparison(one, name, other)
        if sort == "edge":
            raise self.fault(sign, "Edges have no order. Compare their properties")
        return ex.Comparison(ex.Field("id", one.owner), name, ex.Field("id", other.owner))

    def _arithmetic(self, left: ex.Expression, sign: Token, right: ex.Expression) -> ex.Expression:
        values = [side.value for side in (left, right) if isinstance(side, ex.Literal) and side.value is not None]
        are_numbers = all(type(value) in (int, float) for value in values)
        if not are_numbers and sign != "+":
            raise self.fault(sign, f"{sign} takes numbers, and not text, true or false")
        if len(values) < 2 or sign not in _SUMS or not are_numbers:
            return ex.Arithmetic(left, str(sign), right)
        sides = [side for side in (left, right) if isinstance(side, ex.Literal)]
        exact = (int(x.spelling) if re.fullmatch(r"[-+]?[0-9]{1,38}", x.spelling) else x.value for x in sides)
        if type(value := _SUMS[sign](*exact)) is int and abs(value) >= 10**38:
            raise self.fault(sign, "This has more than the 38 digits of a whole number. Put 1.0 * before it")
        return ex.Literal(float(value), str(value)) if type(value) is int and abs(value) >= 2**63 else ex.literal(value)

    def _chain(self, parts: list[Any]) -> ex.Condition:
        """Comparisons in a row, as in a < x < b."""
        links: list[ex.Condition] = []
        for k in range(1, len(parts), 2):
            if k + 2 < len(parts) and _is_costly_to_repeat(parts[k + 1]):
                variable, once, binder, name = self._name_operand(parts[k + 1])
                rest = binder._chain([*parts[k - 1 : k + 1], name, *parts[k + 2 :]])
                links.append(ex.Quantifier("all", variable, once, rest))
                break
            links.append(self.comparison(*parts[k - 1 : k + 2]))
        return ex.Junction("AND", tuple(links)) if len(links) > 1 else links[0]

    def _case(self, subject: Any, whens: list[Any], otherwise: Any) -> ex.Expression:
        if len(whens) > 1 and _is_costly_to_repeat(subject):
            variable, once, binder, name = self._name_operand(subject)
            case = binder._case(name, whens, otherwise)
            return ex.Call("head", (ex.Comprehension(variable, once, ex.literal(True), case),))

        def test(tree: Any) -> ex.Condition:
            if subject is None:
                return self.condition(tree)
            return self.comparison(subject, Token.new_borrow_pos("OPERATOR", "=", first_token(tree)), tree)

        results = [self.anything(then) for _, then in whens]
        last = UNKNOWN if otherwise is None else self.anything(otherwise)
        return ex.Case(tuple(test(when) for when, _ in whens), (*results, last))

    def _name_operand(self, tree: Any) -> tuple[ex.LoopVariable, ex.ListOf, "Expressions", Tree]:
        """For a loop over one value, so that an operand is computed once however often it is compared.

        Gives the loop's variable and its list, a binder that knows the variable, and a tree that names it.
        """
        once, name = ex.ListOf((self.anything(tree),)), next(x for n in count() if (x := f"_v{n}") not in self.scope)
        variable, token = ex.LoopVariable(name, item_shape(once)), Token.new_borrow_pos("NAME", name, first_token(tree))
        return variable, once, replace(self, scope={**self.scope, name: variable}), Tree("variable", [token])

    def _deeper(self, tree: Any) -> "Expressions":
        if self.depth > MAX_NESTING:
            raise self.fault(tree, f"This condition nests deeper than the limit of {MAX_NESTING}. Flatten it")
        return self if isinstance(tree, Token) else replace(self, depth=self.depth + 1)


def _is_costly_to_repeat(tree: Any) -> bool:
    """`CASE x WHEN` and `a < x < b` repeat x, which multiplies the work at each level where they nest."""

    def count_levels(part: Any) -> int:
        kind, own = _parts(part) if isinstance(part, Tree) else ("", [])
        if kind == "case" and own[1] is not None:
            return max(1 + count_levels(own[1]), *map(count_levels, own[2:]))
        return max(map(count_levels, own), default=0) + (kind == "comparison" and len(own) > 3)

    return count_levels(tree) >= _REPEATED_LEVELS


def _with_either_id(value: ex.Expression) -> ex.Expression:
    """A fixed value equals an id with its prefix or without."""
    return replace(value, name="id") if isinstance(value, ex.Field) and value.name == ex.UNPREFIXED_ID else value


def _parts(tree: Any) -> tuple[str, list[Any]]:
    return ("literal", []) if isinstance(tree, Token) else (tree.data, tree.children)

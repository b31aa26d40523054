"""Binds the parse tree of a condition or a value, in a scope that says what each name stands for."""

import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from lark import Token, Tree

from strongsim.errors import compose_accents, find_nearest, format_count, list_names, printable
from strongsim.expressions.functions import EPOCHS, FUNCTIONS
from strongsim.language import expression_tree as ex
from strongsim.language.parser import MAPS, PatternError, fault, first_token, unquote
from strongsim.planner.binder.labels import MAX_NESTING, label_choices
from strongsim.planner.binder.literals import Literals

AGGREGATES = ("count", "sum", "min", "max", "avg", "collect")
COUNT_PER = (
    "count(... PER ...) is compared with a number and joined to other conditions only by AND, "
    "as in WHERE count(s PER m) >= 5 AND m.x > 1"
)

_SPELLINGS = {"==": "=", "!=": "<>"}
_MIRRORED = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_OF_NAMES = {
    "id": ("node", "id"),
    "labels": ("node", ex.LABELS),
    "type": ("edge", ex.TYPE),
}  # what each takes, and reads
_CALLS = {name.lower(): name for name in (*AGGREGATES, *FUNCTIONS, *_OF_NAMES, "length", "nodes") if name not in EPOCHS}


@dataclass(frozen=True)
class Expressions:
    text: str
    literals: Literals
    sorts: Mapping[str, str]  # for each of the pattern's names: node, edge or path
    nested: Callable[[Tree, Mapping[str, ex.Expression]], ex.Expression]  # binds a chain or a subquery
    scope: Mapping[str, ex.Expression]  # the names that may be used here, and what they stand for
    stage: int | None = None  # the place of the WITH or RETURN, where aggregates may be used

    def condition(self, tree: Any, depth: int = 0) -> ex.Condition:
        self._check_depth(tree, depth)
        match _parts(tree):
            case "group", [_, part]:
                return self.condition(part, depth + 1)
            case "not_", [_, part]:
                return ex.Not(self.condition(part, depth + 1))
            case "and_" | "or_", parts:
                name = tree.data.rstrip("_").upper()
                return ex.Junction(name, tuple(self.condition(part, depth + 1) for part in parts))
            case "comparison", parts:
                links = [self._comparison(parts[k - 1], parts[k], parts[k + 1], depth) for k in range(1, len(parts), 2)]
                return ex.Junction("AND", tuple(links)) if len(links) > 1 else links[0]
            case "has_labels", [variable, *choices]:
                if self.sorts[owner := self._owner(variable)] != "node":
                    raise self._fault(variable, "An edge's type goes between its brackets, as in -[e:pays]->")
                tests = tuple(ex.HasLabel(each, owner) for each in label_choices(self.text, choices))
                return ex.Junction("AND", tests) if len(tests) > 1 else tests[0]
            case "call", [name, None, Tree("chain") as chain] if name.lower() == "exists(":
                return self.condition(chain, depth + 1)
            case "in_", [left, negated, values]:
                test = self._among(self.value_or_id(left, depth), values, depth)
            case "is_null", [left, negated, _]:
                test = ex.IsNull(self.value_or_id(left, depth))
            case _:
                value = None if self.whole(tree) else self.value(tree, depth)
                if isinstance(definition := ex.expand(value), ex.Condition):
                    return cast(ex.Condition, value)
                is_text_or_number = isinstance(value, ex.Literal) and not isinstance(value.value, bool | None)
                if value is None or isinstance(definition, ex.Arithmetic | ex.Subquery) or is_text_or_number:
                    raise self._fault(tree, "Expected a condition here, such as a.age > 30")
                return ex.Comparison(value, "=", ex.literal(True))
        return ex.Not(test) if negated else test

    def value(self, tree: Any, depth: int = 0) -> ex.Expression:
        self._check_depth(tree, depth)
        if whole := self.whole(tree):
            example = f"{printable(first_token(tree))}.{'id' if self.sorts[whole.owner] == 'node' else 'type'}"
            raise self._fault(tree, f"Expected a property here, such as {example}")
        match _parts(tree):
            case "literal", _:
                return self.literals.one(tree)
            case "group", [_, part]:
                return self.value(part, depth + 1)
            case "field", [variable, name]:
                return ex.Field(unquote(name), self._owner(variable))
            case "variable", [variable]:
                return self._resolve(variable, ". Text needs quotes, as in a.name = 'Ann'")
            case "negative", [sign, part]:
                return self._arithmetic(ex.literal(0), sign, self.value(part, depth + 1))
            case "arithmetic", [left, sign, right]:
                return self._arithmetic(self.value(left, depth + 1), sign, self.value(right, depth + 1))
            case "chain" | "subquery", _:
                return self.nested(tree, self.scope)
            case "per", _:
                raise self._fault(tree, COUNT_PER)
            case "call", [name, None, Tree("chain")] if name.lower() == "exists(":
                return self.condition(tree, depth)
            case "call", [name, _, Tree("chain")] if name.lower().startswith(("size", "count")):
                raise self._fault(name, "To count a node's edges, write COUNT { (a)<--() }")
            case "call", [name, distinct, *arguments]:
                return self._call(name, distinct, arguments, depth + 1)
            case "call_with_map", [name, key, argument]:
                if self._function(name) != "datetime" or key not in EPOCHS:
                    raise self._fault(key, f"{MAPS}. datetime takes text, or {{epochMillis: a.x}}")
                return ex.Call(str(key), (self.value(argument, depth + 1),))
            case "case", [_, subject, *whens, otherwise]:
                return self._case(subject, [each.children for each in whens], otherwise, depth + 1)
        return self.condition(tree, depth)

    def value_or_id(self, tree: Any, depth: int = 0) -> ex.Expression:
        """Reads a value, for which a node may stand: it gives its id."""
        whole = self.whole(tree)
        return ex.Field("id", whole.owner) if whole and self.sorts[whole.owner] == "node" else self.value(tree, depth)

    def whole(self, tree: Any) -> ex.Field | None:
        """The node or the edge, if that is all that the tree names."""
        while _parts(tree)[0] == "group":
            tree = tree.children[1]
        match _parts(tree):
            case "variable", [variable] if isinstance(named := self.scope.get(unquote(variable)), ex.Field):
                return ex.Field(ex.ITSELF, self._owner(variable)) if named.name == ex.ITSELF else None
        return None

    def _resolve(self, variable: Token, advice: str = "") -> ex.Expression:
        if (name := unquote(variable)) in self.scope:
            return self.scope[name]
        if name in self.sorts:
            raise self._fault(variable, f"{printable(variable)} is not known here. Pass it on in each WITH before")
        place = "in the pattern, which names" if self.scope.keys() == self.sorts.keys() else "among the names here"
        raise self._fault(variable, f"{printable(variable)} is not {place}: {list_names(self.scope)}{advice}")

    def _owner(self, variable: Token) -> str:
        """The pattern's name for the node or the edge that a variable stands for."""
        if not isinstance(named := self._resolve(variable), ex.Field) or named.name != ex.ITSELF:
            raise self._fault(variable, f"{printable(variable)} is no node or edge. Use it by itself")
        if self.sorts[named.owner] == "path":
            raise self._fault(
                variable,
                "A condition on a path goes between its brackets, as in -[e WHERE e.km < 500]->+. "
                "To return the path, name it, as in p = (a)-[*]->(b)",
            )
        return named.owner

    def _comparison(self, before: Any, sign: Token, after: Any, depth: int) -> ex.Comparison:
        name = _SPELLINGS.get(sign, " ".join(sign.upper().split()))
        if name in _MIRRORED and (one := self.whole(before)) and (other := self.whole(after)):
            return self._identity(one, sign, name, other)
        left, right = self.value(before, depth + 1), self.value(after, depth + 1)
        if name not in _MIRRORED and not ex.is_constant(right):
            raise self._fault(sign, f"{name} needs a property on its left and quoted text on its right")
        if isinstance(before, Token) and before.startswith('"') and ex.is_constant(right):  # as SQL quotes a column
            raise self._fault(sign, "A comparison needs a property on one side, as in a.age > 30")
        if name in _MIRRORED and ex.is_constant(left) and not ex.is_constant(right):
            left, name, right = right, _MIRRORED[name], left
        return ex.Comparison(left, name, self._normalise_literal(left, right))

    def _among(self, value: ex.Expression, values: Any, depth: int) -> ex.Condition:
        if _parts(values)[0] not in ("call", "variable"):
            return ex.In(value, tuple(self._normalise_literal(value, each) for each in self.literals.several(values)))
        listed = self.value(values, depth + 1)
        return ex.Comparison(self._normalise_literal(listed, value), "IN", listed)

    def _normalise_literal(self, other: ex.Expression, value: Any) -> Any:
        """A graph's labels and types are in Unicode's composed form, so text that is compared with one must be too."""
        if not (isinstance(other, ex.Field) and isinstance(value, ex.Literal) and isinstance(value.value, str)):
            return value
        is_name = other.name in (ex.TYPE, ex.LABELS) or (other.name == "type" and self.sorts[other.owner] == "edge")
        return ex.literal(compose_accents(value.value)) if is_name else value

    def _identity(self, one: ex.Field, sign: Token, name: str, other: ex.Field) -> ex.Comparison:
        if self.sorts[one.owner] != self.sorts[other.owner]:
            raise self._fault(sign, "A node cannot be compared with an edge. Compare their properties")
        if name in ("=", "<>"):
            return ex.Comparison(one, name, other)
        if self.sorts[one.owner] == "edge":
            raise self._fault(sign, "Edges have no order. Compare their properties")
        return ex.Comparison(ex.Field("id", one.owner), name, ex.Field("id", other.owner))

    def _arithmetic(self, left: ex.Expression, sign: Token, right: ex.Expression) -> ex.Expression:
        values = [side.value for side in (left, right) if isinstance(side, ex.Literal) and side.value is not None]
        if any(type(value) not in (int, float) for value in values):
            raise self._fault(sign, f"{sign} takes numbers, and not text, true or false")
        if len(values) < 2 or sign not in _SUMS:
            return ex.Arithmetic(left, str(sign), right)
        sides = [side for side in (left, right) if isinstance(side, ex.Literal)]
        exact = (int(x.spelling) if re.fullmatch(r"[-+]?[0-9]{1,38}", x.spelling) else x.value for x in sides)
        if type(value := _SUMS[sign](*exact)) is int and abs(value) >= 10**38:
            raise self._fault(sign, "This has more than the 38 digits of a whole number. Put 1.0 * before it")
        return ex.Literal(float(value), str(value)) if type(value) is int and abs(value) >= 2**63 else ex.literal(value)

    def _function(self, name: Token) -> str:
        if (spelled := name.rstrip("(").strip()).lower() == "exists":
            raise self._fault(name, "For a property, write a.x IS NOT NULL. For an edge, write EXISTS { (a)<--() }")
        if spelled.lower() not in _CALLS:
            others = list_names(find_nearest(spelled, _CALLS.values(), len(_CALLS)), len(_CALLS))
            raise self._fault(name, f"The function {printable(spelled)} is not supported. These are: {others}")
        return _CALLS[spelled.lower()]

    def _call(self, name: Token, distinct: Token | None, arguments: list[Any], depth: int) -> ex.Expression:
        function = self._function(name)
        least, most = FUNCTIONS[function].arity if function in FUNCTIONS else (1, 1)
        if not least <= len(arguments) <= most:
            more = "" if most == least else f" or {most}" if most == least + 1 else " or more"
            raise self._fault(name, f"{function} takes {format_count(least, 'argument')}{more}")
        is_star = isinstance(arguments[0], Token) and arguments[0].type == "STAR"
        if (distinct and function not in AGGREGATES) or (is_star and (distinct or function != "count")):
            raise self._fault(distinct or arguments[0], f"Expected a value here, as in {function}(a.x)")
        if function in AGGREGATES:
            return self._aggregate(name, function, None if is_star else arguments[0], bool(distinct), depth)
        if function in FUNCTIONS:
            return ex.Call(function, tuple(self.value(each, depth) for each in arguments))
        if function not in _OF_NAMES:
            if not isinstance(chain := self.value(arguments[0], depth), ex.OfChain) or chain.what != "nodes":
                raise self._fault(arguments[0], f"{function} takes a path's name, as in p = (a)-[*]->(b). Or use size")
            return replace(chain, what=function)
        sort, read = _OF_NAMES[function]
        whole = self.whole(arguments[0]) or self.value(arguments[0], depth)
        if not isinstance(whole, ex.Field) or whole.name != ex.ITSELF or self.sorts[whole.owner] != sort:
            raise self._fault(arguments[0], f"{function} takes the name of one of the pattern's {sort}s")
        return ex.Field(read, whole.owner)

    def _aggregate(self, name: Token, function: str, tree: Any, distinct: bool, depth: int) -> ex.AggregateCall:
        if self.stage is None:
            raise self._fault(
                name,
                f"{function} cannot stand in WHERE or in another aggregate. "
                f"Name it first, as in WITH a, {function}(b.x) AS n WHERE n > 5"
                + ". In match, write count(b PER a) > 5"
                * (function == "count"),
            )
        within = replace(self, stage=None)
        whole = within.whole(tree) if tree is not None and function == "count" else None
        argument = whole or (None if tree is None else within.value_or_id(tree, depth))
        return ex.AggregateCall(function, argument, distinct, self.stage)

    def _case(self, subject: Any, whens: list[Any], otherwise: Any, depth: int) -> ex.Case:
        def test(tree: Any) -> ex.Condition:
            if subject is None:
                return self.condition(tree, depth)
            return self._comparison(subject, Token.new_borrow_pos("OPERATOR", "=", first_token(tree)), tree, depth)

        results = [self.value_or_id(then, depth) for _, then in whens]
        last = ex.literal(None) if otherwise is None else self.value_or_id(otherwise, depth)
        return ex.Case(tuple(test(when) for when, _ in whens), (*results, last))

    def _check_depth(self, tree: Any, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self._fault(tree, f"This condition nests deeper than the limit of {MAX_NESTING}. Flatten it")

    def _fault(self, place: Tree | Token, cause: str) -> PatternError:
        return fault(self.text, first_token(place), cause)


def _parts(tree: Any) -> tuple[str, list[Any]]:
    return ("literal", []) if isinstance(tree, Token) else (tree.data, tree.children)

"""Writes a Pattern as text that parses back to it, and conditions and values for messages and columns' names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import Chain, Count, Edge, Item, Kind, MatchClause, Node, Pattern, Window
from strongsim.language.regular import Choice, Regular, Repeat, Step
from strongsim.language.shapes import shape_of, sort_of

_LONGEST_NAME = 100


def to_text(pattern: Pattern, further: Sequence[str] = (), chains: Sequence[Chain] = ()) -> str:
    """`further` conditions follow the pattern's own.

    >>> from strongsim.planner.binder.clauses import parse
    >>> to_text(parse("MATCH (a:A {size: 3})<-[:x|y]-(b), (b)--(:`C D`)"))
    '(a:A)<-[:x|y]-(b); (b)--(_1:`C D`) WHERE a.size = 3'
    """
    taken = {node.name for node in pattern.nodes} | {edge.name for edge in pattern.edges}
    spare = (name for n in count(1) if (name := f"e{n}") not in taken)
    conditions = [_Writer(node.name).conjunct(node.condition) for node in pattern.nodes if node.condition]
    unwritten = dict(enumerate(pattern.nodes))

    def node(u: int) -> str:
        return _node(unwritten.pop(u, Node(pattern.nodes[u].name)))

    def arrow(edge: Edge, is_along: bool) -> str:
        condition = ex.conjoin([edge.kind.condition, edge.kind.between_steps])
        variable = edge.name or (next(spare) if condition else "")
        tests = [_Writer(variable).conjunct(condition)] if condition else []
        conditions.extend(() if edge.kind.hops else tests)
        line = _line(edge.kind, variable and _name(variable), f" WHERE {tests[0]}" if tests and edge.kind.hops else "")
        return line if edge.kind.either else f"{line}>" if is_along else f"<{line}"

    def named(chain: Chain) -> str:
        text = node(chain.nodes[0])
        for e, far in zip(chain.edges, chain.nodes[1:], strict=True):
            text += arrow(pattern.edges[e], e not in chain.against) + node(far)
        return f"{_name(chain.name)} = " * bool(chain.name) + (f"{chain.selector}({text})" if chain.selector else text)

    chains = [chain for chain in chains if chain.selector or chain.name not in {edge.name for edge in pattern.edges}]
    terms, chain_of = [], {e: chain for chain in chains for e in chain.edges}
    for e, edge in enumerate(pattern.edges):
        if e in chain_of:
            terms += [named(chain_of[e])] if e == chain_of[e].edges[0] else []
        elif edge.dst in unwritten and edge.dst < edge.src and not edge.kind.either:
            terms.append(node(edge.dst) + arrow(edge, False) + node(edge.src))
        else:
            terms.append(node(edge.src) + arrow(edge, True) + node(edge.dst))
    terms += [named(chain) for chain in chains if not chain.edges]
    terms += map(node, list(unwritten))
    conditions += [*map(condition_text, pattern.conditions), *(count_text(pattern, each) for each in pattern.counts)]
    conditions += [*(window_text(pattern, each) for each in pattern.windows), *further]
    return "; ".join(terms) + (" WHERE " + " AND ".join(conditions) if conditions else "")


def match_text(match: MatchClause) -> str:
    further = [condition_text(each) for each in (*match.conditions, *match.path_conditions)]
    for chain in match.chains:
        on_nodes = dict.fromkeys(match.pattern.edges[e].kind.node_condition for e in chain.edges)
        further += [f"all(n IN nodes({_name(chain.name)}) WHERE {condition_text(x, 'n')})" for x in on_nodes if x]
    return to_text(match.pattern, further, match.chains)


def condition_text(condition: ex.Condition, owner: str = "") -> str:
    """`owner` names the node or the edge, if the condition belongs to one."""
    return _Writer(owner).conjunct(condition)


def count_text(pattern: Pattern, count: Count) -> str:
    counted, per = (_name(pattern.nodes[u].name) for u in count[:2])
    return f"count({counted} PER {per}) >= {count.least}"


def window_text(pattern: Pattern, window: Window) -> str:
    counted, _, bound = count_text(pattern, window.within).rpartition(")")
    return f"{counted} WITHIN {value_text(window.span)} OF {value_text(window.time)}){bound}"


def value_text(value: ex.Expression) -> str:
    return _Writer().text(value)


def column_name(item: Item, names: Mapping[ex.Expression, str] = {}) -> str:
    """The alias, or else the words of the value's text, in which some parts have `names`.

    >>> column_name(Item(ex.AggregateCall("sum", ex.Field("amount", "e"))))
    'sum_e_amount'
    """
    if item.alias:
        return item.alias
    value = item.value
    if isinstance(value, ex.Field) and not isinstance(value, ex.Subquery) and value.name not in (ex.TYPE, ex.LABELS):
        owner = names.get(ex.Field(ex.ITSELF, value.owner), value.owner)
        return f"{owner}_{value.name.lstrip(chr(0))}" if value.name else owner
    return "_".join(re.findall(r"\w+", _Writer(names=names).text(value)))[:_LONGEST_NAME] or "value"


def walk_text(kind: Kind) -> str:
    """What an edge or a path asks of types and of length, in short."""
    return _regular(kind.expression) if kind.expression else "|".join(kind.types) + _bounds(kind)


def node_text(node: Node) -> str:
    return to_text(Pattern((node,), ()))


def edge_text(pattern: Pattern, edge: Edge) -> str:
    """One edge with its ends."""
    ends = list(dict.fromkeys([edge.src, edge.dst]))
    alone = replace(edge, src=0, dst=len(ends) - 1, least=edge.least if len(ends) > 1 else (0, 0))
    return to_text(Pattern(tuple(pattern.nodes[u] for u in ends), (alone,)))


def _name(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d]\w*", name) else "`" + name.replace("`", "``") + "`"


def _choice(names: tuple[str, ...]) -> str:
    return ":" + "|".join(map(_name, names)) if names else ""


def _node(node: Node) -> str:
    return f"({node.name and _name(node.name)}{''.join(map(_choice, node.labels))})"


def _line(kind: Kind, variable: str, rest: str = "") -> str:
    if kind.expression:
        return f"-/{walk_text(kind)}/-"
    detail = variable + _choice(kind.types) + _bounds(kind) + rest
    return f"-[{detail}]-" if detail else "--"


def _bounds(kind: Kind) -> str:
    return f"*{kind.hops[0]}..{'' if kind.is_unbounded else kind.hops[1]}" if kind.hops else ""


def _regular(walk: Regular, is_nested: bool = False) -> str:
    match walk:
        case Step(types, negated, direction):
            names = "|".join("`_`" if name == "_" else _name(name) for name in types) or "_"
            return "^" * (direction < 0) + "!" * negated + (f"({names})" if len(types) > 1 else names)
        case Repeat(part, low, high):
            signs = {(0, None): "*", (1, None): "+", (0, 1): "?"}
            return _regular(part, True) + signs.get((low, high), f"{{{low},{'' if high is None else high}}}")
    is_choice = isinstance(walk, Choice)
    text = ("|" if is_choice else " ").join(
        _regular(part, not is_choice or isinstance(part, Choice)) for part in walk.parts
    )
    return f"({text})" if is_nested else text


def _map(condition: ex.Condition | None) -> str:
    """The equalities of an edge that has no name to put them under."""
    tests = [part for part in ex.parts_of(condition) if isinstance(part, ex.Comparison)]
    return (
        "{" + ", ".join(f"{value_text(test.field)}: {value_text(test.other)}" for test in tests) + "}" if tests else ""
    )


@dataclass(frozen=True)
class _Writer:
    owner: str = ""  # of the fields that name none
    names: Mapping[ex.Expression, str] = field(default_factory=dict)  # that the clause before gave

    def conjunct(self, condition: ex.Condition) -> str:
        """The text of a condition that AND may join to others."""
        return self._operand(condition) if getattr(condition, "operator", "") in ("OR", "XOR") else self.text(condition)

    def text(self, tree: ex.Expression) -> str:
        if self.names and tree in self.names:
            return _name(self.names[tree])
        match tree:
            case ex.Literal(str(value)):
                return "'" + re.sub(r"['\\]", r"\\\g<0>", value) + "'"
            case ex.Literal(_, spelling) | ex.Constant(_, spelling):
                return spelling
            case ex.Subquery():
                return self._subquery("COUNT", tree)
            case ex.Comparison(ex.Subquery() as asked, ">", ex.Literal(0, "0")) if asked not in self.names:
                return self._subquery("EXISTS", asked)
            case ex.Field(name, owner):
                return self._field(name, self._owner(owner))
            case ex.OfChain(what, name):
                chain = _name(self.names.get(ex.OfChain(ex.ITSELF, name), name))
                return f"{what}({chain})" if what else chain
            case ex.LoopVariable(name) | ex.Produced(name):
                return _name(name)
            case ex.Variable(value) | ex.GroupKey(value):
                return self.text(value)
            case ex.Arithmetic(left, operator, right):
                return f"{self._operand(left)} {operator} {self._operand(right)}"
            case ex.Call("epochMillis" | "epochSeconds" as key, (argument,)):
                return f"datetime({{{key}: {self.text(argument)}}})"
            case ex.AggregateCall(written=written) | ex.Call("coalesce", (ex.AggregateCall(written=written), _)) if (
                written
            ):
                return written
            case ex.Call("index" | "slice", (lists, *places)):
                return f"{self._operand(lists)}[{'..'.join(map(self.text, places))}]"
            case ex.Call(function, arguments):
                return f"{function}({', '.join(map(self.text, arguments))})"
            case ex.AggregateCall(function, argument, distinct):
                return f"{function}({'DISTINCT ' * distinct}{self.text(argument) if argument else '*'})"
            case ex.Case(conditions, results):
                whens = (f"WHEN {self.text(test)} THEN {self.text(then)}" for test, then in zip(conditions, results))  # noqa: B905
                return f"CASE {' '.join(whens)} ELSE {self.text(results[-1])} END"
            case ex.Comparison(left, operator, right):
                return f"{self._write_comparand(left)} {operator} {self._write_comparand(right)}"
            case ex.In(value, values):
                return f"{self._write_comparand(value)} IN [{', '.join(map(self.text, values))}]"
            case ex.IsNull(value):
                return f"{self._write_comparand(value)} IS NULL"
            case ex.HasLabel(labels, owner):
                return self._owner(owner) + _choice(labels)
            case ex.HasEdge(src, dst, kind):
                line = _line(kind, "", _map(kind.condition)) + ">" * (not kind.either)
                return f"({self._owner(src)}){line}({self._owner(dst)})"
            case ex.Not(part):
                return f"NOT {self._write_conjunct(part)}"
            case ex.Junction(operator, parts):
                return f" {operator} ".join(map(self._write_conjunct, parts))
        return self._collection(tree)

    def _collection(self, tree: ex.Expression) -> str:
        match tree:
            case ex.ListOf(items):
                return f"[{', '.join(map(self.text, items))}]"
            case ex.MapOf(keys, values, "map"):
                entries = (f"{_name(key)}: {self.text(value)}" for key, value in zip(keys, values, strict=True))
                return f"{{{', '.join(entries)}}}"
            case ex.MapOf(_, (first, *_)):
                owner = next((name for each in ex.inputs(first) if (name := ex.owner_of(each))), "")
                return self._owner(owner)
            case ex.Entry(held, key) if isinstance(own := shape_of(tree), ex.Field) and sort_of(held) != "map":
                return self._field(own.name, self._operand(held))
            case ex.Entry(held, key):
                return f"{self._operand(held)}.{_name(key)}"
            case ex.Comprehension(variable, source, condition, result):
                where = "" if isinstance(condition, ex.Literal) else f" WHERE {self.text(condition)}"
                return f"[{self._loop(variable, source)}{where}{f' | {self.text(result)}' * (result != variable)}]"
            case ex.Quantifier(function, variable, source, condition):
                return f"{function}({self._loop(variable, source)} WHERE {self.text(condition)})"
            case ex.Reduction(total, initial, variable, source, step):
                start = f"{self.text(total)} = {self.text(initial)}"
                return f"reduce({start}, {self._loop(variable, source)} | {self.text(step)})"
        raise TypeError(tree)

    def _loop(self, variable: ex.LoopVariable, source: ex.Expression) -> str:
        return f"{self.text(variable)} IN {self.text(source)}"

    def _subquery(self, keyword: str, asked: ex.Subquery) -> str:
        own, other = asked.pattern.nodes
        own = replace(own, name=self.names.get(ex.Field(ex.ITSELF, asked.owner), asked.owner or self.owner))
        return f"{keyword} {{ {to_text(Pattern((own, other), asked.pattern.edges))} }}"

    def _owner(self, owner: str) -> str:
        if owner in (ex.PREVIOUS, ex.FIRST):
            return f"{owner.lstrip(chr(0))}({self._owner('') or 'e'})"
        name = self.names.get(ex.Field(ex.ITSELF, owner), owner or self.owner)
        return name and _name(name.lstrip("\0"))

    def _field(self, name: str, owner: str) -> str:
        special = {ex.ITSELF: owner, ex.TYPE: f"type({owner})", ex.LABELS: f"labels({owner})"}
        special |= {ex.NUMBER: owner, ex.UNPREFIXED_ID: f"{owner}.id"}
        return special[name] if name in special else f"{owner}.{_name(name)}".removeprefix(".")

    def _bracket(self, tree: ex.Expression, sorts: Any) -> str:
        if tree not in self.names and isinstance(tree, ex.Variable | ex.GroupKey):
            return self._bracket(tree.value, sorts)
        return f"({self.text(tree)})" if isinstance(tree, sorts) and tree not in self.names else self.text(tree)

    def _operand(self, tree: ex.Expression) -> str:
        return self._bracket(tree, ex.Arithmetic | ex.Condition)

    def _write_comparand(self, tree: ex.Expression) -> str:
        return self._bracket(tree, ex.Condition)

    def _write_conjunct(self, tree: ex.Expression) -> str:
        return self._bracket(tree, ex.Junction)

"""Writes a Pattern or a Query as text that parses back to it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise
from typing import Any

from strongsim.language import expression_tree as ex
from strongsim.language.query_tree import Chain, Count, Edge, Item, Kind, MatchClause, Node, Pattern, Projection, Query
from strongsim.language.regular import Choice, Regular, Repeat, Step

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
        variable = edge.name or (next(spare) if edge.kind.condition else "")
        tests = [_Writer(variable).conjunct(edge.kind.condition)] if edge.kind.condition else []
        conditions.extend(() if edge.kind.hops else tests)
        line = _line(edge.kind, variable and _name(variable), f" WHERE {tests[0]}" if tests and edge.kind.hops else "")
        return line if edge.kind.either else f"{line}>" if is_along else f"<{line}"

    def named(chain: Chain) -> str:
        text = node(chain.nodes[0])
        for e, (near, far) in zip(chain.edges, pairwise(chain.nodes), strict=True):
            text += arrow(pattern.edges[e], pattern.edges[e].src == near) + node(far)
        return f"{_name(chain.name)} = " * bool(chain.name) + (f"shortestPath({text})" if chain.is_shortest else text)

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
    conditions += [*(count_text(pattern, each) for each in pattern.counts), *further]
    return "; ".join(terms) + (" WHERE " + " AND ".join(conditions) if conditions else "")


def query_text(query: Query) -> str:
    """
    >>> from strongsim.planner.binder.clauses import parse_query
    >>> query_text(parse_query("(a)-[e]->(b); !(b)-->(a) where a.x+1 > b.x return distinct a, e.w as w limit 3"))
    '(a)-[e]->(b) WHERE NOT (b)-->(a) AND a.x + 1 > b.x RETURN DISTINCT a, e.w AS w LIMIT 3'
    """
    writer = _Writer(edges=_write_tested_edges(query.match))
    texts = ["MATCH" * query.begins_with_match, match_text(query.match)]
    for place, projection in enumerate(query.projections, 1):
        texts.append(writer.stage(projection, "RETURN" if place == len(query.projections) else "WITH"))
        writer = replace(writer, names=_aliases(projection))
    return " ".join(filter(None, texts))


def match_text(match: MatchClause) -> str:
    return to_text(match.pattern, [condition_text(match, each) for each in match.conditions], match.chains)


def condition_text(match: MatchClause, condition: ex.Condition, owner: str = "") -> str:
    """`owner` names the node or the edge, if the condition belongs to one."""
    return _Writer(owner, _write_tested_edges(match)).conjunct(condition)


def count_text(pattern: Pattern, count: Count) -> str:
    counted, per = (_name(pattern.nodes[u].name) for u in count[:2])
    return f"count({counted} PER {per}) >= {count.least}"


def value_text(value: ex.Expression, match: MatchClause | None = None) -> str:
    """With the `match` clause, an edge that the value asks about is written out."""
    return _Writer(edges=_write_tested_edges(match) if match else ()).text(value)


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
        return f"{owner}_{value.name}" if value.name else owner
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


def _write_tested_edges(match: MatchClause) -> list[str]:
    def text(edge: Edge) -> str:
        src, dst = (_name(match.pattern.nodes[u].name) for u in (edge.src, edge.dst))
        return f"({src}){_line(edge.kind, '', _map(edge.kind.condition))}{'' if edge.kind.either else '>'}({dst})"

    return list(map(text, match.tested))


def _aliases(stage: Projection) -> dict[ex.Expression, str]:
    return {item.value: item.alias for item in stage.items if item.alias and not ex.is_constant(item.value)}


@dataclass(frozen=True)
class _Writer:
    owner: str = ""  # of the fields that name none
    edges: Sequence[str] = ()  # the texts of MatchClause.tested
    names: Mapping[ex.Expression, str] = field(default_factory=dict)  # that the stage before gave

    def stage(self, stage: Projection, keyword: str) -> str:
        after = replace(self, names={**self.names, **_aliases(stage)})
        order = ", ".join(after.text(key.value) + " DESC" * key.descending for key in stage.order)
        clauses = [
            stage.items and f"{keyword} {'DISTINCT ' * stage.distinct}{', '.join(map(self._item, stage.items))}",
            order and f"ORDER BY {order}",
            stage.skip and f"SKIP {stage.skip}",
            stage.limit is not None and f"LIMIT {stage.limit}",
            stage.where and f"WHERE {after.text(stage.where)}",
        ]
        return " ".join(each for each in clauses if isinstance(each, str) and each)

    def conjunct(self, condition: ex.Condition) -> str:
        """The text of a condition that AND may join to others."""
        return self._operand(condition) if getattr(condition, "operator", "") == "OR" else self.text(condition)

    def text(self, tree: ex.Expression) -> str:
        if self.names and tree in self.names:
            return _name(self.names[tree])
        match tree:
            case ex.Literal(str(value)):
                return "'" + re.sub(r"['\\]", r"\\\g<0>", value) + "'"
            case ex.Literal(_, spelling):
                return spelling
            case ex.Subquery():
                return self._subquery("COUNT", tree)
            case ex.Comparison(ex.Subquery() as asked, ">", ex.Literal(0, "0")) if asked not in self.names:
                return self._subquery("EXISTS", asked)
            case ex.Field(name, owner):
                return self._field(name, self._owner(owner))
            case ex.OfChain(what, name):
                return f"{what}({_name(self.names.get(replace(tree, what='nodes'), name))})"
            case ex.Variable(value) | ex.GroupKey(value):
                return self.text(value)
            case ex.Arithmetic(left, operator, right):
                return f"{self._operand(left)} {operator} {self._operand(right)}"
            case ex.Call("epochMillis" | "epochSeconds" as key, (argument,)):
                return f"datetime({{{key}: {self.text(argument)}}})"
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
            case ex.HasEdge(position):
                return self.edges[position] if self.edges else "an edge"
            case ex.Not(part):
                return f"NOT {self._write_conjunct(part)}"
            case ex.Junction(operator, parts):
                return f" {operator} ".join(map(self._write_conjunct, parts))
        raise TypeError(tree)

    def _subquery(self, keyword: str, asked: ex.Subquery) -> str:
        own, other = asked.pattern.nodes
        own = replace(own, name=self.names.get(ex.Field(ex.ITSELF, asked.owner), asked.owner or self.owner))
        return f"{keyword} {{ {to_text(Pattern((own, other), asked.pattern.edges))} }}"

    def _item(self, item: Item) -> str:
        text, value = self.text(item.value), item.value
        if isinstance(value, ex.OfChain) and text == f"nodes({_name(item.alias)})":
            return _name(item.alias)
        return f"{text} AS {_name(item.alias)}" if item.alias and _name(item.alias) != text else text

    def _owner(self, owner: str) -> str:
        name = self.names.get(ex.Field(ex.ITSELF, owner), owner or self.owner)
        return name and _name(name)

    def _field(self, name: str, owner: str) -> str:
        special = {ex.ITSELF: owner, ex.TYPE: f"type({owner})", ex.LABELS: f"labels({owner})"}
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

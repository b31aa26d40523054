"""The subqueries that need no join: an edge between two of a pattern's nodes, and the edges of one node.

The search tests the first as it goes. The second is a further column of the nodes, which `match` can read too.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import count, pairwise
from typing import Any

from lark import Tree

from strongsim.language import expression_tree as ex
from strongsim.language.parser import conjuncts_of, names_in, unquote
from strongsim.language.query_tree import Edge, Pattern
from strongsim.planner.binder.context import Context, Scope
from strongsim.planner.binder.labels import label_choices
from strongsim.planner.binder.patterns import PatternBinder
from strongsim.planner.binder.scalars import Expressions

# Gives the binder of subqueries within one, from its context and its pattern.
Within = Callable[[Context, PatternBinder], Callable[[Tree, Scope], ex.Expression]]


def bind_edge_test(chain: Any, scope: Scope, patterns: Mapping[str, PatternBinder]) -> ex.Condition | None:
    """Whether all of a chain is there, if it has only plain edges between the nodes of one pattern."""
    owners = [_owner(part, scope, patterns) for part in chain.children[::2]]
    pattern = patterns.get(owners[0])
    if not pattern or len(owners) == 1 or any(patterns.get(each) is not pattern for each in owners):
        return None
    tests: list[ex.Condition] = []
    for name, node in zip(owners, chain.children[::2], strict=True):
        _, _, labels, entries, *where = node.children
        fixed, others = pattern.equalities(entries, name)
        if where or others:
            return None
        tests += [*(ex.HasLabel(each, name) for each in label_choices(pattern.context.text, labels.children)), *fixed]
    for ends, part in zip(pairwise(owners), chain.children[1::2], strict=True):
        edge, *rest = pattern.edge(0, 1, part)
        if edge.kind.is_path or any(rest):
            return None
        tests.append(ex.HasEdge(ends[edge.src], ends[edge.dst], edge.kind))
    return ex.Junction("AND", tuple(tests)) if len(tests) > 1 else tests[0]


def bind_edge_count(
    chain: Any, where: Any, scope: Scope, patterns: Mapping[str, PatternBinder], within: Within
) -> ex.Subquery | None:
    """Counts a node's edges, if the chain is one from there to a new node, and each condition reads one name alone."""
    owners = [_owner(part, scope, patterns) for part in chain.children[::2]]
    if len(owners) != 2 or owners.count("") != 1:
        return None
    new, outer = owners.index(""), patterns[owner := "".join(owners)]
    read = {name for tree in (chain, where) if tree for name in names_in(tree) if name in scope}
    if read != {unquote(chain.children[2 - 2 * new].children[1])}:
        return None
    inner = PatternBinder(context := outer.context.apart(), {}, is_motif=True)
    inner.read(chain)
    expressions = Expressions(context, within(context, inner), inner.scope)
    trees = [part for each in inner.wheres + (where.children if where else []) for part in conjuncts_of(each)]
    for tree in [each for each in trees if not inner.take_label_test(each)]:
        for part in ex.conjuncts(expressions.condition(tree)):
            if not all(map(inner.owns, ex.inputs(part))):
                return None
            inner.attach(tree, part)
    if context.beyond_match or inner.entries or inner.clause().conditions or inner.edges[0].kind.between_steps:
        return None

    # Only what has a condition needs a name when it is written out again.
    spare = (name for n in count(1) if (name := f"_in{n}") not in scope and name not in inner.scope)
    (edge,), nodes = (pattern := inner.pattern()).edges, pattern.nodes
    written = nodes[new].name if nodes[new].name in inner.scope else ""
    other = replace(nodes[new], name=written or (next(spare) if nodes[new].condition else ""))
    name = edge.name or (next(spare) if edge.kind.condition else "")
    edge = Edge(0, 1, edge.kind, name) if edge.kind.either or edge.dst == new else Edge(1, 0, edge.kind, name)
    pattern = Pattern((replace(nodes[1 - new], name=""), other), (edge,))
    asked = [(node.labels, node.condition) for node in pattern.nodes], edge.src, edge.kind
    return ex.Subquery(f"\0{asked}", owner, pattern, outer.nodes[outer.positions[owner]].labels)


def _owner(node: Tree, scope: Scope, patterns: Mapping[str, PatternBinder]) -> str:
    """The owner's name of a node, if it is a pattern's and cannot be null."""
    named = scope.get(unquote(str(node.children[1]))) if node.children[1] else None
    is_node = isinstance(named, ex.Field) and named.name == ex.ITSELF and named.owner in patterns
    return named.owner if is_node and not patterns[named.owner].may_be_null else ""  # type: ignore[union-attr]

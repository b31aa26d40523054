"""The logical plan of `find`: a tree of immutable operators, with the search for a pattern's bindings as its leaf.

An operator's `columns` are what the one above it may read. A node or an edge is a column that gives its properties too.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum

from strongsim.language.expression_tree import AggregateCall, Condition, Expression, as_column, as_key
from strongsim.language.printer import match_text, value_text
from strongsim.language.query_tree import MatchClause, Query, SortKey


class Multiplicity(Enum):
    """What a search gives of the bindings that agree in all that is read of them."""

    ALL = "lists every binding"
    COUNT = "counts the bindings that differ only in what is not read"
    ONE = "needs only one of the bindings that differ only in what is not read"


@dataclass(frozen=True)
class Match:
    clause: MatchClause
    multiplicity: Multiplicity = Multiplicity.ALL
    stops_at: int | None = None  # it may end once the Limit above it has seen so many rows

    @property
    def columns(self) -> list[Expression]:
        return list(self.clause.everything.values())


@dataclass(frozen=True)
class _Unary:
    input: "Operator"

    @property
    def columns(self) -> list[Expression]:
        return self.input.columns


@dataclass(frozen=True)
class Filter(_Unary):
    condition: Condition


@dataclass(frozen=True)
class Project(_Unary):
    items: Mapping[str, Expression]

    @property
    def columns(self) -> list[Expression]:
        return list(map(as_column, self.items.values()))


@dataclass(frozen=True)
class Aggregate(_Unary):
    """Gives a row for each group. Without `calls`, that is DISTINCT."""

    keys: tuple[Expression, ...]
    calls: Mapping[AggregateCall, AggregateCall]  # from each as it was written, to the equal one that is computed

    @property
    def columns(self) -> list[Expression]:
        return [*map(as_key, self.keys), *self.calls]


@dataclass(frozen=True)
class Sort(_Unary):
    keys: tuple[SortKey, ...]


@dataclass(frozen=True)
class Limit(_Unary):
    """SKIP and LIMIT. With `keys` it is a top k, which sorts only the rows that can be among the first."""

    skip: int
    count: int | None
    keys: tuple[SortKey, ...] = ()


Operator = Match | Filter | Project | Aggregate | Sort | Limit


def build_operators(query: Query, columns: Mapping[str, Expression]) -> Operator:
    """Each clause extends the tree of those before it. `columns` are the result's, by their names."""
    tree: Operator = Match(query.match)
    for place, clause in enumerate(query.projections, 1):
        if clause.keys is not None:
            tree = Aggregate(tree, clause.keys, {call: call for call in clause.aggregates})
        if clause.order:
            tree = Sort(tree, clause.order)
        if clause.skip or clause.limit is not None:
            tree = Limit(tree, clause.skip, clause.limit)
        if clause.where:
            tree = Filter(tree, clause.where)
        is_last = place == len(query.projections)
        tree = Project(tree, columns if is_last else {item.alias: item.value for item in clause.items})
    return tree


def list_operators(tree: Operator) -> list[Operator]:
    """From the leaf to the root, which is the way that rows go."""
    return [tree] if isinstance(tree, Match) else [*list_operators(tree.input), tree]


def get_match(tree: Operator) -> Match:
    return tree if isinstance(tree, Match) else get_match(tree.input)


def get_first_aggregate(tree: Operator) -> Aggregate | None:
    """The Aggregate that takes the search's bindings, if there is one."""
    first = next(each for each in list_operators(tree)[1:] if not isinstance(each, Filter))
    return first if isinstance(first, Aggregate) else None


def transform(tree: Operator, rule: Callable[[Operator], Operator]) -> Operator:
    """Applies a rule to each operator, from the leaf up."""
    if not isinstance(tree, Match) and (below := transform(tree.input, rule)) is not tree.input:
        tree = replace(tree, input=below)
    return rule(tree)


def replace_match(tree: Operator, **changes: object) -> Operator:
    return transform(tree, lambda each: replace(each, **changes) if isinstance(each, Match) else each)  # type: ignore[arg-type]


def describe_tree(tree: Operator) -> Iterator[str]:
    """A line for each operator, with its input indented below it."""
    for depth, operator in enumerate(reversed(list_operators(tree))):
        yield "  " * depth + _describe(operator)


def _describe(operator: Operator) -> str:
    def text(*values: Expression) -> str:
        return ", ".join(value_text(each, get_match(operator).clause) for each in values)

    def order(keys: tuple[SortKey, ...]) -> str:
        return ", ".join(text(key.value) + " DESC" * key.descending for key in keys)

    match operator:
        case Match(clause, multiplicity, stops_at):
            stop = "" if stops_at is None else f", and stops at {stops_at:,} rows"
            return f"Match {match_text(clause)}: {multiplicity.value}{stop}"
        case Filter(_, condition):
            return f"Filter {text(condition)}"
        case Project(_, items):
            return "Project " + ", ".join(f"{text(value)} AS {name}" for name, value in items.items())
        case Aggregate(_, keys, calls):
            return f"Aggregate {text(*calls.values()) or 'DISTINCT'}" + f" by {text(*keys)}" * bool(keys)
        case Sort(_, keys):
            return f"Sort by {order(keys)}"
        case Limit(_, skip, count, keys):
            rows = ("all" if count is None else f"{count:,}") + f" after {skip:,}" * bool(skip)
            return f"Limit {rows}" + f", the first by {order(keys)}" * bool(keys)

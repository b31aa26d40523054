"""The logical plan of `find`: a tree of immutable operators.

A *source* makes rows: a search, a join, UNWIND or UNION. The other operators each have one input, and lie above one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

from strongsim.language import expression_tree as ex
from strongsim.language.expression_tree import AggregateCall, Condition, Expression
from strongsim.language.printer import match_text, value_text
from strongsim.language.query_tree import Clause, MatchClause, Nested, Projection, Reading, SortKey, Unwinding, Where
from strongsim.language.shapes import UNKNOWN

RANK = AggregateCall("min", None, stage=-1, written="the order so far")  # it grows along the order of the rows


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


@dataclass(frozen=True)
class OneRow:
    """Where a query starts that does not begin with a pattern."""


@dataclass(frozen=True)
class Argument:
    """Within the right side of a Join, the distinct rows of its left side. `key` tells them apart."""

    key: ex.Produced


@dataclass(frozen=True)
class Join:
    """Pairs each row of `left` with those of `right` that meet the condition, or that came from its Argument."""

    left: "Operator"
    right: "Operator"
    condition: Condition | None
    is_optional: bool = False  # a row without a partner then stays, with nulls
    key: ex.Produced | None = None  # of that Argument


@dataclass(frozen=True)
class Unwind:
    left: "Operator"
    lists: Expression
    item: ex.Produced
    place: ex.Input  # of the item in its list


@dataclass(frozen=True)
class Union:
    """All rows of all branches. Each has a Project at its root."""

    branches: tuple["Project", ...]
    columns: Mapping[str, ex.Produced]


@dataclass(frozen=True)
class _Unary:
    input: "Operator"


@dataclass(frozen=True)
class Filter(_Unary):
    condition: Condition


@dataclass(frozen=True)
class Project(_Unary):
    items: Mapping[str, Expression]


@dataclass(frozen=True)
class Aggregate(_Unary):
    """Gives a row for each group. Without `calls`, that is DISTINCT."""

    keys: tuple[Expression, ...]
    calls: Mapping[AggregateCall, AggregateCall]  # from each as it was written, to the equal one that is computed


@dataclass(frozen=True)
class Sort(_Unary):
    keys: tuple[SortKey, ...]


@dataclass(frozen=True)
class Limit(_Unary):
    """SKIP and LIMIT. With `keys` it is a top k, which sorts only the rows that can be among the first."""

    skip: int
    count: int | None
    keys: tuple[SortKey, ...] = ()


Source = Match | OneRow | Argument | Join | Unwind | Union
Operator = Source | Filter | Project | Aggregate | Sort | Limit


def build_operators(clauses: Sequence[Clause], tree: Operator | None = None) -> Operator:
    """Each clause extends the tree of those before it."""
    tree = tree or OneRow()
    for clause in clauses:
        match clause:
            case Reading(match, None) if tree == OneRow():
                tree = Match(match)
            case Reading(match, condition):
                tree = Join(tree, Match(match), condition)
            case Nested():
                tree = _join_nested(tree, clause)
            case Unwinding(lists, item) if has_order(tree):
                place = ex.Produced(f"the place of {item.name}", UNKNOWN, item.stage)
                tree = Sort(Unwind(tree, lists, item, place), (SortKey(RANK), SortKey(place)))
            case Unwinding(lists, item):
                tree = Unwind(tree, lists, item, RANK)
            case Where(condition):
                tree = Filter(tree, condition)
            case Projection():
                tree = _project(tree, clause)
    return tree


def _project(tree: Operator, clause: Projection) -> Operator:
    if clause.keys is not None:
        tree = Aggregate(tree, clause.keys, {call: call for call in clause.aggregates})
    if clause.order:
        tree = Sort(tree, clause.order)
    if clause.skip or clause.limit is not None:
        tree = Limit(tree, clause.skip, clause.limit)
    if clause.where:
        tree = Filter(tree, clause.where)
    return Project(tree, {item.alias: item.value for item in clause.items})


def _join_nested(left: Operator, nested: Nested) -> Join:
    """OPTIONAL MATCH, EXISTS and COUNT are all a left outer join, the last two with an Aggregate on its right.

    One pattern is searched by itself. Anything more is run on the distinct rows of the left side, and joined back
    (Neumann and Kemper, "Unnesting Arbitrary Queries", BTW 2015).
    """
    calls = {nested.result: nested.result} if nested.result else {}
    clauses = [
        each for each in nested.clauses if not isinstance(each, Projection) or each.keys is not None or each.where
    ]
    if len(clauses) == 1 and isinstance(reading := clauses[0], Reading):
        if not nested.result:
            return Join(left, Match(reading.match), reading.condition, is_optional=True)
        shared = [shared_node(each, reading.match) for each in ex.conjuncts(reading.condition)]
        read = ex.inputs(ex.expand(nested.result).argument)
        if all(shared) and all(ex.owner_of(each) in reading.match.owners for each in read):
            keys = tuple(ex.Field(ex.ITSELF, str(name)) for name in shared)
            return Join(left, Aggregate(Match(reading.match), keys, calls), reading.condition, is_optional=True)
    right = build_operators(nested.clauses, Argument(key := ex.Produced("the row", UNKNOWN, nested.stage)))
    return Join(left, Aggregate(right, (key,), calls) if calls else right, None, is_optional=True, key=key)


def shared_node(condition: Condition, match: MatchClause) -> str | None:
    """The pattern's node, if a condition says no more than that it is one that the rows so far hold."""
    match condition:
        case ex.Comparison(ex.Field(ex.NUMBER, owner), "=", _) if owner in match.ends:
            return owner
    return None


def has_order(tree: Operator, by_sort: bool = False) -> bool:
    """Whether the rows have a RANK. UNWIND gives them one too, but only one that comes `by_sort` outlasts a join."""
    match tree:
        case Sort() | Limit(keys=(_, *_)):
            return True
        case Aggregate(keys=()):
            return False
        case _Unary(below):
            return has_order(below, by_sort)
        case Unwind(left):
            return not by_sort or has_order(left, by_sort)
        case Join(left):
            return has_order(left, by_sort=True)
    return False


def has_places(tree: Operator) -> bool:
    """Whether the rows have a RANK that `collect` keeps, even if they have been joined since."""
    match tree:
        case Join(below) | Filter(below) | Project(below):
            return has_places(below)
    return has_order(tree)


def gives(tree: Operator, read: ex.Input) -> bool:
    """Whether an input comes from an operator of this tree, and not from outside through an Argument."""
    match tree:
        case Match(clause):
            return ex.owner_of(read) in clause.owners
        case Aggregate(calls=calls) if read in map(ex.expand, calls):
            return True
        case _Unary(below):
            return gives(below, read)
        case Join(left, right):
            return gives(left, read) or gives(right, read)
    return False


def list_operators(tree: Operator) -> list[Operator]:
    """From the nearest source to the root, which is the way that rows go."""
    return [*list_operators(tree.input), tree] if isinstance(tree, _Unary) else [tree]  # type: ignore[list-item]


def get_source(tree: Operator) -> Source:
    return get_source(tree.input) if isinstance(tree, _Unary) else tree


def get_match(tree: Operator) -> Match:
    source = get_source(tree)
    assert isinstance(source, Match)
    return source


def get_first_aggregate(tree: Operator) -> Aggregate | None:
    """The Aggregate that takes the search's bindings, if there is one."""
    first = next(each for each in list_operators(tree)[1:] if not isinstance(each, Filter))
    return first if isinstance(first, Aggregate) else None


def transform(tree: Operator, rule: Callable[[Operator], Operator]) -> Operator:
    """Applies a rule to each operator, from the nearest source up."""
    if isinstance(tree, _Unary) and (below := transform(tree.input, rule)) is not tree.input:
        tree = replace(tree, input=below)
    return rule(tree)


def replace_match(tree: Operator, **changes: object) -> Operator:
    return transform(tree, lambda each: replace(each, **changes) if isinstance(each, Match) else each)  # type: ignore[arg-type]


def describe_operators(tree: Operator) -> Iterator[str]:
    """A line for each operator down to the nearest source, with its input indented below it."""
    for depth, operator in enumerate(reversed(list_operators(tree))):
        yield "  " * depth + _describe(operator)


def _describe(operator: Operator) -> str:
    def text(*values: Expression) -> str:
        return ", ".join(map(value_text, values))

    def order(keys: tuple[SortKey, ...]) -> str:
        return ", ".join(text(key.value) + " DESC" * key.descending for key in keys)

    match operator:
        case Match(clause, multiplicity, stops_at):
            stop = "" if stops_at is None else f", and stops at {stops_at:,} rows"
            return f"Match {match_text(clause)}: {multiplicity.value}{stop}"
        case OneRow():
            return "One empty row"
        case Argument():
            return "The rows of the outer join's left side"
        case Join(_, _, condition, is_optional, key):
            on = f"on {text(condition)}" if condition else "back to each row" if key else "each row with each"
            return f"{'Left outer join' if is_optional else 'Join'} {on}"
        case Unwind(_, lists, item):
            return f"Unwind {text(lists)} AS {text(item)}"
        case Union():
            return "Union"
        case Filter(_, condition):
            return f"Filter {text(condition)}"
        case Project(_, items):
            return "Project " + ", ".join(f"{text(value)} AS {name}" for name, value in items.items())
        case Aggregate(_, keys, calls):
            written = (replace(each, written="") for each in calls.values())
            return f"Aggregate {text(*written) or 'DISTINCT'}" + f" by {text(*keys)}" * bool(keys)
        case Sort(_, keys):
            return f"Sort by {order(keys)}"
        case Limit(_, skip, count, keys):
            rows = ("all" if count is None else f"{count:,}") + f" after {skip:,}" * bool(skip)
            return f"Limit {rows}" + f", the first by {order(keys)}" * bool(keys)

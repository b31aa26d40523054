"""Step 1, plan: a pattern, minimised and put in the terms of one graph's catalog."""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, counted, listing, nearest, printable, warn
from strongsim.kernels.match_graph import Rules
from strongsim.matching.options import MAX_ROWS, SIZE_RANKINGS, Options
from strongsim.matching.properties import Operand, Properties
from strongsim.meaning.values import Column, Values
from strongsim.pattern import Edge, Kind, Pattern, minimise
from strongsim.pattern.conditions import Condition, Field, HasLabel, fields, tests
from strongsim.pattern.contradictions import warn_of_pattern
from strongsim.pattern.evaluating import holds
from strongsim.pattern.printing import edge_text
from strongsim.store.catalog import Catalog

_NUMERIC = ("integer", "float", "decimal")


class Weight(NamedTuple):
    """The property whose sum ranks matches."""

    table: str  # nodes or edges
    operand: Operand


@dataclass(frozen=True)
class Plan:
    pattern: Pattern
    options: Options
    center: int | None  # the pattern node that a center must stand for, if only one will do
    reach: int  # from a center to the farthest pattern node: the usual radius
    radius: int
    minimal: Pattern  # its nodes are the roles
    role_of: np.ndarray  # for each node of the pattern
    label_sets: list[np.ndarray]  # for each role, those that may play it
    kinds: list[Kind]  # of its edges, and then any that conditions ask about
    type_wanted: list[np.ndarray]  # for each kind, by type code + 1
    type_names: pa.Array  # also by type code + 1
    first_labels: pa.Array  # by label set
    rules: Rules
    node_operands: dict[Field, Operand]  # the properties that conditions read
    edge_operands: dict[Field, Operand]
    labelled: dict[HasLabel, np.ndarray]  # the label sets that pass each test of a label in a condition
    weight: Weight | None

    @property
    def center_name(self) -> str | None:
        return None if self.center is None else self.pattern.nodes[self.center].name

    @property
    def tighter(self) -> str | None:
        """The flags that give smaller balls, each with a whole match still, if there are any."""
        radius = min(self.pattern.eccentricities)
        if radius >= self.radius:
            return None
        name = printable(self.pattern.nodes[self.pattern.eccentricities.index(radius)].name)
        flags = f"--center {shlex.quote(name)}" + ("" if self.options.radius is None else f" --radius {radius}")
        tight = " or --model tight" if self.options.radius is None and self.options.center is None else ""
        return f"{flags}{tight}, for one match around each {name}, within {counted(radius, 'hop')}"

    @property
    def all_roles(self) -> int:
        return _mask(range(len(self.minimal.nodes)))

    @property
    def condition_columns(self) -> list[str]:
        """All that `nodes_meeting` reads."""
        columns = [*(each.column for each in self.node_operands.values()), *["label_set"] * bool(self.labelled)]
        return list(dict.fromkeys(columns))

    @property
    def edge_columns(self) -> list[str]:
        """All that `edges_meeting` reads."""
        return list(dict.fromkeys(each.column for each in self.edge_operands.values()))

    @property
    def interim_rows(self) -> int:
        """The limit on a step's own tables. A low --max-rows is meant for the result, and does not lower it."""
        return max(self.options.max_rows, MAX_ROWS)

    def check_pairs(self, rows: int, path: Edge) -> None:
        if rows > self.interim_rows:
            raise InputError(
                f"{printable(edge_text(self.minimal, path))} joins more than {self.interim_rows:,} pairs of nodes. "
                "Shorten the path, give it a type or its ends labels, or raise --max-rows."
            )

    def nodes_meeting(self, condition: Condition, rows: pa.Table | pa.RecordBatch) -> np.ndarray:
        labels = {
            test: pc.is_in(rows["label_set"], pa.array(self.labelled[test])) for test in tests(condition, HasLabel)
        }
        return holds(condition, {**labels, **self._values(condition, self.node_operands, rows)})

    def edges_meeting(self, condition: Condition, rows: pa.Table | pa.RecordBatch) -> np.ndarray:
        return holds(condition, self._values(condition, self.edge_operands, rows))

    def edges_of_kind(self, kind: Kind, rows: pa.Table | pa.RecordBatch) -> np.ndarray:
        """Which rows have its type, and meet its condition."""
        typed = self.type_wanted[self.kinds.index(kind)][rows["type"].to_numpy() + 1]
        return typed & self.edges_meeting(kind.condition, rows) if kind.condition else typed

    def decoded(self, column: str, stored: Column) -> Column:
        """The values of a column, as users know them."""
        if column == "type":
            return self.type_names.take(pc.add(stored, 1))
        return self.first_labels.take(stored) if column == "label_set" else stored

    def _values(
        self, condition: Condition, operands: dict[Field, Operand], rows: pa.Table | pa.RecordBatch
    ) -> dict[Field, Values]:
        own = {field: operands[field] for field in fields(condition)}
        return {field: each.values(self.decoded(each.column, rows[each.column])) for field, each in own.items()}


def make_plan(pattern: Pattern, options: Options, properties: Properties, other_kinds: Sequence[Kind] = ()) -> Plan:
    """Refuses what the graph cannot answer, and warns of what cannot match."""
    if options.radius is not None and not options.has_balls:
        warn(f"--radius has no effect on the {options.model} model, which has no balls.")
    catalog, center = properties.catalog, _center(pattern, options)
    warn_of_pattern(pattern)
    minimal, role_of = minimise(pattern)
    kinds = list(dict.fromkeys([*(edge.kind for edge in minimal.edges), *other_kinds]))
    label_sets = [sets_with(node.labels, catalog) for node in minimal.nodes]
    tested = [test for node in minimal.nodes for test in tests(node.condition, HasLabel)]
    labelled = {test: sets_with((test.labels,), catalog) for test in dict.fromkeys(tested)}
    _warn_of_unknown("edge type", (name for kind in kinds for name in kind.types), catalog.types)

    reach = pattern.diameter if center is None else pattern.eccentricities[center]
    central = _mask(range(len(minimal.nodes)) if center is None else [role_of[center]])
    return Plan(
        pattern=pattern,
        options=options,
        center=center,
        reach=reach,
        radius=reach if options.radius is None else options.radius,
        minimal=minimal,
        role_of=np.array(role_of),
        label_sets=label_sets,
        kinds=kinds,
        type_wanted=[_type_wanted(kind, catalog) for kind in kinds],
        type_names=pa.array([None, *catalog.types], pa.string()),
        first_labels=catalog.first_labels,
        rules=_rules(minimal, kinds, central, dual=options.model != "simulation"),
        node_operands=properties.bind(filter(None, (node.condition for node in minimal.nodes)), lambda _: "nodes"),
        edge_operands=properties.bind(filter(None, (kind.condition for kind in kinds)), lambda _: "edges"),
        labelled=labelled,
        weight=_weight(options.rank_by, kinds, properties),
    )


def sets_with(groups: tuple[tuple[str, ...], ...], catalog: Catalog) -> np.ndarray:
    """The label sets that have a label from each group."""
    if not groups:
        return np.arange(len(catalog.label_sets), dtype=np.int32)
    _warn_of_unknown("label", (label for group in groups for label in group), catalog.sets_with)
    choices = [{code for label in group for code in catalog.sets_with.get(label, ())} for group in groups]
    return np.array(sorted(set.intersection(*choices)), np.int32)


def _center(pattern: Pattern, options: Options) -> int | None:
    if options.center is None:
        return pattern.eccentricities.index(min(pattern.eccentricities)) if options.model == "tight" else None
    names = [node.name for node in pattern.nodes]
    if options.center not in names:
        raise InputError(f"--center {printable(options.center)} is no node of the pattern. It has: {listing(names)}.")
    return names.index(options.center)


def _warn_of_unknown(what: str, names: Iterable[str], known: list[str] | dict[str, list[int]]) -> None:
    for name in dict.fromkeys(names):
        if name not in known:
            hint = f"The nearest are: {listing(nearest(name, known))}." if known else "It has none."
            warn(f"The {what} {printable(name)} is not in the graph. {hint}")


def _type_wanted(kind: Kind, catalog: Catalog) -> np.ndarray:
    return np.array([not kind.types or name in kind.types for name in (None, *catalog.types)])


def _rules(minimal: Pattern, kinds: list[Kind], central: int, dual: bool) -> Rules:
    joins = np.zeros((2 * len(kinds), len(minimal.nodes)), np.int64)
    for edge in minimal.edges:
        relation = 2 * kinds.index(edge.kind)
        joins[relation, edge.src] |= _mask([edge.dst])
        joins[relation + 1, edge.dst] |= _mask([edge.src])
    needs = joins.copy()
    for k, kind in enumerate(kinds):
        if not dual and not kind.either:
            needs[2 * k + 1] = 0  # plain simulation asks nothing of parents
    return Rules(joins, needs, central)


def _mask(roles: Iterable[int]) -> int:
    """Signed, as int64 is: the 64th role is the sign bit."""
    return sum(-(1 << role) if role == 63 else 1 << role for role in roles)


def _weight(rank_by: str | None, kinds: list[Kind], properties: Properties) -> Weight | None:
    if rank_by is None or rank_by in SIZE_RANKINGS:
        return None
    places = [("nodes", rank_by), ("edges", rank_by.removeprefix("edge.")), ("edges", rank_by)]
    places.sort(key=lambda place: place[1] not in properties.catalog.properties_by_name(place[0]))  # exact names first
    weights = (Weight(table, found) for table, name in places if (found := properties.numeric(name, table)))
    if not (weight := next(weights, None)):
        of_nodes, of_edges = (
            [name for name, each in properties.catalog.properties_by_name(table).items() if each.kind in _NUMERIC]
            for table in ("nodes", "edges")
        )
        names = [*SIZE_RANKINGS, *of_nodes, *(f"edge.{name}" if name in of_nodes else name for name in of_edges)]
        raise InputError(
            f"Cannot rank by {printable(rank_by)}, which is no numeric property of the nodes or the edges. "
            f"Choose from: {listing(names)}."
        )
    if weight.table == "edges" and all(kind.hops for kind in kinds):
        raise InputError(f"Cannot rank by {printable(rank_by)}: the pattern has no single edge, and paths have no sum.")
    if weight.table == "edges" and len(kinds) > 63:  # they are the bits of a word
        raise InputError(f"Cannot rank by {printable(rank_by)}: the pattern has over 63 different kinds of edge.")
    return weight

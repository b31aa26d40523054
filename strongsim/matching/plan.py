"""Step 1, plan: a pattern, minimised and put in the terms of one graph's catalog."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from strongsim.errors import InputError, listing, nearest, printable, warn
from strongsim.kernels.match_graph import Rules
from strongsim.matching.options import MAX_ROWS, SIZE_RANKINGS, Options
from strongsim.pattern import Edge, Kind, Node, Pattern, minimise
from strongsim.pattern.conditions import Condition, fields
from strongsim.pattern.evaluating import holds, reads_text_as_numbers
from strongsim.pattern.printing import edge_text
from strongsim.store.catalog import Catalog, Property


@dataclass(frozen=True)
class Plan:
    pattern: Pattern
    options: Options
    radius: int
    minimal: Pattern  # its nodes are the roles
    role_of: np.ndarray  # for each node of the pattern
    label_sets: list[np.ndarray]  # for each role, those that may play it
    kinds: list[Kind]
    type_wanted: list[np.ndarray]  # for each kind, by type code + 1
    rules: Rules
    node_columns: dict[str, str]  # the properties that conditions read, and where they are stored
    edge_columns: dict[str, str]
    weight_column: str | None  # the node property that ranks matches

    @property
    def all_roles(self) -> int:
        return _mask(range(len(self.minimal.nodes)))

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

    def check_balls(self, rows: int) -> None:
        if rows > self.interim_rows:
            raise InputError(
                f"The balls of one task take more than {self.interim_rows:,} rows. Ways out: a smaller --radius, "
                "--model strict, more labels or conditions in the pattern, or a higher --max-rows."
            )

    def nodes_meeting(self, condition: Condition, rows: pa.Table | pa.RecordBatch) -> np.ndarray:
        return holds(condition, {name: rows[self.node_columns[name]] for name in fields(condition)})

    def edges_meeting(self, condition: Condition, rows: pa.Table | pa.RecordBatch) -> np.ndarray:
        return holds(condition, {name: rows[self.edge_columns[name]] for name in fields(condition)})


def make_plan(pattern: Pattern, options: Options, catalog: Catalog) -> Plan:
    """Refuses what the graph cannot answer, and warns of what cannot match."""
    if options.radius is not None and not options.has_balls:
        warn(f"--radius has no effect on the {options.model} model, which has no balls.")
    _warn_of_unknown(
        "label", (label for n in pattern.nodes for group in n.labels for label in group), catalog.sets_with
    )
    _warn_of_unknown("edge type", (name for edge in pattern.edges for name in edge.kind.types), catalog.types)

    minimal, role_of = minimise(pattern)
    kinds = list(dict.fromkeys(edge.kind for edge in minimal.edges))
    radius = pattern.diameter if options.radius is None else options.radius
    node_properties = [*catalog.node_properties, Property("id", "id", catalog.id_kind)]
    return Plan(
        pattern=pattern,
        options=options,
        radius=radius,
        minimal=minimal,
        role_of=np.array(role_of),
        label_sets=[_label_sets(node, catalog) for node in minimal.nodes],
        kinds=kinds,
        type_wanted=[_type_wanted(kind, catalog) for kind in kinds],
        rules=_rules(minimal, kinds, dual=options.model != "simulation"),
        node_columns=_bind("node", [node.condition for node in minimal.nodes], node_properties),
        edge_columns=_bind("edge", [kind.condition for kind in kinds], catalog.edge_properties),
        weight_column=_weight_column(options.rank_by, catalog),
    )


def _warn_of_unknown(what: str, names: Iterable[str], known: list[str] | dict[str, list[int]]) -> None:
    for name in dict.fromkeys(names):
        if name not in known:
            hint = f"The nearest are: {listing(nearest(name, known))}." if known else "It has none."
            warn(f"The {what} {printable(name)} is not in the graph. {hint}")


def _label_sets(node: Node, catalog: Catalog) -> np.ndarray:
    if not node.labels:
        return np.arange(len(catalog.label_sets), dtype=np.int32)
    choices = [{code for label in group for code in catalog.sets_with.get(label, ())} for group in node.labels]
    return np.array(sorted(set.intersection(*choices)), np.int32)


def _type_wanted(kind: Kind, catalog: Catalog) -> np.ndarray:
    return np.array([not kind.types or name in kind.types for name in (None, *catalog.types)])


def _rules(minimal: Pattern, kinds: list[Kind], dual: bool) -> Rules:
    joins = np.zeros((2 * len(kinds), len(minimal.nodes)), np.int64)
    for edge in minimal.edges:
        relation = 2 * kinds.index(edge.kind)
        joins[relation, edge.src] |= _mask([edge.dst])
        joins[relation + 1, edge.dst] |= _mask([edge.src])
    needs = joins.copy()
    for k, kind in enumerate(kinds):
        if not dual and not kind.either:
            needs[2 * k + 1] = 0  # plain simulation asks nothing of parents
    return Rules(joins, needs)


def _mask(roles: Iterable[int]) -> int:
    """Signed, as int64 is: the 64th role is the sign bit."""
    return sum(-(1 << role) if role == 63 else 1 << role for role in roles)


def _bind(owner: str, conditions: list[Condition | None], properties: list[Property]) -> dict[str, str]:
    known = {each.name: each for each in properties}
    columns = {}
    for condition in filter(None, conditions):
        for name in fields(condition):
            if name not in known:
                raise InputError(
                    f"The graph has no {owner} property {printable(name)}. "
                    f"It has: {listing(nearest(name, known, len(known)))}."
                )
            columns[name] = known[name].column
        empty = {name: pa.array([], known[name].arrow_type) for name in fields(condition)}
        holds(condition, empty)  # a comparison that makes no sense is refused before any work is done
        for name in dict.fromkeys(reads_text_as_numbers(condition, empty)):
            warn(
                f"{printable(name)} holds text and is compared with a number. Values that are no numbers count as null."
            )
    return columns


def _weight_column(rank_by: str | None, catalog: Catalog) -> str | None:
    if rank_by is None or rank_by in SIZE_RANKINGS:
        return None
    numeric = {p.name: p.column for p in catalog.node_properties if p.kind in ("integer", "float", "decimal")}
    if rank_by not in numeric:
        raise InputError(
            f"Cannot rank by {printable(rank_by)}, which is no numeric property of the nodes. "
            f"Choose from: {listing([*SIZE_RANKINGS, *numeric])}."
        )
    return numeric[rank_by]

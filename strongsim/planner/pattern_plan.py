"""A query in the terms of one graph's catalog, as both engines and their tasks read it."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import format_count, printable
from strongsim.expressions.evaluator import Evaluator
from strongsim.expressions.values.column import Values
from strongsim.kernels.match_graph import Needs, Rules
from strongsim.kernels.sorting import positions
from strongsim.language import Edge, Kind, Pattern
from strongsim.language.expression_tree import Condition, Field, HasLabel, Input, without_owners
from strongsim.language.printer import edge_text
from strongsim.planner.options import MAX_ROWS, Options
from strongsim.planner.properties import Operand
from strongsim.store.catalog import DIRECTION, Catalog

_Rows: TypeAlias = pa.Table | pa.RecordBatch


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
    types: list[str]  # the names of the graph's edge types
    rules: Rules
    node_operands: dict[Field, Operand]  # the properties that conditions read
    edge_operands: dict[Field, Operand]
    no_rows: dict[str, pa.Table]  # the nodes and the edges, if it compares edges with each other or with their ends
    labelled: dict[HasLabel, np.ndarray]  # the label sets that pass each test of a label in a condition
    weight: Weight | None
    subqueries: dict[str, "Plan"]  # by the column of the nodes that each gives; role 0 is the node, and 1 the new one
    is_for_find: bool = False
    # After an update, ascending: the only nodes that may be candidates, and the only ones that may be centers.
    within: np.ndarray | None = None
    centers: np.ndarray | None = None
    seeds: Mapping[int, np.ndarray] = field(default_factory=dict)  # ascending, the only nodes that may play some roles

    @property
    def center_name(self) -> str | None:
        return None if self.center is None else self.pattern.nodes[self.center].name

    @property
    def measures_in_graph(self) -> bool:
        """Whether its balls may depend on edges outside the match graph."""
        return self.options.has_balls and self.radius > 0 and not self.options.is_strict

    @property
    def tighter(self) -> str | None:
        """The flags that give smaller balls, each with a whole match still, if there are any."""
        pattern = self.pattern

        def holds_counts(center: int) -> bool:
            hops = pattern.distances(center)
            return all(hops[count.per] < hops[count.counted] for count in pattern.all_counts)

        centers = filter(holds_counts, range(len(pattern.nodes)))
        center = min(centers, key=pattern.eccentricities.__getitem__, default=None)
        if center is None or (radius := pattern.eccentricities[center]) >= self.radius:
            return None
        name, is_tight = printable(pattern.nodes[center].name), center == np.argmin(pattern.eccentricities)
        flags = f"--center {shlex.quote(name)}" + ("" if self.options.radius is None else f" --radius {radius}")
        tight = " or --model tight" if is_tight and self.options.radius is None and self.options.center is None else ""
        return f"{flags}{tight}, for one match around each {name}, within {format_count(radius, 'hop')}"

    @cached_property
    def needs(self) -> Needs:
        return Needs.of(self.rules)

    @property
    def has_scores(self) -> bool:
        """Whether its result has the table of sums. A whole relation is ranked against nothing."""
        return self.weight is not None and self.options.has_balls

    @property
    def scores_by_centers(self) -> bool:
        """Whether a score depends on which nodes are the match's centers."""
        return self.has_scores and self.center is not None and bool(self.weight and self.weight.table == "edges")

    @property
    def path_kinds(self) -> list[Kind]:
        return [kind for kind in self.kinds if kind.is_path]

    def is_within(self, node: np.ndarray) -> np.ndarray | bool:
        return self.within is None or positions(self.within, node) >= 0

    def seeded_roles(self, node: np.ndarray) -> np.ndarray | int:
        """For each node, the roles that the seeds leave to it."""
        barred = (np.where(positions(own, node) < 0, role_mask([role]), 0) for role, own in self.seeds.items())
        return ~sum(barred, 0)  # type: ignore[no-any-return,arg-type]

    def with_seeds(self, seeds: Mapping[int, np.ndarray], catalog: Catalog) -> "Plan":
        """Takes seeds by role. Only the edges of their labels are then read."""
        label_sets = [
            np.intersect1d(own, catalog.label_set_of(seeds[role])).astype(np.int32) if role in seeds else own
            for role, own in enumerate(self.label_sets)
        ]
        return replace(self, seeds=seeds, label_sets=label_sets)

    @property
    def all_roles(self) -> int:
        return role_mask(range(len(self.minimal.nodes)))

    @property
    def condition_columns(self) -> list[str]:
        """All that `nodes_meeting` reads."""
        columns = [*(each.column for each in self.node_operands.values()), *["label_set"] * bool(self.labelled)]
        return list(dict.fromkeys(columns))

    @property
    def stored_condition_columns(self) -> list[str]:
        """Those of them that no subquery gives. They are all that a condition on a path's nodes reads."""
        return [name for name in self.condition_columns if name not in self.subqueries and name != "node"]

    @property
    def edge_columns(self) -> list[str]:
        """All that `edges_meeting` reads."""
        return list(dict.fromkeys(each.column for each in self.edge_operands.values()))

    def compared_columns(self, table: str) -> list[str]:
        """All that is read of the nodes or the edges, where it compares edges with each other or with their ends."""
        direction = [name for name in self.no_rows["edges"].column_names if name == DIRECTION]
        edges = ["src", "dst", "type", *direction, *self.edge_columns]
        return list(dict.fromkeys(edges if table == "edges" else ["node", *self.stored_condition_columns]))

    @property
    def interim_rows(self) -> int:
        """The limit on a step's own tables. A low --max-rows is meant for the result, and does not lower it."""
        return max(self.options.max_rows, MAX_ROWS)

    def between_roles(self, edge: Edge) -> Edge:
        return edge.between(self.role_of.item)

    def joins(self, edge: Edge, src_roles: np.ndarray, dst_roles: np.ndarray) -> np.ndarray:
        """For data edges whose ends have these roles, whether those are the ends of an edge between roles."""
        along, back = src_roles >> edge.src & dst_roles >> edge.dst, dst_roles >> edge.src & src_roles >> edge.dst
        return (along | back if edge.kind.either else along) & 1 != 0

    def roles_by_label(self, catalog: Catalog) -> np.ndarray:
        """For each label set, the roles that its nodes may play."""
        roles = np.zeros(len(catalog.label_sets), np.int64)
        for role, label_sets in enumerate(self.label_sets):
            roles[label_sets] |= np.int64(1) << role
        return roles

    def is_dual(self, edge: Edge) -> bool:
        """Whether an edge asks something of its target too."""
        return self.options.model != "simulation" or edge.kind.either or edge.least[1] > 0

    def is_cycle(self, path: Edge) -> bool:
        """Whether only the pairs with equal ends matter, for a path between roles."""
        written = (edge for edge in self.pattern.edges if self.between_roles(edge) == path)
        if self.is_for_find:
            return all(edge.src == edge.dst for edge in written)
        return self.options.has_balls and not self.radius and path.src == path.dst  # a ball is one node

    @property
    def without_balls(self) -> "Plan":
        """A plan with the same relation, whose filter lists the pairs of no unbounded path."""
        options = Options("dual", max_rows=self.options.max_rows) if self.options.has_balls else self.options
        return replace(self, options=options, is_for_find=False)

    def written(self, path: Edge) -> str:
        """A path between roles, as the user wrote it."""
        return self._written[path]

    @cached_property
    def _written(self) -> dict[Edge, str]:
        paths = (edge for edge in reversed(self.pattern.edges) if edge.kind.is_path)
        return {self.between_roles(edge): edge_text(self.pattern, edge) for edge in paths}

    def nodes_meeting(self, condition: Condition, rows: _Rows, among: np.ndarray | None = None) -> np.ndarray:
        """Tests a condition on nodes. Results outside the mask `among` are unspecified, and raise no error."""
        return self._evaluator(self.node_operands, rows).holds(condition, None if among is None else among.copy)

    def edges_meeting(self, condition: Condition, rows: _Rows, among: np.ndarray | None = None) -> np.ndarray:
        return self._evaluator(self.edge_operands, rows).holds(condition, None if among is None else among.copy)

    def edges_of_kind(self, kind: Kind, rows: _Rows, among: np.ndarray | bool = True) -> np.ndarray:
        """Which of the rows `among` a mask have its type, and meet its condition."""
        typed = self.type_wanted[self.kinds.index(kind)][rows["type"].to_numpy() + 1] & among
        return typed & self.edges_meeting(kind.condition, rows, typed) if kind.condition else typed

    def _evaluator(self, operands: dict[Field, Operand], rows: _Rows) -> Evaluator:
        def read(each: Input) -> Values:
            if isinstance(each, HasLabel):
                return Values("a label", pc.is_in(rows["label_set"], pa.array(self.labelled[each])))
            assert isinstance(each, Field)
            return operands[each].values(rows[operands[each].column])

        return Evaluator(read, len(rows), lambda of, own: operands[without_owners(of)].decoded_values(own))


def role_mask(roles: Iterable[int]) -> int:
    """A word with the bits of these roles. It is signed, so the 64th role is the sign bit."""
    return sum(-(1 << role) if role == 63 else 1 << role for role in roles)

"""What all parts of the binder share while they read one query."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from lark import Token, Tree

from strongsim.language import expression_tree as ex
from strongsim.language.parser import PatternError, fault, first_token
from strongsim.planner.binder.entities import Entities
from strongsim.planner.binder.literals import Literals
from strongsim.store.catalog import Catalog

Scope = Mapping[str, ex.Expression]  # the names that may be used at one place, and what they stand for


@dataclass(frozen=True)
class Dialect:
    """What decides the meaning of a text, beside the text."""

    cypher: bool = False
    repeats: bool = False
    has_prefixes: bool = False  # whether an import has put labels before the graph's ids
    has_undirected_edges: bool = False
    node_properties: tuple[str, ...] = ()
    edge_properties: tuple[str, ...] = ()

    @classmethod
    def of(cls, catalog: Catalog, cypher: bool, repeats: bool) -> "Dialect":
        names = (tuple(each.name for each in own) for own in (catalog.node_properties, catalog.edge_properties))
        return cls(cypher, repeats, bool(catalog.hints.id_prefixes), bool(catalog.direction_column), *names)


class Context:
    def __init__(self, text: str, literals: Literals, dialect: Dialect, entities: Entities, written: set[str]) -> None:
        """`written` has the names that the text gives to nodes and edges, which no made-up name may take."""
        self.text, self.literals, self.dialect, self.entities, self._written = (
            text,
            literals,
            dialect,
            entities,
            written,
        )
        self.sorts = {ex.ANY_NODE: "node"}  # for each owner: node, edge, path or chain
        self.sorts |= dict.fromkeys((ex.ANY_EDGE, ex.PREVIOUS, ex.FIRST), "edge")
        self.beyond_match: list[tuple[int, str]] = []  # where the text has what only `find` takes, and what that is
        self.stages: Iterator[int] = count()

    def apart(self) -> "Context":
        """A context for a pattern whose names concern no other."""
        return Context(self.text, self.literals, self.dialect, self.entities, self._written)

    def new_owner(self, name: str, sort: str) -> str:
        """A name for a node, an edge or a chain that no other in the query has, though clauses may reuse one."""
        if not name or name in self.sorts:
            numbered = (f"{name}_{n}" for n in count(2 if name else 1))
            name = next(each for each in numbered if each not in self.sorts and each not in self._written)
        self.sorts[name] = sort
        return name

    def only_for_find(self, place: Tree | Token, what: str) -> None:
        self.beyond_match.append((first_token(place).start_pos or 0, what))

    def fault(self, place: Tree | Token, cause: str) -> PatternError:
        return fault(self.text, first_token(place), cause)

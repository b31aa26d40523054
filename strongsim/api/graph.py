"""A loaded graph, ready for queries."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from strongsim.api.access import Access
from strongsim.api.bindings import Bindings
from strongsim.api.origin import paths_in
from strongsim.api.pattern import from_networkx
from strongsim.api.plan_cache import PlanCache
from strongsim.api.query_run import Run
from strongsim.api.result import Result
from strongsim.engines.interface import Engine
from strongsim.engines.local.engine import LocalEngine
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError
from strongsim.language import MatchClause, Pattern, Query, to_text
from strongsim.planner.binder.clauses import parse, parse_query
from strongsim.planner.binder.context import Dialect
from strongsim.planner.binder.literals import Parameters, plain_parameters
from strongsim.planner.options import MAX_ROWS, Options, whole_number
from strongsim.record import Record
from strongsim.search.find_plan import FindOptions
from strongsim.store.catalog import Catalog, Tables
from strongsim.store.fragments import Lineage


class Graph:
    """What `strongsim.load` returns.

    On Spark it has scratch files, as its bindings and its large results do. `close`, a `with` block or the exit
    removes them all.
    """

    def __init__(self, engine: Engine, access: Access, lineage: Lineage) -> None:
        self._engine, self._access, self._lineage, self._plans = engine, access, lineage, PlanCache()

    @property
    def engine(self) -> str:
        return self._engine.name

    @property
    def catalog(self) -> Catalog:
        return self._engine.catalog

    def match(
        self,
        pattern: Any,
        *,
        model: str = "strong",
        center: str | None = None,
        radius: int | None = None,
        keep: str = "all",
        top: int | None = None,
        rank_by: str | None = None,
        max_rows: int = MAX_ROWS,
        params: Mapping[str, Any] | None = None,
        verify: int = 0,
        evidence: bool = False,
        since: Any = None,
    ) -> Result:
        """Finds a pattern, given as text, as a Pattern or as a NetworkX graph. Keywords mirror the flags of `match`.

        >>> import networkx as nx, strongsim
        >>> payments = nx.DiGraph([("ann", "bob"), ("bob", "ann"), ("bob", "cat")])
        >>> graph = strongsim.load(payments, engine="local")
        >>> graph.match("(a)-->(b)-->(a)").edges.select(["src", "dst"]).to_pylist()
        [{'src': 'ann', 'dst': 'bob'}, {'src': 'bob', 'dst': 'ann'}]
        """
        options, record = Options(model, radius, keep, top, rank_by, max_rows, center, bool(evidence)), Record()
        whole_number("verify", verify, 0)
        with record.step("plan"):
            read = partial(as_pattern, pattern, parameters := plain_parameters(params))
            parsed = self._plans.get((pattern, repr(parameters)), read) if isinstance(pattern, str) else read()
        with failures_explained():
            text = pattern if isinstance(pattern, str) else to_text(parsed)
            return self._start(text, parameters, since, record).match(parsed, options, verify)

    def find(
        self,
        pattern: Any,
        *,
        repeats: bool = False,
        cypher: bool = False,
        max_rows: int = MAX_ROWS,
        params: Mapping[str, Any] | None = None,
        since: Any = None,
    ) -> Bindings:
        """Lists a pattern's exact occurrences. Keywords mirror the flags of `find`.

        >>> import networkx as nx, strongsim
        >>> payments = nx.DiGraph([("ann", "bob"), ("bob", "ann"), ("bob", "cat")])
        >>> graph = strongsim.load(payments, engine="local")
        >>> graph.find("(a)-->(b) WHERE NOT (b)-->(a)").bindings.to_pylist()
        [{'a': 'bob', 'b': 'cat'}]
        """
        with (record := Record()).step("plan"):
            parameters, dialect = plain_parameters(params), Dialect.of(self.catalog, bool(cypher), bool(repeats))
            if isinstance(text := pattern, str):
                key = text, repr(parameters), dialect
                query = self._plans.get(key, partial(parse_query, text, parameters, dialect))
            else:
                text = to_text(given := as_pattern(pattern, parameters))
                query = Query.of(MatchClause.of(given, is_motif=not cypher))
        with failures_explained():
            run = self._start(text, parameters, since, record)
            return run.find(query, FindOptions(bool(repeats), bool(cypher), whole_number("max_rows", max_rows, 1) or 0))

    def _start(self, text: str, parameters: Parameters, since: Any, record: Record) -> Run:
        return Run(self._engine, self._lineage, self._access, self._plans, text, parameters, since, record)

    def updated(
        self,
        *,
        nodes: Any = None,
        edges: Any = None,
        remove_nodes: Any = None,
        remove_edges: Any = None,
        **reading: Any,
    ) -> "Graph":
        """A new graph with these changes. Each table is as `load` takes one, and is read with this graph's options.

        >>> import pandas as pd, strongsim
        >>> monday = strongsim.load(pd.DataFrame({"src": ["ann", "bob"], "dst": ["bob", "cat"]}), engine="local")
        >>> tuesday = monday.updated(edges=pd.DataFrame({"src": ["bob"], "dst": ["ann"]}))
        >>> tuesday.match("(a)-->(b)-->(a)", since=monday.match("(a)-->(b)-->(a)")).changes.to_pylist()
        [{'change': 'added', 'match_id': 0, 'earlier_match_id': None, 'center': 'ann'}]
        """
        from strongsim.api.graph_update import update_engine
        from strongsim.incremental.change_tables import Changes

        changes = Changes.of(nodes, edges, remove_nodes, remove_edges, **reading)
        engine, lineage = update_engine(self._engine, self._lineage, changes, self._access)
        inputs = (*self._access.inputs, *paths_in(changes[:4]))
        return Graph(engine, Access(self._access.spark, tuple(dict.fromkeys(inputs))), lineage)

    def tables(self) -> Tables:
        """The numbered tables of a graph in memory."""
        if not isinstance(self._engine, LocalEngine):
            raise InputError("This needs the whole graph in one process. Use --engine local.")
        return self._engine.index.tables()

    def close(self) -> None:
        self._engine.close()

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def __repr__(self) -> str:
        size = f"{self.catalog.node_count:,} nodes, {self.catalog.edge_count:,} edges"
        return f"<strongsim.Graph: {size}, on the {self.engine} engine>"

    def _repr_html_(self) -> str:
        from strongsim.report.notebook import graph_html

        return graph_html(self.catalog)


def as_pattern(pattern: Any, parameters: Parameters) -> Pattern:
    if isinstance(pattern, str):
        return parse(pattern, parameters)
    if parameters:
        raise InputError("params goes with a pattern's text. For a Pattern, give them to strongsim.parse.")
    if isinstance(pattern, Pattern):
        return pattern
    if hasattr(pattern, "is_multigraph"):
        return from_networkx(pattern)
    raise InputError(f"A pattern is text or a NetworkX graph, not {type(pattern).__name__}.")

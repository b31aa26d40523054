"""A loaded graph, ready for queries."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from strongsim.api.access import Access
from strongsim.api.bindings import Bindings
from strongsim.api.result import Result
from strongsim.binding.engine import FindingEngine
from strongsim.binding.plan import Rules, make_find_plan
from strongsim.checks.verifying import verify_result
from strongsim.errors import InputError, RowError, log, unwarned
from strongsim.local.engine import LocalEngine
from strongsim.matching.engine import Record
from strongsim.matching.options import MAX_ROWS, Options, whole_number
from strongsim.matching.overlap import review
from strongsim.matching.planning import make_plan
from strongsim.pattern import Pattern, Query, parse, parse_query, to_text
from strongsim.pattern.counts import tell_of_merged
from strongsim.pattern.drawn import from_networkx
from strongsim.pattern.parameters import Parameters, plain_parameters
from strongsim.pattern.rewriting import with_early_conditions, with_late_conditions
from strongsim.spark.runtime.failures import failures_explained
from strongsim.store.catalog import Catalog, Tables
from strongsim.store.columns import whole


class Graph:
    """What `strongsim.load` returns.

    On Spark it has scratch files, as its bindings and its large results do. `close`, a `with` block or the exit
    removes them all.
    """

    def __init__(self, engine: FindingEngine, access: Access) -> None:
        self._engine, self._access = engine, access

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
        with failures_explained():
            with record.step("plan"):
                parameters = plain_parameters(params)
                plan = make_plan(as_pattern(pattern, parameters), options, self._engine.properties)
                tell_of_merged(plan.pattern, plan.role_of.tolist())
            tables = self._engine.match(plan, record)
            if plan.omits_paths and record.counts["matches"]:
                log.info(f"Under --model {model}, edges/ has no rows for an unbounded path. find lists its pairs.")
            review(tables, plan, record)
            radius = plan.radius if options.has_balls else None
            manifest = {
                "pattern": pattern if isinstance(pattern, str) else to_text(plan.pattern),
                "params": parameters,
                "options": {**asdict(plan.options), "center": plan.center_name, "radius": radius},
                "engine": self.engine,
                **vars(record),
                "reading": self.catalog.reading,
            }
            if verify:
                with record.step("verify"):
                    manifest["verified"] = verify_result(self._engine, plan, tables, verify)
        return Result(tables, manifest, self._access)

    def find(
        self,
        pattern: Any,
        *,
        repeats: bool = False,
        cypher: bool = False,
        max_rows: int = MAX_ROWS,
        params: Mapping[str, Any] | None = None,
    ) -> Bindings:
        """Lists a pattern's exact occurrences. Keywords mirror the flags of `find`.

        >>> import networkx as nx, strongsim
        >>> payments = nx.DiGraph([("ann", "bob"), ("bob", "ann"), ("bob", "cat")])
        >>> graph = strongsim.load(payments, engine="local")
        >>> graph.find("(a)-->(b) WHERE NOT (b)-->(a)").bindings.to_pylist()
        [{'a': 'bob', 'b': 'cat'}]
        """
        with failures_explained(), (record := Record()).step("plan"):
            parameters = plain_parameters(params)
            is_text = isinstance(pattern, str)
            query = parse_query(pattern, parameters) if is_text else Query(as_pattern(pattern, parameters))
            plan = make_find_plan(query, rules := Rules(bool(repeats), bool(cypher), max_rows), self._engine.properties)
        with failures_explained():
            try:
                with failures_explained():
                    rows, record.counts["rows"], order, *_ = self._engine.find(plan, record)
            except RowError:  # which counts only on a whole binding, and the search tests parts that may be in none
                if not with_late_conditions(query)[1] and with_early_conditions(query) == query:
                    raise
                with unwarned():
                    plan = make_find_plan(query, rules, self._engine.properties, is_careful=True)
                rows, record.counts["rows"], order, *_ = self._engine.find(plan, record)
        manifest = {
            "pattern": pattern if is_text else to_text(query.pattern),
            "params": parameters,
            "options": {**asdict(rules), "max_rows": plan.filter.options.max_rows},
            "order": [query.pattern.nodes[u].name for u in order],
            "columns": plan.origins,
            "sorted": plan.shaping.is_sorted,
            "engine": self.engine,
            **vars(record),
            "reading": self.catalog.reading,
        }
        return Bindings(rows, manifest, self._access)

    def tables(self) -> Tables:
        """The numbered tables of a graph in memory."""
        if not isinstance(self._engine, LocalEngine):
            raise InputError("This needs the whole graph in one process. Use --engine local.")
        return Tables(whole(self._engine.index.nodes), whole(self._engine.index.edges), self.catalog)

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

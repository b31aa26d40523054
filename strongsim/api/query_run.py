"""Runs one query on an engine, afresh or from an earlier result, and writes its manifest."""

import os
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from strongsim.api.access import Access
from strongsim.api.bindings import Bindings
from strongsim.api.plan_cache import PlanCache
from strongsim.api.result import Result
from strongsim.api.result_reader import read_result
from strongsim.checks.verification import verify_result
from strongsim.engines.interface import Engine
from strongsim.engines.spark.runtime.failures import failures_explained
from strongsim.errors import InputError, RowError, TaskLimitError, WholeOverflowError, log, suppress_warnings
from strongsim.filter.paths import is_omitted
from strongsim.incremental.match_diff import Comparison, compare_matches
from strongsim.language import MatchClause, Pattern, Query
from strongsim.operators.part import Part
from strongsim.planner.binder.counts import advise_on_counts
from strongsim.planner.binder.literals import Parameters
from strongsim.planner.options import Options
from strongsim.planner.pattern_plan import Plan
from strongsim.planner.pattern_planner import make_plan
from strongsim.planner.properties import unread_names
from strongsim.record import Record
from strongsim.refresh.answers import WithChanges, refresh_matches, refresh_rows
from strongsim.refresh.earlier_result import Afresh, check_lineage, check_same_query, meanings_of
from strongsim.results.found_rows import Found, Rows
from strongsim.results.overlap import warn_of_overlap
from strongsim.results.tables import CHANGE_TABLES, ResultTables, count_match_rows
from strongsim.search.find_plan import FindOptions, FindPlan
from strongsim.search.query_plan import plan_query
from strongsim.store.fragments import Lineage

_Answer = TypeVar("_Answer")


@dataclass
class Run:
    engine: Engine
    lineage: Lineage
    access: Access
    plans: PlanCache
    text: str
    parameters: Parameters
    since: Any  # a result, its folder, or None
    record: Record
    manifest: dict[str, Any] = field(default_factory=dict)

    def match(self, pattern: Pattern, options: Options, verify: int) -> Result:
        engine, record = self.engine, self.record

        def make() -> tuple[Plan, str]:
            plan = make_plan(pattern, options, engine.properties)
            return plan, meanings_of(plan, engine.catalog)

        with record.step("plan"):
            plan, meanings = self._keep_plan(pattern, options, make)
            advise_on_counts(pattern, plan.role_of.tolist(), plan.center, plan.radius)
            resolved = {"center": plan.center_name, "radius": plan.radius if options.has_balls else None}
            earlier = self._begin(Query.of(MatchClause(pattern)), vars(plan.options) | resolved, meanings)

        def answer(plan: Plan) -> ResultTables:
            with failures_explained():
                refresh = partial(refresh_matches, engine, plan, earlier, self.lineage, record)
                return self._answer(earlier, refresh, partial(engine.match, plan, record))

        try:
            tables = answer(plan)
        except WholeOverflowError:
            with suppress_warnings():
                plan = make_plan(pattern, options, engine.properties.widened())
            tables = answer(plan)
        if any(is_omitted(kind, plan) for kind in plan.kinds) and record.counts["matches"]:
            log.info(f"Under --model {options.model}, edges/ has no rows for an unbounded path. find lists its pairs.")
        warn_of_overlap(tables, plan, record)
        if verify:
            with record.step("verify"):
                self.manifest["verified"] = verify_result(engine, plan, tables, verify)
        if earlier is not None:
            with record.step("compare"):
                counts = earlier.manifest["counts"], record.counts
                with_evidence = all("evidence_rows" in each for each in counts)
                rows = sum(count_match_rows(each) + each.get("evidence_rows", 0) * with_evidence for each in counts)
                given = Comparison(earlier._tables, tables, with_evidence, bool(plan.path_kinds), options.has_balls)
                is_here = self.manifest["since"]["evaluated"] == "reached"  # this process has just held both
                compared = compare_matches(given, engine.rows_of) if is_here else engine.compare_matches(given, rows)
                changes, self.manifest["changes"], sizes = compared
            tables = WithChanges(tables, changes)
            record.counts |= {CHANGE_TABLES[name]: size for name, size in sizes.items()}
        return Result(tables, self.manifest | vars(record), self.access)

    def find(self, query: Query, rules: FindOptions) -> Bindings:
        engine, record, changes = self.engine, self.record, dict[str, Rows]()

        def make() -> tuple[Part, str]:
            plan = plan_query(query, rules, engine.properties)
            if not isinstance(plan, FindPlan):
                return plan, ""
            return plan, meanings_of(plan.filter, engine.catalog, plan.operands.values())

        with record.step("plan"):
            plan, meanings = self._keep_plan(query, rules, make)
            options = vars(rules) | {"cypher": rules.cypher or query.is_cypher, "max_rows": plan.max_rows}
            earlier = self._begin(query, options, meanings)

        search = partial(self._search, plan, partial(plan_query, query, rules))
        found = self._answer(earlier, lambda: refresh_rows(engine, plan, earlier, self.lineage, search, record), search)
        record.counts["rows"], order = found.size, [query.pattern.nodes[u].name for u in found.order]
        self.manifest |= {"order": order, "columns": plan.origins, "sorted": plan.physical.is_sorted}
        if earlier is not None:
            with record.step("compare"):
                rows = len(earlier) + found.size
                changes, self.manifest["changes"], _ = engine.compare_rows(earlier._rows, found.rows, rows)
        return Bindings(found.rows, self.manifest | vars(record), self.access, changes)

    def _keep_plan(self, read: Pattern | Query, options: object, make: Callable[[], _Answer]) -> _Answer:
        """The key is the identity of what was read, which the cache keeps for a text. To hash a tree takes long."""
        return self.plans.get((id(read), repr(options)), lambda: (read, make()))[1]

    def _search(self, plan: Part, replan: Callable[..., Part], within: np.ndarray | None = None) -> Found:
        """Runs the plan. After a failure that another plan may avoid, it runs that one, and tries each remedy once."""
        remedies: dict[str, Any] = {"properties": self.engine.properties}
        while True:
            try:
                with failures_explained():
                    if within is None or not isinstance(plan, FindPlan):
                        return self.engine.find(plan, self.record)
                    return self.engine.find(replace(plan, filter=replace(plan.filter, within=within)), self.record)
            except (RowError, TaskLimitError) as failure:
                is_narrow = remedies["properties"] is self.engine.properties
                if widens := isinstance(failure, WholeOverflowError) and is_narrow:
                    remedies["properties"] = self.engine.properties.widened()
                elif isinstance(failure, TaskLimitError):
                    remedies["fixes_lengths"] = True
                else:  # an error counts only on a complete binding, so conditions that can fail now wait for those
                    remedies["unread"] = _unread_names(plan)
                with suppress_warnings():
                    failed, plan = plan, replan(**remedies)
                if not widens and [each.tree for each in plan.walk()] == [each.tree for each in failed.walk()]:
                    raise

    def _begin(self, query: Query, options: dict[str, Any], meanings: str) -> Any:
        """Begins the manifest. Gives the earlier result if there is one, once it is seen to be of this query."""
        self.manifest = {
            "pattern": self.text,
            "params": deepcopy(self.parameters),  # a kept plan may hold their lists
            "options": options,
            "meanings": meanings,
            "engine": self.engine.name,
            "reading": self.engine.catalog.reading,
            "graph_id": self.lineage.graph_id,
        }
        if (earlier := self.since) is None:
            return None
        if isinstance(earlier, str | os.PathLike):
            earlier = read_result(earlier, spark=self.access.spark)
        if not isinstance(earlier, Result | Bindings):
            raise InputError(f"since takes an earlier result or its folder, not {type(earlier).__name__}.")
        check_same_query(earlier.manifest, self.manifest, query, self.engine.catalog)
        self.manifest["earlier"] = {"name": earlier._name, "params": earlier.manifest.get("params") or {}}
        return earlier

    def _answer(
        self, earlier: Any, refresh: Callable[[], tuple[_Answer, int]], afresh: Callable[[], _Answer]
    ) -> _Answer:
        if earlier is not None:
            try:
                check_lineage(earlier.manifest, self.lineage, self.manifest)
                answer, centers = refresh()
            except Afresh as reason:
                self.manifest["since"] = {"evaluated": "all", "reason": str(reason)}
                log.info(f"Evaluating the whole graph, since {reason}.")
            else:
                self.manifest["since"] = {"evaluated": "reached", "centers": centers}
                return answer
        return afresh()


def _unread_names(plan: Part) -> set[str]:
    filters = [each.filter for each in plan.walk() if isinstance(each, FindPlan)]
    operands = [own for each in filters for own in (each.node_operands, each.edge_operands)]
    return unread_names(*operands, *(each.operands for each in plan.walk()))

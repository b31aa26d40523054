"""Step 7 at the sites. The copies of a match meet in a *bucket*, to which its nodes' homes then send their ids."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.kernels.sorting import positions
from strongsim.matching.arrays import distinct, numbers, ragged
from strongsim.matching.plan import Plan
from strongsim.matching.rows import heads, property_columns
from strongsim.matching.union import best, check_rows, is_contained, totals, union, whole_relation
from strongsim.spark.query.candidates import Candidates
from strongsim.spark.query.patches import Part
from strongsim.spark.query.sites import Coordinator, Sites
from strongsim.spark.runtime.letters import DRIVER, Inbox, Letter, Letters, letter, rows_by_address, scatter
from strongsim.spark.runtime.mail import Mail
from strongsim.store.catalog import Catalog

_MOST_BUCKETS = 256  # beyond the number of homes
_TOTALS = ("matches", "centers", "node_rows", "edge_rows")
_OUTLINE = ["match_id", "node"]


@dataclass(frozen=True)
class Addressed:
    """Matches, and the homes of some ascending nodes, among which are all of theirs."""

    matches: pa.Table
    node: np.ndarray
    home: np.ndarray

    @classmethod
    def opened(cls, inbox: Inbox) -> "Addressed":
        node, home = inbox.arrays("homes", "node", "home")
        node, first = np.unique(node, return_index=True)
        return cls(inbox["matches"], node, home[first])

    def to(self, bucket: int, rows: np.ndarray | None = None) -> Letters:
        matches = self.matches if rows is None else self.matches.take(rows)
        node, home = self.homes_of(matches)
        yield Letter(bucket, "matches", matches)
        yield letter(bucket, "homes", node=node, home=home)

    def to_own_buckets(self, buckets: int) -> Letters:
        yield from self._by("high", buckets)
        yield _totals(self.matches)

    def to_judges(self, buckets: int) -> Letters:
        """A match is judged in the bucket of its match_id, which is one of its nodes, and so of any match around it.

        The buckets of its other nodes get only its outline.
        """
        yield from self._by("match_id", buckets)
        (start, node), count = ragged(self.matches["node"]), np.int64(len(self.matches))
        owner = np.repeat(np.arange(count), np.diff(start))
        bucket, owner = np.divmod(np.unique(node % buckets * count + owner), count)
        elsewhere = bucket != numbers(self.matches["match_id"])[owner] % buckets
        owner, outlines = owner[elsewhere], self.matches.select(_OUTLINE)
        for to, rows in rows_by_address(bucket[elsewhere]):
            yield Letter(to, "outlines", outlines.take(owner[rows]))

    def homes_of(self, matches: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        ends = pc.list_flatten(matches["edge"]).to_numpy()[1::3]  # a piece of a whole relation has others' nodes there
        node = distinct(np.append(pc.list_flatten(matches["node"]).to_numpy(), ends).astype(np.int32))
        return node, self.home[positions(self.node, node)]

    def _by(self, column: str, buckets: int) -> Letters:
        for to, rows in rows_by_address(numbers(self.matches[column]) % buckets):
            yield from self.to(to, rows)


_Choose = Callable[[Inbox], pa.Table]
_PassOn = Callable[[int, Addressed], Letters]


def bucket_count(sites: Sites, plan: Plan) -> int:
    """So that a bucket's share of the largest result allowed fits a task."""
    return max(sites.homes.count, min(-(-plan.options.max_rows // sites.task_limit), _MOST_BUCKETS))


def refuse_early(coordinator: Coordinator, plan: Plan, sent: Mail, buckets: int) -> Mail:
    """Stops at too many rows, though tasks are yet to run. Copies meet first, so that each match counts once."""
    if plan.options.keep == "all" and not plan.options.top and _rows(_counts(sent)) > plan.options.max_rows:
        with coordinator.record.step("union"):
            sent = coordinator.round(
                "union", partial(_pass, _distinct, lambda _, own: own.to_own_buckets(buckets)), sent
            )
        check_rows(_rows(_counts(sent)), plan)
    return sent


def united(coordinator: Coordinator, found: Candidates, sent: Mail, buckets: int) -> Mail:
    """From the tasks' matches to the result. In each round a bucket chooses among its matches, and passes them on."""
    plan, top = found.plan, found.plan.options.top or 0
    choices: list[_Choose] = [_distinct]
    ways_on: list[_PassOn] = []
    if plan.options.keep == "maximal":
        ways_on.append(lambda _, own: own.to_judges(buckets))
        choices.append(_maximal)
    if top:
        ways_on.append(lambda _, own: replace(own, matches=best(own.matches, top)).to(0))
        choices.append(lambda inbox: best(inbox["matches"], top))
    ways_on.append(partial(_keep, plan, coordinator.sites.stored.catalog, buckets))
    with coordinator.record.step("union"):
        for choose, pass_on in zip(choices, ways_on, strict=True):
            sent = coordinator.round("union", partial(_pass, choose, pass_on), sent)
        return _named(coordinator, found, sent)


def whole(coordinator: Coordinator, found: Candidates, parts: Mail) -> Mail:
    """The one match of simulation or dual simulation, as a piece at each home."""
    catalog = coordinator.sites.stored.catalog

    def piece(here: int, inbox: Inbox) -> Letters:
        patch = (part := Part.opened(here, inbox)).patch
        match = whole_relation(patch.node[patch.own], part.graph.roles[patch.own], part.own_links()[0], found.plan)
        return _keep(found.plan, catalog, 1, here, Addressed(match, patch.node, patch.home))

    with coordinator.record.step("union"):
        return _named(coordinator, found, coordinator.round("union", piece, parts))


def _pass(choose: _Choose, pass_on: _PassOn, here: int, inbox: Inbox) -> Letters:
    if "matches" in inbox:
        yield from pass_on(here, replace(Addressed.opened(inbox), matches=choose(inbox)))


def _distinct(inbox: Inbox) -> pa.Table:
    return union(inbox["matches"])


def _maximal(inbox: Inbox) -> pa.Table:
    own = inbox["matches"]
    outlines = pa.concat_tables(inbox[tag].select(_OUTLINE) for tag in ("matches", "outlines") if tag in inbox)
    return own.filter(~is_contained(outlines)[: len(own)])


def _keep(plan: Plan, catalog: Catalog, buckets: int, here: int, own: Addressed) -> Letters:
    """Keeps these matches for the result, and asks for their nodes' ids. Their heads go by ranges of match_id."""
    yield Letter(here, "matches", own.matches)
    node, home = own.homes_of(own.matches)
    yield from scatter(home, "asked", pa.table({"node": node, "bucket": np.full_like(node, here)}))
    ranges = 1 if plan.options.top else buckets
    yield from scatter(numbers(own.matches["match_id"]) * ranges // catalog.node_count, "heads", heads(own.matches))
    yield _totals(own.matches)


def _totals(matches: pa.Table) -> Letter:
    return Letter(DRIVER, "totals", pa.Table.from_pylist([totals(matches)]))


def _counts(sent: Mail) -> dict[str, int]:
    columns = sent.notes().arrays("totals", *_TOTALS)
    return {name: int(each.sum()) for name, each in zip(_TOTALS, columns, strict=True)}


def _rows(counts: dict[str, int]) -> int:
    return counts["node_rows"] + counts["edge_rows"]


def _named(coordinator: Coordinator, found: Candidates, kept: Mail) -> Mail:
    """`matches` with the `ids` of their nodes, their `heads`, and `properties`. It puts the counts on record."""
    plan, sites = found.plan, coordinator.sites
    check_rows(_rows(counts := _counts(kept)), plan)
    columns, named = property_columns(sites.stored.catalog), Mail()

    def answer(here: int, inbox: Inbox) -> Letters:
        if "asked" in inbox:
            nodes, (node, bucket) = inbox["nodes"].sort_by("node"), inbox.arrays("asked", "node", "bucket")
            rows = positions(numbers(nodes["node"]), node)
            yield from scatter(bucket, "ids", nodes.select(["node", "id"]).take(rows))
            yield Letter(here, "properties", nodes.select(list(columns)).take(distinct(rows)))

    if counts["matches"]:
        named = coordinator.round("union", answer, kept.only("asked"), sites.own_rows("nodes", found.nodes(*columns)))
        counts |= {} if plan.options.has_balls else {"matches": 1}
    coordinator.record.counts = counts | {"matched_nodes": named.rows("properties")}
    return kept.only("matches", "heads") + named

"""Reads chosen matches in the shape that every view wants: one row a node, with its roles, name and properties."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from strongsim.errors import InputError, suppress_warnings
from strongsim.language import Pattern, Query
from strongsim.planner.binder.clauses import parse, parse_query
from strongsim.planner.binder.context import Dialect
from strongsim.planner.options import SIZE_RANKINGS
from strongsim.report.phrases import CHANGE_WORDS
from strongsim.results.tables import ReadableResult, counted_rows

BATCH_ROWS = 250_000  # nodes and edges that are read at a time
PART_ROWS = 20_000  # what a view reads of a match that is too large for a batch
_NAMES = ("name", "title", "displayname", "fullname", "firstname", "caption", "code", "description", "desc")


@dataclass(frozen=True)
class MatchBatch:
    """The rows of some matches. `nodes` and `edges` follow the order of `matches`, whose row is their `place`."""

    matches: pa.Table
    nodes: pa.Table  # place, node_id, label, is_center, roles (a list), name (or else the id), properties (a struct)
    edges: pa.Table  # place, src, dst, type


@dataclass(frozen=True)
class MatchView:
    id: int
    node_count: int
    edge_count: int
    center_count: int
    nodes: pa.Table  # as in a Batch
    edges: pa.Table
    score: float | None  # under --top
    change: str  # under --since: new, changed, or nothing
    evidence: pa.Table | None  # pattern_edge, src, dst, type and the properties, if they were asked for and exist
    has_all_evidence: bool

    @property
    def has_every_node(self) -> bool:
        return len(self.nodes) == self.node_count

    def playing(self, role: str) -> np.ndarray:
        """The rows of `nodes` that play a role."""
        roles = self.nodes["roles"].combine_chunks()
        return roles.value_parent_indices().filter(pc.equal(roles.flatten(), role)).to_numpy()

    def alike(self, roles: list[str]) -> list[list[str]]:
        """The roles, in groups that have the same nodes. Of a match that was read in part, that is unknown."""
        groups: dict[object, list[str]] = {}
        for role in roles:
            groups.setdefault(self.playing(role).tobytes() if self.has_every_node else role, []).append(role)
        return list(groups.values())


def query_of(manifest: dict[str, Any]) -> Query:
    with suppress_warnings():
        return parse_query(
            manifest["pattern"], manifest.get("params"), Dialect(cypher=manifest["options"].get("cypher", False))
        )


def pattern_of(result: ReadableResult) -> Pattern:
    with suppress_warnings():
        return parse(result.manifest["pattern"], result.manifest.get("params"))


def role_names(result: ReadableResult) -> list[str]:
    return [node.name for node in pattern_of(result).nodes]


def first_matches(result: ReadableResult, limit: int) -> pa.Table:
    """The first rows of the `matches` table. Under --since, those that are new or have changed go first."""
    first = result.read("matches", limit=limit)
    for change in ("changed", "added") if "changes" in result.manifest else ():
        ids = _select(result, "changes", limit, change=[change])["match_id"].combine_chunks()
        others = first.filter(pc.invert(pc.is_in(first["match_id"], ids)))
        first = pa.concat_tables([result.read("matches", ids.to_pylist()), others])
    return first.slice(0, limit)


def gone_pairs(result: ReadableResult, limit: int) -> list[dict[str, Any]]:
    """The first rows of `changes` for the earlier result's matches that this one lacks."""
    has_any = result.manifest.get("changes", {}).get("removed")
    return _select(result, "changes", limit, change=["removed"]).to_pylist() if has_any else []


def changed_pairs(result: ReadableResult, ids: list[int]) -> list[dict[str, Any]]:
    """The rows of `changes` in which one of these matches differs from an earlier one."""
    has_any = result.manifest.get("changes", {}).get("changed")
    return _select(result, "changes", match_id=ids, change=["changed"]).to_pylist() if has_any else []


def changed_rows(result: ReadableResult, table: str, match_id: int, limit: int) -> pa.Table | None:
    """Some of what a match has gained and lost, by changed_nodes or changed_edges, if the result has that table."""
    if table not in counted_rows(result.manifest["counts"]):
        return None
    return result.read(table, [match_id], limit).drop_columns(["match_id", "earlier_match_id"])


def find_match(result: ReadableResult, match_id: int) -> pa.Table:
    """One row of the `matches` table."""
    if abs(match_id) < 2**63 and len(found := result.read("matches", [match_id])):
        return found
    raise InputError(f"The result has no match with the id {match_id}. Leave out --match to list the ids.")


def read_batches(result: ReadableResult, chosen: pa.Table) -> Iterator[MatchBatch]:
    """Every row of the matches that some rows of the `matches` table name."""
    for matches in _runs(chosen):
        ids = matches["match_id"].to_pylist()
        yield _batch(result, matches, result.read("nodes", ids), result.read("edges", ids))


def read_matches(result: ReadableResult, chosen: pa.Table, with_edges: bool = True) -> Iterator[MatchView]:
    """Those matches one by one, for a view. Of one that is too large for a batch, only a part is read."""
    for matches in _runs(chosen):
        ids = matches["match_id"].to_pylist()
        edges = result.read("edges", ids, BATCH_ROWS if with_edges else 0)
        if matches["node_count"][0].as_py() <= BATCH_ROWS:
            nodes = result.read("nodes", ids)
        else:
            edges = edges.slice(0, PART_ROWS)
            nodes = _some_nodes(result, ids, edges)
        batch = _batch(result, matches, nodes, edges)
        nodes, edges = _split(batch.nodes, len(ids)), _split(batch.edges, len(ids))
        parts = nodes, edges, _scores(result, matches), _changes(result, ids)
        evidence = _evidence(result, matches) if with_edges else repeat((None, False))
        for row, *own, its_evidence in zip(rows(matches), *parts, evidence, strict=False):
            yield MatchView(*row.values(), *own, *its_evidence)  # type: ignore[call-arg]


def rows(table: pa.Table) -> Iterator[dict[str, Any]]:
    """A table's rows as Python values, without holding them all."""
    for batch in table.to_batches(max_chunksize=10_000):
        yield from batch.to_pylist()


def _runs(matches: pa.Table) -> Iterator[pa.Table]:
    """Runs of matches that fit a batch, and single matches that do not."""
    sizes = matches["node_count"].to_numpy() + matches["edge_count"].to_numpy()
    ends, start = np.cumsum(sizes), 0
    while start < len(matches):
        stop = max(start + 1, int(np.searchsorted(ends, ends[start] - sizes[start] + BATCH_ROWS, side="right")))
        yield matches.slice(start, stop - start)
        start = stop


def _scores(result: ReadableResult, matches: pa.Table) -> list[float | None]:
    """What --top ranked some matches by. An earlier result has no table of sums."""
    options, ids, sizes = result.manifest["options"], matches["match_id"], matches["node_count"].to_numpy()
    if "score_rows" in result.manifest["counts"]:
        scores = result.read("scores", ids.to_pylist())
        return scores["score"].take(pc.index_in(ids, scores["match_id"].combine_chunks())).to_pylist()
    if not options["top"] or options["rank_by"] not in (None, *SIZE_RANKINGS):
        return [None] * len(matches)
    return (sizes if options["rank_by"] == "largest" else abs(sizes - len(role_names(result)))).tolist()


def _changes(result: ReadableResult, ids: list[int]) -> list[str]:
    found = rows(result.read("changes", ids)) if "changes" in result.manifest else ()
    words = {row["match_id"]: CHANGE_WORDS[row["change"]] for row in found if row["change"] != "same"}
    return [words.get(match, "") for match in ids]


def _evidence(result: ReadableResult, matches: pa.Table) -> Iterator[tuple[pa.Table | None, bool]]:
    """For each of some matches, its evidence as far as it fits a batch, and whether that is all of it."""
    if "evidence_rows" not in result.manifest["counts"]:
        yield from repeat((None, False), len(matches))
        return
    found = result.read("evidence", matches["match_id"].to_pylist(), BATCH_ROWS)
    if len(found) == BATCH_ROWS and len(matches) > 1:
        yield from _evidence(result, matches[: len(matches) // 2])
        yield from _evidence(result, matches[len(matches) // 2 :])
    else:
        place = pc.index_in(found["match_id"], matches["match_id"].combine_chunks())
        keys = found.select(["src", "dst", "pattern_edge"]).add_column(0, "place", place)
        order = pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names])
        starts = np.searchsorted(place.take(order).to_numpy(), np.arange(len(matches) + 1)).tolist()
        ordered = found.drop_columns("match_id").take(order)
        yield from ((ordered[start:stop], len(found) < BATCH_ROWS) for start, stop in pairwise(starts))


def _select(result: ReadableResult, table: str, limit: int | None = None, **where: list[Any]) -> pa.Table:
    return result._tables.select(table, where, limit)


def _some_nodes(result: ReadableResult, ids: list[int], edges: pa.Table) -> pa.Table:
    """The ends of these edges and the first nodes of each role, each with all its roles."""
    roles = role_names(result)
    firsts = (_select(result, "nodes", PART_ROWS // len(roles), match_id=ids, pattern_node=[role]) for role in roles)
    columns = [edges["src"], edges["dst"], *(table["node_id"] for table in firsts)]
    wanted = {node for column in columns for node in column.to_pylist()}
    return _select(result, "nodes", match_id=ids, node_id=list(wanted))


def _batch(result: ReadableResult, matches: pa.Table, nodes: pa.Table, edges: pa.Table) -> MatchBatch:
    ids = matches["match_id"].combine_chunks()
    nodes = _merge_roles(_in_order(nodes, ids, "node_id"), role_names(result))
    properties = _select(result, "properties", node_id=nodes["node_id"].unique().to_pylist())
    return MatchBatch(matches, _with_properties(nodes, properties), _in_order(edges, ids, "src", "dst", "type"))


def _in_order(table: pa.Table, ids: pa.Array, *keys: str) -> pa.Table:
    """Replaces `match_id` by its `place` among the ids, and sorts by that and the keys."""
    placed = table.drop_columns("match_id").append_column("place", pc.index_in(table["match_id"], ids))
    return placed.sort_by([(key, "ascending") for key in ("place", *keys)])


def _split(table: pa.Table, places: int) -> Iterator[pa.Table]:
    starts = np.searchsorted(table["place"].to_numpy(), np.arange(places + 1)).tolist()
    return (table.slice(start, stop - start) for start, stop in pairwise(starts))


def _merge_roles(nodes: pa.Table, roles: list[str]) -> pa.Table:
    """Folds each run of rows for one node of one match into a row that lists its roles in the pattern's order."""
    is_first = np.ones(len(nodes), bool)
    changes = (pc.not_equal(nodes[key][1:], nodes[key][:-1]) for key in ("place", "node_id"))
    is_first[1:] = pc.or_(*changes).to_numpy()
    role_numbers = pc.index_in(nodes["pattern_node"], pa.array(roles)).to_numpy()
    nodes = nodes.take(np.lexsort((role_numbers, np.cumsum(is_first))))
    offsets = np.append(np.flatnonzero(is_first), len(nodes)).astype(np.int32)
    listed = pa.ListArray.from_arrays(offsets, nodes["pattern_node"].combine_chunks())
    return nodes.drop_columns("pattern_node").filter(is_first).append_column("roles", listed)


def _with_properties(nodes: pa.Table, properties: pa.Table) -> pa.Table:
    found = properties.take(pc.index_in(nodes["node_id"], properties["node_id"].combine_chunks()))
    found = found.drop_columns("node_id")
    names = [pc.if_else(pc.equal(found[column], ""), None, found[column]) for column in _name_columns(found.schema)]
    name = pc.coalesce(*(each.cast(pa.string()) for each in (*names, nodes["node_id"])))
    values = found.to_struct_array() if found.num_columns else pa.repeat(pa.scalar({}, pa.struct([])), len(nodes))
    return nodes.append_column("name", name).append_column("properties", values)


def _name_columns(schema: pa.Schema) -> list[str]:
    """The properties that may name a node, likeliest first. Nodes of different types often use different ones.

    >>> _name_columns(pa.schema({"city_name": "string", "code": "int64", "Title": "string", "url": "string"}))
    ['Title', 'city_name']
    """
    texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
    plain = {column: "".join(filter(str.isalpha, column.casefold())) for column in texts}
    usual = [column for name in _NAMES for column in texts if plain[column] == name]
    return usual + [column for column in texts if plain[column].endswith("name") and column not in usual]

"""Which of a pattern's paths need their trails listed, and which need only a walk between their ends."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from strongsim.errors import InputError, printable
from strongsim.filter.paths import Wanted, has_few_trails, walks_give_same_ends
from strongsim.language import MatchClause
from strongsim.language import expression_tree as ex
from strongsim.language.printer import condition_text, edge_text
from strongsim.planner.logical import Match, Multiplicity
from strongsim.planner.pattern_plan import Plan


class Listing(NamedTuple):
    edge: int  # the path's position in the pattern
    wanted: Wanted
    rivals: tuple[int, ...]  # the single edges and the earlier listed paths with which it may share no edge
    conditions: tuple[ex.Condition, ...]  # that a trail must meet to be chosen


def plan_listings(search: Match, read: list[ex.Input], plan: Plan, edges_repeat: bool) -> list[Listing]:
    """In the order in which they are listed. `read` is all that is read of the bindings."""
    match, edges = search.clause, search.clause.pattern.edges
    selectors = {e: chain.selector for chain in match.chains if chain.selector for e in chain.edges}
    chosen = {
        e: selectors.get(e, "shortestPath")
        for e, x in enumerate(edges)
        if x.kind.is_path and (match.is_motif or e in selectors)
    }
    with_edges = _edges_in(match, [x for x in read if isinstance(x, ex.OfChain) and x.what == "relationships"])
    _check_edges_are_bound(match, with_edges)
    free = [e for e, edge in enumerate(edges) if e not in chosen and not edge.kind.expression and not edges_repeat]

    def rivals_of(e: int) -> list[int]:
        return [f for f in free if f != e and _may_share(match, plan, e, f)] if e in free else []

    listings = []
    for e in sorted(
        (e for e, x in enumerate(edges) if x.kind.is_path and not x.kind.expression), key=chosen.__contains__
    ):
        is_enough = search.multiplicity is Multiplicity.ONE and e not in _edges_in(match, read)  # one trail is
        conditions = tuple(each for each in match.path_conditions if e in _edges_in(match, [each]))
        if e in chosen:
            wanted = Wanted.SHORTEST if is_enough or chosen[e] == "shortestPath" else Wanted.ALL_SHORTEST
            needs_trails = e in with_edges or conditions or wanted is Wanted.ALL_SHORTEST
            traces_walks = edges[e].kind.between_steps and wanted is Wanted.SHORTEST and not conditions
            if match.is_motif and needs_trails and not (walks_give_same_ends(edges[e]) or traces_walks):
                raise _only_under_match(
                    f"This use of {edge_text(match.pattern, edges[e])}, whose walks may repeat an edge,"
                )
            if needs_trails or not (match.is_motif or walks_give_same_ends(edges[e])):
                listings.append(Listing(e, wanted, (), conditions))
        elif (rivals := rivals_of(e)) or not (is_enough and walks_give_same_ends(edges[e])):
            earlier = tuple(f for f in rivals if f < e or not edges[f].kind.is_path)
            is_one = is_enough and len(earlier) == len(rivals) and not has_few_trails(edges[e])
            listings.append(Listing(e, Wanted.SHORTEST if is_one else Wanted.ALL, earlier, ()))
    for condition in match.path_conditions:
        paths = _edges_in(match, [condition]).intersection(chosen)
        if len(paths) > 1 or any(edges[e].kind.expression for e in paths):
            raise InputError(
                f"{printable(condition_text(condition))[:200]} chooses among several paths at once, or those of an "
                "expression. Give it one path of the form -[*]->, or put WITH before WHERE to test what was chosen."
            )
    return listings


def reads_listed(condition: ex.Condition, match: MatchClause, listings: Sequence[Listing]) -> bool:
    return not _edges_in(match, [condition]).isdisjoint(each.edge for each in listings)


def check_conditions_on_walks(match: MatchClause) -> None:
    """A motif takes one of the shortest walks, so no row may depend on which that is."""
    for condition in match.conditions if match.is_motif else ():
        if any(match.pattern.edges[e].kind.is_path for e in _edges_in(match, list(_items_read(condition)))):
            raise _only_under_match(f"{condition_text(condition)[:200]} would be tested on one walk of several, and so")


def _items_read(tree: ex.Expression) -> Iterator[ex.OfChain]:
    """The lists of nodes or of edges of which more than the size is read."""
    if isinstance(tree, ex.OfChain) and tree.item:
        yield tree
    elif not (isinstance(tree, ex.Call) and tree.function == "size" and isinstance(tree.arguments[0], ex.OfChain)):
        yield from (each for child in ex.children(tree) for each in _items_read(child))


def _edges_in(match: MatchClause, trees: Sequence[ex.Expression]) -> set[int]:
    """The edges and paths of the chains that some trees read."""
    return {e for x in ex.inputs(*trees) if isinstance(x, ex.OfChain) for e in match.named_chains[x.name].edges}


def _check_edges_are_bound(match: MatchClause, edges: set[int]) -> None:
    for edge in (match.pattern.edges[e] for e in sorted(edges)):
        text = edge_text(match.pattern, edge)[:200]
        if edge.kind.expression:
            raise InputError(f"{printable(text)} binds no edges, so it has no relationships. Write it with -[*]->.")
        if not edge.kind.is_path and not edge.is_bound:
            raise _only_under_match(f"relationships() of {text}, which has no name,")


def _may_share(match: MatchClause, plan: Plan, e: int, f: int) -> bool:
    """Whether one MATCH has both, and some type would do for both."""
    one, other = (plan.type_wanted[plan.kinds.index(match.pattern.edges[k].kind)] for k in (e, f))
    return bisect_right(match.first_edges, e) == bisect_right(match.first_edges, f) and bool((one & other).any())


def _only_under_match(what: str) -> InputError:
    return InputError(f"{printable(what)} needs a query that begins with MATCH, which gives a row for each path.")

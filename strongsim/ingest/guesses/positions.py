"""Which columns of an edge table without a header are the ends. The first two are, unless the cells say otherwise."""

from enum import Enum, auto

from strongsim.errors import InputError, printable
from strongsim.ingest.cell_shapes import (
    AMOUNT,
    EPOCH,
    NUMBER,
    RELATIONS,
    TIME,
    WHOLE,
    all_match,
    most_match,
    share_shapes,
)
from strongsim.ingest.column_roles import ColumnRoles
from strongsim.ingest.guesses.sample import ENOUGH, Sample
from strongsim.ingest.read_options import Reading
from strongsim.ingest.tally import Tally


class Triples(Enum):
    """Whether the middle column is the type. LIKELY and UNLIKELY get a warning, and OPEN is refused."""

    YES = auto()
    LIKELY = auto()
    OPEN = auto()
    UNLIKELY = auto()
    NO = auto()


def by_contents(sample: Sample, columns: ColumnRoles, ids: set[str], reading: Reading, tally: Tally) -> ColumnRoles:
    if sample.rows.num_columns - len(sample.source.constants) < 3 or not len(sample.rows):
        return columns
    names = sample.rows.column_names[:3]
    first, second, third = map(sample.distinct, names)
    if _starts_with_time(sample.texts[names[0]], second, third, ids):
        tally.add("other_ends", 1, [f"{names[1]} and {names[2]} in {sample.source.name}"])
        return sample.guess(reading, src=names[1], dst=names[2], barred=names[:1])
    verdict = _are_triples(first | ids, second, third, len(sample.rows))
    if verdict is Triples.OPEN:
        raise InputError(
            f"The second column of {printable(sample.source.name)} could hold the edges' targets, or numbers for their "
            "types. Give --dst-column 2 for the first, or --type-column 2 --dst-column 3 for the second."
        )
    tally.add("triples", verdict is Triples.LIKELY, [sample.source.name])
    tally.add("maybe_triples", verdict is Triples.UNLIKELY, [sample.source.name])
    if verdict in (Triples.YES, Triples.LIKELY):
        return sample.guess(reading, src=names[0], type=names[1], dst=names[2])
    return columns


def _starts_with_time(cells: list[str], second: set[str], third: set[str], ids: set[str]) -> bool:
    if (first := set(cells) - {""}) & (second | ids):
        return False
    if most_match(TIME, first) or (all_match(EPOCH, first) and not all_match(EPOCH, second)):
        return bool(second & third or (second | third) & ids)
    # A count of seconds only shows by rising, beside two columns that share their values.
    is_rising = len(cells) >= ENOUGH and all_match(WHOLE, cells) and cells == sorted(cells, key=int)
    return is_rising and not first & third and 3 * len(second & third) > max(len(second), len(third))


def _are_triples(nodes: set[str], second: set[str], third: set[str], rows: int) -> Triples:
    """The first rule that applies decides."""
    if not third or _is_measure(third, nodes):
        return Triples.NO
    near, far = len(second & nodes), len(third & nodes)
    if most_match(NUMBER, second):  # a relation's number, as likely as a small set of targets
        is_coded = rows >= ENOUGH and far > near and 3 * len(second) < min(len(nodes), len(third))
        return Triples.OPEN if is_coded else Triples.NO
    if near and near >= far:
        return Triples.NO
    is_spelled_so = _are_relations(second, nodes)
    if most_match(NUMBER, third):  # ids, or else counts as in user, item, count
        if is_spelled_so:
            return Triples.YES
        are_nodes = 2 * far >= len(third) and len(second) <= len(third)
        are_verbs = not any(word.istitle() for word in second) and 3 * len(second) <= min(rows, len(third))
        return Triples.LIKELY if are_nodes or are_verbs else Triples.UNLIKELY
    if far:
        return Triples.YES
    if share_shapes(second, nodes) != (is_third_alike := share_shapes(third, nodes)):
        return Triples.YES if is_third_alike else Triples.NO
    fewer, more = sorted([len(second), len(third)])
    if is_spelled_so != _are_relations(third, nodes) and not (rows >= ENOUGH and 3 * fewer < more):
        return Triples.LIKELY if is_spelled_so else Triples.NO
    if fewer == more:
        return Triples.UNLIKELY
    return Triples.LIKELY if len(second) < len(third) else Triples.NO


def _are_relations(cells: set[str], nodes: set[str]) -> bool:
    return any(most_match(spelling, cells) and not most_match(spelling, nodes) for spelling in RELATIONS)


def _is_measure(cells: set[str], nodes: set[str]) -> bool:
    """A time, an amount or a number, where the nodes are no such thing."""
    return any(most_match(kind, cells) and not most_match(kind, nodes) for kind in (TIME, EPOCH, AMOUNT, NUMBER))

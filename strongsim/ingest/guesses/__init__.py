"""Checks each guess about a table's columns against its first rows, for every format and both engines.

A wrong guess is made again where one reading is plain, and is otherwise refused. One that is only doubtful gets a
warning. What a flag or a format has settled is no guess.
"""

from contextlib import suppress

from strongsim.errors import InputError
from strongsim.ingest.cell_shapes import share_shapes
from strongsim.ingest.column_roles import ColumnRoles, find_by_usual_name
from strongsim.ingest.guesses.ends import check_end_columns, check_other_end
from strongsim.ingest.guesses.positions import by_contents
from strongsim.ingest.guesses.sample import Sample
from strongsim.ingest.guesses.shapes import check_shape
from strongsim.ingest.read_options import Reading
from strongsim.ingest.tally import Tally

__all__ = ["Sample", "check_guesses"]


def check_guesses(samples: list[Sample], reading: Reading, tally: Tally) -> list[ColumnRoles]:
    """For tables that make one graph, since the ids of the nodes and the ends of the edges bear each other out."""
    ids, ends, chosen = set[str](), set[str](), dict[int, ColumnRoles]()
    for sample in (each for each in samples if each.source.table == "nodes"):
        with suppress(InputError):
            ids |= sample.distinct(sample.guess(reading).roles["id"])
    for place, sample in sorted(enumerate(samples), key=lambda each: each[1].source.table == "nodes"):
        if sample.source.table == "edges":
            chosen[place] = columns = _of_edges(sample, ids, reading, tally)
            ends |= sample.distinct(columns.roles["src"], columns.roles["dst"])
        else:
            is_alone = sum(each.source.table == "nodes" for each in samples) == 1 and not sample.source.types
            chosen[place] = _of_nodes(sample, ends if is_alone else set(), reading, tally)
    return [chosen[place] for place in range(len(samples))]


def _of_edges(sample: Sample, ids: set[str], reading: Reading, tally: Tally) -> ColumnRoles:
    if sample.is_settled(reading, "src", "dst"):
        return check_other_end(sample, sample.guess(reading), ids, reading, tally)
    check_shape(sample, reading)
    columns = sample.guess(reading)
    if not sample.has_header and not sample.source.types and not sample.is_settled(reading, "type"):
        columns = by_contents(sample, columns, ids, reading, tally)
    return check_end_columns(sample, columns, ids, reading, tally)


def _of_nodes(sample: Sample, ends: set[str], reading: Reading, tally: Tally) -> ColumnRoles:
    """If the usual column has none of the edges' ends and another has them, that one holds the ids."""
    if sample.is_settled(reading, "id") or not ends:
        return sample.guess(reading)
    with suppress(InputError):
        columns = sample.guess(reading)
        ids = sample.distinct(columns.roles["id"])
        if ids & ends or (not sample.is_whole and (share_shapes(ids, ends) or share_shapes(ends, ids))):
            return columns
    unique = [name for name in sample.texts if len(sample.distinct(name)) == len(sample.rows)]
    least = len(ends) / 2 if sample.is_whole else 2
    holding = [name for name in unique if len(sample.distinct(name) & ends) > least]
    if len(holding := find_by_usual_name(holding, "id") or holding) != 1:
        return sample.guess(reading)
    tally.add("other_ids", 1, [f"{holding[0]} in {sample.source.name}"])
    return sample.guess(reading, id=holding[0])

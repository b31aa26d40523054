"""Checks each guess about a table's columns against its first rows, for every format and both engines.

A wrong guess is made again where one reading is plain, and is otherwise refused. One that is only doubtful gets a
warning. What a flag or a format has settled is no guess.
"""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa

from strongsim.errors import InputError, listing, printable
from strongsim.inputs import values
from strongsim.inputs.columns import Columns, choose_columns, plain_name
from strongsim.inputs.formats.recognising import unknown
from strongsim.inputs.options import Reading
from strongsim.inputs.source import Source
from strongsim.inputs.tally import Tally

_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?(Z|UTC|[-+]\d\d:?(\d\d)?))?"
_TIME = re.compile(
    rf"(\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.](\d\d?|[A-Z]{{3}})[-/.]\d{{4}}|\d\d?/\d\d?/\d\d)([T ]{_CLOCK})?|{_CLOCK}",
    re.I,
)
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?|(19|20)\d\d[01]\d[0-3]\d")
_AMOUNT = re.compile(r"[-+]?[$€£]?[\d,]*\d\.\d\d?|[-+]?[$€£][\d,]+")
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_SURE_ENDS = re.compile(r"(src|dst|source|target)(node|vertex)?(id)?|.*id|")  # names that say what they hold
_ENOUGH = 50  # rows, for a count of distinct values to mean something


@dataclass(frozen=True)
class Sample:
    source: Source
    rows: pa.Table
    has_header: bool
    is_whole: bool
    is_ragged: bool = False

    @cached_property
    def texts(self) -> dict[str, list[str]]:
        columns = {name: values.texts(self.rows[name].combine_chunks()) for name in self.rows.column_names}
        return {name: column.fill_null("").to_pylist() for name, column in columns.items()}

    def distinct(self, *columns: str) -> set[str]:
        return {value for name in columns for value in self.texts.get(name, ())} - {""}

    def guess(self, reading: Reading, barred: Collection[str] = (), **roles: str) -> Columns:
        source = replace(self.source, roles=self.source.roles | roles)
        return choose_columns(source, self.rows, reading, self.has_header, barred)

    def is_settled(self, reading: Reading, *roles: str) -> bool:
        return any(role in self.source.roles or getattr(reading, f"{role}_column") is not None for role in roles)


def checked_columns(samples: list[Sample], reading: Reading, tally: Tally) -> list[Columns]:
    """For tables that make one graph, since the ids of the nodes and the ends of the edges bear each other out."""
    ids, ends, chosen = set[str](), set[str](), dict[int, Columns]()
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


def _of_edges(sample: Sample, ids: set[str], reading: Reading, tally: Tally) -> Columns:
    if sample.is_settled(reading, "src", "dst"):
        return sample.guess(reading)
    _check_shape(sample, reading, tally)
    columns = sample.guess(reading)
    if not sample.has_header and not sample.source.types and not sample.is_settled(reading, "type"):
        columns = _by_contents(sample, columns, ids, reading, tally)
    ends = columns.roles["src"], columns.roles["dst"]
    fault, doubt = _fault(sample, *ends, ids), _doubt(sample, *ends, ids)
    if sample.has_header and (fault or doubt):
        with suppress(InputError):
            other = sample.guess(reading, barred=ends)
            others = other.roles["src"], other.roles["dst"]
            if not _fault(sample, *others, ids) and not _doubt(sample, *others, ids):
                tally.add("other_ends", 1, [f"{' and '.join(others)} in {sample.source.name}"])
                return other
    if fault:
        raise InputError(
            f"The columns {listing(ends)} of {printable(sample.source.name)} cannot be the edges' ends, since {fault}. "
            f"Its columns are: {listing(sample.texts)}. Name the ends with --src-column and --dst-column, by name or "
            "by position from 1."
        )
    tally.add("doubtful_ends", bool(doubt), [f"{' and '.join(ends)} in {sample.source.name}: {doubt}"])
    return columns


def _fault(sample: Sample, src: str, dst: str, ids: set[str]) -> str | None:
    """Why two columns cannot be the ends."""
    pairs = [pair for pair in zip(sample.texts[src], sample.texts[dst], strict=True) if all(pair)]
    if not pairs or (sample.has_header and all(_SURE_ENDS.fullmatch(plain_name(name)) for name in (src, dst))):
        return None
    has_others = sample.rows.num_columns > 3
    if has_others and sample.has_header and len(set(pairs)) > 1 and all(one == other for one, other in pairs):
        return "each edge would be a self-loop"
    if 2 * len(sample.distinct(src, dst) & ids) > len(sample.distinct(src, dst)):
        return None
    for column in (src, dst) if sample.rows.num_columns > 2 else ():
        if _all(_TIME, sample.distinct(column)):
            return f"{printable(column)} holds times"
        if _mostly(_AMOUNT, sample.distinct(column)) and not sample.distinct(src) & sample.distinct(dst):
            return f"{printable(column)} holds amounts"
    is_span = plain_name(src) == "start" or (len(pairs) >= 10 and sample.has_header)
    if has_others and is_span and _all(_EPOCH, sample.distinct(src, dst)) and all(one <= other for one, other in pairs):
        return "they hold times"
    return None


def _doubt(sample: Sample, src: str, dst: str, ids: set[str]) -> str | None:
    """Why they may not be."""
    if sample.rows.num_columns < 3 or sample.distinct(src, dst) <= ids:
        return None
    numbers = sample.distinct(src, dst)
    if plain_name(src) == "start" and sample.rows.num_columns > 3 and _all(re.compile(r"\d+"), numbers):
        spans = zip(sample.texts[src], sample.texts[dst], strict=True)
        if all(int(start) <= int(end) for start, end in spans if start and end):
            return "none ends before it starts, as with times"
    for one, other in ((src, dst), (dst, src)) if len(sample.rows) >= _ENOUGH else ():
        words, cells = sample.distinct(one), sample.texts[one]
        is_sorted = sum(map(str.__ne__, cells, cells[1:])) < len(words)  # so the first rows have few, whatever follows
        is_few = 1 < len(words) <= 5 and not is_sorted and not any(re.search(r"\d", word) for word in words)
        if is_few and not words & (ids | sample.distinct(other)) and plain_name(one) not in ("src", "dst"):
            return f"{one} holds only a few words"
    return None


def _by_contents(sample: Sample, columns: Columns, ids: set[str], reading: Reading, tally: Tally) -> Columns:
    """Without a header the ends come first, unless the rows are triples, or start with a time."""
    if sample.rows.num_columns - len(sample.source.constants) < 3 or not len(sample.rows):
        return columns
    names = sample.rows.column_names[:3]
    first, second, third = map(sample.distinct, names)
    is_time = _all(_TIME, first) or (_all(_EPOCH, first) and not _all(_EPOCH, second))
    if is_time and not first & (second | ids) and (second & third or (second | third) & ids):
        tally.add("other_ends", 1, [f"{names[1]} and {names[2]} in {sample.source.name}"])
        return sample.guess(reading, src=names[1], dst=names[2], barred=names[:1])

    def likeness(own: set[str], other: set[str]) -> int:
        """Of a column to the far end."""
        is_shared = len(own & (first | ids)) > len(other & (first | ids))
        return 2 * is_shared + (_shapes(own) <= _shapes(first | ids)) + (len(own) > len(other))

    lead = likeness(third, second) - likeness(second, third)
    is_wordy = not any(map(_NUMBER.fullmatch, second))
    is_measure = _all(_TIME, third) or (
        any(map(_NUMBER.fullmatch, third)) and not _shapes(third) <= _shapes(first | ids)
    )
    if is_measure or not third or lead < 0 or second & (first | ids if is_wordy else set()):
        return columns
    if is_wordy and lead > 0:
        tally.add("triples", lead < 2, [sample.source.name])
        return sample.guess(reading, src=names[0], type=names[1], dst=names[2])
    changes = sum(map(str.__ne__, sample.texts[names[1]], sample.texts[names[1]][1:]))
    is_coded = len(sample.rows) >= _ENOUGH and lead > 1 and 3 * len(second) < min(len(first), len(third), changes)
    if is_coded or (is_wordy and not any(map(_NUMBER.fullmatch, third))):
        tally.add("maybe_triples", 1, [sample.source.name])
    return columns


def _of_nodes(sample: Sample, ends: set[str], reading: Reading, tally: Tally) -> Columns:
    """If the usual column has none of the edges' ends and just one other has, that one holds the ids."""
    if sample.is_settled(reading, "id") or not ends:
        return sample.guess(reading)
    with suppress(InputError):
        columns = sample.guess(reading)
        ids = sample.distinct(columns.roles["id"])
        if ids & ends or (not sample.is_whole and _shapes(ids) & _shapes(ends)):
            return columns
    unique = [name for name in sample.texts if len(sample.distinct(name)) == len(sample.rows)]
    least = len(ends) / 2 if sample.is_whole else 2
    if len(holding := [name for name in unique if len(sample.distinct(name) & ends) > least]) != 1:
        return sample.guess(reading)
    tally.add("other_ids", 1, [f"{holding[0]} in {sample.source.name}"])
    return sample.guess(reading, id=holding[0])


def _check_shape(sample: Sample, reading: Reading, tally: Tally) -> None:
    grid = [list(row) for row in zip(*sample.texts.values(), strict=True)]
    if sample.has_header:
        with suppress(InputError):
            sample.guess(reading)
            return
    if _is_matrix([sample.rows.column_names, *grid] if sample.has_header else grid, sample.is_whole):
        raise InputError(
            f"{printable(sample.source.name)} is an adjacency matrix, and not a list of edges. With NetworkX: "
            "nx.to_pandas_edgelist(nx.from_pandas_adjacency(frame, nx.DiGraph)).to_csv(file, index=False)."
        )
    if sample.has_header or reading.format or not sample.rows.num_columns:
        return
    sizes = [int(cell) for cell in grid[0] if cell.isdecimal()] if sample.is_whole and len(grid) > 3 else []
    is_metis = sample.source.ending == ".graph" and sizes[:1] == [len(grid) - 1]
    if is_metis or sample.rows.num_columns == 1 or (sample.is_ragged and sample.source.ending not in (".csv", ".tsv")):
        remedy = "Save it with one edge on each line, or if it has that, give --format csv and its --delimiter."
        raise unknown(sample.source, "an adjacency list, or other text that is no table", remedy)
    ends = [int(cell) for row in grid[1:] for cell in row[:2] if cell.isdecimal()]
    tally.add(
        "size_lines", sizes[1:][-1:] == [len(grid) - 1] and max(ends, default=0) <= sizes[0], [sample.source.name]
    )


def _is_matrix(grid: list[list[str]], is_whole: bool) -> bool:
    """With the nodes' names along the top and the side, along one of them, or nowhere."""
    if len(grid) < 3 or (width := len(grid[0])) < 3:
        return False
    if not all(_NUMBER.fullmatch(cell or "0") for row in grid[1:] for cell in row[1:]):
        return False
    side, tops = [row[0] for row in grid[1:]], (grid[0][1:], grid[0][:-1])
    if any(top[: len(side)] == side and (len(top) == len(side) or not is_whole) for top in tops) and (
        width > 3 or not _NUMBER.fullmatch(grid[0][0])
    ):
        return True
    bodies = ([row[left:] for row in grid[top:]] for top in (0, 1) for left in (0, 1))
    return any(_is_sparse_square(body, is_whole) for body in bodies)


def _is_sparse_square(body: list[list[str]], is_whole: bool) -> bool:
    cells, size = [cell for row in body for cell in row], len(body[0])
    if size < 3 or len(body) > size or not all(_NUMBER.fullmatch(cell or "0") for cell in cells):
        return False
    is_sparse = size > 3 and 2 * sum(not cell.strip("0.,") for cell in cells) > len(cells)
    has_no_loops = not any(row[place].strip("0.,") for place, row in enumerate(body))
    return (len(body) == size or not is_whole) and (is_sparse or has_no_loops)


def _shapes(cells: set[str]) -> set[str]:
    """Q42 is like Q7, and unlike P31. All words without digits are alike."""
    return {re.sub(r"\d.*", "0", cell) if re.search(r"\d", cell) else "" for cell in cells}


def _all(spelling: re.Pattern[str], cells: set[str]) -> bool:
    return bool(cells) and all(map(spelling.fullmatch, cells))


def _mostly(spelling: re.Pattern[str], cells: set[str]) -> bool:
    """The others are whole numbers."""
    return all(spelling.fullmatch(cell) or cell.isdigit() for cell in cells) and 2 * sum(map(str.isdigit, cells)) < len(
        cells
    )

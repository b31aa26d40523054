"""Refuses text that has rows and columns, but is no list of edges."""

from contextlib import suppress

from strongsim.errors import InputError, printable
from strongsim.ingest.cell_shapes import NUMBER
from strongsim.ingest.formats.detection import unknown_format_error
from strongsim.ingest.guesses.sample import Sample
from strongsim.ingest.read_options import Reading


def check_shape(sample: Sample, reading: Reading) -> None:
    if sample.has_header:
        with suppress(InputError):
            sample.guess(reading)
            return
    grid = [list(row) for row in zip(*sample.texts.values(), strict=True)]
    if _is_matrix([sample.rows.column_names, *grid] if sample.has_header else grid, sample.is_whole):
        raise InputError(
            f"{printable(sample.source.name)} is an adjacency matrix, and not a list of edges. With NetworkX: "
            "nx.to_pandas_edgelist(nx.from_pandas_adjacency(frame, nx.DiGraph)).to_csv(file, index=False). "
            "If it is a list after all, give --src-column 1 --dst-column 2."
        )
    if sample.has_header or reading.format or not sample.rows.num_columns:
        return
    # A first line may give the numbers of nodes and edges. In METIS's form, a line for each node follows.
    sizes = [int(cell) for cell in grid[0] if cell.isdecimal()] if sample.is_whole and len(grid) > 3 else []
    is_metis = sample.source.ending == ".graph" and sizes[:1] == [len(grid) - 1]
    if is_metis or sample.rows.num_columns == 1 or (sample.is_ragged and sample.source.ending not in (".csv", ".tsv")):
        remedy = "Save it with one edge on each line, or if it has that, give --format csv and its --delimiter."
        raise unknown_format_error(sample.source, "an adjacency list, or other text that is no table", remedy)
    ends = [int(cell) for row in grid[1:] for cell in row[:2] if cell.isdecimal()]
    if sizes[1:][-1:] == [len(grid) - 1] and max(ends, default=0) <= sizes[0] and reading.skip_rows is None:
        raise InputError(
            f"The first row of {printable(sample.source.name)} could be an edge, or the numbers of nodes and edges. "
            "Give --skip-rows 0 to read it as an edge, or --skip-rows 1 to skip it."
        )


def _is_matrix(grid: list[list[str]], is_whole: bool) -> bool:
    """With the nodes' names along the top and the side, along one of them, or nowhere."""
    if len(grid) < 3 or (width := len(grid[0])) < 3:
        return False
    if not all(NUMBER.fullmatch(cell or "0") for row in grid[1:] for cell in row[1:]):
        return False
    # The same names both ways settle it, unless they are three numbers, which the first edges may be by chance.
    side, tops = [row[0] for row in grid[1:]], (grid[0][1:], grid[0][:-1])
    repeats_side = any(top[: len(side)] == side and (len(top) == len(side) or not is_whole) for top in tops)
    if repeats_side and (width > 3 or not NUMBER.fullmatch(grid[0][0])):
        return True
    bodies = ([row[left:] for row in grid[top:]] for top in (0, 1) for left in (0, 1))
    return any(_is_sparse_square(body, is_whole) for body in bodies)


def _is_sparse_square(body: list[list[str]], is_whole: bool) -> bool:
    """Numbers that are mostly zeros, or at least on the diagonal."""
    cells, size = [cell for row in body for cell in row], len(body[0])
    if size < 3 or len(body) > size or not all(NUMBER.fullmatch(cell or "0") for cell in cells):
        return False
    is_sparse = size > 3 and 2 * sum(not cell.strip("0.,") for cell in cells) > len(cells)
    has_no_loops = not any(row[place].strip("0.,") for place, row in enumerate(body))
    return (len(body) == size or not is_whole) and (is_sparse or has_no_loops)

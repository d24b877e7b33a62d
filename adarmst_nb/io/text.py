"""CSV, TSV and aligned text."""

from pathlib import Path

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError
from adarmst_nb.io.aligned import split_aligned
from adarmst_nb.io.encodings import Encoding, decode_text, guess_note
from adarmst_nb.io.grid import RowRoles, find_row_roles, grid_of, table_of
from adarmst_nb.io.numerals import is_number
from adarmst_nb.io.separators import SPACES, sniff_separator, split_rows, unwrapped
from adarmst_nb.io.table import Table, rows_named

_CHUNK_BYTES = 1 << 20


def read_text(path: Path, encoding: Encoding) -> dict[str, Table]:
    _check_size(path)
    text, guessed_encoding = decode_text(path.read_bytes(), encoding)
    lines = unwrapped(text.split("\n"))
    separator = sniff_separator(lines)
    grid, lengths = grid_of(split_rows(lines, separator))
    roles = find_row_roles(grid)
    notes = [guess_note(guessed_encoding)] if guessed_encoding else []
    if separator == SPACES and (aligned := _aligned_grid(lines, roles)) is not None:
        grid = aligned
    else:
        if _has_row_names(grid, lengths, roles, lines):
            for number in (roles.header, *roles.units):
                grid.loc[number] = [None, *grid.loc[number].iloc[:-1]]
                lengths[number] += 1
            notes.append("The header is one name short, so the first column was read as row names.")
        notes += _check_lengths(grid, lengths, roles, separator, len(lines))
    table = table_of(grid, roles)
    table.notes += notes
    table.usual_decimal = "point" if separator == "," else None
    return {"": table}


def _check_size(path: Path) -> None:
    """Count the lines a piece at a time, so that a file past the limits is never held whole."""
    with path.open("rb") as file:
        chunk = file.read(_CHUNK_BYTES)
        line_end = b"\n" if b"\n" in chunk else b"\r"
        head = chunk.replace(b"\0", b"").decode("latin-1").split(line_end.decode())[:100]
        separator = sniff_separator(head)
        middle = head[len(head) // 2]
        width = len(middle.split() if separator == SPACES else middle.split(separator))
        rows, cells = -1, 0  # the header is not counted
        while chunk:
            rows += chunk.count(line_end)
            limits.check_shape(rows, width)
            if separator != SPACES:  # the first lines may be narrower than the rest
                cells += chunk.count(separator.encode("latin-1"))
                limits.check_cells(cells)
            chunk = file.read(_CHUNK_BYTES)


def _aligned_grid(lines: list[str], roles: RowRoles) -> pd.DataFrame | None:
    """The grid cut by position, which keeps blank cells and labels with spaces in their columns."""
    numbers = [roles.header, *roles.body]
    rows = split_aligned([lines[number - 1] for number in numbers])
    if rows is None:
        return None
    cells = {n: [lines[n - 1]] for n in roles.above + roles.units + roles.below}
    for number in roles.units:
        if len(words := lines[number - 1].split()) == len(rows[0]):
            cells[number] = words
    cells |= dict(zip(numbers, rows, strict=True))
    return grid_of(sorted(cells.items()))[0]


def _has_row_names(
    grid: pd.DataFrame, lengths: pd.Series, roles: RowRoles, lines: list[str]
) -> bool:
    """R's write.table starts each row with a name, and gives that column no heading."""
    width = lengths[roles.header]
    if roles.body.empty or not (lengths[roles.body] == width + 1).all():
        return False
    first, last = grid.loc[roles.body, 0], grid.loc[roles.body, width]
    if last.isna().any() or first.isna().any() or not first.is_unique:
        return False
    # Other numbers may be times: the extra cell is then an unnamed column or a decimal comma.
    counts_rows = any(
        all(cell == str(number) for number, cell in enumerate(first, start)) for start in (0, 1)
    )
    is_quoted = lines[roles.body[0] - 1].lstrip().startswith('"')
    return counts_rows or is_quoted or not any(map(is_number, first))


def _check_lengths(
    grid: pd.DataFrame, lengths: pd.Series, roles: RowRoles, separator: str, last_line: int
) -> list[str]:
    """Refuse rows whose cells may have slipped into the wrong columns, and note short ones."""
    header = grid.loc[roles.header].last_valid_index() + 1
    overflows = grid.loc[roles.body, lengths[roles.header] :].notna().any(axis="columns")
    usual = lengths[roles.body].median()
    long = roles.body[overflows | (lengths[roles.body] > max(usual, lengths[roles.header]))]
    short = roles.body[lengths[roles.body] < header]
    if len(long):
        raise InputError(
            f"There are more cells than column names in {rows_named(long)}. Name every column, "
            f"and put quotation marks around any cell that holds {separator!r}."
        )
    if last_line in short and lengths[last_line] < usual:
        raise InputError(f"The file is cut off in row {last_line}. Save or copy it again.")
    if len(short) and separator == SPACES:
        raise InputError(
            f"There are fewer cells than column names in {rows_named(short)}. Write NA for a "
            "missing value, or save the table as CSV."
        )
    if len(short):
        return [f"Cells are lacking in {rows_named(short)}. The last columns were read as empty."]
    return []

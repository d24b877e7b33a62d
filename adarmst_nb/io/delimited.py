"""Reading CSV, TSV and other text: its encoding, its separator and its rows."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice, takewhile

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NoTableError
from adarmst_nb.core.notes import Note
from adarmst_nb.io.cells import SUBJECT, flag_of, names_a_trial, parse
from adarmst_nb.io.options import ALIGNED, DECIMAL_MARKS, SEPARATORS, Dialect, ask, ask_for_encoding
from adarmst_nb.io.table import SEARCHED_ROWS, Table, find_heading, grid_of, rows_named, table_of
from adarmst_nb.io.values import is_number

SPACES = SEPARATORS["space"]
#: A table has too few words to tell code pages apart, so only the Western one is taken on trust.
#: Its accents stand among plain letters.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}")
_ENCODINGS = (
    "utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252",
    "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5hkscs",
)  # fmt: skip
_SURELY_DECIMAL = re.compile(r"-?[0-9]+([.,])([0-9]{1,2}|[0-9]{4,})")
#: With this as the decimal mark, pandas reads whole numbers alone.
_NO_MARK = "\x01"
_MARKS = r"[\t;|,]"
_SAMPLE_CHARACTERS, _LONGEST_LINE, _TITLE_LINES = 1_000_000, 100_000, 20


def read_text(data: bytes, dialect: Dialect) -> dict[str, Table]:
    text, is_guess = decode(data, dialect.encoding)
    is_aligned = dialect.separator == ALIGNED
    separator = SPACES if is_aligned else dialect.separator or _sniffed(text)
    try:
        table = _aligned(text) if is_aligned else _separated(text, separator, dialect.decimal)
    except NoTableError as error:
        if dialect.separator or not text.strip():
            raise
        request = "If the file has one, name what parts its cells"
        raise ask(str(error), "separator", [*SEPARATORS, ALIGNED], request) from error
    if is_guess:
        table.note(Note("reading.guessed_encoding"))
    table.usual_decimal = "point" if separator == "," else None
    return {"": table}


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text with "\\n" for every line end, and whether its code page was guessed."""
    used = encoding or ("ascii" if data.isascii() else _detected(data))
    if used is None:
        raise UnicodeError("it holds other bytes")
    is_guess = not (encoding or used.startswith(("ascii", "utf")))
    try:
        text = _decoded(data, used)
    except UnicodeError:
        raise ask_for_encoding(encoding) from None
    if is_guess and (_OTHER_SCRIPT.search(data) or text != _decoded(data, "cp1252", "replace")):
        raise ask_for_encoding(None, used)
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\0", ""), is_guess


def _decoded(data: bytes, encoding: str, errors: str = "strict") -> str:
    """Decode the bytes, and turn every kind of line end into "\\n"."""
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors).read()


def _detected(data: bytes) -> str | None:
    import chardet

    found = chardet.detect(
        data, max_bytes=len(data), include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"]


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and its cells."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == SPACES:
        lines = (line.expandtabs().strip() + "\n" for line in lines)
    number = 0
    try:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        for number, cells in enumerate(rows, start=1):
            yield number, cells
    except csv.Error as error:
        raise _misquoted(number + 1) from error


def _sniffed(text: str) -> str:
    """Find the separator from a header with usual names, or else from the middle lines."""
    masked = re.sub(
        r'"[^"]*"', lambda cell: re.sub(_MARKS, " ", cell[0]), text[:_SAMPLE_CHARACTERS]
    )
    lines = masked.split("\n", SEARCHED_ROWS)[:SEARCHED_ROWS]
    lines = [re.sub(r"""\(.*?\)|["']""", "", line[:_LONGEST_LINE]) for line in lines]
    headers = [line for line in lines[:_TITLE_LINES] if names_a_trial(re.split(_MARKS, line))]
    lines = [line for line in lines if re.search(r"\d", line)] or lines[:1]
    edge = (len(lines) + 1) // 3
    sniffer = csv.Sniffer()
    sniffer.preferred = marks = [mark for mark in SEPARATORS.values() if mark != SPACES]
    try:
        sample = headers[-1:] or lines[edge : len(lines) - edge] or lines
        return sniffer.sniff("\n".join(sample), "".join(marks)).delimiter
    except csv.Error:
        return SPACES


def _separated(text: str, separator: str, decimal: str | None) -> Table:
    """Read the first rows as they were typed, to find the header, and leave the rest to pandas."""
    lines = text.count("\n") + (not text.endswith("\n"))
    rows = _first_rows(text, separator)
    width = max(*map(len, rows.values()), *map(len, _last_rows(text, separator)), 0)
    limits.check_shape(lines - 1, width)  # the header is not counted
    heading = find_heading(top := grid_of(rows.items()))
    from_header = takewhile(any, islice(rows.values(), heading.header - 1, None))
    if has_row_names := _has_row_names(*from_header):
        for number in (heading.header, *heading.units):
            rows[number].insert(0, "")
        top = grid_of(rows.items())
    sample = top.loc[heading.last + 1 :]
    subjects = [c for c, name in top.loc[heading.header].items() if parse(str(name)).among(SUBJECT)]
    evident = _evident_mark(sample.drop(columns=subjects), separator)
    mark = DECIMAL_MARKS[decimal] if decimal else evident
    as_typed = _kept_as_typed(sample, subjects, mark)
    named = len(rows[heading.header])
    body = _rows_after(heading.last, text, separator, width, mark, as_typed)
    table = table_of(top, heading, body)
    if has_row_names:
        table.note(Note("reading.row_names"))
    # pandas fills a short row with blanks, and lets a stray quotation mark swallow rows.
    patients = body.loc[table.frame.index] if len(body) > len(table.frame) else body
    may_be_short = patients[named - 1].hasnans and (
        separator == SPACES or text.count(separator) != (named - 1) * lines
    )
    is_long = patients.loc[:, named:].count().any()
    is_doubtful = may_be_short or is_long or heading.last + len(body) != lines
    if is_doubtful and (short := _short_rows(text, separator, named, patients.index)):
        table.note(Note("reading.short_rows", rows=short))
    return table


def _rows_after(
    last: int, text: str, separator: str, width: int, mark: str, as_typed: list[int]
) -> pd.DataFrame:
    """Return every row after the `last` of the heading, under its number in the file."""
    try:
        # In a long column, numbers may end up among text, as they do in a workbook.
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            body = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=r"\s+" if separator == SPACES else separator,
                names=range(width),
                dtype=dict.fromkeys(as_typed, str),
                decimal=mark,
                skiprows=last,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
            )
    except pd.errors.ParserError as error:
        lengths = {number: len(cells) for number, cells in split_rows(text, separator)}
        if long := [number for number, length in lengths.items() if length > width]:
            raise _too_long(long, separator) from error
        raise _misquoted(max(lengths)) from error
    return body.set_axis(body.index + last + 1)


def _aligned(text: str) -> Table:
    """Read columns that are lined up with spaces, as R, SAS and pandas print a table."""
    limits.check_shape(text.count("\n") - 1)
    lines = text.split("\n")
    header = find_heading(grid_of(_first_rows(text, SPACES).items())).header
    cells = pd.read_fwf(
        io.StringIO(text),
        header=None,
        dtype=object,
        skiprows=header - 1,
        infer_nrows=len(list(takewhile(str.strip, lines[header - 1 :]))),  # not from notes below
        skip_blank_lines=False,
        na_filter=False,
    )
    filled = cells.fillna("").ne("")
    is_split = ~filled.iloc[0] | ~filled.iloc[1:].any()
    if is_split.iloc[1:].any() or (is_split.iloc[0] and cells[0][filled[0]].duplicated().any()):
        raise InputError(
            "A name or a label has a space that lines up all the way down, so the columns cannot "
            "be told apart. Save the table as CSV."
        )
    titles = enumerate(([line] for line in lines[: header - 1]), start=1)
    grid = grid_of([*titles, *enumerate(cells.to_numpy().tolist(), start=header)])
    return table_of(grid, find_heading(grid))


def _first_rows(text: str, separator: str) -> dict[int, list[str]]:
    return dict(islice(split_rows(text[:_SAMPLE_CHARACTERS], separator), SEARCHED_ROWS))


def _last_rows(text: str, separator: str) -> list[list[str]]:
    """Split the last rows, where a note may have more cells than the table.

    Quotation marks are ignored, since the first of these rows may start within them.
    """
    lines = text[-_SAMPLE_CHARACTERS:].replace('"', "").rsplit("\n", SEARCHED_ROWS)[-SEARCHED_ROWS:]
    return [line.split(None if separator == SPACES else separator) for line in lines]


def _evident_mark(patients: pd.DataFrame, separator: str) -> str:
    """Return the decimal mark: a point beside commas, or else one that cannot part thousands."""
    cells = map(str, patients.to_numpy().ravel())
    shown = {match[1] for cell in cells if (match := _SURELY_DECIMAL.fullmatch(cell))}
    return "." if separator == "," else shown.pop() if len(shown) == 1 else _NO_MARK


def _kept_as_typed(sample: pd.DataFrame, subjects: list[int], mark: str) -> list[int]:
    """Return the columns that pandas might wrongly take for plain numbers or for flags.

    A patient's identifier such as 007 or 1.10 is no plain number.
    """
    kept = []
    for column, cells in sample.items():
        is_subject = column in subjects
        pattern = "0|[1-9][0-9]{0,14}" if is_subject else f"-?[0-9]{{1,15}}([{mark}][0-9]+)?"
        unusual = [cell for cell in cells.dropna().unique() if not re.fullmatch(pattern, cell)]
        if any(is_number(cell) or flag_of(cell) is not None for cell in unusual):
            kept.append(column)
    return kept


def _has_row_names(header: list[str], *rows: list[str]) -> bool:
    """Tell whether each row starts with a name that has no heading, as R's write.table has it."""
    first = [row[0] for row in rows if len(row) == len(header) + 1 and row[0] and row[-1]]
    if len(first) <= len(rows) / 2:  # the rest may be notes
        return False
    # Other numbers may be times: the extra cell is then an unnamed column or a decimal comma.
    counts_rows = any(first == list(map(str, range(n, n + len(first)))) for n in (0, 1))
    return counts_rows or (len(set(first)) == len(first) and not any(map(is_number, first)))


def _short_rows(text: str, separator: str, width: int, patients: pd.Index) -> list[int]:
    """Return the rows that lack cells. Refuse any whose cells may be in the wrong columns."""
    long, short, number = [], [], 0
    for number, cells in split_rows(text, separator):
        if number not in patients:
            continue
        for cell in (cell for cell in cells if "\n" in cell.strip("\n")):
            if any(line.count(separator) >= width - 1 for line in cell.split("\n")[1:]):
                raise _misquoted(number)
        if any(map(str.strip, cells[width:])):
            long.append(number)
        elif 0 < len(cells) < width:
            short.append(number)
    if separator == SPACES and (long or short):
        raise AmbiguousInputError(
            f"Spaces part the cells, and there are more or fewer of them than column names in "
            f"{rows_named(sorted(long + short))}. If the columns are lined up, pass "
            f"separator={ALIGNED!r}. Otherwise save the table as CSV.",
            "separator",
            [ALIGNED],
        )
    if long:
        raise _too_long(long, separator)
    if short == [number] and not text.endswith("\n"):
        raise InputError(f"The file is cut off in row {number}. Save or copy it again.")
    return short


def _too_long(rows: list[int], separator: str) -> InputError:
    return InputError(
        f"There are more cells than column names in {rows_named(rows)}. Name every column, and put "
        f"quotation marks around any cell that holds {separator!r}. If that is not what parts the "
        "cells, say what does with separator=."
    )


def _misquoted(row: int) -> InputError:
    return InputError(
        f"Row {row} has a quotation mark out of place, or the file is cut off there. Correct that "
        "row."
    )

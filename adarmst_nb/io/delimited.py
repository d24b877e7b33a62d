"""CSV, TSV and other text."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice, takewhile

import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NoTableError
from adarmst_nb.io.cells import SUBJECT, flag_of, names_a_trial, parse
from adarmst_nb.io.options import ALIGNED, DECIMAL_MARKS, SEPARATORS, Dialect, ask_for_encoding
from adarmst_nb.io.table import (
    SEARCHED_ROWS,
    Table,
    ask,
    find_heading,
    grid_of,
    rows_named,
    table_of,
)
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


def decode(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text with "\\n" for every line end, and a note if its code page was guessed."""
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
    note = (
        "The file is not UTF-8. It was read as cp1252: check the labels, and give the encoding if "
        "they are wrong."
    )
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\0", ""), [note] * is_guess


def _decoded(data: bytes, encoding: str, errors: str = "strict") -> str:
    """Like `bytes.decode`, but every kind of line end becomes "\\n"."""
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors).read()


def _detected(data: bytes) -> str | None:
    import chardet

    found = chardet.detect(
        data, max_bytes=len(data), include_encodings=_ENCODINGS, compat_names=False
    )
    return found["encoding"]


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and its cells."""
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


def read_text(data: bytes, dialect: Dialect) -> dict[str, Table]:
    text, notes = decode(data, dialect.encoding)
    is_aligned = dialect.separator == ALIGNED
    separator = SPACES if is_aligned else dialect.separator or _sniffed(text)
    try:
        table = _aligned(text) if is_aligned else _separated(text, separator, dialect.decimal)
    except NoTableError as error:
        if dialect.separator or not text.strip():
            raise
        request = "If the file has one, name what parts its cells"
        raise ask(str(error), "separator", [*SEPARATORS, ALIGNED], request) from error
    table.notes += notes
    table.usual_decimal = "point" if separator == "," else None
    return {"": table}


def _sniffed(text: str) -> str:
    """By a header with familiar names, or else by lines that are neither titles nor notes."""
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
    """The first rows are read as they were typed, to find the header, and the rest by pandas."""
    lines = text.count("\n") + (not text.endswith("\n"))
    rows = _first_rows(text, separator)
    width = max(*map(len, rows.values()), *map(len, _last_rows(text, separator)), 0)
    limits.check_shape(lines - 1, width)  # the header is not counted
    heading = find_heading(top := grid_of(rows.items()))
    notes = []
    if _has_row_names(*takewhile(any, islice(rows.values(), heading.header - 1, None))):
        for number in (heading.header, *heading.units):
            rows[number].insert(0, "")
        top = grid_of(rows.items())
        notes.append("The header is one name short, so the first column was read as row names.")
    sample = top.loc[heading.last + 1 :]
    subjects = [c for c, name in top.loc[heading.header].items() if parse(str(name)).among(SUBJECT)]
    evident = _evident_mark(sample.drop(columns=subjects), separator)
    mark = DECIMAL_MARKS[decimal] if decimal else evident
    as_typed = _kept_as_typed(sample, subjects, mark)
    named = len(rows[heading.header])
    body = _rows_after(heading.last, text, separator, width, mark, as_typed)
    table = table_of(top, heading, body)
    # pandas fills a short row with blanks, and lets a stray quotation mark swallow rows.
    patients = body.loc[table.frame.index] if len(body) > len(table.frame) else body
    may_be_short = patients[named - 1].hasnans and (
        separator == SPACES or text.count(separator) != (named - 1) * lines
    )
    is_long = patients.loc[:, named:].count().any()
    if may_be_short or is_long or heading.last + len(body) != lines:
        notes += _check_rows(text, separator, named, patients.index)
    table.notes += notes
    return table


def _rows_after(
    last: int, text: str, separator: str, width: int, mark: str, as_typed: list[int]
) -> pd.DataFrame:
    """Every row after the `last` of the heading, under its number in the file."""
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
    """Columns that are lined up with spaces, as R, SAS and pandas print a table."""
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
    """A note there may have more cells than the table. The first may start within quotes."""
    lines = text[-_SAMPLE_CHARACTERS:].replace('"', "").rsplit("\n", SEARCHED_ROWS)[-SEARCHED_ROWS:]
    return [line.split(None if separator == SPACES else separator) for line in lines]


def _evident_mark(patients: pd.DataFrame, separator: str) -> str:
    """The decimal mark: a point beside commas, or else the one that cannot part thousands here."""
    cells = map(str, patients.to_numpy().ravel())
    shown = {match[1] for cell in cells if (match := _SURELY_DECIMAL.fullmatch(cell))}
    return "." if separator == "," else shown.pop() if len(shown) == 1 else _NO_MARK


def _kept_as_typed(sample: pd.DataFrame, subjects: list[int], mark: str) -> list[int]:
    """The columns that pandas might take for numbers or flags, though they are no plain numbers.

    A patient's 007 or 1.10 is no plain number.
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
    """R's write.table starts each row with a name, and gives that column no heading."""
    first = [row[0] for row in rows if len(row) == len(header) + 1 and row[0] and row[-1]]
    if len(first) <= len(rows) / 2:  # the rest may be notes
        return False
    # Other numbers may be times: the extra cell is then an unnamed column or a decimal comma.
    counts_rows = any(first == list(map(str, range(n, n + len(first)))) for n in (0, 1))
    return counts_rows or (len(set(first)) == len(first) and not any(map(is_number, first)))


def _check_rows(text: str, separator: str, width: int, patients: pd.Index) -> list[str]:
    """Refuse rows whose cells may have slipped into the wrong columns, and note short ones."""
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
    note = f"Cells are lacking in {rows_named(short)}. The last columns were read as empty."
    return [note] if short else []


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

"""Text files and workbooks, in which the table has to be found among titles, units and notes.

A grid is a data frame of the cells as they were saved, missing where they are blank, and indexed by
the number of the row.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache, reduce
from itertools import islice, takewhile
from typing import IO

import numpy as np
import pandas as pd

from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, NoTableError
from adarmst_nb.core.notes import Note
from adarmst_nb.core.times import standard_unit
from adarmst_nb.io.cells import (
    SUBJECT,
    UNCALCULATED,
    flag_of,
    folded,
    is_missing,
    is_unknown,
    names_a_trial,
    parse,
    text_of,
)
from adarmst_nb.io.options import (
    ALIGNED,
    DECIMAL_MARKS,
    SEPARATORS,
    ReadingOptions,
    ask,
    ask_for_encoding,
)
from adarmst_nb.io.table import (
    Table,
    column_names,
    excerpt,
    is_number,
    refuse_uncalculated,
    rows_named,
)

#: The header is sought this far from the top, and the last patient this far from the bottom.
SEARCHED_ROWS = 200
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(e[-+]?\d+)? ?\+?")
_DATE = re.compile(r"\d{1,4}[-/. ]?([a-z]{3,9}[-/. ]?|\d\d?[-/.])\d{1,4}([ t:].*)?")
_RULE = re.compile(r"[-=_:+ ]{3,}|```\w*")
_ANNOTATION = re.compile(r"[(\[].*[)\]]|[-–—]+")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|count|n)( ?[:=].*)?")
_NOTE = re.compile(r"[*†] ?[^\W\d]|# |(notes?|source|key|legend)\b")

#: A row holds those of its cells that are not blank, by column.
_Row = dict[int, object]


@dataclass(frozen=True)
class Heading:
    """The rows above the patients, by their numbers."""

    above: list[int]
    header: int
    units: list[int]
    #: What the patients' cells look like, by column.
    usual: set[tuple[int, str]]

    @property
    def last(self) -> int:
        return max([self.header, *self.units])


def grid_of(rows: Iterable[tuple[int, Sequence[object]]]) -> pd.DataFrame:
    """Return the grid of these numbered rows, less the blank ones."""
    cells = {
        number: [None if isinstance(cell, str) and not cell.strip() else cell for cell in row]
        for number, row in rows
    }
    width = max(map(len, cells.values()), default=0)
    limits.check_shape(len(cells) - 1, width)
    padded = [row + [None] * (width - len(row)) for row in cells.values()]
    return pd.DataFrame(padded, list(cells), dtype=object).dropna(how="all")


def find_heading(grid: pd.DataFrame) -> Heading:
    """Tell the header from titles and from a row of units."""
    if grid.empty:
        raise NoTableError("The file is empty. Save the table again.")
    top = _rows(grid.head(SEARCHED_ROWS))
    header = _find_header(top)
    after = {number: row for number, row in top.items() if number > header}
    # A table of subjects may hold nothing but words.
    records = [row for row in after.values() if _has_value(row)] or list(after.values())
    usual = _usual_shapes(records)
    units = list(takewhile(lambda number: _is_units_row(after[number], usual), after))
    above = [number for number in top if number < header]
    for number in above:
        if len(top[number]) > 2 and _has_value(top[number]) and all(_fits(top[number], usual)):
            raise InputError(
                f"Row {number} looks like a patient, but is above the column names in row "
                f"{header}. Put the column names first."
            )
    return Heading(above, header, units, usual)


def table_of(grid: pd.DataFrame, heading: Heading, body: pd.DataFrame | None = None) -> Table:
    """Return the patients under a heading, with a note on every other row.

    `body` has the rows under the heading, where the grid holds only the first of them.
    """
    body = grid.loc[heading.last + 1 :] if body is None else body
    sparse = _rows(body[body.iloc[:, 1:].isna().all(axis="columns")])
    if blank := [number for number, row in sparse.items() if not _text(row)]:
        body = body.drop(blank)
    bottom = _rows(body.tail(SEARCHED_ROWS))
    below = sorted(takewhile(lambda n: _is_note(bottom[n], heading.usual), reversed(bottom)))
    body = body.iloc[: len(body) - len(below)]
    header = grid.loc[heading.header].reindex(body.columns)
    names = pd.Series(column_names(header), index=body.columns)
    used = [column for column in body if pd.notna(header[column]) or body[column].count()]
    table = Table(body[used].set_axis(list(names[used]), axis="columns"))
    # A full row of words right above the names describes the columns, as a row of units does.
    is_named = grid.loc[heading.header].notna()
    captions = [n for n in heading.above[-1:] if grid.loc[n].notna().equals(is_named)]
    for row in _rows(grid.loc[captions + heading.units]).values():
        table.descriptions |= {names[column]: text_of(cell) for column, cell in row.items()}
    for place, rows in (
        (Note("reading.above_header"), _rows(grid.loc[heading.above])),
        (Note("reading.under_header"), _rows(grid.loc[heading.units])),
        (Note("reading.below_table"), {number: bottom[number] for number in below}),
    ):
        if texts := [_text(row) for row in rows.values()]:
            table.remarks += texts
            table.note(Note("reading.not_patients", rows=list(rows), place=place, texts=texts))
    repeats = body
    for column, name in header.dropna().items():
        repeats = repeats[repeats[column] == name]
    is_patient = pd.Series(~body.index.isin(repeats.index), body.index)
    table.keep(is_patient, Note("reading.header_again"))
    return table


def _find_header(rows: dict[int, _Row]) -> int:
    """Return the fullest row of words, preferably with usual names and patients right under it."""
    width = max((len(row) for row in rows.values() if _has_value(row)), default=2)
    unruled = {number: row for number, row in rows.items() if not _RULE.fullmatch(_text(row))}
    merits = {}
    for (number, row), following in zip(unruled.items(), [*unruled.values(), {}][1:], strict=True):
        cells = list(row.values())
        familiar = names_a_trial(cell for cell in cells if _shape(cell) != "<number>")
        only_words = not _has_value(row) and not any(map(is_missing, cells))
        if len(cells) > 1 and (familiar or (only_words and not _is_annotation(row))):
            # One name may be lacking, above a column of row names.
            fullness = min(len(set(cells)), width - 1)
            merits[number] = (familiar, not _has_value(row), fullness, _has_value(following))
    if not merits and max(map(len, rows.values())) == 1:
        raise NoTableError(
            f"Found just one column, which starts {excerpt(map(_text, rows.values()))}. A trial "
            "needs a time, a status and an arm, each in its own column. In a spreadsheet, use Text "
            "to Columns."
        )
    if not merits:
        raise NoTableError(
            f"Found no row of column names. The file starts {excerpt(map(_text, rows.values()))}. "
            "Put a header such as time,event,arm above the patients."
        )
    return max(merits, key=merits.__getitem__)


def _rows(grid: pd.DataFrame) -> dict[int, _Row]:
    return {
        number: {column: cell for column, cell in enumerate(cells) if not pd.isna(cell)}
        for number, cells in zip(grid.index, grid.to_numpy(object), strict=True)
    }


@lru_cache(maxsize=4096, typed=True)
def _shape(cell: object) -> str:
    """Return a shape that the cells of one column share, as any two numbers do, or P01 and P17."""
    text = folded(cell)
    if isinstance(cell, date) or _DATE.fullmatch(text):
        return "<date>"
    if isinstance(cell, timedelta) or _NUMBER.fullmatch(text):
        return "<number>"
    return re.sub(r"[\d.,]*\d", "0", text)


def _has_value(row: _Row) -> bool:
    shapes = [_shape(cell) for cell in row.values()]
    return any(s in ("<number>", "<date>") or (s[0:1] == "0" and _is_unit(s[1:])) for s in shapes)


def _usual_shapes(records: list[_Row]) -> set[tuple[int, str]]:
    patients = [row for row in records if not _is_labelled_note(row)] or records
    # Notes with a number in them come last, and are shorter than a patient's row.
    shortest = np.median([len(row) for row in patients]) if patients else 0
    return {
        (c, _shape(cell)) for row in patients if len(row) >= shortest for c, cell in row.items()
    }


def _fits(row: _Row, usual: set[tuple[int, str]]) -> list[bool]:
    return [is_unknown(cell) or (column, _shape(cell)) in usual for column, cell in row.items()]


def _is_units_row(row: _Row, usual: set[tuple[int, str]]) -> bool:
    if _has_value(row):
        return False
    over_numbers = (cell for column, cell in row.items() if (column, "<number>") in usual)
    return _is_annotation(row) or any(map(_is_unit, over_numbers))


def _is_unit(cell: object) -> bool:
    return standard_unit(text_of(cell)) is not None


def _is_annotation(row: _Row) -> bool:
    texts = [text_of(cell) for cell in row.values()]
    return all(_ANNOTATION.fullmatch(text) or _RULE.fullmatch(text) for text in texts)


def _is_note(row: _Row, usual: set[tuple[int, str]]) -> bool:
    fits = _fits(row, usual)
    return not any(fits) or (_is_labelled_note(row) and not fits[0])


def _is_labelled_note(row: _Row) -> bool:
    first = folded(next(iter(row.values())))
    if first == "n":  # more often "no" than a count
        return len(row) <= 3 and "=" in _text(row)
    return bool(_SUMMARY.fullmatch(first) or _NOTE.match(f"{first} "))


def _text(row: _Row) -> str:
    return " ".join(map(text_of, row.values()))


# CSV, TSV and other text: its encoding, its separator and its rows.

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


def read_text(data: bytes, options: ReadingOptions) -> dict[str, Table]:
    text, is_guess = decode(data, options.encoding)
    is_aligned = options.separator == ALIGNED
    separator = SPACES if is_aligned else options.separator or _sniffed(text)
    try:
        table = _aligned(text) if is_aligned else _separated(text, separator, options.decimal)
    except NoTableError as error:
        if options.separator or not text.strip():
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

    return chardet.detect(
        data, max_bytes=len(data), include_encodings=_ENCODINGS, compat_names=False
    )["encoding"]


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


# Excel and OpenDocument workbooks.

_STATED_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)')
#: This matches the end of a formula, and the value that was saved with it.
_SAVED = re.compile(rb"(?:</f>|<f [^>]*/>)(?:<v>([^<]*))?")
_CHUNK_BYTES = 1 << 20


def read_workbook(data: bytes, _: ReadingOptions) -> dict[str, Table | InputError]:
    """Return the table of every sheet that is not blank, or why it has none, by name."""
    tables: dict[str, Table | InputError] = {}
    for name, grid in grids_in(data).items():
        try:
            tables[name] = _sheet_table(grid)
        except InputError as problem:
            tables[name] = type(problem)(f"Sheet {name!r}: {problem}")
    return tables


def _sheet_table(grid: pd.DataFrame) -> Table:
    """Find a sheet's table. A formula with no value is an error here only if it hides that."""
    try:
        table = table_of(grid, find_heading(grid))
    except NoTableError:
        refuse_uncalculated(grid)
        raise
    if UNCALCULATED in table.columns:
        refuse_uncalculated(grid)
    return table


def grids_in(data: bytes) -> dict[str, pd.DataFrame]:
    """Return the cells of every sheet that is not blank, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    uncalculated = {}
    if zipfile.is_zipfile(io.BytesIO(data)):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
            for xml in _worksheets(archive):
                _check_extent(xml)
            uncalculated = _formulas(data) if _was_never_calculated(archive) else {}
    grids = {}
    with CalamineWorkbook.from_filelike(io.BytesIO(data)) as workbook:
        for name in (s.name for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet):
            sheet = workbook.get_sheet_by_name(name)
            limits.check_shape(sheet.total_height, sheet.total_width + 1)
            rows = sheet.to_python(skip_empty_area=False)
            for row, column in uncalculated.get(name, []):  # these may lie past the last value
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = UNCALCULATED
            if not (grid := grid_of(enumerate(rows, start=1))).empty:
                grids[name] = grid
    if not grids:
        raise NoTableError("The workbook is empty. Save it again.")
    return grids


def _worksheets(archive: zipfile.ZipFile) -> Iterator[IO[bytes]]:
    for name in archive.namelist():
        if "worksheets/" in name and name.endswith(".xml"):
            with archive.open(name) as sheet:
                yield sheet


def _was_never_calculated(archive: zipfile.ZipFile) -> bool:
    """Tell whether no formula has a value. Some libraries save 0, and ask for a calculation."""
    if "xl/workbook.xml" not in archive.namelist():
        return False
    is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    saved = {value for sheet in _worksheets(archive) for value in _SAVED.findall(sheet.read())}
    return bool(saved) and saved <= ({b"", b"0"} if is_pending else {b""})


def _formulas(data: bytes) -> dict[str, list[tuple[int, int]]]:
    """Return the row and the column of each formula, counting from 0, for each sheet."""
    from openpyxl import load_workbook

    return {
        sheet.title: [
            (cell.row - 1, cell.column - 1)
            for row in sheet.iter_rows()
            for cell in row
            if cell.data_type == "f"
        ]
        for sheet in load_workbook(io.BytesIO(data), read_only=True).worksheets
    }


def _check_extent(sheet: IO[bytes]) -> None:
    """Refuse too large a sheet. The reader sets aside its whole rectangle, however empty."""
    chunk = sheet.read(_CHUNK_BYTES)
    stated = _STATED_CORNER.search(chunk)
    if stated and int(stated[2]) * _column_number(stated[1]) <= limits.MAX_CELLS:
        return
    # The stated corner may be absent, or count cells that are only formatted.
    rows, letters, overlap = 0, set(), b""
    while chunk:
        if cells := _FILLED_CELL.findall(overlap + chunk):
            rows = max(rows, int(cells[-1][1]))
            letters |= {column for column, _ in cells}
            limits.check_shape(rows - 1, max(map(_column_number, letters)))
        overlap, chunk = chunk[-200:], sheet.read(_CHUNK_BYTES)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("@"), letters, 0)

"""Splitting lines of text into cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from adarmst_nb.core.errors import InputError
from adarmst_nb.io.names import names_a_trial

SPACES = " "
#: Least likely first to occur inside a cell.
_SEPARATORS = ("\t", ";", "|", ",")
_SAMPLE_LINES = 200
_TITLE_LINES = 10
_DECLARATION = re.compile(r'"?sep=(.)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_WRAPPED = re.compile(r'"(?:[^"]|"")*+"')
#: Any separator but a lone comma between digits, which may be a decimal mark.
_SURE_SEPARATOR = re.compile(r"[\t;|]|,(?!\d)|(?<!\d),|,\S*,")


def sniff_separator(lines: Sequence[str]) -> str:
    """The separator that splits these lines most evenly; `SPACES` for aligned text."""
    if lines and (declared := _DECLARATION.match(lines[0])):
        return declared[1]
    sample = [_QUOTED.sub(_masked, line) for line in lines[:_SAMPLE_LINES] if line.strip()]
    # Titles and notes are prose, so the lines with digits in them decide.
    records = [line for line in sample if re.search(r"\d", line)] or sample
    spaced = sum(len(line.split()) > 1 and not _SURE_SEPARATOR.search(line) for line in records)
    best, best_count, best_lines = ",", 0, 0
    for separator in _SEPARATORS:
        counts = Counter(line.count(separator) for line in sample if separator in line)
        for count, even_lines in counts.most_common(1):
            if even_lines > best_lines and (count >= best_count or even_lines >= 2 * best_lines):
                best, best_count, best_lines = separator, count, even_lines
    is_incidental = best_count < 2 or best_lines < spaced
    is_spaced = spaced > len(records) * (0.5 if is_incidental else 0.8)
    return SPACES if is_spaced or _has_spaced_header(sample, best) else best


def _masked(quoted: re.Match[str]) -> str:
    return "_0_" if re.search(r"\d", quoted[0]) else "_"


def _has_spaced_header(lines: Sequence[str], separator: str) -> bool:
    """Whether familiar names stand over rows of as many words, so that `separator` is in cells."""
    for position, line in enumerate(lines[:_TITLE_LINES]):
        if separator not in line and names_a_trial(names := line.split()):
            rows = lines[position + 1 : position + 4]
            is_title = any(names_a_trial(row.split(separator)) for row in lines[:_TITLE_LINES])
            return not is_title and all(len(row.split()) >= len(names) for row in rows)
    return False


def unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that opened a CSV file as one column saves each whole line in quotes."""
    filled = [line for line in lines[:_SAMPLE_LINES] if line.strip()]
    if not all(map(_WRAPPED.fullmatch, filled)):
        return lines
    return [line[1:-1].replace('""', '"') if _WRAPPED.fullmatch(line) else line for line in lines]


def split_rows(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's cells, with the number of the line on which it starts."""
    padding_after_quote = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')

    def tidied(line: str) -> str:
        if separator == SPACES:
            return line.expandtabs().strip() + "\n"
        return (padding_after_quote.sub("", line) if '" ' in line else line) + "\n"

    # Were it not strict, a quote left open would swallow the rows after it.
    reader = csv.reader(map(tidied, lines), delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _are_whole_rows(
                lines[number - 1 : reader.line_num], separator, len(cells)
            ):
                raise csv.Error("the quotes enclose whole rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Row {number} has a quotation mark out of place, or the file is cut off there "
            f"({error}). Correct that row."
        ) from error


def _are_whole_rows(lines: Sequence[str], separator: str, width: int) -> bool:
    return width > 1 and all(line.count(separator) == width - 1 for line in lines)

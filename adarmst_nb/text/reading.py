"""The wording of how a file was read: the rows of its reading, its notes and its cautions."""

from collections.abc import Mapping, Sequence

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import listing
from adarmst_nb.core.notes import Note
from adarmst_nb.io.deaths import LONG_AFTER_DAYS
from adarmst_nb.io.table import counted, excerpt, rows_named, tally
from adarmst_nb.text.notes import Wordings

_DEVIATION = "This is a deviation from intention to treat."
_TARGETS = {
    "all": "all the patients",
    "treated": "the treated",
    "overlap": "the overlap of the arms",
}


def _flags_unused(unmarked: Mapping[str, int], has_population: bool) -> str:
    rows = [f"{counted(n, 'row')} that {flag} does not mark" for flag, n in unmarked.items()]
    opening = "The" if has_population else "No population was chosen, so the"
    return f"{opening} analysis includes {fmt.joined(rows)}."


def _labels_unused(column: str, labels: Mapping[str, str]) -> str:
    pairs = listing(f"{code} = {label}" for code, label in labels.items())
    return f"{column} was read as numbers, though it has a label for {pairs}."


def _described(texts: Mapping[str, Sequence[str]]) -> str:
    return " or ".join(f"{column} is {listing(values, 5)}" for column, values in texts.items())


def _competing_censored(places: Sequence[Note]) -> str:
    return (
        f"The time was censored where {' and where '.join(map(str, places))}: if that competes "
        "with the event, this is not the time that patients spent free of the event, but the time "
        "if nothing else could happen first."
    )


NOTES: Wordings = {
    # The rows of the reading
    "reading.sheet": "{name}",
    "reading.joined": lambda columns, file, key: (
        f"{fmt.joined(columns) or 'no column'} from {file}, joined by {key}"
    ),
    "reading.sha256": "{sha256}",
    "reading.ignored": lambda columns: ", ".join(columns),
    "reading.endpoint": lambda column, code, title: (
        f"{column} is {code}: {title}" if title else f"{column} is {code}"
    ),
    "reading.population": lambda flags: f"marked by {' and '.join(flags)}",
    "reading.arm": lambda column, names_in: (
        f"column {column}, with the names in {names_in}" if names_in else f"column {column}"
    ),
    "reading.coded_arm": "column {column}, where 0 is {labels[0]} and 1 is {labels[1]}",
    "reading.column": "column {column}",
    "reading.dates": lambda start, end, add_day: (
        f"{end} minus {start}, plus a day" if add_day else f"{end} minus {start}"
    ),
    "reading.date_order": "{order}",
    "reading.unit": "{unit}",
    "reading.unit_given": "{unit}, as given",
    "reading.unit_of_dates": "{unit:length}",
    "reading.unit_found": "{unit}, from {place}",
    "reading.statuses": lambda column, values: (
        f"{column} is {' or '.join(values)}" if values else "none"
    ),
    "reading.unmarked_times": "no + after the time in {column}",
    "reading.competing": lambda places: "; ".join(map(str, places)),
    "reading.others": "the other rows where {rows}",
    "reading.fitted": lambda columns, target: (
        f"fitted to {fmt.joined(columns)}, to stand for {_TARGETS[target]}"
    ),
    "reading.frequency": "each row is as many patients as {column} says",
    # The places where a file shows a competing event
    "reading.described": _described,
    "reading.dead_by": "{column} records a death",
    "reading.marked": lambda column, code: f"{column} is {code}" if code else f"{column} is set",
    "reading.nobody_died": "death, which ends no patient's follow-up",
    # The places, other than a column, where a file gives its unit
    "reading.cells": "the cells of {column}",
    "reading.heading": "the heading of {column}",
    "reading.pair_of_dates": "{start} and {end}",
    # The layout of the file
    "reading.guessed_encoding": "The file is not UTF-8. It was read as cp1252: check the labels, "
    "and give the encoding if they are wrong.",
    "reading.row_names": "The header is one name short, so the first column was read as row names.",
    "reading.short_rows": lambda rows: (
        f"Cells are lacking in {rows_named(rows)}. The last columns were read as empty."
    ),
    "reading.not_patients": lambda rows, place, texts: (
        f"Not read as patients: {rows_named(rows)}, {place} ({excerpt(texts)})."
    ),
    "reading.above_header": "above the header",
    "reading.under_header": "under the header",
    "reading.below_table": "below the table",
    "reading.stacked_arms": "The columns {columns:listing} were read as arms, each with its "
    "patients' statuses.",
    "reading.in_second_file": "In {file}: {note}",
    # The values in a column
    "reading.spellings": "In {column}, {spellings:listing} were read as one: {label!r}.",
    "reading.na_is_missing": "In {column}, NA was read as missing. If it is a value, spell it in "
    "full.",
    "reading.na_is_region": "In {column}, NA was read as a region. If it means missing, empty "
    "those cells.",
    "reading.labels_unused": _labels_unused,
    "reading.no_day_added": "The time is {end} minus {start}, with no day added. ADaM programs "
    "usually add one, and there is an option to add a day here too.",
    # The rows that were left out, and the reasons
    "reading.left_out": lambda count, reason: f"Left out {counted(count, 'row')} {reason}.",
    "reading.header_again": "with the header again",
    "reading.other_endpoints": "whose {column} is not {code}",
    "reading.unmarked": "that {flag} does not mark",
    "reading.outside_stset": "that stset excludes, where {column} is 0",
    "reading.other_arms": lambda counts: f"in other arms: {tally(counts)}",
    "reading.no_patients": "where {column} is 0",
    "reading.faulty": "because {faults}",
    "reading.faults": lambda faults: "; ".join(
        f"{fault} in {rows_named(rows)}" for fault, rows in faults
    ),
    "reading.no_time": "the time is missing",
    "reading.no_status": "the status is missing",
    "reading.no_arm": "the arm is missing",
    "reading.no_weight": "the weight in {column} is missing",
    "reading.no_count": "the count in {column} is missing",
    "reading.no_value": "{column} is missing",
    "reading.negative_time": "the time is negative",
    # Intention to treat
    "reading.flags_unused": _flags_unused,
    "reading.as_planned": lambda arm, actual, count: (
        f"Patients are analysed as planned, by {arm}. The actual treatment, {actual}, differs in "
        f"{counted(count, 'row')}."
    ),
    "reading.as_treated": "Patients are analysed as treated. {evidence} " + _DEVIATION,
    "reading.arm_differs": lambda arm, planned, file, count: (
        f"{arm} differs from the planned arm, {planned} of {file}, for {counted(count, 'patient')}."
    ),
    "reading.no_planned_arm": "{arm} is the actual treatment, and the data have no planned one.",
    "reading.members_left_out": lambda subjects: (
        f"The data have no row of this endpoint for {counted(len(subjects), 'patient')} of the "
        f"population, who were left out: {listing(subjects, 5)}. {_DEVIATION}"
    ),
    "reading.origin_differs": lambda start, randomised, count, days: (
        f"The times count from {start}, which differs from the date of randomisation, "
        f"{randomised}, for {counted(count, 'patient')}, by up to {counted(days, 'day')}."
    ),
    "reading.origin_unchecked": "{start} could not be compared with {randomised}, for lack of "
    "full dates.",
    # What the methods assume
    "reading.count_unused": "Each row has an age of its own, and so was read as one patient. If "
    "{column} says how many a row stands for, name it as the frequency.",
    "reading.good_event": "A positive difference means a longer time to the event. If {event} is "
    "a good event, then benefit and harm are the other way round.",
    "reading.competing_censored": _competing_censored,
    "reading.late_deaths": lambda rows: (
        f"Death came more than {LONG_AFTER_DAYS} days after the censored time in "
        f"{rows_named(rows)}, so it was not read as a competing event there."
    ),
}

"""Intention to treat: every randomised patient, in the planned arm, from randomisation.

The user may ask for less. That is then recorded as a deviation.
"""

import re
from collections.abc import Sequence

import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.adsl import Subjects, column_meant
from adarmst_nb.io.cells import identifiers, label_key, map_cells
from adarmst_nb.io.dates import calendar_days
from adarmst_nb.io.names import columns_called, parse
from adarmst_nb.io.numerals import is_number
from adarmst_nb.io.selection import marked_by
from adarmst_nb.io.table import Table, counted, rows_named

_DEVIATION = "This is a deviation from intention to treat."
_MOST_LISTED = 100


def check_arm(table: Table, arm: str, adsl: Subjects | None, *, is_named: bool) -> None:
    """Any arm but the planned one must be asked for by name."""
    is_actual = parse(arm).among(names.AS_TREATED)
    source = adsl if adsl and adsl.planned_arm else Subjects(table, "the data")
    column = source.planned_arm
    if column and (source is adsl or is_actual):
        planned = source.table.cells(column)
        planned = planned.loc[source.rows_for(table)] if source is adsl else planned
        differs = _differs(table.cells(arm), planned) & table.unrecorded().labels(arm).notna()
        if not differs.any():
            return
        problem = (
            f"{arm} differs from the planned arm, {column} of {source.name}, for "
            f"{counted(differs.sum(), 'patient')}."
        )
        remedy = f"Correct {rows_named(differs.index[differs])}, or pass arm={column!r}."
    elif is_actual:
        problem = f"{arm} is the actual treatment, and the data have no planned one."
        remedy = "Add the planned arm, or give a file that has it with adsl=."
    else:
        return
    if not is_named:
        message = f"{problem} {remedy} To analyse by {arm} even so, pass arm={arm!r}."
        raise AmbiguousInputError(message, "arm", list(filter(None, [column, arm])))
    if re.fullmatch(r"trt\d*pn?", arm.casefold()):  # as planned, perhaps for a later period
        table.note(problem)
        return
    table.deviations["arm"] = "the planned treatment", arm
    table.caution(f"Patients are analysed as treated. {problem} {_DEVIATION}")


def members_without_a_row(
    table: Table, arm: str, with_a_row: pd.DataFrame, subjects: Subjects, flags: Sequence[str]
) -> list[str]:
    """Those who have no row of the endpoint, and are not known to be outside the comparison."""
    everyone, keys = subjects.table, subjects.keys(table)
    if keys is None or everyone.frame is with_a_row:
        return []
    ours, theirs = identifiers(with_a_row[keys[0]]), identifiers(everyone.frame[keys[1]])
    is_absent = ~theirs.isin(ours) & theirs.notna()
    for flag in filter(None, (column_meant(everyone, flag) for flag in flags)):
        is_absent &= marked_by(everyone, flag)
    if planned := subjects.planned_arm or column_meant(everyone, arm):
        arms = map_cells(everyone.cells(planned), label_key)
        by_subject = arms.groupby(theirs).first()
        analysed = ours[table.frame.index].map(by_subject)
        is_absent &= arms.isin(_commonest(analysed, _keys(table.cells(arm))))
    return list(theirs[is_absent].unique())


def leave_out(table: Table, absent: Sequence[str], subjects: Subjects, drop_missing: bool) -> None:
    if not absent:
        return
    who = f"no row of this endpoint for {counted(len(absent), 'patient')} of the population"
    if not drop_missing:
        raise AmbiguousInputError(
            f"The data have {who}, by {subjects.name}: {listing(absent, _MOST_LISTED)}. Add a row "
            "for each, or name the right population. To analyse without them, pass "
            "drop_missing=True.",
            "drop_missing",
            ["true"],
        )
    table.caution(f"The data have {who}, who were left out: {listing(absent, 5)}. {_DEVIATION}")


def check_origin(table: Table, time: Sequence[str], date_order: str | None) -> None:
    """Say so if the times count from another day than that of randomisation."""
    in_adam = ["startdt", "startdtm"] * parse(time[0]).among(["aval"])
    starts = time[:-1] or columns_called(table.columns, in_adam)
    randomised = [name for name in table.columns if _dates_randomisation(name)]
    if not (starts and randomised) or starts[0] in randomised:
        return
    try:
        first, second = calendar_days(table.unrecorded(), [starts[0], randomised[0]], date_order)
    except InputError:
        table.note(
            f"{starts[0]} could not be compared with {randomised[0]}, for lack of full dates."
        )
        return
    if len(gaps := (first - second).abs().loc[lambda days: days > 0]):
        table.caution(
            f"The times count from {starts[0]}, which differs from the date of randomisation, "
            f"{randomised[0]}, for {counted(len(gaps), 'patient')}, by up to "
            f"{counted(int(gaps.max()), 'day')}."
        )


def _dates_randomisation(name: str) -> bool:
    parsed = parse(name)
    is_date = parsed.has_date or parsed.among(["randdt", "randdtm"])
    return parsed.is_start and parsed.stem.startswith("rand") and is_date


def note_actual_treatment(table: Table, arm: str) -> None:
    """Say so where the treatment that patients had is not the one that was planned."""
    if parse(arm).among(names.AS_TREATED) or "arm" in table.deviations:
        return
    # TRT02A goes with TRT02P.
    own = [re.sub(r"^(trt\d*)p", r"\1a", arm.casefold())] if arm.casefold()[:3] == "trt" else []
    others = (name for name in table.columns if name != arm)
    for other in columns_called(others, [*own, *names.AS_TREATED]):
        if differing := int(_differs(table.cells(other), table.cells(arm)).sum()):
            table.note(
                f"Patients are analysed as planned, by {arm}. The actual treatment, {other}, "
                f"differs in {counted(differing, 'row')}."
            )
            return


def _differs(arms: pd.Series, planned: pd.Series) -> pd.Series:
    """By position. The planned arms may be spelt in another way, or coded."""
    ours, theirs = _keys(arms), _keys(planned).set_axis(arms.index)
    is_shared = theirs.isin([label for label in ours.unique() if not is_number(label)])
    return ours != theirs.where(is_shared, _commonest(ours, theirs))


def _keys(cells: pd.Series) -> pd.Series:
    return map_cells(cells, label_key).fillna("")


def _commonest(values: pd.Series, groups: pd.Series) -> pd.Series:
    """For each row, the commonest value in its group."""
    return values.groupby(groups).transform(lambda group: group.mode(dropna=False)[0])

"""Who is analysed: one endpoint and one population, each patient once, by intention to treat."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.io.baselines import Subjects, column_meant
from adarmst_nb.io.cells import (
    ADAM_ENDPOINT,
    AS_TREATED,
    ENDPOINT,
    POPULATION,
    SITE,
    SUBJECT,
    columns_called,
    flag_of,
    folded,
    identifiers,
    is_unknown,
    label_key,
    map_cells,
    parse,
    text_of,
)
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.roles import MOST_ARMS, suggests_entry, suggests_time
from adarmst_nb.io.table import Table, ask, counted, refuse_uncalculated, rows_named, tally
from adarmst_nb.io.values import calendar_days, is_number

#: ADaM's flags end in FL or FN. Sponsors name their own populations, so the other flags are listed.
_FLAG = re.compile(r"\w{2,}f[ln]", re.IGNORECASE)
_OTHER_FLAG = re.compile(r"dth|death|dis|dsr|abl|aocc|m?crit|trtem|ontrt|lvot", re.IGNORECASE)
_ANALYSIS = re.compile(r"anl\d\d", re.IGNORECASE)

#: Rows whose agreement is less likely than this are taken to be about one person.
_BEYOND_CHANCE = 1e-6

_DEVIATION = "This is a deviation from intention to treat."
_MOST_LISTED = 100


def drop_columns(table: Table, ignore: object) -> None:
    named = comma_separated(ignore, table.columns.__contains__)
    table.ignored = list(dict.fromkeys(table.find(name, "ignore") for name in named))
    if table.ignored:
        table.frame = table.frame.drop(columns=table.ignored)
        table.reading["Ignored"] = ", ".join(table.ignored)


def select_endpoint(table: Table, paramcd: object, taken: Collection[str]) -> str | None:
    """Keep one endpoint's rows, and any that name none. Returns the column of endpoints."""
    # Outside ADaM, "endpoint" may be the status, or the kind of event that each patient had.
    name = next((c for c in columns_called(table.columns, ENDPOINT) if c not in taken), None)
    if name and paramcd is None and not parse(name).among(ADAM_ENDPOINT):
        name = None if _has_one_row_each(table) else name
    if name is None:
        if paramcd is not None:
            raise InputError("There is no PARAMCD column to choose from. Leave out paramcd=.")
        return None
    refuse_uncalculated(table.frame[[name]])
    endpoints = table.labels(name)
    found = table.choices["paramcd"] = sorted(endpoints.cat.categories)
    if paramcd is None and not found:
        return None
    if paramcd is None and len(found) > 1:
        raise ask(f"{name} holds several endpoints: {tally(endpoints)}.", "paramcd", found)
    chosen = found[0] if paramcd is None else table.match(name, found, paramcd)
    if chosen is None:
        raise ask(f"{name} has no {paramcd!r}, only {listing(found)}.", "paramcd", found)
    table.keep(endpoints.isna() | (endpoints == chosen), f"whose {name} is not {chosen}")
    table.reading["Endpoint"], table.endpoint_code = f"{name} is {chosen}", chosen
    for long_name in set(columns_called(table.columns, ["param"])) - {name}:
        if len(titles := table.frame[long_name].dropna().unique()) == 1:
            table.reading["Endpoint"] += f": {text_of(titles[0])}"
    return name


def select_population(table: Table, population: object) -> list[str]:
    """Keep the rows that every chosen flag marks. Returns the flags' columns."""
    flags = [
        _flag_column(table, str(f)) for f in comma_separated(population, table.columns.__contains__)
    ]
    refuse_uncalculated(table.frame[flags])
    for name in flags:
        if not _is_flag(table, name):
            raise InputError(
                f"{name} is not a population flag: it holds {tally(table.labels(name))}. Pass "
                "population= a column of Y and N, or of 1 and 0."
            )
        if not (marked := marked_by(table, name)).any():
            raise InputError(f"{name} marks no patient. Pass population= another flag.")
        table.keep(marked, f"that {name} does not mark")
    if flags:
        table.population_flags = tuple(flags)
        table.reading["Population"] = f"marked by {' and '.join(flags)}"
    return flags


def note_unused_flags(table: Table) -> None:
    """Say what the flags would do: all of them if no population was chosen, else ADaM's ANLzzFL."""
    is_chosen = "Population" in table.reading
    flags = [name for name in population_flags(table) if not is_chosen or _ANALYSIS.match(name)]
    unmarked = {name: int((~marked_by(table, name)).sum()) for name in flags}
    counts = [f"{counted(n, 'row')} that {name} does not mark" for name, n in unmarked.items() if n]
    if counts:
        opening = "The" if is_chosen else "No population was chosen, so the"
        table.note(f"{opening} analysis includes {fmt.joined(counts)}.")


def population_flags(table: Table) -> list[str]:
    """The columns that seem to mark whom to analyse."""
    usual = columns_called(table.columns, POPULATION)
    by_adam = [n for n in table.columns if _FLAG.fullmatch(n) and not _OTHER_FLAG.match(n)]
    described = [name for name in table.columns if "population" in folded(table.heading(name))]
    return [name for name in dict.fromkeys(usual + by_adam + described) if _is_flag(table, name)]


def possible_populations(table: Table) -> list[str]:
    """Those that seem to be, and then any other column of yes and no that has no role."""
    sample = table.ends()
    flags = [n for n in table.columns if _is_flag(sample, n) and marked_by(sample, n).any()]
    return [
        name
        for name in dict.fromkeys(population_flags(table) + flags)
        if name not in table.roles.values()
    ]


def marked_by(table: Table, name: str) -> pd.Series:
    return _flags(table, name).eq(True)


def _flags(table: Table, name: str) -> pd.Series:
    """By what a cell says, or else by its code: SPSS labels its filter "Selected"."""
    flags = map_cells(table.cells(name), flag_of)
    return flags.where(flags.notna(), map_cells(table.frame[name], flag_of))


def _is_flag(table: Table, name: str) -> bool:
    return bool((_flags(table, name).notna() | table.unrecorded().labels(name).isna()).all())


def _flag_column(table: Table, name: str) -> str:
    """The column meant by "ITTFL", or by "ITT"."""
    abbreviated = columns_called(table.columns, [f"{name}fl".casefold()])
    if abbreviated and name not in table.columns:
        return abbreviated[0]
    return table.find(name, "population")


def _has_one_row_each(table: Table) -> bool:
    subjects = columns_called(table.columns, SUBJECT)
    return bool(subjects) and table.frame[subjects[0]].is_unique


def refuse_repeated_subjects(table: Table, arm: str | None) -> None:
    """Sites, and outside ADaM arms, may number their patients alike."""
    name = next(iter(columns_called(table.columns, SUBJECT)), None)
    if name is None or (keys := _repeated_keys(table, name)).empty:
        return
    if _are_intervals(table, keys):
        patients = len(table.frame) - keys.duplicated().sum()
        raise InputError(
            f"These are {len(table.frame):,} intervals of {patients:,} patients: a row starts "
            f"where another with the same {name} stops. The methods need one row for each "
            "patient, with the arm at randomisation and the time to the first event."
        )
    if not (parse(name).among(["usubjid", "subjid"]) or name == arm or _agree(table, keys)):
        if arm is not None:
            keys = _repeated(keys.assign(**{arm: table.labels(arm)}))
        elif any(_may_part(keys, cells) for _, cells in table.frame.items()):
            return
    if keys.empty:
        problem = f"The same {name} occurs in two arms, and no patient may count twice."
        raise table.ask_to_ignore(name, problem, "If each arm numbers its own patients")
    problem = (
        f"{name} {listing(keys[name].unique(), 5)} occurs more than once, in "
        f"{rows_named(keys.index)}."
    )
    flags = [f for f in population_flags(table) if _picks_one_each(keys, marked_by(table, f))]
    if flags:
        raise ask(problem, "population", flags, "Name the flag that marks the rows to analyse")
    raise InputError(
        f"{problem} Keep one row for each patient and endpoint. If {name} does not identify "
        f"patients, pass ignore={name!r}."
    )


def _repeated_keys(table: Table, name: str) -> pd.DataFrame:
    """The subject and the site, in the rows that share them with another."""
    cells = table.frame[name]
    subjects = cells if cells.dtype.kind in "iuf" else identifiers(cells)
    # Most files are sorted by patient, which shows far sooner that none is repeated.
    is_sorted = not subjects.hasnans and (subjects.array[:-1] < subjects.array[1:]).all()
    candidates = subjects.head(0) if is_sorted else subjects[subjects.duplicated(keep=False)]
    keys = map_cells(candidates, lambda c: None if is_unknown(c) else text_of(c)).dropna()
    sites = [] if parse(name).among(["usubjid"]) else columns_called(table.columns, SITE)
    return _repeated(keys.to_frame().join(table.frame[sites]))


def _repeated(keys: pd.DataFrame) -> pd.DataFrame:
    return keys[keys.duplicated(keep=False)]


def _may_part(keys: pd.DataFrame, cells: pd.Series) -> bool:
    """Whether these cells could be arms that number their patients alike."""
    return cells.nunique() <= MOST_ARMS and _repeated(keys.assign(_arm=cells)).empty


def _picks_one_each(keys: pd.DataFrame, marked: pd.Series) -> bool:
    kept = keys[marked[keys.index]]
    return not kept.empty and not kept.duplicated().any()


def _are_intervals(table: Table, keys: pd.DataFrame) -> bool:
    """Whether most later rows of a subject start where one of its rows stops."""
    subjects = list(keys.itertuples(index=False))

    def moments(column: str) -> set[tuple[object, ...]]:
        times = map_cells(table.frame.loc[keys.index, column], label_key)
        return set(zip(subjects, times, strict=True))

    starts = [moments(name) for name in table.columns if suggests_entry(name)]
    stops = [moments(name) for name in table.columns if starts and suggests_time(name)]
    return any(len(a & b) > keys.duplicated().sum() / 2 for a in starts for b in stops)


def _agree(table: Table, keys: pd.DataFrame) -> bool:
    """Whether some column, such as age, is the same in all of a subject's rows."""
    subjects = keys.groupby(list(keys), dropna=False, observed=True).ngroup()
    repeats = len(keys) - subjects.nunique()
    for _, cells in table.frame.loc[keys.index].drop(columns=list(keys)).items():
        codes = pd.Series(pd.factorize(cells, use_na_sentinel=False)[0], keys.index)
        chance = np.square(codes.value_counts(normalize=True)).sum() ** repeats
        if chance < _BEYOND_CHANCE and codes.groupby(subjects).nunique().max() == 1:
            return True
    return False


# Intention to treat: every randomised patient, in the planned arm, from randomisation.
#
# The user may ask for less. That is then recorded as a deviation.


def check_arm(table: Table, arm: str, adsl: Subjects | None, *, is_named: bool) -> None:
    """Any arm but the planned one must be asked for by name."""
    is_actual = parse(arm).among(AS_TREATED)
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
    if parse(arm).among(AS_TREATED) or "arm" in table.deviations:
        return
    # TRT02A goes with TRT02P.
    own = [re.sub(r"^(trt\d*)p", r"\1a", arm.casefold())] if arm.casefold()[:3] == "trt" else []
    others = (name for name in table.columns if name != arm)
    for other in columns_called(others, [*own, *AS_TREATED]):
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

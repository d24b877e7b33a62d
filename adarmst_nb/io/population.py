"""Who is compared: the rows of one endpoint, one population and two arms, by intention to treat."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.notes import Note
from adarmst_nb.core.patients import evident_control, names_a_control
from adarmst_nb.core.trial import Deviation
from adarmst_nb.io.cells import (
    ADAM_ENDPOINT,
    ARM,
    AS_PLANNED,
    AS_TREATED,
    ENDPOINT,
    LAST_CONTACT,
    POPULATION,
    SITE,
    SUBJECT,
    flag_of,
    folded,
    identifiers,
    is_missing,
    is_unknown,
    label_key,
    map_cells,
    parse,
    text_of,
    words_of,
)
from adarmst_nb.io.options import OpenQuestions, ask
from adarmst_nb.io.table import (
    Table,
    counted,
    explained_codes,
    is_number,
    label_counts,
    order_column,
    refuse_uncalculated,
    rows_named,
    tally,
)

#: ADaM's flags end in FL or FN. Sponsors name their own populations, so the other flags are listed.
_FLAG = re.compile(r"\w{2,}f[ln]", re.IGNORECASE)
_OTHER_FLAG = re.compile(r"dth|death|dis|dsr|abl|aocc|m?crit|trtem|ontrt|lvot", re.IGNORECASE)
_ANALYSIS = re.compile(r"anl\d\d", re.IGNORECASE)


class ChosenEndpoint(NamedTuple):
    """The endpoint whose rows are kept, such as PARAMCD, "OS" and "Overall Survival"."""

    column: str
    code: str
    title: str | None


def select_endpoint(table: Table, paramcd: object, taken: Collection[str]) -> ChosenEndpoint | None:
    """Keep the rows of one endpoint, and any that name none. The `taken` columns have roles."""
    # Outside ADaM, "endpoint" may be the status, or the kind of event that each patient had.
    name = next((c for c in table.called(*ENDPOINT) if c not in taken), None)
    if name is None:
        if paramcd is not None:
            raise InputError("There is no PARAMCD column to choose from. Leave out paramcd=.")
        return None
    if paramcd is None and not parse(name).among(ADAM_ENDPOINT):
        subjects = table.called(*SUBJECT)
        if subjects and table.frame[subjects[0]].is_unique:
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
    is_kept = endpoints.isna() | (endpoints == chosen)
    table.keep(is_kept, Note("reading.other_endpoints", column=name, code=chosen))
    title = None if parse(name).among(["param"]) else table.only_value("param")
    table.read_as("Endpoint", Note("reading.endpoint", column=name, code=chosen, title=title))
    table.record(endpoint_code=chosen)
    return ChosenEndpoint(name, chosen, title)


def select_population(table: Table, population: object) -> None:
    """Keep the rows that every chosen flag marks."""
    flags = [_flag_column(table, str(name)) for name in table.names_in(population)]
    refuse_uncalculated(table.frame[flags])
    for name in flags:
        if not is_flag(table, name):
            raise InputError(
                f"{name} is not a population flag: it holds {tally(table.labels(name))}. Pass "
                "population= a column of Y and N, or of 1 and 0."
            )
        if not (marked := marked_by(table, name)).any():
            raise InputError(f"{name} marks no patient. Pass population= another flag.")
        table.keep(marked, Note("reading.unmarked", flag=name))
    if flags:
        table.record(population_flags=tuple(flags))
        table.read_as("Population", Note("reading.population", flags=flags))


def _flag_column(table: Table, name: str) -> str:
    """Return the column that is meant by "ITTFL", or by "ITT"."""
    abbreviated = table.called(f"{name}fl".casefold())
    if abbreviated and name not in table.columns:
        return abbreviated[0]
    return table.find(name, "population")


def note_unused_flags(table: Table) -> None:
    """Note the rows that a flag would leave out. Beside a chosen population, only ANLzzFL count."""
    is_chosen = bool(table.source.population_flags)
    flags = [name for name in population_flags(table) if not is_chosen or _ANALYSIS.match(name)]
    counts = {name: int((~marked_by(table, name)).sum()) for name in flags}
    if unmarked := {name: count for name, count in counts.items() if count}:
        table.note(Note("reading.flags_unused", unmarked=unmarked, has_population=is_chosen))


def population_flags(table: Table) -> list[str]:
    """Return the columns that seem to mark whom to analyse."""
    usual = table.called(*POPULATION)
    by_adam = [n for n in table.columns if _FLAG.fullmatch(n) and not _OTHER_FLAG.match(n)]
    described = [name for name in table.columns if "population" in folded(table.heading(name))]
    return [name for name in dict.fromkeys(usual + by_adam + described) if is_flag(table, name)]


def marked_by(table: Table, name: str) -> pd.Series:
    return _flags(table, name).eq(True)


def _flags(table: Table, name: str) -> pd.Series:
    """Read each flag from its label, or else from its code: SPSS labels its filter "Selected"."""
    flags = map_cells(table.cells(name), flag_of)
    return flags.where(flags.notna(), map_cells(table.frame[name], flag_of))


def is_flag(table: Table, name: str) -> bool:
    return bool((_flags(table, name).notna() | table.scratch().labels(name).isna()).all())


def keep_stset_rows(table: Table, time: tuple[str, ...]) -> None:
    """Keep the rows that Stata's stset uses, if the time is its own."""
    if (stset := table.stset) and time == (stset.time,) and stset.used in table.frame:
        is_used = map_cells(table.frame[stset.used], flag_of).ne(False)
        table.keep(is_used, Note("reading.outside_stset", column=stset.used))


# The two arms, and which of them is the control.

#: A column with more values than this is not offered as the arm.
MOST_ARMS = 5
_ADAM_CODES = re.compile(r"(trt\d*[pa]|(act)?arm)n|(act)?armcd", re.IGNORECASE)
#: In a CSV file that `export` wrote, this keeps a label such as "+ Drug" from running as a formula.
_GUARD = re.compile(r"^'(?=[-+=@])")


def select_arms(
    table: Table, name: str, control: object, treatment: object, questions: OpenQuestions
) -> tuple[pd.Series, str | None]:
    """Keep the rows of two arms, and any that name none. Return their labels, and the control."""
    twin = _take_labels_from_twin(table, name)
    # An arm may be called NA, if the user or a value label says so.
    stated = [control, treatment, "NA" if "NA" in table.codes(name).values() else None]
    arms = table.labels(name, present=[label for label in stated if label is not None])
    labels = sorted(arms.cat.categories)
    table.choices |= {"control": labels, "treatment": labels}
    if len(labels) < 2:
        raise InputError(
            f"{_holding(arms)} A comparison needs two arms: check the column, or pass arm=."
        )

    def labelled(option: str, wanted: object) -> str | None:
        label = None if wanted is None else table.match(name, labels, wanted)
        if wanted is not None and label is None:
            questions.add(ask(f"No arm is called {wanted!r}. {_holding(arms)}", option, labels))
        return label

    first, second = labelled("control", control), labelled("treatment", treatment)
    if first is not None and first == second:
        raise InputError(f"control= and treatment= are both {first!r}. Name two different arms.")
    if control is None:
        others = [label for label in labels if label != second]
        first = others[0] if len(others) == 1 else _evident_control(table, name, labels, twin)
        if first not in others:
            first = None
            if treatment is None or len(labels) > 2:
                problem = f"{_holding(arms)} None of them is evidently the control."
                questions.add(ask(problem, "control", others, "Name the control arm"))
    if treatment is None:
        others = [label for label in labels if label != first]
        second = others[0]
        if len(labels) > 2:
            problem = f"{_holding(arms)} Only one can be compared with the control, {first!r}."
            problem = problem if first else "Only one arm can be compared with the control."
            hints = others if first else others[::-1]
            questions.add(ask(problem, "treatment", others, "Name the treatment arm", hints))
    if "control" in questions or "treatment" in questions:
        return arms, None
    compared = arms.isna() | arms.isin([first, second])
    table.keep(compared, Note("reading.other_arms", counts=label_counts(arms[~compared])))
    table.record(arm_columns=(name, twin) if twin else (name,))
    table.read_as("Arm", Note("reading.arm", column=name, names_in=twin))
    return arms[compared], first


def _holding(arms: pd.Series) -> str:
    return f"{arms.name} holds {tally(arms) or 'nothing'}."


def _take_labels_from_twin(table: Table, name: str) -> str | None:
    """Label an arm's bare codes from a column that spells them out, and return that column."""
    # A sample comes first, since one word in it saves reading the whole column.
    cells = (cell for rows in (table.sample(), table) for cell in _distinct(rows, name))
    if table.codes(name) or not all(map(is_number, cells)):
        return None
    for other in _spelt_out(table, name):
        both = table.frame[[name, other]].drop_duplicates()
        pairs = {
            (label_key(code), _GUARD.sub("", text_of(label)))
            for code, label in both.itertuples(index=False)
            if not is_missing(code) and not pd.isna(label)
        }
        labels = dict(pairs)
        is_one_to_one = len(pairs) == len(labels) == len(set(map(label_key, labels.values())))
        is_whole = labels.keys() == set(map(label_key, _distinct(table, name)))
        if is_one_to_one and is_whole and labels.keys().isdisjoint(labels.values()):
            table.value_labels[name] = labels
            return other
    return None


def _spelt_out(table: Table, name: str) -> list[str]:
    """Return the other columns that may hold the names of the arms."""
    sample = table.sample()
    found = table.called("label") if table.is_reconstructed else []
    for other in table.columns:
        if other == name or table.frame[other].dtype.kind != "O":
            continue
        words = [text_of(c) for c in _distinct(sample, other) if flag_of(c) is None]
        is_about_arms = parse(other).is_arm or any(map(names_a_control, words))
        if is_about_arms and words and not any(map(is_number, words)):
            found.append(other)
    return found


def _distinct(table: Table, name: str) -> list[object]:
    return [cell for cell in table.frame[name].unique() if not is_missing(cell)]


def _evident_control(table: Table, name: str, labels: list[str], twin: str | None) -> str | None:
    """Return the control that the labels show, if they do.

    A code of 0 says less than a name does: a heading, a note or another column outranks it.
    """
    codes, control = table.codes(name), evident_control(labels)
    if twin and codes.keys() == {"0", "1"} and (table.is_reconstructed or control is None):
        control = "0"
    if control is None or flag_of(control) is None:
        return control
    heading = table.heading(name)
    explained = [pair for text in (heading, *table.remarks) for pair in explained_codes(text)]
    one_is_control = any(code == "1" and names_a_control(meaning) for code, meaning in explained)
    words = [] if explained_codes(heading) else words_of(heading)
    is_control_flag = any(map(names_a_control, words))
    # ADaM's codes only put the arms in order.
    is_only_order = _ADAM_CODES.fullmatch(name) and _spelt_out(table, name)
    if one_is_control or is_control_flag or is_only_order:
        return None
    if twin:
        return codes["0"]
    return None if _treated_as_controls(table, name) else control


def _treated_as_controls(table: Table, name: str) -> bool:
    """Tell whether, by another column, most of those with a code of 1 had a control treatment."""
    is_one = map_cells(table.frame[name], flag_of).eq(True)
    for other in _spelt_out(table, name):
        had_it = map_cells(table.frame[other], lambda c: names_a_control(text_of(c))).eq(True)
        if had_it[is_one].mean() > 0.5 > had_it[~is_one].mean():
            return True
    return False


# Each patient counts once.

#: Rows whose agreement is less likely than this are taken to be about one person.
_BEYOND_CHANCE = 1e-6


def refuse_repeated_subjects(table: Table, arm: str | None) -> None:
    """Refuse a patient with two rows. Sites, and outside ADaM arms, may number theirs alike."""
    name = next(iter(table.called(*SUBJECT)), None)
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
    """Return the subject and the site of each row that shares them with another."""
    cells = table.frame[name]
    subjects = cells if cells.dtype.kind in "iuf" else identifiers(cells)
    # Most files are sorted by patient, which shows far sooner that none is repeated.
    is_sorted = not subjects.hasnans and (subjects.array[:-1] < subjects.array[1:]).all()
    candidates = subjects.head(0) if is_sorted else subjects[subjects.duplicated(keep=False)]
    keys = map_cells(candidates, lambda c: None if is_unknown(c) else text_of(c)).dropna()
    sites = [] if parse(name).among(["usubjid"]) else table.called(*SITE)
    return _repeated(keys.to_frame().join(table.frame[sites]))


def _repeated(keys: pd.DataFrame) -> pd.DataFrame:
    return keys[keys.duplicated(keep=False)]


def _may_part(keys: pd.DataFrame, cells: pd.Series) -> bool:
    """Tell whether these cells could be arms that number their patients alike."""
    return cells.nunique() <= MOST_ARMS and _repeated(keys.assign(_arm=cells)).empty


def _picks_one_each(keys: pd.DataFrame, marked: pd.Series) -> bool:
    kept = keys[marked[keys.index]]
    return not kept.empty and not kept.duplicated().any()


def _are_intervals(table: Table, keys: pd.DataFrame) -> bool:
    """Tell whether most later rows of a subject start where one of its rows stops."""
    subjects = list(keys.itertuples(index=False))

    def moments(column: str) -> set[tuple[object, ...]]:
        times = map_cells(table.frame.loc[keys.index, column], label_key)
        return set(zip(subjects, times, strict=True))

    starts = [moments(name) for name in table.columns if parse(name).suggests_entry]
    stops = [moments(name) for name in table.columns if starts and parse(name).suggests_time]
    return any(len(a & b) > keys.duplicated().sum() / 2 for a in starts for b in stops)


def _agree(table: Table, keys: pd.DataFrame) -> bool:
    """Tell whether some column, such as age, is the same in all of a subject's rows."""
    subjects = keys.groupby(list(keys), dropna=False, observed=True).ngroup()
    repeats = len(keys) - subjects.nunique()
    for _, cells in table.frame.loc[keys.index].drop(columns=list(keys)).items():
        codes = pd.Series(pd.factorize(cells, use_na_sentinel=False)[0], keys.index)
        chance = np.square(codes.value_counts(normalize=True)).sum() ** repeats
        if chance < _BEYOND_CHANCE and codes.groupby(subjects).nunique().max() == 1:
            return True
    return False


# By intention to treat, every randomised patient is analysed, in the planned arm. The user may ask
# for less, which is then recorded as a deviation.

#: A "group" may be a cohort, and so says nothing of the randomisation.
_RANDOMISED_ARM = (*AS_PLANNED, *(name for name in ARM if name not in ("group", "grp")))
_MOST_LISTED = 100


@dataclass(frozen=True)
class Subjects:
    """A table that says who is in the trial: ADSL, or the data with all their endpoints."""

    table: Table
    #: What messages call that table.
    name: str
    #: The subject in each of its rows.
    ids: pd.Series
    #: For each row of the data, a row of that table with the same subject.
    rows: pd.Series

    @classmethod
    def of_all_endpoints(cls, table: Table) -> "Subjects | None":
        """Return those who have a row of any endpoint, or None if no column identifies them."""
        for name in table.called(*SUBJECT):
            ids = identifiers(table.frame[name])
            return cls(table, "the other endpoints", ids, ids.index.to_series())
        return None

    def cells_for(self, data: Table, column: str) -> pd.Series:
        """Return the subject's cell in one of these columns, for each row of the data."""
        return self.table.cells(column).loc[self.rows.loc[data.frame.index]]


def check_arm(table: Table, arm: str, adsl: Subjects | None, *, is_named: bool) -> None:
    """Ask about any arm but the planned one, unless the user has named it."""
    is_actual = parse(arm).among(AS_TREATED)
    if adsl and (column := _planned_arm(adsl.table)):
        planned, place = adsl.cells_for(table, column), adsl.name
    elif not is_actual:
        return
    elif column := _planned_arm(table):
        planned, place = table.cells(column), "the data"
    if column:
        differs = _differs(table.cells(arm), planned) & table.scratch().labels(arm).notna()
        if not (count := int(differs.sum())):
            return
        problem = Note("reading.arm_differs", arm=arm, planned=column, file=place, count=count)
        remedy = f"Correct {rows_named(differs.index[differs])}, or pass arm={column!r}."
    else:
        problem = Note("reading.no_planned_arm", arm=arm)
        remedy = "Add the planned arm, or give a file that has it with adsl=."
    if not is_named:
        message = f"{problem} {remedy} To analyse by {arm} even so, pass arm={arm!r}."
        raise AmbiguousInputError(message, "arm", list(filter(None, [column, arm])))
    if re.fullmatch(r"trt\d*pn?", arm.casefold()):  # as planned, perhaps for a later period
        table.note(problem)
        return
    table.deviate("arm", Deviation("the planned treatment", arm))
    table.caution(Note("reading.as_treated", evidence=problem))


def note_actual_treatment(table: Table, arm: str) -> None:
    """Note where the treatment that patients had is not the one that was planned."""
    if parse(arm).among(AS_TREATED) or "arm" in table.source.deviations:
        return
    # TRT02A goes with TRT02P.
    own = [re.sub(r"^(trt\d*)p", r"\1a", arm.casefold())] if arm.casefold()[:3] == "trt" else []
    for other in (name for name in table.called(*own, *AS_TREATED) if name != arm):
        if differing := int(_differs(table.cells(other), table.cells(arm)).sum()):
            table.note(Note("reading.as_planned", arm=arm, actual=other, count=differing))
            return


def members_without_a_row(
    table: Table, arm: str, subjects: Subjects, endpoint_rows: pd.Index
) -> list[str]:
    """Return those who have no row of the endpoint, unless they are outside the comparison."""
    everyone, ids = subjects.table, subjects.ids
    with_a_row = ids.loc[subjects.rows.loc[endpoint_rows]].set_axis(endpoint_rows)
    is_absent = ~ids.isin(with_a_row) & ids.notna()
    for flag in filter(None, map(everyone.column_meant, table.source.population_flags)):
        is_absent &= marked_by(everyone, flag)
    if planned := _planned_arm(everyone) or everyone.column_meant(arm):
        arms = map_cells(everyone.cells(planned), label_key)
        analysed = with_a_row.loc[table.frame.index].map(arms.groupby(ids).first())
        is_absent &= arms.isin(_commonest(analysed, _keys(table.cells(arm))))
    return list(ids[is_absent].unique())


def leave_out(table: Table, absent: Sequence[str], listed_in: str, drop_missing: bool) -> None:
    """Ask about the members who have no row, unless they may be left out."""
    if not drop_missing:
        raise AmbiguousInputError(
            f"The data have no row of this endpoint for {counted(len(absent), 'patient')} of the "
            f"population, by {listed_in}: {listing(absent, _MOST_LISTED)}. Add a row for each, or "
            "name the right population. To analyse without them, pass drop_missing=True.",
            "drop_missing",
            ["true"],
        )
    table.caution(Note("reading.members_left_out", subjects=absent))


def _planned_arm(table: Table) -> str | None:
    return next(iter(table.called(*_RANDOMISED_ARM)), None)


def _differs(arms: pd.Series, planned: pd.Series) -> pd.Series:
    """Compare the arms with the planned ones by position. Those may be coded or spelt otherwise."""
    ours, theirs = _keys(arms), _keys(planned).set_axis(arms.index)
    is_shared = theirs.isin([label for label in ours.unique() if not is_number(label)])
    return ours != theirs.where(is_shared, _commonest(ours, theirs))


def _keys(cells: pd.Series) -> pd.Series:
    return map_cells(cells, label_key).fillna("")


def _commonest(values: pd.Series, groups: pd.Series) -> pd.Series:
    """Return for each row the commonest value in its group."""
    return values.groupby(groups).transform(lambda group: group.mode(dropna=False)[0])


# A second table may have a row for each subject, as CDISC's ADSL has.


def join_adsl(table: Table, adsl: Table, wanted: Iterable[object]) -> Subjects:
    """Bring in the columns that the `wanted` options name, and return who is in the trial."""
    subjects = _matched(table, adsl)
    brought = []
    for column in _needed_columns(table, adsl, wanted):
        if (own := table.column_meant(column)) is None:
            brought.append(column)
            for each in filter(None, [column, order_column(adsl, column)]):
                _bring(table, subjects, each)
        elif not parse(column).is_start:  # two programs write one date in two ways
            _compare(table, own, subjects.cells_for(table, column), subjects.name)
    file, key = subjects.name, subjects.rows.name
    table.read_as("Second file", Note("reading.joined", columns=brought, file=file, key=key))
    if sha256 := adsl.source.sha256:
        table.read_as("Second file's SHA-256", Note("reading.sha256", sha256=sha256))
    for note in adsl.source.coded_notes:
        table.note(Note("reading.in_second_file", file=file, note=note))
    return subjects


def _matched(table: Table, adsl: Table) -> Subjects:
    """Match the two tables by subject. Refuse a subject whom ADSL lacks or repeats."""
    name = adsl.source.name or "the second table"
    for usual in SUBJECT:
        if (ours := table.called(usual)) and (theirs := adsl.called(usual)):
            break
    else:
        raise InputError(
            f"The data and {name} share no column that identifies a subject. Call it USUBJID in "
            "both."
        )
    key, known = ours[0], _subject_ids(adsl, theirs[0], name)
    if len(repeated := known[known.duplicated(keep=False)]):
        raise InputError(
            f"{key} {listing(repeated.unique(), 5)} occurs more than once in {name}, in "
            f"{rows_named(repeated.index)}. Keep one row for each subject there."
        )
    in_data = _subject_ids(table, key, "the data")
    rows = in_data.map(pd.Series(known.index, known))
    if len(absent := in_data[rows.isna()].unique()):
        raise InputError(
            f"{name} lacks {counted(len(absent), 'subject')} of the data: {key} "
            f"{listing(absent, 5)}. Add each one there, spelt as in the data."
        )
    return Subjects(adsl, name, known, rows)


def _subject_ids(table: Table, key: str, name: str) -> pd.Series:
    subjects = map_cells(table.frame[key], lambda cell: None if is_missing(cell) else text_of(cell))
    if subjects.isna().any():
        blank = rows_named(subjects.index[subjects.isna()])
        raise InputError(f"{key} is missing in {blank} of {name}. Fill it in, to join the files.")
    return subjects


def _needed_columns(table: Table, adsl: Table, wanted: Iterable[object]) -> list[str]:
    """Return the columns of ADSL that were asked for, its arm, and the dates that the time needs.

    The others stay out, or a flag or a date of death there might be taken for the outcome.
    """
    asked = [name for option in wanted for name in adsl.names_in(option)]
    columns = [column for name in asked if (column := adsl.column_meant(name))]
    has_arm = any(parse(c).is_arm and not parse(c).among(AS_TREATED) for c in table.columns)
    columns += [c for c in adsl.columns if parse(c).is_arm and (c in table.columns or not has_arm)]
    if table.called("startdt", "startdtm"):
        columns += adsl.called("randdt")
    if any(parse(column).among(LAST_CONTACT) for column in columns):
        columns += [c for c in adsl.columns if parse(c).dated_event is not None]
    return list(dict.fromkeys(columns))


def _bring(table: Table, subjects: Subjects, column: str) -> None:
    if column in table.columns:
        return
    adsl = subjects.table
    table.frame = table.frame.copy(deep=False)  # other readings share the frame
    table.frame[column] = adsl.frame[column].loc[subjects.rows].set_axis(table.frame.index)
    if column in adsl.descriptions:
        table.descriptions = table.descriptions | {column: adsl.descriptions[column]}
    if column in adsl.value_labels:
        table.value_labels[column] = adsl.value_labels[column]


def _compare(table: Table, column: str, theirs: pd.Series, name: str) -> None:
    """Ask about a column that both tables have, if they disagree."""

    def keys(cells: pd.Series) -> pd.Series:
        return map_cells(cells, lambda c: None if is_missing(c) else label_key(c)).fillna("")

    if (differs := keys(table.cells(column)).ne(keys(theirs).to_numpy())).any():
        problem = (
            f"{column} differs between the data and {name}, in "
            f"{rows_named(differs.index[differs])} of the data. Correct one of them."
        )
        raise table.ask_to_ignore(column, problem, f"To use that of {name}")

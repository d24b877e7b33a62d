"""Choosing the rows to analyse: one endpoint, one population and two arms."""

from collections.abc import Collection

import pandas as pd

from adarmst_nb.core.arms import evident_control, names_a_control
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.io import names
from adarmst_nb.io.cells import flag_of, is_unknown, map_cells, text_of
from adarmst_nb.io.names import columns_called
from adarmst_nb.io.options import comma_separated
from adarmst_nb.io.table import Table, ask, counted, explained_codes, rows_named, tally


def select_endpoint(table: Table, paramcd: object, taken: Collection[str]) -> str | None:
    """Keep one endpoint's rows, and any that name none. Returns the column of endpoints."""
    # Outside ADaM, "endpoint" may be the status, or the kind of event that each patient had.
    usual = names.ADAM_ENDPOINT if paramcd is None and _has_one_row_each(table) else names.ENDPOINT
    name = next((c for c in columns_called(table.columns, usual) if c not in taken), None)
    if name is None:
        if paramcd is not None:
            raise InputError("There is no PARAMCD column to choose from. Leave out paramcd=.")
        return None
    endpoints = table.labels(name)
    found = sorted(endpoints.dropna().unique())
    if paramcd is None and not found:
        return None
    if paramcd is None and len(found) > 1:
        raise ask(f"{name} holds several endpoints: {tally(endpoints)}.", "paramcd", found)
    chosen = found[0] if paramcd is None else table.match(name, found, paramcd)
    if chosen is None:
        raise ask(f"{name} has no {paramcd!r}, only {listing(found)}.", "paramcd", found)
    table.keep(endpoints.isna() | (endpoints == chosen), f"whose {name} is not {chosen}")
    table.reading["Endpoint"] = f"{name} is {chosen}"
    for long_name in set(columns_called(table.columns, ["param"])) - {name}:
        if len(titles := table.frame[long_name].dropna().unique()) == 1:
            table.reading["Endpoint"] += f": {text_of(titles[0])}"
    return name


def select_population(table: Table, population: object) -> None:
    """Keep the rows that every chosen flag marks. With none chosen, say what the flags would do."""
    flags = [
        _flag_column(table, str(f)) for f in comma_separated(population, table.columns.__contains__)
    ]
    for name in flags:
        labels = table.labels(name)
        if any(flag_of(label) is None for label in labels.dropna().unique()):
            raise InputError(
                f"{name} is not a population flag: it holds {tally(labels)}. Pass population= "
                "a column of Y and N, or of 1 and 0."
            )
        if not (marked := _marked(table, name)).any():
            raise InputError(f"{name} marks no patient. Pass population= another flag.")
        table.keep(marked, f"that {name} does not mark")
    if flags:
        table.reading["Population"] = f"marked by {' and '.join(flags)}"
        return
    for name in columns_called(table.columns, names.POPULATION):
        if unmarked := int((~_marked(table, name)).sum()):
            table.note(
                f"No population was chosen, so the analysis includes {counted(unmarked, 'row')} "
                f"that {name} does not mark."
            )


def refuse_repeated_subjects(table: Table, arm: str) -> None:
    """Each patient counts once. Sites, and outside ADaM arms, may number their patients alike."""
    name = next(iter(columns_called(table.columns, names.SUBJECT)), None)
    if name is None:
        return
    cells = table.frame[name]
    subjects = cells if cells.dtype.kind in "iuf" else map_cells(cells, text_of)
    candidates = subjects[subjects.duplicated(keep=False)]
    keys = map_cells(candidates, _subject).dropna().to_frame()
    if not names.parse(name).among(["usubjid"]):
        keys = keys.join(table.frame[columns_called(table.columns, names.SITE)])
        if name != arm and not names.parse(name).among(["subjid"]) and keys.duplicated().any():
            table.note(f"The same {name} occurs in two arms. They were read as different patients.")
            keys[arm] = table.labels(arm)
    if len(repeated := keys[name][keys.duplicated(keep=False)]):
        raise InputError(
            f"{name} {listing(repeated.unique(), 5)} occurs more than once, in "
            f"{rows_named(repeated.index)}. Keep one row for each patient and endpoint, or rename "
            f"{name} if it does not identify patients."
        )


def select_arms(table: Table, name: str, control: object, treatment: object) -> tuple[str, str]:
    """Keep the rows of two arms, and any that name none. Returns (control, treatment)."""
    arms = table.labels(name)
    labels = sorted(arms.dropna().unique())
    found = f"{name} holds {tally(arms) or 'nothing'}."
    if len(labels) < 2:
        raise InputError(f"{found} A comparison needs two arms: check the column, or pass arm=.")

    def labelled(option: str, wanted: object) -> str | None:
        label = None if wanted is None else table.match(name, labels, wanted)
        if wanted is not None and label is None:
            raise ask(f"No arm is called {wanted!r}. {found}", option, labels)
        return label

    first, second = labelled("control", control), labelled("treatment", treatment)
    if first is not None and first == second:
        raise InputError(f"control= and treatment= are both {first!r}. Name two different arms.")
    if first is None:
        others = [label for label in labels if label != second]
        first = others[0] if len(others) == 1 else _evident_control(table, name, labels)
        if first not in others:
            problem = f"{found} None of them is evidently the control."
            raise ask(problem, "control", others, "Name the control arm")
    if second is None:
        others = [label for label in labels if label != first]
        if len(others) > 1:
            problem = f"{found} Only one can be compared with the control, {first!r}."
            raise ask(problem, "treatment", others, "Name the treatment arm")
        second = others[0]
    assert first is not None
    compared = arms.isna() | arms.isin([first, second])
    table.keep(compared, f"in other arms: {tally(arms[~compared])}")
    table.reading["Arm"] = f"column {name}"
    _note_crossovers(table, name)
    return first, second


def _flag_column(table: Table, name: str) -> str:
    """The column meant by "ITTFL", or by "ITT"."""
    abbreviated = columns_called(table.columns, [f"{name}fl".casefold()])
    if abbreviated and name not in table.columns:
        return abbreviated[0]
    return table.find(name, "population")


def _marked(table: Table, name: str) -> pd.Series:
    return map_cells(table.cells(name), flag_of).eq(True)


def _has_one_row_each(table: Table) -> bool:
    subjects = columns_called(table.columns, names.SUBJECT)
    return bool(subjects) and table.frame[subjects[0]].is_unique


def _subject(cell: object) -> str | None:
    return None if is_unknown(cell) else text_of(cell)


def _evident_control(table: Table, name: str, labels: list[str]) -> str | None:
    """As the labels say, unless a column called "placebo" or a note makes 1 the control."""
    control = evident_control(labels)
    if control is None or flag_of(control) is None:
        return control
    heading = table.heading(name)
    explained = [pair for text in (heading, *table.remarks) for pair in explained_codes(text)]
    one_is_control = any(code == "1" and names_a_control(meaning) for code, meaning in explained)
    words = [] if explained_codes(heading) else names.words_of(heading)
    is_control_flag = any(map(names_a_control, words))
    return None if one_is_control or is_control_flag else control


def _note_crossovers(table: Table, name: str) -> None:
    """Say so where ADaM's planned and actual treatments differ."""
    for planned, actual in zip(names.PLANNED_ARM, names.ACTUAL_ARM, strict=True):
        for other in columns_called(
            table.columns, actual if names.parse(name).among(planned) else ()
        ):
            texts = [map_cells(table.frame[column], text_of).fillna("") for column in (name, other)]
            if differing := int((texts[0] != texts[1]).sum()):
                table.note(
                    f"Patients are analysed as planned, by {name}. The actual treatment, {other}, "
                    f"differs in {counted(differing, 'row')}."
                )

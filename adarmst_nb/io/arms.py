"""The two arms to compare, and which of them is the control."""

import re
from collections.abc import Mapping

import pandas as pd

from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.patients import evident_control, names_a_control
from adarmst_nb.io.cells import (
    columns_called,
    flag_of,
    is_missing,
    label_key,
    map_cells,
    parse,
    text_of,
    words_of,
)
from adarmst_nb.io.table import OpenQuestions, Table, ask, explained_codes, rows_named, tally
from adarmst_nb.io.values import is_number

_ADAM_CODES = re.compile(r"(trt\d*[pa]|(act)?arm)n|(act)?armcd", re.IGNORECASE)
#: What keeps a label such as "+ Drug" from being run as a formula, in a CSV file that we wrote.
_GUARD = re.compile(r"^'(?=[-+=@])")


def select_arms(
    table: Table, name: str, control: object, treatment: object, questions: OpenQuestions
) -> tuple[pd.Series, str | None]:
    """Keep the rows of two arms, and any that name none. Returns their labels, and the control."""
    twin = _take_labels_from_twin(table, name)
    # An arm may be called NA, if the user or a value label says so.
    stated = [control, treatment, "NA" if "NA" in table.codes(name).values() else None]
    arms = table.labels(name, present=[label for label in stated if label is not None])
    labels = sorted(arms.cat.categories)
    table.choices |= {"control": labels, "treatment": labels}
    found = f"{name} holds {tally(arms) or 'nothing'}."
    if len(labels) < 2:
        raise InputError(f"{found} A comparison needs two arms: check the column, or pass arm=.")

    def labelled(option: str, wanted: object) -> str | None:
        label = None if wanted is None else table.match(name, labels, wanted)
        if wanted is not None and label is None:
            questions.add(ask(f"No arm is called {wanted!r}. {found}", option, labels))
        return label

    first, second = labelled("control", control), labelled("treatment", treatment)
    if first is not None and first == second:
        raise InputError(f"control= and treatment= are both {first!r}. Name two different arms.")
    if control is None:
        others = [label for label in labels if label != second]
        first = others[0] if len(others) == 1 else _evident_control(table, name, labels, twin)
        if first not in others:
            first, problem = None, f"{found} None of them is evidently the control."
            if treatment is None or len(labels) > 2:
                questions.add(ask(problem, "control", others, "Name the control arm"))
    if treatment is None:
        others = [label for label in labels if label != first]
        second = others[0]
        if len(labels) > 2:
            problem = f"{found} Only one can be compared with the control, {first!r}."
            problem = problem if first else "Only one arm can be compared with the control."
            hints = others if first else others[::-1]
            questions.add(ask(problem, "treatment", others, "Name the treatment arm", hints))
    if "control" in questions or "treatment" in questions:
        return arms, None
    compared = arms.isna() | arms.isin([first, second])
    table.keep(compared, f"in other arms: {tally(arms[~compared])}")
    table.arm_columns = (name, twin) if twin else (name,)
    table.reading["Arm"] = f"column {name}" + (f", with the names in {twin}" if twin else "")
    return arms[compared], first


def _take_labels_from_twin(table: Table, name: str) -> str | None:
    """Label an arm's bare codes from a column that spells them out, and return that column."""
    # A sample comes first, since one word in it saves reading the whole column.
    cells = (cell for rows in (table.ends(), table) for cell in _distinct(rows, name))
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
    """The other columns that may hold the names of the arms."""
    sample = table.ends()
    found = columns_called(table.columns, ["label"] if table.is_reconstructed else [])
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
    """As the labels say. A code of 0 says less: a heading, a note or another column outranks it."""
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
    """Whether, by another column, most of those with a code of 1 had such as a placebo."""
    is_one = map_cells(table.frame[name], flag_of).eq(True)
    for other in _spelt_out(table, name):
        had_it = map_cells(table.frame[other], lambda c: names_a_control(text_of(c))).eq(True)
        if had_it[is_one].mean() > 0.5 > had_it[~is_one].mean():
            return True
    return False


def stack_arms(table: Table, chosen: Mapping[str, str]) -> None:
    """Turn such columns into an arm and a status, unless the table or the user names either."""
    if chosen.keys() & {"event", "arm"} or any(parse(name).is_event for name in table.columns):
        return
    sample = table.ends()
    gapped = [name for name in table.columns if _is_flag_with_gaps(sample, name)]
    gapped = [name for name in gapped if _is_flag_with_gaps(table, name)]
    if any(parse(name).is_arm for name in table.columns if name not in gapped):
        return
    flags = pd.DataFrame({name: map_cells(table.frame[name], flag_of) for name in gapped})
    flags = flags.astype(float).dropna(axis="columns", how="all")
    names, filled = list(flags), flags.count(axis="columns")
    if len(names) < 2 or (filled == 1).mean() <= 0.5:
        return
    if (shared := filled > 1).any():
        raise InputError(
            f"The columns {listing(names)} seem to be arms, but more than one has a status in "
            f"{rows_named(shared.index[shared])}. Give each patient a row, or pass event= and arm=."
        )
    arm = flags.notna().idxmax(axis="columns").where(filled == 1)
    table.frame = table.frame.drop(columns=names).assign(arm=arm, status=flags.max(axis="columns"))
    table.value_labels["status"] = {"0": "censored", "1": "event"}
    table.note(f"The columns {listing(names)} were read as arms, each with its patients' statuses.")


def _is_flag_with_gaps(table: Table, name: str) -> bool:
    cells = table.frame[name].unique()
    filled = [cell for cell in cells if not is_missing(cell)]
    return len(filled) < len(cells) and all(flag_of(cell) is not None for cell in filled)

"""The trials that are to be pooled: reading and naming them, and checking that they are alike."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations, permutations, product
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core import limits
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing, unknown
from adarmst_nb.core.estimand import Estimand
from adarmst_nb.core.files import is_file
from adarmst_nb.core.notes import Note
from adarmst_nb.core.settings import FLAG, as_yaml, without_none
from adarmst_nb.core.times import YEARS_PER_UNIT, days_in, unit_label
from adarmst_nb.core.trial import FEW_EVENTS, Trial
from adarmst_nb.io.cells import label_key
from adarmst_nb.io.options import READING, ask, comma_separated, unless_blank
from adarmst_nb.io.read import OpenData, TrialLike, bundled_or_own, is_example, load_trial
from adarmst_nb.io.table import rows_named
from adarmst_nb.reconstruction.trial import Reconstruction

Poolable: TypeAlias = TrialLike | Reconstruction
Trials: TypeAlias = dict[str, Trial]

MAX_POOLED = 200
#: The options of the reader that pooling takes. Each may differ between the trials.
POOLED_READING = {
    name: each
    for name, each in READING.items()
    if name not in ("subgroups", "adsl", "entry", "convert_to")
}

_TRIAL_COLUMNS = ("trial", "trial_name", "trial_id", "study", "study_name", "study_id", "studyid")
# Weeks and months are the closest units, and their lengths differ by a little more than this.
_UNLIKE = 4
# A tau can be meant in a unit if it then lies between these multiples of the shortest follow-up
# and of the longest.
_EARLIEST, _LATEST = 0.05, 2
# Two copies of an arm differ by less than this share of its follow-up, through rounding.
_ROUNDING = 1e-3


@contextmanager
def in_trial(name: str) -> Iterator[None]:
    """Make an error say which trial it is about, and how to answer a question for that one."""
    try:
        yield
    except InputError as error:
        advice, option, own = "", getattr(error, "option", ""), f"{name}=VALUE"
        if option in POOLED_READING and POOLED_READING[option].kind is not FLAG:
            advice = f"\nFor this trial alone, put its name first, as in {option}={own!r}."
        error.args = (f"In {name}: {error}{advice}",)
        raise


# Reading.


def named_sources(trials: Any) -> list[tuple[str, Any]]:
    """Return each source with its name. That of a file is its stem, unless another has it too."""
    trials = as_yaml(trials) if isinstance(trials, str) and not is_file(trials) else trials
    if isinstance(trials, Mapping):
        return [(str(name), source) for name, source in trials.items()]
    is_one = isinstance(trials, str | pd.DataFrame) or hasattr(trials, "to_pandas")
    sources = [trials] if is_one or not isinstance(trials, Iterable) else list(trials)
    stems = Counter(Path(each).stem for each in sources if isinstance(each, str | os.PathLike))

    def named(number: int, source: Any) -> tuple[str, Any]:
        if isinstance(source, str) and "=" in source and not is_file(source):
            name, _, path = source.partition("=")
            return name, path
        if isinstance(source, str | os.PathLike):
            stem = Path(source).stem
            return fmt.encodable(stem if stems[stem] == 1 else os.fspath(source)), source
        return f"Trial {number}", source

    return [named(number, source) for number, source in enumerate(sources, start=1)]


def files_of(trials: Any) -> list[Any]:
    """Return the sources without their names, so that no output replaces one."""
    return [source for _, source in named_sources(trials)]


class _Options:
    """The options of the reader, each of which is for all the trials or for some by name."""

    def __init__(self, reading: Mapping[str, Any]) -> None:
        if strays := [option for option in reading if option not in POOLED_READING]:
            raise unknown("setting", strays[0], POOLED_READING)
        self._values = without_none({name: unless_blank(v) for name, v in reading.items()})
        for option, value in self._values.items():
            if isinstance(value, str) and value.startswith("{"):
                self._values[option] = as_yaml(value)

    def split(self, option: str, names: list[str]) -> tuple[Any, dict[str, Any]]:
        """Return an option's value for all, and those written as a mapping or as NAME=VALUE."""
        if isinstance(value := self._values.get(option), Mapping):
            return None, {str(name): each for name, each in value.items()}
        by_name: dict[str | None, list[Any]] = {}
        for item in value if isinstance(value, list | tuple) else [value]:
            name = next((name for name in names if str(item).startswith(f"{name}=")), None)
            by_name.setdefault(name, []).append(
                item if name is None else str(item)[len(name) + 1 :]
            )
        found = {name: items if items[1:] else items[0] for name, items in by_name.items()}
        return found.get(None), {name: each for name, each in found.items() if name is not None}

    def of(self, names: list[str], everyone: list[str]) -> dict[str, Any]:
        """Return the options of a trial that goes by these names, its file's and then its own."""
        found = {}
        for option in self._values:
            value, own = self.split(option, everyone)
            # A unit for all the trials is only for those that turn out to have none.
            value = None if option == "time_unit" else value
            found[option] = next((own[name] for name in reversed(names) if name in own), value)
        return without_none(found)

    def check_names(self, names: list[str]) -> None:
        for option in self._values:
            shared, own = self.split(option, names)
            # Any text can be a unit, so nothing later would notice a misspelt name before one.
            if option == "time_unit":
                own |= {str(x).partition("=")[0]: x for x in np.ravel(shared) if "=" in str(x)}
            if strays := [name for name in own if name not in names]:
                raise InputError(f"In {option}: {unknown('trial', strays[0], names)}")


class Gathered(NamedTuple):
    """The trials as they were read, and what the options say about them."""

    trials: Trials
    left_out: tuple[str, ...]
    #: Those whose control arm was named for them alone.
    confirmed: set[str]
    #: The unit of those that have none.
    unit: str | None


def read_trials(
    trials: Any, trial_column: str | None, leave_out: object, reading: Mapping[str, Any]
) -> Gathered:
    """Read two trials or more. Those that are left out need not be fit to analyse."""
    options, sources = _Options(reading), named_sources(trials)
    limits.check_count("The number of trials", len(sources), MAX_POOLED)
    files, parts = [name for name, _ in sources], []
    for file, source in sources:
        with in_trial(file):
            for label, data in _parts(source, trial_column, options.of([file], files)):
                name = file if not label else f"{file} {label}" if sources[1:] else label
                parts.append((file, name, data))
    if twice := [name for name, n in Counter(name for _, name, _ in parts).items() if n > 1]:
        raise InputError(f"{twice[0]} is given twice. Give each trial once, with its own name.")
    limits.check_count("The number of trials", len(parts), MAX_POOLED)
    names = [name for _, name, _ in parts]
    options.check_names(everyone := list(dict.fromkeys(files + names)))
    left_out = tuple(dict.fromkeys(map(str, comma_separated(leave_out, names.__contains__))))
    if strays := [name for name in left_out if name not in names]:
        raise unknown("trial to leave out", strays[0], names)
    if len(kept := [name for name in names if name not in left_out]) < 2:
        raise InputError(
            f"Pooling needs two trials or more, and has {f'only {kept[0]}' if kept else 'none'}. "
            "Give the others too or, if one file holds several, name the column that tells them "
            "apart with trial_column=."
        )

    found = {}
    for file, name, data in parts:
        if name in kept:
            with in_trial(name):
                found[name] = _read(data, options.of([file, name], everyone))
    unit, controls = options.split("time_unit", everyone)[0], options.split("control", everyone)[1]
    return Gathered(found, left_out, set(controls), unit)


def _parts(source: Any, column: str | None, keywords: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Open a source, and split it if a column names several trials. A whole one has no label."""
    source = source.trial if isinstance(source, Reconstruction) else source
    if isinstance(source, Trial) or is_example(source):
        return [("", source)]
    opened = OpenData.of(bundled_or_own(source), keywords)
    table = opened.table
    if column is not None:
        columns = [table.find(column, "trial_column")]
    else:
        # A registry's "study ID" numbers the patients, and so has as many values as rows.
        counts = table.frame[table.called(*_TRIAL_COLUMNS)].nunique()
        columns = list(counts.index[(counts > 1) & (counts <= len(table.frame) / 2)])
    if not columns:
        return [("", opened)]
    if (
        len(table.frame[columns].drop_duplicates())
        > table.frame[columns].nunique(dropna=False).min()
    ):
        raise ask(f"Any of {listing(columns)} may name the trials.", "trial_column", columns)
    labels = table.labels(columns[0], keep_unknown=True)
    if labels.hasnans:
        blank = rows_named(labels.index[labels.isna()])
        raise InputError(f"{columns[0]} names no trial in {blank}. Fill it in.")
    limits.check_count("The number of trials", labels.nunique(), MAX_POOLED)
    parts = []
    for label in labels.unique():
        own = replace(table, frame=table.frame[labels == label].drop(columns=columns))
        own.read_as("Population", Note("pooling.rows", column=columns[0], label=label))
        parts.append((label, OpenData(own, None)))
    return parts


def _read(data: Any, keywords: dict[str, Any]) -> Trial:
    if isinstance(data, OpenData):
        pooling = {"pool_strata": keywords.pop("pool_strata", None)}
        return load_trial(data.trial(keywords), **pooling)
    # A trial has its arms already, so naming them can only confirm them.
    arms = {role: keywords.pop(role, None) for role in ("control", "treatment")}
    trial = load_trial(data, **keywords)
    for (role, named), label in zip(arms.items(), trial.labels, strict=True):
        if named is not None and label_key(named) != label_key(label):
            raise InputError(
                f"Its {role} is {label!r}, and not {named!r}. Leave out {role}=, or read the trial "
                "again with the arms that you mean."
            )
    return trial


# One unit of time.


def in_one_unit(
    trials: Trials, stated: str | None, wanted: str | None, tau: float | None
) -> tuple[Trials, list[Note]]:
    """Convert the trials to the `wanted` unit. Those that have none are in the `stated` one."""
    lacking = [name for name, trial in trials.items() if trial.time_unit is None]
    if stated and lacking:
        trials = trials | {name: load_trial(trials[name], time_unit=stated) for name in lacking}
    elif lacking:
        _check_unstated(trials, lacking)
    units = [trial.time_unit for trial in trials.values()]
    wanted = wanted or (None if lacking else stated)
    if not wanted and len(set(units)) == 1:
        return trials, []
    for name, trial in trials.items():
        if trial.time_unit not in YEARS_PER_UNIT and trial.time_unit != wanted:
            raise InputError(
                f"The times of {name} are in {trial.time_unit or 'no stated unit'}, and cannot be "
                f"converted. Give them in one of {', '.join(YEARS_PER_UNIT)}, and name that unit "
                "with time_unit=."
            )
    unit = unit_label(str(wanted)) if wanted else _unit_of_tau(trials, tau)
    old = {name: trial.time_unit for name, trial in trials.items() if trial.time_unit != unit}
    notes = [Note("pooling.converted", units=old, unit=unit)] if old else []
    return {name: trial.in_unit(unit) for name, trial in trials.items()}, notes


def _check_unstated(trials: Trials, lacking: list[str]) -> None:
    """Ask for the unit, unless no trial has one and their follow-up suggests that they share it."""
    ends = {name: trial.time.max() for name, trial in trials.items()}
    first, *_, last = sorted(ends, key=ends.__getitem__)
    if known := [name for name in trials if name not in lacking]:
        problem = (
            f"The times of {known[0]} are in {trials[known[0]].time_unit}, but no unit is stated "
            f"for {fmt.joined(lacking)}."
        )
    elif ends[last] > _UNLIKE * ends[first]:
        problem = (
            f"No unit of time is stated, and the times go up to {fmt.number(ends[first])} in "
            f"{first} but to {fmt.number(ends[last])} in {last}, so their units may differ."
        )
    else:
        return
    raise AmbiguousInputError(
        f"{problem} Name the unit of those that lack one, as in time_unit='months', or that of "
        f"each, as in time_unit={f'{lacking[-1]}=days'!r}.",
        "time_unit",
        list(YEARS_PER_UNIT),
    )


def _unit_of_tau(trials: Trials, tau: float | None) -> str:
    """Return the only one of the trials' units that tau can be in or, without it, the commonest."""
    counts = Counter(str(trial.time_unit) for trial in trials.values())
    units = sorted(counts, key=lambda unit: (counts[unit], days_in(unit)), reverse=True)
    if tau is None:
        return units[0]
    ends = [trial.in_unit("days").time.max() for trial in trials.values()]
    fitting = [u for u in units if _EARLIEST * min(ends) <= tau * days_in(u) <= _LATEST * max(ends)]
    if len(fitting) != 1:
        problem = f"The trials are in {fmt.joined(units)}, so the unit of tau, {tau:g}, is unclear."
        raise ask(problem, "convert_to", units, "Name its unit, to which they are converted")
    return fitting[0]


# What would make the pooled answer meaningless.


def refuse_repeats(trials: Trials) -> None:
    """Refuse patients who would count twice: those of a whole trial, or of a shared arm."""

    def arm_of(trial: Trial, arm: int) -> tuple[np.ndarray, ...]:
        return tuple(np.sort(trial.time[(trial.arm == arm) & (trial.event == e)]) for e in (0, 1))

    def are_same(one: tuple[np.ndarray, ...], other: tuple[np.ndarray, ...]) -> bool:
        if list(map(len, one)) != list(map(len, other)):
            return False
        ours, theirs = np.concatenate(one), np.concatenate(other)
        return bool(np.abs(ours - theirs).max() <= _ROUNDING * ours.max())

    arms = {name: [arm_of(trial, arm) for arm in (0, 1)] for name, trial in trials.items()}
    for one, other in combinations(trials, 2):
        same = [
            (a, b) for a, b in product((0, 1), repeat=2) if are_same(arms[one][a], arms[other][b])
        ]
        if len(same) > 1:
            raise InputError(f"{one} and {other} have the same patients. Give each trial once.")
        # Arms with few distinct times can be alike by chance.
        if same and len(np.unique(np.concatenate(arms[one][same[0][0]]))) >= FEW_EVENTS:
            raise InputError(
                f"{one} and {other} share the arm {trials[one].labels[same[0][0]]!r}, whose "
                "patients would count twice. Give one comparison from each trial, or merge its "
                "treatment arms."
            )


def refuse_reversed_arms(trials: Trials, confirmed: set[str]) -> None:
    """Ask about an arm that is the control of one trial and the treatment of another."""
    for one, other in permutations(trials, 2):
        label, own_control = trials[one].labels[0], trials[other].labels[0]
        is_reversed = label_key(label) == label_key(trials[other].labels[1])
        if is_reversed and not label.isdigit() and confirmed.isdisjoint([one, other]):
            raise AmbiguousInputError(
                f"{label!r} is the control in {one}, but the treatment in {other}, so their "
                "effects may have opposite signs. Correct the one that is wrong. If both are "
                f"right, confirm that with control={f'{other}={own_control}'!r}.",
                "control",
                [f"{other}={own_control}"],
            )


def shared_estimand(trials: Trials, endpoint: str | None) -> Estimand:
    """Return what all the trials estimate, or refuse a mixture.

    Strata and covariates may differ, since they leave the effect a marginal one.
    """
    each = {name: trial.estimand for name, trial in trials.items()}
    _refuse_mixture(
        {name: "competing risks" if e.causes else "no competing risks" for name, e in each.items()},
        "A difference in time lost to one cause is not an RMST difference. Read the trials alike, "
        "with competing= or with any of the causes as the event.",
    )
    _refuse_mixture(
        {name: _weights_of(e) for name, e in each.items()},
        "Their effects are in different kinds of population. Pool each kind by itself.",
    )
    if not endpoint:
        remedy = "If these are one endpoint, give it a name with endpoint=."
        titles = {name: e.endpoint or e.endpoint_code for name, e in each.items()}
        events = {name: trials[name].source.good_event for name in each}
        causes = {name: e.causes[0] for name, e in each.items() if e.causes}
        for kind in (titles | without_none(events), causes):
            _refuse_mixture({n: f"the endpoint {t!r}" for n, t in kind.items() if t}, remedy)

    def agreed(values: Iterable[Any]) -> Any:
        first, *others = values
        return first if all(label_key(other) == label_key(first) for other in others) else None

    first = next(iter(each.values()))
    control, treatment = (agreed(e.arms[arm] for e in each.values()) for arm in (0, 1))
    cause = agreed(e.causes[0] for e in each.values()) if first.causes else None
    return Estimand(
        arms=(control or "control", treatment or "treatment"),
        endpoint=endpoint or agreed(e.endpoint or "" for e in each.values()) or None,
        time_unit=first.time_unit,
        causes=(cause or "the event", "a competing event") if first.causes else (),
        weighting=first.weighting if first.has_robust_tests else None,
    )


def _weights_of(estimand: Estimand) -> str:
    if not (estimand.weighting and estimand.has_robust_tests):
        return "no case weights"
    target = estimand.weighting.target
    return f"weights fitted for the target {target!r}" if target else "given case weights"


def _refuse_mixture(kinds: Mapping[str, str], remedy: str) -> None:
    for (one, ours), (other, theirs) in combinations(kinds.items(), 2):
        if ours.casefold() != theirs.casefold():
            raise InputError(f"{one} has {ours}, but {other} has {theirs}. {remedy}")

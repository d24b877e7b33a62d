"""Deciding which of two arms is the control."""

import re
from collections.abc import Sequence
from numbers import Integral, Real

from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing

CONTROL_NAMES = (
    "control", "ctrl", "placebo", "pbo", "sham", "observation", "obs", "standard",
    "standard of care", "SOC", "usual care", "best supportive care", "BSC", "comparator",
    "reference", "untreated", "no treatment",
)  # fmt: skip

#: Pairs that say whether a patient was treated, as (control, treatment).
_TREATED_FLAGS = (("0", "1"), ("false", "true"), ("no", "yes"), ("n", "y"))
_FILLER = {"active", "alone", "arm", "care", "group", "of", "only", "therapy", "treatment"}
_PLACEBO = re.compile(r"(?<!no.)(?<!non.)(?<!not.)(?<![a-z])(placebo|pbo)(?![a-z])", re.IGNORECASE)
_COMBINED = re.compile(r"[+&/]|\b(?:plus|and|with)\b", re.IGNORECASE)


def label_of(value: object) -> str:
    """A value as people write it: 1.0 is "1"."""
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def order_arms(values: Sequence[object], control: object = None) -> tuple[object, object]:
    """The distinct values of an arm column, as (control, treatment)."""
    values = sorted(values, key=label_of)
    if len(values) < 2:
        raise InputError(
            f"All patients are in one arm, {listing(values)}. A comparison needs two arms: "
            "check the arm column."
        )
    if len(values) > 2:
        raise InputError(
            f"There are {len(values)} arms: {listing(values)}. Keep two of them, or pass "
            "control= and treatment= to read_trial."
        )
    labels = [label_of(value) for value in values]
    if control is None:
        matches = [label == evident_control(labels) for label in labels]
        problem = f"Neither arm is evidently the control: {listing(values)}."
    else:
        matches = [value == control or label_of(value) == label_of(control) for value in values]
        problem = f"No arm is called {control!r}. The arms are {listing(values)}."
    if sum(matches) != 1:
        raise AmbiguousInputError(
            f"{problem} Name the control arm, as in control={labels[0]!r}.", "control", labels
        )
    return (values[0], values[1]) if matches[0] else (values[1], values[0])


def evident_control(labels: Sequence[str]) -> str | None:
    """The one label among these that can only be the control's, if there is one."""
    by_lower_case = {label.casefold(): label for label in labels}
    for control, treatment in _TREATED_FLAGS:
        if by_lower_case.keys() == {control, treatment}:
            return by_lower_case[control]
    named = [label for label in labels if names_a_control(label)]
    if len(named) != 1:
        return None
    # "Placebo + chemo" is the control of "Drug + chemo". "Drug + placebo" may be a double dummy.
    companions = [part for part in _COMBINED.split(named[0]) if not names_a_control(part)]
    elsewhere = {word for label in labels if label != named[0] for word in _gist(label)}
    is_backbone = all(elsewhere.issuperset(_gist(part)) for part in companions)
    return named[0] if is_backbone or not _PLACEBO.search(named[0]) else None


def names_a_control(label: str) -> bool:
    """True for "Arm B (control)" or "Placebo + chemo", not for "Tight control" or "Drug + SOC"."""
    if _PLACEBO.search(label):
        return True
    return any(_gist(part) in _CONTROL_GISTS for part in re.split(r"[():=\[\]]| - ", label))


def _gist(label: str) -> tuple[str, ...]:
    return tuple(w for w in re.findall(r"[^\W\d_]+|\+", label.casefold()) if w not in _FILLER)


_CONTROL_GISTS = {_gist(name) for name in CONTROL_NAMES}

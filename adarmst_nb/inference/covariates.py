"""Baseline covariates as standardised numeric columns."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.core.errors import NotEstimableError, listing
from adarmst_nb.core.strata import levels_of

#: With fewer events than this for each column, adjustment is refused; with under twice, noted.
LEAST_EVENTS_PER_COLUMN = 5
# A column is redundant if the others leave less than this share of its variance.
_REDUNDANT = 1e-7


class DesignMatrix(NamedTuple):
    values: Floats
    #: The covariate that each column comes from.
    names: list[str]
    notes: list[str]


def design_matrix(covariates: pd.DataFrame, group: Ints, events: int) -> DesignMatrix:
    """The columns that add something within each `group` (stratum and arm)."""
    columns: dict[str, Floats] = {}
    owners: dict[str, str] = {}
    notes = []
    for name, values in covariates.items():
        encoded = _encoded(str(name), values, events)
        if not encoded:
            notes.append(f"The covariate {name!r} is constant, so it was left out.")
        columns |= encoded
        owners |= dict.fromkeys(encoded, str(name))
    matrix = np.empty((len(group), len(columns)))
    for j, column in enumerate(columns.values()):
        matrix[:, j] = column
    matrix = standardised(matrix)

    (is_new,) = adds_something(matrix[None], group)
    if not is_new.all():
        redundant = [name for name, new in zip(columns, is_new, strict=True) if not new]
        notes.append(
            "Left out as collinear with the arm, the strata or earlier covariates: "
            f"{listing(redundant)}."
        )
    n_columns = int(is_new.sum())
    _refuse_too_many("The covariates need", n_columns, events)
    if events < 2 * LEAST_EVENTS_PER_COLUMN * n_columns:
        notes.append(
            f"With {events} events for {n_columns} covariate columns, the adjusted standard error "
            "may be too small. Prefer the calibrated test, or fewer covariates."
        )
    return DesignMatrix(matrix[:, is_new], list(compress(owners.values(), is_new)), notes)


def _encoded(name: str, values: pd.Series, events: int) -> dict[str, Floats]:
    """A number as it is, a category as an indicator of each level but the first."""
    if pd.api.types.is_numeric_dtype(values):
        column = values.to_numpy(dtype=float)
        return {name: column} if np.ptp(column) > 1e-13 * np.abs(column).max() else {}
    codes, labels = levels_of(values)
    _refuse_too_many(f"As a category, the covariate {name!r} needs", len(labels) - 1, events)
    return {f"{name} = {label}": (codes == i) * 1.0 for i, label in enumerate(labels) if i}


def _refuse_too_many(subject: str, n_columns: int, events: int) -> None:
    if are_too_many(n_columns, events):
        raise NotEstimableError(
            f"{subject} {n_columns} columns, and {events} events support at most "
            f"{events // LEAST_EVENTS_PER_COLUMN}. Use fewer covariates, or merge categories."
        )


def are_too_many(n_columns: Any, events: Any) -> Any:
    return events < LEAST_EVENTS_PER_COLUMN * n_columns


def standardised(matrix: Floats) -> Floats:
    """The last two axes are the patients and the columns."""
    # Sorted, so that rounding does not depend on the order of the rows.
    ordered = np.sort(np.ascontiguousarray(matrix.swapaxes(-1, -2)))
    return (matrix - ordered.mean(axis=-1)[..., None, :]) / ordered.std(axis=-1)[..., None, :]


def adds_something(matrices: Floats, group: Ints) -> Bools:
    """For each trial, which columns are not explained by the groups and the columns before them."""
    sizes = np.maximum(np.bincount(group), 1)
    groups = group + len(sizes) * np.arange(len(matrices))[:, None]  # no two trials share one
    basis: list[Floats] = []
    is_new = np.zeros((len(matrices), matrices.shape[2]), dtype=bool)
    for j, column in enumerate(np.moveaxis(matrices, 2, 0)):
        rest = column - np.bincount(groups.ravel(), column.ravel())[groups] / sizes[group]
        for direction in basis:
            rest -= np.vecdot(rest, direction)[:, None] * direction
        square = np.vecdot(rest, rest)
        is_new[:, j] = square > _REDUNDANT * len(group)
        basis.append(rest / np.sqrt(np.where(is_new[:, j], square, np.inf))[:, None])
    return is_new

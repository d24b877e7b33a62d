"""Strata: numbering the combinations of some columns, and pooling the small ones."""

import numpy as np
import pandas as pd

from adarmst_nb.core.arms import label_of
from adarmst_nb.core.arrays import Ints
from adarmst_nb.core.checks import whole_number
from adarmst_nb.core.errors import listing

_BY, _POOLED = " by ", " (pooled)"


def levels_of(column: pd.Series) -> tuple[Ints, list[str]]:
    """Each value's place among the distinct values, and their labels, whatever the row order."""
    codes, values = pd.factorize(column.to_numpy())
    labels = [label_of(value) for value in values]
    order = np.argsort(values if values.dtype.kind in "biuf" else labels)
    return np.argsort(order)[codes], [labels[i] for i in order]


def number_strata(columns: pd.DataFrame) -> tuple[Ints, list[str]]:
    """Each patient's stratum, from 0, and a name such as "sex = F, stage = 2" for each."""
    stratum, names = np.zeros(len(columns), dtype=int), [""]
    for column in columns:
        codes, labels = levels_of(columns[column])
        present, stratum = np.unique(stratum * len(labels) + codes, return_inverse=True)
        pairs = (divmod(combination, len(labels)) for combination in present)
        names = [f"{names[old]}, {column} = {labels[new]}" for old, new in pairs]
    return stratum, [name.removeprefix(", ") for name in names]


def pooled(columns: pd.DataFrame, arm: Ints, smallest: int) -> tuple[pd.DataFrame, str | None]:
    """One column in which the small strata share a value, and a note if there were any."""
    smallest = whole_number("pool_strata", smallest, least=1)
    stratum, names = number_strata(columns)
    sizes = np.bincount(2 * stratum + arm, minlength=2 * len(names)).reshape(-1, 2)
    by_size = np.argsort(sizes.min(axis=1), kind="stable")
    n_pooled = np.count_nonzero(sizes.min(axis=1) < smallest)
    if not n_pooled:
        return columns, None
    if sizes[by_size[:n_pooled]].sum(axis=0).min() < smallest:
        n_pooled += 1  # Together they are still too small, so they join the next in size.
    merged = sorted(by_size[:n_pooled])
    note = (
        f"So that every stratum has {smallest} patients in each arm, these were pooled: "
        f"{listing(names[i] for i in merged)}."
    )
    labels = np.array(names, dtype=object)
    labels[merged] = "pooled"
    return pd.DataFrame({_BY.join(columns) + _POOLED: labels[stratum]}), note

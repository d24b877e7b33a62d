"""Results as files."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from adarmst_nb.core.comparison import RESULTS_FORMAT, Comparison
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import PathLike, sha256_of_file, user_path
from adarmst_nb.core.reading import trial_notes, trial_rows
from adarmst_nb.core.results import Result
from adarmst_nb.io.export import write_json, write_table

SUFFIXES = (".csv", ".xlsx", ".json")


def export(results: Result | Comparison, path: PathLike) -> None:
    """Write results as .csv, .xlsx or .json, with how the trial was read.

    A table has a row for each method. JSON is ``Comparison.to_dict()``, which has the settings too.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.export(ada.rmst_test(ada.load_example("colon"), 1826), "colon.xlsx")
    """
    if isinstance(results, Result):
        results = Comparison({results.method: results}, results.trial)
    if not isinstance(results, Comparison):
        raise InputError(f"Cannot export a {type(results).__name__}. Give the result of a method.")
    if checked_suffix(path, results.trial) == ".json":
        write_json(results.to_dict(), path)
    else:
        write_table(results_table(results), path)


def results_table(results: Comparison) -> pd.DataFrame:
    reading = {f"trial: {name.lower()}": text for name, text in trial_rows(results.trial)}
    return results.to_frame().assign(
        seed=[str(result.settings.get("seed", "")) for result in results.values()],
        **reading | {"trial: notes": " ".join(trial_notes(results.trial))},
        format_version=RESULTS_FORMAT,
    )


def checked_suffix(path: PathLike, trial: Mapping[str, Any]) -> str:
    """That of a file for the results of `trial`, which must not be the trial's own."""
    target = user_path(path)
    if (suffix := target.suffix.lower()) not in SUFFIXES:
        raise InputError(f"Cannot write {target.name}. End its name in .csv, .xlsx or .json.")
    # A trial keeps the hash of its file but not the path.
    if (source := trial["source"]["sha256"]) and source == sha256_of_file(target):
        raise InputError(
            f"Writing {path} would replace an input, the data. Give the output another name."
        )
    return suffix

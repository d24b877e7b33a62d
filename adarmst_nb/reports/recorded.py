"""A run's results, kept as JSON in a hidden output of its notebook, and read back from there.

A report's kernel imports this module, so nbformat, which is slow to load, is left for the reading.
"""

import ast
import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import is_dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.files import REPORT_SUFFIXES, PathLike, user_path
from adarmst_nb.core.notes import plain
from adarmst_nb.core.trial import Trial

#: The output is text, since JupyterLab could not save a NaN or a large seed in a JSON output.
RESULTS_TYPE = "text/x-adarmst-results"
RECORDED_FORMAT = 1
_PARAMETERS = "parameters"
#: The output names this many of the cells that the kernel ran last.
_MOST_CELLS = 1000
_RUN_AGAIN = "Run all of its cells again, and save it."


def record_results(result: object = None, **more: object) -> None:
    """Keep a notebook's results in the output of this cell, unseen, for `read_results`.

    Outside a notebook, this does nothing.

    Parameters
    ----------
    result : optional
        An `Analysis`, a `Study`, a `Design` or any other result. The keys of its ``to_dict()``
        become those of `read_results`.
    **more
        Further values, each under its own name: numbers, text, lists, dictionaries, arrays, data
        frames or other results. A data frame is kept as a list of its rows.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.record_results(ada.analyze("veteran", method="logrank"), site="Leeds")
    """
    from IPython import get_ipython
    from IPython.display import display

    own = {} if result is None else _as_json(result)
    if not isinstance(own, dict):
        raise InputError(
            f"A {type(result).__name__} needs a name. Give one, as in record_results(table=...)."
        )
    if taken := [name for name in more if name in (*own, _PARAMETERS)]:
        raise InputError(f"The results already have {listing(taken)}. Choose another name.")
    shell = get_ipython()
    history = shell.history_manager.input_hist_raw[-_MOST_CELLS:] if shell else []
    stored = {
        "format_version": RECORDED_FORMAT,
        "cells": [_digest(source) for source in history],
        "results": own | more,
    }
    try:
        text = json.dumps(stored, default=_as_json)
    except TypeError as error:  # as for a dictionary whose keys are not text
        raise InputError(f"The results cannot be recorded: {error}. Correct that.") from None
    if shell:  # nbconvert would warn of an output that it has no way to show
        display({RESULTS_TYPE: text, "text/html": "", "text/plain": ""}, raw=True)


def _as_json(value: Any) -> Any:
    """Return a value in types that `json` can write, or in ones that it will ask about again."""
    if isinstance(value, pd.DataFrame):
        has_labels = any(value.index.names) or not pd.api.types.is_integer_dtype(value.index)
        return (value.reset_index() if has_labels else value).to_dict("records")
    if isinstance(value, Trial):
        return value.describe()
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, date | os.PathLike):
        return str(value)
    for conversion in ("to_dict", "tolist"):
        if hasattr(value, conversion):
            return getattr(value, conversion)()
    if is_dataclass(value):
        return plain(value)
    if isinstance(value, dict | list | tuple | str | int | float):
        return value
    raise InputError(
        f"A {type(value).__name__} cannot be recorded. Give a result, a data frame, or numbers, "
        "text, lists and dictionaries."
    )


def _digest(source: str) -> str:
    return hashlib.sha256(source.strip().encode(errors="replace")).hexdigest()[:12]


def read_results(path: PathLike) -> dict[str, Any]:
    """Read the results of a run from its executed notebook.

    The notebook may have been run by ``adarmst report``, `run_report`, papermill or JupyterLab.
    Every bundled template keeps its results, and your own does so by calling `record_results`.

    Parameters
    ----------
    path : path
        The executed notebook, or the report that it lies beside.

    Returns
    -------
    dict
        It has the keys of the result's JSON, such as "verdict" and "finding" for an analysis, and
        any further values under their own names. "parameters" has those of the run, as the
        notebook's cells set them. ``pandas.json_normalize`` makes a table of several runs.

    Raises
    ------
    InputError
        If the notebook was never run, failed, has been changed since, recorded nothing, or was
        given a parameter that it does not have.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> _ = ada.run_report("validation", "check.html", {"n_trials": 200})  # doctest: +SKIP
    >>> results = ada.read_results("check.ipynb")  # doctest: +SKIP
    >>> results["passed"], results["parameters"]["n_trials"]  # doctest: +SKIP
    (True, 200)
    """
    from adarmst_nb.reports.template import read_template

    file = user_path(path)
    if file.suffix.lower() in REPORT_SUFFIXES:
        file = file.with_suffix(".ipynb")
    if file.suffix != ".ipynb":
        raise InputError(f"{path} is not a notebook. Give the .ipynb file that the run wrote.")
    notebook = read_template(file)
    cells = [
        cell
        for cell in notebook.cells
        if cell.cell_type == "code"
        and cell.source.strip()
        and not _is_tagged(cell, "skip-execution")
    ]
    _require_finished(file, cells)
    _require_known_parameters(file, notebook, cells)
    results: dict[str, Any] = {}
    for recorded in _recorded_in(file, cells):
        if twice := [k for k in recorded if k in results and repr(recorded[k]) != repr(results[k])]:
            raise InputError(
                f"{file} recorded {listing(twice, 3)} twice, with different values. Give each "
                "result its own name, as in record_results(first, other=second), and run it again."
            )
        results |= recorded
    if not results:
        raise InputError(
            f"{file} recorded no results. Add a cell that calls ada.record_results(result), and "
            "run it again."
        )
    return results | {_PARAMETERS: _parameters_in(cells)}


def _is_tagged(cell: Any, *tags: str) -> bool:
    return not set(tags).isdisjoint(cell.metadata.get("tags", ()))


def _require_finished(file: Path, cells: Sequence[Any]) -> None:
    """Refuse a notebook that was not run, or that stopped before its end."""
    if not any(cell.execution_count for cell in cells):
        raise InputError(f"{file} has not been run. Give the executed copy that a run writes.")
    for cell in cells:
        errors = [output for output in cell.outputs if output.output_type == "error"]
        if errors and not _is_tagged(cell, "raises-exception"):
            raise InputError(
                f"The run in {file} failed in cell {cell.execution_count}, with {errors[0].ename}: "
                f"{errors[0].evalue}\nPut that right, and run it again."
            )
        status = cell.metadata.get("papermill", {}).get("status")
        if not cell.execution_count and status in ("pending", "running"):
            raise InputError(
                f"The run in {file} has not reached its end. Wait for it, or run it again."
            )


def _require_known_parameters(file: Path, notebook: Any, cells: Sequence[Any]) -> None:
    """Refuse a run with a misspelt parameter, of which papermill only warns."""
    from adarmst_nb.reports.template import accepted_parameters

    code = "\n".join(cell.source for cell in cells if not _is_tagged(cell, "injected-parameters"))
    for name in notebook.metadata.get("papermill", {}).get("parameters", ()):
        if name not in re.findall(r"\w+", code) and name not in accepted_parameters(notebook):
            advice = unknown("parameter", name, accepted_parameters(notebook))
            raise InputError(f"The run in {file} ignored one of its parameters. {advice}")


def _recorded_in(file: Path, cells: Sequence[Any]) -> Iterator[dict[str, Any]]:
    """Yield what each call recorded, if the cells up to its own are the last that had been run."""
    digests = []
    for cell in cells:
        digests.append(_digest(cell.source))
        for output in cell.outputs:
            if (text := output.get("data", {}).get(RESULTS_TYPE)) is None:
                continue
            try:
                stored = json.loads(text)
                checks.format_version(str(file), stored["format_version"], RECORDED_FORMAT)
                ran, results = stored["cells"], stored["results"]
            except (json.JSONDecodeError, LookupError, TypeError):
                raise InputError(f"The results in {file} are damaged. {_RUN_AGAIN}") from None
            if ran[-len(digests) :] != digests[-_MOST_CELLS:]:
                raise InputError(
                    f"The results in {file} may be stale, since the cells that lead to them have "
                    f"been changed, or were not run once each and in order. {_RUN_AGAIN}"
                )
            yield results


def _parameters_in(cells: Sequence[Any]) -> dict[str, Any]:
    """Return the defaults of the parameters cell, and over them the values that papermill set."""
    parameters = {}
    for cell in cells:
        if not _is_tagged(cell, "parameters", "injected-parameters"):
            continue
        with suppress(SyntaxError):  # as when the cell has one of IPython's magic commands
            for line in ast.parse(cell.source).body:
                match line:
                    case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                        ast.Name(name), _, ast.expr() as value
                    ):
                        parameters[name] = _literal(value)
    return parameters


def _literal(node: ast.expr) -> Any:
    """Return the value that a cell gives a parameter or, if that is computed, its source."""
    try:
        return ast.literal_eval(node)
    except ValueError:
        return ast.unparse(node)

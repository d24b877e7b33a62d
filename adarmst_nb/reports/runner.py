"""From a template and its parameters to a report."""

import contextlib
import hashlib
import json
import pickle
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import REPORT_SUFFIXES, PathLike, check_outputs, replacing, user_path
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.settings import given
from adarmst_nb.reports.kernel import execute
from adarmst_nb.reports.page import page_maker
from adarmst_nb.reports.patients import arrange_patient_file
from adarmst_nb.reports.template import checked, read_template, template_file

_MARK = "adarmst_nb_report"


def run_report(
    template: PathLike, output: PathLike, parameters: Mapping[str, Any] | None = None
) -> Path:
    """Run a template into one HTML file, with the executed notebook beside it.

    If the run fails, earlier files of those names stay as they were.

    Parameters
    ----------
    template : str or path
        The name of a bundled template, such as "trial_report", or the path of a notebook.
    output : path
        Ends in .html.
    parameters : mapping, optional
        Values for the names in the template's parameters cell.

    Returns
    -------
    Path
        The report.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.run_report("trial_report", "veteran.html", {"data": "veteran"}).name
    'veteran.html'
    """
    return _write(template, output, parameters or {}, None)


def report_and_fetch(
    template: str, output: PathLike, parameters: Mapping[str, Any], name: str
) -> Any:
    """`run_report`, and what the notebook called `name`, which then need not be computed again."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fetched")
        code = f"import pickle\nwith open({str(path)!r}, 'wb') as _file: pickle.dump({name}, _file)"
        _write(template, output, parameters, code)
        return pickle.loads(path.read_bytes())


def _write(
    template: PathLike, output: PathLike, parameters: Mapping[str, Any], afterwards: str | None
) -> Path:
    """The code `afterwards` runs last, and leaves no trace."""
    report = user_path(output)
    if report.suffix.lower() not in REPORT_SUFFIXES:
        raise InputError(f"Cannot write a report as {report.name}. End its name in .html.")
    source, copy = template_file(template), report.with_suffix(".ipynb")
    notebook = read_template(source)
    values = checked(notebook, parameters)
    check_outputs(report, copy, template=source, **given(values, "data", "plan", "checkpoint"))
    arrange_patient_file(notebook, values, report, copy)
    if copy.is_file() and not _is_as_a_report_left_it(copy):
        raise InputError(
            f"The executed notebook would replace {copy}, which is yours or has your edits. Give "
            "the report another name."
        )
    with ThreadPoolExecutor(1) as pool:
        maker = pool.submit(page_maker, source.parent)  # while this process would only wait
        if afterwards:
            notebook.cells.append(nbformat.v4.new_code_cell(afterwards))
        executed = execute(notebook, values, source.stem, for_phones=True)
    if afterwards:
        executed.cells.pop()
    executed.metadata[_MARK] = _fingerprint(executed)
    texts = maker.result()(executed), f"{nbformat.writes(executed)}\n"
    with replacing(report) as html_file, replacing(copy) as notebook_file:
        for file, text in zip((html_file, notebook_file), texts, strict=True):
            file.write_text(encodable(text), encoding="utf-8")
    return report


def _fingerprint(notebook: nbformat.NotebookNode) -> str:
    return hashlib.sha256(json.dumps([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _is_as_a_report_left_it(path: Path) -> bool:
    with contextlib.suppress(InputError):
        notebook = read_template(path)
        return notebook.metadata.get(_MARK) == _fingerprint(notebook)
    return False

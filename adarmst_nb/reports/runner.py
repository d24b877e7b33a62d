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
from adarmst_nb.core.files import (
    REPORT_SUFFIXES,
    WORD_SUFFIX,
    PathLike,
    check_outputs,
    replacing,
    user_path,
)
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.settings import given
from adarmst_nb.reports.figures import check_folder, figure_files
from adarmst_nb.reports.kernel import execute
from adarmst_nb.reports.page import page_maker
from adarmst_nb.reports.patients import arrange_patient_file
from adarmst_nb.reports.template import checked, read_template, template_file

_MARK = "adarmst_nb_report"


def run_report(
    template: PathLike,
    output: PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    figures: PathLike | None = None,
) -> Path:
    """Run a template into one HTML or Word file, with the executed notebook beside it.

    If the run fails, earlier files of those names stay as they were.

    Parameters
    ----------
    template : str or path
        The name of a bundled template, such as "trial_report", or the path of a notebook.
    output : path
        Ends in .html or .docx.
    parameters : mapping, optional
        Values for the names in the template's parameters cell.
    figures : path, optional
        A folder, in which each plot is also saved as PDF and as PNG at 300 dpi.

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
    return _write(template, output, parameters or {}, figures, None)


def report_and_fetch(
    template: str,
    output: PathLike,
    parameters: Mapping[str, Any],
    name: str,
    figures: PathLike | None = None,
) -> Any:
    """`run_report`, and what the notebook called `name`, which then need not be computed again."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fetched")
        code = f"import pickle\nwith open({str(path)!r}, 'wb') as _file: pickle.dump({name}, _file)"
        _write(template, output, parameters, figures, code)
        return pickle.loads(path.read_bytes())


def _write(
    template: PathLike,
    output: PathLike,
    parameters: Mapping[str, Any],
    figures: PathLike | None,
    afterwards: str | None,
) -> Path:
    """The code `afterwards` runs last, and leaves no trace."""
    report = user_path(output)
    if report.suffix.lower() not in REPORT_SUFFIXES:
        raise InputError(f"Cannot write a report as {report.name}. End its name in .html or .docx.")
    source, copy = template_file(template), report.with_suffix(".ipynb")
    notebook = read_template(source)
    values = checked(notebook, parameters)
    inputs = {"template": source} | given(values, "data", "adsl", "plan", "checkpoint", "record")
    check_outputs(report, copy, **inputs)
    if figures:
        check_folder(figures)
    arrange_patient_file(notebook, values, report, copy)
    if copy.is_file() and not _is_as_a_report_left_it(copy):
        raise InputError(
            f"The executed notebook would replace {copy}, which is yours or has your edits. Give "
            "the report another name."
        )
    is_word = report.suffix.lower() == WORD_SUFFIX
    with ThreadPoolExecutor(1) as pool, tempfile.TemporaryDirectory() as drawn:
        maker = pool.submit(page_maker, source.parent)  # while this process would only wait
        if afterwards:
            notebook.cells.append(nbformat.v4.new_code_cell(afterwards))
        plot_folder = Path(drawn) if is_word or figures else None
        executed = execute(
            notebook, values, source.stem, for_phones=not is_word, plot_folder=plot_folder
        )
        if afterwards:
            executed.cells.pop()
        executed.metadata[_MARK] = _fingerprint(executed)
        page = encodable(maker.result()(executed))
        files = {
            report: _as_word(page, Path(drawn)) if is_word else page.encode(),
            copy: encodable(f"{nbformat.writes(executed)}\n").encode(),
        }
        if figures:
            files |= figure_files(page, Path(drawn), figures)
            check_outputs(*files, **inputs)
    with contextlib.ExitStack() as all_or_none:
        for path, content in files.items():
            all_or_none.enter_context(replacing(path)).write_bytes(content)
    return report


def _as_word(page: str, drawn: Path) -> bytes:
    from adarmst_nb.reports.word import word_document  # which an HTML report need not load

    return word_document(page, drawn)


def _fingerprint(notebook: nbformat.NotebookNode) -> str:
    return hashlib.sha256(json.dumps([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _is_as_a_report_left_it(path: Path) -> bool:
    with contextlib.suppress(InputError):
        notebook = read_template(path)
        return notebook.metadata.get(_MARK) == _fingerprint(notebook)
    return False

"""From a template and its parameters to a report."""

import contextlib
import hashlib
import io
import json
import re
import zipfile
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
from adarmst_nb.core.plot_files import PlotFiles
from adarmst_nb.core.settings import given
from adarmst_nb.reports.figures import check_folder, figure_files
from adarmst_nb.reports.kernel import execute, handed_over, handing_over
from adarmst_nb.reports.page import page_maker
from adarmst_nb.reports.patients import arrange_patient_file
from adarmst_nb.reports.template import checked, read_template, template_file

_MARK = "adarmst_nb_report"
#: How an interim report states its patients and its plan: as a page, a notebook or Word's XML.
_OF_A_LOOK = re.compile(
    rb"(?s)(?:of the patients, as cut|look is under the plan with SHA-256).{1,999}?([0-9a-f]{64})"
)
#: A plot does not name its look, so this file beside the plots holds the look's hashes.
_LOOK_FILE = "look.sha256"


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
    report_and_fetch(template, output, parameters or {}, None, figures)
    return user_path(output)


def report_and_fetch(
    template: PathLike,
    output: PathLike | None,
    parameters: Mapping[str, Any],
    name: str | None,
    figures: PathLike | None = None,
) -> Any:
    """`run_report`, and what the notebook called `name`, which then need not be computed again.

    Without an `output`, only the figures are written.
    """
    report = None if output is None else user_path(output)
    if report and report.suffix.lower() not in REPORT_SUFFIXES:
        raise InputError(f"Cannot write a report as {report.name}. End its name in .html or .docx.")
    notebook = read_template(source := template_file(template))
    values = checked(notebook, parameters)
    inputs = {"template": source} | given(values, "data", "adsl", "plan", "checkpoint", "record")
    if report:
        check_outputs(report, copy := report.with_suffix(".ipynb"), **inputs)
        arrange_patient_file(notebook, values, report, copy)
        _refuse_users_notebook(copy)
    if figures:
        check_folder(figures)
    is_word = report is not None and report.suffix.lower() == WORD_SUFFIX
    with_plot_files = is_word or bool(figures)
    last = [handing_over(name)] if name or with_plot_files else []
    notebook.cells += last
    with ThreadPoolExecutor(1) as pool:
        maker = pool.submit(page_maker, source.parent)  # while this process would only wait
        executed = execute(
            notebook, values, source.stem, for_phones=not is_word, with_plot_files=with_plot_files
        )
    found, drawn = handed_over(executed.cells.pop()) if last else (None, {})
    executed.metadata[_MARK] = _fingerprint(executed)
    page = encodable(maker.result()(executed))
    look_hashes = set(_OF_A_LOOK.findall(page.encode()))
    files = {}
    if figures:
        look_file = user_path(figures) / _LOOK_FILE
        _refuse_other_figures(look_file, look_hashes)
        files = figure_files(page, drawn, figures)
        if look_hashes:
            files[look_file] = b"\n".join(sorted(look_hashes))
    if report:
        for path in (report, copy):
            _refuse_other_look(path, look_hashes)
        files[report] = _as_word(page, drawn) if is_word else page.encode()
        files[copy] = encodable(f"{nbformat.writes(executed)}\n").encode()
    check_outputs(*files, **inputs)
    with contextlib.ExitStack() as all_or_none:
        for path, content in files.items():
            all_or_none.enter_context(replacing(path)).write_bytes(content)
    return found


def _refuse_other_look(path: Path, look_hashes: set[bytes]) -> None:
    """A committee's papers may be the only trace of what it saw."""
    content = path.read_bytes() if path.is_file() else b""
    with contextlib.suppress(zipfile.BadZipFile, KeyError):
        content = zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml")
    if set(_OF_A_LOOK.findall(content)) - look_hashes:
        raise InputError(
            f"{path} is an interim report of other data or of another plan, and is not replaced. "
            "Run this again with another name for the report. A look that is on record is then "
            "only shown again."
        )


def _refuse_other_figures(look_file: Path, look_hashes: set[bytes]) -> None:
    if look_file.is_file() and set(look_file.read_bytes().split()) - look_hashes:
        raise InputError(
            f"{look_file.parent} has the figures of an interim report of other data or of "
            "another plan, and they are not replaced. Run this again with another folder for the "
            "figures."
        )


def _as_word(page: str, drawn: PlotFiles) -> bytes:
    from adarmst_nb.reports.word import word_document  # which an HTML report need not load

    return word_document(page, drawn)


def _fingerprint(notebook: nbformat.NotebookNode) -> str:
    return hashlib.sha256(json.dumps([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _refuse_users_notebook(path: Path) -> None:
    if not path.is_file():
        return
    with contextlib.suppress(InputError):
        if (notebook := read_template(path)).metadata.get(_MARK) == _fingerprint(notebook):
            return
    raise InputError(
        f"The executed notebook would replace {path}, which is yours or has your edits. Give the "
        "report another name."
    )

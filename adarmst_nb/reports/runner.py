"""From a template and its parameters to a report's files, without replacing what must be kept."""

import contextlib
import hashlib
import importlib.util
import io
import json
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from bs4 import BeautifulSoup
from nbformat import NotebookNode

from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import (
    REPORT_SUFFIXES,
    RTF_SUFFIX,
    WORD_SUFFIX,
    PathLike,
    check_outputs,
    is_file,
    replacing,
    user_path,
)
from adarmst_nb.core.formatting import encodable
from adarmst_nb.core.settings import given
from adarmst_nb.display.report_kernel import Handover
from adarmst_nb.io.options import unless_blank
from adarmst_nb.reports.kernel import execute, source_of_call
from adarmst_nb.reports.template import (
    checked_parameters,
    declared_parameters,
    read_template,
    tagged_cell,
    template_file,
)

#: The parameters that name a file which no output may replace.
_INPUTS = ("data", "adsl", "plan", "checkpoint", "record")
#: The tag of the cell in which papermill sets the parameters.
_INJECTED = "injected-parameters"
#: The key in an executed notebook's metadata for the hash of its cells, which shows any edit.
_FINGERPRINT = "adarmst_nb_report"
#: The most words of a plot's title that go into the names of its files.
_MOST_WORDS = 14

#: A plot does not name its look, so this file beside the plots holds the look's hashes.
_LOOK_FILE = "look.sha256"
#: A stored format: the words before the hashes of the patients and of the plan, in the interim
#: reports that users hold as HTML, Word or notebooks. An RTF file, which lacks the prose, has the
#: hashes among its keywords.
_STORED_LOOK_HASH = re.compile(
    r"(?s)(?:of the patients, as cut|look is under the plan with SHA-256|look\.sha256(?=:))"
    r".{1,999}?([0-9a-f]{64})"
)


def run_report(
    template: PathLike,
    output: PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    figures: PathLike | None = None,
) -> Path:
    """Run a template into one HTML, Word or RTF file, with the executed notebook beside it.

    If the run fails, earlier files of those names stay as they were.

    Parameters
    ----------
    template : str or path
        The name of a bundled template, such as "trial_report", or the path of a notebook.
    output : path
        The report's file, whose name ends in .html, .docx or .rtf. An RTF file has the report's
        tables alone, with their titles and footnotes, and needs the package rtflite.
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
    ReportJob(template, output, parameters or {}, figures).run()
    return user_path(output)


class ReportJob:
    """A report that is ready to run. Making one checks the parameters and the outputs.

    Without an `output`, only the figures are written.
    """

    def __init__(
        self,
        template: PathLike,
        output: PathLike | None,
        parameters: Mapping[str, Any],
        figures: PathLike | None = None,
    ) -> None:
        self._report = report = None if output is None else user_path(output)
        self._figures = user_path(figures) if figures else None
        self._suffix = report.suffix.lower() if report else None
        if report and self._suffix not in REPORT_SUFFIXES:
            raise InputError(
                f"Cannot write a report as {report.name}. End its name in .html, .docx or .rtf."
            )
        if self._suffix == RTF_SUFFIX and not importlib.util.find_spec("rtflite"):
            raise InputError(
                "An RTF file needs rtflite. Install it with: pip install 'rtflite>=2.6,<3'"
            )
        self._template = template_file(template)
        self._notebook = read_template(self._template)
        self.parameters = checked_parameters(self._notebook, parameters)
        self._inputs = {"template": self._template} | given(self.parameters, *_INPUTS)
        if "trials" in self.parameters:
            from adarmst_nb.pooling.trials import files_of

            self._inputs["trial"] = files_of(self.parameters["trials"])
        if report:
            check_outputs(report, _notebook_beside(report), **self._inputs)
            _arrange_patient_file(self._notebook, self.parameters, report)
            _refuse_users_notebook(_notebook_beside(report))
        if figures:
            if is_file(figures):
                raise InputError(f"{figures} is a file. Give the name of a folder for the figures.")
            check_outputs(user_path(figures) / "figure-01.png")

    def run(self, function: Callable[..., Any] | None = None, *names: str, **options: Any) -> Any:
        """Run the notebook, and write all of the files or none.

        The kernel then calls any `function` with the notebook's variables of those `names`, and
        with the `options`. Its result, which must be in JSON types, is returned.
        """
        report, figures = self._report, self._figures
        with ThreadPoolExecutor(1) as pool:
            exporter = pool.submit(_load_exporter, self._template.parent)
            executed, handover = execute(
                self._notebook,
                self.parameters,
                self._template.stem,
                for_phones=self._suffix not in (WORD_SUFFIX, RTF_SUFFIX),
                with_plot_files=self._suffix == WORD_SUFFIX or figures is not None,
                reply=source_of_call(function, *names, **options) if function else "None",
            )
        executed.metadata[_FINGERPRINT] = _fingerprint(executed)
        page = encodable(exporter.result()(executed))
        _refuse_other_looks(report, figures, handover, page)

        files = dict(_figure_files(figures, page, handover)) if figures else {}
        if report:
            files[report] = _content(self._suffix, page, handover)
            files[_notebook_beside(report)] = encodable(f"{nbformat.writes(executed)}\n").encode()
        check_outputs(*files, **self._inputs)
        with contextlib.ExitStack() as all_or_none:
            for path, content in files.items():
                all_or_none.enter_context(replacing(path)).write_bytes(content)
        return handover.reply


# The files of a report


def _notebook_beside(report: Path) -> Path:
    return report.with_suffix(".ipynb")


def _load_exporter(folder: Path) -> Callable[[NotebookNode], str]:
    """Load nbconvert, which is slow, on a thread while this process waits for the kernel."""
    from adarmst_nb.reports.page import PageExporter

    return PageExporter(folder).page


def _content(suffix: str | None, page: str, handover: Handover) -> bytes:
    """Return the report's file. A format's library is loaded only for that format."""
    if suffix == WORD_SUFFIX:
        from adarmst_nb.reports.word import word_document

        return word_document(page, handover.plot_files)
    if suffix == RTF_SUFFIX:
        from adarmst_nb.reports.rtf import rtf_document

        hashes = handover.look_hashes | set(_STORED_LOOK_HASH.findall(page))
        return rtf_document(page, keywords=[f"{_LOOK_FILE}:{each}" for each in sorted(hashes)])
    return page.encode()


def _figure_files(folder: Path, page: str, handover: Handover) -> Iterator[tuple[Path, bytes]]:
    """Yield each file for the figures' folder, with its content, in the order of the page."""
    for number, image in enumerate(BeautifulSoup(page, "html.parser").select("img.plot"), start=1):
        title = str(image["alt"]).partition(". ")[0]  # the rest may hold results
        words = re.findall(r"[a-z0-9]+", title.lower())[:_MOST_WORDS]
        stem = "-".join([f"figure-{number:02}", *words])[:100]
        for suffix, content in handover.plot_files.get(str(image["src"]), {}).items():
            yield folder / f"{stem}{suffix}", content
    if handover.look_hashes:
        yield folder / _LOOK_FILE, "\n".join(sorted(handover.look_hashes)).encode()


def _arrange_patient_file(notebook: NotebookNode, parameters: dict[str, Any], report: Path) -> None:
    """Name a reconstruction's file of patients after the report, unless the user has named it.

    That file is then checked with the other outputs. A user's copy of the template is treated
    alike, and any other notebook is left as it is.
    """
    if not any(".write_patients(" in cell.source for cell in notebook.cells):
        return
    from adarmst_nb.reconstruction.published import (
        ENDING,
        EXAMPLE,
        SHARED_NAME,
        PublishedFigure,
        named_after,
    )

    patients, declared = parameters.get("patients"), declared_parameters(notebook)
    if "patients" not in parameters and SHARED_NAME in declared.get("patients", ""):
        patients = named_after(report)
        if parameters or not (earlier := tagged_cell(notebook, _INJECTED)):
            parameters["patients"] = patients
        # An executed notebook runs again with its own parameters, which any value would displace.
        elif ENDING in declared_parameters(notebook, _INJECTED).get("patients", ENDING):
            earlier.source += f"\npatients = {patients!r}"
    figure = PublishedFigure(parameters.get("curves") or EXAMPLE, at_risk=parameters.get("at_risk"))
    check_outputs(report, _notebook_beside(report), unless_blank(patients), figure=figure.files)


# The files that a report must not replace


def _refuse_users_notebook(path: Path) -> None:
    """Refuse to replace any notebook but one that a report wrote and that nobody has edited."""
    if not path.is_file():
        return
    with contextlib.suppress(InputError):
        if (notebook := read_template(path)).metadata.get(_FINGERPRINT) == _fingerprint(notebook):
            return
    raise InputError(
        f"The executed notebook would replace {path}, which is yours or has your edits. Give the "
        "report another name."
    )


def _fingerprint(notebook: NotebookNode) -> str:
    return hashlib.sha256(json.dumps([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _refuse_other_looks(
    report: Path | None, figures: Path | None, handover: Handover, page: str
) -> None:
    """Refuse to replace another look's papers, which may be the only trace a committee has."""

    def has_other_look(path: Path) -> bool:
        others = _stored_look_hashes(path) - handover.look_hashes
        # A user's notebook may print a look, and so state a hash that no section has noted.
        return any(each not in page for each in others)

    if figures and has_other_look(figures / _LOOK_FILE):
        raise InputError(
            f"{figures} has the figures of an interim report of other data or of another plan, "
            "and they are not replaced. Run this again with another folder for the figures."
        )
    for path in (report, _notebook_beside(report)) if report else ():
        if has_other_look(path):
            raise InputError(
                f"{path} is an interim report of other data or of another plan, and is not "
                "replaced. Run this again with another name for the report. A look that is on "
                "record is then only shown again."
            )


def _stored_look_hashes(path: Path) -> set[str]:
    """Return the hashes of any look that an existing report, notebook or look file is of."""
    content = path.read_bytes() if path.is_file() else b""
    with contextlib.suppress(zipfile.BadZipFile, KeyError):
        content = zipfile.ZipFile(io.BytesIO(content)).read("word/document.xml")
    text = content.decode(errors="replace")
    return set(text.split() if path.name == _LOOK_FILE else _STORED_LOOK_HASH.findall(text))

"""The gallery's reports and their index, made without the network."""

from collections.abc import Iterator
from pathlib import Path

import nbformat

from adarmst_nb.core.files import PathLike, bundled, check_outputs, replacing, user_path
from adarmst_nb.io.read import why_no_pancreatic_data
from adarmst_nb.reports.gallery import GALLERY, PANCREATIC, Example, Exhibit, index_body
from adarmst_nb.reports.page import page, page_maker
from adarmst_nb.reports.runner import run_report
from adarmst_nb.reports.template import read_template

#: The templates that a demo runs, besides the reanalysis, and those that a quick one does.
_RUN = (
    "trial_report",
    "efficacy_report",
    "interim_report",
    "penalty_sensitivity",
    "grid_density",
    "trial_design",
    "reconstruction",
)
_RUN_QUICKLY = ("trial_report",)


def write_demo(folder: PathLike, *, quick: bool = False) -> Iterator[Path]:
    """Yields each page once it is written, and the index last."""
    folder = user_path(folder)
    exhibits = [exhibit_of(example, quick=quick) for example in GALLERY]
    pages = {folder / each.example.page_name: each for each in exhibits if each.has_page}
    check_outputs(*pages, index := folder / "index.html")
    for path, exhibit in pages.items():
        if exhibit.why_stored:
            _save(path, _stored_page(exhibit))
        else:
            run_report(exhibit.example.template, path, exhibit.example.parameters)
        yield path
    _save(index, page(index_body(exhibits)))
    yield index


def exhibit_of(example: Example, *, quick: bool) -> Exhibit:
    """What is not run is shown from its stored run, or else by its command alone."""
    if example.template == PANCREATIC:
        return Exhibit(example, why_stored=why_no_pancreatic_data())
    if example.template in (_RUN_QUICKLY if quick else _RUN):
        return Exhibit(example)
    if _stored_run(example).is_file():
        return Exhibit(example, why_stored="It has few simulated trials, as more take minutes.")
    return Exhibit(example, has_page=False)


def _stored_run(example: Example) -> Path:
    return bundled("notebooks") / f"{example.template}.ipynb"


def _stored_page(exhibit: Exhibit) -> str:
    notebook = read_template(_stored_run(exhibit.example))
    notice = nbformat.v4.new_output("display_data", {"text/html": exhibit.how_to_run})
    notebook.cells.insert(0, nbformat.v4.new_code_cell(outputs=[notice]))
    return page_maker()(notebook)


def _save(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")

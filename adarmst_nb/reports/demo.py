"""The demo: examples of every bundled template and an index of them, made without the network."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import nbformat

from adarmst_nb.core.files import PathLike, bundled, check_outputs, replacing, user_path
from adarmst_nb.io.read import why_no_pancreatic_data
from adarmst_nb.reports.page import PageExporter, whole_page
from adarmst_nb.reports.runner import run_report
from adarmst_nb.reports.template import read_template
from adarmst_nb.text.blocks import escape, heading, paragraph

_PANCREATIC = "pancreatic_reanalysis"
#: The templates that take too long for any demo to run, and the only one that a quick demo runs.
#: The reanalysis is run wherever its data are.
_TOO_SLOW, _QUICK = ("simulation_study", "validation"), "trial_report"


@dataclass(frozen=True)
class Example:
    """A template with the parameters that the demo gives it, and its entry in the index."""

    template: str
    title: str
    when_to_use: str
    subject: str
    #: The parameters, as they are typed after -p.
    parameters: Mapping[str, str | int] = field(default_factory=dict)
    #: What tells it from the template's first example, if it is a further one.
    variant: str = ""

    @property
    def name(self) -> str:
        return self.variant or self.template

    @property
    def page_name(self) -> str:
        return f"{self.name}.html"

    @property
    def stored_run(self) -> Path:
        """The executed notebook that comes with the package, for the templates that have one."""
        return bundled("notebooks") / f"{self.template}.ipynb"

    @property
    def command(self) -> str:
        pairs = [word for pair in self.parameters.items() for word in ("-p", *map(str, pair))]
        words = ["adarmst", "report", self.template, *pairs, "-o", self.page_name]
        return shlex.join(words).replace("'", '"')  # which Windows takes too


_COLON = {"tau_range": "180 2500"}
GALLERY = (
    Example(
        _PANCREATIC,
        "The pancreatic trial, reanalysed",
        "Start here, to see the method at work on a benefit that fades.",
        "It reanalyses disease-free survival in the trial NCT01964430, and sets each figure of the "
        "paper beside ours.",
    ),
    Example(
        "trial_report",
        "Trial report",
        "Use it when a trial has ended, for the answer in words, the curves and every method.",
        "The example is the colon trial.",
        _COLON,
    ),
    Example(
        "trial_report",
        "Trial report, with competing risks",
        "Use it when another event can come first, as death can before relapse. It compares the "
        "time lost to the event, and its verdict weighs both causes.",
        "The example is a made-up trial of relapse.",
        {"data": "relapse", "event_value": "relapse"},
        variant="competing_risks",
    ),
    Example(
        "trial_report",
        "Trial report, with case weights",
        "Use it when the arms were not randomised. It shows how alike the weights make them.",
        "The example is the Rotterdam study of hormone therapy for breast cancer, with weights "
        "from a propensity score.",
        {"data": "rotterdam"},
        variant="case_weights",
    ),
    Example(
        "efficacy_report",
        "Efficacy report",
        "Use it for the efficacy section of a study report: several endpoints and arms, under one "
        "plan. With a name that ends in .docx, it writes a Word file, and with .rtf its tables.",
        "The example is the whole colon trial, with three arms and two endpoints.",
    ),
    Example(
        "interim_report",
        "Interim report",
        "Use it while a trial runs, to tell its monitoring committee whether a bound is crossed.",
        "The example is the first of three looks at a simulated trial.",
    ),
    Example(
        "interim_report",
        "Interim report, of a whole study",
        "Use it when several endpoints or doses have looks, and pass their level between them.",
        "The example is the first of three looks at a simulated study of two doses, PFS and OS.",
        {"data": "phase3_adtte", "plan": "phase3_plan", "cutoff": "2024-08-31"},
        variant="study_interim",
    ),
    Example(
        "event_prediction",
        "Event prediction",
        "Use it while a trial runs, to tell its blinded team when the next look will come.",
        "The example is a simulated trial, as it stood at its first look.",
    ),
    Example(
        "penalty_sensitivity",
        "Penalty sensitivity",
        "Use it to choose a penalty to pre-specify, and to see whether a verdict turns on it.",
        "The example is the colon trial.",
        _COLON,
    ),
    Example(
        "grid_density",
        "Grid density",
        "Use it to choose how many taus to list, if tau is to come from a fixed list, or grid.",
        "The example simulates trials like the colon trial.",
        _COLON,
    ),
    Example(
        "trial_design",
        "Trial design",
        "Use it before a trial starts, for the number of patients that each method needs.",
        "The example is a small simulation of a benefit that fades.",
        {
            "scenarios": "tran",
            "time_unit": "years",
            "methods": "window logrank",
            "n_trials": 400,
        },
    ),
    Example(
        "study_design",
        "Study design",
        "Use it before a study with several hypotheses starts, for the power of each, the "
        "family's error and the time of each look.",
        "The example is a small simulation of two doses, with PFS and OS.",
        {"n_trials": 400},
    ),
    Example(
        "reconstruction",
        "Reconstruction",
        "Use it when you have a published Kaplan-Meier figure, but not the patients' data.",
        "The example is one panel of a figure in the PDF of a made-up paper.",
        {"curves": "example_paper", "panel": "A", "n_redraws": 10},
    ),
    Example(
        "pooled_report",
        "Pooled report",
        "Use it to combine several trials, whether you have their patients or reconstructed them.",
        "The example is five made-up trials whose effects differ.",
        {"tau": 24},
    ),
    Example(
        "simulation_study",
        "Simulation study",
        "Use it to compare the methods' power and error rates, in scenarios of your own too.",
        "The example has the paper's nine scenarios.",
    ),
    Example(
        "validation",
        "Validation",
        "Use it after installing, for a record that the package gives known answers here.",
        "It checks against R's figures, cases worked in full and simulated error rates.",
    ),
)


_OPENING = (
    heading("Adaptive restricted mean survival time: example reports", 1)
    + paragraph(
        "The restricted mean survival time (RMST) is the average time until an event, such as "
        "death, counted up to a restriction time, tau. These reports compare it between the two "
        "arms of a trial. They choose tau from the data, with a penalty that pulls it towards a "
        "first guess, after Sun, Schaubel and Tchetgen Tchetgen (2025), “the paper”."
    )
    + paragraph(
        "The colon trial, which comes with the package, compares the time to recurrence of colon "
        "cancer on levamisole and fluorouracil with that under observation."
    )
)
_CLOSING = """<h2>Your own trial</h2>
<p><code>adarmst analyze FILE -o report.html</code> writes its trial report, and
<code>adarmst lab</code> opens the workbench, where the answer follows a slider.
<code>adarmst report NAME --list</code> lists the parameters of any report above.
In a checkout, write <code>./run</code> for <code>adarmst</code>.</p>"""


@dataclass(frozen=True)
class _Entry:
    """An example as one demo shows it: freshly run, as a stored run, or as a command alone."""

    example: Example
    has_page: bool = True
    #: The reason why the page is a stored run, if it is one.
    why_stored: str = ""


def write_demo(folder: PathLike, *, quick: bool = False) -> Iterator[Path]:
    """Write the pages and then their index, and yield each once it is written."""
    folder = user_path(folder)
    entries = [_entry_for(example, quick=quick) for example in GALLERY]
    pages = {folder / each.example.page_name: each for each in entries if each.has_page}
    check_outputs(*pages, index := folder / "index.html")
    for path, entry in pages.items():
        if entry.why_stored:
            _save(path, _stored_page(entry))
        else:
            run_report(entry.example.template, path, entry.example.parameters)
        yield path
    _save(index, whole_page("\n".join([_OPENING.html, *map(_in_index, entries), _CLOSING])))
    yield index


def _entry_for(example: Example, *, quick: bool) -> _Entry:
    if example.template == _PANCREATIC:
        return _Entry(example, why_stored=why_no_pancreatic_data())
    is_run = example.name == _QUICK if quick else example.template not in _TOO_SLOW
    if is_run:
        return _Entry(example)
    if example.stored_run.is_file():
        return _Entry(example, why_stored="It has few simulated trials, as more take minutes.")
    return _Entry(example, has_page=False)


def _stored_page(entry: _Entry) -> str:
    notebook = read_template(entry.example.stored_run)
    notice = nbformat.v4.new_output("display_data", {"text/html": _how_to_run(entry)})
    notebook.cells.insert(0, nbformat.v4.new_code_cell(outputs=[notice]))
    return PageExporter().page(notebook)


def _in_index(entry: _Entry) -> str:
    example = entry.example
    title = escape(example.title)
    if entry.has_page:
        title = f'<a href="{example.page_name}">{title}</a>'
    about = paragraph(example.when_to_use, example.subject).html + _how_to_run(entry)
    return f'<section id="{example.name}"><h2>{title}</h2>{about}</section>'


def _how_to_run(entry: _Entry) -> str:
    """Return HTML that says where the page came from, with the command that makes it afresh."""
    if entry.why_stored:
        download = (
            "downloads the data if need be, and " if entry.example.template == _PANCREATIC else ""
        )
        words = paragraph(
            "This is a stored run, which came with the package.",
            entry.why_stored,
            f"This command {download}runs the report on this machine:",
            style="caution",
        )
    elif entry.has_page:
        words = paragraph("The demo computed it. To run it again:", style="caption")
    else:
        words = paragraph("The demo did not run it. To do so:", style="caption")
    # A line may break between words only, and so not after the dash of a flag.
    command = " ".join(
        f'<span style="white-space:nowrap">{escape(word)}</span>'
        for word in entry.example.command.split()
    )
    return f"{words.html}<pre>{command}</pre>"


def _save(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")

"""An example of each bundled template, and the demo's index of them."""

import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from adarmst_nb.text.blocks import escape, heading, paragraph

PANCREATIC = "pancreatic_reanalysis"


@dataclass(frozen=True)
class Example:
    template: str
    title: str
    when: str
    #: What the example is of.
    subject: str
    #: As they are typed after -p.
    parameters: Mapping[str, str | int] = field(default_factory=dict)

    @property
    def page_name(self) -> str:
        return f"{self.template}.html"

    @property
    def command(self) -> str:
        pairs = [word for pair in self.parameters.items() for word in ("-p", *map(str, pair))]
        words = ["adarmst", "report", self.template, *pairs, "-o", self.page_name]
        return shlex.join(words).replace("'", '"')  # which Windows takes too


_COLON = {"tau_range": "180 2500"}
GALLERY = (
    Example(
        PANCREATIC,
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
        "efficacy_report",
        "Efficacy report",
        "Use it for the efficacy section of a study report: several endpoints and arms, under one "
        "plan. With a name that ends in .docx, it writes a Word file.",
        "The example is the whole colon trial, with three arms and two endpoints.",
    ),
    Example(
        "interim_report",
        "Interim report",
        "Use it while a trial runs, to tell its monitoring committee whether a bound is crossed.",
        "The example is the first of three looks at a simulated trial.",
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
        "reconstruction",
        "Reconstruction",
        "Use it when you have a published Kaplan-Meier figure, but not the patients' data.",
        "The example is a figure of the colon trial.",
        {"n_redraws": 10},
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


@dataclass(frozen=True)
class Exhibit:
    """An example as one demo shows it."""

    example: Example
    has_page: bool = True
    #: Why the page is a stored run, if it is one.
    why_stored: str = ""

    @property
    def how_to_run(self) -> str:
        """In HTML: where the page came from, and the command that makes it afresh."""
        if self.why_stored:
            download = "downloads the data if need be, and " * (self.example.template == PANCREATIC)
            words = paragraph(
                "This is a stored run, which came with the package.",
                self.why_stored,
                f"This command {download}runs the report on this machine:",
                style="caution",
            )
        elif self.has_page:
            words = paragraph("The demo computed it. To run it again:", style="caption")
        else:
            words = paragraph("The demo did not run it. To do so:", style="caption")
        # A line may break between words only, and so not after the dash of a flag.
        command = " ".join(
            f'<span style="white-space:nowrap">{escape(word)}</span>'
            for word in self.example.command.split()
        )
        return f"{words.html}<pre>{command}</pre>"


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


def index_body(exhibits: Iterable[Exhibit]) -> str:
    return "\n".join([_OPENING.html, *map(_entry, exhibits), _CLOSING])


def _entry(exhibit: Exhibit) -> str:
    example = exhibit.example
    title = escape(example.title)
    if exhibit.has_page:
        title = f'<a href="{example.page_name}">{title}</a>'
    about = paragraph(example.when, example.subject).html
    return f'<section id="{example.template}"><h2>{title}</h2>{about}{exhibit.how_to_run}</section>'

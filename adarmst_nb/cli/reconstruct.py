"""The subcommand `reconstruct`, which turns a published Kaplan-Meier figure into patients."""

import argparse
import sys
from pathlib import Path

import pandas as pd

import adarmst_nb as ada
from adarmst_nb.cli import add_flags, flags_given
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import REPORT_SUFFIXES, check_outputs, replacing
from adarmst_nb.core.settings import given
from adarmst_nb.digitising.reading import FIGURE_OPTIONS, FigureReading
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import analysis_settings
from adarmst_nb.reconstruction.published import named_after
from adarmst_nb.reconstruction.trial import Reconstruction
from adarmst_nb.text.reconstruction import printout

_FIGURE = ("curves", "at_risk", "events", "n", "medians", "hazard_ratio", "scale", "join")
_ARMS = ("control", "treatment", "time_unit")
_ANALYSIS = (
    "tau_range", "penalty", "tau_guess", "tau", "n_resamples", "n_calibrations",
    "confidence_level", "alternative", "seed", "workers",
)  # fmt: skip


def add_reconstruct(parser: argparse.ArgumentParser) -> None:
    curves = parser.add_argument(
        "curves",
        nargs="+",
        metavar="CURVES",
        help="a PDF, an SVG or a picture; a digitiser's export, or NAME=FILE for each arm; or the "
        "examples example_paper and colon",
    )
    curves.required = False  # --at-risk takes them, if they come right after it
    parser.add_argument(
        "-o",
        "--output",
        help="X.html writes the report and X_patients.csv; X.csv or X.xlsx only the patients",
    )
    _add_figure_flags(parser)
    published = parser.add_argument_group("published with the figure")
    published.add_argument(
        "--at-risk",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="the risk table, or a file or NAME=FILE for each arm",
    )
    for flag, text in (
        ("--events", "totals of events"),
        ("--n", "numbers of patients, if there is no risk table"),
        ("--medians", "medians to check against; NR if not reached"),
    ):
        published.add_argument(flag, nargs=2, metavar=("CONTROL", "TREATMENT"), help=text)
    published.add_argument("--hazard-ratio", metavar="X", help="hazard ratio to check against")
    points = parser.add_argument_group("reading the points")
    points.add_argument("--scale", help="fraction or percent; by default, told from the heights")
    points.add_argument("--join", help="steps or lines between points; by default, guessed")
    add_flags(parser, "the arms", given(READING, *_ARMS))
    add_flags(parser, "analysis in the report", given(analysis_settings(), *_ANALYSIS))
    parser.add_argument(
        "--n-redraws", type=int, metavar="N", help="redraws in the report; by default 40"
    )
    parser.set_defaults(run=_reconstruct)


def _add_figure_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a PDF, an SVG or a picture").add_argument
    add("--page", metavar="N", help="page of the PDF, if several have a survival plot")
    add("--panel", help="the panel's number or letter, if its page has several")
    add("--crop", nargs=4, metavar=("LEFT", "TOP", "RIGHT", "BOTTOM"), help="in %% of the page")
    for flag in ("--x-limits", "--y-limits"):
        add(flag, nargs=2, metavar=("FIRST", "LAST"), help="values at the first and last ticks")
    add(
        "--colours",
        nargs="+",
        metavar="NAME=COLOUR",
        help="each arm's curve: a colour, upper, lower, solid, dashed or its number from the top",
    )
    add("--save-curves", metavar="FILE", help="save what was read as a curve file")
    add("--overlay", metavar="FILE", help="draw what was read over the figure, as a PNG")


def _reconstruct(arguments: argparse.Namespace) -> None:
    if arguments.at_risk and not arguments.curves:
        arguments.at_risk, arguments.curves = arguments.at_risk[:1], arguments.at_risk[1:]
    if not arguments.curves:
        raise InputError("No curves were given. Name the figure or a digitiser's export.")
    output = Path(arguments.output or "")
    is_report = output.suffix.lower() in REPORT_SUFFIXES
    if arguments.output and not is_report and output.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(
            f"Cannot write {output}. End its name in .html, .docx, .rtf, .csv or .xlsx."
        )
    analysis = flags_given(arguments, *_ANALYSIS) | given(vars(arguments), "n_redraws")
    if analysis and not is_report:
        raise InputError(f"Only the report uses {next(iter(analysis))}=. Add -o report.html.")
    described = given(vars(arguments), *_FIGURE, *FIGURE_OPTIONS) | flags_given(arguments, *_ARMS)
    figure = ada.PublishedFigure(**described)
    patients = named_after(output) if is_report else None
    saved = (arguments.save_curves, arguments.overlay)
    check_outputs(arguments.output, *saved, patients if any(saved) else None, figure=figure.files)
    # These come first, since they help most when the patients are then refused.
    reading = _save_reading(figure.read(), *saved) if any(saved) else None

    if is_report:
        from adarmst_nb.reports.runner import ReportJob

        job = ReportJob("reconstruction", output, described | analysis)
        text = job.run(present, "reconstruction", "published")
        print(f"Wrote {output} and {Path(named_after(output))}", file=sys.stderr)
    else:
        reconstruction = figure.reconstruct(reading)
        text = present(reconstruction, reconstruction.against(figure.medians, figure.hazard_ratio))
        if figure.write_patients(reconstruction, arguments.output):
            print(f"Wrote {output}", file=sys.stderr)
    print(text)


def _save_reading(reading: FigureReading, curves: str | None, overlay: str | None) -> FigureReading:
    if overlay and Path(overlay).suffix.lower() != ".png":
        raise InputError(f"Cannot write the overlay as {overlay}. End its name in .png.")
    if curves:
        reading.save(curves)
    if overlay:
        from adarmst_nb.display.reconstruction import overlay_block

        with replacing(overlay) as scratch:
            overlay_block(reading).figure.savefig(scratch, format="png", dpi=200)
    print(f"Wrote {' and '.join(filter(None, (curves, overlay)))}", file=sys.stderr)
    return reading


def present(reconstruction: Reconstruction, published: pd.DataFrame) -> str:
    """Return the text to print for a reconstruction and its check against the publication."""
    return str(printout(reconstruction, published))

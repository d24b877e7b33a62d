"""adarmst analyze"""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import adarmst_nb as ada
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import every_setting
from adarmst_nb.analysis.compare import SUFFIXES
from adarmst_nb.analysis.looks import record_path
from adarmst_nb.cli.flags import add_figures_flag, add_flags, settings_of
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import REPORT_SUFFIXES, check_outputs
from adarmst_nb.core.progress import stage
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import TABLE_SETTINGS, analysis_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", metavar="FILE", help="the trial, or colon, veteran, pancreatic or colon_adtte"
    )
    parser.add_argument(
        "--all", action="store_true", help="print the whole verdict, and every method"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "-o",
        "--output",
        help="also write the report (.html, .docx) or the table (.csv, .xlsx, .json)",
    )
    add_figures_flag(parser)
    parser.add_argument(
        "--plan",
        metavar="FILE",
        help="follow this plan, of one test or a whole study; flags override one without looks",
    )
    parser.add_argument(
        "--record", metavar="FILE", help="for a plan with looks; by default beside the plan"
    )
    add_flags(parser, "reading the file", READING)
    add_flags(parser, "analysis", analysis_settings() | TABLE_SETTINGS)


def run(arguments: argparse.Namespace) -> None:
    output, figures = arguments.output, arguments.figures
    suffix = Path(output or "").suffix.lower()
    record = arguments.plan and record_path(arguments.plan, arguments.record)
    check_outputs(output, record=record, **settings_of(arguments, "data", "plan", "adsl"))
    if output and suffix not in REPORT_SUFFIXES + SUFFIXES:
        raise InputError(
            f"Cannot write {output}. End its name in .html, .docx, .csv, .xlsx or .json."
        )
    settings = settings_of(arguments, "data", "plan", "record", *every_setting())
    is_study = plan_file.is_for_a_study(plan_file.settings_of(arguments.plan))
    report = output if suffix in REPORT_SUFFIXES else None
    found = _reported(settings, is_study, report, figures) if report or figures else None
    with stage("Analysing"):
        found = found or (ada.analyze_efficacy if is_study else ada.analyze)(**settings)
        if arguments.json:
            text = json.dumps(found.to_dict(), indent=2)
        else:
            text = str(found.in_full() if arguments.all else found)
        if output and not report:
            found.export(output)
    print(text)
    if output:
        print(f"Wrote {output}", file=sys.stderr)
    if figures:
        print(f"Wrote the figures in {figures}", file=sys.stderr)


def _reported(
    settings: dict[str, Any], is_study: bool, report: str | None, figures: str | None
) -> Any:
    """The analysis, as the report's notebook made it. Figures alone need that notebook too."""
    from adarmst_nb.reports.runner import report_and_fetch

    template, name = ("efficacy_report", "efficacy") if is_study else ("trial_report", "analysis")
    return report_and_fetch(template, report, settings, name, figures)

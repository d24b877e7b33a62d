"""The subcommands that take a trial: `interim` and `predict` as it runs, and then `analyze`."""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import Any

import adarmst_nb as ada
from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import every_setting
from adarmst_nb.analysis.compare import SUFFIXES
from adarmst_nb.analysis.looks import record_path
from adarmst_nb.cli import add_figures_flag, add_flags, flags_given
from adarmst_nb.core.errors import InputError, ReportError
from adarmst_nb.core.files import REPORT_SUFFIXES, check_outputs
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import given, parsed
from adarmst_nb.io.options import READING
from adarmst_nb.methods.registry import TABLE_SETTINGS, analysis_settings


def add_analyze(parser: argparse.ArgumentParser) -> None:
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
        help="also write the report (.html, .docx, .rtf) or the table (.csv, .xlsx, .json)",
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
    parser.add_argument("--cutoff", metavar="DATE", help="cut the data on this day, as 2024-01-31")
    add_flags(parser, "reading the file", READING)
    add_flags(parser, "analysis", analysis_settings() | TABLE_SETTINGS)
    parser.set_defaults(run=_analyze)


def _analyze(arguments: argparse.Namespace) -> None:
    output, figures = arguments.output, arguments.figures
    record = arguments.plan and record_path(arguments.plan, arguments.record)
    check_outputs(output, record=record, **flags_given(arguments, "data", "plan", "adsl"))
    report, table = report_or_table(output)
    settings = flags_given(arguments, "data", "plan", "record", "cutoff", *every_setting())
    wanted = {"as_json": arguments.json, "in_full": arguments.all, "table": table}
    is_study = plan_file.is_for_a_study(plan_file.settings_of(arguments.plan))

    if report or figures:
        from adarmst_nb.reports.runner import ReportJob

        # The report's notebook makes the analysis, so that it is not made twice.
        job = ReportJob(
            "efficacy_report" if is_study else "trial_report", report, settings, figures
        )
        text = job.run(present, "efficacy" if is_study else "analysis", **wanted)
    else:
        with stage("Analysing"):
            analysis = (ada.analyze_efficacy if is_study else ada.analyze)(**settings)
            text = present(analysis, **wanted)
    print(text)
    if output:
        print(f"Wrote {output}", file=sys.stderr)
    if figures:
        print(f"Wrote the figures in {figures}", file=sys.stderr)


def report_or_table(output: str | None) -> tuple[str | None, str | None]:
    """Return the output as the report or as the table, whichever its name says that it is."""
    suffix = Path(output or "").suffix.lower()
    if output and suffix not in REPORT_SUFFIXES + SUFFIXES:
        raise InputError(
            f"Cannot write {output}. End its name in .html, .docx, .rtf, .csv, .xlsx or .json."
        )
    return (output, None) if suffix in REPORT_SUFFIXES else (None, output)


def present(result: Any, *, as_json: bool, in_full: bool = False, table: str | None = None) -> str:
    """Return the text to print for an analysis, a study or a look, and export any table."""
    if as_json:
        text = json.dumps(result.to_dict(), indent=2)
    else:
        text = str(result.in_full() if in_full else result)
    if table:
        result.export(table)
    return text


def add_interim(parser: argparse.ArgumentParser) -> None:
    from adarmst_nb.monitoring.interim import LOOK_SETTINGS, interim_settings

    parser.add_argument("data", metavar="FILE", help="the trial, with its dates of entry")
    parser.add_argument("--plan", metavar="FILE", required=True, help="a plan that has looks")
    parser.add_argument(
        "-o", "--output", help="the report (.html, .docx, .rtf); by default, interim-DATE.html"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    add_figures_flag(parser)
    add_flags(parser, "the look", LOOK_SETTINGS)
    add_flags(parser, "reading the file", interim_settings())
    parser.set_defaults(run=_interim)


def _interim(arguments: argparse.Namespace) -> None:
    from adarmst_nb.monitoring.interim import LOOK_SETTINGS, interim_settings
    from adarmst_nb.reports.runner import ReportJob

    settings = flags_given(arguments, "data", "plan", *LOOK_SETTINGS, *interim_settings())
    if ("cutoff" in settings) == ("events" in settings):
        raise InputError("Say where to cut the data, with either --cutoff DATE or --events N.")
    when = re.sub(r"[^\w-]", "", settings.get("cutoff") or f"{settings['events']}-events")
    output = arguments.output or f"interim-{when}.html"

    # A look cannot be undone, so the job checks its outputs before the look is recorded.
    job = ReportJob("interim_report", output, settings, arguments.figures)
    interim = ada.interim(**job.parameters)
    try:
        job.run()  # the template finds the look on record, and only draws it
    except (InputError, ReportError, OSError) as error:
        if interim.record is None:  # the bundled example keeps no record
            raise
        kind = InputError if isinstance(error, InputError) else ReportError
        raise kind(
            f"{error}\nLook {interim.number} is on record in {interim.record}, but its report "
            "was not written. To get it, put that right and run the same look again, which leaves "
            "the record as it is."
        ) from None
    print(present(interim, as_json=arguments.json))
    print(f"Wrote {output}", file=sys.stderr)


def add_predict(parser: argparse.ArgumentParser) -> None:
    from adarmst_nb.monitoring.prediction import BLINDED_READING, PREDICTION_SETTINGS

    parser.add_argument("data", metavar="FILE", help="the patients, with their dates of entry")
    parser.add_argument(
        "-o", "--output", help="also write the report (.html, .docx), with its plot"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")
    add_figures_flag(parser)
    add_flags(parser, "the prediction", PREDICTION_SETTINGS | given(analysis_settings(), "seed"))
    add_flags(parser, "reading the file", BLINDED_READING)
    parser.set_defaults(run=_predict)


def _predict(arguments: argparse.Namespace) -> None:
    from adarmst_nb.monitoring.prediction import BLINDED_READING, PREDICTION_SETTINGS

    known = PREDICTION_SETTINGS | BLINDED_READING | given(analysis_settings(), "seed")
    settings = parsed(flags_given(arguments, *known), known)
    if "events" not in settings:
        raise InputError("Say how many events to wait for, as in --events 340.")
    if arguments.output or arguments.figures:
        from adarmst_nb.reports.runner import ReportJob

        settings["data"] = arguments.data
        job = ReportJob("event_prediction", arguments.output, settings, arguments.figures)
        print(job.run(present, "prediction", as_json=arguments.json))
        print(f"Wrote {arguments.output or f'the figures in {arguments.figures}'}", file=sys.stderr)
    else:
        found = ada.predict_events(arguments.data, rng=settings.pop("seed", None), **settings)
        print(present(found, as_json=arguments.json))

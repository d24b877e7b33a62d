"""The subcommand `pool`, which combines several trials."""

import argparse
import sys

import adarmst_nb as ada
from adarmst_nb.cli import add_figures_flag, add_flags, flags_given
from adarmst_nb.cli.analyze import present, report_or_table
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.settings import parsed
from adarmst_nb.pooling.pool import POOL_SETTINGS
from adarmst_nb.pooling.trials import POOLED_READING, files_of


def add_pool(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "trials",
        nargs="+",
        metavar="FILE",
        help="each trial's patients, as FILE or NAME=FILE; or one file of several, as five_trials",
    )
    parser.add_argument(
        "-o",
        "--output",
        help="also write the report (.html, .docx, .rtf) or the table (.csv, .xlsx, .json)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")
    add_figures_flag(parser)
    add_flags(parser, "pooling", POOL_SETTINGS, can_repeat=["leave_out"])
    title = "reading the files (repeat a flag as --control NAME=VALUE to set it for one trial)"
    add_flags(parser, title, POOLED_READING, can_repeat=POOLED_READING)
    parser.set_defaults(run=_pool)


def _pool(arguments: argparse.Namespace) -> None:
    output, figures = arguments.output, arguments.figures
    check_outputs(output, trial=files_of(arguments.trials))
    report, table = report_or_table(output)
    settings = parsed(flags_given(arguments, *POOL_SETTINGS), POOL_SETTINGS)
    settings |= flags_given(arguments, *POOLED_READING) | {"trials": arguments.trials}
    if report or figures:
        from adarmst_nb.reports.runner import ReportJob

        job = ReportJob("pooled_report", report, settings, figures)
        print(job.run(present, "pooled", as_json=arguments.json, table=table))
    else:
        print(present(ada.pool(**settings), as_json=arguments.json, table=table))
    for written in filter(None, [output, figures and f"the figures in {figures}"]):
        print(f"Wrote {written}", file=sys.stderr)

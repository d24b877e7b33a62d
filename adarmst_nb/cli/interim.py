"""adarmst interim"""

import argparse
import json
import re
import sys

from adarmst_nb.cli.flags import add_figures_flag, add_flags, settings_of
from adarmst_nb.core.errors import InputError
from adarmst_nb.monitoring.interim import LOOK_SETTINGS, interim_settings
from adarmst_nb.reports.runner import report_and_fetch


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="FILE", help="the trial, with its dates of entry")
    parser.add_argument("--plan", metavar="FILE", required=True, help="a plan that has looks")
    parser.add_argument(
        "-o", "--output", help="the report (.html, .docx); by default, interim-DATE.html"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    add_figures_flag(parser)
    add_flags(parser, "the look", LOOK_SETTINGS)
    add_flags(parser, "reading the file", interim_settings())


def run(arguments: argparse.Namespace) -> None:
    settings = settings_of(arguments, "data", "plan", *LOOK_SETTINGS, *interim_settings())
    if ("cutoff" in settings) == ("events" in settings):
        raise InputError("Say where to cut the data, with either --cutoff DATE or --events N.")
    when = re.sub(r"[^\w-]", "", settings.get("cutoff") or f"{settings['events']}-events")
    output = arguments.output or f"interim-{when}.html"
    found = report_and_fetch("interim_report", output, settings, "interim", arguments.figures)
    print(json.dumps(found.to_dict(), indent=2) if arguments.json else found)
    print(f"Wrote {output}", file=sys.stderr)

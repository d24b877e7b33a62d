"""adarmst analyze"""

import argparse
import json
import sys
from pathlib import Path

import adarmst_nb as ada
from adarmst_nb.analysis.specification import analysis_settings
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import REPORT_SUFFIXES, check_outputs
from adarmst_nb.core.progress import stage
from adarmst_nb.io.options import READING
from adarmst_nb.io.saving import SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="FILE", help="the trial, or colon, veteran or pancreatic")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "-o", "--output", help="also write the report (.html) or the table (.csv, .xlsx, .json)"
    )
    parser.add_argument("--plan", metavar="FILE", help="follow this plan; other flags override it")
    add_flags(parser, "reading the file", READING)
    add_flags(parser, "analysis", analysis_settings())


def run(arguments: argparse.Namespace) -> None:
    output = arguments.output
    suffix = Path(output or "").suffix.lower()
    check_outputs(output, data=arguments.data, plan=arguments.plan)
    if output and suffix not in REPORT_SUFFIXES + SUFFIXES:
        raise InputError(f"Cannot write {output}. End its name in .html, .csv, .xlsx or .json.")
    settings = settings_of(arguments, "data", "plan", *READING, *analysis_settings())
    if suffix in REPORT_SUFFIXES:
        from adarmst_nb.reports.runner import report_and_fetch

        analysis = report_and_fetch("trial_report", output, settings, "analysis")
        text = _shown(analysis, arguments.json)
    else:
        with stage("Analysing"):
            analysis = ada.analyze(**settings)
            text = _shown(analysis, arguments.json)
            if output:
                analysis.export(output)
    print(text)
    if output:
        print(f"Wrote {output}", file=sys.stderr)


def _shown(analysis: ada.Analysis, as_json: bool) -> str:
    return json.dumps(analysis.to_dict(), indent=2) if as_json else str(analysis)

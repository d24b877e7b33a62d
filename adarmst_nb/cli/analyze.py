"""adarmst analyze"""

import argparse
import json
import sys
import textwrap
from pathlib import Path

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_flags, refuse_overwriting, settings_of
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.options import ANALYSIS, READING

_REPORT, _TABLES = (".html", ".htm"), (".csv", ".xlsx", ".json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", metavar="FILE", help="the trial, or colon, veteran or pancreatic")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "-o", "--output", help="also write the report (.html) or the table (.csv, .xlsx, .json)"
    )
    parser.add_argument("--plan", metavar="FILE", help="follow this plan; other flags override it")
    add_flags(parser, "reading the file", READING)
    add_flags(parser, "analysis", ANALYSIS)


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.analysis.analyze import analyse
    from adarmst_nb.display.sentences import answer_sentences

    output = arguments.output
    if output:
        refuse_overwriting(output, arguments.data, arguments.plan)
        if Path(output).suffix.lower() not in _REPORT + _TABLES:
            raise InputError(f"Cannot write {output}. End its name in .html, .csv, .xlsx or .json.")
    settings = settings_of(arguments, "data", "plan", *READING, *ANALYSIS)
    analysis = analyse(settings)
    if arguments.json:
        print(json.dumps(analysis.to_dict(), indent=2))
    else:
        answer = " ".join(answer_sentences(analysis.result, analysis.finding))
        print(textwrap.fill(answer, fmt.LINE_WIDTH), analysis.comparison, sep="\n\n")
        print(fmt.text_list(analysis.plan_status()))
    if output:
        if Path(output).suffix.lower() in _REPORT:
            ada.run_report("trial_report", output, settings)
        else:
            analysis.export(output)
        print(f"Wrote {output}", file=sys.stderr)

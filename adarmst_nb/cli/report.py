"""adarmst report"""

import argparse

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_figures_flag
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.settings import parse_yaml, read_yaml
from adarmst_nb.reports.settings import TYPED_SETTINGS
from adarmst_nb.reports.template import accepted, read_template, template_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "template", metavar="TEMPLATE", help=f"{', '.join(template_names())}, or a notebook"
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter, as in -p tau_range '3 53'",
    )
    parser.add_argument("-f", "--file", help="read parameters from this YAML file; -p overrides it")
    parser.add_argument(
        "-o", "--output", metavar="X.html", help="the report to write: .html or .docx"
    )
    add_figures_flag(parser)
    parser.add_argument("--list", action="store_true", help="list the template's parameters")


def run(arguments: argparse.Namespace) -> None:
    if arguments.list:
        print(*accepted(read_template(arguments.template)).values(), sep="\n")
        return
    if not arguments.output:
        raise InputError("Name the report to write, as in -o report.html.")
    check_outputs(arguments.output, settings=arguments.file)
    parameters = read_yaml(arguments.file) if arguments.file else {}
    for name, text in arguments.parameter:
        is_setting = name in TYPED_SETTINGS
        parameters[name] = text if is_setting else parse_yaml(text, f"The value of {name}")
    report = ada.run_report(
        arguments.template, arguments.output, parameters, figures=arguments.figures
    )
    print(
        f"Wrote {report}"
        + (f", and the figures in {arguments.figures}" if arguments.figures else "")
    )

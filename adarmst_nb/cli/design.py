"""adarmst design"""

import argparse

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core.yaml_files import check_keys, read_yaml
from adarmst_nb.reports.parameters import Parameters, checked, read_template

_FLAGS = ("n_trials", "seed", "workers")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="YAML with the parameters of trial_design")
    parser.add_argument("-o", "--output", metavar="X.html", help="write the report, not the table")
    add_flags(parser, "overriding the file", _FLAGS)


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.design.design import design_from

    settings = read_yaml(arguments.file) | settings_of(arguments, *_FLAGS)
    settings = checked(read_template("trial_design"), settings)
    check_keys(settings, arguments.file, settings, required=["scenarios"])
    if arguments.output:
        print(f"Wrote {ada.run_report('trial_design', arguments.output, settings)}")
    else:
        print(design_from(settings, Parameters(settings).rng))

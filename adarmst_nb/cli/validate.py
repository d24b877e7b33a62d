"""adarmst validate"""

import argparse

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core.settings import given
from adarmst_nb.reports.settings import TYPED_SETTINGS, typed

_FLAGS = ("n_trials", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="X.html", help="also write the report")
    add_flags(parser, "the simulation", given(TYPED_SETTINGS, *_FLAGS))


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.display import validation as report
    from adarmst_nb.reports.runner import report_and_fetch

    settings = typed(settings_of(arguments, *_FLAGS))
    if arguments.output:
        parameters = settings | {"strict": False}
        validation = report_and_fetch("validation", arguments.output, parameters, "validation")
        print(f"Wrote {arguments.output}")
    else:
        validation = ada.validate(**given(settings, "n_trials"), rng=settings.get("seed"))
    print(report.tables(validation) + report.answer(validation))
    validation.require_passed()

"""The subcommands that simulate trials from a YAML file: `simulate` and `design`."""

import argparse
import sys
from pathlib import Path

import adarmst_nb as ada
from adarmst_nb import text
from adarmst_nb.cli import add_flags, flags_given
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import check_outputs, is_file
from adarmst_nb.core.settings import check_keys, given, read_yaml, without_none
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.registry import analysis_settings
from adarmst_nb.reports.parameters import SETTINGS, Parameters, typed

#: The keys of a study's file. Those of the last group are flags too.
_REQUIRED = ("scenarios", "n", "methods", "n_trials")
_OPTIONAL = (
    "tau_range",
    "grid",
    "tau",
    "margin",
    "looks",
    "n_resamples",
    "n_calibrations",
    "confidence_level",
    "alternative",
)
_FLAGS = ("n_trials", "seed", "workers", "scheduler", "checkpoint")

_DESIGN_FLAGS = (*analysis_settings(), "n_trials")


def add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"YAML with {', '.join(_REQUIRED)}")
    parser.add_argument("-o", "--output", help="write the summary as .csv or .xlsx")
    add_flags(parser, "overriding the file", given(SETTINGS, *_FLAGS))
    parser.set_defaults(run=_simulate)


def _simulate(arguments: argparse.Namespace) -> None:
    from adarmst_nb.io.export import write_table
    from adarmst_nb.simulation.study import SUMMARY_FORMAT

    output = arguments.output
    if output and Path(output).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write {output}. End its name in .csv or .xlsx.")
    values = read_yaml(arguments.file) | flags_given(arguments, *_FLAGS)
    known = dict.fromkeys((*_REQUIRED, *_OPTIONAL, *_FLAGS))
    settings = typed(check_keys(values, arguments.file, known, _REQUIRED))
    checks.label("scheduler", settings.get("scheduler"))
    check_outputs(output, settings=arguments.file, checkpoint=settings.get("checkpoint"))
    options = without_none(settings) | {name: settings[name] for name in _REQUIRED}
    study = ada.simulate(rng=options.pop("seed", Computing.seed), **options)
    if output:
        stamps = {"seed": study.settings["seed"], "format_version": SUMMARY_FORMAT}
        write_table(study.summary().assign(**stamps), output)
        print(f"Wrote {output}", file=sys.stderr)
    print(text.simulation.summary_and_looks(study))


def add_design(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="YAML with the parameters of trial_design or, if it names a plan, of study_design",
    )
    parser.add_argument("-o", "--output", metavar="X.html", help="write the report, not the table")
    add_flags(parser, "overriding the file", given(SETTINGS, *_DESIGN_FLAGS))
    parser.set_defaults(run=_design)


def _design(arguments: argparse.Namespace) -> None:
    from adarmst_nb.design.size import DEFAULT_TRIALS
    from adarmst_nb.reports.template import checked_parameters, read_template

    values = read_yaml(arguments.file) | flags_given(arguments, *_DESIGN_FLAGS)
    is_study = "plan" in values
    template = "study_design" if is_study else "trial_design"
    settings = Parameters(checked_parameters(read_template(template), values))
    check_keys(settings, arguments.file, settings, required=["scenarios", *["n"] * is_study])
    if is_study and is_file(beside := Path(arguments.file).parent / settings.plan):
        settings["plan"] = str(beside)
    checks.label("time_unit", settings.get("time_unit"))
    if arguments.output:
        check_outputs(arguments.output, settings=arguments.file)
        print(f"Wrote {ada.run_report(template, arguments.output, settings)}")
        return
    options = given(settings, *settings.keys() - {"scenarios", "seed", "time_unit", "full_size"})
    if is_study:
        print(ada.design_study(scenarios=settings.scenarios, rng=settings.rng, **options))
        return
    if settings.get("full_size"):
        options["n_trials"] = DEFAULT_TRIALS
    print(ada.design_trial(settings.scenarios, rng=settings.rng, **options))

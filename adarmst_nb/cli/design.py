"""adarmst design"""

import argparse

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core import checks
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.settings import Setting, check_keys, given, read_yaml
from adarmst_nb.design.size import DEFAULT_TRIALS
from adarmst_nb.methods.registry import analysis_settings
from adarmst_nb.reports.parameters import Parameters
from adarmst_nb.reports.settings import STUDY_SETTINGS
from adarmst_nb.reports.template import checked, read_template


def _flags() -> dict[str, Setting]:
    return analysis_settings() | given(STUDY_SETTINGS, "n_trials")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="YAML with the parameters of trial_design")
    parser.add_argument("-o", "--output", metavar="X.html", help="write the report, not the table")
    add_flags(parser, "overriding the file", _flags())


def run(arguments: argparse.Namespace) -> None:
    values = read_yaml(arguments.file) | settings_of(arguments, *_flags())
    settings = Parameters(checked(read_template("trial_design"), values))
    check_keys(settings, arguments.file, settings, required=["scenarios"])
    checks.label("time_unit", settings.get("time_unit"))
    if arguments.output:
        check_outputs(arguments.output, settings=arguments.file)
        print(f"Wrote {ada.run_report('trial_design', arguments.output, settings)}")
        return
    scenarios, rng = settings.pop("scenarios"), settings.rng
    options = given(settings, *settings.keys() - {"seed", "time_unit", "full_size"})
    if settings.get("full_size"):
        options["n_trials"] = DEFAULT_TRIALS
    print(ada.design_trial(scenarios, rng=rng, **options))

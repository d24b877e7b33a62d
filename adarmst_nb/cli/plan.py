"""adarmst plan"""

import argparse
import sys

import adarmst_nb as ada
from adarmst_nb.analysis.specification import analysis_settings
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.settings import COUNT, Setting, given, parsed
from adarmst_nb.io.options import READING

_DATA = given(READING, "time_unit", "strata", "pool_strata", "covariates")


def _analysis() -> dict[str, Setting]:
    return {name: each for name, each in analysis_settings().items() if name != "workers"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="plan.yaml", help="by default, plan.yaml")
    parser.add_argument("--n", help="planned patients, from which dt's grid follows")
    add_flags(parser, "the data to come", _DATA)
    add_flags(parser, "analysis", _analysis())


def run(arguments: argparse.Namespace) -> None:
    known = _DATA | _analysis()
    n = Setting(COUNT).read("n", arguments.n)
    plan = ada.analysis_plan(n=n, **parsed(settings_of(arguments, *known), known))
    plan.write(arguments.output)
    print(fmt.filled(plan.paragraph()))
    print(f"Wrote {arguments.output}", file=sys.stderr)

"""adarmst plan"""

import argparse
import sys
import textwrap

import adarmst_nb as ada
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError
from adarmst_nb.options import ANALYSIS

_DATA = ("time_unit", "strata", "pool_strata", "covariates")
_ANALYSIS = [name for name in ANALYSIS if name not in ("tau", "workers")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="plan.yaml", help="by default, plan.yaml")
    parser.add_argument("--n", type=int, help="planned patients, from which dt's grid follows")
    add_flags(parser, "the data to come", _DATA)
    add_flags(parser, "analysis", _ANALYSIS)


def run(arguments: argparse.Namespace) -> None:
    settings = settings_of(arguments, "n", *_DATA, *_ANALYSIS)
    if "time_unit" not in settings or not settings.keys() & {"tau_range", "grid"}:
        raise InputError(
            "A plan needs a range and its unit, as in --tau-range 3 36 --time-unit months."
        )
    plan = ada.analysis_plan(settings.pop("tau_range", None), **settings)
    plan.write(arguments.output)
    parts = plan.paragraph().split("\n\n")
    print(*(textwrap.fill(part, fmt.LINE_WIDTH) for part in parts), sep="\n\n")
    print(f"Wrote {arguments.output}", file=sys.stderr)

"""The subcommand `plan`, which fixes one test from flags, or a whole study from a YAML file."""

import argparse
import sys

import adarmst_nb as ada
from adarmst_nb.analysis.plan import plan_settings
from adarmst_nb.cli import add_flags, flags_given
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import (
    COUNT,
    NUMBER,
    TEXT,
    Kind,
    Setting,
    as_numbers,
    parsed,
    read_yaml,
    unchecked,
)
from adarmst_nb.efficacy.plan import study_plan_in
from adarmst_nb.inference.looks import HWANG_SHIH_DECANI, OBRIEN_FLEMING, SPENDING_FUNCTIONS
from adarmst_nb.text.blocks import paragraphs

_NUMBERS = Kind(unchecked, as_numbers, ("X", "..."))
#: The flag and the setting for each keyword of `Looks`.
_LOOKS = {
    "events": ("look_events", Setting(_NUMBERS, "the events at each look; the last is the final")),
    "times": ("look_times", Setting(_NUMBERS, "or else each look's time from the first entry")),
    "spending": ("spending", Setting(TEXT, "/".join(SPENDING_FUNCTIONS), OBRIEN_FLEMING)),
    "gamma": ("spending_gamma", Setting(NUMBER, f"the gamma of {HWANG_SHIH_DECANI} spending")),
    "futility": ("futility", Setting(_NUMBERS, "the z below which an interim look is futile")),
    "futility_power": ("futility_power", Setting(NUMBER, "or the conditional power below which")),
    "futility_under": ("futility_under", Setting(TEXT, "that power's effect: trend or design")),
    "hazard_ratio": (
        "design_hazard_ratio",
        Setting(_NUMBERS, "the effect that the design assumes"),
    ),
    "change_points": (
        "design_change_points",
        Setting(_NUMBERS, "when each of several ratios starts"),
    ),
    "patients": ("patients", Setting(COUNT, "the planned patients, for conditional power")),
}
_LOOK_FLAGS = dict(_LOOKS.values())


def add_plan(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        metavar="FILE",
        nargs="?",
        help="YAML that describes a whole study; flags override it",
    )
    parser.add_argument("-o", "--output", default="plan.yaml", help="by default, plan.yaml")
    add_flags(parser, "the data to come, and their analysis", plan_settings())
    add_flags(parser, "interim looks", _LOOK_FLAGS)
    parser.set_defaults(run=_plan)


def _plan(arguments: argparse.Namespace) -> None:
    settings = parsed(flags_given(arguments, *plan_settings()), plan_settings())
    flags = parsed(flags_given(arguments, *_LOOK_FLAGS), _LOOK_FLAGS)
    looks = {keyword: flags[name] for keyword, (name, _) in _LOOKS.items() if name in flags}
    plan: ada.Plan | ada.EfficacyPlan
    if arguments.study:
        if "sha256" in read_yaml(path := arguments.study):
            raise InputError(f"{path} is a plan already. Give it to `adarmst analyze --plan`.")
        plan = study_plan_in(path, **settings, **({"looks": looks} if looks else {}))
    else:
        plan = ada.analysis_plan(**settings, looks=looks or None)
    plan.write(arguments.output)
    print(paragraphs(plan.paragraph().splitlines()))
    print(f"Wrote {arguments.output}", file=sys.stderr)

"""The subcommand `plan`, which fixes one test from flags, or a whole study from a YAML file."""

import argparse
import sys
from typing import Any

import adarmst_nb as ada
from adarmst_nb.analysis.plan import plan_settings
from adarmst_nb.cli import add_flags, flags_given
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.settings import (
    NUMBER,
    TEXT,
    Kind,
    Setting,
    as_numbers,
    check_keys,
    parsed,
    read_yaml,
    unchecked,
)
from adarmst_nb.efficacy.plan import STUDY_KEYS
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
        plan = _study_plan(arguments.study, settings, has_looks=bool(looks))
    else:
        plan = ada.analysis_plan(**settings, looks=looks or None)
    plan.write(arguments.output)
    print(paragraphs(plan.paragraph().splitlines()))
    print(f"Wrote {arguments.output}", file=sys.stderr)


def _study_plan(path: str, settings: dict[str, Any], *, has_looks: bool) -> "ada.EfficacyPlan":
    """Return the plan of the study that a file describes, with the settings laid over it."""
    if "sha256" in (study := read_yaml(path)):
        raise InputError(f"{path} is a plan already. Give it to `adarmst analyze --plan`.")
    if "alpha" in study:
        raise InputError(
            f"{path} sets alpha. Give the level as confidence_level instead: for a one-sided "
            "2.5%, that is 0.975, with alternative set to greater."
        )
    if has_looks or "looks" in study:
        raise InputError(
            "A plan for a whole study cannot have interim looks. Plan the test that is monitored "
            "on its own, by flags alone, as with `adarmst plan --look-events 170 250 340`."
        )
    keys = [*STUDY_KEYS, *plan_settings()]
    return ada.efficacy_plan(**check_keys(study | settings, path, keys, required=["time_unit"]))

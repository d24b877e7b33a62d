"""adarmst plan"""

import argparse
import sys

import adarmst_nb as ada
from adarmst_nb.analysis.plan import plan_settings
from adarmst_nb.cli.flags import add_flags, settings_of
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
#: By the keyword of `Looks`: the name of its flag, and its setting.
_LOOKS = {
    "events": ("look_events", Setting(_NUMBERS, "the events at each look; the last is the final")),
    "times": ("look_times", Setting(_NUMBERS, "or else each look's time from the first entry")),
    "spending": ("spending", Setting(TEXT, "/".join(SPENDING_FUNCTIONS), OBRIEN_FLEMING)),
    "gamma": ("spending_gamma", Setting(NUMBER, f"the gamma of {HWANG_SHIH_DECANI} spending")),
    "futility": ("futility", Setting(_NUMBERS, "the z below which an interim look is futile")),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        metavar="FILE",
        nargs="?",
        help="YAML that describes a whole study; flags override it",
    )
    parser.add_argument("-o", "--output", default="plan.yaml", help="by default, plan.yaml")
    add_flags(parser, "the data to come, and their analysis", plan_settings())
    add_flags(parser, "interim looks", dict(_LOOKS.values()))


def run(arguments: argparse.Namespace) -> None:
    known = plan_settings()
    flags = parsed(settings_of(arguments, *known), known)
    typed = parsed(settings_of(arguments, *dict(_LOOKS.values())), dict(_LOOKS.values()))
    looks = {keyword: typed[name] for keyword, (name, _) in _LOOKS.items() if name in typed}
    plan: ada.Plan | ada.EfficacyPlan
    if path := arguments.study:
        if "sha256" in (study := read_yaml(path)):
            raise InputError(f"{path} is a plan already. Give it to `adarmst analyze --plan`.")
        if "alpha" in study:
            raise InputError(
                f"{path} sets alpha. Give the level as confidence_level instead: for a one-sided "
                "2.5%, that is 0.975, with alternative set to greater."
            )
        if looks or "looks" in study:
            raise InputError(
                "A plan for a whole study cannot have interim looks. Plan the test that is "
                "monitored on its own, by flags alone, as with `adarmst plan --look-events 170 "
                "250 340`."
            )
        keys = [*STUDY_KEYS, *known]
        plan = ada.efficacy_plan(**check_keys(study | flags, path, keys, required=["time_unit"]))
    else:
        plan = ada.analysis_plan(**flags, looks=looks or None)
    plan.write(arguments.output)
    print(paragraphs(plan.paragraph().splitlines()))
    print(f"Wrote {arguments.output}", file=sys.stderr)

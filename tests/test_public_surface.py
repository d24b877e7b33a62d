"""What programs may rely on. Lines may be added to the pinned file, but none may go or change."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from samples import tiny

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.analysis.adjustment import Adjustment
from adarmst_nb.analysis.family import PlannedHypothesis
from adarmst_nb.analysis.hypothesis import Hypothesis
from adarmst_nb.analysis.look import Look
from adarmst_nb.analysis.second_look import SecondLook
from adarmst_nb.analysis.subgroups import Factor, Subgroup, Subgroups
from adarmst_nb.analysis.survival import ArmSurvival, Survival
from adarmst_nb.cli import build_parser
from adarmst_nb.core.periods import Period
from adarmst_nb.core.results import Estimate, MarginResult, MaximumResult, RmstResult, WindowResult
from adarmst_nb.core.trial import Source
from adarmst_nb.display.sections import SECTIONS
from adarmst_nb.reconstruction.two_arms import Reconstruction
from adarmst_nb.reports.template import declared, read_template, template_names
from adarmst_nb.studies.grid import GridStudy
from adarmst_nb.studies.penalty import PenaltyStudy
from adarmst_nb.validation.suite import Validation

PINNED = Path(__file__).with_name("public_surface.txt")
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ada, display)
    for name in module.__all__
}
#: Functions return these, though they are not exported.
RETURNED = {
    cls.__name__: cls
    for cls in (
        RmstResult,
        MaximumResult,
        WindowResult,
        SecondLook,
        Period,
        Estimate,
        Source,
        Reconstruction,
        Adjustment,
        GridStudy,
        PenaltyStudy,
        Validation,
        MarginResult,
        Survival,
        ArmSurvival,
        Subgroups,
        Factor,
        Subgroup,
        Hypothesis,
        PlannedHypothesis,
        Look,
    )
}


def signature(name, function):
    """A line for each argument, with its place if it can be given by position."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name}{position}{default})"


def surface():
    yield from (f"adarmst_nb.Trial.{name}" for name in vars(tiny()) if name[0] != "_")
    for name, thing in (PUBLIC | RETURNED).items():
        if inspect.ismodule(thing):
            yield name
            continue
        if not inspect.isclass(thing):
            yield from signature(name, thing)
            continue
        yield name
        if thing in (
            ada.Trial,
            ada.Scenario,
            ada.PiecewiseExponential,
            ada.Weibull,
            ada.Method,
            ada.Looks,
            ada.PublishedFigure,
        ):
            yield from signature(name, thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        own = [base for base in thing.__mro__ if base.__module__.startswith("adarmst_nb")]
        for member in {*(field.name for field in fields), *(k for base in own for k in vars(base))}:
            if inspect.isfunction(value := getattr(thing, member, None)) and member[0] != "_":
                yield from signature(f"{name}.{member}", value)
            elif member[0] != "_":
                yield f"{name}.{member}"
    for kind, sections in SECTIONS.items():
        yield from (f"section of {kind.__name__}: {name}" for name in sections)
    for command, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield from (
                f"adarmst {command} {flag}" for flag in action.option_strings or [action.dest]
            )
    for template in template_names():
        for line in declared(read_template(template)).values():
            yield f"{template}: {line.partition('  #')[0]}"


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_the_public_surface_is_as_pinned():
    now = set(surface())
    # An argument that had to be given may gain a default.
    as_if_required = {re.sub(r" = .*\)$", ")", line) for line in now}
    assert pinned() - now - as_if_required == set(), "These are gone."
    assert now - pinned() == set(), "These are new. If they are meant, pin them."


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_has_an_example(name):
    assert ">>>" in PUBLIC[name].__doc__


if __name__ == "__main__":
    PINNED.write_text(
        "".join(f"{line}\n" for line in sorted({*pinned(), *surface()})), encoding="utf-8"
    )

"""A scenario's arms as a protocol states them: by rates, medians or hazard ratios."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.limits import MAX_PIECES, MAX_WEIBULL_SHAPE
from adarmst_nb.core.yaml_files import check_keys
from adarmst_nb.simulation.distributions import (
    Distribution,
    PiecewiseExponential,
    Weibull,
    worsened,
)


def arms_of(control: Any, treatment: Any) -> tuple[Distribution, Distribution]:
    """Each is a `Distribution` or a dictionary, and treatment's may be relative to control."""
    control = _described("control", control)
    ratios = ("hazard_ratio", "hazard_ratios")
    if not (isinstance(treatment, Mapping) and treatment.keys() & ratios):
        return control, _described("treatment", treatment)
    keys = check_keys(treatment, "The treatment arm", (*ratios, "change_points"))
    if keys.keys() >= {*ratios}:
        raise InputError("hazard_ratio and hazard_ratios are one key. Leave out either.")
    stated = keys.pop(ratios[0], keys.pop(ratios[1], None))
    listed = [stated] if np.isscalar(stated) else stated
    multiples = checks.numbers("hazard_ratios", listed, checks.ratio, longest=MAX_PIECES)
    return control, _relative_to(control, multiples, **keys)


def _described(arm: str, description: Any) -> Distribution:
    if isinstance(description, Distribution):
        return description
    if not isinstance(description, Mapping):
        raise InputError(
            f"The {arm} arm is {description!r}. Give a PiecewiseExponential, a Weibull, or pairs "
            "such as {median: 12}."
        )
    subject, known = (
        f"The {arm} arm",
        ("rates", "change_points", "shape", "scale", "median", "cured"),
    )
    keys = check_keys(description, subject, known + ("hazard_ratio",) * (arm == "treatment"))
    if "median" in keys:
        return _with_median(**check_keys(keys, subject, ("median", "shape", "cured")))
    if keys.keys() & {"shape", "scale"}:
        return Weibull(**check_keys(keys, subject, ("shape", "scale", "cured"), ("shape", "scale")))
    if "rates" not in keys:
        raise InputError(
            f"{subject} has no hazard. Give rates, a median, or a Weibull's shape and scale."
        )
    return PiecewiseExponential(**keys)


def _with_median(median: float, shape: float | None = None, cured: float = 0.0) -> Distribution:
    """That of the whole arm, the cured included."""
    median = checks.number("median", median, above=0)
    if checks.number("cured", cured, least=0) >= 0.5:
        raise InputError(f"With {cured:g} cured, an arm has no median. Give its rates instead.")
    hazard = math.log((1 - cured) / (0.5 - cured))  # of the uncured, up to the median
    if shape is None:
        return PiecewiseExponential([hazard / median], cured=cured)
    shape = checks.ratio("shape", shape, most=MAX_WEIBULL_SHAPE)
    return Weibull(shape, median / hazard ** (1 / shape), cured=cured)


def _relative_to(
    control: Distribution, ratios: Sequence[float], change_points: Sequence[float] = (0.0,)
) -> Distribution:
    steps = PiecewiseExponential(ratios, change_points)
    if control.cured or (len(ratios) > 1 and isinstance(control, Weibull)):
        raise InputError(
            "A hazard ratio needs a control arm without a cured share, and several need one with "
            "rates or a median. Give the treatment arm its own rates instead."
        )
    if not isinstance(control, PiecewiseExponential):
        return worsened(control, ratios[0])
    points = np.union1d(control.change_points, steps.change_points)
    hazards, multiples = (
        np.take(each.rates, np.searchsorted(each.change_points, points, side="right") - 1)
        for each in (control, steps)
    )
    return PiecewiseExponential((hazards * multiples).tolist(), points.tolist())

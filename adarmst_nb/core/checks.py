"""Checks on settings. Each returns the value in a plain type, or says what to give instead."""

import math
import secrets
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence, Sized
from contextlib import suppress
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from adarmst_nb.core import limits
from adarmst_nb.core.errors import InputError, LimitError, unknown
from adarmst_nb.core.spelling import hint_for

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

FLAG_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n"), False),
}


def number(name: str, value: Any, *, least: float = -math.inf, above: float = -math.inf) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and _is_finite(value) and value >= least and value > above):
        bound = f" above {above:g}" if above > -math.inf else ""
        bound += f" of {least:g} or more" if least > -math.inf else ""
        raise InputError(
            f"{name} is {_shown(value)}. Give a finite number{bound}.{hint_for(value)}"
        )
    most = limits.MAX_NUMBER
    if abs(value) > most or (above == 0 and value < 1 / most):
        limit = most if abs(value) > 1 else 1 / most
        raise LimitError(f"{name} is {value:g}, past the limit of {limit:g}. Correct it.")
    return float(value)


def ratio(name: str, value: Any, *, most: int = limits.MAX_HAZARD_RATIO) -> float:
    if not 1 / most <= number(name, value, above=0) <= most:
        raise LimitError(f"{name} is {value:g}. Give a number from {1 / most:g} to {most:,}.")
    return float(value)


def is_empty(value: Any) -> bool:
    """`np.size` would fail on lists of unequal lengths."""
    return isinstance(value, Sized) and not isinstance(value, str) and not len(value)


def numbers(
    name: str,
    values: Any,
    each: Callable[..., float] = number,
    *,
    longest: int = sys.maxsize,
    **bounds: float,
) -> tuple[float, ...]:
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise InputError(f"{name} is {_shown(values)}. Give a list of numbers.{hint_for(values)}")
    checked = tuple(each(f"A value of {name}", value, **bounds) for value in values)
    if not checked:
        raise InputError(f"{name} is empty. Give at least one number.")
    limits.check_count(f"The length of {name}", len(checked), longest)
    return checked


def whole_number(name: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not (is_whole and _is_finite(value) and least <= value <= most):
        bound = f"from {least:,} to {most:,}" if most < math.inf else f"of {least:,} or more"
        raise InputError(
            f"{name} is {_shown(value)}. Give a whole number {bound}.{hint_for(value)}"
        )
    return int(value)


def proportion(name: str, value: Any, example: float) -> float:
    if not 0 < number(name, value) < 1:
        raise InputError(f"{name} is {value}. Give a number between 0 and 1, such as {example}.")
    return float(value)


def share(name: str, value: Any, **bounds: float) -> float:
    """A number, which may be written as a fraction such as 1/3."""
    if isinstance(value, str):
        with suppress(ValueError, ZeroDivisionError):
            above, below = value.split("/") if "/" in value else (value, 1)
            value = float(above) / float(below)
    return number(name, value, **bounds)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {_shown(value)}. Give true or false.")
    return bool(value)


def label(name: str, value: Any) -> Any:
    """Text, or a number that stands for it."""
    if isinstance(value, Collection) and not isinstance(value, str):
        raise InputError(f"{name} is {_shown(value)}. Give one name.")
    return value


def choice(name: str, value: Any, known: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in known:
        raise unknown(name, value, known)
    return value


def distinct(kind: str, names: Sequence[object], remedy: str) -> None:
    if not names:
        raise InputError(f"There is no {kind}. Give at least one.")
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"The {kind} {_shown(name)} is given twice. {remedy}")


def format_version(subject: str, version: Any, newest: int) -> int:
    if type(version) is not int or version < 1:
        raise InputError(f"{subject} has no valid format_version. Check that it is the right file.")
    if version > newest:
        raise InputError(
            f"{subject} has format_version {version}, and this release reads up to {newest}. "
            "Upgrade adarmst_nb."
        )
    return version


def seed_of(rng: Seed) -> int:
    """A seed that can be shown, and given back as `rng` to repeat a result."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**32))
    return whole_number("The seed", rng)


def _is_finite(value: Any) -> bool:
    """`math.isfinite` would fail on an integer that is too large for a float."""
    return abs(value) <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)


def _shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."

"""Checks on the values that a user gives.

Each returns the value in a plain type, or raises an error that says what to give instead.
"""

import math
import re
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

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

FLAG_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n"), False),
}

_REMEDY = (
    "Write decimals with a point, thousands without a separator, and a list with a space after "
    "each comma: 0.005, 2500 or [200, 500]."
)
_WITH_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_ZERO_AFTER_COMMA = re.compile(r"(?!0\d)[-+]?[\d.,]*\d,0\d[\d.,]*")
_THOUSANDS_POINT = r".*(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d).*"
# A number of patients, up to 49,999. From there on, as in 50,100, two sizes are far more likely.
_PATIENTS = r"([1-4]?\d,\d{3})(,[1-4]?\d,\d{3})*|1?\d\s\d{3}"
# For each setting, the text that could be one number or several. The other settings, such as
# `tau_range`, leave no doubt.
_DOUBTFUL = {
    "n": f"{_PATIENTS}|{_THOUSANDS_POINT}",
    "grid": r"\d(,\d{3}|\.000)",
    "grids": rf"\d,\d{{3}}|{_THOUSANDS_POINT}",
    **dict.fromkeys(
        ("dropout_rate", "competing_rate", "covariate_hazard_ratios"),
        rf"(?!0,0$){_WITH_COMMA.pattern}",
    ),
    **dict.fromkeys(("penalties", "tau_guesses", "strata_hazard_ratios"), r"0,\d+"),
    **dict.fromkeys(
        ("events", "n_trials", "n_resamples", "n_calibrations", "n_redraws"), _THOUSANDS_POINT
    ),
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


def proportion(name: str, value: Any, example: float) -> float:
    if not 0 < number(name, value) < 1:
        raise InputError(f"{name} is {value}. Give a number between 0 and 1, such as {example}.")
    return float(value)


def share(name: str, value: Any, **bounds: float) -> float:
    """Check a number that may be written as a fraction, such as 1/3."""
    if isinstance(value, str):
        with suppress(ValueError, ZeroDivisionError):
            above, below = value.split("/") if "/" in value else (value, 1)
            value = float(above) / float(below)
    return number(name, value, **bounds)


def whole_number(name: str, value: Any, *, least: int = 0, most: float = math.inf) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not (is_whole and _is_finite(value) and least <= value <= most):
        bound = f"from {least:,} to {most:,}" if most < math.inf else f"of {least:,} or more"
        raise InputError(
            f"{name} is {_shown(value)}. Give a whole number {bound}.{hint_for(value)}"
        )
    return int(value)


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


def is_empty(value: Any) -> bool:
    """Tell whether a value is an empty list. `np.size` would fail on lists of unequal lengths."""
    return isinstance(value, Sized) and not isinstance(value, str) and not len(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {_shown(value)}. Give true or false.")
    return bool(value)


def label(name: str, value: Any) -> Any:
    """Check a name, which is text or a number that stands for text."""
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
    """Return a seed that can be shown, and given back as `rng` to repeat a result."""
    if rng is None:
        return secrets.randbits(32)
    if isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**32))
    return whole_number("The seed", rng)


def _is_finite(value: Any) -> bool:
    """Tell whether a number is finite. `math.isfinite` would fail on too large an integer."""
    return abs(value) <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)


def _shown(value: object) -> str:
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


# Numbers in text, where a comma or a point may mean something else


def check_numbers(name: str, text: str) -> None:
    """Refuse a list of numbers in which a mark may mean something else."""
    words = [word.strip(",;") for word in re.findall(r"[^\s\[\]()]+", text)]
    for word in words:
        # Where spaces part the items, a comma without one is inside a number.
        if _ZERO_AFTER_COMMA.fullmatch(word) or (len(words) > 1 and _WITH_COMMA.fullmatch(word)):
            raise misread(name, word)
    check_value(name, text.strip("[]() "))


def check_value(name: str, text: str) -> None:
    """Refuse text that this setting could take in two ways."""
    if name in _DOUBTFUL and re.fullmatch(_DOUBTFUL[name], text):
        raise misread(name, text)


def misread(name: str, text: str) -> InputError:
    return InputError(f"In {name}, {text!r} can be read in two ways. {_REMEDY}")


def hint_for(value: object) -> str:
    """Return advice on writing the number that some text probably meant, after a space, or ""."""
    text = value if isinstance(value, str) else ""
    if re.search(r"\d[,'’\s]\d|\d\.\d+\.\d", text):
        return f" {_REMEDY}"
    if re.fullmatch(r"[\d.]+ ?[:/] ?[\d.]+", text):
        return " Write a ratio as one number, such as 2 for 2:1."
    return " Write it without the leading zero." if re.fullmatch(r"0\d+", text) else ""

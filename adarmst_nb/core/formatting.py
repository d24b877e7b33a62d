"""Numbers as people read them, in a result's text and in an error alike."""

import decimal
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from adarmst_nb.core.times import singular

# Relative to the largest of several numbers, less than this is rounding error.
_ROUNDING = 1e-7
_SURROGATE = re.compile(r"[\ud800-\udfff]")


@dataclass(frozen=True)
class Precision:
    """The number of decimals that an estimate shares with its intervals."""

    decimals: int
    #: The largest of those numbers, in size.
    scale: float
    #: A ratio is positive, so an interval that starts at 0 has no lower limit.
    is_ratio: bool = False

    @classmethod
    def of(
        cls, estimate: float | None, *intervals: Sequence[float] | None, is_ratio: bool = False
    ) -> Self:
        """Show three digits of the estimate, unless the largest number then has more than four."""
        ends = [abs(end) for each in intervals for end in each or () if math.isfinite(end)]
        size = abs(estimate) if estimate and math.isfinite(estimate) else 0.0
        scale = max([size, *ends])
        decimals = min(_decimals(size or scale, 3), _decimals(scale, 4))
        # An end that rounds to 0 would hide which side of 0 it is on.
        hidden = [end for end in ends if end > _ROUNDING * scale and not round(end, decimals)]
        return cls(max([decimals, *(_decimals(end, 1) for end in hidden)]), scale, is_ratio)

    def number(self, value: float | None) -> str:
        if value is None or math.isnan(value):
            return ""
        if math.isinf(value):
            return "infinite"
        if self.is_ratio and not round(value, self.decimals):
            return f"<{10**-self.decimals:.{self.decimals}f}" if value else "0"
        if 0 < self.scale < 1e-4:
            return f"{value if abs(value) > _ROUNDING * self.scale else 0:.3g}"
        return f"{value:z,.{self.decimals}f}"

    def interval(self, ends: Sequence[float] | None) -> str:
        """Write "1.2 to 3.4" or, if an end is open, "1.2 or more" or "3.4 or less"."""
        if ends is None:
            return ""
        low, high = ends
        has_low = low != (0 if self.is_ratio else -math.inf)
        if high == math.inf:
            return f"{self.number(low)} or more" if has_low else "without limits"
        if not has_low:
            return f"{self.number(high)} or less"
        return f"{self.number(low)} to {self.number(high)}"


def _decimals(size: float, digits: int) -> int:
    """Return the number of decimals that shows this many significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(float(f"{size:.{digits}g}")))) if size else 0


def number(value: float | None, like: float | None = None) -> str:
    """Write three significant digits, or as many decimals as `like` would get."""
    return Precision.of(like if like and math.isfinite(like) else value).number(value)


def interval(ends: Sequence[float] | None) -> str:
    """Write an interval that stands without an estimate."""
    return Precision.of(None, ends).interval(ends)


def tau_range(ends: Sequence[float]) -> str:
    """Write a range of tau. An end of up to three digits may be the user's, so it is kept whole."""
    precision = Precision.of(None, ends)
    short = [
        decimal.Decimal(f"{end:.3g}") for end in ends if math.isclose(end, float(f"{end:.3g}"))
    ]
    decimals = max([precision.decimals, *(-int(end.as_tuple().exponent) for end in short)])
    return replace(precision, decimals=decimals).interval(ends)


def flag_times(times: Iterable[float]) -> str:
    """Write times for a command line, rounded down since a tau past the follow-up is dropped."""
    digits = decimal.Context(prec=6, rounding=decimal.ROUND_DOWN)
    return " ".join(f"{float(digits.create_decimal(f'{time:.12g}')):g}" for time in times)


def limit(time: float) -> str:
    """Write the end of a follow-up to four digits, rounded down so that the data do reach it."""
    step = decimal.Decimal(10) ** -_decimals(time, 4)
    return f"{float(decimal.Decimal(f'{time:.12g}').quantize(step, decimal.ROUND_DOWN)):.12g}"


def with_interval(
    estimate: float | None, ends: Sequence[float] | None, name: str = "", *, is_ratio: bool = False
) -> str:
    """Write an estimate and its interval, as in "0.599 (0.475 to 0.756)", after any `name`."""
    precision = Precision.of(estimate, ends, is_ratio=is_ratio)
    return precision.number(estimate) + (f" ({name}{precision.interval(ends)})" if ends else "")


def span(start: float, end: float | None) -> str:
    """Write a window of time. One that starts at 0 goes by its end, tau."""
    return interval((start, end)) if start and end else number(end)


def pvalue(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    # Rounding to one of the usual levels would hide the side of it on which the value lies.
    if 0.0495 <= value < 0.0505 or 0.0245 <= value < 0.0255:
        return f"{value:.4f}"
    return "<0.0001" if value < 0.00009 else f"{value:#.2g}" if value >= 0.001 else f"{value:.4f}"


def p_equals(value: float) -> str:
    text = pvalue(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def bound(z: float) -> str:
    """Write a bound on z, or "none" if nothing can cross it."""
    return f"{z:z.3f}" if math.isfinite(z) else "none"


def alpha(share: float) -> str:
    """Write a part of the level, which may be tiny, in percent."""
    return (
        f"{decimal.Decimal(f'{100 * share:.3g}'):f}%" if not 0 < share < 1e-7 else "under 0.00001%"
    )


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def rate(share: float, error: float | None = None) -> str:
    """Write a simulated share in percent, with its Monte Carlo error in brackets."""
    if math.isnan(share):
        return ""
    return f"{share:.1%}" + ("" if error is None else f" ({100 * error:.1f})")


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def in_units(text: str, unit: str | None) -> str:
    if not unit or not text:
        return text
    return f"{text} {singular(unit) if text == '1' else unit}"


def joined(items: Iterable[str]) -> str:
    """Join items as in "a, b and c"."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def setting(value: object) -> str:
    """Write the value of a setting for use in a sentence."""
    if isinstance(value, list | tuple):
        return joined(map(_item, value)) or "none"
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _item(value: object) -> str:
    return (
        f"({', '.join(map(_item, value))})" if isinstance(value, list | tuple) else setting(value)
    )


def encodable(text: str) -> str:
    """Replace the characters that no file can hold, which Python makes of a non-UTF-8 name."""
    return _SURROGATE.sub("\ufffd", text)

"""Numbers and tables as people read them."""

import html
import math
import re
import textwrap
from collections.abc import Iterable, Sequence

Rows = list[tuple[str, str]]

LINE_WIDTH = 100
# A cell no longer than this holds a number or an interval, and is never broken.
_SHORT_CELL = 18
_SURROGATE = re.compile(r"[\ud800-\udfff]")


def number(value: float | None, like: float | None = None) -> str:
    """Three significant digits, or as many decimals as `like` would get."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    scale = abs(like if like and math.isfinite(like) else value)
    if 0 < scale < 1e-4:
        return f"{value:.3g}"
    decimals = max(0, 2 - math.floor(math.log10(float(f"{scale:.3g}")))) if scale else 0
    return f"{value:z,.{decimals}f}"


def interval(ends: Sequence[float] | None) -> str:
    if ends is None:
        return ""
    like = max((abs(end) for end in ends if math.isfinite(end)), default=None)
    ends = [0.0 if like and abs(end) < 1e-7 * like else end for end in ends]  # rounding error
    # An end that rounds to 0 would hide which side of 0 it is on.
    low, high = (number(end, like if like and abs(end) > like / 100 else None) for end in ends)
    return f"{low} to {high}"


def span(start: float, end: float | None) -> str:
    """A window of time. One that starts at 0 goes by its end, tau."""
    return f"{number(start)} to {number(end)}" if start else number(end)


def pvalue(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    if 0.0495 <= value < 0.0505:
        return f"{value:.4f}"
    return "<0.0001" if value < 0.00009 else f"{value:#.2g}" if value >= 0.001 else f"{value:.4f}"


def p_equals(value: float) -> str:
    text = pvalue(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def rate(share: float, error: float | None = None) -> str:
    """A simulated share in percent, with its Monte Carlo error in brackets."""
    if math.isnan(share):
        return ""
    return f"{share:.1%}" + ("" if error is None else f" ({100 * error:.1f})")


def in_units(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit and text else text


def joined(items: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def setting(value: object) -> str:
    """The value of a setting, in a sentence."""
    if isinstance(value, list | tuple):
        return joined(map(_item, value)) or "none"
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _item(value: object) -> str:
    return (
        f"({', '.join(map(_item, value))})" if isinstance(value, list | tuple) else setting(value)
    )


def text_table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def filled(text: str) -> str:
    return "\n\n".join(textwrap.fill(part, LINE_WIDTH) for part in text.split("\n\n"))


def text_list(items: Iterable[str]) -> str:
    return "\n".join(textwrap.fill(f"- {i}", LINE_WIDTH, subsequent_indent="  ") for i in items)


def encodable(text: str) -> str:
    """Python keeps the bytes of a name that is not UTF-8 as characters that no file can hold."""
    return _SURROGATE.sub("\ufffd", text)


def escape(text: object) -> str:
    """Text for HTML. Jupyter would set what lies between two dollar signs as a formula."""
    return html.escape(encodable(str(text))).replace("$", "<span>$</span>")


def html_table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A table whose first column names its rows."""
    left = ' style="text-align:left"'
    whole = ' style="text-align:left;white-space:nowrap"'
    head = "".join(f'<th scope="col"{left}>{escape(name)}</th>' for name in header)
    body = "".join(
        f'<tr><th scope="row"{left}>{escape(name)}</th>'
        + "".join(
            f"<td{left if len(cell) > _SHORT_CELL else whole}>{escape(cell)}</td>" for cell in cells
        )
        + "</tr>\n"
        for name, *cells in rows
    )
    head = f"<thead><tr>{head}</tr></thead>\n" if header else ""
    return f'<div class="table"><table>\n{head}<tbody>\n{body}</tbody></table></div>'


def html_list(items: Iterable[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>\n" for item in items)
    return f'<ul class="notes">\n{entries}</ul>' if entries else ""

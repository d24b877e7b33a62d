"""Which curve is which arm's, and which row of the risk table.

Nothing is ever matched by its order. A match needs a key, a colour, a name or a label on the curve,
and it must be clearly better than any other.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import scipy
from matplotlib.colors import is_color_like, to_rgb

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.digitising.axes import Panel
from adarmst_nb.digitising.page import LineStyle, Staircase, Word, phrases_of
from adarmst_nb.digitising.table import PrintedRow
from adarmst_nb.io.cells import folded

KeyFinder = Callable[[Panel, Word, int], LineStyle | None]

_GROUP_SIZE = re.compile(r"[,;]? ?[(\[]?\bn ?[=:] ?(\d[\d,]*)[)\]]?", re.IGNORECASE)
#: R writes the variable before its value, as in "TRT01A=Placebo".
_VARIABLE = re.compile(r"^[\w.]+ ?= ?(?=\S)")
_STATISTIC = re.compile(
    r"^(p|hr|hazard ratio|median|log.?rank|censor\w*|strata|\W*95 ?%)(\b|\d)|\bp ?[=<]|at.?risk"
    r"|\b(vs|versus|hr|ci)\b",
    re.IGNORECASE,
)
_LOOKALIKES = str.maketrans("oil−–", "011--")
_POSITIONS = ("upper", "lower", "solid", "dashed")


@dataclass(eq=False)
class NamedCurve:
    """A curve with each name that the figure gives it, the best first, and its row of the table."""

    curve: Staircase
    names: list[str]
    row: PrintedRow | None = None

    @property
    def n(self) -> int | None:
        """The number of patients, if a name gives it, as in "Placebo (n = 120)"."""
        sizes = (_GROUP_SIZE.search(name) for name in self.names)
        return next((int(size[1].replace(",", "")) for size in sizes if size), None)


def plain_name(name: str) -> str:
    """Return a name without the variable before it or the number of patients after it."""
    return _VARIABLE.sub("", _GROUP_SIZE.sub("", name).strip()).strip(" :,") or name


def likeness(one: str, other: str) -> float:
    """Return from 0 to 1 how alike two names are. Letters that OCR confuses count as the same."""
    a, b = (
        re.sub(r"[\s+]|\.(?!\d)", "", folded(plain_name(x))).translate(_LOOKALIKES)
        for x in (one, other)
    )
    if a == b:  # but "ER+" is not "ER"
        return 1.0 if one.endswith("+") == other.endswith("+") else 0.85
    ratio = SequenceMatcher(None, a, b).ratio()
    return 0.6 + 0.2 * ratio if a and b and (a in b or b in a) else 0.8 * ratio


def named_curves(
    panel: Panel,
    curves: Sequence[Staircase],
    rows: Sequence[PrintedRow],
    key_of: KeyFinder,
    colours: Mapping[str, Any],
) -> tuple[list[NamedCurve], list[str]]:
    """Return the arms' curves from the top down, and the names whose curves were not found."""
    end = min(curve.corners[-1, 0] for curve in curves)
    times = np.linspace(panel.x.zero, end, 50)
    curves = sorted(curves, key=lambda curve: np.interp(times, *curve.corners.T).mean())
    arms = [NamedCurve(curve, []) for curve in curves]
    phrases = _free_phrases(panel, rows)
    # A key usually stands before its label.
    legends = [_legend(panel, curves, phrases, key_of, side) for side in (-1, 1)]
    entries = max(legends, key=lambda legend: len(_matched(_key_costs(curves, legend))))
    if colours:
        names = _as_told(curves, colours)
    else:
        names = {i: entries[j][0].text for i, j in _matched(_key_costs(curves, entries)).items()}
        # Where dashes tell the arms apart, a key that fits no curve casts doubt on the others.
        if any(
            word.text not in names.values()
            and _colour_gap(key.colour, curves[i].style.colour) < 0.3
            for word, key in entries
            for i in names
        ):
            names = {}
        if not any(word.text in names.values() for word, _ in entries):
            names = _labels_on_curves(panel, curves, phrases, rows)
    for i, name in names.items():
        arms[i].names.append(name)
    _give_rows(panel, arms, rows, key_of)

    labels = [row.label.text for row in rows if row.label and all(row is not a.row for a in arms)]
    printed = [*labels, *(word.text for word, _ in entries)] if not colours else []
    known = [name for arm in arms for name in arm.names]
    missing = [x for x in printed if all(likeness(x, name) < 1 for name in known)]
    # Once every arm is accounted for, any other line is a limit, a guide or a fitted curve.
    if sum(bool(arm.names) for arm in arms) >= (2 if colours else max(2, len(rows), len(entries))):
        return [arm for arm in arms if arm.names], []
    return arms, list(dict.fromkeys(map(plain_name, missing)))


def _costs(left: Sequence[Any], right: Sequence[Any], cost: Callable[[Any, Any], float]) -> Floats:
    return np.reshape([cost(a, b) for a in left for b in right], (len(left), len(right)))


def _matched(costs: Floats, margin: float = 0.12) -> dict[int, int]:
    """Pair rows with columns at a cost below 1, where no other pairing is nearly as cheap."""

    def best(costs: Floats) -> tuple[float, dict[int, int]]:
        rows, columns = scipy.optimize.linear_sum_assignment(capped := np.minimum(costs, 1))
        pairs = {int(i): int(j) for i, j in zip(rows, columns, strict=True) if costs[i, j] < 1}
        return capped[rows, columns].sum(), pairs

    least, pairs = best(costs)
    clear = {}
    for i, j in pairs.items():
        without = costs.astype(float)
        without[i, j] = 1
        if best(without)[0] > least + margin:
            clear[i] = j
    return clear


def _colour_gap(one: Sequence[float], other: Sequence[float]) -> float:
    """Return 0 for one colour and 1 for clearly different ones. A thin line may look paler."""
    inks = 1.02 - np.array([one, other])
    strengths = np.linalg.norm(inks, axis=1)
    angle = np.arccos(min(inks[0] @ inks[1] / strengths.prod(), 1))
    return float(angle / np.radians(28) + 0.4 * abs(np.log(strengths[0] / strengths[1])))


def _unlikeness(curve: LineStyle, key: LineStyle) -> float:
    cost = _colour_gap(curve.colour, key.colour)
    if curve.width and key.width:
        cost += min(0.25 * abs(np.log(curve.width / key.width)), 0.2)
    if curve.gap and key.gap:
        return cost + min(0.25 * np.abs(np.log(np.divide(curve[1:3], key[1:3]))).sum(), 0.7)
    return cost + 0.6 * (bool(curve.gap) != bool(key.gap))


def _key_costs(curves: Sequence[Staircase], legend: Sequence[tuple[Word, LineStyle]]) -> Floats:
    return _costs(curves, legend, lambda curve, entry: _unlikeness(curve.style, entry[1]))


def _free_phrases(panel: Panel, rows: Sequence[PrintedRow]) -> list[Word]:
    """Return the phrases that could name an arm: those outside the axes' labels and the table."""
    taken = [panel.x.labels, panel.y.labels]
    taken += [row.box._replace(right=panel.surroundings.right) for row in rows]
    words = [word for word in panel.words if not any(box.holds(word.box) for box in taken)]
    return [
        phrase
        for phrase in phrases_of(words)
        if not _STATISTIC.search(phrase.text) and not phrase.could_be_dashes
    ]


def _legend(
    panel: Panel, curves: Sequence[Staircase], phrases: Sequence[Word], key_of: KeyFinder, side: int
) -> list[tuple[Word, LineStyle]]:
    """Return the legend: the column or the line of labels whose keys or colours fit most curves."""
    keyed = [(word, key) for word in phrases if (key := key_of(panel, word, side))]
    coloured = [(word, LineStyle(word.colour)) for word in phrases]
    legends = [
        [entry for entry in entries if is_aligned(word, entry[0])]
        for entries in (keyed, coloured)
        for word, _ in entries
        for is_aligned in (_is_in_column, _is_in_line)
    ]
    legends.append([entry for entry in coloured if max(entry[0].colour) > 0.3])

    def fit(legend: list[tuple[Word, LineStyle]]) -> tuple[int, float]:
        costs = _key_costs(curves, legend)
        pairs = _matched(costs)
        # Black words beside a black curve show nothing.
        has_colour = any(np.ptp(style.colour) > 0.2 for _, style in legend)
        is_keyed = all(entry in keyed for entry in legend)
        count = len(pairs) if len(legend) > 1 and (is_keyed or has_colour) else 0
        return count, is_keyed - sum(costs[pair] for pair in pairs.items()) / 10

    legend = max(legends, key=fit)
    if not fit(legend)[0]:
        return []
    if all(entry in keyed for entry in legend):
        return legend
    return [entry for entry in legend if max(entry[0].colour) > 0.25] or legend


def _is_in_column(one: Word, other: Word) -> bool:
    is_near = abs(one.box.y - other.box.y) < 9 * one.size
    return is_near and np.abs(np.subtract(one.box, other.box)[::2]).min() < 0.6 * one.size


def _is_in_line(one: Word, other: Word) -> bool:
    return one.box.is_level_with(other.box)


def _labels_on_curves(
    panel: Panel, curves: Sequence[Staircase], phrases: Sequence[Word], rows: Sequence[PrintedRow]
) -> dict[int, str]:
    """Return the names that stand right by the curves, as they do where there is no legend."""
    area = panel.plot._replace(right=panel.surroundings.right)
    labels = [word for word in phrases if area.holds(word.box) and re.search(r"\w\w", word.text)]
    known = [row.label.text for row in rows if row.label]
    labels = [w for w in labels if not known or any(likeness(w.text, x) > 0.7 for x in known)]
    if any(_has_an_arrow(panel, curves, word) for word in labels):
        return {}

    def distance(curve: Staircase, word: Word) -> float:
        x, y = curve.corners.T
        along = np.linspace(word.box.left, word.box.right, 9)
        beyond = max(word.box.left - x[-1], 0)
        return np.hypot(np.abs(np.interp(along, x, y) - word.box.y).min(), beyond) / (5 * word.size)

    return {i: labels[j].text for i, j in _matched(_costs(curves, labels, distance), 0.2).items()}


def _has_an_arrow(panel: Panel, curves: Sequence[Staircase], label: Word) -> bool:
    """Tell whether a line leaves a label, and so may point past the curve that is nearest."""
    near = label.box.grown(1.2 * label.size).within(panel.plot)
    rows, columns = np.nonzero(panel.page.image[near.pixels].min(axis=2, initial=255) < 130)
    x, y = columns + near.pixels[1].start, rows + near.pixels[0].start
    is_stray = np.ones(len(x), dtype=bool)
    for word in panel.words:
        left, top, right, bottom = word.box.grown(0.25 * label.size)
        is_stray &= (x < left) | (x > right) | (y < top) | (y > bottom)
    for curve in curves:
        reach = 0.6 * label.size  # as far as its marks do
        ends = np.sort([np.interp(x + side * reach, *curve.corners.T) for side in (-1, 1)], axis=0)
        is_stray &= (y < ends[0] - reach) | (y > ends[1] + reach)
    return bool(is_stray.sum() > 0.3 * label.size)


def _as_told(curves: Sequence[Staircase], colours: Mapping[str, Any]) -> dict[int, str]:
    """Return the name of each curve that the user has described."""

    def cost(i: int, told: Any) -> float:
        style, told = curves[i].style, folded(told)
        if told.isdecimal() or told in _POSITIONS:
            place = {"upper": i == 0, "lower": i == len(curves) - 1, str(i + 1): True}
            return 1 - (place | {"solid": not style.gap, "dashed": style.gap > 0}).get(told, False)
        if not is_color_like(told):
            raise InputError(
                f"{told!r} describes no curve. Give a colour such as blue or #0072B2, one of "
                "upper, lower, solid and dashed, or the curve's number from the top."
            )
        return _colour_gap(style.colour, to_rgb(told)) / 2

    names = list(colours)
    pairs = _matched(_costs(range(len(curves)), list(colours.values()), cost), 0.06)
    described = ", ".join(f"{i} ({curve.style})" for i, curve in enumerate(curves, 1))
    for name in (name for j, name in enumerate(names) if j not in pairs.values()):
        raise InputError(
            f"It is not clear which curve of the figure is {name!r}, given as {colours[name]}. "
            f"From the top they are {described}. Give one of those numbers in colours=."
        )
    return {i: names[j] for i, j in pairs.items()}


def _give_rows(
    panel: Panel, arms: Sequence[NamedCurve], rows: Sequence[PrintedRow], key_of: KeyFinder
) -> None:
    """Give each arm its row, by name, else by colour or key, else by which counts are possible."""

    def by_name(arm: NamedCurve, row: PrintedRow) -> float:
        alike = [likeness(name, row.label.text) for name in arm.names if row.label]
        return 2 * (1 - max(alike, default=0))

    def by_look(arm: NamedCurve, row: PrintedRow) -> float:
        keys = [
            key
            for word in filter(None, [row.cells[0], row.label])
            if (key := key_of(panel, word, -1))
        ]
        is_in_colour = any(np.ptp(w.colour) > 0.2 for r in rows for w in [r.cells[0], r.label] if w)
        words = filter(None, [row.cells[0], row.label]) if is_in_colour else ()
        tinted = max((word.colour for word in words), key=np.ptp, default=None)
        if tinted:
            return _colour_gap(arm.curve.style.colour, tinted)
        return min((_unlikeness(arm.curve.style, key) for key in keys), default=1)

    def by_counts(arm: NamedCurve, row: PrintedRow) -> float:
        """Count the patients who would be at risk although the curve shows their events."""
        if row.times is None or len(rows) != len(arms) or (arm.names and row.label):
            return 1
        x, y = arm.curve.corners.T
        places = panel.x.place(row.times)
        fallen = np.abs(np.interp(places - 2, x, y) - y[0]) / abs(panel.y.slope * panel.whole)
        most = row.counts[:-1] * (1 - fallen[1:]) / np.maximum(1 - fallen[:-1], 1e-9)
        surplus = np.maximum(row.counts[1:] - most - 0.005 * row.counts[0], 0).sum()
        return min((surplus + row.counts[places > x[-1] + 3].sum()) / 10, 0.99)

    for cost in (by_name, by_look, by_counts):
        waiting = [arm for arm in arms if arm.row is None]
        free = [row for row in rows if all(row is not arm.row for arm in arms)]
        for i, j in _matched(_costs(waiting, free, cost)).items():
            arm, row = waiting[i], free[j]
            arm.row = row
            if row.label:
                # A legend often adds figures to the name that the table gives by itself.
                is_better = arm.names and folded(f"{row.label.text} ") in folded(arm.names[0])
                arm.names.insert(0 if is_better else len(arm.names), row.label.text)
    # A row in the colour of another curve shows that a name has gone astray.
    for i, j in _matched(_costs(arms, rows, by_look), 0.3).items():
        if arms[i].row is not None and arms[i].row is not rows[j]:
            doubt = "its name goes with one row of the risk table, and its colour with another"
            arms[i].curve = arms[i].curve._replace(doubt=doubt)

"""The panels on a page, and where each time and each height lies in them.

An axis is a run of numbers whose places are in proportion to their values. It is then calibrated on
the ticks or the grid lines beside those numbers, which are placed more exactly than text is.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import scipy

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.times import standard_unit
from adarmst_nb.digitising.page import Box, Page, Word, joined, lines_of, phrases_of
from adarmst_nb.io.cells import words_of

Limits = tuple[float, float]
#: The place along an axis is a point's x if the axis is horizontal, and its y if it is vertical.
X, Y = 0, 1
#: A line with more numbers than this is data, and is not searched for an axis.
_MOST_LABELS = 150


class Axis(NamedTuple):
    """The values that an axis is labelled with, in order, and their scale on the page."""

    values: Floats
    #: The place of the value 0, and the pixels to each unit.
    zero: float
    slope: float
    #: The box around the labels, and the height of their digits.
    labels: Box
    size: float
    is_on_ticks: bool = False
    is_from_limits: bool = False

    def place(self, value: Any) -> Any:
        return self.zero + self.slope * value

    def value(self, place: Any) -> Any:
        return (place - self.zero) / self.slope

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.values)))

    @property
    def length(self) -> float:
        return float(abs(self.slope) * np.ptp(self.values))


@dataclass(frozen=True, eq=False)
class Panel:
    """A pair of axes. The heights on `y` are as printed, and may be percent."""

    page: Page
    x: Axis
    y: Axis
    #: The area in which curves may lie.
    plot: Box
    #: The area that also holds the titles, the legend and the risk table.
    surroundings: Box
    #: The areas of any smaller panels inside it, which show the same curves enlarged.
    insets: tuple[Box, ...] = ()

    @cached_property
    def words(self) -> list[Word]:
        return [word for word in self.page.words if self.surroundings.holds(word.box)]

    @property
    def x_title(self) -> str:
        labels = self.x.labels
        below = Box(labels.left, labels.bottom, labels.right, labels.bottom + 5 * self.x.size)
        lines = lines_of(word for word in self.page.words if below.holds(word.box))
        return next((joined(line).text for line in lines if line[0].number is None), "")

    @property
    def y_title(self) -> str:
        beside = self.plot._replace(left=self.y.labels.left - 8 * self.y.size, right=self.plot.left)
        words = [word for word in self.words if beside.holds(word.box)]
        words = [word for word in words if not self.y.labels.grown(2).holds(word.box)]
        return " ".join(word.text for word in sorted(words, key=lambda word: -word.box.y))

    @property
    def heading(self) -> str:
        """The words just above the panel, which may start with its letter."""
        top, size = self.y.labels.top, self.y.size
        left = max(self.y.labels.left - 7 * size, self.surroundings.left)
        above = Box(left, top - 8 * size, self.x.labels.right, top)
        phrases = phrases_of(word for word in self.page.words if above.holds(word.box))
        return " ".join(phrase.text for phrase in phrases if phrase.number is None)[:60]

    @property
    def may_be_survival(self) -> bool:
        """Whether the titles allow it. An ROC curve, too, rises in steps from 0."""
        others = r"sensitivity|specificity|positive rate|concentration|[nµμu]g/m?l"
        return not re.search(others, f"{self.x_title} {self.y_title}", re.IGNORECASE)

    @property
    def denominator(self) -> float | None:
        """The number of patients that the heights are said to be out of, such as 100."""
        labels = (word.text for word in self.words if self.y.labels.grown(2).holds(word.box))
        title = re.sub(r"\b9\d ?%(?= ?(ci|conf|point))", "", self.y_title.casefold())
        if rate := re.search(r"(?:per|/) ?(10[0, ]*0)", title):
            return float(re.sub(r"\D", "", rate[1]))
        return 100.0 if re.search(r"%|per ?cent", " ".join([*labels, title])) else None

    @property
    def is_of_hazards(self) -> bool:
        return bool(re.search(r"hazard(?! ratio)|nelson", self.y_title, re.IGNORECASE))

    @cached_property
    def whole(self) -> float:
        """The height, as printed, that stands for 1."""
        top = self.y.values[-1]
        if self.y.is_from_limits:
            return 100.0 if top > 1.5 else 1.0
        if self.denominator:
            # A title may say percent over an axis that ends at 1, which only rare events would do.
            return self.denominator if top != 1 else 1.0
        return 100.0 if top > 1.5 and not self.is_of_hazards else 1.0

    @property
    def time_unit(self) -> str | None:
        """The one unit that the time axis is titled with. "From day 1" and "5-year" name none."""
        words = words_of(re.sub(r"\d\W?[a-z]+|[a-z]+\W?\d", " ", self.x_title.casefold()))
        units = {standard_unit(word) for word in words if len(word) > 1} - {None}
        return units.pop() if len(units) == 1 else None


def panels_on(page: Page, x_limits: Limits | None, y_limits: Limits | None) -> list[Panel]:
    """Return the panels that could hold survival curves, in reading order.

    Limits are the values at an axis's first and last ticks, and take the place of its labels.
    """
    words = (word for line in lines_of(page.words) for word in thousands_joined(line))
    numbers = [word for word in words if word.number is not None]
    across = [_from_limits(page, X, x_limits)] if x_limits else list(_axes(page, numbers, X))
    upward = [_from_limits(page, Y, y_limits)] if y_limits else list(_axes(page, numbers, Y))
    upward = [y for y in upward if y.values[-1] <= 125]
    pairs = [
        (x, y)
        for x in across
        for y in upward
        if _is_beside(x, y)
        # A risk table may have a second time axis, and several panels may share either axis.
        and not any(_is_beside(each, y) and _is_above(each, x) for each in across)
        and not any(_is_beside(x, each) and _is_nearer(each, y) for each in upward)
    ]
    pairs = [
        (x, y)
        for x, y in pairs
        if x.zero - y.labels.right < 0.3 * x.length or any(_is_left_of(a, x) for a, _ in pairs)
    ]
    panels = [_panel(page, x, y, pairs) for x, y in pairs]
    insets = {
        panel: [
            each for each in panels if panel.plot.holds(each.x.labels) and each.x is not panel.x
        ]
        for panel in panels
    }
    panels = [
        replace(panel, insets=tuple(Box.around([each.x.labels, each.y.labels]) for each in own))
        for panel, own in insets.items()
        if not any(panel in others for others in insets.values())
    ]
    by_place = {Word("", panel.plot, (0, 0, 0)): panel for panel in panels}
    return [by_place[word] for line in lines_of(by_place) for word in line]


def _is_beside(x: Axis, y: Axis) -> bool:
    """Tell whether the two could be one panel's, with time 0 to the right of the heights."""
    is_below = -y.size < x.labels.y - y.labels.bottom < 2 * y.length
    return is_below and x.zero > y.labels.right - y.size


def _is_above(upper: Axis, x: Axis) -> bool:
    is_inset = upper.zero > x.zero + 0.1 * x.length
    return upper.labels.y < x.labels.top and upper.labels.right > x.labels.left and not is_inset


def _is_left_of(other: Axis, x: Axis) -> bool:
    is_close = 0 < x.labels.left - other.labels.right < 0.5 * x.length
    return is_close and other.labels.is_level_with(x.labels)


def _is_nearer(other: Axis, y: Axis) -> bool:
    is_level = other.labels.top < y.labels.bottom and y.labels.top < other.labels.bottom
    return is_level and other.labels.left > y.labels.right


def _panel(page: Page, x: Axis, y: Axis, pairs: Sequence[tuple[Axis, Axis]]) -> Panel:
    """Lay out a panel, which may reach a step past its last labels but not into another panel."""
    top = y.place(y.values[-1] + 1.05 * y.step)
    bottom = min(y.place(max(y.values[0] - y.step, 0)) + y.size, x.labels.top)
    plot = Box(x.zero - 0.4 * x.size, top, x.place(x.values[-1] + 1.1 * x.step), bottom)
    reach = max(x.length, y.length)
    around = plot.grown(0.8 * reach).within(page.box)
    for other_x, other_y in pairs:
        if other_x.labels.left > x.labels.right and other_y.labels.is_level_with(y.labels):
            edge = other_y.labels.left if other_y.labels.left > x.labels.right else other_x.zero
            around = around._replace(right=min(around.right, edge - x.size))
        elif other_x.labels.right < x.labels.left and other_y.labels.is_level_with(y.labels):
            around = around._replace(left=max(around.left, other_x.labels.right + x.size))
        elif other_y.labels.top > y.labels.bottom:
            around = around._replace(bottom=min(around.bottom, other_y.labels.top))
        elif other_y.labels.bottom < y.labels.top:
            edge = other_y.labels.bottom if other_x is x else other_x.labels.bottom
            around = around._replace(top=max(around.top, edge))
    return Panel(page, x, y, plot.within(around), around)


def thousands_joined(line: Sequence[Word]) -> list[Word]:
    """Make one word of the parts of a number such as 12 000."""
    words: list[Word] = []
    for word in line:
        is_close = words and word.box.left - words[-1].box.right < 0.7 * word.size
        if is_close and re.fullmatch(r"[1-9]\d? \d{3}", f"{words[-1].text} {word.text}"):
            word = joined([words.pop(), word])
        words.append(word)
    return words


def _axes(page: Page, numbers: Sequence[Word], direction: int) -> Iterator[Axis]:
    """Yield each axis in this direction, the longest of any that share a label."""
    lines = lines_of(numbers) if direction == X else _columns(numbers)
    runs = [run for line in lines if len(line) <= _MOST_LABELS for run in _runs(line, direction)]
    taken: set[Word] = set()
    for run in sorted(runs, key=len, reverse=True):
        if taken.isdisjoint(run):
            taken.update(run)
            yield _calibrated(page, run, direction)


def _columns(numbers: Sequence[Word]) -> list[list[Word]]:
    """Gather the words that are aligned by their right edges, and then their centres, and left."""
    columns: list[list[Word]] = []
    for edge in map(attrgetter, ("box.right", "box.x", "box.left")):
        start = -np.inf
        for word in sorted(numbers, key=edge):
            if edge(word) - start > 0.4 * word.size:
                columns.append([])
            columns[-1].append(word)
            start = edge(word)
    return [sorted(column, key=lambda word: -word.box.y) for column in columns]


def _centre(word: Word, direction: int) -> float:
    return word.box.y if direction == Y else word.box.x


def _runs(line: Sequence[Word], direction: int) -> Iterator[list[Word]]:
    """Yield the runs of three or more labels in proportion, passing over any that do not fit."""
    points = [(word.number or 0.0, _centre(word, direction), word) for word in line]
    for first, second in combinations(range(len(points)), 2):
        if second > first + 3:
            continue
        (start, origin, label), (value, place, word) = points[first], points[second]
        spacing = abs(place - origin)
        if value <= start or spacing < 1.2 * label.size:
            continue
        run = [label, word]
        for other, at, word in points[second + 1 :]:
            expected = origin + (place - origin) * (other - start) / (value - start)
            is_next = other > value and abs(at - place) < 3.3 * spacing
            is_alike = 0.7 < word.size / label.size < 1.45
            if is_next and is_alike and abs(at - expected) < 0.5 * label.size + 0.01 * spacing:
                run.append(word)
                value, place = other, at
        if len(run) > 2:
            yield run


def _calibrated(page: Page, labels: Sequence[Word], direction: int) -> Axis:
    """Fit an axis to the nearest ticks or grid lines that match its labels, or else to those."""
    values = np.array([word.number for word in labels], dtype=float)
    centres = np.array([_centre(word, direction) for word in labels])
    size = float(np.median([word.size for word in labels]))
    box = Box.around(word.box for word in labels)
    slope, zero = np.polyfit(values, centres, 1)
    axis = Axis(values, zero, slope, box, size)
    reach = min(0.7 * size, 0.3 * abs(slope) * np.diff(values).min())
    is_pictured = any(picture.holds(box) for picture in page.pictures)
    for distance in np.arange(1, 4 * size, max(size / 8, 1)):
        at = box.top - distance if direction == X else box.right + distance
        found = (_ridges_at if is_pictured else _strokes_at)(page, direction, at, size)
        if not len(found):
            continue
        ticks = found[np.abs(found - centres[:, None]).argmin(axis=1)]
        is_near = np.abs(ticks - centres) < reach
        if is_near.sum() >= max(0.7 * len(values), 3):
            slope, zero = np.polyfit(values[is_near], ticks[is_near], 1)
            misses = np.abs(zero + slope * values - ticks)[is_near]
            if misses.max() < max(0.8, 0.0015 * axis.length):
                return axis._replace(zero=zero, slope=slope, is_on_ticks=True)
    return axis


def _strokes_at(page: Page, direction: int, at: float, size: float) -> Floats:
    """Return the places of the thin, straight shapes that cross a line along an axis."""
    across = 1 - direction
    return np.array(
        [
            (shape.box[direction] + shape.box[direction + 2]) / 2
            for shape in page.shapes
            if shape.box[across] <= at <= shape.box[across + 2]
            and shape.box[direction + 2] - shape.box[direction] < (0.1 if shape.width else size / 4)
        ]
    )


def _ridges_at(page: Page, direction: int, at: float, size: float) -> Floats:
    """Return the centres of the thin lines of a picture that cross a line along an axis."""
    rows = page.image if direction == X else page.image.swapaxes(0, 1)
    if not 5 <= at < len(rows) - 5:
        return np.array([])
    grey = rows[int(at) - 5 : int(at) + 6].mean(axis=2)
    ink = np.abs(grey - scipy.ndimage.median_filter(grey, (1, int(size) | 5)))
    # JPEG leaves faint echoes around a tick.
    strongest = scipy.ndimage.maximum_filter(ink.max(axis=0), 15)
    return _centres(np.where(ink[5] > 0.3 * strongest, ink[5], 0), 10)


def _centres(ink: Floats, faintest: float) -> Floats:
    runs, count = scipy.ndimage.label(ink > faintest)
    return np.ravel(scipy.ndimage.center_of_mass(ink, runs, range(1, count + 1))) + 0.5


def _from_limits(page: Page, direction: int, limits: Limits) -> Axis:
    """Make an axis from the values at its first and last ticks, which stand out from its line."""
    rows, columns = page.box.pixels
    ink = 255 - page.image[rows, columns].min(axis=2)
    # Seen like this, either axis is horizontal, with its ticks below it.
    ink = ink if direction == X else ink.T[::-1]
    length = ink.shape[1] // 4
    is_ruled = scipy.ndimage.minimum_filter1d(ink > 70, length, axis=1, mode="constant").any(axis=1)
    edges = np.flatnonzero(is_ruled[:-3] & ~is_ruled[1:-2])
    for edge in edges if direction == X else edges[::-1]:
        depth = (ink[edge : edge + max(length // 12, 4)] > 70).cumprod(axis=0).sum(axis=0)
        depth *= scipy.ndimage.binary_opening(ink[edge] > 70, np.ones(length))  # and no label
        is_major = depth >= max(0.75 * depth.max(), 3)
        ticks = _centres(is_major * ink[edge + 2].astype(float), 0)
        gaps = np.diff(ticks)
        if len(ticks) > 2 and np.ptp(ticks) > length and np.ptp(gaps) < 2 + 0.02 * gaps.max():
            break
    else:
        name = "xy"[direction]
        raise InputError(
            f"No {name} axis with evenly spaced ticks was found for {name}_limits= to belong to. "
            "Cut the panel out with crop=, or digitise its curves by hand."
        )
    size = np.ptp(ticks) / 40
    if direction == X:
        ticks, line = ticks + columns.start, rows.start + edge + size
        labels = Box(ticks[0], line, ticks[-1], line + 1.5 * size)
    else:
        ticks, line = ticks[::-1] + rows.start, columns.start + len(ink) - edge - size
        labels = Box(line - 3 * size, ticks[-1], line, ticks[0])
    values = np.linspace(*limits, len(ticks))
    slope, zero = np.polyfit(values, ticks, 1)
    return Axis(values, zero, slope, labels, size, True, True)


def started_at(panel: Panel, start: Floats, height: float) -> Panel:
    """Shift each axis that has no ticks, so that its curves start where they must."""
    x, y = panel.x, panel.y
    if not y.is_on_ticks:
        y = y._replace(zero=y.zero + start[1] - y.place(height))
    if not x.is_on_ticks:
        x = x._replace(zero=start[0])
    return replace(panel, x=x, y=y)

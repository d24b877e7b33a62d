"""Finding the Kaplan-Meier figure in a file, and what was read from it."""

import importlib.util
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import is_color_like, to_rgb

from adarmst_nb import text
from adarmst_nb.core import checks
from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import AmbiguousInputError, InputError, listing
from adarmst_nb.core.files import PathLike, bundled, is_file, user_path
from adarmst_nb.core.notes import Note, Printable, sentences
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import as_items, as_number
from adarmst_nb.digitising.arms import likeness, named_curves, plain_name
from adarmst_nb.digitising.axes import Limits, Panel, panels_on, started_at
from adarmst_nb.digitising.documents import opened
from adarmst_nb.digitising.page import Box, Colour, Page, Pixels, Staircase
from adarmst_nb.digitising.points import FigureArm, Heights, figure_arm
from adarmst_nb.digitising.strokes import drawn_curves, drawn_key
from adarmst_nb.digitising.table import PrintedRow, printed_rows
from adarmst_nb.io.cells import label_key, words_of
from adarmst_nb.io.export import write_table
from adarmst_nb.io.formats import File

FIGURE_SUFFIXES = (
    ".pdf",
    ".svg",
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".gif",
    ".bmp",
    ".webp",
)
#: The options of `read_figure` that say where the figure is, and those that correct its reading.
FIGURE_OPTIONS = ("page", "panel", "crop", "x_limits", "y_limits", "colours")
EXAMPLE_PAPER = "example_paper"

_PICTURES_EXTRA = (
    'Reading it needs OCR. In the project\'s folder, install that with: pip install ".[pictures]"'
)


def is_figure(source: object) -> bool:
    """Tell whether this is a figure's file, by the ending of its name."""
    name = source.name if isinstance(source, File | PurePath) else source
    has_suffix = isinstance(name, str) and PurePath(name).suffix.lower() in FIGURE_SUFFIXES
    return has_suffix or _is_the_example(source)


def _is_the_example(source: object) -> bool:
    return isinstance(source, str) and source == EXAMPLE_PAPER and not is_file(source)


@dataclass(frozen=True, eq=False, repr=False)
class FigureReading(Printable):
    """The curves, the censoring marks and the risk table that were read from a figure."""

    name: str
    sha256: str
    arms: Mapping[str, FigureArm]
    #: The arms that the figure names, but whose curves were not found.
    missing: tuple[str, ...]
    time_unit: str | None
    coded_notes: tuple[Note, ...]
    #: The panel with its titles, its legend and its table.
    image: Pixels
    #: Whether the curves were traced in pixels, and not read from the file's own lines.
    is_traced: bool
    _panel: Panel
    _area: Box
    _scale: Heights

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read and from where, as sentences."""
        return sentences(self.coded_notes)

    def place(self, time: Any, survival: Any) -> tuple[Floats, Floats]:
        """Return where these points lie in `image`, in pixels from its top left corner."""
        x, y = self._panel.x, self._panel.y
        height = self._scale.drawn(np.asarray(survival, dtype=float))
        return x.place(np.asarray(time)) - self._area.left, y.place(height) - self._area.top

    def label(self, name: object) -> str | None:
        """Return the arm that the user means by any of its names, or by its first words."""
        wanted = words_of(str(name))
        for is_meant in (
            lambda each: label_key(each) == label_key(name),
            lambda each: likeness(each, str(name)) == 1,
            lambda each: wanted and words_of(plain_name(each))[: len(wanted)] == wanted,
        ):
            meant = [key for key, arm in self.arms.items() if any(map(is_meant, [key, *arm.names]))]
            if meant or any(map(is_meant, self.missing)):
                return meant[0] if len(meant) == 1 else None
        return None

    def to_frame(self) -> pd.DataFrame:
        """Return all that was read as one table, which is the layout of a curve file."""
        unit = f" ({self.time_unit})" if self.time_unit else ""
        parts = []
        for name, arm in self.arms.items():
            columns = {f"time{unit}": arm.time, "survival": arm.survival}
            columns |= {"risk time": arm.risk_times, "at risk": pd.array(arm.at_risk, "Int64")}
            if arm.total_events is not None:
                columns["total events"] = pd.array([arm.total_events], "Int64")
            parts.append(
                pd.DataFrame({k: pd.Series(v) for k, v in columns.items()}).assign(arm=name)
            )
            heights = np.interp(arm.censor_times, arm.time, arm.survival)
            marks = {f"time{unit}": arm.censor_times, "survival": heights}
            parts.append(pd.DataFrame(marks).assign(arm=f"{name} censored"))
        frame = pd.concat([part for part in parts if len(part)], ignore_index=True)
        return frame[["arm", *frame.columns.drop("arm")]]

    def save(self, path: PathLike) -> None:
        """Write a curve file, .csv or .xlsx, which gives the same patients as the figure does."""
        write_table(self.to_frame(), path)

    def _blocks(self) -> "text.blocks.Block":
        return text.reconstruction.figure_summary(self)


@dataclass(eq=False)
class _Found:
    """A panel, with its number on its page and the curves that were found in it."""

    panel: Panel
    number: int
    heights: Heights
    curves: list[Staircase] = field(default_factory=list)
    is_traced: bool = False

    def __str__(self) -> str:
        heading = f" ({self.panel.heading!r})" if self.panel.heading else ""
        return f"panel {self.number} of page {self.panel.page.number}{heading}"


@stage("Reading the figure")
def read_figure(
    source: PathLike | File,
    *,
    page: int | None = None,
    panel: int | str | None = None,
    crop: Sequence[float] | None = None,
    x_limits: Sequence[float] | None = None,
    y_limits: Sequence[float] | None = None,
    colours: Mapping[str, Any] | Sequence[str] | None = None,
) -> FigureReading:
    """Read the curves, the censoring marks, the arms' names and the risk table of a figure.

    Parameters
    ----------
    source : path
        A PDF, an SVG or a picture, or "example_paper". A picture, also one in a PDF, needs the
        extra ``pictures``.
    page : int, optional
        The page of a PDF, counting from 1. By default, the only one that has such a figure.
    panel : int or str, optional
        The panel's number on its page, in reading order, or its printed letter.
    crop : (left, top, right, bottom), optional
        The part of the page to look at, in percent of its width and height from the top left.
    x_limits, y_limits : (float, float), optional
        The values at an axis's first and last ticks, if its labels cannot be read.
    colours : mapping or list of "NAME=COLOUR", optional
        Each arm's curve, in place of the legend: its colour, "upper", "lower", "solid" or
        "dashed", or its number from the top.

    Returns
    -------
    FigureReading
        It has ``arms``, ``notes``, ``to_frame()`` and ``save()``. Pass it to `reconstruct_trial`.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> reading = ada.read_figure("example_paper", panel="B")
    >>> sorted(reading.arms), reading.time_unit
    (['Drug', 'Placebo'], 'months')
    """
    if _is_the_example(source):
        source = bundled("data") / f"{EXAMPLE_PAPER}.pdf"
    file = source if isinstance(source, File) else File.at(user_path(source))
    if not is_figure(file):
        raise InputError(f"{file.name} is not a figure. Give one of {listing(FIGURE_SUFFIXES)}.")
    page = None if page is None else checks.whole_number("page=", as_number(page), least=1)
    search = _Search(
        _crop(crop), _limits("x_limits", x_limits), _limits("y_limits", y_limits), _colours(colours)
    )
    with opened(file, page) as pages:
        found = [each for sheet in pages for each in search.panels_of(sheet, panel)]
        chosen = search.choose(file.name, found, panel)
        return _reading(file, chosen, search)


def _numbers(name: str, value: Any) -> list[float]:
    items = (
        value
        if isinstance(value, list | tuple | np.ndarray)
        else re.findall(r"[^\s,\[\]]+", str(value))
    )
    return [checks.number(f"Each part of {name}=", as_number(x), least=0) for x in items]


def _limits(name: str, value: Any) -> Limits | None:
    if value is None:
        return None
    ends = _numbers(name, value)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"{name}= is {value}. Give the values at the first and the last tick.")
    return ends[0], ends[1]


def _crop(value: Any) -> Box | None:
    if value is None:
        return None
    edges = _numbers("crop", value)
    if len(edges) != 4 or max(edges) > 100 or Box(*edges).grown(-1).is_empty:
        raise InputError(
            f"crop= is {value}. Give the left, top, right and bottom in percent of the page, as in "
            "0 0 50 100 for its left half."
        )
    return Box(*edges)


def _colours(value: Any) -> dict[str, Any]:
    if value is None or isinstance(value, Mapping):
        return {str(name): told for name, told in (value or {}).items()}
    items = re.split(r"\s*[,;\n]\s*", value.strip()) if isinstance(value, str) else as_items(value)
    pairs = [str(item).rpartition("=") for item in items]
    if not all(name.strip() and told for name, _, told in pairs):
        raise InputError(
            f"colours= is {value!r}. Give each arm as NAME=COLOUR, as in Placebo=blue."
        )
    return {name.strip(): told.strip() for name, _, told in pairs}


@dataclass
class _Search:
    """A search of a file's pages for panels with curves, with whatever help the user gave."""

    crop: Box | None
    x_limits: Limits | None
    y_limits: Limits | None
    colours: dict[str, Any]
    #: The pages that only OCR could have read, if it is not installed.
    unread: list[int] = field(default_factory=list)

    def panels_of(self, page: Page, wanted: int | str | None) -> Iterator[_Found]:
        if self.crop:
            page.crop(Box(*np.multiply(self.crop, page.box[2:] * 2) / 100))
        can_read_pixels = all(map(importlib.util.find_spec, ("cv2", "onnxruntime", "rapidocr")))
        panels = [] if self.x_limits or self.y_limits else panels_on(page, None, None)
        # Some programs draw each letter as a shape, and then only OCR can read it.
        is_outlined = not panels and sum(not shape.width for shape in page.shapes) > 20
        areas = [page.box] if is_outlined or len(page.pictures) > 4 else page.pictures
        if areas and not can_read_pixels:
            self.unread.append(page.number)
        elif areas:
            from adarmst_nb.digitising.ocr import words_in

            for area in areas:
                page.words += words_in(page.image, area, page.words)
        if areas or not panels:
            panels = panels_on(page, self.x_limits, self.y_limits)
        for number, panel in enumerate((each for each in panels if each.may_be_survival), 1):
            found = _Found(panel, number, Heights(panel.whole, False))
            if wanted is None or _is_called(found, wanted):
                self._find_curves(found, can_read_pixels)
            yield found

    def _find_curves(self, found: _Found, can_read_pixels: bool) -> None:
        """Look for lines that fall from the top or rise from 0, or else for their pixels."""
        panel, whole = found.panel, found.panel.whole
        lowest, highest = panel.y.values[[0, -1]] + np.array([-1.01, 1.01]) * panel.y.step
        directions = [False] * bool(highest >= whole) + [True] * bool(lowest <= 0)
        for is_traced in (False, True)[: 1 + can_read_pixels]:
            for is_rising in directions:
                start = np.array([panel.x.zero, panel.y.place(0 if is_rising else whole)])
                if is_traced:
                    from adarmst_nb.digitising.tracing import traced_curves

                    curves = traced_curves(panel, start, is_rising, self._told_colours())
                else:
                    curves = drawn_curves(panel, start, is_rising)
                if _extent(curves) > _extent(found.curves):
                    found.curves, found.is_traced = curves, is_traced
                    is_hazard = is_rising and panel.is_of_hazards
                    found.heights = Heights(whole, is_rising, is_hazard)
                if _count(found.curves) > 1 and _extent(found.curves) > panel.x.length:
                    return
            if _count(found.curves) > 1:
                return

    def _told_colours(self) -> list[Colour]:
        told = [str(each) for each in self.colours.values()]
        are_exact = all(each.startswith("#") and is_color_like(each) for each in told)
        return list(map(to_rgb, told)) if are_exact else []

    def choose(self, name: str, found: list[_Found], wanted: int | str | None) -> _Found:
        """Return the only panel that can be meant, or say why there is not just one."""
        with_curves = [each for each in found if _count(each.curves) > 1]
        if len(with_curves) == 1 and wanted is None and with_curves[0].is_traced:
            # A trace may fail, so the other panels of a picture may hold curves too.
            page = with_curves[0].panel.page
            with_curves = [each for each in found if each.panel.page is page]
        if len(with_curves) == 1:
            return with_curves[0]
        if with_curves:
            pages = list(dict.fromkeys(each.panel.page.number for each in with_curves))
            option = "page" if len(pages) > 1 else "panel"
            raise AmbiguousInputError(
                f"{name} has several survival plots: {'; '.join(map(str, with_curves))}. Choose "
                f"with {option}={' and panel=' * (len(with_curves) > len(pages) > 1)}.",
                option,
                pages if len(pages) > 1 else [each.number for each in with_curves],
            )
        if self.unread:
            raise InputError(f"{name} holds a picture, or words drawn as shapes. {_PICTURES_EXTRA}")
        if not found:
            raise InputError(
                f"No survival plot was found in {name}: it needs a time axis and an axis of "
                "heights, each with three or more numbers on a linear scale. If it has one, name "
                "its page=, cut it out with crop=, or give x_limits= and y_limits=."
            )
        if wanted is not None and not any(_is_called(each, wanted) for each in found):
            raise InputError(
                f"{name} has no panel {wanted}, only {'; '.join(map(str, found))}. Give panel= one "
                "of those numbers."
            )
        tried = next(each for each in found if wanted is None or _is_called(each, wanted))
        x, y = tried.panel.x.values, tried.panel.y.values
        raise InputError(
            f"The axes of {tried} in {name} were read as {x[0]:g} to {x[-1]:g} and {y[0]:g} to "
            f"{y[-1]:g}, but no two curves were found that fall in steps from the top at time 0, "
            "or rise from 0. If the axes are wrong, give x_limits= and y_limits=. If they are "
            "right, give the curves' exact colours=, or digitise them by hand."
        )


def _count(curves: Sequence[Staircase]) -> int:
    """Count the curves, unless all are level, as the lines of a grid or a frame are."""
    return len(curves) * any(np.ptp(curve.corners[:, 1]) > 1 for curve in curves)


def _extent(curves: Sequence[Staircase]) -> float:
    return sum(np.ptp(curve.corners[:, 0]) for curve in curves) * bool(_count(curves))


def _is_called(found: _Found, wanted: int | str) -> bool:
    letters = re.findall(r"(?:^| )\(?([A-Za-z])[).]?(?= |$)", found.panel.heading)
    return label_key(wanted) in [str(found.number), *map(str.casefold, letters[:1])]


def _reading(file: File, found: _Found, search: _Search) -> FigureReading:
    panel, heights = found.panel, found.heights
    words = " ".join(word.text for word in panel.words)
    if heights.is_rising and re.search(r"competing|Gray.?s|Fine.Gray|Aalen.Johansen", words, re.I):
        raise InputError(
            f"The figure in {file.name} speaks of competing risks. Such curves are not 1 − "
            "survival, and patients cannot be reconstructed from them. If these are Kaplan-Meier "
            "curves after all, leave those words out with crop=."
        )
    top = panel.y.values[-1]
    is_titled = panel.denominator or heights.is_hazard or search.y_limits
    if heights.is_rising and 1 < top < 10 and not is_titled:
        raise InputError(
            f"The curves of {file.name} rise on an axis up to {top:g}, which does not say "
            f"whether that is percent or a cumulative hazard. If it is percent, give y_limits= "
            f"as 0 and {top / 100:g}. If not, digitise the curves by hand, as exp(−hazard)."
        )
    starts = np.array([curve.corners[0] for curve in found.curves])
    start = starts[starts[:, 0].argmin()]
    if np.abs(start - [panel.x.zero, panel.y.place(heights.drawn(1.0))]).max() < panel.x.size / 2:
        panel = started_at(panel, start, heights.drawn(1.0))
    rows = printed_rows(panel)
    if found.is_traced:
        from adarmst_nb.digitising.tracing import traced_key as key_of
    else:
        key_of = drawn_key
    named, missing = named_curves(panel, found.curves, rows, key_of, search.colours)
    arms: dict[str, FigureArm] = {}
    for number, each in enumerate(named, 1):
        name = plain_name(each.names[0]) if each.names else ""
        name = name if name and label_key(name) not in map(label_key, arms) else f"curve {number}"
        arms[name] = figure_arm(panel, heights, each, rows, found.is_traced)

    notes = [
        Note(
            "reconstruction.figure_read",
            file=file.name,
            page=panel.page.number if file.name.lower().endswith(".pdf") else None,
            times=panel.x.values[[0, -1]].tolist(),
            heights=panel.y.values[[0, -1]].tolist(),
            is_percent=heights.whole == 100,
            is_traced=found.is_traced,
        )
    ]
    if heights.is_hazard:
        notes.append(Note("reconstruction.read_as_hazard"))
    elif heights.is_rising:
        notes.append(Note("reconstruction.read_as_incidence"))
    if hidden := [name for name, arm in arms.items() if arm.ends_hidden]:
        notes.append(Note("reconstruction.ends_hidden", names=hidden))
    if missing:
        notes.append(Note("reconstruction.curves_not_found", names=missing))
    if search.unread:
        notes.append(Note("reconstruction.pages_unread", pages=search.unread))
    area = _area_of(panel, rows, found.curves)
    return FigureReading(
        name=file.name,
        sha256=file.sha256,
        arms=arms,
        missing=tuple(missing),
        time_unit=panel.time_unit,
        coded_notes=tuple(notes),
        image=panel.page.image[area.pixels],
        is_traced=found.is_traced,
        _panel=panel,
        _area=area,
        _scale=heights,
    )


def _area_of(panel: Panel, rows: Sequence[PrintedRow], curves: Sequence[Staircase]) -> Box:
    """Return the part of the page to show: the plot, its table, and the words close to them."""
    boxes = [panel.x.labels, panel.y.labels, *(row.box for row in rows)]
    core = Box.around([*boxes, *(Box.of(curve.corners) for curve in curves)])
    near = core.grown(5 * panel.x.size)
    near = near._replace(right=near.right + 9 * panel.x.size)  # where a legend often is
    area = Box.around([core, *(word.box for word in panel.words if near.holds(word.box))])
    return Box(*map(round, area.grown(panel.x.size).within(panel.page.box)))

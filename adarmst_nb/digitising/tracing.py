"""The curves in a picture, and the legend's keys.

A Kaplan-Meier curve starts at a known point, and goes only right and down. So each curve is the
path of that kind through the most ink of one colour, which dynamic programming finds. Such a path
crosses the gaps between dashes and passes under other curves, and it cannot follow a band's edge
or a label back the way that it came. Curves of one colour are traced one after another, and are
told apart by their dashes wherever they touch.
"""

from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Any

import cv2
import numpy as np
import scipy

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.digitising.axes import Panel
from adarmst_nb.digitising.page import Box, Colour, LineStyle, Staircase, Word

#: A plot is enlarged or reduced until its width in pixels is in this range.
_WIDTHS = (640, 1_400)
#: Ink that differs from its background by less than this is noise.
_FAINTEST = 0.1
#: A line that is paler than this is a grid line, or the edge of a band.
_PALEST = 0.3
#: Two colours are the same hue if their directions from the paper's colour are about this near.
_HUE_SPREAD = np.radians(11)
#: The widest gap between two dashes, as a share of the plot's width.
_WIDEST_GAP = 0.024
#: A censoring mark may stand out from its curve by this share of the plot's width.
_MARK = 0.01
#: A step of a path earns up to 1 on its own ink, and pays these on blank paper and at a corner.
_BLANK, _CORNER = 0.12, 0.15
_MOST_CURVES, _MOST_TRIES = 8, 14


@dataclass(eq=False)
class _Trace:
    """A path, as the column that it has reached after each step right or down from the start."""

    columns: Ints
    #: The direction of its colour from the paper's.
    hue: Floats
    doubt: str = ""


def traced_curves(
    panel: Panel, start: Floats, is_rising: bool, colours: list[Colour]
) -> list[Staircase]:
    """Return the curves that leave the point `start`, and then only fall or only rise.

    Without `colours`, they are looked for in every colour that the plot has.
    """
    tracer = _Tracer(panel, start, is_rising)
    traces = tracer.traces([_unit(tracer.paper - colour) for colour in colours])
    # Once the colours are known, each pixel can go to the nearest of them.
    if not colours and len({id(trace.hue) for trace in traces}) > 1:
        traces = tracer.traces([trace.hue for trace in traces])
    for one, other in combinations(traces, 2):
        if one.hue is other.hue:
            tracer.untangle(one, other, traces)
    return [tracer.staircase(trace, traces) for trace in traces]


def _unit(vectors: Any) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9)


class _Tracer:
    """The ink of one plot, turned so that its curves fall."""

    def __init__(self, panel: Panel, start: Floats, is_rising: bool) -> None:
        margin = 0.6 * panel.x.size
        area = panel.plot._replace(left=start[0] - margin)
        area = area._replace(
            **{"bottom" if is_rising else "top": start[1] + margin * (2 * is_rising - 1)}
        )
        rows, columns = area.within(panel.page.box).pixels
        image: Any = panel.page.image[rows, columns]
        self.zoom = np.clip(panel.x.length, *_WIDTHS) / panel.x.length
        self.zoom = np.ceil(self.zoom) if self.zoom > 1 else self.zoom
        how = cv2.INTER_CUBIC if self.zoom > 1 else cv2.INTER_AREA
        image = cv2.resize(image, None, fx=self.zoom, fy=self.zoom, interpolation=how)
        self.is_rising, self.height = is_rising, len(image)
        self.corner = np.array([columns.start, rows.start])
        self.panel, self.width = panel, panel.x.length * self.zoom
        image = np.ascontiguousarray(image[::-1] if is_rising else image)
        self.start = self.inside(start)
        self.origin = tuple(np.maximum(self.start[::-1], 0).astype(int))

        # Behind the lines there may be a band. Dense marks look like one, but only from close by.
        near, far = (
            cv2.medianBlur(image, int(self.width / parts) | 1).astype(np.float32) / 255
            for parts in (36, 12)
        )
        self.paper = np.quantile(far[::8, ::8], 0.8, axis=(0, 1)).astype(np.float32)
        is_dark = ((self.paper - near) @ np.ones(3, np.float32) > 1.0)[..., None]
        behind = np.where(is_dark, np.maximum(near, far), near)
        self.image = image.astype(np.float32) / 255
        ink = behind - self.image
        self.is_ruled = self._remove_rules(ink)
        self._remove_words(ink)
        strength = np.sqrt(np.einsum("ijk,ijk->ij", ink, ink))
        self.shape = strength.shape
        # From here on only the inked pixels are kept, in flat arrays.
        self.at = np.nonzero((strength > _FAINTEST) & (ink.sum(axis=2) > -_FAINTEST))
        self.ink, self.behind, self.strength = ink[self.at], behind[self.at], strength[self.at]
        self.colours = _unit(self.paper - self.image[self.at])
        self.is_core = self.strength >= 0.85 * cv2.dilate(strength, np.ones((5, 5)))[self.at]
        self.is_core &= self.strength > _PALEST
        # JPEG blurs colour more than brightness, so a hue is taken from a pixel's neighbours too.
        self.tints = _unit(cv2.GaussianBlur(ink * strength[..., None], (0, 0), 0.7)[self.at])
        self.line = self._line_width(strength)

    def inside(self, points: Floats) -> Floats:
        """Turn points on the page into points on the plot."""
        x, y = ((points - self.corner) * self.zoom).T
        return np.array([x, self.height - y if self.is_rising else y]).T

    def outside(self, points: Floats) -> Floats:
        x, y = points.T
        return np.array([x, self.height - y if self.is_rising else y]).T / self.zoom + self.corner

    def _remove_rules(self, ink: Floats) -> Bools:
        """Take away the grid, the axes and the frame, and return where the dark ones were."""
        is_ruled = np.zeros(ink.shape[:2], dtype=bool)
        x, y = self.panel.x, self.panel.y
        ends = self.inside(
            np.array(
                [[x.zero, y.place(y.values[0])], [x.place(x.values[-1]), y.place(y.values[-1])]]
            )
        )
        low, high = np.maximum(np.sort(ends, axis=0), 0).astype(int)
        for lines, dark, span in (
            (ink, is_ruled, slice(low[0], high[0])),
            (ink.swapaxes(0, 1), is_ruled.T, slice(low[1], high[1])),
        ):
            grey = lines[:, span].min(axis=2)
            throughout, usual = np.quantile(grey, [0.08, 0.5], axis=1)
            # A faint rule may be broken by bands, but a dark one must be told from a flat curve.
            for i in np.flatnonzero((throughout > 0.03) | ((usual > 0.03) & (usual < 0.25))):
                if np.median(np.ptp(lines[i, span], axis=1)) > 0.25:
                    continue
                lines[i] = np.sign(lines[i]) * np.maximum(np.abs(lines[i]) - usual[i], 0)
                dark[i] = usual[i] > 0.25
        return is_ruled

    def _remove_words(self, ink: Floats) -> None:
        for inset in self.panel.insets:
            ink[Box.of(self.inside(np.reshape(inset, (2, 2)))).grown(self.width / 50).pixels] = 0
        for word in self.panel.words:
            is_text = len(word.text) > 1 and not word.could_be_dashes
            if is_text and (len(word.text) > 3 or 0.6 < word.size / self.panel.x.size < 1.6):
                box = Box.of(self.inside(np.reshape(word.box, (2, 2))))
                ink[box.grown(1).pixels], self.is_ruled[box.pixels] = 0, word.is_from_ocr

    def _line_width(self, strength: Floats) -> float:
        """Return the usual thickness of the strong lines, where they run level."""
        peak = cv2.dilate(strength, np.ones((9, 1)))
        is_line = (strength > 0.5 * peak) & (
            peak > 0.5 * np.quantile(peak[self.at], 0.9) if len(self.ink) else False
        )
        runs = _run_lengths(is_line.T.ravel())[0]
        return (
            float(np.clip(np.median(runs[runs < self.width / 50]), 1.5, 12))
            if (runs < self.width / 50).any()
            else 2.0
        )

    def _spread(self, values: Floats) -> Floats:
        full = np.zeros(self.shape, dtype=np.float32)
        full[self.at] = values
        return full

    def _angle(self, hue: Floats) -> Floats:
        """Return how far each pixel is from a hue, whether its band is over the line or under."""
        under = _unit(
            self.behind
            - self.paper
            + hue * np.maximum((self.paper - self.behind + self.ink) @ hue, 0)[:, None]
        )
        cosine = np.maximum(self.tints @ hue, np.einsum("ij,ij->i", self.tints, under))
        return np.arccos(np.clip(cosine, -1, 1))

    def _commonest_hue(self, is_left: Bools) -> Floats | None:
        colours = self.colours[is_left]
        if len(colours) < 0.04 * self.width:
            return None
        every = slice(None, None, 1 + len(colours) // 1_000)
        hues, weights = colours[every], self.strength[is_left][every] ** 2
        is_near = hues @ hues.T > np.cos(0.4 * _HUE_SPREAD)
        return _unit((is_near[(is_near @ weights).argmax()] * weights) @ hues)

    def _own_ink(self, hue: Floats, hues: list[Floats]) -> Floats:
        """Return the strength of each pixel's ink, as far as it has this hue and not another."""
        angle = self._angle(hue)
        share = np.exp(-((angle / (2 * _HUE_SPREAD)) ** 4))
        for other in {id(each): each for each in hues}.values():
            if other is not hue:
                apart = np.arccos(np.clip(hue @ other, -1, 1))
                share *= scipy.special.expit(8 * (self._angle(other) - angle) / apart)
        return share * self.strength

    def _tube(self, trace: _Trace, extra: float = 1.0) -> Bools:
        """Return the pixels that a path's line covers."""
        tube = np.zeros(self.shape, dtype=np.uint8)
        tube[self._on(trace)] = 1
        size = 2 * int(self.line / 2 + extra) + 1
        return cv2.dilate(tube, np.ones((size, size))).view(bool)

    def _on(self, trace: _Trace) -> tuple[Ints, Ints]:
        """Return the row and the column of the pixel at each step of a path."""
        rows = np.arange(len(trace.columns)) - trace.columns
        return rows + self.origin[0], trace.columns + self.origin[1]

    def traces(self, hues: list[Floats]) -> list[_Trace]:
        """Trace a curve of each of these hues, or else of each hue that has one."""
        traces: list[_Trace] = []
        is_left, known = self.is_core.copy(), list(hues)
        for attempt in range(len(hues) if hues else _MOST_TRIES):
            hue = hues[attempt] if hues else self._commonest_hue(is_left)
            if hue is None or len(traces) == _MOST_CURVES:
                break
            if not hues:
                hue = next((each for each in known if each @ hue > np.cos(0.8 * _HUE_SPREAD)), hue)
            own = self._own_ink(hue, known)
            is_own = is_left & (own > 0.5 * self.strength)
            trace = self._trace(hue, own, is_own, traces) if is_own.any() else None
            if trace:
                traces.append(trace)
                known.append(hue)
                is_left &= ~(self._tube(trace, _MARK * self.width)[self.at] & is_own)
                is_left &= ~self._tube(trace, 1.5)[self.at] | bool(hues)
            elif not hues:
                # A grey curve may yet lie among what is left of a black one's marks.
                paler = 0.75 * np.median(self.strength[is_own]) if is_own.any() else 0
                is_near = self.colours @ hue > np.cos(_HUE_SPREAD)
                is_left &= ~(is_own | is_near) | (self.strength < paler)
        return traces

    def _evidence(self, ink: Floats, typical: Bools) -> Floats:
        """Return from 0 to about 1 how surely each pixel is in a line as strong as the typical."""
        blurred = cv2.GaussianBlur(self._spread(ink), (0, 0), max(self.line / 3.2, 0.5))
        share = blurred / np.quantile(blurred[self.at][typical], 0.55)
        evidence = np.clip((share - 0.3) / 0.55, 0, 1)
        # A curve runs through the middle of its line, and of a thicket of marks.
        wide = cv2.GaussianBlur(evidence, (0, 0), 0.6 * _MARK * self.width)
        return evidence * (0.9 + 0.1 * np.minimum(share, 1.3) + 0.15 * wide)

    def _trace(
        self, hue: Floats, own: Floats, is_own: Bools, earlier: list[_Trace]
    ) -> _Trace | None:
        """Return the best path through the ink of one hue, if it is a curve not yet traced."""
        evidence, is_traced = self._evidence(own, is_own), np.zeros(self.shape, dtype=bool)
        for trace in earlier:
            is_alike = trace.hue @ hue > np.cos(1.3 * _HUE_SPREAD)
            is_traced |= self._tube(trace, _MARK * self.width if is_alike else 1)
            if trace.hue is hue:
                evidence[self._tube(trace)] = 0
        # Under another line, a curve may be anywhere.
        any_ink = np.maximum(
            self._evidence(self.strength, self.is_core), self._evidence(self.strength, is_own)
        )
        is_inked = (any_ink > 0.3) | self.is_ruled
        distance = cv2.distanceTransform((~is_inked).view(np.uint8), cv2.DIST_L1, 3)
        is_void = distance > _WIDEST_GAP * self.width / 2
        gap = int(_WIDEST_GAP * self.width / 2) | 1
        joined = [
            cv2.morphologyEx(evidence, cv2.MORPH_CLOSE, np.ones(k)) for k in ((1, gap), (gap, 1))
        ]
        score = np.maximum(
            np.maximum(evidence, 0.35 * np.maximum(*joined)) - _BLANK,
            -_BLANK * (1 - 0.8 * np.minimum(any_ink, 1)),
        )
        score = score - 0.03 * distance - 1_000 * is_void
        trace = _Trace(_best_path(score[self.origin[0] :, self.origin[1] :]), hue)
        on_ink = evidence[self._on(trace)] > 0.55
        if not on_ink.any():
            return None
        trace.columns = trace.columns[: np.flatnonzero(on_ink)[-1] + 1]
        on_ink = on_ink[: len(trace.columns)]
        # A path can reach a guide at the median by going down the axis, where it has no ink.
        is_on_axis, is_apart = trace.columns < 0.02 * self.width, ~is_traced[self._on(trace)]
        if np.count_nonzero(is_on_axis & ~on_ink & is_apart) > 0.1 * self.width:
            return None
        is_new = on_ink & is_apart
        is_long = trace.columns[-1] > 0.08 * self.width and is_new.sum() > 0.06 * self.width
        # What is left of a band has ink too, but as much of it on either side of the path.
        rows, columns = (each[is_new] for each in self._on(trace))
        sharp = self._spread(own)
        ink, reach = cv2.blur(sharp, (2, 2)), int(self.line + 1)
        sides = [np.roll(ink, (k, -k), axis=(0, 1))[rows, columns] for k in (-reach, reach)]
        is_line = is_long and np.mean(np.maximum(*sides) < 0.5 * ink[rows, columns]) > 0.15
        is_line = is_line and np.quantile(sharp[rows, columns], 0.7) > 1.2 * _PALEST
        return trace if is_line and is_new.mean() > 0.13 else None

    def _ink_along(self, trace: _Trace, traces: list[_Trace]) -> tuple[Floats, Bools]:
        """Return the strength of the ink at each step of a path, and where no other is near."""
        ink: Any = cv2.dilate(self._spread(self.strength), np.ones((2, 2)))[self._on(trace)]
        is_clear = ~self.is_ruled[self._on(trace)]
        for other in traces:
            shared = min(len(ink), len(other.columns))
            is_clear[:shared] &= self._are_apart(trace, other)
        return ink, is_clear

    def _are_apart(self, one: _Trace, other: _Trace) -> Bools:
        shared = min(len(one.columns), len(other.columns))
        return np.abs(one.columns[:shared] - other.columns[:shared]) > self.line + 1

    def untangle(self, one: _Trace, other: _Trace, traces: list[_Trace]) -> None:
        """Exchange the paths' stretches between their meetings, until each has one style."""
        steps = max(len(one.columns), len(other.columns))
        is_apart = np.ones(steps, dtype=bool)
        is_apart[: min(len(one.columns), len(other.columns))] = self._are_apart(one, other)
        stretches = scipy.ndimage.find_objects(scipy.ndimage.label(is_apart)[0])
        if not stretches:
            return
        inks = [self._ink_along(trace, [])[0] for trace in (one, other)]
        full = np.quantile(np.concatenate(inks), 0.8)
        colours = [_unit(self.paper - self.image[self._on(trace)]) for trace in (one, other)]
        textures = np.array(
            [
                [
                    _texture(ink[part] / full, own[part])
                    for ink, own in zip(inks, colours, strict=True)
                ]
                for (part,) in stretches
            ]
        )
        lengths = np.array([[len(ink[part]) for ink in inks] for (part,) in stretches])
        anchor = textures[lengths.min(axis=1).argmax()]
        kept, swapped = (
            np.nansum((textures - anchor[::order]) ** 2, axis=(1, 2)) for order in (1, -1)
        )
        is_alike = np.linalg.norm(anchor[0] - anchor[1]) < 0.12
        paths, was_swapped = [one.columns, other.columns], False
        for (part,), is_swapped in zip(stretches, swapped < kept, strict=True):
            if is_alike and part.start > 0.25 * steps and part.stop - part.start > 0.1 * steps:
                one.doubt = other.doubt = "it meets another curve of the same colour and style"
            if is_swapped != was_swapped and not is_alike:
                paths = [_spliced(paths[i], paths[1 - i], part.start) for i in (0, 1)]
                was_swapped = is_swapped
        if paths[0] is one.columns:
            return
        one.columns, other.columns = paths
        # The path that had strayed onto the other curve may have left its own end untraced.
        shorter = min(one, other, key=lambda trace: len(trace.columns))
        own = self._own_ink(one.hue, [trace.hue for trace in traces])
        rest = [trace for trace in traces if trace is not shorter]
        again = self._trace(one.hue, own, self.is_core & (own > 0.5 * self.strength), rest)
        if again and again.columns[-1] > shorter.columns[-1]:
            is_same = ~self._are_apart(again, shorter)
            shorter.columns = again.columns if is_same.mean() > 0.8 else shorter.columns

    def staircase(self, trace: _Trace, traces: list[_Trace]) -> Staircase:
        """Return a path as a curve on the page, with its corners placed between the pixels."""
        others = [each for each in traces if each is not trace]
        own = self._spread(self._own_ink(trace.hue, [each.hue for each in traces]))
        ink, is_clear = self._ink_along(trace, others)
        is_clear |= is_clear.sum() < 20
        is_solid = is_clear & (ink >= np.quantile(ink[is_clear], 0.6))
        darkest = cv2.erode(self.image, np.ones((2, 2)))[self._on(trace)]
        red, green, blue = np.median(darkest[is_solid], axis=0).tolist()
        dash, gap = _dashes(ink[is_clear])
        style = LineStyle((red, green, blue), dash / self.zoom, gap / self.zoom)

        own /= max(np.quantile(own[self._on(trace)][is_clear], 0.7), _FAINTEST)
        corners, alone = self._corners(trace, own), own.copy()
        for other in others:
            reach = _MARK * self.width if other.hue is trace.hue else 1.5
            alone[self._tube(other, reach) & ~self._tube(trace, 0.5)] = 0
        marks = self._marks(self._ended(corners, np.array([])), alone)
        for other in others:
            if other.hue is trace.hue:
                own[self._tube(other) & ~self._tube(trace, 0)] = 0
                alone[self._tube(other)] = 0
                # Another curve of this colour would pass for a row of marks.
                rows = np.interp(marks, *corners.T).astype(int).clip(0, self.shape[0] - 1)
                marks = marks[~self._tube(other, _MARK * self.width)[rows, marks.astype(int)]]
        is_banded = self._spread(np.abs(self.paper - self.behind).max(axis=1)) > _FAINTEST
        if gap:
            corners = self._corners(*self._through_gaps(trace, own, marks))
        elif is_banded[self._on(trace)].mean() > 0.5:
            # Another curve's band makes a line paler where it lies over it.
            peak = cv2.dilate(own, np.ones((2 * int(self.line / 2 + 1) + 1,) * 2))
            corners = self._corners(*self._through_gaps(trace, own / peak.clip(0.55), marks[:0]))
        corners = self._ended(corners, marks)

        last, level = np.minimum(corners[-1], np.subtract(self.shape[::-1], 1)).astype(int)
        is_covered = self._spread(self.strength)[level, last:] > 2 * _FAINTEST
        return Staircase(
            self.outside(corners),
            style,
            marks=marks / self.zoom + self.corner[0],
            doubt=trace.doubt or self._stray_ink(trace, alone > 0.6),
            hidden=np.append(is_covered, False).argmin() / self.zoom,
            ends_hidden=any(
                len(other.columns) > len(trace.columns) + 0.03 * self.width
                and not self._are_apart(trace, other)[-1]
                for other in others
            ),
        )

    def _through_gaps(self, trace: _Trace, own: Floats, marks: Floats) -> tuple[_Trace, Floats]:
        """Trace a dashed line again, without its marks' uprights, which may pass for falls.

        Where a fall is in a gap, the path goes midway between the earliest and the latest.
        """
        cleaned, half = own.copy(), int(self.line / 2 + 1.5)
        rows, columns = self._on(trace)
        across = (rows[:, None] + np.arange(-half, half + 1)).clip(0, self.shape[0] - 1)
        sections = own[across, columns[:, None]].sum(axis=1)[1:][np.diff(columns) > 0]
        thickness = np.quantile(sections, 0.65)
        for column in marks.astype(int).clip(half, self.shape[1] - half - 1):
            beside = np.minimum(own[:, column - half], own[:, column + half])[:, None]
            upright = own[:, column - half + 1 : column + half]
            # A mark is drawn thinner than the curve, which may fall just there.
            is_thin = upright.sum(axis=1, keepdims=True) < 0.9 * thickness
            cleaned[:, column - half + 1 : column + half] = np.where(is_thin, beside, upright)
        is_near = self._tube(trace, _MARK * self.width)
        score = np.minimum(cv2.GaussianBlur(cleaned + 0.2 * own, (0, 0), 0.6), 1.2) + 0.05
        score = np.maximum(score, 0.3 * (self._spread(self.strength) > 3 * _FAINTEST))
        score = np.where(is_near, score, -20)
        rows, columns = np.indices(self.shape)
        steps = (rows + columns - sum(self.origin)).clip(0, len(trace.columns) - 1)
        lean = 0.015 * (columns - self.origin[1] - trace.columns[steps])
        paths = [
            _best_path((score + side * lean * is_near + 0.3)[self.origin[0] :, self.origin[1] :])
            for side in (-1, 1)
        ]
        length = min(len(trace.columns), *map(len, paths))
        middle = (paths[0][:length] + paths[1][:length] + np.arange(length) % 2) // 2
        return _Trace(_spliced(middle, middle, 0), trace.hue), cleaned

    def _marks(self, corners: Floats, ink: Floats) -> Floats:
        """Return the x of each mark that stands out above a curve or below it."""
        x, y = corners.T
        columns, half = np.arange(int(x[0]) + 2, min(int(x[-1]) + 3, self.shape[1])), self.line / 2
        sides = []
        for side in (-1, 1):
            edge = np.interp(columns + 0.5 + side * (half + 1), x, y) + side * (half + self.zoom)
            rows = np.array([edge, edge + 0.8 * side], dtype=int).clip(0, self.shape[0] - 1)
            sides.append(ink[rows, columns].min(axis=0))
        runs = scipy.ndimage.find_objects(scipy.ndimage.label(np.maximum(*sides) > 0.45)[0])
        runs = [(run,) for (run,) in runs if np.maximum(*sides)[run].max() > 0.55]
        if len(runs) < 3:
            return np.array([])
        # Marks that are close together make one wide run.
        widths = np.array([run.stop - run.start for (run,) in runs])
        single = np.quantile(widths, 0.35)
        counts = np.maximum((widths / (single + 1)).round(), 1).astype(int)
        return np.concatenate(
            [
                columns[run.start] + (np.arange(count) + 0.5) * width / count
                for (run,), width, count in zip(runs, widths, counts, strict=True)
            ]
        )

    def _stray_ink(self, trace: _Trace, is_own: Bools) -> str:
        """Say where a path has none of its own ink, though some lies close by, if it ever does."""
        rows, columns = self._on(trace)
        gap, reach = int(_WIDEST_GAP * self.width), int(0.1 * self.width)
        is_backed = np.zeros(self.shape[1], dtype=bool)
        is_backed[
            columns[cv2.dilate(is_own.view(np.uint8), np.ones((3, 3)))[rows, columns] > 0]
        ] = True
        is_backed = scipy.ndimage.binary_closing(is_backed, np.ones(gap // 2 + 1))
        stray = is_own & ~self._tube(trace, _MARK * self.width)
        # The curve may also go on past the end of the path.
        span = np.arange(columns[0], min(columns[-1] + 3 * gap, self.shape[1]))
        above = np.abs(np.arange(self.shape[0])[:, None] - np.interp(span, columns, rows))
        is_missed = (stray[:, span] & (above < reach)).any(axis=0) & ~is_backed[span]
        missed = np.convolve(is_missed, np.ones(3 * gap), "same")
        if missed.max() < gap:
            return ""
        place = span[min(int(missed.argmax()), len(span) - 1)] / self.zoom + self.corner[0]
        return f"near time {self.panel.x.value(place):.3g} its colour is also found beside it"

    def _corners(self, trace: _Trace, own: Floats) -> Floats:
        """Return the corners of the staircase that runs through the very middle of a path's line.

        A pen widens a staircase equally up to the right and down to the left. So the middle of the
        ink on each such diagonal is on the curve, to a small fraction of a pixel.
        """
        rows, columns = self._on(trace)
        reach = int(self.line / 2 + 2.5)
        offsets = np.arange(-reach, reach + 1)
        diagonals = (
            (rows[:, None] - offsets).clip(0, self.shape[0] - 1),
            (columns[:, None] + offsets).clip(0, self.shape[1] - 1),
        )
        ink, everything = own[diagonals], self._spread(self.strength)[diagonals]
        full = np.median(everything[ink > 0.5] / ink[ink > 0.5]) if (ink > 0.5).any() else 1
        others = np.maximum(everything / full - ink, 0)
        ink = np.clip((ink - 0.15) / 0.85, 0, 1.1)
        mass = ink.sum(axis=1)
        usual = np.median(mass[mass >= 0.8 * np.median(mass[mass >= 0.5 * np.quantile(mass, 0.8)])])
        usual = max(usual, 0.5)
        middle = ink @ offsets / np.maximum(mass, 1e-6)
        # What another curve covers of the line is on that curve's side. Marks and gaps mislead.
        covered = np.clip(usual - mass, 0, others.sum(axis=1)) * (mass > 0.3)
        middle += covered / 2 * np.sign((others * (offsets - middle[:, None])).sum(axis=1))
        weight = np.exp(-(((mass + covered - usual) / (0.3 * usual)) ** 2))
        middle, weight = middle * (weight + 0.3 * (mass > 0.3)) / (weight + 0.3), weight + 0.05

        score = np.full(self.shape, -20, dtype=np.float32)
        score[diagonals] = 5 - np.minimum(weight[:, None] * (offsets - middle[:, None]) ** 2, 4)
        path = _best_path(score[self.origin[0] :, self.origin[1] :])[: len(rows)]
        steps = np.arange(len(path))
        points = np.column_stack([path, steps - path]) + self.origin[::-1] + 0.5
        measured = np.column_stack([columns + middle, rows - middle]) + 0.5
        turns = [0, *np.flatnonzero(np.diff(path, 2)) + 1, len(path) - 1]
        corners = points[turns]
        for i, (first, last) in enumerate(pairwise(turns)):
            across, run = int(path[first] != path[last]), slice(first, last + 1)
            corners[i : i + 2, across] = np.average(measured[run, across], weights=weight[run])
        corners = np.maximum(corners, self.start)
        corners[corners[:, 1] < self.start[1] + 0.6 * self.zoom, 1] = self.start[1]
        return _joined_falls(
            np.maximum.accumulate(np.vstack([self.start, corners])), 0.8 * self.zoom
        )

    def _ended(self, corners: Floats, marks: Floats) -> Floats:
        """Tidy a curve's end, where the path runs on along the bar or the upright of a last mark.

        A curve ends in a fall only when its last patient has the event, and so falls to 0.
        """
        y_axis, whole = self.panel.y, self.panel.whole
        floor = self.inside(np.array([0, y_axis.place(whole if self.is_rising else 0)]))[1]
        # Past that, the path has found only the axis.
        corners = corners[: np.count_nonzero(corners[:, 1] < floor - 0.6 * self.zoom) + 1]
        x, y = corners[-1]
        fall = corners[:, 0] > x - self.line / 2 - 0.5
        top = corners[fall, 1].min()
        if floor - y < 0.02 * y_axis.length * self.zoom and floor - top > self.line:
            x = np.median(corners[fall, 0])
            return np.vstack([np.minimum(corners[~fall], [x, top]), [[x, top], [x, floor]]])
        if y - top > 0.04 * self.width:
            return corners
        corners = np.minimum(corners, [x, top])
        last_fall = corners[corners[:, 1] == top, 0].min()
        if len(marks) and max(x - 1.3 * _MARK * self.width, last_fall) < marks[-1] < x:
            corners[:, 0] = np.minimum(corners[:, 0], marks[-1])
        return corners


def _best_path(score: Floats) -> Ints:
    """Return the path right and down from the top left whose pixels have the highest sum."""
    height, width = score.shape
    score = np.ascontiguousarray(score.T, dtype=float)
    sums, rows = score.cumsum(axis=1), np.arange(height)
    entered = np.zeros((width, height), dtype=np.int32)
    best, (most, end) = np.where(rows == 0, 0.0, -1e9), (-np.inf, (0, 0))
    for column in range(width):
        level = best + score[column]
        gain = level - sums[column]
        top = np.maximum.accumulate(gain)
        fallen = top + sums[column] - _CORNER
        highest = np.maximum.accumulate(np.where(gain == top, rows, 0))
        entered[column] = np.where(fallen > level, highest, rows)
        best = np.maximum(level, fallen)
        if best.max() > most:
            most, end = best.max(), (column, int(best.argmax()))
    last, row = end
    steps = np.zeros(last + 1, dtype=int)
    for column in range(last, -1, -1):
        steps[column], row = row - entered[column, row] + 1, entered[column, row]
    return np.repeat(np.arange(last + 1), steps)


def _joined_falls(corners: Floats, nearest: float) -> Floats:
    """Make one fall of those that are too near one another for pixels to tell them apart."""
    depths = np.diff(corners[:, 1])
    falls: list[list[float]] = []
    for x, depth in zip(corners[1:, 0][depths > 0], depths[depths > 0], strict=True):
        if falls and x - falls[-1][0] < nearest:
            last, above = falls.pop()
            x, depth = (last * above + x * depth) / (above + depth), above + depth
        falls.append([x, depth])
    x, depths = np.reshape(falls, (-1, 2)).T
    (left, top), right = corners[0], corners[-1, 0]
    levels = top + np.append(0, depths.cumsum())
    return np.column_stack([np.repeat([left, *x, right], 2)[1:-1], np.repeat(levels, 2)])


def _spliced(head: Ints, tail: Ints, step: int) -> Ints:
    """Return the path that follows one path up to a step, and the other from there."""
    if len(tail) <= step:
        return head[:step]
    columns = np.concatenate([head[:step], tail[step:]])
    # The jump between the two is spread out, since a step goes either right or down.
    columns = np.maximum.accumulate(columns)
    steps = np.arange(len(columns))
    return steps - np.maximum.accumulate(steps - columns)


def _run_lengths(is_on: Bools) -> tuple[Ints, Ints]:
    """Return the lengths of the runs that are on, and of the gaps between them."""
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    lengths = np.diff(edges)
    return lengths[::2], lengths[1::2]


def _texture(ink: Floats, hues: Floats) -> Floats:
    """Describe a stretch of a line by its share of gaps, their number, its darkness and its hue."""
    is_on = ink > 0.5 * np.quantile(ink, 0.9) if len(ink) else ink > 0
    if not is_on.any():
        return np.full(6, np.nan)
    gaps = 4 * len(_run_lengths(is_on)[1]) / len(ink)
    hue = np.median(hues[is_on], axis=0)
    return np.array([1 - is_on.mean(), gaps, np.median(ink[is_on]), *(2 * hue)])


def _dashes(ink: Floats) -> tuple[float, float]:
    """Return the length of a line's longer dashes and of its gaps, which are 0 if it is solid."""
    dashes, gaps = _run_lengths(ink > 0.62 * np.quantile(ink, 0.8))
    if gaps.sum() < 0.06 * len(ink) or np.median(gaps) > _WIDEST_GAP * _WIDTHS[1]:
        return 0.0, 0.0
    return float(np.quantile(dashes, 0.7)), float(np.median(gaps))


def traced_key(panel: Panel, label: Word, side: int) -> LineStyle | None:
    """Return the style of any line in a picture just before a label (side -1) or after it (1)."""
    box, size = label.box, label.size
    left, right = sorted(box.x + side * (box.width / 2 + each * size) for each in (0.15, 9))
    area = Box(left, box.top - 0.3 * size, right, box.bottom + 0.1 * size)
    image = panel.page.image[area.pixels][:, ::-side].astype(np.float32) / 255
    if min(image.shape[:2]) < 3:
        return None
    tints = np.quantile(image, 0.9, axis=(0, 1)) - image
    ink = np.linalg.norm(tints, axis=2)
    # A line is darker than what is above it and below it, which a frame and a swatch are not.
    reach, nearest = max(int(0.4 * size), 2), slice(-int(3.5 * size), None)
    padded = np.pad(ink, ((reach, reach), (0, 0)), mode="edge")
    ridges = ink - np.maximum(padded[: -2 * reach], padded[2 * reach :])
    columns = np.arange(area.pixels[1].start, area.pixels[1].start + ink.shape[1])[::-side]
    for word in panel.words:
        if word.box.is_level_with(box) and len(word.text) > 1 and not word.could_be_dashes:
            ridges[:, (columns >= word.box.left - 1) & (columns <= word.box.right)] = 0
    row = ridges[:, nearest].clip(0).sum(axis=1).argmax()
    on = np.flatnonzero(ridges[row] > max(2 * _FAINTEST, 0.45 * ridges[row, nearest].max()))
    if not len(on) or on[-1] < len(columns) + nearest.start:
        return None
    key = slice(on[np.flatnonzero(np.diff(on, prepend=-np.inf) > 1.3 * size)[-1]], on[-1] + 1)
    line = ink[row, key]
    if len(line) < 0.8 * size or np.mean(ridges[row, key] > _FAINTEST) < 0.25:
        return None
    red, green, blue = np.median(image[row, key][line >= np.quantile(line, 0.6)], axis=0).tolist()
    return LineStyle((red, green, blue), *_dashes(line))

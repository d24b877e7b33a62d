"""The curves, the censoring marks and the legend's keys among the shapes of a vector figure."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from adarmst_nb.core.arrays import Floats
from adarmst_nb.digitising.axes import Panel
from adarmst_nb.digitising.page import Box, LineStyle, Shape, Staircase, Word

#: Coordinates are rounded in the file, so points as near as this many pixels are the same.
_SAME = 0.3
#: These are shares of the plot's width: the widest gap between dashes, and the largest mark.
_WIDEST_GAP, _LARGEST_MARK = 0.03, 0.05


def drawn_curves(panel: Panel, start: Floats, is_rising: bool) -> list[Staircase]:
    """Return the curves that leave the point `start`, and then only fall or only rise."""
    flip = np.array([1, -1 if is_rising else 1])
    near = panel.plot.grown(panel.x.size)
    shapes = [each for each in panel.page.shapes if near.holds(each.box.within(each.clip))]
    by_pen = defaultdict(list)
    for shape in shapes:
        if shape.width:
            by_pen[shape.colour, shape.width, shape.dashes].append(shape)
    curves, used = [], set()
    for drawn in by_pen.values():
        for pieces in _chains(drawn, start * flip, flip, panel):
            points = np.concatenate([_forwards(piece.points * flip) for piece in pieces])
            clip = pieces[0].clip
            corners = _cut(points, clip.right, max(clip.top * flip[1], clip.bottom * flip[1]))
            if _is_a_curve(corners, pieces[0], panel):
                curves.append(Staircase(corners * flip, _style_of(pieces), np.array([])))
                used |= set(map(id, pieces))
    others = [shape for shape in shapes if id(shape) not in used]
    return _with_marks(_without_limits(curves), others, panel)


def _forwards(points: Floats) -> Floats:
    return points if points[0].sum() <= points[-1].sum() else points[::-1]


def _chains(
    shapes: Sequence[Shape], start: Floats, flip: Floats, panel: Panel
) -> Iterator[list[Shape]]:
    """Yield the pieces of each line from the start. It may be drawn a step or a dash at a time."""
    lines = [(shape, _forwards(shape.points * flip)) for shape in shapes]
    lines = [(shape, xy) for shape, xy in lines if (np.diff(xy, axis=0) > -_SAME).all()]
    if not lines:
        return
    firsts, lasts = (np.array([xy[end] for _, xy in lines]) for end in (0, -1))
    tree, is_free = scipy.spatial.KDTree(firsts), np.ones(len(lines), dtype=bool)
    reach = _WIDEST_GAP * panel.x.length
    # Some programs start a curve at its first event. One that starts level is a landmark's.
    offsets = np.abs(firsts - start)
    is_start = (offsets < 0.5 * panel.x.size).all(axis=1)
    is_long = np.array([len(xy) > 6 for _, xy in lines])
    has_fallen = np.array([len(xy) > 1 and xy[1, 1] > start[1] + _SAME for _, xy in lines])
    is_start |= (
        is_long
        & has_fallen
        & (offsets < 0.15 * np.array([panel.x.length, panel.y.length])).all(axis=1)
    )
    for first in np.flatnonzero(is_start):
        chain, following = [], [first] if is_free[first] else []
        while following:
            chain.append(i := following[0])
            is_free[i] = False
            ahead = [
                (max((firsts[j] - lasts[i]).sum(), _SAME), j < i, j)
                for j in tree.query_ball_point(lasts[i], reach, p=1)
                if is_free[j] and (firsts[j] - lasts[i] > -_SAME).all()
            ]
            # The piece that was drawn next is the surest, where two curves share a pen.
            following = [j for *_, j in sorted(ahead, key=lambda each: (each[2] != i + 1, each))]
            if len(chain) == 1 and is_long[i] and ahead and min(ahead)[0] > _SAME:
                following = [j for j in following if j == i + 1 and len(lines[j][1]) > 2]
        if chain:
            yield [lines[i][0] for i in chain]


def _cut(points: Floats, right: float, bottom: float) -> Floats:
    """Return the corners of a falling line, as far as it shows inside its axes."""
    points = np.maximum.accumulate(points)
    shown = np.count_nonzero((points <= [right + _SAME, bottom + _SAME]).all(axis=1))
    points = np.minimum(points[: shown + 1], [right + _SAME, bottom + _SAME])
    return points[np.append(True, np.diff(points, axis=0).any(axis=1))]


def _is_a_curve(corners: Floats, first: Shape, panel: Panel) -> bool:
    """Tell a Kaplan-Meier curve from an axis, a grid line, a frame or a fitted, smooth curve."""
    width, height = np.ptp(corners, axis=0)
    if width < 0.03 * panel.x.length:
        return False
    moves = np.diff(corners, axis=0)
    is_sloping = moves.min(axis=1) > 0.15 * moves.max(axis=1)
    if moves[is_sloping, 0].sum() > 0.5 * width:
        return False
    # A level line may be an arm with no event, unless it is grey and as long as the axis.
    is_ruled = moves[:, 0].max() > 0.99 * panel.x.length and _is_grey(first)
    return not is_ruled and (height > _SAME or abs(corners[0, 0] - panel.x.zero) < _SAME)


def _style_of(pieces: Sequence[Shape]) -> LineStyle:
    first = pieces[0]
    if first.dashes:
        pattern = first.dashes * 2
        return LineStyle(
            first.colour, max(pattern[::2]), float(np.mean(pattern[1::2])), first.width
        )
    ends = np.array([piece.points[[0, -1]] for piece in pieces])
    gaps = np.abs(ends[1:, :, None] - ends[:-1, None]).sum(axis=3).min(axis=(1, 2), initial=np.inf)
    if not len(gaps) or np.mean(gaps > _SAME) < 0.3:
        return LineStyle(first.colour, width=first.width)
    dash = np.quantile([piece.box.width + piece.box.height for piece in pieces], 0.8)
    return LineStyle(first.colour, dash, np.median(gaps[gaps > _SAME]), first.width)


def _without_limits(curves: list[Staircase]) -> list[Staircase]:
    """Leave out confidence limits, which fall just when their curve does, and any repeat."""
    families: list[list[Staircase]] = []
    for curve in sorted(curves, key=lambda curve: -len(curve.corners)):
        times = np.unique(curve.corners[1:-1, 0])
        for family in families:
            theirs = family[0].corners[:, 0]
            is_shared = np.abs(times[:, None] - theirs[:2000]).min(axis=1) < 0.02
            is_alike = np.allclose(curve.style.colour, family[0].style.colour, atol=0.02)
            if len(times) > 3 and is_shared[:200].mean() > 0.95 and is_alike:
                family.append(curve)
                break
        else:
            families.append([curve])
    kept: list[Staircase] = []
    for family in families:
        # Arms that are examined at the same visits also share their times, but come in no threes.
        middle = np.median(family[0].corners[:, 0])
        in_order = sorted(family, key=lambda curve: np.interp(middle, *curve.corners.T))
        has_limits = len(family) == 3 and in_order[0].style == in_order[2].style
        for curve in in_order[1:2] if has_limits else family:
            if not any(np.array_equal(curve.corners, each.corners) for each in kept):
                kept.append(curve)
    return kept


def _with_marks(curves: list[Staircase], shapes: Sequence[Shape], panel: Panel) -> list[Staircase]:
    """Give each small shape that stands on a curve to that curve, as a censoring mark."""
    largest = _LARGEST_MARK * max(panel.x.length, panel.y.length)
    marks = defaultdict(list)
    for shape in shapes:
        box = shape.box
        if not (curves and _SAME < box.height < largest and box.width < 1.5 * box.height):
            continue
        misses = [_miss(curve.corners, box) for curve in curves]
        tints = [np.abs(np.subtract(curve.style.colour, shape.colour)).max() for curve in curves]
        # A mark has its curve's colour, unless all the marks have one of their own.
        is_own = [tint <= 0.05 or min(tints) > 0.05 or _is_grey(shape) for tint in tints]
        miss, i = min((misses[i] + 0.1 * tints[i], i) for i in np.flatnonzero(is_own))
        if miss < 0.2 * box.height + 0.1:
            marks[int(i)].append(round(box.x, 2))
    return [curve._replace(marks=_once_each(marks[i])) for i, curve in enumerate(curves)]


def _is_grey(shape: Shape) -> bool:
    return np.ptp(shape.colour) < 0.05


def _miss(corners: Floats, mark: Box) -> float:
    """Return how far a curve passes from a mark's centre, or from the foot of a tick."""
    x, y = corners.T
    if not x[0] - 1 < mark.x < x[-1] + 1:
        return np.inf
    low, high = np.sort(np.interp([mark.x - _SAME, mark.x + _SAME], x, y, y[0], y[-1]))
    held_at = (mark.y, mark.bottom) if mark.width < 0.3 * mark.height else (mark.y,)
    return min(max(low - each, each - high, 0) for each in held_at)


def _once_each(places: Sequence[float]) -> Floats:
    """Count each mark once, though a symbol such as × is drawn with several strokes."""
    distinct, counts = np.unique(places, return_counts=True)
    return np.repeat(distinct, counts // counts.min()) if len(counts) else distinct


def drawn_key(panel: Panel, label: Word, side: int) -> LineStyle | None:
    """Return the style of any line or swatch just before a label (side -1) or after it (1)."""
    box, size = label.box, label.size

    def distance(shape: Shape) -> float:
        return (box.left - shape.box.right if side < 0 else shape.box.left - box.right) / size

    shapes = [
        shape
        for shape in panel.page.shapes
        if box.top <= shape.box.y <= box.bottom
        and side * (shape.box.x - box.x) > box.width / 2
        and distance(shape) < 6
        and shape.box.height < 3 * size
        and shape.box.width < 12 * size
    ]
    lines = [shape for shape in shapes if shape.width and shape.box.height < _SAME]
    nearest = [shape for shape in lines or shapes if distance(shape) < 3.5]
    if not nearest:
        return None
    # A mark on the key has a bar of its own, which is shorter than the key.
    key = max(nearest, key=lambda shape: (-round(distance(shape)), shape.box.width))
    pieces = sorted((each for each in lines if each[1:4] == key[1:4]), key=lambda each: each.box)
    pieces = [each for each in pieces if each is key or not key.box.grown(_SAME).holds(each.box)]
    return _style_of(pieces or [key])

"""The words in a picture.

Letters are found as small islands of ink and joined into words here, and a model only reads each
word. A model that also finds the words tends to miss a lone digit, and to run a table's cells
together.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np
import scipy

from adarmst_nb.core.arrays import Bools, Floats, Ints
from adarmst_nb.digitising.page import Box, Pixels, Word

#: A letter is at least this many pixels high.
_SMALLEST = 5
#: Letters belong together if the gap between them is less than this share of their height.
_GAP = 0.62
#: The model gives a reading that it is less sure of than this mostly for marks and dashes.
_LEAST_SCORE = 0.75
#: The model also knows Chinese, and takes a lone stroke or two for one of its characters.
#: It may take a slashed zero for a letter.
_STROKES = str.maketrans("十卜一丨」ıØθΘ", "++-|-i000")
#: Any more islands than this are the grain of a photograph.
_MOST_ISLANDS = 8_000


class _Group(NamedTuple):
    """Islands that may spell a word or two, in the order in which they are read."""

    islands: Ints
    #: The left, top, right and bottom of each island, as seen with the word upright.
    edges: Ints
    is_upright: bool


def words_in(image: Pixels, area: Box, known: Sequence[Word]) -> list[Word]:
    """Read the words in an area of the image, apart from those that are known already."""
    rows, columns = area.pixels
    part = np.ascontiguousarray(image[rows, columns])
    paper = cv2.medianBlur(part, int(np.clip(max(part.shape) // 25, 21, 99)) | 1)
    ink = cv2.subtract(paper, part).max(axis=2)
    # A grid line is faint beside a letter, and falls below this.
    is_ink = (ink > 45) & (ink > 0.36 * cv2.dilate(ink, np.ones((5, 5))))
    # A small letter may break where it is thinnest.
    is_ink[1:-1] |= is_ink[:-2] & is_ink[2:]
    count, labels, stats, _ = cv2.connectedComponentsWithStats(is_ink.view(np.uint8))
    is_free = stats[:, 2:4].max(axis=1) < max(part.shape) / 6
    is_free[0] = False
    for word in known:
        shifted = np.subtract(word.box, [columns.start, rows.start] * 2)
        is_free[labels[Box(*shifted).grown(1).pixels]] = False
    if is_free.sum() > _MOST_ISLANDS:
        return []

    tints = (paper[is_ink] - part[is_ink].astype(float)).T
    hues: Floats = np.column_stack([np.bincount(labels[is_ink], tint, count) for tint in tints])
    hues = hues / np.maximum(np.linalg.norm(hues, axis=1, keepdims=True), 1)
    groups = [each for upright in (True, False) for each in _groups(stats, hues, is_free, upright)]
    readings = _read([_cut_out(group, ink, labels, stats) for group in groups])
    # The same ink may have been read both upright and on its side. Longer readings are surer.
    merit = [score + 0.03 * min(len(text), 3) for text, score in readings]
    words, is_taken = [], np.zeros(count, dtype=bool)
    for i in np.argsort(merit)[::-1]:
        group, (text, score) = groups[i], readings[i]
        is_whole = group.is_upright or len(text) > 1
        if (score < _LEAST_SCORE and text != "+") or not is_whole or is_taken[group.islands].any():
            continue
        is_taken[group.islands] = True
        for token, islands in _split(text, group):
            box = _box_of(stats[islands])
            own = np.isin(labels[box.pixels], islands) * ink[box.pixels]
            # These are a piece of a key, and the corner of a band or of a swatch.
            if token == "_" or (len(token) == 1 and own.max() < 90):
                continue
            red, green, blue = part[box.pixels][own >= 0.85 * own.max()].mean(axis=0) / 255
            placed = Box(*np.add(box, [columns.start, rows.start] * 2).tolist())
            words.append(Word(token, placed, (red, green, blue), group.is_upright, True))
    return words


def _read(cuts: list[Pixels]) -> list[tuple[str, float]]:
    """Read each cut. A doubtful number counts only if it reads the same in bolder, wider type."""
    readings = recognise(cuts)
    doubtful = [i for i, (text, score) in enumerate(readings) if text.isdecimal() and score < 0.99]
    bolder = [cv2.resize((cuts[i] / 255) ** 2 * 255, None, fx=1.25, fy=1) for i in doubtful]
    for i, (text, _) in zip(doubtful, recognise([x.astype(np.uint8) for x in bolder]), strict=True):
        if Word(text, Box(0, 0, 0, 0), (0, 0, 0)).number not in (None, float(readings[i][0])):
            readings[i] = (text, 0.0)
    return readings


def recognise(cuts: list[Pixels]) -> list[tuple[str, float]]:
    """Return the text in each small picture, and how sure the model is of it."""
    if not cuts:
        return []
    found = _model().recognize_txt(cuts)
    texts = (text.translate(_STROKES).strip() for text in found.txts)
    return [(text, score) for text, score in zip(texts, found.scores, strict=True)]


@cache
def _model() -> Any:
    import onnxruntime
    from rapidocr import RapidOCR

    onnxruntime.disable_telemetry_events()
    # The model comes inside the package. Most words here are short, so they need little padding.
    return RapidOCR(params={"Global.log_level": "error", "Rec.rec_img_shape": [3, 48, 64]})


def _box_of(stats: Ints) -> Box:
    return Box(*stats[:, :2].min(axis=0), *(stats[:, :2] + stats[:, 2:4]).max(axis=0))


def _groups(stats: Ints, hues: Floats, is_free: Bools, is_upright: bool) -> Iterator[_Group]:
    """Yield the runs of islands that stand side by side, or one above another if not upright."""
    x, y, width, height, area = stats.T
    if not is_upright:
        x, y, width, height = -y - height, x, height, width
    # A long island with little ink is a legend's key, or a stretch of a curve.
    is_line = (width > 2.2 * height) & (height >= _SMALLEST) & (area < 0.25 * width * height)
    islands = np.flatnonzero(is_free & ~is_line)
    if not len(islands):
        return
    edges = np.column_stack([x, y, x + width, y + height])[islands]
    for members in _linked(edges, hues[islands]):
        heights, widths = height[islands[members]], width[islands[members]]
        is_letter = heights >= max(_SMALLEST - 1, 0.4 * heights.max())
        if is_letter.sum() < (1 if is_upright else 2):
            continue
        # A dash or a dot at either end is a tick or a key, apart from a point before digits.
        span = edges[members[is_letter]]
        is_point = np.maximum(widths, heights) < 0.3 * heights.max()
        is_point &= edges[members, 1] > span[:, 3].max() - 0.3 * heights.max()
        is_kept = (edges[members, 2] > span[:, 0].min()) | is_point
        kept = members[is_kept & (edges[members, 0] < span[:, 2].max())]
        kept = kept[np.argsort(edges[kept, 0])]
        yield _Group(islands[kept], edges[kept], is_upright)


def _linked(edges: Ints, hues: Floats) -> list[Ints]:
    """Return the sets of boxes that are linked by small gaps within one line of text."""
    left, top, right, bottom = edges.T
    height, middle = bottom - top, (top + bottom) / 2
    pairs = []
    for i in np.flatnonzero(height >= _SMALLEST):
        gap = np.maximum(left - right[i], left[i] - right)
        is_level = (middle > top[i] - 0.1 * height[i]) & (middle < bottom[i] + 0.1 * height[i])
        is_dot = (gap <= 0) & (height < height[i] / 3) & (abs(bottom - top[i]) < height[i] / 3)
        is_near = (gap < _GAP * height[i]) & is_level & (height <= height[i])
        is_like = (height > height[i] / 2.2) | (right - left < 1.3 * height[i])
        is_like &= (gap < 0.3 * height[i]) | (hues @ hues[i] > 0.92)  # and no key of a legend
        pairs += [(i, j) for j in np.flatnonzero((is_near & is_like) | is_dot)]
    if not pairs:
        return []
    graph = scipy.sparse.coo_array((np.ones(len(pairs)), np.transpose(pairs)), (len(edges),) * 2)
    _, sets = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return np.split(np.argsort(sets), np.cumsum(np.bincount(sets))[:-1])


def _cut_out(group: _Group, ink: Pixels, labels: Ints, stats: Ints) -> Pixels:
    """Return the group by itself, upright and in black on white."""
    area = _box_of(stats[group.islands]).grown(2).pixels
    is_own = np.isin(labels[area], group.islands)
    own = ink[area] * cv2.dilate(is_own.view(np.uint8), np.ones((3, 3)))
    cut: Floats = (own if group.is_upright else np.rot90(own, -1)) / own.max()
    margin = max(round(0.22 * len(cut)) - 2, 0)
    cut = np.pad(cut, ((margin, margin), (margin + 2, margin + 2)))
    size = (max(round(cut.shape[1] * 48 / len(cut)), 1), 48)
    grey = np.clip(cv2.resize(255 * (1 - cut), size, interpolation=cv2.INTER_CUBIC), 0, 255)
    return np.dstack([grey.astype(np.uint8)] * 3)


def _split(text: str, group: _Group) -> Iterator[tuple[str, Ints]]:
    """Yield each word of a reading with its islands, which are parted at the widest gaps."""
    tokens = text.split()
    gaps = group.edges[1:, 0] - np.maximum.accumulate(group.edges[:-1, 2])
    widest = np.sort(np.argsort(-gaps)[: len(tokens) - 1])
    height = np.ptp(group.edges[:, [1, 3]])
    if len(widest) < len(tokens) - 1 or (gaps[widest] < 0.15 * height).any():
        yield text, group.islands
    else:
        yield from zip(tokens, np.split(group.islands, widest + 1), strict=False)

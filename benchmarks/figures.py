"""How often a figure is read, refused or misread, and what reading one costs."""

import logging
import subprocess
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from common import SEED, in_turn, percent, print_header, print_row, run_sections, timed

import adarmst_nb as ada

# The tests have a "reconstruction" too, which the benchmark of that name would hide.
del sys.path[0]
sys.path.append(str(Path(__file__).parents[1] / "tests"))
from drawn_figures import errors_of, random_figure, risk_times  # noqa: E402

KINDS = {"pdf": "PDF or SVG", "svg": "PDF or SVG", "png": "PNG", "jpg": "JPEG"}
KINDS["scan"] = "JPEG inside a PDF"
#: Runs the command, and prints the seconds that OCR took, with its loading, and the peak megabytes.
COMMAND = """
import resource, sys, time
from adarmst_nb.cli import main

spent = []
def measured(*arguments):
    start = time.perf_counter()
    found = words_in(*arguments)
    spent.append(time.perf_counter() - start)
    return found

if sys.argv[2].endswith(("png", "jpg")):
    from adarmst_nb.digitising import ocr
    words_in, ocr.words_in = ocr.words_in, measured
assert main(sys.argv[1:]) == 0
print(sum(spent), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000)
"""


def outcome(path, arms, style):
    try:
        found = ada.reconstruct_trial(path, control=style.names[0], treatment=style.names[1])
    except ada.InputError:
        return "refused", None
    errors = errors_of(found, arms, style.end * (1 + style.margin))
    is_whole = all(
        len(arm.published.times) == len(risk_times(style)) for arm in found.arms.values()
    )
    is_close = errors.height <= 0.005 and errors.difference <= 0.2
    return "read" if is_whole and errors.are_tables_exact and is_close else "misread", errors


def shares():
    """200 random figures, with only the arms named."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    by_kind = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(2 * SEED, 2 * SEED + 200):
            path, arms, style = random_figure(Path(folder), seed)
            by_kind[KINDS[style.kind]].append(outcome(path, arms, style))
    by_kind = dict(sorted(by_kind.items()), All=[x for own in by_kind.values() for x in own])
    print_header("Figures", "Number", "Read", "Refused", "Misread", "RMSE", "RMST difference")
    for kind, own in by_kind.items():
        names = [name for name, _ in own]
        errors = np.array([(max(each.curves), each.difference) for _, each in own if each])
        counts = [percent(names.count(name) / len(own)) for name in ("read", "refused", "misread")]
        curve, difference = zip(np.median(errors, axis=0), errors.max(axis=0), strict=True)
        shown = "{:.4f} ({:.4f})".format(*curve), "{:.3f} ({:.3f})".format(*difference)
        print_row(kind, len(own), *counts, *shown)


def speed():
    """The command on a figure, against the command on the curve file that it saves."""
    figures = Path(__file__).parents[2] / "shared/data/figures"
    print_header("Figure", "Curve file (s)", "Figure (s)", "Of that, OCR", "Ratio without", "MB")
    for name, flags in {
        "made_up/survminer.pdf": [],
        "made_up/survminer.svg": [],
        "published/stata-europa.pdf": [],
        "made_up/base.jpg": [],
        "made_up/bands.png": [],
        "published/sas-bw-four-arms.png": ["--control", "Placebo", "--treatment", "YYYY"],
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            curves, usages = str(Path(folder, "curves.csv")), []
            ada.read_figure(figures / name).save(curves)
            works = [partial(seconds_for, x, flags, usages) for x in (curves, str(figures / name))]
            from_curves, from_figure = in_turn(works, 3)
        ocr, megabytes = np.median(usages[3::2], axis=0)
        shown = (f"{each:.1f}" for each in (from_curves, from_figure, ocr))
        print_row(name, *shown, f"{(from_figure - ocr) / from_curves:.1f}", f"{megabytes:.0f}")


def seconds_for(source, flags, usages):
    words = [sys.executable, "-c", COMMAND, "reconstruct", source, *flags]
    done, seconds = timed(lambda: subprocess.run(words, capture_output=True, check=True))
    usages.append([float(each) for each in done.stdout.split()[-2:]])
    return seconds


if __name__ == "__main__":
    run_sections(shares, speed)

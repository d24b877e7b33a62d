"""Accuracy and speed of the reconstruction.

python benchmarks/reconstruction.py [reference] [simulated] [redraws] [cautions] [speed]
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import adarmst_nb as ada

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests" / "reconstruction"))
import figures  # noqa: E402

#: How the figure was clicked, and what was published with it.
SETTINGS = [
    *((style, ("at_risk", "events")) for style in figures.STYLES),
    ("corners", ("at_risk", "events", "censor_times")),
    ("corners", ("at_risk",)),
    ("corners", ("events",)),
    ("corners", ()),
]


def reference():
    rows = {}
    for name, case in json.loads(
        (ROOT.parent / "shared/reference/digitised.json").read_text()
    ).items():
        ours = figures.reconstruct_reference(case)
        rmst, log_hr = figures.errors(ours.trial, case["tau"], **case["truth"])
        rows[name] = {
            "RMST error (SE)": rmst,
            "IPDfromKM's": case["ipdfromkm"]["difference_error_in_se"],
            "log HR error": log_hr,
            "IPDfromKM's ": case["ipdfromkm"]["log_hr_error"],
            "counts missed": figures.counts_missed(ours),
        }
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    return table


def simulated(n_trials=200):
    rows = {}
    for style, published in SETTINGS:
        found = []
        for case in figures.cases(2026, n_trials, style):
            ours = case.reconstruct(published)
            found.append([*case.errors(ours.trial), figures.counts_missed(ours)])
        rmst, log_hr, missed = np.transpose(found)
        rows[style, ", ".join(published) or "n only"] = {
            "RMST mean": rmst.mean(),
            "RMST 95%": np.quantile(rmst, 0.95),
            "log HR mean": log_hr.mean(),
            "log HR 95%": np.quantile(log_hr, 0.95),
            "counts missed": missed.sum(),
        }
    return pd.DataFrame(rows).T


def redraws(n_trials=40):
    """How often the analysis of the real patients lies within the range of the redraws."""
    rows = {}
    for style in ("corners", "sparse"):
        covered = []
        for case in figures.cases(2027, n_trials, style):
            options = {"tau_range": (case.tau / 10, case.tau), "n_calibrations": 200, "rng": 1}
            real = ada.adaptive_rmst(case.trial, n_resamples=0, **options)
            spread = case.reconstruct(("at_risk", "events")).sensitivity(**options).summary()
            truth = [real.tau, real.estimate, real.calibrated_pvalue]
            covered.append((spread["min"] <= truth) & (spread["max"] >= truth))
        rows[style] = pd.DataFrame(covered).mean()
    return pd.DataFrame(rows).T


def cautions(n_trials=100):
    """How many trials get a caution against their own figures, and against wrong ones."""
    rows = {}
    for style, published in SETTINGS:
        found = []
        for case in figures.cases(2028, n_trials, style):
            ours, (medians, ratio) = case.reconstruct(published), case.headline()
            claims = {
                "own medians": (medians, None),
                "own ratio": (None, ratio),
                "ratio halved": (None, round(ratio / 2, 2)),
                "ratio a quarter up": (None, round(ratio * 1.25, 2)),
                "arms swapped": (medians[::-1], round(1 / ratio, 2)),
            }
            found.append({k: not ours.against(*v)["agrees"].all() for k, v in claims.items()})
        rows[style, ", ".join(published) or "n only"] = pd.DataFrame(found).sum()
    return pd.DataFrame(rows).T


def speed():
    """Seconds for one arm, the slowest of three, once the kernels are compiled."""
    ada.reconstruct_arm([0, 1], [1, 0.5], n=2)
    rng, times, rows = np.random.default_rng(1), np.arange(0, 48, 6), {}
    for n in (500, 10_000):
        for _ in range(3):
            death, end = 20 * rng.weibull(1.2, n), rng.uniform(12, 48, n)
            arm = figures.Arm(np.minimum(death, end), death <= end)
            counts = {"at_risk": figures.at_risk(arm, times), "events": arm.event.sum()}
            curves = {"clicked": figures.digitise(arm, 50, rng), "exact": figures.exact_points(arm)}
            for kind, points in curves.items():
                for name, given in (
                    ("table", counts | {"risk_times": times}),
                    ("n only", {"n": n}),
                ):
                    start = time.perf_counter()
                    ada.reconstruct_arm(*points, **given)
                    row = rows.setdefault((kind, name), {})
                    row[n] = max(row.get(n, 0), time.perf_counter() - start)
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reference, simulated, redraws, cautions, speed)}
    for name in sys.argv[1:] or parts:
        if name not in parts:
            sys.exit(__doc__)
        print(f"{name}\n{parts[name]().round(4).to_string()}\n", flush=True)

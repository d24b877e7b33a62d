"""Simulated trials, and their figures as a digitiser would give them. The benchmark shares it."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

import adarmst_nb as ada
from adarmst_nb.inference.kaplan_meier import kaplan_meier, median, risk_table

WIDTH, HEIGHT = 900, 600
STYLES = ("corners", "feet", "traced", "sparse")


class Arm(NamedTuple):
    time: np.ndarray
    event: np.ndarray


def draw_trial(rng, n=None):
    """Two arms: Weibull times with any of a cure, a delayed effect, visits, dropout and accrual."""
    n = n or int(np.exp(rng.uniform(np.log(30), np.log(1500))))
    shape, scale = rng.uniform(0.6, 2.0), np.exp(rng.uniform(np.log(6), np.log(70)))
    cured, delay = rng.choice([0, 0, 0.2, 0.5]), rng.choice([0, 0, 6])
    accrual, dropout = rng.uniform(0.1, 0.9), rng.choice([0, 0.003, 0.01, 0.03])
    visits = rng.random() < 0.2
    arms = []
    for size, stretch in ((n, 1), (n * rng.choice([1, 1, 2]), rng.uniform(0.8, 1.8))):
        time = scale * rng.weibull(shape * rng.uniform(0.85, 1.15), size)
        time = np.where(time > delay, delay + (time - delay) * stretch, time)
        if visits:
            time = np.ceil(time / 2) * 2 + rng.normal(0, 0.1, size)
        time[rng.random(size) < cured] = np.inf
        end = 48 * (1 - accrual * rng.random(size))
        end = np.minimum(end, rng.exponential(1 / max(dropout, 1e-9), size))
        arms.append(Arm(np.ceil(np.minimum(time, end) * 30.4375) / 30.4375, time <= end))
    return arms


def exact_points(arm, corners=True):
    """The foot of every step and the end of the curve, with or without the tops of the steps."""
    curve = kaplan_meier(*arm)
    steps = curve[curve["events"] > 0]
    x = np.concatenate([[0], steps["time"], [arm.time.max()]])
    y = np.concatenate([[1], steps["survival"]])
    if corners:
        return np.repeat(x, 2)[1:-1], np.repeat(y, 2)
    return x, np.append(y, y[-1])


def digitise(arm, axis, rng, style="corners", noise=0.5):
    """Points on a figure of 900 × 600 pixels, clicked with an error of `noise` pixels."""
    x, y = exact_points(arm, corners=style != "feet")
    x, y = x / axis * WIDTH, y * HEIGHT
    if style == "traced":  # a program follows the line, a point every few pixels across
        across = np.append(np.arange(0, x[-1], rng.integers(2, 8)), x[-1])
        x, y = across, y[np.searchsorted(x, across, side="right") - 1]
    elif style == "sparse":  # a hurried person clicks a few dozen points along the line
        along = x - y
        picked = np.linspace(along[0], along[-1], rng.integers(25, 60))
        picked[1:-1] += rng.uniform(-0.3, 0.3, len(picked) - 2) * (picked[1] - picked[0])
        x, y = np.interp(picked, along, x), np.interp(picked, along, y)
    else:  # corners in one pixel are one corner
        first = np.sort(np.unique(np.column_stack([x, y]).round(), axis=0, return_index=True)[1])
        x, y = x[first], y[first]
    x, y = ((values + rng.normal(0, noise, len(values))).round() for values in (x, y))
    x[0], y[0] = 0, HEIGHT
    return x / WIDTH * axis, y / HEIGHT


def at_risk(arm, times):
    return risk_table(kaplan_meier(*arm), times)["at_risk"].to_numpy()


def marks(arm, axis):
    """The censoring marks that can be told apart: one for each pixel that has any."""
    return np.unique((arm.time[~arm.event] / axis * WIDTH).round()) / WIDTH * axis


class Case(NamedTuple):
    """A trial with its digitised figure, and a tau at which to compare the arms."""

    trial: ada.Trial
    tau: float
    curves: dict
    published: dict

    def reconstruct(self, published):
        given = {name: self.published[name] for name in published}
        return ada.reconstruct_trial(self.curves, control="A", n=self.trial.n, **given)

    def headline(self):
        """The real patients' medians and hazard ratio, rounded as a journal prints them."""
        time, event, arm = self.trial.time, self.trial.event, self.trial.arm
        medians = [median(kaplan_meier(time[arm == k], event[arm == k])) for k in (0, 1)]
        return [m and round(m, 1) for m in medians], round(ada.cox_test(self.trial).estimate, 2)

    def errors(self, trial):
        real, cox = ada.rmst_test(self.trial, self.tau), ada.cox_test(self.trial)
        return errors(trial, self.tau, real.estimate, real.standard_error, np.log(cox.estimate))


def cases(seed, count, style):
    """Trials with at least five events in each arm, whatever the style they are clicked in."""
    for rng in np.random.default_rng(seed).spawn(count):
        arms = draw_trial(rng)
        while min(arm.event.sum() for arm in arms) < 5:
            arms = draw_trial(rng)
        time, event = map(np.concatenate, zip(*arms, strict=True))
        trial = ada.Trial(time, event, np.repeat([0, 1], [len(arm.time) for arm in arms]))
        axis = 1.03 * time.max()
        times = np.linspace(0, axis, rng.integers(4, 11), endpoint=False)
        named = dict(zip("AB", arms, strict=True))
        published = {
            "at_risk": {name: (times, at_risk(arm, times)) for name, arm in named.items()},
            "events": trial.events,
            "censor_times": [marks(arm, axis) for arm in arms],
        }
        curves = {name: digitise(arm, axis, rng, style) for name, arm in named.items()}
        yield Case(trial, min(np.quantile(arm.time, 0.9) for arm in arms), curves, published)


def reconstruct_reference(case):
    """A trial of ../shared/reference/digitised.json."""
    arms = case["arms"]
    return ada.reconstruct_trial(
        {name: (arm["time"], arm["survival"]) for name, arm in arms.items()},
        {name: (arm["risk_times"], arm["at_risk"]) for name, arm in arms.items()},
        control="control",
        events={name: arm["events"] for name, arm in arms.items()},
    )


def errors(trial, tau, difference, se, log_hr):
    """Of the RMST difference, in standard errors, and of the log hazard ratio."""
    rmst, cox = ada.rmst_test(trial, tau), ada.cox_test(trial)
    return abs(rmst.estimate - difference) / se, abs(np.log(cox.estimate) - log_hr)


def counts_missed(reconstruction):
    counts = reconstruction.counts().dropna(subset="published")
    return int((counts["published"] != counts["reconstructed"]).sum())


def example_files():
    """The text of data/figure_curves.csv and data/figure_at_risk.csv."""
    trial, rng, times = ada.load_example("colon"), np.random.default_rng(1), range(0, 108, 12)
    columns, table = [], f"Months,{','.join(map(str, times))}\n"
    for k, label in enumerate(trial.labels):
        arm = Arm(trial.time[trial.arm == k] / 30.4375, trial.event[trial.arm == k])
        points = zip(*digitise(arm, 120, rng), strict=True)
        columns.append([f"{label},", "X,Y", *(f"{x:.2f},{100 * y:.2f}" for x, y in points)])
        table += f"{label},{','.join(map(str, at_risk(arm, times)))}\n"
    return "".join(f"{a},{b}\n" for a, b in zip_longest(*columns, fillvalue=",")), table

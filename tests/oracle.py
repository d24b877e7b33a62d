"""Slow, obvious versions of the statistics. They share no code with the package."""

from functools import lru_cache

import numpy as np


def steps(time, event, weight=None):
    """(time, at risk, events, survival after it) at each event time."""
    weight = np.ones(len(time)) if weight is None else weight
    survival, rows = 1.0, []
    for t in np.unique(time[event]):
        at_risk, dying = weight[time >= t].sum(), weight[(time == t) & event].sum()
        survival = survival * (1 - dying / at_risk)
        rows.append((t, at_risk, dying, survival))
    return rows


def area(rows, start, end):
    """The area under the curve from `start` to `end`."""
    edges = [0.0, *(row[0] for row in rows), np.inf]
    heights = [1.0, *(row[3] for row in rows)]
    widths = np.diff(np.clip(edges, start, end))
    return np.dot(widths, heights)


def rmst(time, event, tau, start=0):
    """The area from `start` to tau, and its Greenwood variance."""
    rows = steps(time, event)
    variance = sum(
        area(rows, max(t, start), tau) ** 2 * dying / (at_risk * (at_risk - dying))
        for t, at_risk, dying, _ in rows
        if t <= tau and dying < at_risk
    )
    return area(rows, start, tau), variance


def influences(time, event, tau, start=0):
    """The derivative of the RMST in each patient's weight, by a complex step."""
    nudges = 1 + 1e-20j * np.eye(len(time))
    return np.array([area(steps(time, event, w), start, tau) for w in nudges]).imag / 1e-20


@lru_cache(maxsize=1)  # a dense search asks at every tau
def strata_of(trial):
    if trial.strata is None:
        return [np.ones(len(trial), dtype=bool)]
    number = trial.strata.groupby(list(trial.strata)).ngroup().to_numpy()
    return [number == value for value in np.unique(number)]


def groups(trial):
    """The members of each stratum and arm, and what their RMST counts for."""
    return [
        (stratum & (trial.arm == arm), sign * stratum.mean())
        for stratum in strata_of(trial)
        for arm, sign in ((0, -1), (1, 1))
    ]


@lru_cache(maxsize=1)
def limit(trial):
    limits = []
    for stratum in strata_of(trial):
        arms = [stratum & (trial.arm == arm) for arm in (0, 1)]
        earlier, later = sorted(arms, key=lambda rows: trial.time[rows].max())
        last = trial.time[earlier].max()
        reaches_zero = trial.event[earlier & (trial.time == last)].all()
        limits.append(trial.time[later].max() if reaches_zero else last)
    return min(limits)


def difference(trial, tau, start=0):
    """The effect and its variance, with the trial's strata and numeric covariates."""
    effect = variance = 0.0
    for rows, weight in groups(trial):
        mean, its_variance = rmst(trial.time[rows], trial.event[rows], tau, start)
        effect, variance = effect + weight * mean, variance + weight**2 * its_variance
    if trial.covariates is None:
        return effect, variance

    influence = np.empty(len(trial))
    for rows, weight in groups(trial):
        influence[rows] = weight * influences(trial.time[rows], trial.event[rows], tau, start)
    return adjusted(trial, effect, variance, influence)


def adjusted(trial, effect, variance, influence):
    """Adjust an effect and its variance for the covariates, given each patient's influence."""
    x = trial.covariates.to_numpy(dtype=float)
    imbalance = spread = covariance = 0.0
    for rows, weight in groups(trial):
        centred, size = x[rows] - x[rows].mean(axis=0), rows.sum()
        imbalance = imbalance + weight * x[rows].mean(axis=0)
        spread = spread + weight**2 * centred.T @ centred / size**2
        covariance = covariance + weight * centred.T @ influence[rows] / size
    slope = np.linalg.solve(spread, covariance)
    freedom = len(trial) - len(groups(trial))
    inflation = (freedom / (freedom - x.shape[1])) ** 2
    return effect - slope @ imbalance, (variance - slope @ covariance) * inflation


def cox_score(trial, hazard_ratio, weight):
    """Return the score of the partial likelihood with weighted patients. It assumes no ties."""
    score, risk = 0.0, weight * hazard_ratio**trial.arm
    for stratum in strata_of(trial):
        for i in np.flatnonzero(stratum & trial.event):
            at_risk = stratum & (trial.time >= trial.time[i])
            expected = np.average(trial.arm[at_risk], weights=risk[at_risk])
            score += weight[i] * (trial.arm[i] - expected)
    return score


def criterion(trial, tau, penalty=0.0, guess=0.0, direction=0):
    if tau > limit(trial):
        return -np.inf
    effect, variance = difference(trial, tau)
    if variance <= 1e-24:
        return -np.inf
    square = direction * effect * abs(effect) if direction else effect**2
    return square / (len(trial) * variance) - penalty * (tau - guess) ** 2


# Competing risks and case weights. Each takes complex weights, for `jackknife`.


def time_lost(time, event, competing, weight, tau, start=0):
    """The area under the Aalen-Johansen cumulative incidence of the event."""
    survival, total = 1.0, 0.0
    for t in np.unique(time[(event | competing) & (time < tau)]):
        at_risk = weight[time >= t].sum()
        total += survival * weight[(time == t) & event].sum() / at_risk * (tau - max(t, start))
        survival = survival * (1 - weight[(time == t) & (event | competing)].sum() / at_risk)
    return total


def propensity_weights(design, arm, counts, target):
    """The weights from a logistic model in which each patient counts so many times."""
    slopes = np.zeros(design.shape[1], dtype=complex)
    for _ in range(12):
        chance = 1 / (1 + np.exp(-design @ slopes))
        information = (design.T * counts * chance * (1 - chance)) @ design
        slopes += np.linalg.solve(information, design.T @ (counts * (arm - chance)))
    tilt = {"all": 1, "treated": chance, "overlap": chance * (1 - chance)}[target]
    return counts * tilt / np.where(arm, chance, 1 - chance)


def breslow_terms(time, event, arm, weight, ratio, stress=lambda t: 1):
    """The score and the information of a weighted partial likelihood."""
    score = information = 0.0
    for i in np.flatnonzero(event):
        risks = (weight * ratio**arm)[time >= time[i]]
        chance = risks[arm[time >= time[i]] == 1].sum() / risks.sum()
        score += stress(time[i]) * weight[i] * (arm[i] - chance)
        information += weight[i] * chance * (1 - chance)
    return score, information


def jackknife(estimate, n):
    """An estimate and its infinitesimal jackknife error. It takes how often each patient counts."""
    nudged = np.array([estimate(counts) for counts in 1 + 1e-20j * np.eye(n)])
    return nudged[0].real, np.linalg.norm(nudged.imag / 1e-20)

"""Covariate adjustment, as a correction to the scan's pieces or to the effects at a few times.

Let d be the arms' imbalance in the covariate means, G its variance, and c(tau) its covariance
with the effect. The adjusted effect loses c'G⁻¹d, and its variance loses c'G⁻¹c. Since c is
linear between knots, the result is again a piece. docs/methods.md has the derivation.
"""

import numpy as np

from adarmst_nb.core.arrays import Floats, Ints
from adarmst_nb.engine.counts import arm_sizes
from adarmst_nb.engine.jit import allocating_part, part
from adarmst_nb.engine.layout import CENSORED, EVENT, Layout, parts_of
from adarmst_nb.engine.scan import load, store

# A covariate that singles out the only event explains all of the variance. Taking only this
# share keeps rounding error from becoming a large z.
_EXPLAINED = 1.0 - 1e-10
# Covariates are standardised, so this share of the usual variance means "constant".
_CONSTANT = 1e-9


@allocating_part
def adjust(
    layout: Layout, counts: Ints, patients: Ints, cells: Ints, covariates: Floats, pieces: Floats
) -> None:
    """Adjust a single lane of pieces in place. The i-th member is `patients[i]`, in `cells[i]`."""
    jumps, imbalance, inflation = _regress(layout, counts, patients, cells, covariates)
    knots, level, slope = layout.knots, np.zeros(len(imbalance)), np.zeros(len(imbalance))
    for knot in range(1, len(pieces)):
        a, b, A, B, C = load(pieces, knot, 0)
        varies = inflation if C != 0.0 or A != 0.0 else 0.0
        for j in range(len(imbalance)):
            level[j] += slope[j] * (knots[knot] - knots[knot - 1])
            slope[j] += jumps[knot, j]
            a -= level[j] * imbalance[j]
            b -= slope[j] * imbalance[j]
            A -= _EXPLAINED * level[j] * level[j]
            B -= _EXPLAINED * level[j] * slope[j]
            C -= _EXPLAINED * slope[j] * slope[j]
        store(pieces, knot, 0, (a, b, A * varies, B * varies, C * varies))


@allocating_part
def adjust_moments(
    layout: Layout,
    counts: Ints,
    patients: Ints,
    cells: Ints,
    covariates: Floats,
    times: Floats,
    effects: Floats,
    covariance: Floats,
) -> None:
    """Adjust in place the effects at increasing times, and their covariance's upper triangle."""
    jumps, imbalance, inflation = _regress(layout, counts, patients, cells, covariates)
    knots, levels = layout.knots, np.empty(len(times))
    for j in range(len(imbalance)):
        knot, level, slope = 0, 0.0, 0.0
        for i, time in enumerate(times):
            while knots[knot + 1] < time:
                knot += 1
                level += slope * (knots[knot] - knots[knot - 1])
                slope += jumps[knot, j]
            levels[i] = level + slope * (time - knots[knot])
            effects[i] -= levels[i] * imbalance[j]
            for earlier in range(i + 1):
                covariance[earlier, i] -= _EXPLAINED * levels[earlier] * levels[i]
    for i in range(len(times)):
        for later in range(i, len(times)):
            covariance[i, later] *= inflation


@allocating_part
def _regress(
    layout: Layout, counts: Ints, patients: Ints, cells: Ints, covariates: Floats
) -> tuple[Floats, Floats, float]:
    """Return the whitened jumps in the slope of c, the whitened d, and the variance's inflation."""
    n_covariates = covariates.shape[1]
    sums = np.zeros((len(counts), 2, 2, n_covariates))
    for i in range(len(cells)):
        row, arm, event = parts_of(cells[i])
        for j in range(n_covariates):
            sums[row, arm, event, j] += covariates[patients[i], j]

    imbalance = np.zeros(n_covariates)
    variance = np.zeros((n_covariates, n_covariates))
    jumps = np.zeros((len(layout.knots) - 1, n_covariates))
    row_weight = np.empty((len(counts), 2))
    usual_variance = 0.0
    for stratum in range(len(layout.weights)):
        first_row, end_row = layout.first_row[stratum], layout.first_row[stratum + 1]
        for arm, size in enumerate(arm_sizes(counts, first_row, end_row)):
            each = layout.weights[stratum, arm] / size
            total = _covariate_total(sums, first_row, end_row, arm)
            for j in range(n_covariates):
                imbalance[j] += each * total[j]
                for k in range(j + 1):
                    variance[j, k] -= each * each * total[j] * total[k] / size
            for row in range(first_row, end_row):
                row_weight[row, arm] = each * each
            usual_variance += each * each * size
            _add_covariance_jumps(layout, counts, sums, stratum, arm, size, total, jumps)
    for i in range(len(cells)):
        row, arm, _ = parts_of(cells[i])
        patient = patients[i]
        for j in range(n_covariates):
            weighted = row_weight[row, arm] * covariates[patient, j]
            for k in range(j + 1):
                variance[j, k] += weighted * covariates[patient, k]

    rank = _factorise(variance, _CONSTANT * usual_variance)
    freedom = len(cells) - layout.weights.size
    inflation = (freedom / (freedom - rank)) ** 2 if freedom > rank else 0.0
    _whiten(variance, jumps)
    _whiten(variance, imbalance.reshape(1, -1))
    return jumps, imbalance, inflation


@allocating_part
def _covariate_total(sums: Floats, first_row: int, end_row: int, arm: int) -> Floats:
    total = np.zeros(sums.shape[3])
    for row in range(first_row, end_row):
        for j in range(len(total)):
            total[j] += sums[row, arm, CENSORED, j] + sums[row, arm, EVENT, j]
    return total


@allocating_part
def _add_covariance_jumps(
    layout: Layout,
    counts: Ints,
    sums: Floats,
    stratum: int,
    arm: int,
    size: int,
    at_risk_sum: Floats,
    jumps: Floats,
) -> None:
    """Add the jumps that one arm's events make in the slope of c. This uses up `at_risk_sum`."""
    slope = np.zeros(len(at_risk_sum))
    scaled_survival = layout.weights[stratum, arm] ** 2 / size
    at_risk = size
    for row in range(layout.first_row[stratum], layout.first_row[stratum + 1]):
        events, censored = counts[row, arm, EVENT], counts[row, arm, CENSORED]
        if events:
            dying, each = events / at_risk, scaled_survival / at_risk
            for j in range(len(slope)):
                excess = sums[row, arm, EVENT, j] - dying * at_risk_sum[j]
                jump = -dying * slope[j] - each * excess
                slope[j] += jump
                jumps[layout.row_knot[row], j] += jump
            scaled_survival *= 1.0 - dying
        if events or censored:
            at_risk -= events + censored
            for j in range(len(slope)):
                at_risk_sum[j] -= sums[row, arm, EVENT, j] + sums[row, arm, CENSORED, j]


@part
def _factorise(matrix: Floats, negligible: float) -> int:
    """Overwrite a matrix with its Cholesky factor, the diagonal inverted, and return its rank.

    A covariate that adds nothing, as when a resample misses a rare category, gets a zero column.
    """
    rank = 0
    for j in range(len(matrix)):
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            if k < j:
                matrix[j, k] = rest * matrix[k, k]
            else:
                matrix[j, j] = 1.0 / np.sqrt(rest) if rest > negligible else 0.0
                rank += rest > negligible
    return rank


@part
def _whiten(factor: Floats, vectors: Floats) -> None:
    """Solve with the Cholesky factor for each row of `vectors`, so that G⁻¹ becomes 1."""
    for j in range(len(factor)):
        for k in range(j):
            for i in range(len(vectors)):
                vectors[i, j] -= factor[j, k] * vectors[i, k]
        for i in range(len(vectors)):
            vectors[i, j] *= factor[j, j]

"""Small cases worked out in full. A + marks a censored time."""

import math
from collections.abc import Iterator

from adarmst_nb.analysis.adaptive_rmst import adaptive_rmst
from adarmst_nb.core.trial import Trial
from adarmst_nb.methods.logrank import logrank_test
from adarmst_nb.methods.rmst import rmst_test
from adarmst_nb.validation.check import Check, exact


def _trial(control: str, treatment: str) -> Trial:
    patients = [
        (arm, text) for arm, times in enumerate((control, treatment)) for text in times.split()
    ]
    return Trial(
        [float(text.rstrip("+")) for _, text in patients],
        [not text.endswith("+") for _, text in patients],
        [arm for arm, _ in patients],
    )


def worked_cases() -> Iterator[Check]:
    found = rmst_test(_trial("1 3 4+ 6 8+", "2 5+ 7 9 10+"), 8)
    yield exact(
        "RMST of 1, 3, 4+, 6, 8+ up to 8",
        "1 + 2 × 0.8 + 3 × 0.6 + 2 × 0.3",
        1 + 2 * 0.8 + 3 * 0.6 + 2 * 0.3,
        found.control.estimate,
    )
    yield exact(
        "Its variance",
        "4²/20 + 2.4²/12 + 0.6²/2",
        4**2 / 20 + 2.4**2 / 12 + 0.6**2 / 2,
        found.control.standard_error and found.control.standard_error**2,
    )
    yield exact(
        "RMST of 2, 5+, 7, 9, 10+ up to 8",
        "2 + 5 × 0.8 + 0.8 × 2/3",
        2 + 5 * 0.8 + 0.8 * 2 / 3,
        found.treatment.estimate,
    )

    found = rmst_test(_trial("0 1 2 3", "1 5+"), 4)
    yield exact("RMST of 0, 1, 2, 3 up to 4", "The mean, 6/4", 6 / 4, found.control.estimate)
    yield exact(
        "Its standard error",
        "√(1.5² + 0.5² + 0.5² + 1.5²) / 4",
        math.sqrt(5) / 4,
        found.control.standard_error,
    )

    z = logrank_test(_trial("1 3", "2 4")).statistic
    yield exact(
        "Log-rank z of 1, 3 against 2, 4",
        "(1/2 − 1/3 + 1/2) / √(1/4 + 2/9 + 1/4)",
        (1 / 2 - 1 / 3 + 1 / 2) / math.sqrt(1 / 4 + 2 / 9 + 1 / 4),
        z,
    )

    best = adaptive_rmst(_trial("1 5+ 5+", "5+ 5+ 5+"), (2, 4), n_resamples=0, n_calibrations=0)
    yield exact(
        "Criterion of 1, 5+, 5+ against 5+, 5+, 5+",
        "(1/3)² / (6 × (2/3)²/6)",
        (1 / 3) ** 2 / (2 / 3) ** 2,
        best.criterion,
    )
    yield exact("Its tau, from 2 to 4", "It is flat, so the guess", 3.0, best.tau)

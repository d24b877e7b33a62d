"""Small cases worked out in full. A + marks a censored time."""

import math
from collections.abc import Iterator

from scipy.special import ndtr, ndtri

from adarmst_nb.analysis.adaptive_rmst import adaptive_rmst
from adarmst_nb.analysis.analyze import analyze
from adarmst_nb.core.errors import listing
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.multiplicity import Graph
from adarmst_nb.methods.logrank import logrank_test
from adarmst_nb.methods.rmst import rmst_test
from adarmst_nb.validation.check import Check, exact, reached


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

    found = rmst_test(_trial("5+ " * 10, "1 2 5+"), 4)
    yield exact(
        "Lower limit of the RMST up to 4 of ten patients with no event",
        "4 × 0.025^(1/10), the binomial bound",
        4 * 0.025**0.1,
        found.control.confidence_interval and found.control.confidence_interval.low,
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
    yield from _for_a_study_report()


def _for_a_study_report() -> Iterator[Check]:
    trial = _trial("1 2 4 6", "1 3+ 5+ 7+")
    survival = analyze(trial, method="logrank", landmarks=[2]).survival
    medians = survival.control.quartiles[1].estimate, survival.treatment.quartiles[1].estimate
    yield exact("Median of 1, 2, 4, 6", "The curve is at 1/2 from 2 to 4", 3.0, medians[0])
    yield reached("Median of 1, 3+, 5+, 7+", "The curve stays at 3/4", None, medians[1])
    _, difference, low, _ = survival.landmark_differences[0]
    yield exact("Their difference at 2", "3/4 − 1/2", 1 / 4, difference)
    error = math.sqrt(3 / 64 + 1 / 16)
    yield exact("Its lower limit", "1/4 − 1.96 √(3/64 + 1/16)", 1 / 4 - ndtri(0.975) * error, low)

    found = analyze(
        _trial("0 1 2 3", "1 2"), method="rmst", test="standard", tau=3, margin=1
    ).primary
    yield exact(
        "Non-inferiority of 1, 2 to 0, 1, 2, 3, with a margin of 1: p",
        "z = (0 + 1) / √(5/16 + 1/8)",
        ndtr(-1 / math.sqrt(5 / 16 + 1 / 8)),
        found.pvalue,
    )

    pvalues = (0.01, 0.04, 0.03, 0.005)
    cases = {
        "Holm": (
            Graph.holm(4),
            {"3 × 0.01": 0.03, "That of 0.03": 0.06, "2 × 0.03": 0.06, "4 × 0.005": 0.02},
        ),
        "Fixed sequence": (
            Graph.sequence(4),
            {
                "It is first": 0.01,
                "It is the largest so far": 0.04,
                "That of 0.04": 0.04,
                "The same": 0.04,
            },
        ),
    }
    for name, (graph, worked) in cases.items():
        for raw, (how, expected), adjusted in zip(
            pvalues, worked.items(), graph.adjusted(pvalues), strict=True
        ):
            yield exact(f"{name} of {listing(pvalues)}: {raw} adjusted", how, expected, adjusted)

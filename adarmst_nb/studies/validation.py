"""The checks that an installation runs on itself: against R, worked cases and simulation."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from adarmst_nb import text
from adarmst_nb.analysis.analyze import analyze
from adarmst_nb.analysis.compare import adaptive_rmst
from adarmst_nb.analysis.tables import ArmSurvival, Factor
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import ReportError, listing
from adarmst_nb.core.files import bundled
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.notes import Printable, plain
from adarmst_nb.core.progress import stage
from adarmst_nb.core.results import AdaptiveResult, Result, frame_of
from adarmst_nb.core.trial import Trial, each_competitor
from adarmst_nb.efficacy.family import Graph
from adarmst_nb.inference.kaplan_meier import arm_curves, point_at
from adarmst_nb.inference.looks import Looks, spending_bounds
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.read import load_example
from adarmst_nb.methods.cox import cox_test
from adarmst_nb.methods.logrank import logrank_test
from adarmst_nb.methods.maxcombo import maxcombo_test
from adarmst_nb.methods.rmst import rmst_test
from adarmst_nb.pooling.model import RandomEffects, WeightedMean
from adarmst_nb.simulation.conditional import conditional_power, sequential_pvalue
from adarmst_nb.simulation.runner import simulate
from adarmst_nb.simulation.study import Study
from adarmst_nb.simulation.truth import expected_events

_SURVIVAL, _SURVRM2, _RPACT = "R survival", "R survRM2", "R rpact"
_CMPRSK = "R cmprsk"
_ARMS = ("control", "treatment")
#: The name of a check spells these fields of a result otherwise.
_LABELS = {"pvalue": "p", "paper_pvalue": "paper_p", "calibrated_pvalue": "calibrated p"}

# A figure that has no closed form is allowed one of these differences.
#: R stops a Cox model's iterations early. Its figures for the tables are held to the finer limit.
_COX_TOLERANCE, _TABLED_COX_TOLERANCE = 1e-5, 1e-6
#: These are numerical integrals: MaxCombo's p-value, a bound on z, and the events expected.
_MAXCOMBO_TOLERANCE, _BOUND_TOLERANCE, _EVENTS_TOLERANCE = 0.003, 1e-4, 0.01
#: R's figures for competing risks and for weights are held to these: its regressions to the second.
_CURVE_TOLERANCE, _REGRESSION_TOLERANCE = 1e-6, 1e-4
#: R stops its search for the variance between trials early too.
_REML_TOLERANCE = 1e-4
#: A simulated type I error may miss its level by this many Monte Carlo errors.
_ERRORS_ALLOWED = 3.5

#: The two-sided level of the simulated tests.
_LEVEL = 0.05


@dataclass(frozen=True)
class Check:
    """One figure that the package computed, beside the value that it should have."""

    name: str
    #: The program or the working that gave the expected value.
    source: str
    expected: float
    observed: float | None
    #: The largest difference allowed.
    tolerance: float

    @property
    def passed(self) -> bool:
        return self.observed is not None and abs(self.observed - self.expected) <= self.tolerance


@dataclass(frozen=True, repr=False)
class Validation(Printable):
    """Every check of an installation, under the titles of their sections."""

    sections: Mapping[str, list[Check]]

    @property
    def failures(self) -> list[Check]:
        return [check for each in self.sections.values() for check in each if not check.passed]

    def require_passed(self) -> None:
        """Raise a ReportError if any check failed."""
        if failed := self.failures:
            names = listing((check.name for check in failed), 3)
            raise ReportError(f"{len(failed)} checks failed: {names}.")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each check."""
        return frame_of(
            {"section": title, **vars(check), "passed": check.passed}
            for title, each in self.sections.items()
            for check in each
        )

    def to_dict(self) -> dict[str, Any]:
        """Return whether every check passed, and the rows of `to_frame`, in JSON types."""
        return plain({"passed": not self.failures, "checks": self.to_frame().to_dict("records")})

    def __str__(self) -> str:
        return repr(text.validation.tables(self) + text.validation.answer(self))

    def _blocks(self) -> "text.blocks.Block":
        return text.validation.summary(self)


@stage("Validating")
def validate(n_trials: int = 5000, *, rng: int | None = None) -> Validation:
    """Check this installation against known answers.

    Parameters
    ----------
    n_trials : int
        The number of simulated trials behind each type I error. It must be at least 200.
    rng : int, optional
        The seed, which is by default that of the command.

    Returns
    -------
    Validation
        ``failures`` lists the checks that failed, and ``require_passed()`` raises if there are any.
        Printing it shows every check.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.validate(200).failures
    []
    """
    n_trials = checks.whole_number("n_trials", n_trials, least=200, most=MAX_TRIALS)
    seed = Computing.among({"seed": rng}).seed
    sections = {
        "The bundled trials, against R": _against_r(),
        "The tables of a study report, against R": _tables_against_r(),
        "Competing risks, against R": _competing_against_r(),
        "Case weights, against R": _weights_against_r(),
        "Interim looks, against R": _looks_against_r(),
        "Conditional power, sequential p-values and ties, against R": _monitoring_against_r(),
        "Pooling, against R": _pooling_against_r(),
        "Small cases, worked out in full": _worked_cases(),
        "Changes that must not matter": _invariances(seed),
        "Type I error, with 300 patients": _type_one_error(seed, n_trials),
        "Type I error over three looks, with 300 patients": _error_over_looks(seed, n_trials),
        "False claims of non-inferiority, with 600 patients": _error_at_the_margin(seed, n_trials),
    }
    return Validation({title: list(_guarded(section)) for title, section in sections.items()})


def _guarded(section: Iterator[Check]) -> Iterator[Check]:
    """Yield a section's checks. A broken installation may raise anything, which fails one too."""
    try:
        yield from section
    except Exception as error:
        yield Check(
            "The rest of this section", f"{type(error).__name__}: {error}", math.nan, None, 0
        )


def _exact(name: str, source: str, expected: float | None, observed: float | None) -> Check:
    """Make the check of a closed form, which only rounding can disturb."""
    if expected is None:  # a time that the curve never reaches
        return Check(f"{name} is not reached (1 if so)", source, 1, float(observed is None), 0)
    return Check(name, source, expected, observed, 1e-7 * abs(expected) + 1e-12)


# Against R.


def _r_figures(name: str) -> Any:
    return json.loads((bundled("data") / name).read_text(encoding="utf-8"))


def _against_r() -> Iterator[Check]:
    """Check each method on the bundled trials."""
    figures = _r_figures("r_figures.json")
    for name, r in figures.items():
        trial = load_example(name)
        yield from _fixed_rmst(name, trial, r)
        yield from _hazard_tests(name, trial, r["logrank_chisq"], **r["cox_efron"])
        pvalue = maxcombo_test(trial).pvalue
        yield Check(
            f"{name}: MaxCombo p", "R nph", r["maxcombo"]["pvalue"], pvalue, _MAXCOMBO_TOLERANCE
        )
        yield from _adaptive(name, trial, r)
    r, trial = figures["colon"]["stratified_by_node4"], load_example("colon", strata=["node4"])
    yield from _hazard_tests(
        "colon by node4", trial, r["logrank_chisq"], r["cox_log_hr"], r["cox_se"]
    )


def _fixed_rmst(name: str, trial: Trial, r: Mapping[str, Any]) -> Iterator[Check]:
    yield _exact(f"{name}: follow-up limit", _SURVRM2, r["follow_up_limit"], rmst_test(trial).tau)
    for at in r["rmst"]:
        found = rmst_test(trial, at["tau"], test="standard")
        ratio, lost = found.ratio, found.rmtl_ratio
        pairs: dict[str, tuple[float, Any]] = {
            "control RMST": (at["control"][0], found.control.estimate),
            "its standard error": (at["control"][1], found.control.standard_error),
            "difference": (at["difference"][0], found.estimate),
            "its p": (at["difference"][3], found.pvalue),
            "p of the RMST ratio": (at["ratio"][3], ratio and ratio.pvalue),
            "ratio of time lost": (at["rmtl_ratio"][0], lost and lost.estimate),
        }
        for quantity, pair in pairs.items():
            yield _exact(f"{name}, tau {at['tau']:g}: {quantity}", _SURVRM2, *pair)


def _hazard_tests(
    name: str, trial: Trial, chisq: float, log_hr: float, se: float
) -> Iterator[Check]:
    z, cox = logrank_test(trial).statistic, cox_test(trial)
    yield _exact(f"{name}: log-rank chi-square", _SURVIVAL, chisq, z and z**2)
    observed = cox.estimate and math.log(cox.estimate)
    yield Check(f"{name}: log hazard ratio", _SURVIVAL, log_hr, observed, _COX_TOLERANCE)
    yield Check(f"{name}: its standard error", _SURVIVAL, se, cox.standard_error, _COX_TOLERANCE)


def _adaptive(name: str, trial: Trial, r: Mapping[str, Any]) -> Iterator[Check]:
    results = {}
    for method, source, fields in (
        ("dt", "R AdaRMST", ("tau", "estimate", "pvalue")),
        ("ct", "Independent scan", ("tau", "estimate", "criterion")),
    ):
        found = results[method] = adaptive_rmst(
            trial, r["tau_range"], method=method, test="paper", n_resamples=0, n_calibrations=0
        )
        for field in fields:
            label = f"{name}: {method}, {_LABELS.get(field, field)}"
            yield _exact(label, source, r[method][field], getattr(found, field))
    shortfall = max(0.0, r["ct_R"]["criterion"] - results["ct"].criterion)
    yield Check(f"{name}: ct, shortfall from R's criterion", "R AdaRMST", 0.0, shortfall, 1e-12)


def _tables_against_r() -> Iterator[Check]:
    """Check the standard table and the subgroups of a study report."""
    figures = _r_figures("r_efficacy.json")
    for name, r in figures["trials"].items():
        landmarks = [time for time, *_ in r["control"]["landmarks"]]
        survival = analyze(name, method="logrank", landmarks=landmarks).survival
        for arm in _ARMS:
            yield from _arm(f"{name}, {arm}", getattr(survival, arm), r[arm])
        pvalues = r["proportional_hazards_p"], survival.proportional_hazards_pvalue
        yield Check(
            f"{name}: check of proportional hazards, p", _SURVIVAL, *pvalues, _TABLED_COX_TOLERANCE
        )
    for name, r in figures["colon_adtte"].items():
        paramcd, treatment = name.split()
        rows = {"paramcd": paramcd, "treatment": treatment, "subgroups": list(r["subgroups"])}
        analysis = analyze("colon_adtte", method="rmst", test="standard", tau=1826, **rows)
        yield _exact(
            f"{name}: RMST difference", _SURVIVAL, r["rmst_1826"][0], analysis.result.estimate
        )
        logrank = analysis.survival.to_dict()["logrank_pvalue"]
        yield _exact(f"{name}: log-rank p", _SURVIVAL, r["logrank_p"], logrank)
        assert analysis.subgroups
        for column, factor in zip(r["subgroups"], analysis.subgroups.factors, strict=True):
            yield from _factor(f"{name}, {column}", factor, r["subgroups"][column])


def _arm(name: str, found: ArmSurvival, r: Mapping[str, Any]) -> Iterator[Check]:
    parts = ("", ", lower limit", ", upper limit")
    for number, pair in enumerate(zip(r["quartiles"], found.quartiles, strict=True), start=1):
        for part, *values in zip(parts, *pair, strict=True):
            yield _exact(f"{name}: quartile {number}{part}", _SURVIVAL, *values)
    for (time, *expected), landmark in zip(r["landmarks"], found.landmarks, strict=True):
        for part, share, observed in zip(parts, expected, landmark[1:], strict=True):
            yield _exact(f"{name}: survival at {time}{part}", _SURVIVAL, share, observed)
    follow_up = r["median_follow_up"], found.median_follow_up
    yield _exact(f"{name}: median follow-up", _SURVIVAL, *follow_up)


def _factor(name: str, found: Factor, r: Mapping[str, Any]) -> Iterator[Check]:
    for (value, expected), each in zip(r["levels"].items(), found.subgroups, strict=True):
        difference, ratio = each.rmst_difference, each.hazard_ratio
        observed = difference.estimate if difference else None
        yield _exact(f"{name} {value}: RMST difference", _SURVIVAL, expected["rmst"][0], observed)
        observed = math.log(ratio.estimate) if ratio else None
        label = f"{name} {value}: log hazard ratio"
        yield Check(label, _SURVIVAL, expected["log_hr"][0], observed, _TABLED_COX_TOLERANCE)
    pvalues = r["rmst_interaction_p"], found.rmst_interaction_pvalue
    yield _exact(f"{name}: interaction p", _SURVIVAL, *pvalues)


def _competing_against_r() -> Iterator[Check]:
    """Check the pbc trial, in which a transplant competes with death."""
    r, trial = _r_figures("r_competing_and_weights.json")["pbc"], load_example("pbc")
    yield from _areas("time lost to death", "pbc", trial, r, "time_lost")
    (other,) = each_competitor(trial)
    yield from _areas("time lost to transplant", "pbc", other, r, "time_lost_to_other")
    yield from _points("pbc", trial, r, "incidence")
    survival = analyze(trial, method="gray").survival
    z = survival.gray.statistic if survival.gray else None
    yield Check("pbc: Gray's chi-square", _CMPRSK, r["gray_chisq"], z and z**2, _CURVE_TOLERANCE)
    yield from _regression("pbc, Fine-Gray", _CMPRSK, r["fine_gray"], survival.fine_gray)
    yield from _regression("pbc, cause-specific", _SURVIVAL, r["cause_specific_cox"], survival.cox)


def _weights_against_r() -> Iterator[Check]:
    """Check the rotterdam study. R took the fitted weights as fixed, and to six decimals."""
    r, fitted = _r_figures("r_competing_and_weights.json")["rotterdam"], load_example("rotterdam")
    weights = fitted.to_frame()["case_weights"].round(6)
    trial = Trial(fitted.time, fitted.event, fitted.arm, case_weights=weights)
    yield from _areas("RMST", "rotterdam", trial, r, "rmst")
    yield from _points("rotterdam", trial, r, "survival")
    survival = analyze(trial, method="cox").survival
    assert survival.balance
    for arm, size in zip(_ARMS, survival.balance.effective_sizes, strict=True):
        name = f"rotterdam, {arm}: effective size"
        yield Check(name, "R", r[arm]["effective_n"], size, _CURVE_TOLERANCE)
    yield from _regression("rotterdam, robust", _SURVIVAL, r["robust_cox"], survival.cox)


def _areas(
    quantity: str, name: str, trial: Trial, r: Mapping[str, Any], key: str
) -> Iterator[Check]:
    found = rmst_test(trial, r["tau"], test="standard")
    for arm, part in zip(_ARMS, (found.control, found.treatment), strict=True):
        label, observed = f"{name}, {arm}: {quantity}", (part.estimate, part.standard_error)
        yield from _with_error(f"{label} up to {r['tau']}", r[arm][key], observed)


def _points(name: str, trial: Trial, r: Mapping[str, Any], key: str) -> Iterator[Check]:
    for arm, curve in zip(_ARMS, arm_curves(trial), strict=True):
        for time, *expected in r[arm][key]:
            point = point_at(curve, time)
            assert point is not None
            share = 1 - point["survival"] if trial.causes else point["survival"]
            observed = share, math.sqrt(point["variance"])
            yield from _with_error(f"{name}, {arm}: {key} at {time}", expected, observed)


def _regression(
    name: str, source: str, expected: list[float], found: Result | None
) -> Iterator[Check]:
    assert found is not None
    observed = found.estimate and math.log(found.estimate), found.standard_error
    label = f"{name}: log hazard ratio"
    yield from _with_error(label, expected, observed, source, _REGRESSION_TOLERANCE)


def _with_error(
    name: str,
    expected: Sequence[float],
    observed: Sequence[float | None],
    source: str = _SURVIVAL,
    tolerance: float = _CURVE_TOLERANCE,
) -> Iterator[Check]:
    """Check an estimate and then its standard error."""
    for part, theirs, ours in zip(("", ", standard error"), expected, observed, strict=True):
        yield Check(name + part, source, theirs, ours, tolerance)


def _looks_against_r() -> Iterator[Check]:
    """Check the bounds of alpha spending, and the events that a design expects."""
    figures = _r_figures("r_sequential.json")
    for r in figures["bounds"]:
        shares = fmt.joined(f"{share:.0%}" for share in r["information"])
        bounds = spending_bounds(r["information"], spending=r["spending"], gamma=r["gamma"])
        for look, pair in enumerate(zip(r["z"], bounds, strict=True), start=1):
            yield Check(
                f"{r['spending']} at {shares}: bound {look}", _RPACT, *pair, _BOUND_TOLERANCE
            )
    design = {"control": {"median": 12}, "accrual_rates": [10, 30], "accrual_change_points": [0, 6]}
    for r in figures["logrank_designs"]:
        scenario = design | {"treatment": {"hazard_ratio": r["hazard_ratio"]}}
        found = expected_events(scenario, 600, r["times"])["events"]
        for time, expected, observed in zip(r["times"], r["events"], found, strict=True):
            name = f"Hazard ratio {r['hazard_ratio']}: events expected by month {time:.1f}"
            yield Check(name, _RPACT, expected, observed, _EVENTS_TOLERANCE)


def _monitoring_against_r() -> Iterator[Check]:
    figures = _r_figures("r_monitoring.json")

    def so_far(r: Mapping[str, Any]) -> str:
        return f"after z = {fmt.joined(map(str, r['z']))}, with {r['events'][-1]} events planned"

    for r in figures["conditional_power"]:
        for ratio, expected in ((r["hazard_ratio"], r["at_that_ratio"]), (None, r["at_the_trend"])):
            name = f"Conditional power under {'the design' if ratio else 'the trend'} {so_far(r)}"
            found = conditional_power(r["events"], r["z"], ratio)
            yield Check(name, _RPACT, expected, found, _BOUND_TOLERANCE)
    for r in figures["sequential_p"]:
        found = sequential_pvalue(r["events"], r["z"])
        yield Check(f"Sequential p {so_far(r)}", "R gsDesign", r["pvalue"], found, _CURVE_TOLERANCE)
    for ties, expected in figures["veteran_cox"].items():
        cox = cox_test(load_example("veteran"), ties=ties)
        observed = cox.estimate and math.log(cox.estimate), cox.standard_error
        yield from _with_error(f"veteran: log hazard ratio by {ties.title()}", expected, observed)


def _pooling_against_r() -> Iterator[Check]:
    """Check the meta-analysis of six made-up trials' differences and standard errors."""
    r = _r_figures("r_pooling.json")
    estimates, errors = np.array(r["trials"]).T
    model = RandomEffects(WeightedMean(estimates, errors**2))
    mean = model.mean.estimate
    pairs = {
        "common effect": (r["common"][0], model.common.estimate),
        "Q": (r["q"], model.common.q),
        "variance between them": (r["between_variance"], model.between_variance),
        "I²": (r["i_squared"], model.i_squared),
        "random effects": (r["random"][0], mean),
        "its lower limit": (r["random"][1], mean - model.margin(_LEVEL)),
        "lower limit of the prediction": (
            r["prediction"][0],
            mean - model.prediction_margin(_LEVEL),
        ),
    }
    for name, (expected, observed) in pairs.items():
        yield Check(f"Six trials: {name}", "R metafor", expected, float(observed), _REML_TOLERANCE)


# Small cases, worked out in full. The source of each check is its working.


def _worked_cases() -> Iterator[Check]:
    found = rmst_test(_trial("1 3 4+ 6 8+", "2 5+ 7 9 10+"), 8)
    yield _exact(
        "RMST of 1, 3, 4+, 6, 8+ up to 8",
        "1 + 2 × 0.8 + 3 × 0.6 + 2 × 0.3",
        1 + 2 * 0.8 + 3 * 0.6 + 2 * 0.3,
        found.control.estimate,
    )
    yield _exact(
        "Its variance",
        "4²/20 + 2.4²/12 + 0.6²/2",
        4**2 / 20 + 2.4**2 / 12 + 0.6**2 / 2,
        found.control.standard_error and found.control.standard_error**2,
    )
    yield _exact(
        "RMST of 2, 5+, 7, 9, 10+ up to 8",
        "2 + 5 × 0.8 + 0.8 × 2/3",
        2 + 5 * 0.8 + 0.8 * 2 / 3,
        found.treatment.estimate,
    )

    found = rmst_test(_trial("0 1 2 3", "1 5+"), 4)
    yield _exact("RMST of 0, 1, 2, 3 up to 4", "The mean, 6/4", 6 / 4, found.control.estimate)
    error = found.control.standard_error
    yield _exact("Its standard error", "√(1.5² + 0.5² + 0.5² + 1.5²) / 4", math.sqrt(5) / 4, error)

    found = rmst_test(_trial("5+ " * 10, "1 2 5+"), 4)
    yield _exact(
        "Lower limit of the RMST up to 4 of ten patients with no event",
        "4 × 0.025^(1/10), the binomial bound",
        4 * 0.025**0.1,
        found.control.confidence_interval and found.control.confidence_interval.low,
    )

    z = logrank_test(_trial("1 3", "2 4")).statistic
    yield _exact(
        "Log-rank z of 1, 3 against 2, 4",
        "(1/2 − 1/3 + 1/2) / √(1/4 + 2/9 + 1/4)",
        (1 / 2 - 1 / 3 + 1 / 2) / math.sqrt(1 / 4 + 2 / 9 + 1 / 4),
        z,
    )

    best = adaptive_rmst(_trial("1 5+ 5+", "5+ 5+ 5+"), (2, 4), n_resamples=0, n_calibrations=0)
    yield _exact(
        "Criterion of 1, 5+, 5+ against 5+, 5+, 5+",
        "(1/3)² / (6 × (2/3)²/6)",
        (1 / 3) ** 2 / (2 / 3) ** 2,
        best.criterion,
    )
    yield _exact("Its tau, from 2 to 4", "It is flat, so the guess", 3.0, best.tau)
    yield from _worked_study_report()


def _worked_study_report() -> Iterator[Check]:
    trial = _trial("1 2 4 6", "1 3+ 5+ 7+")
    survival = analyze(trial, method="logrank", landmarks=[2]).survival
    medians = survival.control.median.estimate, survival.treatment.median.estimate
    yield _exact("Median of 1, 2, 4, 6", "The curve is at 1/2 from 2 to 4", 3.0, medians[0])
    yield _exact("Median of 1, 3+, 5+, 7+", "The curve stays at 3/4", None, medians[1])
    _, difference, low, _ = survival.landmark_differences[0]
    yield _exact("Their difference at 2", "3/4 − 1/2", 1 / 4, difference)
    error = math.sqrt(3 / 64 + 1 / 16)
    yield _exact("Its lower limit", "1/4 − 1.96 √(3/64 + 1/16)", 1 / 4 - ndtri(0.975) * error, low)

    found = analyze(
        _trial("0 1 2 3", "1 2"), method="rmst", test="standard", tau=3, margin=1
    ).primary
    yield _exact(
        "Non-inferiority of 1, 2 to 0, 1, 2, 3, with a margin of 1: p",
        "z = (0 + 1) / √(5/16 + 1/8)",
        ndtr(-1 / math.sqrt(5 / 16 + 1 / 8)),
        found.pvalue,
    )

    pvalues = (0.01, 0.04, 0.03, 0.005)
    graphs = {"Holm": Graph.holm(4), "Fixed sequence": Graph.sequence(4)}
    workings = {
        "Holm": ("3 × 0.01", "That of 0.03", "2 × 0.03", "4 × 0.005"),
        "Fixed sequence": ("It is first", "It is the largest so far", "That of 0.04", "The same"),
    }
    answers = {"Holm": (0.03, 0.06, 0.06, 0.02), "Fixed sequence": (0.01, 0.04, 0.04, 0.04)}
    for name, graph in graphs.items():
        rows = zip(pvalues, workings[name], answers[name], graph.adjusted(pvalues), strict=True)
        for raw, working, expected, ours in rows:
            yield _exact(f"{name} of {listing(pvalues)}: {raw} adjusted", working, expected, ours)


def _trial(control: str, treatment: str) -> Trial:
    """Make a trial from each arm's times, where "4+" is a time that is censored at 4."""
    times = [*control.split(), *treatment.split()]
    arm = np.arange(len(times)) >= len(control.split())
    return Trial(
        [float(t.rstrip("+")) for t in times], ["+" not in t for t in times], arm.astype(int)
    )


# Checks that draw random numbers.


def _invariances(seed: int) -> Iterator[Check]:
    """Check that changes which carry no information leave an analysis by ct as it was."""
    patients = load_example("veteran", covariates=["karno"]).to_frame()
    scores = patients[["karno"]]

    def ct(
        rows: Any = patients, scale: float = 1, workers: int = 1, **options: Any
    ) -> AdaptiveResult:
        trial = Trial(rows["time"] * scale, rows["event"], rows["arm"], **options)
        return adaptive_rmst(trial, (30 * scale, 400 * scale), rng=seed, workers=workers)

    def alike(
        change: str, before: AdaptiveResult, after: AdaptiveResult, **factors: float
    ) -> Iterator[Check]:
        """Check that the change multiplies each of these fields by its factor."""
        for field, factor in factors.items():
            name, expected = f"{change}: {_LABELS.get(field, field)}", getattr(before, field)
            yield _exact(name, "The trial as it stands", factor * expected, getattr(after, field))

    plain, adjusted = ct(), ct(covariates=scores)
    shuffled = patients.sample(frac=1, random_state=np.random.default_rng(seed))
    same = {"tau": 1, "estimate": 1, "paper_pvalue": 1, "calibrated_pvalue": 1}
    yield from alike("Rows shuffled", plain, ct(shuffled), **same)
    yield from alike("Three threads", plain, ct(workers=3), **same)
    yield from alike("One stratum", plain, ct(strata=np.zeros(len(patients))), **same)
    yield from alike("Covariate rescaled", adjusted, ct(covariates=7 + scores / 100), **same)
    yield from alike("Days as hours", plain, ct(scale=24), **same | {"tau": 24, "estimate": 24})
    yield from alike("Arms swapped", plain, ct(control=1), tau=1, estimate=-1)


def _type_one_error(seed: int, n_trials: int) -> Iterator[Check]:
    scenarios: dict[str, Any] = {
        "equal arms": "null",
        "2:1, unequal censoring": {"like": "null", "allocation": 2, "dropout_rate": [1, 0.2]},
    }
    methods = ["ct_calibrated", "dt_calibrated", "logrank"]
    study = simulate(scenarios, 300, methods, n_trials=n_trials, n_calibrations=99, rng=seed)
    yield from _against_level(study, _LEVEL)


def _error_over_looks(seed: int, n_trials: int) -> Iterator[Check]:
    methods: list[Any] = ["ct_calibrated", {"name": "rmst", "tau": 9}, "logrank"]
    study = simulate(
        {"Pocock spending": "oncology_null"},
        300,
        methods,
        looks=Looks([60, 120, 180], spending="pocock"),
        n_trials=n_trials,
        n_calibrations=99,
        rng=seed,
    )
    yield from _against_level(study, _LEVEL)


def _error_at_the_margin(seed: int, n_trials: int) -> Iterator[Check]:
    """Check how often non-inferiority is claimed when the true loss equals the margin."""
    control, treatment, tau = 1.0, 1.25, 2.0
    loss = (1 - math.exp(-control * tau)) / control - (1 - math.exp(-treatment * tau)) / treatment
    arms = {"control": {"rates": [control]}, "treatment": {"rates": [treatment]}}
    scenarios: dict[str, Any] = {"a true loss of the margin": arms | {"dropout_rate": 0.2}}
    study = simulate(scenarios, 600, "rmst", tau=tau, margin=loss, n_trials=n_trials, rng=seed)
    yield from _against_level(study, _LEVEL / 2)


def _against_level(study: Study, level: float) -> Iterator[Check]:
    n_trials = study.settings["n_trials"]
    tolerance = _ERRORS_ALLOWED * math.sqrt(level * (1 - level) / n_trials)
    source = f"The nominal level, ± {_ERRORS_ALLOWED} errors of {n_trials:,} trials"
    for row in study.summary().itertuples():
        yield Check(f"{row.method}, {row.scenario}", source, level, row.rejection_rate, tolerance)

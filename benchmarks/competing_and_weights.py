"""The error rates, the power and the cost of analyses with competing risks or case weights.

python benchmarks/competing_and_weights.py [memory] [speed] [levels] [power] [verdicts]
"""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
from common import (
    SEED,
    in_turn,
    peak_megabytes,
    percent,
    print_header,
    print_row,
    run_sections,
    timed,
)
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, ndtr

import adarmst_nb as ada
from adarmst_nb.inference.search import Computing
from adarmst_nb.methods.registry import PROCEDURES

N_TRIALS, N_DRAWS = 10_000, 999
ADAPTIVE = ("window", "ct", "dt")
# The truth is worked out at these times, and over these quantiles of a normal confounder.
TIMES = np.linspace(0, 12, 2401)
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(41)


def censored(rng, arm, dropout, ends):
    """Each patient's time of censoring: by dropout, or at the end of a study with steady entry."""
    lost = rng.exponential(size=len(arm)) / np.take(dropout, arm)
    return np.minimum(lost, rng.uniform(*ends, size=len(arm)))


@dataclass(frozen=True)
class Competing:
    """A share of the patients is bound for the event, and the rest for a competing one.

    So the competing hazard can differ between the arms while the event's incidence does not.
    """

    n: tuple = (200, 200)
    shares: tuple = (0.4, 0.4)
    #: The rate at which those bound for the event have it, and how long treatment takes to act.
    rates: tuple = (0.8, 0.8)
    delay: float = 0.0
    other_rates: tuple = (0.3, 0.3)
    dropout: tuple = (0.1, 0.1)
    ends: tuple = (1.5, 3)
    has_baseline: bool = False

    def incidence(self, arm):
        own = 1 - np.exp(-self.rates[arm] * np.maximum(TIMES - self.delay, 0))
        early = 1 - np.exp(-self.rates[0] * np.minimum(TIMES, self.delay))
        left = self.shares[arm] * np.exp(-self.rates[0] * self.delay)
        return self.shares[0] * early + left * own

    def __call__(self, rng):
        arm = np.repeat([0, 1], self.n)
        frailty, baseline = rng.normal(size=len(arm)), {}
        if self.has_baseline:
            marker = frailty + rng.normal(size=len(arm))
            baseline = {"strata": {"site": np.arange(len(arm)) % 3}, "covariates": {"x": marker}}
        rank = ndtr(frailty)
        curves = [np.interp(rank, self.incidence(a), TIMES, right=np.inf) for a in (0, 1)]
        event = np.where(arm, *curves[::-1])
        other = rng.exponential(size=len(arm)) / np.take(self.other_rates, arm)
        first = np.where(np.isfinite(event), event, other)
        time = np.minimum(first, censored(rng, arm, self.dropout, self.ends))
        competing = (time == first) & (time != event)
        return ada.Trial(time, time == event, arm, competing=competing, **baseline)


@dataclass(frozen=True)
class Confounded:
    """Two normal confounders, whose standardised sum acts on the arm and on the hazard."""

    n: int = 400
    #: The log odds of treatment, and the log hazard, for each standard deviation of that sum.
    on_arm: float = 1.0
    on_hazard: float = 0.7
    intercept: float = 0.0
    #: The target of fitted weights, or None if the true ones are given.
    target: str | None = None
    hazard_ratio: float = 1.0
    rate: float = 0.4
    other_rates: tuple | None = None
    dropout: tuple = (0.1, 0.1)
    ends: tuple = (1.5, 3)

    def incidence(self, arm):
        assert self.other_rates is None
        assert self.target in (None, "all")
        rates = self.rate * self.hazard_ratio**arm * np.exp(self.on_hazard * NODES)
        return 1 - np.exp(-np.outer(TIMES, rates)) @ NODE_WEIGHTS / NODE_WEIGHTS.sum()

    def __call__(self, rng):
        x = rng.normal(size=(self.n, 2))
        score = x.sum(axis=1) / np.sqrt(2)
        chance = expit(self.intercept + self.on_arm * score)
        arm = (rng.random(self.n) < chance).astype(int)
        rates = self.rate * self.hazard_ratio**arm * np.exp(self.on_hazard * score)
        event = first = rng.exponential(size=self.n) / rates
        if self.other_rates:
            first = np.minimum(event, rng.exponential(size=self.n) / np.take(self.other_rates, arm))
        time = np.minimum(first, censored(rng, arm, self.dropout, self.ends))
        options = {"case_weights": 1 / np.where(arm, chance, 1 - chance)}
        if self.target:
            options = {"propensity": x, "propensity_target": self.target}
        if self.other_rates:
            options["competing"] = (time == first) & (time != event)
        return ada.Trial(time, time == event, arm, **options)


FOURFOLD, UNEQUAL = {"other_rates": (0.15, 0.6)}, {"dropout": (0.4, 0.05)}
THIN_TAIL = {"dropout": (0.3, 0.9), "ends": (8, 10)}
NULLS = {
    "Competing hazard equal; 200 and 200": Competing(),
    "Competing hazard fourfold; 200 and 200": Competing(**FOURFOLD),
    "Fourfold; 75 and 75": Competing((75, 75), **FOURFOLD),
    "Fourfold, with unequal censoring; 200 and 200": Competing(**FOURFOLD, **UNEQUAL),
    "Fourfold, 3:1; 100 and 300": Competing((100, 300), **FOURFOLD),
    "Fourfold, 1:3, with unequal censoring; 300 and 100": Competing(
        (300, 100), **FOURFOLD, **UNEQUAL
    ),
    "Fourfold, with strata and a covariate; 200 and 200": Competing(**FOURFOLD, has_baseline=True),
    "Fourfold, few followed to the end; 300 and 100": Competing(
        (300, 100), **FOURFOLD, **THIN_TAIL
    ),
    "A rare event, 12%; 200 and 200": Competing(shares=(0.12, 0.12)),
    "Given weights; 400": Confounded(),
    "Fitted weights; 400": Confounded(target="all"),
    "Given weights, unequal censoring; 400": Confounded(**UNEQUAL),
    "Given weights, 3:1; 600": Confounded(600, intercept=1.3),
    "Fitted weights, 1:3, healthier on treatment; 600": Confounded(600, 1, -0.7, -1.3, "all"),
    "External controls weighted to the treated, 5:1; 600": Confounded(600, 1, 0.7, -1.9, "treated"),
    "The same, 40 treated; 1,500": Confounded(1500, 1, 0.7, -4.05, "treated"),
    "Fitted weights, with a competing hazard; 400": Confounded(
        target="all", other_rates=(0.3, 0.3)
    ),
    "Fitted weights, 1:7, few followed to the end; 1,500": Confounded(
        1500, 1, 0.7, -2.3, "all", rate=0.2, **THIN_TAIL
    ),
    "Overlap weights, odds ratio 4.5; 400": Confounded(on_arm=1.5, target="overlap"),
    "Given weights, odds ratio 4.5; 400": Confounded(on_arm=1.5),
    "Fitted weights, odds ratio 4.5; 400": Confounded(on_arm=1.5, target="all"),
}
EFFECTS = {
    "Fewer bound to relapse, 40% to 27%": Competing(shares=(0.4, 0.27), **FOURFOLD),
    "Relapse comes later, as often": Competing(shares=(0.6, 0.6), rates=(1.6, 0.8)),
    "Relapse comes later, as often; long follow-up": Competing(
        shares=(0.6, 0.6), rates=(2.4, 1.2), ends=(4, 6)
    ),
    "An effect from half a year on": Competing(shares=(0.6, 0.35), delay=0.5),
    "Given weights, hazard ratio 0.6": Confounded(hazard_ratio=0.6),
    "Fitted weights, hazard ratio 0.6": Confounded(hazard_ratio=0.6, target="all"),
}


def procedure_of(name):
    return PROCEDURES[name].of({"n_calibrations": N_DRAWS, "n_resamples": 0})


def sides_found(setting, number):
    """The side on which each adaptive test rejects, and then the fixed one. No interval is made."""
    try:
        trial = setting(np.random.default_rng([SEED, number]))
    except ada.NotEstimableError:
        return [np.nan] * 4  # refused for want of overlap
    sides = []
    for procedure in map(procedure_of, ADAPTIVE):
        computing = Computing(number, workers=1)
        sampler = procedure.sampler(
            procedure.analysed(trial), procedure.search_in(trial), computing
        )
        beyond = np.sum(sampler.optima(N_DRAWS, null=True).criterion >= sampler.best.criterion)
        rejects = procedure.level.rejects((1 + beyond) / (1 + N_DRAWS))
        sides.append(rejects * np.sign(sampler.best.effect.item()))
    fixed = ada.rmst_test(trial).finding
    return [*sides, fixed.direction * fixed.rejects]


def findings(setting, methods, number):
    """Whether each method finds a benefit, and whether its interval holds the truth in its span."""
    trial = setting(np.random.default_rng([SEED, number]))
    gap = setting.incidence(0) - setting.incidence(1)
    area, found = cumulative_trapezoid(gap, TIMES, initial=0), []
    for procedure in map(procedure_of, methods):
        finding = procedure.run(trial, Computing(number, workers=1)).finding
        low, high = finding.interval or (0, 0)
        truth = np.diff(np.interp(finding.window or (0, 0), TIMES, area)).item()
        found.append((finding.rejects and finding.direction > 0, low <= truth <= high))
    return found


def repeated(work, count):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, range(count), chunksize=100))


def levels():
    print_header("Setting", *ADAPTIVE, "rmst", "window, for benefit", "Refused")
    for name, setting in NULLS.items():
        found = np.array(repeated(partial(sides_found, setting), N_TRIALS))
        sides = found[~np.isnan(found[:, 0])]
        rates = *np.mean(sides != 0, axis=0), np.mean(sides[:, 0] > 0), 1 - len(sides) / N_TRIALS
        print_row(name, *map(percent, rates))


def power():
    print_header(
        "Effect", *(f"{m}: power, coverage" for m in (*ADAPTIVE, "rmst")), "Gray or log-rank"
    )
    for name, setting in EFFECTS.items():
        methods = *ADAPTIVE, "rmst", "gray" if isinstance(setting, Competing) else "logrank"
        found = np.array(repeated(partial(findings, setting, methods), N_TRIALS // 5))
        powers, coverages = found.mean(axis=0).T
        cells = [
            f"{percent(p)}, {percent(c)}" for p, c in zip(powers, coverages[:-1], strict=False)
        ]
        print_row(name, *cells, percent(powers[-1]))


def verdict_of(relapse, death, number):
    """The verdict on a trial of 400 with these cause-specific hazards, as (control, treatment)."""
    arms = ({"rates": [rate]} for rate in relapse)
    scenario = ada.Scenario(*arms, competing_rate=death, accrual_time=1.5, follow_up=1.5)
    trial = scenario.sample(400, rng=SEED + number)
    draws = {"n_calibrations": N_DRAWS, "n_resamples": 0}
    return ada.analyze(trial, seed=number, workers=1, **draws).evidence.kind


def verdicts():
    kinds, count = ("benefit", "mixed", "unclear", "harm"), N_TRIALS // 10
    print_header("Treatment", "Hazard of relapse", "Hazard of death", *kinds)
    for name, relapse, death in (
        ("Only kills", (0.4, 0.4), (0.1, 0.4)),
        ("Turns relapses into deaths", (0.4, 0.25), (0.1, 0.25)),
        ("Turns a few relapses into deaths", (0.4, 0.3), (0.1, 0.2)),
        ("Only prevents relapse", (0.4, 0.25), (0.1, 0.1)),
        ("Only prevents a relapse that is rarer than death", (0.15, 0.06), (0.4, 0.4)),
    ):
        found = Counter(repeated(partial(verdict_of, relapse, death), count))
        hazards = (f"{control:g} to {treatment:g}" for control, treatment in (relapse, death))
        print_row(name, *hazards, *(percent(found[kind] / count) for kind in kinds))


def sized(n):
    rng = np.random.default_rng(SEED)
    competing = Competing((n // 2, n // 2))(rng)
    return {
        "plain": ada.Trial(competing.time, competing.event, competing.arm),
        "competing": competing,
        "given": Confounded(n)(rng),
        "fitted": Confounded(n, target="all")(rng),
    }


def seconds_of_draws(trial, method):
    procedure = PROCEDURES[method]()
    sampler = procedure.sampler(trial, procedure.search_in(trial), Computing(workers=1))
    return timed(lambda: sampler.optima(10_000, null=True))[1]


def speed():
    print_header("Patients", "Method", "A plain draw (µs)", "Competing", "Given", "Fitted weights")
    for n in (300, 3000, 100_000):
        trials = sized(n).values()
        for method in ADAPTIVE:
            works = [partial(seconds_of_draws, trial, method) for trial in trials]
            plain, *others = in_turn(works, rounds=5 if n < 10_000 else 1)
            print_row(f"{n:,}", method, f"{plain * 100:.1f}", *(f"{t / plain:.2g}" for t in others))


def memory():
    print_header("100,000 patients, every method and table", "Seconds", "Peak (MB)")
    for kind in ("competing", "given", "fitted"):
        code = f"import competing_and_weights as b; b.in_full({kind!r})"
        subprocess.run([sys.executable, "-c", code], check=True, cwd=sys.path[0])


def in_full(kind):
    trial = sized(100_000)[kind]
    _, seconds = timed(lambda: ada.analyze(trial).in_full())
    print_row(kind, f"{seconds:.1f}", f"{peak_megabytes():.0f}")


if __name__ == "__main__":
    run_sections(memory, speed, levels, power, verdicts)  # a child process inherits the peak so far

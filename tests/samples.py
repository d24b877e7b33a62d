"""Trials for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from pytest import approx

import adarmst_nb as ada
from adarmst_nb.efficacy.family import Graph
from adarmst_nb.inference.prepared import TrialBatch
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.simulation.catalogue import scenario_of
from adarmst_nb.simulation.method import full_name, study_names

INPUTS, STORED = Path(__file__).parent / "inputs", Path(__file__).parent / "stored"

#: The methods that apply to a trial without competing risks.
PLAIN_METHODS = {name: each for name, each in PROCEDURES.items() if not each.needs_competing_risks}
#: One name for each test of each method.
STUDY_NAMES = sorted({full_name(name): name for name in reversed(study_names())}.values())
PLAIN_STUDY_NAMES = [
    name for name in STUDY_NAMES if not study_names()[name][0].needs_competing_risks
]

D_TIME = [1, 3, 4, 6, 8, 2, 5, 7, 9, 10]
D_EVENT = [1, 1, 0, 1, 0, 1, 0, 1, 1, 0]
D_ARM = [0] * 5 + [1] * 5


def tiny(time=D_TIME, event=D_EVENT, arm=D_ARM, **options):
    """Control 1, 3, 4+, 6, 8+ against treatment 2, 5+, 7, 9, 10+."""
    return ada.Trial(time, event, arm, **options)


def random_trial(seed, n=60, *, step=None, n_strata=0, n_covariates=0, ratio=0.7):
    """Exponential times. With a `step` they are rounded, so that many are tied and some are 0."""
    rng = np.random.default_rng(seed)
    arm, x = np.arange(n) % 2, rng.normal(size=(n, n_covariates))
    dies = rng.exponential(size=n) / ratio**arm / np.exp(x[:, :1].sum(axis=1))
    leaves = rng.exponential(2.5, size=n)
    time = np.minimum(dies, leaves)
    return ada.Trial(
        np.round(time / step) * step if step else time,
        dies <= leaves,
        arm,
        strata={"site": np.arange(n) // 2 % n_strata} if n_strata else None,
        covariates=x if n_covariates else None,
    )


def competing_trial(seed, n=80, *, step=None, relapse=(1, 0.6), death=(0.4, 0.4), **options):
    """Constant cause-specific hazards, as (control, treatment)."""
    rng, arm = np.random.default_rng(seed), np.arange(n) % 2
    times = rng.exponential(size=(3, n)) / np.array([(0.3, 0.3), relapse, death])[:, arm]
    time, cause = times.min(axis=0), times.argmin(axis=0)
    time = np.round(time / step) * step if step else time
    options |= {"competing": cause == 2, "causes": ("relapse", "death")}
    return ada.Trial(time, cause == 1, np.take(["Placebo", "Drug"], arm), **options)


def confounded(seed, n=80, *, step=None, ratio=1.0, on_arm=0.8):
    """Sicker patients are treated more often. `weight` is the inverse of the true chance."""
    rng = np.random.default_rng(seed)
    x, group = rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    chance = 1 / (1 + np.exp(-on_arm * x))
    arm = (rng.random(n) < chance).astype(int)
    dies, leaves = rng.exponential(size=(2, n)) / [ratio**arm * np.exp(0.7 * x), np.full(n, 0.3)]
    time = np.minimum(dies, leaves)
    outcome = {"time": np.round(time / step) * step if step else time, "event": dies <= leaves}
    weight = 1 / np.where(arm, chance, 1 - chance)
    return pd.DataFrame(outcome | {"arm": arm, "x": x, "group": group, "weight": weight})


def weighted(rows, **options):
    return ada.Trial(rows["time"], rows["event"], rows["arm"], **options)


def reordered(trial, order):
    strata, covariates = (
        None if frame is None else frame.iloc[order] for frame in (trial.strata, trial.covariates)
    )
    columns = trial.time[order], trial.event[order], trial.arm[order]
    return ada.Trial(*columns, strata=strata, covariates=covariates)


seeds = st.integers(0, 2**32 - 1)


@st.composite
def small_trials(draw):
    """One to eight patients an arm, on a coarse or a fine clock."""
    tick = draw(st.sampled_from([1.0, 0.03125]))
    patient = st.tuples(st.integers(0, int(6 / tick)), st.booleans())
    control, treatment = (draw(st.lists(patient, min_size=1, max_size=8)) for _ in range(2))
    ticks, event = zip(*control, *treatment, strict=True)
    return ada.Trial(tick * np.array(ticks), event, [0] * len(control) + [1] * len(treatment))


#: Each dose on the first endpoint passes to its second endpoint, and that to the other dose.
TWO_DOSES = Graph(np.array([0.5, 0.5, 0, 0]), np.eye(4)[[2, 3, 1, 0]])


def three_arms(rng, n, ratios=(1, 1), trials=1):
    """For each endpoint, the times and events of these trials; and the arms, with control as 0.

    Death ends progression-free survival too, so the endpoints are correlated.
    """
    arm = np.arange(n) % 3
    dies, progresses = rng.exponential(size=(2, trials, n)) / np.take([1, *ratios], arm)
    leaves = rng.uniform(12, 48, size=(trials, n))
    times = {"OS": 24 * dies, "PFS": np.minimum(24 * dies, 18 * progresses)}
    return {k: (np.minimum(time, leaves), time <= leaves) for k, time in times.items()}, arm


def comparisons(endpoints, arm):
    """Of each dose with the control, on one endpoint and then on the other."""
    return [
        TrialBatch(time[:, rows], event[:, rows], np.sign(arm[rows]), None, None)
        for time, event in endpoints.values()
        for rows in (arm != 2, arm != 1)
    ]


def adtte(seed, n=300, ratios=(0.5, 1), arms=("Placebo", "High", "Low")):
    """One such trial as ADaM has it, in months."""
    endpoints, arm = three_arms(np.random.default_rng(seed), n, ratios)
    subjects = {
        "USUBJID": [f"S-{number}" for number in range(n)],
        "TRT01P": np.take(arms, arm),
        "ITTFL": "Y",
        "SEX": np.take(["F", "M"], np.arange(n) % 2),
    }
    return pd.concat(
        pd.DataFrame(subjects).assign(PARAMCD=code, AVAL=time[0], AVALU="MONTHS", CNSR=1 - event[0])
        for code, (time, event) in endpoints.items()
    ).reset_index(drop=True)


def dated_adtte(scenario, n=400, seed=1, arms=("Placebo", "Drug")):
    """A scenario in months, as an ADTTE in days. As in ADaM, the day of entry is day 1."""
    trial = scenario_of(scenario).sample(n, seed)
    start = pd.Timestamp("2022-01-10") + pd.to_timedelta(30.4375 * trial.entry // 1, "D")
    days = (30.4375 * trial.time).astype(int)
    columns = {"PARAMCD": "OS", "TRTP": np.take(arms, trial.arm), "STARTDT": start}
    columns |= {"ADT": start + pd.to_timedelta(days, "D"), "AVAL": days + 1, "AVALU": "DAYS"}
    frame = pd.DataFrame(columns).assign(
        CNSR=1 - trial.event, SEX=np.take(["F", "M"], np.arange(n) % 2)
    )
    return frame.assign(AGE=np.random.default_rng(seed).integers(40, 80, n))


def assert_kept(then, now, place=()):
    """A stored mapping may have gained keys. Numbers may differ by another processor's rounding."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then:
            assert_kept(then[key], now[key], (*place, key))
    elif isinstance(then, list):
        assert len(then) == len(now), place
        for i, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, (*place, i))
    else:
        assert now == (approx(then, rel=1e-8, abs=1e-14) if type(then) is float else then), place

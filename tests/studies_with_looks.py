"""A study of two doses with PFS and OS, and a running trial, for the tests and the benchmarks."""

import math

import numpy as np

import adarmst_nb as ada

ONE_SIDED = {"confidence_level": 0.975, "alternative": "greater"}
#: Progression leaves the hazard of death as it is, so a drug can delay it and leave OS alone.
MARKOV = {
    "progression": {"rates": [0.075]},
    "death": {"rates": [0.045]},
    "death_after_progression": {"rates": [0.045]},
}
ENDPOINTS = {
    "PFS": {"looks": {"events": [270, 380], "hazard_ratio": 0.7}},
    "OS": {"looks": {"events": [150, 240, 320], "hazard_ratio": 0.75}},
}
GRAPH = {
    "H1": {"endpoint": "PFS", "treatment": "High", "weight": 0.5, "passes": {"H3": 1}},
    "H2": {"endpoint": "PFS", "treatment": "Low", "weight": 0.5, "passes": {"H4": 1}},
    "H3": {"endpoint": "OS", "treatment": "High", "passes": {"H2": 1}},
    "H4": {"endpoint": "OS", "treatment": "Low", "passes": {"H1": 1}},
}


def two_doses(multiplicity="graph", **settings):
    """H1 and H2 are PFS on the high and the low dose, and H3 and H4 are OS."""
    study = {"control": "Placebo", "time_unit": "months", "endpoints": ENDPOINTS, **ONE_SIDED}
    study |= {"hypotheses": GRAPH} if multiplicity == "graph" else {"treatments": ["High", "Low"]}
    return ada.efficacy_plan(multiplicity=multiplicity, **study | {"method": "logrank"} | settings)


def as_last_seen(trial, month, longest_lag, is_prompt):
    """Each last contact was up to that long ago. Later events are known only if they are prompt."""
    now = trial.cut(month)
    contact = month - np.random.default_rng(0).uniform(0, longest_lag, len(now)) - now.entry
    is_known = (now.time <= contact) | (now.event & is_prompt)
    time = np.where(is_known, now.time, np.maximum(contact, 0))
    return ada.Trial(time, now.event & is_known, now.arm, entry=now.entry)


def predicted_and_true(scenario, month, events, seed, n=600, lag=()):
    """The ends of the interval that is predicted in that month, and the event's true time."""
    trial = scenario.sample(n, seed)
    so_far = as_last_seen(trial, month, *lag) if lag else trial.cut(month)
    found = ada.predict_events(so_far, events, patients=n, cutoff=month, rng=seed)
    true = np.sort(np.where(trial.event, trial.entry + trial.time, np.inf))[events - 1]
    return *(math.inf if end is None else end for end in found.interval), true

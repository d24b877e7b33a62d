"""A whole study: its familywise error, non-inferiority, and the time that its report takes.

python benchmarks/efficacy.py [familywise] [whole_route] [margin] [interaction] [report]
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from common import SEED, in_turn, percent, print_header, print_row, run_sections, timed

import adarmst_nb as ada
from adarmst_nb.design.design import at_the_margin
from adarmst_nb.efficacy.family import Graph
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.procedure import Context
from adarmst_nb.methods.registry import procedure_for
from adarmst_nb.methods.rmst import FixedRmst

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from samples import TWO_DOSES, adtte, comparisons, three_arms

#: Each dose's hazard ratio, and the hypotheses that are then true.
EFFECTS = {"None": ((1, 1), [0, 1, 2, 3]), "On one dose": ((0.5, 1), [1, 3])}
STUDY = {"control": "Placebo", "treatments": ["High", "Low"], "endpoints": ["OS", "PFS"]}
GRAPHS = {"Holm": Graph.holm(4), "Fixed sequence": Graph.sequence(4), "Graph": TWO_DOSES}


def familywise():
    """Trials of 600 patients: 100,000, or 20,000 for a method with null draws."""
    methods = {
        "rmst": {"tau": 24},
        "logrank": {},
        "window": {"tau_range": (3, 24), "n_calibrations": 399, "n_resamples": 0},
    }
    print_header("Method", "Effect", "Unadjusted", *GRAPHS)
    for method, options in methods.items():
        chosen = procedure_for({"method": method, **options}).resolve(Context(n=400))
        blocks = 40 if chosen.draws else 200
        for effect, (ratios, are_true) in EFFECTS.items():
            rng = np.random.default_rng(SEED)
            pvalues = np.vstack([_pvalues(chosen, rng, ratios, 500) for _ in range(blocks)])
            adjusted = [[graph.adjusted(row) for row in pvalues] for graph in GRAPHS.values()]
            errors = Level().rejects(np.array([pvalues, *adjusted])[..., are_true])
            print_row(method, effect, *map(percent, errors.any(axis=2).mean(axis=1)))


def _pvalues(chosen, rng, ratios, count):
    pairs = comparisons(*three_arms(rng, 600, ratios, count))
    answers = (chosen.run_batch(trials, rng.integers(2**32, size=count)) for trials in pairs)
    return np.column_stack([each.pvalue for each in answers])


def whole_route():
    """The same by `analyze_efficacy`, from a table as ADaM has it, in 2,000 trials."""
    plan = ada.efficacy_plan(method="rmst", tau=24, time_unit="months", **STUDY)
    print_header("Effect", "Holm")
    for effect, (ratios, are_true) in EFFECTS.items():
        studies = (ada.analyze_efficacy(adtte([SEED, k], 600, ratios), plan) for k in range(2000))
        rejected = np.array([[h.is_rejected for h in s.hypotheses.values()] for s in studies])
        print_row(effect, percent(rejected[:, are_true].any(axis=1).mean()))


def margin():
    """Sized for 90% with equal arms; then 10,000 other trials at the margin and with equal arms."""
    arm = ada.PiecewiseExponential([0.06])
    designs = {
        "Margin 2": (2, {}),
        "Margin 1": (1, {}),
        "Margin 4": (4, {}),
        "Margin 2, 2:1, unequal dropout": (2, {"allocation": 2, "dropout_rate": [0.002, 0.02]}),
        "Margin 2, three strata": (2, {"strata_hazard_ratios": [0.5, 1, 2]}),
        "Margin 2, a covariate": (2, {"covariate_hazard_ratios": [2]}),
    }
    print_header("Design", "Patients", "Claimed at the margin", "Power")
    for name, (loss, conduct) in designs.items():
        equal = ada.Scenario(arm, arm, accrual_time=18, follow_up=18, **conduct)
        test = {"tau": 24, "margin": loss}
        n = ada.sample_size(equal, "rmst", power=0.9, rng=SEED, **test).n
        scenarios = {"worse": at_the_margin(equal, FixedRmst(**test)), "equal": equal}
        study = ada.simulate(scenarios, n, "rmst", n_trials=10_000, rng=SEED + 1, **test)
        print_row(name, f"{n:,}", *map(percent, study.summary()["rejection_rate"]))


def interaction():
    """Both tests of interaction at 5%, in 2,000 trials with no effect and random subgroups."""
    arm = ada.PiecewiseExponential([0.04])
    scenario = ada.Scenario(arm, arm, accrual_time=18, follow_up=24)
    print_header("Subgroups", "Patients in an arm of each", "RMST", "Hazard ratio")
    for count, size in ((2, 15), (2, 50), (4, 25), (4, 50), (10, 15), (10, 50), (30, 10)):
        n, rejected = 2 * count * size, []
        for k in range(2000):
            trial = scenario.sample(n, SEED + k).with_subgroups(np.arange(n) % count)
            (factor,) = ada.analyze(trial, method="rmst", tau=24).subgroups.factors
            pvalues = factor.rmst_interaction_pvalue, factor.hazard_ratio_interaction_pvalue
            rejected.append([pvalue is not None and pvalue <= 0.05 for pvalue in pvalues])
        print_row(count, size, *map(percent, np.mean(rejected, axis=0)))


def report():
    """Four hypotheses with five subgroup factors on 1,000 patients, against one trial report."""
    data, rng = adtte(SEED, 1000), np.random.default_rng(SEED)
    factors = {f"F{k}": np.tile(rng.integers(k, size=1000), 2) for k in (2, 3, 4, 5)}
    study = STUDY | {"time_unit": "months", "subgroups": ["SEX", *factors], "landmarks": [12, 24]}
    plans = {"rmst": {"tau": 24}, "window": {"tau_range": (3, 30)}}
    print_header("Output", "Method", "Trial report (s)", "Efficacy report (s)", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        data.assign(**factors).to_csv(Path(folder, "adtte.csv"), index=False)
        for method, options in plans.items():
            ada.efficacy_plan(method=method, **options, **study).write(Path(folder, method))

        def seconds(*words):
            command = [sys.executable, "-m", "adarmst_nb", "analyze", "adtte.csv", *words]
            return timed(
                partial(subprocess.run, command, cwd=folder, check=True, capture_output=True)
            )[1]

        for output in ("x.html", "x.docx"):
            one = partial(seconds, "--paramcd", "OS", "--treatment", "High", "-o", output)
            wholes = [partial(seconds, "--plan", method, "-o", output) for method in plans]
            alone, *times = in_turn([one, *wholes], 3)
            for method, time in zip(plans, times, strict=True):
                print_row(output[2:], method, f"{alone:.1f}", f"{time:.1f}", f"{time / alone:.1f}")


if __name__ == "__main__":
    run_sections(familywise, whole_route, margin, interaction, report)

"""Seeded results that every release must repeat. They use the public surface alone.

To record a release, put it first on the path: PYTHONPATH=release python tests/seeded.py FILE
"""

import contextlib
import io
import json
import re
import sys
from functools import partial
from pathlib import Path

from pytest import approx

import adarmst_nb as ada
from adarmst_nb.cli import main

STORED = Path(__file__).parent / "stored"
METHODS = [
    *("ct", "dt", "hulc", "rmst", "hctu", "logrank", "maxcombo", "cox"),
    *("ct_calibrated", "dt_calibrated", "oracle"),
]
DRAWS = {"n_resamples": 500, "n_calibrations": 500}
ONE_SIDED = {"alternative": "greater", "confidence_level": 0.975}
BASELINE = {"strata": ["node4"], "covariates": ["age", "extent"]}
DELAYED = {
    "control": {"shape": 1.2, "scale": 14},
    "treatment": {"rates": [0.06, 0.025], "change_points": [0, 3], "cured": 0.1},
    "accrual_time": 12,
    "follow_up": 18,
    "dropout_rate": [0.01, 0.004],
    "allocation": 2,
    "strata_hazard_ratios": [0.7, 1.4],
    "covariate_hazard_ratios": [1.8],
}
#: The study of stored/checkpoint_v1_unfinished.sqlite. Its second scenario has the arms of ph.
INTERRUPTED = {
    "scenarios": [
        "tran",
        {"control": {"rates": [1]}, "treatment": {"rates": [0.75]}, "follow_up": 3},
    ],
    "n": 1500,
    "methods": ["ct_calibrated", "dt", "logrank"],
    "n_trials": 30,
    "n_calibrations": 39,
    "rng": 3,
}


def columns(frame):
    return json.loads(frame.to_json(orient="columns", double_precision=15))


def comparison(name, tau_range, baseline=None, **options):
    trial = ada.load_example(name, **baseline or {})
    return ada.compare(trial, tau_range, rng=1, **DRAWS, **options).to_dict()


def single_methods():
    trial = ada.load_example("colon", **BASELINE)
    results = {
        "weighted": ada.logrank_test(trial, 0.5, 1, alternative="less"),
        "maxcombo": ada.maxcombo_test(trial, [(0, 0), (0, 2)]),
        "taus": ada.rmst_grid_test(trial, [365, 730, 1826], confidence_level=0.9),
        "one time": ada.adaptive_rmst(trial, method="dt", grid=[900], rng=2),
        "default draws": ada.adaptive_rmst(trial.with_baseline(), rng=2),
    }
    curve = ada.rmst_curve(trial, (180, 2500), n_calibrations=500, rng=2, **ONE_SIDED)
    return {name: each.to_dict() for name, each in results.items()} | {
        "curve": columns(curve[::80])
    }


def plan(method, **options):
    made = ada.analysis_plan((180, 2500), time_unit="days", method=method, **options)
    baseline = {name: options[name] for name in BASELINE if name in options}
    result = made.run(ada.load_example("colon", **baseline))
    described = {"settings": made.to_dict(), "sha256": made.sha256, "text": made.paragraph()}
    return described | {"result": result.to_dict()}


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["analyze", "colon", "--json", *words]) == 0
    return json.loads(printed.getvalue())


def study(scenarios, n, methods, **options):
    found = ada.simulate(scenarios, n, methods, **{"n_trials": 4, "rng": 5} | options)
    return {"trials": columns(found.to_frame()), "summary": columns(found.summary())}


def sizes(scenario, methods, **options):
    size = partial(ada.sample_size, scenario, n_trials=200, rng=4, **options)
    return [size(method).to_dict() for method in methods]


def design():
    found = ada.design_trial(
        ["ph", "tran"], ["dt_calibrated", "rmst"], tau=1.5, n_trials=200, rng=6
    )
    level = found.type_one_error("dt_calibrated", 200, 40)
    return {"sizes": columns(found.to_frame()), "level": columns(level)}


def reconstruction():
    times = [0, 2, 4, 6, 8, 10]
    curves = {
        "Placebo": (times, [1, 0.8, 0.6, 0.45, 0.3, 0.2]),
        "Drug": (times, [1, 0.9, 0.75, 0.65, 0.5, 0.45]),
    }
    found = ada.reconstruct_trial(curves, n=(80, 80))
    return columns(found.sensitivity(n_redraws=3, n_calibrations=199, rng=7).redraws)


CASES = {
    "plain": partial(comparison, "veteran", None),
    "strata": partial(comparison, "veteran", (30, 365), {"strata": ["celltype"]}),
    "strata and covariates": partial(comparison, "colon", (180, 2500), BASELINE),
    "one-sided": partial(comparison, "colon", (180, 4000), BASELINE, **ONE_SIDED),
    "every option": partial(
        comparison,
        "colon",
        (180, 2500),
        tau=1826,
        penalty="paper",
        tau_guess=700,
        grid=6,
        conservative=True,
        confidence_level=0.9,
    ),
    "single methods": single_methods,
    "plan for ct": partial(plan, "ct", **DRAWS, **BASELINE, **ONE_SIDED),
    "plan for the bootstrap": partial(plan, "ct", test="paper", penalty=0, **DRAWS),
    "plan for dt": partial(plan, "dt", test="paper", n=600, strata=["extent"], pool_strata=15),
    "plan for hulc": partial(plan, "hulc", conservative=True, seed=3),
    "kept plan": partial(command, "--plan", str(STORED / "plan_v1.yaml")),
    "kept plan, overridden": partial(
        command,
        "--plan",
        str(STORED / "plan_v1.yaml"),
        *("--method", "ct", "--tau-range", "90", "900"),
    ),
    "study of the paper's": partial(study, ["null", {"like": "cs", "allocation": 2}], 120, METHODS),
    "study with strata and covariates": partial(
        study,
        DELAYED,
        200,
        [
            *METHODS,
            ada.Method("ct_calibrated", adjusted=False, penalty=0),
            ada.Method("logrank", rho=1),
        ],
        n_resamples=99,
        n_calibrations=99,
    ),
    "sizes": partial(sizes, {"like": "ph", "treatment": {"rates": [0.4]}}, METHODS),
    "sizes with strata and covariates": partial(
        sizes, DELAYED, ["ct_calibrated", "maxcombo"], **ONE_SIDED
    ),
    "design": design,
    "true curve": lambda: columns(ada.true_curve("delaycon")[::80]),
    "reconstruction": reconstruction,
}


def assert_kept(then, now, place=()):
    """A mapping may have gained keys. Numbers may differ by another processor's rounding."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then:
            assert_kept(then[key], now[key], (*place, key))
    elif isinstance(then, list):
        assert len(then) == len(now), place
        for i, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, (*place, i))
    elif isinstance(then, str) and (found := re.match(r"The stratum .* cuts .*\d\. ", then)):
        assert now.startswith(found[0]), place  # the advice that follows has been reworded
    else:
        assert now == (approx(then, rel=1e-8, abs=1e-14) if type(then) is float else then), place


if __name__ == "__main__":
    recorded = {name: case() for name, case in CASES.items()}
    recorded["interrupted study"] = study(**INTERRUPTED)
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in recorded.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")

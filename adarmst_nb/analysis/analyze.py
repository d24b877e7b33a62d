"""From named settings to an analysis. The command, the reports and the workbench all come here."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adarmst_nb.analysis.compare import compare
from adarmst_nb.analysis.plan import Plan, read_plan, same_columns
from adarmst_nb.core import checks
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.results import AdaptiveResult, Comparison, Finding, plain
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.sampling import DEFAULT_SEED
from adarmst_nb.inference.search import checked_range
from adarmst_nb.io.examples import EXAMPLES, load_example
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import several
from adarmst_nb.io.read import read_trial
from adarmst_nb.io.saving import check_suffix, results_table
from adarmst_nb.methods.adaptive import OWN_OPTIONS, checked_test
from adarmst_nb.methods.registry import PROCEDURES
from adarmst_nb.options import ANALYSIS, READING, coerce_all, given

BASELINE = ("strata", "covariates")


@dataclass(frozen=True)
class Analysis:
    """Every method on a trial, with the one result and test that give the answer."""

    trial: Trial
    comparison: Comparison
    result: AdaptiveResult
    test: str
    plan: Plan | None
    #: For each setting that overrides the plan: what was planned, and what was used.
    deviations: Mapping[str, tuple[Any, Any]]

    @property
    def finding(self) -> Finding:
        return self.result._finding(self.test == "calibrated")

    def plan_status(self) -> list[str]:
        if self.plan is None:
            return [
                "No plan was given, so this report cannot tell whether the settings were fixed in "
                "advance."
            ]
        verdict = "deviate from" if self.deviations else "follow exactly"
        return [
            f"The settings {verdict} the plan with SHA-256 {self.plan.sha256}. The hash shows that "
            "the plan is unchanged, not when it was written. A plan does not name the endpoint, "
            "the arms or the population.",
            *(
                f"Deviation: {name} is {_shown(used)}, where the plan has {_shown(planned)}."
                for name, (planned, used) in self.deviations.items()
            ),
        ]

    def export(self, path: PathLike) -> None:
        """As `export` does for the comparison, with the primary test and the plan."""
        if check_suffix(path) == ".json":
            write_json(self.to_dict(), path)
            return
        primary, status = f"{self.result.method}, {self.test}", " ".join(self.plan_status())
        write_table(results_table(self.comparison).assign(primary=primary, plan=status), path)

    def to_dict(self) -> dict[str, Any]:
        deviations = {k: {"planned": p, "used": u} for k, (p, u) in self.deviations.items()}
        return self.comparison.to_dict() | {
            "primary": {"method": self.result.method, "test": self.test},
            "plan": self.plan and {"sha256": self.plan.sha256, "deviations": plain(deviations)},
        }


def is_example(data: object) -> bool:
    return isinstance(data, str) and data in EXAMPLES and not Path(data).is_file()


def trial_from(settings: Mapping[str, Any]) -> Trial:
    """Read `data`, which is a file or the name of an example, unless it is a trial already."""
    data, options = settings["data"], given(settings, *READING)
    smallest = options.pop("pool_strata", None)
    if isinstance(data, Trial):
        trial = data
    elif is_example(data):
        if others := [name for name in options if name not in BASELINE and options[name]]:
            raise InputError(f"The example {data} is read in one way only. Leave out {others[0]}=.")
        trial = load_example(data, **given(options, *BASELINE))
    else:
        trial = read_trial(data, **options)
    return trial.pool_strata(smallest) if smallest else trial


def analyse(settings: Mapping[str, Any]) -> Analysis:
    """Read the trial and analyse it. A setting of None comes from the plan, or else is default."""
    asked = given(coerce_all(settings), "data", "plan", *READING, *ANALYSIS)
    plan = read_plan(asked["plan"]) if asked.get("plan") else None
    planned = {k: v for k, v in (plan.to_dict() if plan else {}).items() if k != "time_unit"}
    used = _still_applying(planned, asked) | asked
    trial = trial_from(used)
    if plan:
        plan.check_unit(trial)

    method = checks.choice("method", used.get("method", "ct"), OWN_OPTIONS)
    test = checked_test(method, used.get("test"), used)
    options = given(used, *ANALYSIS.keys() - {"method", "test", "seed"})
    options["rng"] = used.get("seed", DEFAULT_SEED)
    # The planned penalty and guess were worked out for the planned method alone.
    its_own = {"penalty", "tau_guess"} - asked.keys()
    results = dict(compare(trial, **given(options, *options.keys() - its_own)))
    if plan and method == plan.method:
        results[method] = PROCEDURES[method](trial, options)
    result = results[method]
    if not isinstance(result, AdaptiveResult):
        raise NotEstimableError(result.notes[0])

    # An override can change settings that follow from it.
    resolved = plain(
        used | {**result.settings, "test": test} | {k: trial.describe()[k] for k in BASELINE}
    )
    if used.get("pool_strata") and "strata" in used:
        resolved["strata"] = several(used["strata"], lambda name: name in planned.get("strata", ()))
    deviations = {
        name: (value, resolved.get(name))
        for name, value in planned.items()
        if (value is not None or name in asked) and not _same(name, value, resolved.get(name))
    }
    return Analysis(trial, Comparison(results, trial.describe()), result, test, plan, deviations)


def _still_applying(planned: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """The plan's settings, without those that an override makes impossible."""
    kept = given(planned, *planned)
    if kept and "hulc" in {kept["method"]} ^ {asked.get("method", kept["method"])}:
        del kept["test"]
    if kept and "tau_range" in asked:
        low, high = checked_range(asked["tau_range"])
        if not low <= kept.get("tau_guess", low) <= high:
            del kept["tau_guess"]
        if not all(low <= time <= high for time in kept.get("grid", ())):
            kept["grid"] = len(kept["grid"])
    if asked.get("strata") == []:
        kept.pop("pool_strata", None)
    return kept


def _same(name: str, planned: Any, used: Any) -> bool:
    if name in BASELINE:
        return same_columns(planned, used)
    return planned == used or (planned is None and used is False)


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return fmt.joined(map(_shown, value)) or "none"
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)

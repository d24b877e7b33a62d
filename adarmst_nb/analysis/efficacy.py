"""A whole study under its plan: every hypothesis, at one level for them all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from adarmst_nb.analysis import plan_file
from adarmst_nb.analysis.analyze import PlanLike, asked_of
from adarmst_nb.analysis.efficacy_plan import EfficacyPlan
from adarmst_nb.analysis.family import HypothesisFamily
from adarmst_nb.analysis.hypothesis import (
    Hypothesis,
    judged,
    leans_towards_harm,
    procedure_of,
    pvalue_to_adjust,
    row_of,
    tested,
)
from adarmst_nb.analysis.overview import (
    overview_sentences,
    overview_table,
    study_notes,
    unequal_populations,
)
from adarmst_nb.analysis.request import Adherence
from adarmst_nb.analysis.study_data import StudyData
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.checks import Seed
from adarmst_nb.core.errors import InputError, NotEstimableError
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.progress import stage
from adarmst_nb.core.settings import given
from adarmst_nb.core.tables import Printout
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.rules import FIRST_RULES
from adarmst_nb.io.examples import bundled_or_own
from adarmst_nb.io.export import write_json, write_table
from adarmst_nb.io.options import READING
from adarmst_nb.io.read import OpenData
from adarmst_nb.io.saving import checked_suffix

#: The version of what `Efficacy.to_dict` and `Efficacy.export` give.
EFFICACY_FORMAT = 1
_ONLY_BY_THE_PLAN = ("paramcd", "control", "treatment", "convert_to")


@dataclass(frozen=True, repr=False, eq=False)
class Efficacy:
    """What `analyze_efficacy` returns. It prints as the command does.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> first = ada.analyze_efficacy("colon_adtte", "colon_plan").hypotheses["H1"]
    >>> first.verdict.kind, round(first.pvalue, 3), round(first.adjusted_pvalue, 3)
    ('unclear', 0.023, 0.068)
    """

    plan: EfficacyPlan
    #: By name. Each has its `analysis`, `pvalue`, `adjusted_pvalue`, `verdict` and `survival`.
    hypotheses: Mapping[str, Hypothesis]
    #: For each endpoint, trials that between them hold every arm of the plan.
    trials: Mapping[str | None, Sequence[Trial]]
    _adherence: Adherence

    @property
    def deviations(self) -> Mapping[str, tuple[Any, Any]]:
        """For each setting that departs from the plan: what was planned, and what was used."""
        return self._adherence.deviations

    def plan_status(self) -> list[str]:
        """Whether the plan was followed, in sentences."""
        return self._adherence.sentences()

    @stage("Analysing")
    def to_dict(self) -> dict[str, Any]:
        """The plan's hash and every hypothesis, in JSON types."""
        return {
            "format_version": EFFICACY_FORMAT,
            "plan": self._adherence.to_dict(),
            "multiplicity": self.plan.multiplicity,
            "hypotheses": [each.to_dict() for each in self.hypotheses.values()],
        }

    @stage("Analysing")
    def to_frame(self) -> pd.DataFrame:
        """A row for each hypothesis."""
        return pd.DataFrame(row_of(each) for each in self.hypotheses.values()).set_index("name")

    def export(self, path: PathLike) -> None:
        """Write `to_dict` as .json, or `to_frame` as .csv or .xlsx."""
        trial = next(iter(self.hypotheses.values())).trial
        if checked_suffix(path, trial.describe()) == ".json":
            write_json(self.to_dict(), path)
        else:
            stamps = {"plan": " ".join(self.plan_status()), "format_version": EFFICACY_FORMAT}
            write_table(self.to_frame().assign(**stamps), path)

    @stage("Analysing")
    def in_full(self) -> Printout:
        """What it prints, and then each hypothesis's verdict and tables."""
        parts = list(self._in_short().parts)
        for each in self.hypotheses.values():
            parts += [f"{each.name}: {each.subject}", *each.verdict.paragraphs, *each.tables()]
        return Printout(parts)

    def __repr__(self) -> str:
        return repr(self._in_short())

    def _repr_html_(self) -> str:
        return self._in_short()._repr_html_()

    @stage("Analysing")
    def _in_short(self) -> Printout:
        each = list(self.hypotheses.values())
        answer = " ".join(overview_sentences(each))
        notes = [*unequal_populations(each), *study_notes(each), *self.plan_status()]
        return Printout([answer, overview_table(each, self.plan.multiplicity), notes])


@stage("Analysing")
def analyze_efficacy(
    data: PathLike | pd.DataFrame, plan: PathLike | PlanLike, *, rng: Seed = None, **settings: Any
) -> Efficacy:
    """Test every hypothesis of a study's plan.

    Parameters
    ----------
    data : path, DataFrame, or "colon_adtte"
        It has a row for each patient and endpoint, as CDISC's ADTTE does.
    plan : path, EfficacyPlan, or "colon_plan"
    rng, **settings
        As in `analyze`. Those of reading, such as ``adsl``, say how to read the data. Any other
        applies to every hypothesis, and is a deviation from the plan.

    Returns
    -------
    Efficacy

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> efficacy = ada.analyze_efficacy("colon_adtte", "colon_plan")
    >>> efficacy.to_frame()["verdict"].tolist()
    ['unclear', 'unclear', 'benefit', 'unclear']
    """
    asked, study = asked_of(settings, rng), _study_plan(plan)
    if fixed := [f"{name}=" for name in _ONLY_BY_THE_PLAN if name in asked]:
        raise InputError(
            f"A study's plan names the endpoints, the arms and the unit. Leave out "
            f"{fmt.joined(fixed)}."
        )
    planned = given(vars(study), "population", "arm")
    reading = planned | given(asked, *READING.keys() - {"pool_strata"})
    source = StudyData(OpenData.of(bundled_or_own(data), reading), reading)
    trials = source.trials(study.hypotheses)

    overrides = given(asked, *asked.keys() - READING.keys(), "pool_strata")
    pairs = zip(study.hypotheses, trials, strict=True)
    hypotheses = _together(study, [tested(*pair, overrides, study.sha256) for pair in pairs])
    by_endpoint = {
        endpoint: [each.trial for each in hypotheses if each.planned.endpoint == endpoint]
        + source.other_arms(study.hypotheses, endpoint)
        for endpoint in dict.fromkeys(each.endpoint for each in study.hypotheses)
    }
    adherence = Adherence(study.sha256, _deviations(study, asked, hypotheses), is_for_a_study=True)
    return Efficacy(study, {each.name: each for each in hypotheses}, by_endpoint, adherence)


def _together(study: EfficacyPlan, alone: list[Hypothesis]) -> list[Hypothesis]:
    if not any(each.analysis for each in alone):
        raise NotEstimableError(
            f"No hypothesis can be tested. In {alone[0].name}: {alone[0].obstacle}"
        )
    family = HypothesisFamily(study.multiplicity, study.hypotheses)
    pvalues, rejects = (
        [pvalue_to_adjust(each) for each in alone],
        procedure_of(alone[0]).level.rejects,
    )
    leans_to_harm = np.array([leans_towards_harm(each) for each in alone])
    passes_nothing = leans_to_harm & (family.rules != FIRST_RULES)
    adjusted = family.adjusted(pvalues, passes_nothing)
    from_harm = rejects(adjusted) & ~rejects(family.adjusted(pvalues, leans_to_harm))
    reached = family.reached(rejects(adjusted), passes_nothing)
    return [
        judged(
            each,
            float(adjusted[i]),
            is_reached=reached[i],
            has_level_from_harm=bool(from_harm[i]),
            is_alone=len(alone) == 1,
        )
        for i, each in enumerate(alone)
    ]


def _study_plan(plan: Any) -> EfficacyPlan:
    if not plan_file.is_for_a_study(settings := plan_file.settings_of(plan)):
        raise InputError(
            "This needs the plan of a whole study. Write one with `adarmst plan study.yaml`, or "
            "with efficacy_plan."
        )
    return EfficacyPlan.of(settings)


def _deviations(
    study: EfficacyPlan, asked: Mapping[str, Any], hypotheses: Sequence[Hypothesis]
) -> dict[str, tuple[Any, Any]]:
    """One that is the same in every hypothesis is listed once."""
    found = {
        name: (getattr(study, name), used)
        for name, used in given(asked, "population", "arm").items()
        if str(used).casefold() != (getattr(study, name) or "").casefold()
    }
    for each in hypotheses:
        for name, pair in each.deviations.items():
            is_common = all(other.deviations.get(name) == pair for other in hypotheses)
            found[name if is_common else f"{name} of {each.name}"] = pair
    return found

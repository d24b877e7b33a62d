"""The sections of the bundled reports, by what they show and by name."""

import json
import platform
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import pandas as pd

from adarmst_nb import __version__
from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.results import Comparison
from adarmst_nb.design.design import Design
from adarmst_nb.design.study import StudyDesign
from adarmst_nb.display import (
    efficacy_report,
    event_prediction,
    grid_density,
    interim_report,
    pancreatic_reanalysis,
    penalty_sensitivity,
    pooled_report,
    reconstruction,
    simulation_study,
    study_design,
    study_interim_report,
    trial_design,
    trial_report,
)
from adarmst_nb.display.interim_report import looks
from adarmst_nb.display.periods import periods
from adarmst_nb.display.report_kernel import HANDOVER
from adarmst_nb.display.scenarios import (
    assumptions,
    true_criterion_plot,
    true_hazard_plot,
    true_survival_plot,
)
from adarmst_nb.efficacy.analyze import Efficacy
from adarmst_nb.io.read import TrialLike, as_trial
from adarmst_nb.monitoring.prediction import EventPrediction
from adarmst_nb.monitoring.study import StudyInterim
from adarmst_nb.monitoring.trial import Interim
from adarmst_nb.pooling.pool import Pooled
from adarmst_nb.reconstruction.trial import Reconstruction, Sensitivity
from adarmst_nb.simulation.study import Study
from adarmst_nb.studies.grid import GridStudy
from adarmst_nb.studies.penalty import PenaltyStudy
from adarmst_nb.studies.validation import Validation
from adarmst_nb.text import grids, penalties, pooling, prediction, validation
from adarmst_nb.text.blocks import Block
from adarmst_nb.text.blocks import heading as heading
from adarmst_nb.text.blocks import notes as notes
from adarmst_nb.text.blocks import paragraph as paragraph
from adarmst_nb.text.blocks import table as table
from adarmst_nb.text.reconstruction import against, counts, disagreement
from adarmst_nb.text.study_design import answer as study_design_answer

#: The function that makes each section, by the type of its subject and then by its name.
SECTIONS: dict[type, dict[str, Callable[..., Block]]] = {
    Analysis: {
        "title": Analysis.heading,
        "answer": Analysis.answer,
        "main results": Analysis.main_results,
        "explanation": trial_report.explanation,
        "looks": looks,
        "periods": periods,
        "reading": trial_report.reading,
        "survival": trial_report.survival,
        "titled curves": trial_report.titled_curves,
        "balance": trial_report.balance,
        "terms": trial_report.terms,
        "standard table": trial_report.standard_table,
        "subgroups": trial_report.exploratory_subgroups,
        "primary": trial_report.primary,
        "choice of tau": trial_report.choice_of_tau,
        "stability of tau": trial_report.stability_of_tau,
        "adjustment": trial_report.adjustment,
        "pancreatic answer": pancreatic_reanalysis.answer,
        "pancreatic trial": pancreatic_reanalysis.against_the_trial,
        "pancreatic penalties": pancreatic_reanalysis.both_penalties,
        "pancreatic hulc": pancreatic_reanalysis.hulc_by_seed,
        "pancreatic figures": pancreatic_reanalysis.printed_and_recomputed,
    },
    Interim: {
        "title": interim_report.title,
        "decision": interim_report.decision,
        "looks": looks,
        "answer": interim_report.answer,
        "periods": periods,
        "survival": interim_report.survival,
        "standard table": interim_report.standard_table,
        "reading": interim_report.reading,
    },
    StudyInterim: {
        "title": study_interim_report.title,
        "decision": study_interim_report.decision,
        "looks": study_interim_report.looks,
        "answer": study_interim_report.answer,
        "periods": study_interim_report.periods,
        "survival": study_interim_report.survival,
        "standard table": study_interim_report.standard_tables,
        "reading": study_interim_report.reading,
    },
    EventPrediction: {
        "title": event_prediction.title,
        "answer": prediction.answer,
        "reading": event_prediction.reading,
    },
    Pooled: {
        "title": pooled_report.title,
        "answer": pooling.answer,
        "trials": pooling.trials_table,
        "method": pooled_report.method,
        "reading": pooled_report.reading,
    },
    StudyDesign: {
        "answer": study_design_answer,
        "assumptions": study_design.assumptions,
        "power": study_design.power,
        "looks": study_design.looks,
    },
    Efficacy: {
        "title": efficacy_report.title,
        "answer": efficacy_report.answer,
        "looks": study_interim_report.looks,
        "curves": efficacy_report.curves,
        "titled curves": efficacy_report.titled_curves,
        "balance": efficacy_report.balance,
        "terms": efficacy_report.terms,
        "hypotheses": efficacy_report.hypotheses,
        "hypothesis": efficacy_report.hypothesis,
        "plan": efficacy_report.plan,
        "reading": efficacy_report.reading,
    },
    Comparison: {"methods": trial_report.methods, "notes": trial_report.all_notes},
    Reconstruction: {
        "overlay": reconstruction.overlay,
        "reading": reconstruction.reading,
        "fit": reconstruction.fit,
        "counts": counts,
        "published": against,
        "disagreement": disagreement,
        "patients": reconstruction.patients,
    },
    Sensitivity: {"answer": reconstruction.verdict, "spread": reconstruction.spread},
    dict: {
        "assumptions": assumptions,
        "survival": true_survival_plot,
        "hazards": true_hazard_plot,
        "criterion": true_criterion_plot,
    },
    Study: {
        "answer": simulation_study.answer,
        "methods": simulation_study.methods,
        "criterion": simulation_study.best_taus,
        "power": simulation_study.power,
        "coverage": simulation_study.coverage,
        "failures": simulation_study.failures,
        "chosen tau": simulation_study.chosen_tau,
    },
    Design: {
        "terms": trial_design.terms,
        "answer": trial_design.answer,
        "criterion": trial_design.criterion_of_ct,
        "sizes": trial_design.sizes,
        "power": trial_design.power,
        "timeline": trial_design.timeline,
        "looks": trial_design.looks,
        "reach": trial_design.reach,
        "type I error": trial_design.type_one_error,
    },
    GridStudy: {
        "answer": grids.answer,
        "setting": grid_density.setting,
        "results": grid_density.results,
        "recommendation": grids.recommendation,
    },
    PenaltyStudy: {
        "answer": penalties.answer,
        "recommendation": penalty_sensitivity.recommendation,
        "reference": penalty_sensitivity.reference,
        "paths": penalty_sensitivity.paths,
        "flips": penalty_sensitivity.flips,
    },
    pd.DataFrame: {"power by penalty": penalty_sensitivity.power},
    Validation: {"answer": validation.answer, "checks": validation.tables},
}

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "matplotlib")


def section(subject: object, name: str, *more: Any) -> Block:
    """Return a section of a bundled report, with its sentences, tables and plots.

    Parameters
    ----------
    subject : object
        The result that it shows, such as an `Analysis`, a `Study` or a `Design`.
    name : str
        The section's name, such as "answer". The manual's page on templates lists them.
    *more
        Anything else that the section shows.

    Returns
    -------
    Block
        A notebook shows it, and ``+`` joins it to other blocks.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> section(ada.analyze("veteran", method="logrank"), "primary")
    Method  Log-rank test (logrank)
    p       0.93
    z       -0.0907
    """
    if isinstance(subject, Interim):  # so that this look's report replaces no other look's
        HANDOVER.look_hashes |= {subject.plan_sha256, subject.look.data_sha256}
    if isinstance(subject, StudyInterim):
        own = (each.data_sha256 for each in subject.looks.looks if each.number == subject.number)
        HANDOVER.look_hashes |= {subject.plan_sha256, *own}
    for kind, named in SECTIONS.items():
        if isinstance(subject, kind):
            return named[checks.choice("section", name, named)](subject, *more)
    raise InputError(
        f"A {type(subject).__name__} has no sections. Give the result of analyze or of a study."
    )


def provenance(parameters: Mapping[str, Any], trial: TrialLike | None = None) -> Block:
    """Return what it takes to repeat a report: versions, parameters and the input's SHA-256.

    Parameters
    ----------
    parameters : mapping
        The report's parameters. Those that are None are left out.
    trial : Trial, DataFrame, path or the name of an example, optional
        The trial whose file is to be named.

    Returns
    -------
    Block

    Examples
    --------
    >>> "seed: 1" in provenance({"seed": 1}).text
    True
    """
    software = [f"adarmst_nb {__version__}", f"Python {platform.python_version()}"]
    software += [f"{name} {version(name)}" for name in _LIBRARIES]
    settings = {name: value for name, value in parameters.items() if value is not None}
    listed = (
        f"{name}: {json.dumps(v, ensure_ascii=False, default=str)}" for name, v in settings.items()
    )
    source = None if trial is None else as_trial(trial).source
    rows = {
        "Made on": f"{datetime.now(UTC):%Y-%m-%d} (UTC)",
        "Software": ", ".join(software),
        "Seed": settings.get("seed"),
        "Parameters": "; ".join(listed),
        "Input": source and source.name,
        "Input's SHA-256": source and source.sha256,
    }
    return heading("Provenance") + table(row for row in rows.items() if row[1] not in (None, ""))

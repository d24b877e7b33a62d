"""Every check, by section."""

import math
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from adarmst_nb.core import checks
from adarmst_nb.core.errors import ReportError, listing
from adarmst_nb.inference.sampling import DEFAULT_SEED
from adarmst_nb.validation.against_r import against_r
from adarmst_nb.validation.behaviour import invariances, type_one_error
from adarmst_nb.validation.check import Check
from adarmst_nb.validation.worked import worked_cases

Sections: TypeAlias = Mapping[str, list[Check]]


def run_checks(seed: int = DEFAULT_SEED, n_trials: int = 5000) -> Sections:
    n_trials = checks.whole_number("n_trials", n_trials, least=200)
    sections = {
        "The bundled trials, against R": against_r(),
        "Small cases, worked out in full": worked_cases(),
        "Changes that must not matter": invariances(seed),
        "Type I error, with 300 patients": type_one_error(seed, n_trials),
    }
    return {title: list(_guarded(section)) for title, section in sections.items()}


def failures(sections: Sections) -> list[Check]:
    return [check for section in sections.values() for check in section if not check.passed]


def require_passed(sections: Sections) -> None:
    if failed := failures(sections):
        raise ReportError(f"{len(failed)} checks failed: {listing((c.name for c in failed), 3)}.")


def _guarded(section: Iterator[Check]) -> Iterator[Check]:
    """A broken installation may raise anything. That is a finding too."""
    try:
        yield from section
    except Exception as error:
        yield Check(
            "The rest of this section", f"{type(error).__name__}: {error}", math.nan, None, 0
        )

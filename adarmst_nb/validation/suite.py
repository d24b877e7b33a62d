"""Every check, by section."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from adarmst_nb.core import checks
from adarmst_nb.core.errors import ReportError, listing
from adarmst_nb.core.limits import MAX_TRIALS
from adarmst_nb.core.progress import stage
from adarmst_nb.inference.search import Computing
from adarmst_nb.validation.cases import (
    Check,
    against_r,
    error_at_the_margin,
    error_over_looks,
    invariances,
    looks_against_r,
    tables_against_r,
    type_one_error,
    worked_cases,
)


@dataclass(frozen=True)
class Validation:
    sections: Mapping[str, list[Check]]

    @property
    def failures(self) -> list[Check]:
        return [check for each in self.sections.values() for check in each if not check.passed]

    def require_passed(self) -> None:
        if failed := self.failures:
            names = listing((check.name for check in failed), 3)
            raise ReportError(f"{len(failed)} checks failed: {names}.")


@stage("Validating")
def validate(n_trials: int = 5000, *, rng: int | None = None) -> Validation:
    """Check this installation against known answers, with `n_trials` for each type I error.

    The seed is by default that of the command.

    Returns
    -------
    Validation
        ``failures`` lists the checks that failed, and ``require_passed()`` raises if there are any.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.validate(200).failures
    []
    """
    n_trials = checks.whole_number("n_trials", n_trials, least=200, most=MAX_TRIALS)
    seed = Computing.among({"seed": rng}).seed
    sections = {
        "The bundled trials, against R": against_r(),
        "The tables of a study report, against R": tables_against_r(),
        "Interim looks, against R": looks_against_r(),
        "Small cases, worked out in full": worked_cases(),
        "Changes that must not matter": invariances(seed),
        "Type I error, with 300 patients": type_one_error(seed, n_trials),
        "Type I error over three looks, with 300 patients": error_over_looks(seed, n_trials),
        "False claims of non-inferiority, with 600 patients": error_at_the_margin(seed, n_trials),
    }
    return Validation({title: list(_guarded(section)) for title, section in sections.items()})


def _guarded(section: Iterator[Check]) -> Iterator[Check]:
    """A broken installation may raise anything. That is a finding too."""
    try:
        yield from section
    except Exception as error:
        yield Check(
            "The rest of this section", f"{type(error).__name__}: {error}", math.nan, None, 0
        )

"""A hypothesis's sensitivity analyses beside its primary one, and a tipping point in words."""

import math

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import NotEstimableError
from adarmst_nb.efficacy.analyze import Hypothesis
from adarmst_nb.efficacy.tipping import MULTIPLES, N_IMPUTATIONS, TippingPoint
from adarmst_nb.text.blocks import Block, Blocks, TitledTable, paragraph
from adarmst_nb.text.efficacy import estimate_cells, test_cell
from adarmst_nb.text.plans import sensitivity_words
from adarmst_nb.text.results import pvalue_heading
from adarmst_nb.text.words import arm_heading, only_if

# The table of a tipping point shows z at these multiples.
_SHOWN = (1, 1.5, 2, 3, 5, 10, math.inf)


def of_a_hypothesis(hypothesis: Hypothesis) -> Block:
    """Return the table of its sensitivity analyses, and any tipping point. It may be empty."""
    planned = {each.name: each for each in hypothesis.planned.sensitivity or ()}
    rows, keys, tipping = [], [], Blocks()
    for name, found in hypothesis.sensitivity.items():
        if isinstance(found, TippingPoint):
            tipping += tipping_point(found, f"The tipping point of {hypothesis.name} ({name})")
        elif planned[name].tipping_point is not None and isinstance(found, NotEstimableError):
            tipping += paragraph(f"There is no tipping point ({name}). {found.cause}")
        else:
            rows.append(_row(name, found))
            words = sensitivity_words(planned[name], hypothesis.planned)
            keys.append(f"{name}: {words}.{_why_no_test(found)}")
    if not rows:
        return tipping
    header = ["Analysis", "Patients", "Events", "Test", "Estimate", "Interval"]
    header.append(pvalue_heading(hypothesis.procedure.level))
    cut = hypothesis.monitoring and f" They are of the data at {hypothesis.monitoring.last.cutoff}."
    lead = (
        "These p-values and intervals allow for neither other hypotheses nor any looks, and decide "
        f"nothing.{cut or ''}"
    )
    title = f"The sensitivity analyses of {hypothesis.name}"
    return TitledTable([_row("Primary", hypothesis), *rows], header, title, [lead, *keys]) + tipping


def _row(name: str, found: Hypothesis | NotEstimableError) -> list[str]:
    if isinstance(found, NotEstimableError):
        return [name, "", "", "No test", "", "", ""]
    counts = f"{len(found.trial):,}", f"{sum(found.trial.events):,}"
    pvalue = found.analysis.result.finding.pvalue if found.analysis and found.has_test else None
    cells = estimate_cells(found, names_its_level=True, is_nominal=True)
    return [name, *counts, test_cell(found), *cells, fmt.pvalue(pvalue)]


def _why_no_test(found: Hypothesis | NotEstimableError) -> str:
    if isinstance(found, NotEstimableError):
        return f" {found.cause}"
    if found.analysis is None:
        return f" {found.failure and found.failure.cause}"
    return only_if(why := found.analysis.why_no_test, f" It has no test: {why}.")


def tipping_point(found: TippingPoint, title: str = "The tipping point") -> Block:
    """Say at what multiple of the hazard a finding is lost, and show z on the way there."""
    who = {
        "reasons": f"were censored for {' or '.join(map(repr, found.reasons))}",
        "dates": "left before the data end",
        "all": "were censored",
    }[found.picked_by]
    arm = arm_heading(found.treatment)
    if not found.patients:
        return paragraph(
            f"No patient on {arm} {who.replace('were', 'was')}, so there is no tipping point."
        )
    patients = f"the {found.patients:,} on {arm} who {who}"
    answer = f"The finding holds even if {patients} had the event at once."
    if found.multiple == 1:
        answer = (
            f"The finding is so close to its bound that any added risk to {patients} undoes it."
        )
    elif found.multiple and found.multiple > MULTIPLES[-2]:
        answer = f"The finding is lost only if nearly all of {patients} had the event at once."
    elif found.multiple:
        answer = (
            f"The finding is lost if {patients} had, from then on, {found.multiple:.2g} times the "
            "hazard of those who stayed."
        )
    z = dict(zip(MULTIPLES, found.z, strict=True))
    header = ["Multiple", *(f"{each:g}" if each < math.inf else "At once" for each in _SHOWN)]
    key = (
        f"z has to pass {fmt.bound(found.bound)}. Each is pooled from {N_IMPUTATIONS} imputations, "
        "and control's censored times stay as they are."
    )
    row = ["z", *(f"{z[each]:z.2f}" for each in _SHOWN)]
    return paragraph(answer) + TitledTable([row], header, title, [key])

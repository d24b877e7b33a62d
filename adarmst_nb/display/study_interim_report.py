"""The sections of a report on a whole study for its monitoring committee."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from adarmst_nb.analysis.looks import success_of
from adarmst_nb.display import efficacy_report
from adarmst_nb.display.figures import GUIDE, INK, label_panels, panels, plot
from adarmst_nb.display.interim_report import UNBLINDED, draw_bounds
from adarmst_nb.efficacy.analyze import Efficacy
from adarmst_nb.efficacy.looks import StudyLooks
from adarmst_nb.inference.looks import planned_shares
from adarmst_nb.monitoring.study import StudyInterim
from adarmst_nb.text import study_looks
from adarmst_nb.text.blocks import (
    Block,
    Blocks,
    caption,
    caution,
    heading,
    notes,
    paragraph,
    subject,
    table,
)
from adarmst_nb.text.efficacy import hypothesis_heading
from adarmst_nb.text.looks import AIMS
from adarmst_nb.text.words import only_if


def title(interim: StudyInterim, text: str | None = None) -> Block:
    which = "Final look" if interim.has_ended else f"Interim look {interim.number}"
    return heading(text or f"{which} at the study", 1) + subject(
        f"The data are cut at {interim.cutoff}.", only_if(not interim.has_ended, UNBLINDED)
    )


def decision(interim: StudyInterim) -> Block:
    cautions = map(caution, interim.cautions())
    return Blocks([study_looks.decision_box(interim), *cautions, study_looks.status_table(interim)])


def looks(found: StudyInterim | Efficacy) -> Block:
    """Return the table and the plot of the looks, or nothing for a study that had none."""
    efficacy = found if isinstance(found, Efficacy) else found.efficacy
    if efficacy.looks is None:
        return Blocks()
    whole = study_looks.history_table(efficacy.looks)
    history: Block = whole
    if found is not efficacy:  # the committee's own table has the key, and all of a first look
        history = replace(whole, footnotes=()) if efficacy.looks.number > 1 else Blocks()
    key = caption(
        "Dotted lines mark the planned looks. Each bound is that of the level which the hypothesis "
        "had at that look, so a look without any level has none."
    )
    return heading("Looks and bounds") + history + _bounds_plot(efficacy.looks) + key


def answer(interim: StudyInterim) -> Block:
    return Blocks(
        heading(hypothesis_heading(each), 3)
        + paragraph(each.verdict.opening, *each.verdict.cautions)
        for each in interim.efficacy.hypotheses.values()
    )


def periods(interim: StudyInterim) -> Block:
    """Return nothing, since each hypothesis's verdict has the periods that qualify it."""
    return Blocks()


def survival(interim: StudyInterim) -> Block:
    return efficacy_report.curves(interim.efficacy)


def standard_tables(interim: StudyInterim) -> Block:
    """Return each comparison's table on this look's data, whether or not it was tested on them."""
    hypotheses = (h for h in interim.efficacy.hypotheses.values() if not h.planned.follows)
    return Blocks(
        efficacy_report.latest_table(each, f"{each.name}: {each.subject}")
        for each in hypotheses
        if any(each.latest.trial.events)
    )


def reading(interim: StudyInterim) -> Block:
    hashes = [
        (f"SHA-256 of the patients, as cut ({name})", each.look.data_sha256)
        for name, each in interim.tested_now.items()
    ]
    return table(hashes) + efficacy_report.reading(interim.efficacy) + notes(interim.plan_status())


@plot
def _bounds_plot(looks: StudyLooks) -> tuple[Figure, str]:
    tested = [each for each in looks.family.hypotheses if looks.of(each.name)]
    figure, grid = panels([each.name for each in tested], 1.8, sharex=True, sharey=True)
    for axes, planned in zip(grid, tested, strict=True):
        schedule, procedure = planned.schedule, planned.plan.procedure
        shares, z, bounds, futility = (
            np.array([getattr(look, name) for look in looks.of(planned.name)], dtype=float)
            for name in ("share", "z", "bound", "futility_bound")
        )
        aim = AIMS[success_of(procedure)]
        draw_bounds(axes, shares, bounds, futility, schedule.level, aim)
        axes.plot(shares, z, "o-", color=INK, linewidth=1, label="z, as seen")
        for share in planned_shares(schedule.looks):
            axes.axvline(share, linestyle=":", **GUIDE)
        axes.set(xlim=(0, 1.05), ylabel="")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    whole = "events" if all(each.schedule.looks.events for each in tested) else "events or time"
    label_panels(figure, f"Share of the final {whole}", "The statistic z")
    return figure, "Each hypothesis's z at each look, against its bounds."

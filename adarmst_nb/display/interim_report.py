"""The sections of a report for a monitoring committee."""

from adarmst_nb.analysis.interim import Interim
from adarmst_nb.core.reading import comparison_name, endpoint_name, trial_notes, trial_rows
from adarmst_nb.display import trial_report
from adarmst_nb.display.blocks import Block, answer_box, heading, notes, paragraph, table, titled
from adarmst_nb.display.survival import survival_plot
from adarmst_nb.inference.kaplan_meier import weighting_words


def title(interim: Interim, text: str | None = None) -> Block:
    look, described = interim.look, interim.trial.describe()
    which = "Final look" if look.is_final else f"Interim look {look.number}"
    return heading(text or f"{which}: {comparison_name(described)}", 1) + paragraph(
        f"{endpoint_name(described)}, up to {look.cutoff}.",
        "This report shows the arms unblinded, and is for the monitoring committee alone."
        * (not look.is_final),
    )


def decision(interim: Interim) -> Block:
    cautions = (paragraph(each, style="caution") for each in interim.cautions())
    return sum(cautions, answer_box([" ".join(interim.decision())]))


def answer(interim: Interim) -> Block:
    return sum(map(paragraph, interim.verdict.paragraphs), Block())


def survival(interim: Interim) -> Block:
    if interim.analysis:
        return trial_report.survival(interim.analysis)
    words = "Kaplan-Meier curves with pointwise 95% intervals.", weighting_words(interim.trial)
    caption = paragraph(*words, style="caption")
    return survival_plot(interim.trial) + caption


def standard_table(interim: Interim) -> Block:
    return sum(map(titled, interim.tables()[1:2]), Block())


def reading(interim: Interim) -> Block:
    described = interim.trial.describe()
    rows = [*trial_rows(described), ("SHA-256 of the patients, as cut", interim.look.data_sha256)]
    return table(rows) + notes([*trial_notes(described), *interim.plan_status()])

"""The sections of the report on NCT01964430."""

from collections.abc import Sequence

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import EFFECTS, Finding, Result
from adarmst_nb.inference.kaplan_meier import arm_curves, median
from adarmst_nb.inference.search import BOOTSTRAP
from adarmst_nb.studies.paper import (
    PRINTED_HULL,
    application_figures,
    count_rejecting,
    hull_finding,
)
from adarmst_nb.text.blocks import Block, answer_box, paragraph, table
from adarmst_nb.text.results import result_rows
from adarmst_nb.text.words import trial_rows

# Tempero et al. (2023), as the paper quotes them.
_PUBLISHED = {
    "Median, gemcitabine (months)": "18.8",
    "Median, nab-paclitaxel + gemcitabine (months)": "19.4",
    "Hazard ratio (95% interval)": "0.88 (0.729 to 1.063)",
    "p": "0.18",
}


def answer(paper: Analysis, default: Analysis) -> Block:
    """`paper` has the paper's settings, and `default` the penalty of its simulations."""

    def p(value: float | None) -> str:
        return "no p-value" if value is None else fmt.p_equals(value)

    weak, usual = (each.result.findings[BOOTSTRAP.name].pvalue for each in (paper, default))
    others = paragraph(
        "That is with the paper's settings and the calibrated test. The log-rank test gives "
        f"{p(paper.comparison['logrank'].pvalue)}. The paper's own bootstrap test gives {p(weak)} "
        f"with the penalty that it used here, and {p(usual)} with that of its simulations, under "
        f"which the calibrated test gives {p(default.primary.pvalue)}."
    )
    caution = paragraph(
        str(Note("reconstructed")),
        "The trial was chosen for reanalysis after its curves were known, and no p-value allows "
        "for that. The result does not overturn the trial's own.",
        style="caution",
    )
    return (
        answer_box([paper.verdict.opening])
        + paragraph(paper.verdict.paragraphs[1])
        + others
        + _hulc_against_the_paper(paper)
        + caution
    )


def _hulc_against_the_paper(paper: Analysis) -> Block:
    ours = hull_finding(paper.comparison["hulc"])
    if ours.interval is None:
        here = "Here, with this seed, it gives no interval."
    elif ours.rejects:
        here = (
            "Here its verdict differs from the paper's: the interval is "
            f"{_hull(ours)} months, which shows {EFFECTS[ours.direction]}."
        )
    else:
        here = (
            "Here its verdict is the same as the paper's, with an interval of "
            f"{_hull(ours)} months."
        )
    return paragraph(
        "The paper also tries hulc, a method with no penalty, whose interval spans the estimates "
        "from a random split of the patients into five groups, or folds. In the paper it finds no "
        f"difference ({' to '.join(PRINTED_HULL)} months).",
        here,
        "The seed sets the split, so another seed can give another verdict.",
    )


def _hull(finding: Finding) -> str:
    """With the digits that it has in the table of methods."""
    return fmt.Precision.of(finding.estimate, finding.interval).interval(finding.interval)


def hulc_by_seed(paper: Analysis, splits: Sequence[Result]) -> Block:
    """`splits` are hulc's results on the same trial under other seeds."""
    ours, rejecting = hull_finding(paper.comparison["hulc"]), count_rejecting(splits)
    verdict = EFFECTS[ours.direction] if ours.rejects else "no difference shown"
    rows = [
        ["The paper", " to ".join(PRINTED_HULL), "no difference shown"],
        ["This report", _hull(ours) or "none", verdict],
    ]
    return table(rows, ["Split", "hulc's interval (months)", "Verdict"]) + paragraph(
        f"Of {len(splits):,} further random splits of the same patients, the interval excludes 0 "
        f"in {rejecting:,}, and does not in {len(splits) - rejecting:,}.",
        "So hulc's verdict on this trial turns on the seed, and neither row is a mistake."
        if 0 < rejecting < len(splits)
        else "",
    )


def against_the_trial(paper: Analysis) -> Block:
    trial, results = paper.trial, paper.comparison
    cox = results["cox"]
    ours = [
        *(fmt.number(median(curve)) for curve in arm_curves(trial)),
        fmt.with_interval(cox.estimate, cox.confidence_interval),
        fmt.pvalue(results["logrank"].pvalue),
    ]
    rows = [[*row, value] for row, value in zip(_PUBLISHED.items(), ours, strict=True)]
    return table(trial_rows(results.trial)) + table(
        rows, ["Disease-free survival", "The trial", "The reconstruction"]
    )


def both_penalties(paper: Analysis, default: Analysis) -> Block:
    left, right = dict(result_rows(paper.result)), dict(result_rows(default.result))
    rows = [[name, left[name], right.get(name, "")] for name in left]
    block: Block = table(
        rows, ["Method ct", "Penalty of the reanalysis", "Penalty of the simulations"]
    )
    for name, analysis in (("reanalysis", paper), ("simulations", default)):
        for reason in (str(n) for n in analysis.result.coded_notes if n.code == "tests_disagree"):
            block += paragraph(f"With the penalty of the {name}: {reason[0].lower()}{reason[1:]}")
    return block


def printed_and_recomputed(paper: Analysis) -> Block:
    figures = application_figures(paper.comparison)
    rows = [[f.quantity, f.printed, f.rounded, "" if f.agrees else f.reason] for f in figures]
    same = sum(figure.agrees for figure in figures)
    return paragraph(
        f"Of the {len(figures)} figures, {same} agree to the digits printed. Times and effects are "
        "in months."
    ) + table(rows, ["Quantity", "Printed", "Recomputed", "Why they differ"])

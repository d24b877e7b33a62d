"""The sections of the report on NCT01964430, the pancreatic trial that the paper reanalyses.

Throughout, `paper` is the analysis with the settings of that reanalysis, and `default` is the one
with the penalty of the paper's simulations.
"""

from collections.abc import Sequence
from typing import NamedTuple

from adarmst_nb.analysis.analyze import Analysis
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.notes import Note
from adarmst_nb.core.results import EFFECTS, AdaptiveResult, Comparison, Finding, Result
from adarmst_nb.inference.kaplan_meier import arm_curves, median
from adarmst_nb.inference.level import Level
from adarmst_nb.methods.ct import BOOTSTRAP
from adarmst_nb.text.blocks import Block, answer_box, caution, paragraph, table
from adarmst_nb.text.results import result_rows
from adarmst_nb.text.words import only_if, trial_rows

#: These are the trial's own results (Tempero et al. 2023), as the paper quotes them.
_PUBLISHED = {
    "Median, gemcitabine (months)": "18.8",
    "Median, nab-paclitaxel + gemcitabine (months)": "19.4",
    "Hazard ratio (95% interval)": "0.88 (0.729 to 1.063)",
    "p": "0.18",
}
#: The paper prints these ends of hulc's interval, which lie on both sides of 0.
_PRINTED_HULL = ("-2.30", "1.56")
_PAPERS_RANGE, _PRINTED_PENALTY = (3, 53), "8.89e-08"
_OTHER_SETTINGS = "This run's range or penalty is not the paper's."


def answer(paper: Analysis, default: Analysis) -> Block:
    """Give the verdict, with the other tests' p-values and the reasons for caution."""
    by_default = _ct_of(default)
    weak, usual = (each.findings[BOOTSTRAP.name].pvalue for each in (_ct_of(paper), by_default))
    others = paragraph(
        "That is with the paper's settings and the calibrated test. The log-rank test gives "
        f"{_p(paper.comparison['logrank'].pvalue)}. The paper's own bootstrap test gives "
        f"{_p(weak)} with the penalty that it used here, and {_p(usual)} with that of its "
        f"simulations, under which the calibrated test gives {_p(by_default.pvalue)}."
    )
    warning = caution(
        str(paper.result.trial.coded_notes[0]),
        "The trial was chosen for reanalysis after its curves were known, and no p-value allows "
        "for that. The result does not overturn the trial's own.",
    )
    return (
        answer_box([paper.verdict.opening])
        + paragraph(paper.verdict.paragraphs[1])
        + others
        + _hulc_against_the_paper(paper)
        + warning
    )


def _ct_of(analysis: Analysis) -> Result:
    return analysis.result if analysis.result.method == "ct" else analysis.comparison["ct"]


def _p(value: float | None) -> str:
    return "no p-value" if value is None else fmt.p_equals(value)


def _hulc_against_the_paper(paper: Analysis) -> Block:
    ours = _hulc_finding(paper.comparison["hulc"])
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
        f"difference ({' to '.join(_PRINTED_HULL)} months).",
        here,
        "The seed sets the split, so another seed can give another verdict.",
    )


def hulc_by_seed(paper: Analysis, splits: Sequence[Result]) -> Block:
    """Show how hulc's verdict turns on the seed, given its results under other seeds."""
    ours = _hulc_finding(paper.comparison["hulc"])
    rejecting = sum(_hulc_finding(split).rejects for split in splits)
    verdict = EFFECTS[ours.direction] if ours.rejects else "no difference shown"
    rows = [
        ["The paper", " to ".join(_PRINTED_HULL), "no difference shown"],
        ["This report", _hull(ours) or "none", verdict],
    ]
    return table(rows, ["Split", "hulc's interval (months)", "Verdict"]) + paragraph(
        f"Of {len(splits):,} further random splits of the same patients, the interval excludes 0 "
        f"in {rejecting:,}, and does not in {len(splits) - rejecting:,}.",
        only_if(
            0 < rejecting < len(splits),
            "So hulc's verdict on this trial turns on the seed, and neither row is a mistake.",
        ),
    )


def _hulc_finding(hulc: Result) -> Finding:
    (finding,) = hulc.findings.values()
    return finding


def _hull(finding: Finding) -> str:
    """Return hulc's interval with the digits that it has in the table of methods."""
    return fmt.Precision.of(finding.estimate, finding.interval).interval(finding.interval)


def against_the_trial(paper: Analysis) -> Block:
    """Set the reconstructed patients' results beside those that the trial published."""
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
    """Set ct's results under the two penalties side by side."""
    left, right = (dict(result_rows(_ct_of(each))) for each in (paper, default))
    rows = [[name, left[name], right.get(name, "")] for name in left]
    block: Block = table(
        rows, ["Method ct", "Penalty of the reanalysis", "Penalty of the simulations"]
    )
    for name, analysis in (("reanalysis", paper), ("simulations", default)):
        for note in _ct_of(analysis).coded_notes:
            if note.code == "tests_disagree":
                block += _disagreement(name, **note.facts)
    return block


def _disagreement(penalty: str, ours: Finding, papers: Finding, why: Note) -> Block:
    both = ", ".join(f"{test.label} {_p(test.pvalue)}" for test in (ours, papers))
    return paragraph(f"With the penalty of the {penalty}: the two tests disagree: {both}. {why}")


class _Printed(NamedTuple):
    """A figure as the paper prints it, beside ours."""

    quantity: str
    printed: str
    recomputed: float | None
    #: This is shown if the two differ.
    reason: str = "Unexplained with these settings."

    @property
    def rounded(self) -> str:
        """Our value, to the paper's digits."""
        digits, _, exponent = self.printed.partition("e")
        shape = f"z.{len(digits.partition('.')[2])}{'e' if exponent else 'f'}"
        return "" if self.recomputed is None else format(self.recomputed, shape)

    @property
    def agrees(self) -> bool:
        return bool(self.rounded) and float(self.rounded) == float(self.printed)


def printed_and_recomputed(paper: Analysis) -> Block:
    """Tabulate every figure of the paper's Application section beside ours."""
    figures, used = _printed_figures(paper.comparison), _ct_of(paper).settings
    if (tuple(used["tau_range"]), f"{used['penalty']:.2e}") != (_PAPERS_RANGE, _PRINTED_PENALTY):
        searches = ("ct:", "dt:", "hulc:", "hctu:")
        figures = [
            each._replace(reason=_OTHER_SETTINGS) if each.quantity.startswith(searches) else each
            for each in figures
        ]
    rows = [[f.quantity, f.printed, f.rounded, "" if f.agrees else f.reason] for f in figures]
    same = sum(figure.agrees for figure in figures)
    return paragraph(
        f"Of the {len(figures)} figures, {same} agree to the digits printed. Times and effects are "
        "in months."
    ) + table(rows, ["Quantity", "Printed", "Recomputed", "Why they differ"])


def _printed_figures(results: Comparison) -> list[_Printed]:
    ct, dt, hulc, rmst, hctu = (results[name] for name in ("ct", "dt", "hulc", "rmst", "hctu"))
    tau_interval = ct.tau_interval if isinstance(ct, AdaptiveResult) else None
    bootstrap, on_grid = (each.findings[BOOTSTRAP.name] for each in (ct, dt))
    wald = Level().wald(rmst.estimate, rmst.standard_error, rmst.tau).fields

    def ends(name: str, low: str, high: str, ours: tuple | None, *reason: str) -> list[_Printed]:
        our_low, our_high = ours or (None, None)
        return [
            _Printed(f"{name}, lower limit", low, our_low, *reason),
            _Printed(f"{name}, upper limit", high, our_high, *reason),
        ]

    resampled = "Monte Carlo error of the bootstrap."
    folds = "The five folds are random, and their hull varies much from seed to seed."
    simulated = "The paper's come from resampling, and ours from the normal approximation."
    limit = "Ours is the data's follow-up limit, where the other printed figures hold."
    return [
        _Printed(
            "Log-rank p",
            "0.40",
            results["logrank"].pvalue,
            "R gives our value on these data too; the paper's is ours to one digit.",
        ),
        _Printed("Hazard ratio", "0.92", results["cox"].estimate),
        *ends("Hazard ratio", "0.77", "1.11", results["cox"].confidence_interval),
        _Printed("ct: penalty", _PRINTED_PENALTY, ct.settings["penalty"]),
        _Printed("ct: tau", "15.5", ct.tau),
        *ends("ct: tau", "3.0", "19.7", tau_interval, resampled),
        _Printed("ct: effect", "0.845", ct.estimate),
        *ends("ct: effect", "0.0345", "1.5256", bootstrap.interval, resampled),
        _Printed("ct: p", "0.0392", bootstrap.pvalue, resampled),
        _Printed("dt: penalty", "2.22e-07", dt.settings["penalty"]),
        _Printed("dt: tau", "14.1", dt.tau),
        _Printed("dt: effect", "0.733", dt.estimate),
        *ends("dt: effect", "0.195", "1.27", on_grid.interval),
        _Printed("dt: p", "0.00756", on_grid.pvalue),
        _Printed("hulc: tau", "15.4", hulc.tau),
        _Printed("hulc: effect", "0.843", hulc.estimate),
        *ends("hulc: effect", *_PRINTED_HULL, hulc.confidence_interval, folds),
        _Printed("rmst: tau", "41.3", rmst.tau, limit),
        _Printed("rmst: effect", "0.964", rmst.estimate),
        *ends("rmst: effect, Wald", "-1.25", "3.18", wald["confidence_interval"]),
        _Printed("rmst: Wald p", "0.393", wald["pvalue"]),
        _Printed("MaxCombo p", "0.196", results["maxcombo"].pvalue, "Numerical integration."),
        _Printed("hctu: tau", "15.7", hctu.tau),
        _Printed("hctu: effect", "0.861", hctu.estimate),
        *ends("hctu: effect", "0.096", "1.627", hctu.confidence_interval, simulated),
        _Printed("hctu: p", "0.02", hctu.pvalue, simulated),
    ]

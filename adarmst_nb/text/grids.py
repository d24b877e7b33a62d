"""What a study of dt's grids says: the grid to use, the reasons, and the Wald test's faults."""

from adarmst_nb.core import formatting as fmt
from adarmst_nb.methods.dt import default_grid_size
from adarmst_nb.studies.grid import CRITERION_SLACK, LEAST_POWER, POWER_SLACK, GridStudy
from adarmst_nb.text.blocks import Block, Blocks, caution, paragraph
from adarmst_nb.text.flags import offered
from adarmst_nb.text.terms import side_names, time_lost_instead
from adarmst_nb.text.words import interval_words, level_words, only_if

#: A smaller share of the trials would be written as 0%.
_VISIBLE = 0.005


def answer(study: GridStudy) -> Block:
    """Name the grid to use, or say why none can be chosen, and warn of the Wald test's faults."""
    levels = study.table["wald_level"]
    block = (time_lost_instead() if study.scenario.has_competing else Blocks()) + paragraph(
        _choice(study) if study.can_choose else _why_no_choice(study),
        f"With no effect, the uncorrected (Wald) test rejects {_from_to(*levels)} of trials.",
        f"Each figure comes from {study.n_trials:,} simulated trials of {study.n:,} patients, and "
        f"the tests are {level_words(study.level, _sides(study))}.",
        style="answer",
    )
    if study.can_choose:
        block += _flags(study, study.recommended())
    return block + caution(_short_coverage(study))


def _sides(study: GridStudy) -> dict[int, str]:
    return side_names(has_competing=study.scenario.has_competing)


def _choice(study: GridStudy) -> str:
    """Name the grid with its power, which must not pass for power to show benefit if it is not."""
    row, names = study.table.loc[size := study.recommended()], _sides(study)
    rates = {1: row["calibrated_benefit"], -1: row["calibrated_harm"]}
    side = max(rates, key=rates.__getitem__)
    power = f"Its power to show {names[side]} is {rates[side]:.0%}."
    if rates[-side] >= _VISIBLE:
        power = (
            f"Its power of {row['calibrated_power']:.0%} counts both directions: {rates[1]:.0%} of "
            f"trials show {names[1]}, and {rates[-1]:.0%} {names[-1]}."
        )
    if side * study.net_effect < 0:
        power += (
            " A finding concerns only the time up to its own tau. Over the whole follow-up, the "
            f"simulated treatment brings {names[-side]}."
        )
    return (
        f"Use the calibrated test, on a grid of {size} points. {power} Continuous tau (ct) needs "
        f"no grid, and has a power of {study.continuous_power:.0%}."
    )


def _why_no_choice(study: GridStudy) -> str:
    if study.fits_noise and study.finding and study.finding.pvalue:
        sought = _sides(study).get(study.level.direction, "an effect")
        return (
            f"These data cannot choose a grid. They do not establish {sought} in this range "
            f"(calibrated {fmt.p_equals(study.finding.pvalue)}, with no penalty), so any power in "
            "the model fitted to them may come from noise."
        )
    return (
        f"{'These data' if study.trial else 'This design'} cannot choose a grid. On none does the "
        f"calibrated test have {LEAST_POWER:.0%} power, which is too little to tell them apart."
    )


def recommendation(study: GridStudy) -> Block:
    """Give the reasons for the recommended grid, and say on which grids the Wald test is sound."""
    grid = _recommended_grid(study) if study.can_choose else _no_recommended_grid(study)
    return grid + _advice_on_wald(study)


def _recommended_grid(study: GridStudy) -> Block:
    size = study.recommended()
    row, (low, high) = study.table.loc[size], study.papers_rule
    place = "within" if low <= size <= high else "below" if size < low else "above"
    reuse = (
        "This grid suits a future trial like this one. To analyse these same data on it could "
        "make the p-value too small, since they chose it."
    )
    return (
        paragraph(
            f"Use {size} points with the calibrated test, which is {place} the paper's rule of "
            f"{low:.2f} to {high:.2f}. Among the grids within {100 * POWER_SLACK:g} percentage "
            "points of the best power, it is the smallest whose loss of criterion is within "
            f"{100 * CRITERION_SLACK:g} percentage points of the least. Its power is "
            f"{row['calibrated_power']:.1%}, its type I error {row['calibrated_level']:.1%}, and "
            f"it loses {row['criterion_lost']:.1%} of the criterion.",
            "The Monte Carlo error of a power is up to "
            f"{100 * study.table['calibrated_power_error'].max():.1f} percentage points.",
        )
        + _flags(study, size)
        + caution(only_if(study.trial, reuse))
    )


def _no_recommended_grid(study: GridStudy) -> Block:
    size = default_grid_size(study.n)
    return paragraph(
        "No grid is recommended. Study a scenario that has the effect you hope for, and enough "
        "patients to show it. Or use continuous tau, which needs no grid. Failing those, the "
        f"paper's rule gives {size} points for {study.n:,} patients, whatever the data."
    ) + _flags(study, size)


def _advice_on_wald(study: GridStudy) -> Block:
    kept, short = study.keeping_level(), study.short_of_coverage()
    bound = f"{study.highest_level:.1%}, two Monte Carlo errors above {fmt.percent(study.alpha)}"
    inflated = [size for size in study.table.index if size not in kept]
    level = f"With {_points(inflated)}, the Wald test's type I error is over {bound}."
    if not kept:
        level = f"No grid keeps the Wald test at its level: on each it rejects more than {bound}."
    block = caution(only_if(inflated, level), _short_coverage(study))
    if sound := [size for size in kept if size not in short]:
        block += paragraph(
            f"With {_points(sound)}, the Wald test's type I error and coverage are no more than "
            "two Monte Carlo errors worse than nominal. A smaller fault would take more trials "
            "to see."
        )
    return block


def _short_coverage(study: GridStudy) -> str:
    """Return a warning if the Wald interval covers too seldom on any grid, or else nothing."""
    if not (short := study.short_of_coverage()):
        return ""
    covered = study.table["wald_coverage"][short].fillna(0)  # no trial gave an interval
    return (
        f"Do not use the Wald test with {_points(short)}: its {interval_words(study.level)} "
        f"covers the true effect at the best grid point in only {_from_to(*covered)} of trials."
    )


def _flags(study: GridStudy, size: int) -> Block:
    lead = f"These flags give adarmst plan or adarmst analyze that test, with its {size} taus:"
    return offered(lead, study.settings(size), study.scenario)


def _from_to(*rates: float) -> str:
    return " to ".join(dict.fromkeys(map(fmt.rate, (min(rates), max(rates)))))


def _points(sizes: list[int]) -> str:
    return f"{fmt.joined(map(str, sizes))} points"

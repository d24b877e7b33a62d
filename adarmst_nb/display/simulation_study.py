"""The sections of a report on a simulation study."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.results import EFFECTS
from adarmst_nb.display.figures import by_width, heatmap, in_parts, new_figure, plot, wrapped
from adarmst_nb.display.scenarios import criterion
from adarmst_nb.inference.level import Level
from adarmst_nb.inference.search import TauRange
from adarmst_nb.methods.registry import IN_STUDIES_ONLY
from adarmst_nb.simulation.study import Study, clearly_above, exceeds
from adarmst_nb.studies.paper import PAPER_TRIALS, TAU_MEASURES, TAU_TOLERANCE, tau_tables
from adarmst_nb.text.blocks import Block, Blocks, caption, caution, heading, notes, paragraph, table
from adarmst_nb.text.simulation import TIME_LOST, meaning_of
from adarmst_nb.text.words import continuing, interval_words, only_if

#: The letters across the columns of a heat map, on a page and on a phone.
_LETTERS = (72, 35)


def method_key(names: list[str], has_competing: bool) -> Block:
    """List what each method's short name stands for."""
    return notes(f"{name}: {meaning_of(name, has_competing)}." for name in dict.fromkeys(names))


def answer(study: Study) -> Block:
    """Say which methods exceed their level, and which of the rest have the most power."""
    summary, n_trials = study.summary(), study.settings["n_trials"]
    alpha = Level.among(study.settings).alpha
    against_margins = _against_margins(study, summary)
    summary = summary[~summary["method"].isin(study.margins)]
    nulls = _nulls(study) if len(summary) else []
    is_null = summary["scenario"].isin(nulls)
    level = summary[is_null].groupby("method", sort=False)["rejection_rate"].agg(["mean", "size"])
    inflated = level["mean"][clearly_above(level["mean"], n_trials * level["size"], alpha)]
    sentences = [f"Each scenario and size has {n_trials:,} simulated trials."]
    if len(inflated):
        listed = fmt.joined(f"{name} ({rate:.1%})" for name, rate in inflated.items())
        mean = ", on average over the sizes" if level["size"].max() > 1 else ""
        sentences.append(
            f"With no effect, these clearly exceed the {fmt.percent(alpha)} level{mean}: {listed}."
        )
    elif nulls:
        sentences.append(
            f"With no effect, no method clearly rejects more than {fmt.percent(alpha)} of trials."
        )
    oracles = [method.label for method in study.methods if method.name in IN_STUDIES_ONLY]
    usable = summary[~is_null & ~summary["method"].isin([*inflated.index, *oracles])]
    of_hazards = [method.label for method in study.methods if method.is_cause_specific]
    is_of_hazard = usable["method"].isin(of_hazards)
    if is_mixed := study.has_competing and is_of_hazard.nunique() > 1:
        usable = usable[~is_of_hazard]  # which ask another question
    main, other = sorted(EFFECTS.values(), key=lambda name: -usable[f"{name}_rate"].sum())
    # In a scenario of harm, to show no benefit is no lack of power.
    shown = _showing(study, usable, main)["scenario"].unique().tolist()
    is_shown = usable["scenario"].isin(shown)
    power = usable[is_shown].groupby("method")[f"{main}_rate"].mean().nlargest(3)
    if len(power):
        listed = fmt.joined(f"{name} ({rate:.0%})" for name, rate in power.items())
        opening = "Among the other usable methods, the" if len(inflated) else "The"
        opening = f"Cause-specific tests aside, {continuing(opening)}" if is_mixed else opening
        where = "over the scenarios with an effect" if is_shown.all() else f"in {fmt.joined(shown)}"
        sentences.append(
            f"{opening} highest mean power to show {main}, {where}, is that of {listed}."
        )
    elif len(usable):
        sentences.append("No usable method clearly shows an effect more often than chance would.")
    sentences.append(_one_sided(study))
    block = paragraph(*sentences, *against_margins, style="answer")
    return block + _other_direction(study, summary, other) + _competing_key(study)


def _one_sided(study: Study) -> str:
    """Say which effect one-sided tests cannot show."""
    if not (side := Level.among(study.settings).direction):
        return ""
    return f"The tests are one-sided, for {EFFECTS[side]}, so they cannot show {EFFECTS[-side]}."


def _competing_key(study: Study) -> Block:
    """Say what a competing hazard changes, and where treatment's differs from control's."""
    differ = [name for name, s in study.scenarios.items() if len(set(s.competing_rates)) > 1]
    alone = [n for n in differ if study.scenarios[n].control == study.scenarios[n].treatment]
    return paragraph(only_if(study.has_competing, TIME_LOST)) + caution(
        only_if(
            differ,
            f"In {fmt.joined(differ)}, the competing hazard differs between the arms. A higher one "
            "lowers the event's incidence, which is no gain to the patients.",
        ),
        only_if(
            alone,
            f"In {fmt.joined(alone)}, nothing else differs, so the rate of a cause-specific test "
            "there is a type I error.",
        ),
    )


def _against_margins(study: Study, summary: pd.DataFrame) -> list[str]:
    sentences = []
    for label, margin in study.margins.items():
        rows = summary[summary["method"] == label].itertuples()
        rates = fmt.joined(f"{r.rejection_rate:.1%} of {r.scenario} at n = {r.n:,}" for r in rows)
        sentences.append(f"With a margin of {margin:g}, {label} shows non-inferiority in {rates}.")
    return sentences


def _nulls(study: Study) -> list[str]:
    return [name for name, s in study.scenarios.items() if s.has_no_effect]


def _showing(study: Study, rows: pd.DataFrame, effect: str) -> pd.DataFrame:
    """Return the rows with an effect in which more trials show this one than chance explains."""
    alpha = Level(study.settings["confidence_level"]).alpha
    return rows[exceeds(rows, f"{effect}_rate", alpha) & ~rows["scenario"].isin(_nulls(study))]


def _other_direction(study: Study, summary: pd.DataFrame, effect: str) -> Block:
    """Warn of the scenarios in which some trials show the less common direction."""
    rows = _showing(study, summary, effect).sort_values(f"{effect}_rate", ascending=False)
    most = [
        f"up to {row[f'{effect}_rate']:.0%} in {row['scenario']} ({row['method']})"
        for row in rows.drop_duplicates("scenario").to_dict("records")
    ]
    sentence = f"Some trials show {effect} instead: {fmt.joined(most)}."
    return caution(sentence if most else "")


def methods(study: Study) -> Block:
    return method_key([method.name for method in study.methods], study.has_competing)


def best_taus(study: Study, tau_range: TauRange = None, unit: str | None = None) -> Block:
    """Show the criterion, if any of the methods aims at its best tau."""
    has_any, level = study.summary()["best_tau"].notna().any(), Level.among(study.settings)
    return criterion(study.scenarios, tau_range, unit, level) if has_any else Blocks()


@plot
def _rate_plot(summary: pd.DataFrame, measure: str, centre: float | None) -> tuple[Figure, str]:
    """Draw a heat map of the rows of one size. With a `centre`, colour is the distance from it."""
    summary = summary.dropna(subset=measure)
    names = {name: _broken(name, by_width(30, 16)) for name in summary["method"].unique()}
    scenarios, letters = _side_by_side(summary), by_width(*_LETTERS)
    headings = {name: _broken(name, letters // len(part)) for part in scenarios for name in part}
    rates = 100 * summary.pivot_table(measure, "method", "scenario", sort=False)
    line_height = 0.08 + 0.15 * max(name.count("\n") + 1 for name in names.values())
    below = 0.15 * max(name.count("\n") for name in headings.values())
    figure = new_figure(len(scenarios) * (0.75 + below + line_height * len(names)))
    colours: dict[str, Any] = {
        "cmap": "Purples" if measure == "harm_rate" else "Blues",
        "vmin": 0,
        "vmax": 100,
    }
    if centre:
        colours = {"cmap": "PuOr", "vmin": 100 * centre - 12, "vmax": 100 * centre + 12}
    grid = figure.subplots(len(scenarios), squeeze=False)[:, 0]
    for axes, part in zip(grid, scenarios, strict=True):
        cells = rates.reindex(columns=part).rename(index=names, columns=headings)
        every = {"annot": True, "xticklabels": True, "yticklabels": True}
        heatmap(cells, ax=axes, fmt=".1f", cbar=False, linewidths=1, **every, **colours)
        axes.set(title=f"n = {summary['n'].iloc[0]:,}", xlabel="", ylabel="")
        axes.tick_params(length=0, rotation=0, labelsize=by_width(9, 8))
    return figure, f"The {measure.replace('_', ' ')} of each method in each scenario, in percent."


def _side_by_side(summary: pd.DataFrame) -> list[Sequence[str]]:
    """Return the scenarios of each heat map. Long names get wider columns, and so fewer."""
    names = list(summary["scenario"].unique())
    letters = max(7, *(min(len(name), 10 + len(name) // 10) for name in names))
    return in_parts(names, min(9, max(1, by_width(*_LETTERS) // letters)))


def _broken(name: str, width: int) -> str:
    """Break a long name into lines, after an underscore where it has one."""
    if len(name) <= width:
        return name
    return wrapped(name.replace("_", "_ "), width).replace("_ ", "_")


def _rate_plots(summary: pd.DataFrame, measure: str, centre: float | None = None) -> Block:
    """Draw each size and each set of scenarios apart, so that a figure fits on a printed page."""
    return Blocks(
        _rate_plot(rows[rows["scenario"].isin(part)], measure, centre)
        for _, rows in summary.groupby("n")
        for part in _side_by_side(rows)
    )


def power(study: Study) -> Block:
    """Plot the rejection rates, and each direction apart if some trials show harm."""
    summary, side = study.summary(), Level.among(study.settings).direction
    effect = EFFECTS.get(side, "effect")
    block = _rate_plots(summary, "rejection_rate") + caption(
        f"The percentage of trials that reject: the type I error where there is no {effect}, and "
        f"the power elsewhere. {_largest_error(summary, 'rejection_rate')}",
        only_if(
            study.margins,
            "With a margin it is instead a type I error where the true loss is the margin or more.",
        ),
    )
    if side:
        return block + caption(_one_sided(study))
    if _showing(study, summary, "harm").empty:
        most = summary["harm_rate"].max()
        words = f"In any one cell, at most {fmt.rate(most)} of trials show harm."
        return block + caption(words if most else "No trial shows harm.")
    for effect in EFFECTS.values():
        block += heading(f"Trials that show {effect}", 3) + _rate_plots(summary, f"{effect}_rate")
    return block + caption(
        "A trial that rejects counts once, in the direction of the test's own finding. A check "
        "of its whole follow-up may show the opposite as well."
    )


def coverage(study: Study) -> Block:
    """Plot the coverage of each method that gives an interval."""
    summary = study.summary().dropna(subset="coverage")
    if summary.empty:
        effect = "difference in time lost" if study.has_competing else "RMST difference"
        return paragraph(f"None of these methods gives an interval for the {effect}.")
    hctu = summary[summary["method"] == "hctu"]
    both = hctu.assign(method="hctu, at best tau", coverage=hctu["coverage_at_best_tau"])
    targets = summary.groupby("coverage_target", sort=False)["method"].unique()
    words = {"best tau": "the population's best tau", "tau used": "the tau used in each trial"}
    return _rate_plots(
        pd.concat([summary, both]), "coverage", study.settings["confidence_level"]
    ) + caption(
        f"The percentage of {interval_words(Level.among(study.settings))}s that cover the true "
        "effect; orange is too few.",
        *(
            f"For {fmt.joined(names)}, that is the effect at {words[key]}."
            for key, names in targets.items()
        ),
        _largest_error(summary, "coverage"),
    )


def failures(study: Study) -> Block:
    """List the cells in which a method sometimes gave no verdict."""
    failed = study.summary().query("n_failed > 0")
    if failed.empty:
        return paragraph("Every method gave a verdict in every trial.")
    return paragraph(
        "In these trials a method gave no verdict. They count as not rejecting, and are left out "
        "of the coverage."
    ) + table(
        failed[["scenario", "n", "method", "n_failed"]], ["Scenario", "n", "Method", "Trials"]
    )


def chosen_tau(study: Study, unit: str | None = None) -> Block:
    """Show the error of the chosen tau, beside the paper's tables if it has their settings."""
    shared = tau_tables(study)
    names = ["Bias", "Standard deviation", "Root mean square error"]
    if shared.empty:
        summary = study.summary().dropna(subset="best_tau")
        if summary.empty:
            return paragraph("None of these methods aims at one best tau.")
        columns = ["scenario", "n", "method", "best_tau", *(f"tau_{m}" for m in TAU_MEASURES)]
        times = (fmt.with_unit(name, unit) for name in ("Best tau", *names))
        return table(summary[columns], ["Scenario", "n", "Method", *times])
    block = _agreement(shared, study.settings["n_trials"])
    for n, rows in shared.groupby("n"):
        cells = [
            [
                f"{row['scenario']}, {row['method']}",
                *(_pair(row, measure) for measure in TAU_MEASURES),
            ]
            for row in rows.to_dict("records")
        ]
        block += heading(f"n = {n:,}", 3) + table(cells, ["Printed / recomputed (error)", *names])
    return block


def _pair(row: dict, measure: str) -> str:
    """Write the paper's figure, then ours with its error."""
    return f"{row[measure]:z.2f} / {row[f'tau_{measure}']:z.2f} ({row[f'tau_{measure}_error']:.2f})"


def _agreement(shared: pd.DataFrame, n_trials: int) -> Block:
    """Say which rows agree with the paper's tables, and within what."""
    allowed = fmt.joined(f"{gap} for {name}" for name, gap in TAU_TOLERANCE.items())
    if n_trials < PAPER_TRIALS:
        allowed += f", plus three Monte Carlo errors since the paper had {PAPER_TRIALS:,} trials"
    gaps = shared.set_index("method")[[f"{measure}_gap" for measure in TAU_MEASURES]].max(axis=1)
    largest = fmt.joined(
        f"{gap:.3f} for {name}" for name, gap in gaps.groupby(level=0).max().items()
    )
    outside = [
        f"{r.method} in {r.scenario} at n = {r.n}" for r in shared.itertuples() if not r.agrees
    ]
    verdict = f"These do not: {fmt.joined(outside)}." if outside else f"All {len(shared)} do."
    return paragraph(
        f"A row agrees with the paper if its three figures are within {allowed}. {verdict}",
        f"The largest gaps are {largest}.",
        style="caution" if outside else "",
    )


def _largest_error(summary: pd.DataFrame, measure: str) -> str:
    return f"Monte Carlo errors are at most {100 * summary[f'{measure}_error'].max():.1f} points."

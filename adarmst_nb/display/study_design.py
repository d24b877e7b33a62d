"""The sections of a report on the design of a whole study."""

from itertools import chain, cycle

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from adarmst_nb.core import formatting as fmt
from adarmst_nb.design.study import StudyDesign
from adarmst_nb.display.figures import ARM_STYLES, GUIDE, label_panels, panels, plot
from adarmst_nb.display.survival import FURTHER_STYLES
from adarmst_nb.text import study_design
from adarmst_nb.text.blocks import Block, caption, notes


def assumptions(design: StudyDesign) -> Block:
    key = caption(
        "These are the true curves. Dotted lines mark the mean time of each look, which is the "
        "longest that any patient has then been followed."
    )
    return study_design.assumptions_table(design) + _curves_plot(design) + key


def power(design: StudyDesign) -> Block:
    return study_design.power_table(design) + study_design.error_table(design)


def looks(design: StudyDesign) -> Block:
    return study_design.looks_table(design) + notes(study_design.remarks(design))


@plot
def _curves_plot(design: StudyDesign) -> tuple[Figure, str]:
    shown = [
        n for n, each in design.scenarios.items() if each.scenario != each.scenario.under_null()
    ]
    shown = shown or list(design.scenarios)[:1]
    titles = [f"{endpoint}, {name}" for name in shown for endpoint in ("PFS", "OS")]
    figure, grid = panels(titles, 2.0, n_columns=2, sharey=True)
    by_look, (control, treatment) = design.by_look(), ARM_STYLES
    for name, *both in zip(shown, grid[::2], grid[1::2], strict=True):
        times, curves = design.curves(name)
        styles = chain([control], cycle([treatment, *FURTHER_STYLES]))
        for (arm, own), style in zip(curves.items(), styles, strict=False):
            for axes, curve in zip(both, own, strict=True):
                axes.plot(times[::20], curve[::20], label=arm, **style)
        for axes in both:
            axes.vlines(
                by_look.loc[by_look["scenario"] == name, "time"], 0, 1, linestyle=":", **GUIDE
            )
            axes.set(xlim=(0, times[-1]), ylim=(0, 1))
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    unit = design.plan.hypotheses[0].plan.time_unit
    label_panels(figure, fmt.with_unit("Time from entry", unit), "Free of the event")
    return figure, "The true curves of PFS and of OS in each arm, by scenario."

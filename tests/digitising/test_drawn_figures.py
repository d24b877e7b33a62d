"""Figures drawn from known patients: each is read rightly, or is refused with its remedy."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn_figures import Style, at_risk, draw_figure, draw_panel, errors_of, settings_for
from legibility import faults
from matplotlib.figure import Figure
from reconstruction.figures import Arm

import adarmst_nb as ada
from adarmst_nb.cli import main
from adarmst_nb.display.report_kernel import FOR_PHONES


def arm(seed, n, median, shape=1.0):
    rng = np.random.default_rng(seed)
    time, end = (
        median * (rng.exponential(size=n) / np.log(2)) ** (1 / shape),
        rng.uniform(20, 48, n),
    )
    return Arm(np.minimum(time, end).round(2) + 0.01, time <= end)


ARMS = [arm(1, 120, 14), arm(2, 120, 26)]
TRIALS = {
    "harm": ARMS[::-1],
    "crossing": [arm(3, 150, 18, 0.6), arm(4, 150, 18, 2)],
    "no event": [arm(5, 60, 30), arm(6, 60, 1e9)],
    "10,000 patients": [arm(7, 5000, 200), arm(8, 5000, 260)],
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edited(edit, arms=ARMS, name="figure.pdf", **changes):
    """The path of a figure whose axes `edit` has changed."""
    with settings_for(style := Style(**changes)):
        figure = Figure(figsize=(6.5, 4))
        draw_panel(axes := figure.subplots(), arms, style)
        edit(axes)
        figure.savefig(name, bbox_inches="tight", dpi=130)
    return name


def assert_read(path, arms=ARMS, **options):
    reconstruction = ada.reconstruct_trial(path, **{"control": "Placebo"} | options)
    errors = errors_of(reconstruction, arms)
    assert errors.are_tables_exact
    assert errors.difference <= (0.1 if reconstruction.reading.is_traced else 0.03)
    return reconstruction


@pytest.mark.parametrize(
    "changes",
    [
        {"kind": "svg", "table": "reversed", "percent": True},
        {"kind": "svg", "outlined_text": True},
        {"kind": "scan", "grid": True, "legend": "above"},
        {"kind": "jpg", "bands": "filled", "rising": True},
        {"kind": "png", "colours": ("black", "black"), "dashes": ("-", "--")},
        {"bands": "lines", "guides": True, "frame": True},
        {"legend": "labels", "table": "brackets", "step": 12, "outlined_text": True},
    ],
    ids=str,
)
def test_styles(changes):
    assert_read(draw_figure(Path(), ARMS, **changes))


@pytest.mark.parametrize("name", TRIALS)
def test_unfriendly_trials(name):
    assert_read(draw_figure(Path(), TRIALS[name], marks=""), TRIALS[name])


def test_a_guide_at_the_median_is_no_curve():
    path = draw_figure(Path(), ARMS, kind="png", guides=True, margin=0, table="", legend="labels")
    assert list(ada.read_figure(path).arms) == ["Drug", "Placebo"]
    assert_read(path, n=(120, 120))


def test_a_curve_ends_where_the_axis_cuts_it_off():
    reading = ada.read_figure(draw_figure(Path(), ARMS, end=24, margin=0))
    assert [each.time[-1] for each in reading.arms.values()] == pytest.approx([24, 24], abs=0.02)


def test_three_arms_are_asked_about_and_keys_may_follow_their_labels():
    arms = [*ARMS, arm(9, 120, 20)]
    legend = {"ncols": 3, "markerfirst": False, "loc": "lower center", "bbox_to_anchor": (0.5, 1)}
    path = edited(lambda axes: axes.legend(**legend), arms)
    with pytest.raises(ada.AmbiguousInputError, match="3 curves"):
        ada.reconstruct_trial(path, control="Placebo")
    assert_read(path, [arms[0], arms[2]], treatment="low dose")


@pytest.mark.parametrize(
    ("title", "scale"), [("Events per 1000 patients", 100), ("Cumulative incidence (95% CI)", 1)]
)
def test_the_title_says_what_the_heights_are_out_of(title, scale):
    arms = [arm(10, 900, 500), arm(11, 900, 900)]

    def retitle(axes):
        axes.yaxis.set_major_formatter(lambda y, _: f"{y * (1000 if scale > 1 else 1):g}")
        axes.set_ylabel(title)

    assert_read(edited(retitle, arms, rising=True, marks=""), arms)


def test_a_label_with_an_arrow_is_not_given_to_the_nearest_curve():
    def point_across(axes):
        axes.get_legend().remove()
        for name, text, tip in (("Placebo", 0.64, 0.33), ("Drug", 0.2, 0.53)):
            axes.annotate(name, (24, tip), (22, text), arrowprops={"arrowstyle": "->"})

    path = edited(point_across, table="", marks="")
    with pytest.raises(ada.InputError, match="with colours="):
        ada.reconstruct_trial(path, control="Placebo", n=(120, 120))
    assert_read(path, n=(120, 120), colours=["Placebo=lower", "Drug=orange"])


def test_a_name_that_contradicts_the_tables_colours_is_refused():
    path = draw_figure(Path(), ARMS, table="coloured")
    with pytest.raises(ada.InputError, match="its colour with another"):
        ada.reconstruct_trial(path, control="Placebo", colours={"Placebo": "upper", "Drug": 2})


def test_a_panel_does_not_take_the_table_of_the_one_below():
    with settings_for(style := Style()):
        figure = Figure(figsize=(6, 7))
        upper, lower = figure.subplots(2, sharex=True)
        draw_panel(upper, TRIALS["crossing"], replace(style, table=""))
        draw_panel(lower, ARMS, style)
        figure.savefig("figure.pdf", bbox_inches="tight")
    with pytest.raises(ada.AmbiguousInputError, match="Choose with panel="):
        ada.read_figure("figure.pdf")
    with pytest.raises(ada.InputError, match="no numbers at risk were found"):
        ada.reconstruct_trial("figure.pdf", panel=1)
    assert_read("figure.pdf", panel=2)
    assert_read("figure.pdf", crop=(0, 42, 100, 100))


def test_axes_with_no_labels_are_read_from_their_limits():
    path = edited(lambda axes: axes.tick_params(labelleft=False, labelbottom=False), margin=0)
    with pytest.raises(ada.InputError, match="x_limits= and y_limits="):
        ada.read_figure(path)
    assert_read(path, x_limits=(0, 48), y_limits="0 1")


def cell(axes, arm, time):
    """The text of one number at risk."""
    return [text for text in axes.texts if text.xy[0] == time and text.get_text().isdigit()][arm]


def test_numbers_at_risk_that_rise_mean_delayed_entry():
    path = edited(lambda axes: cell(axes, 0, 0).set_text("40"))
    with pytest.raises(ada.InputError, match=r"rises from 40 to .* delayed entry"):
        ada.reconstruct_trial(path)


@pytest.mark.parametrize("time", [12, 36])
def test_a_row_with_a_gap_is_refused_and_may_be_typed(time):
    path = edited(lambda axes: cell(axes, 1, time).remove())
    with pytest.raises(ada.InputError, match=r"'Drug' was not read.* at_risk="):
        ada.reconstruct_trial(path)
    rows = [
        ["Months", 0, 20],
        *([n, *at_risk(a, [0, 20])] for n, a in zip(Style.names, ARMS, strict=False)),
    ]
    assert_read(path, at_risk="\n".join(" ".join(map(str, row)) for row in rows))


@pytest.mark.parametrize(
    ("edit", "rising", "message"),
    [
        (lambda axes: axes.set_title("Death as a competing risk"), True, "competing risks"),
        (lambda axes: axes.set_ylabel("Sensitivity"), True, "No survival plot"),
        (lambda axes: axes.set(yscale="log", ylim=(0.05, 1)), False, "No survival plot"),
        (lambda axes: axes.yaxis.set_major_formatter(lambda y, _: f"{5 * y:g}"), True, "or a cum"),
        (lambda axes: [x.set_xdata(x.get_xdata() + 4) for x in axes.lines], False, "no two curves"),
    ],
    ids=["competing risks", "ROC", "logarithmic", "unknown scale", "landmark"],
)
def test_what_is_not_a_kaplan_meier_curve_from_time_0_gives_no_patients(edit, rising, message):
    with pytest.raises(ada.InputError, match=message):
        ada.reconstruct_trial(edited(edit, rising=rising))


def test_the_report_opens_with_the_overlay_and_a_curve_file_repeats_it(page, monkeypatch):
    monkeypatch.delenv(FOR_PHONES)
    name = "=1+<b>$a_$"
    path = draw_figure(Path(), ARMS, names=("Placebo", name))
    saved = ["--save-curves", "curves.csv", "--overlay", "overlay.png"]
    quick = ["--n-redraws", "3", "--n-resamples", "200", "--n-calibrations", "200"]
    assert main(["reconstruct", str(path), *saved, *quick, "-o", "trial.html"]) == 0
    assert faults(page, "trial.html") == []
    report = Path("trial.html").read_text("utf-8")
    assert report.index("drawn over the figure itself") < report.index('class="answer"')
    assert "<b>$" not in report
    assert ",=1" not in Path("curves.csv").read_text().replace("\n", ",")
    assert Path("overlay.png").read_bytes().startswith(b"\x89PNG")
    assert main(["reconstruct", "curves.csv", "--treatment", name, "-o", "again.csv"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("trial_patients.csv"), pd.read_csv("again.csv"))

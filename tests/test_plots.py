"""The public plots, as someone who knows seaborn would use them."""

import io
import itertools

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import same_color
from plots import counts_under, texts_of
from pytest import approx

import adarmst_nb as ada
from adarmst_nb import display
from adarmst_nb.display.report_kernel import FOR_PHONES

FEW_DRAWS = {"n_calibrations": 99, "n_resamples": 99, "rng": 1}
LONG = [
    "Placebo plus standard of care, with background lipid-lowering therapy as tolerated",
    "Drug 140 mg every two weeks plus standard of care, at $5 or $6 for a dose_",
]


@pytest.fixture(scope="module")
def colon():
    return ada.load_example("colon")


@pytest.fixture(scope="module")
def plots(colon):
    """Each public plot, waiting for its options."""
    ct = ada.adaptive_rmst(colon, (180, 2500), **FEW_DRAWS)
    analysis = ada.analyze(colon, **FEW_DRAWS)
    window = analysis.result
    study = ada.penalty_study(colon, (180, 2500), penalties=[0], tau_guesses=[400], **FEW_DRAWS)
    rates = pd.DataFrame({"n": [200, 800], "power": [0.3, 0.8], "power_error": [0.02, 0.01]})
    curve = ada.true_curve("ph")
    so_far = (
        ada.Scenario({"median": 600}, {"median": 700}, accrual_time=700).sample(300, 1).cut(500)
    )
    prediction = ada.predict_events(so_far, 150, patients=300)
    pooled = ada.pool("five_trials", 24)
    return {
        "pooled forest": lambda **options: display.pooled_forest_plot(pooled, **options),
        "pooled curve": lambda **options: display.pooled_curve_plot(pooled, **options),
        "events": lambda **options: display.events_plot(prediction, **options),
        "rate": lambda **options: display.rate_plot(rates, "n", {"power": "Mine"}, **options),
        "true curve": lambda **options: display.true_curve_plot(curve, [1, 2], **options),
        "path": lambda **options: display.path_plot(study, **options),
        "flip": lambda **options: display.flip_plot(study, **options),
        "survival": lambda **options: display.survival_plot(colon, 1826, **options),
        "effect": lambda **options: display.effect_plot(colon, ct, **options),
        "windows": lambda **options: display.effect_plot(analysis, **options),
        "criterion": lambda **options: display.criterion_plot(colon, ct, **options),
        "periods": lambda **options: display.periods_plot(analysis, **options),
        "bootstrap": lambda **options: display.bootstrap_plot(ct, **options),
        "forest": lambda **options: display.forest_plot({"ct": ct, "window": window}, **options),
    }


every_plot = pytest.mark.parametrize(
    "name",
    [
        "survival",
        "effect",
        "windows",
        "criterion",
        "periods",
        "bootstrap",
        "forest",
        "rate",
        "true curve",
        "path",
        "flip",
        "events",
        "pooled forest",
        "pooled curve",
    ],
)


def rare_events(names=("Placebo", "Drug")):
    rng, arm = np.random.default_rng(1), np.arange(4000) % 2
    time, end = rng.exponential(1 / np.where(arm, 0.008, 0.012)), rng.uniform(2, 5, arm.size)
    columns = {"time": np.minimum(time, end), "event": 1 * (time < end), "arm": np.take(names, arm)}
    return pd.DataFrame(columns)


@every_plot
def test_a_plot_draws_on_the_given_axes_alone_and_returns_them(plots, name):
    before = dict(mpl.rcParams)
    figure, (other, own) = plt.subplots(1, 2)
    own.set(xlim=(100, 900), ylabel="Mine")
    assert plots[name](ax=own, title="B", xlabel=r"$\tau$") is own
    assert own.has_data()
    assert not other.has_data()
    assert plt.get_fignums() == [figure.number]
    assert (own.get_xlim(), own.get_ylabel()) == ((100, 900), "Mine")
    assert (own.get_title(), own.get_xlabel()) == ("B", r"$\tau$")
    assert dict(mpl.rcParams) | {"backend": 0} == before | {"backend": 0}


@every_plot
def test_without_axes_a_plot_makes_pyplots_current_figure(plots, name):
    first, second = plots[name](), plots[name](ylim=(0, 0.5))
    assert first.figure is not second.figure
    assert plt.gcf() is second.figure
    assert second.get_ylim() == (0, 0.5)


@every_plot
@pytest.mark.parametrize("is_given", [True, False])
def test_the_users_style_is_followed(plots, name, is_given):
    style = {"font.size": 17, "font.family": "serif", "figure.figsize": (12, 9)}
    with plt.style.context(["dark_background", style]):
        axes = plots[name](ax=plt.subplots()[1] if is_given else None)
        texts = texts_of(axes.figure)
    assert same_color(axes.get_facecolor(), "black")
    assert axes.spines["top"].get_visible()
    assert tuple(axes.figure.get_size_inches()) == (12, 9)
    assert {each.get_fontfamily()[0] for each in texts} == {"serif"}
    assert min(each.get_fontsize() for each in texts) > 15
    in_cells = axes.texts if name == "flip" else ()  # which are pale in any style
    assert min(sum(mpl.colors.to_rgb(t.get_color())) for t in texts if t not in in_cells) > 1.5


@pytest.mark.parametrize(
    ("palette", "wanted"),
    [
        (["k", "r"], ["k", "r"]),
        ({"Lev+5FU": "r", "Observation": "g"}, ["g", "r"]),
        ("tab10", ["tab:blue", "tab:orange"]),
        (None, ["c", "m"]),
    ],
)
def test_the_arms_take_the_palette_or_the_users_own_colours(colon, palette, wanted):
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color="cm")}):
        axes = display.survival_plot(colon, palette=palette, marks=False)
        assert same_color([line.get_color() for line in axes.lines], wanted)


def test_labels_rename_the_arms_everywhere():
    axes = display.survival_plot("colon", labels={"Lev+5FU": "Chemotherapy"})
    shown = [each.get_text() for each in texts_of(axes.figure)]
    assert (shown.count("Chemotherapy"), shown.count("Observation")) == (2, 2)
    assert "Lev" not in "".join(shown)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colors": ["r", "b"]}, "no option 'colors'"),
        ({"palette": ["r"]}, "an item for each of Observation, Lev"),
        ({"palette": ["r", "bleu"]}, "'bleu' is not a colour"),
        ({"palette": "bleu"}, "not a seaborn palette"),
        ({"labels": {"Observaton": "None"}}, "Did you mean 'Observation'"),
        ({"ax": np.array([None])}, "Give one Axes"),
        ({"tau": 6000}, "followed only to 3,?192"),
        ({"tau": 100, "start": 300}, "a tau above start"),
        ({"start": 300}, "a tau above start"),
        ({"risk_table": "full"}, "at risk"),
        ({"competing": True}, "no competing events"),
    ],
)
def test_a_wrong_option_is_refused(colon, options, message):
    with pytest.raises(ada.InputError, match=message):
        display.survival_plot(colon, **options)


def test_a_result_is_not_drawn_on_other_patients(colon):
    stratified = ada.adaptive_rmst(ada.load_example("colon", strata=["node4"]), **FEW_DRAWS)
    in_months = ada.adaptive_rmst(ada.load_trial("colon", convert_to="months"), **FEW_DRAWS)
    doubled = ada.adaptive_rmst(
        ada.Trial(2 * colon.time, colon.event, colon.arm, time_unit="days"), **FEW_DRAWS
    )
    for result in (stratified, in_months, doubled):
        with pytest.raises(ada.InputError, match="not from these patients"):
            display.effect_plot(colon, result)
    with pytest.raises(ada.InputError, match="not all in one unit"):
        display.forest_plot({"days": stratified, "months": in_months})


def test_the_numbers_at_risk_follow_the_ticks(colon):
    axes = display.survival_plot(colon)
    axes.set(xticks=[0, 365, 1826, 3000], xlim=(0, 2000))
    table = counts_under(axes)
    assert list(table) == [0, 365, 1826]
    for time, arm in itertools.product(table, (0, 1)):
        own = colon.arm == arm
        ended = own & (colon.time < time)
        events = colon.event[ended].sum()
        wanted = {"At risk": (own & ~ended).sum(), "Censored": ended.sum() - events}
        assert table[time][arm] == wanted | {"Events": events}


@pytest.mark.parametrize("layout", [None, "constrained", "tight", "afterwards"])
def test_in_a_figure_of_two_panels_no_text_is_cut_or_overprinted(colon, layout):
    figure, panels = plt.subplots(
        1, 2, figsize=(8, 4), layout=layout and layout.replace("afterwards", "none")
    )
    display.survival_plot(colon, ax=panels[0], title="A", risk_table=True)
    display.survival_plot(rare_events(), ax=panels[1], title="B")
    if layout == "afterwards":
        figure.tight_layout()
    figure.draw_without_rendering()
    cells = [cell for axes in panels for cell in axes.artists[0].get_children()]
    boxes = [each.get_window_extent() for each in (*cells, *(a.xaxis.label for a in panels))]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_shared_axes_hold_the_curves_of_both_panels(colon):
    _, (left, right) = plt.subplots(1, 2, sharex=True)
    display.survival_plot(colon, ax=left)
    display.survival_plot("veteran", ax=right)
    assert right.get_xlim()[1] > colon.time.max()


def test_rare_events_are_drawn_upwards_on_an_axis_that_they_fill():
    frame = rare_events()
    frame.loc[frame.time.idxmax(), "event"] = 1  # which takes a curve to 100% at its very end
    axes = display.survival_plot(frame, marks=False)
    control = frame[frame.arm == "Placebo"].sort_values("time")
    survival = (1 - control.event / np.arange(len(control), 0, -1))[control.time < 4].prod()
    times, heights = axes.lines[0].get_data()
    assert np.array(heights)[np.array(times) < 4][-1] == approx(1 - survival)
    assert 1 - survival < axes.get_ylim()[1] < 0.2
    assert axes.get_ylabel() == "Cumulative incidence"
    assert [each.get_text() for each in axes.texts] == [
        "A curve ends at 100%,\nwith under 10 at risk"
    ]
    assert display.survival_plot(frame, cumulative=False).get_ylim()[1] >= 1


@pytest.mark.parametrize("dying", [8, 40])
def test_harm_among_the_last_patients_is_not_cut_off(dying):
    frame = rare_events()
    last = frame[frame.arm == "Drug"].time.nlargest(dying).index
    frame.loc[last, "event"] = 1
    tau = frame.groupby("arm").time.max().min()
    axes = display.survival_plot(frame, tau, marks=False)
    shaded = axes.collections[-1].get_paths()[0].vertices[:, 1]
    assert np.ptp(shaded) > 0.5
    assert axes.get_ylim()[0] <= shaded.min()
    assert np.sort(shaded)[-3] <= axes.get_ylim()[1]  # a step at tau itself has no area


def test_a_report_on_rare_events_describes_the_curves_that_it_draws():
    analysis = ada.analyze(rare_events(), method="rmst", tau=4, n_calibrations=199)
    shown = display.section(analysis, "survival").text
    assert "Kaplan-Meier cumulative incidences" in shown
    assert "control curve is the lower counts as negative" in shown
    assert "cumulative incidences" in display.section(analysis, "periods").text
    scenarios = ada.simulate("cardio_ph", 50, ["logrank"], n_trials=1, rng=1).scenarios
    assert display.section(scenarios, "survival").figure.axes[0].get_ylim()[1] < 0.2


def test_long_names_are_shown_whole_as_text_and_clear_of_the_curves():
    axes = display.survival_plot(ada.read_trial(rare_events(LONG), control=LONG[0]), title="T")
    shown = [" ".join(each.get_text().split()) for each in texts_of(axes.figure)]
    for name in LONG:
        assert sum(name.replace("$", r"\$") in each for each in shown) == 2
    legend = axes.get_legend().get_window_extent()
    assert axes.bbox.y1 - 1 < legend.y0 < legend.y1 < axes._left_title.get_window_extent().y0 + 1


def test_long_names_stay_inside_a_small_panel():
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.4), layout="constrained")
    display.survival_plot(rare_events(), ax=left, labels=[name[:50] for name in LONG])
    figure.draw_without_rendering()
    assert left.get_legend().get_window_extent().width < left.bbox.width
    assert right.bbox.width > 0.3 * figure.bbox.width


def test_a_result_gives_the_span_to_shade(colon):
    axes = display.survival_plot(colon, ada.rmst_test(colon, 1826, 365))
    times = axes.collections[-1].get_paths()[0].vertices[:, 0]
    assert (times.min(), times.max()) == (365, 1826)


def test_a_margin_is_drawn_on_the_row_that_was_tested_against_it(colon):
    results = {"1 year": ada.rmst_test(colon, 365), "5": ada.rmst_test(colon, 1826, margin=60)}
    axes = display.forest_plot(results)
    (segment,) = axes.collections[0].get_segments()
    assert segment.mean(axis=0) == approx([-60, 1])
    assert axes.get_xlim()[0] < -60
    assert axes.get_legend().get_texts()[0].get_text() == "Non-inferiority margin"


def test_a_plot_joins_blocks_and_is_then_not_shown_again(colon):
    page = display.heading("Curves") + display.survival_plot(colon) + display.paragraph("Below.")
    assert page.html.count("data:image") == 1
    assert "Kaplan-Meier curves of Observation and Lev+5FU" in page.text
    assert plt.get_fignums() == []


def test_a_caption_explains_only_what_was_drawn(colon):
    analysis = ada.analyze(colon, method="rmst", tau=1826, confidence_level=0.9)
    full = display.captioned(display.survival_plot(analysis), "Mine.").text
    bare = display.captioned(display.survival_plot(colon, bands=False, marks=False)).text
    for words in ("pointwise 90% intervals", "A tick marks", "shaded area", "Mine."):
        assert words in full
        assert words not in bare
    assert display.captioned(plt.figure(), "Mine.").text == "A figure.\n\nMine."


def test_a_plot_of_several_panels_is_described_once(plots):
    axes = plots["effect"]()
    assert len(axes.figure.axes) > 1
    assert axes.as_block().description == axes.get_label()


def test_showing_a_plot_leaves_its_figures_resolution_as_it_was(colon):
    figure = display.survival_plot(colon).figure
    dots, width = figure.dpi, figure.get_figwidth()
    display.captioned(figure)
    assert figure.dpi == dots
    figure.savefig(png := io.BytesIO(), format="png")
    png.seek(0)
    assert plt.imread(png).shape[1] == round(dots * width)


def test_a_phone_gets_a_narrow_drawing_unless_that_would_lose_a_change(colon, monkeypatch):
    monkeypatch.setenv(FOR_PHONES, "1")
    assert display.survival_plot(colon, title="Kept").as_block().html.count("data:image") == 2
    changed = display.survival_plot(colon)
    changed.set_title("Changed")
    assert changed.as_block().html.count("data:image") == 1


def test_each_rate_is_drawn_in_its_panel_and_line_with_bars_of_two_errors():
    study = ada.simulate(["ph", "null"], [200, 100], ["logrank", "rmst"], n_trials=30, rng=1)
    rates = study.summary()
    options = {"hue": "method", "col": "scenario", "palette": {"rmst": "r"}, "ylim": (0, 1)}
    figure = display.rate_plot(rates, "n", "rejection_rate", **options).figure
    for axes, (_, rows) in zip(figure.axes, rates.groupby("scenario", sort=False), strict=True):
        wanted = rows[rows["method"] == "rmst"].sort_values("n")
        line, _, (bars,) = axes.containers[1]
        assert line.get_xydata().tolist() == wanted[["n", "rejection_rate"]].to_numpy().tolist()
        lengths = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
        assert lengths == pytest.approx(4 * wanted["rejection_rate_error"])
        assert same_color(line.get_color(), "r")
    with pytest.raises(ada.InputError, match="Several rows have the same n and method"):
        display.rate_plot(rates, "n", "rejection_rate", hue="method")
    with pytest.raises(ada.InputError, match="rejection_rate"):
        display.rate_plot(rates, "n", "rejection")

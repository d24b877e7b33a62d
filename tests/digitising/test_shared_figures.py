"""Figures that R, SAS, Stata and lifelines drew, against their true patients and printed tables."""

import json

import numpy as np
import pandas as pd
import pytest
from drawn_figures import arms_in, errors_of

import adarmst_nb as ada

VECTORS = ["bands.pdf", "base.pdf", "dashed.pdf", "incidence.pdf", "survminer.pdf", "survminer.svg"]
PICTURES = ["bands.png", "base.jpg", "dashed.png", "incidence.png", "survminer.png"]
PUBLISHED = [
    "ggsurvfit-colon-rising.svg",
    "jskm-colon-rising.png",
    "lifelines-waltons-dots.jpg",
    "lifelines-waltons.png",
    "pilot1-adtte.pdf",
    "rbase-screenshot-lung.png",
    "sas-bw-four-arms.png",
    "stata-europa.pdf",
    "stata-kmunicate.png",
    "survminer-lung.png",
    "tern-three-arms.svg",
]


def made_up(shared, name, panel=None):
    path = shared / "data/figures/made_up" / name
    truth = pd.read_csv(path.with_name(f"{path.stem}{f'_{panel}' * bool(panel)}.csv"))
    reconstruction = ada.reconstruct_trial(path, control="Placebo", panel=panel)
    for arm in reconstruction.arms.values():
        assert arm.published.times.tolist() == [0, 6, 12, 18, 24, 30, 36]
    assert reconstruction.trial.time_unit == "months"
    return errors_of(reconstruction, arms_in(truth, ["Placebo", "Drug"]))


@pytest.mark.parametrize(
    ("name", "panel"), [*((name, None) for name in VECTORS), ("panels.pdf", 1), ("panels.pdf", 2)]
)
def test_a_vector_figure_gives_the_true_events(shared, name, panel):
    errors = made_up(shared, name, panel)
    assert errors.are_tables_exact
    assert errors.events == (0, 0)
    assert errors.difference <= 0.02


@pytest.mark.parametrize("name", PICTURES)
def test_a_picture_gives_nearly_the_true_curves(shared, name):
    errors = made_up(shared, name)
    assert errors.are_tables_exact
    assert np.sqrt(np.mean(np.square(errors.curves))) <= 0.003
    assert errors.difference <= 0.1


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_figure_needs_only_its_arms_and_any_unprinted_sizes(shared, name):
    path = shared / "data/figures/published" / name
    index = json.loads(path.with_name("index.json").read_text("utf-8"))
    (facts,) = (each for each in index if each["file"] == name)
    reading, (control, *treatments) = ada.read_figure(path), facts["arms"]
    for i, treatment in enumerate(treatments, 1):
        arms = {"control": control, "treatment": treatment}
        if facts["at_risk"]:
            reconstruction = ada.reconstruct_trial(reading, **arms)
            read = [arm.published.at_risk.tolist() for arm in reconstruction.arms.values()]
            assert read == [facts["at_risk"][0], facts["at_risk"][i]]
            times = next(iter(reconstruction.arms.values())).published.times
            assert times.tolist() == facts["risk_times"]
        else:
            with pytest.raises(ada.InputError, match="numbers of patients as n="):
                ada.reconstruct_trial(reading, **arms)
            reconstruction = ada.reconstruct_trial(reading, **arms, n=facts["true_n"])
        if facts["truth"]:
            truth = arms_in(pd.read_csv(path.with_suffix(".csv")), [control, treatment])
            errors = errors_of(reconstruction, truth)
            assert errors.height <= 0.005
            assert errors.difference <= 0.1


def test_a_table_of_events_is_met_and_is_saved(shared, tmp_path):
    """Its numbers at risk also leave out the events at those very times."""
    reading = ada.read_figure(shared / "data/figures/published/lifelines-waltons.png")
    reading.save(tmp_path / "curves.csv")
    first, again = (
        ada.reconstruct_trial(source, control="exp")
        for source in (reading, tmp_path / "curves.csv")
    )
    assert first.trial.events == (34, 122)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())


def test_curves_that_hide_each_other_are_read_once_their_colours_are_given(shared):
    path, arms = shared / "data/figures/published/rbase-mice-panels.png", ["saline", "active ASO 1"]
    colours = {"saline": "#696969", "control ASO": "#7e5f3a", "active ASO 1": "#0000ff"}
    reconstruction = ada.reconstruct_trial(
        path,
        panel="C",
        colours=colours,
        control=arms[0],
        treatment=arms[1],
        n=(9, 9),
        events=(9, 7),
    )
    errors = errors_of(reconstruction, arms_in(pd.read_csv(path.with_suffix(".csv")), arms))
    assert errors.difference <= 0.2

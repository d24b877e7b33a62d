"""Each kind of result shows its own figures, in a terminal and in a notebook alike."""

import json

from bs4 import BeautifulSoup

import adarmst_nb as ada


def shows(result, *figures):
    html = BeautifulSoup(result._repr_html_(), "html.parser").get_text(" ")
    texts = [" ".join(text.split()) for text in (repr(result), html)]
    return all(figure in text for figure in figures for text in texts)


def test_a_simulation_study():
    study = ada.simulate("ph", 200, "logrank", n_trials=50, rng=1)
    assert shows(study, f"{study.summary()['rejection_rate'][0]:.1%}", "logrank")


def test_a_reconstruction():
    reconstruction = ada.PublishedFigure("colon").reconstruct()
    trial = reconstruction.trial
    counts = (
        f"{n} patients, {events} events" for n, events in zip(trial.n, trial.events, strict=True)
    )
    assert shows(reconstruction, *counts)


def test_a_design_and_its_sizes():
    design = ada.design_trial(["ph"], methods=["cox", "logrank"], n_trials=200, rng=1)
    sizes = [each["ph"] for each in design.sizes.values()]
    assert shows(design, *(str(size.n) for size in sizes))
    assert shows(design.size, str(design.size.n), f"{design.size.power:.1%}")
    assert design.to_frame()["n"].tolist() == [size.n for size in sizes]
    assert json.loads(json.dumps(design.size.to_dict()))["n"] == design.size.n


def test_a_whole_study_in_full():
    efficacy = ada.analyze_efficacy("colon_adtte", "colon_plan")
    assert shows(
        efficacy.in_full(), *(f"{h.name}: {h.subject}" for h in efficacy.hypotheses.values())
    )
    assert shows(efficacy.in_full(), efficacy.hypotheses["H1"].verdict.opening[:60])

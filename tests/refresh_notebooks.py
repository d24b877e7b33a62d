"""Run the notebooks again, after a change that is meant to alter their outputs.

Name some, as in `python tests/refresh_notebooks.py pancreatic_reanalysis`, to run only those.
"""

import sys

import nbformat

from adarmst_nb.analysis.analyze import every_setting
from adarmst_nb.core.files import bundled
from adarmst_nb.core.settings import given
from adarmst_nb.monitoring.interim import LOOK_SETTINGS, interim_settings
from adarmst_nb.monitoring.prediction import BLINDED_READING, PREDICTION_SETTINGS
from adarmst_nb.pooling.pool import POOL_SETTINGS
from adarmst_nb.pooling.trials import POOLED_READING
from adarmst_nb.reports.kernel import execute
from adarmst_nb.reports.template import declared_parameters, parameter_line, read_template

#: The templates that have an executed copy, and parameters small enough for nbval.
STUDIES = {
    "grid_density": {"tau_range": [180, 2500], "n_trials": 300, "n_calibrations": 99},
    "pancreatic_reanalysis": {},
    "penalty_sensitivity": {
        "tau_range": [180, 2500],
        "n_trials": 40,
        "n_resamples": 2000,
        "n_calibrations": 2000,
    },
    "simulation_study": {"n": 300, "n_trials": 100, "n_resamples": 199, "n_calibrations": 199},
}


#: The templates whose parameters follow from settings.
SETTINGS = {
    "trial_report": every_setting(),
    "interim_report": LOOK_SETTINGS | interim_settings(),
    "event_prediction": PREDICTION_SETTINGS | given(every_setting(), "seed") | BLINDED_READING,
    "pooled_report": POOL_SETTINGS | POOLED_READING,
}


def parameters_of(template):
    """Return a template's parameters cell: its own lines, and then one for each setting."""
    settings = SETTINGS[template]
    lines = declared_parameters(read_template(template))
    own = [line for name, line in lines.items() if name not in settings]
    return "\n".join(own + [parameter_line(name, each) for name, each in settings.items()])


if __name__ == "__main__":
    for name in SETTINGS:
        template = read_template(name)
        template.cells[0].source = parameters_of(name)
        nbformat.write(template, bundled("templates") / f"{name}.ipynb")

    folder = bundled("notebooks")
    sources = {"tutorial": read_template(folder / "tutorial.ipynb")}
    sources |= {name: read_template(name) for name in STUDIES}
    for name in sys.argv[1:] or sources:
        # The demo makes pages of the stored studies.
        parameters = STUDIES.get(name, {})
        notebook, _ = execute(sources[name], parameters, name, for_phones=name in STUDIES)
        notebook.metadata = {key: notebook.metadata[key] for key in ("kernelspec", "language_info")}
        for number, cell in enumerate(notebook.cells, start=1):
            cell.id, cell.metadata = f"cell-{number}", {"tags": cell.metadata.get("tags", [])}
            cell.source = cell.source.rstrip()  # papermill ends its cell otherwise than ruff
        nbformat.write(notebook, folder / f"{name}.ipynb")
        print(f"Ran {name}")

"""The report, the parameter file and the Python call that reproduce a view."""

import hashlib
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from adarmst_nb.core.settings import write_yaml
from adarmst_nb.inference.search import Computing
from adarmst_nb.io.read import is_example
from adarmst_nb.reports.runner import run_report
from adarmst_nb.widgets.view import View


def write_parameters(view: View, folder: Path) -> Path:
    parameters = _parameters(view, folder)
    path = _named(view, parameters, folder).with_suffix(".yaml")
    command = ["adarmst", "report", "trial_report", "-f", path.as_posix(), "-o", "report.html"]
    write_yaml(parameters, path, shlex.join(command))
    return path


def write_report(view: View, folder: Path) -> Path:
    parameters = _parameters(view, folder)
    path = _named(view, parameters, folder).with_suffix(".html")
    try:
        run_report("trial_report", path, parameters)
    finally:
        if was_disturbed := _parameters(view, folder) != parameters:  # the file changed meanwhile
            path.unlink(missing_ok=True)
            path.with_suffix(".ipynb").unlink(missing_ok=True)
    return write_report(view, folder) if was_disturbed else path


def python_call(view: View, folder: Path) -> str:
    reading = view.source.kept(folder)
    data, smallest = reading.pop("data"), reading.pop("pool_strata", None)
    reader = "load_example" if is_example(data) else "read_trial"
    pooling = f".pool_strata({smallest})" if smallest else ""
    lines = [
        "import adarmst_nb as ada\n",
        f"trial = ada.{reader}({data!r}{keywords(reading)}){pooling}",
        f"result = ada.adaptive_rmst(trial{keywords(view.settings)}, rng={Computing.seed})",
    ]
    if span := view.fixed_span:
        start = {"start": span["window_start"]} if "window_start" in span else {}
        lines.append(f"fixed = ada.rmst_test(trial, {span['tau']!r}{keywords(start | view.level)})")
    return "\n".join(lines)


def keywords(options: Mapping[str, Any]) -> str:
    return "".join(f", {name}={value!r}" for name, value in options.items())


def _parameters(view: View, folder: Path) -> dict[str, Any]:
    """Those of `trial_report`."""
    return view.source.kept(folder) | view.settings | view.fixed_span | {"seed": Computing.seed}


def _named(view: View, parameters: dict[str, Any], folder: Path) -> Path:
    """A file is named after its settings, so it never replaces that of another view."""
    identity = hashlib.sha256(repr((parameters, view.trial.source.sha256)).encode())
    return folder / f"view-{identity.hexdigest()[:8]}"

"""A template's parameters: checked before the run, and gathered inside it."""

import ast
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat

from adarmst_nb.analysis.specification import analysis_settings, method_options
from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.files import PathLike
from adarmst_nb.core.resources import bundled
from adarmst_nb.core.settings import Setting, given
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.io.options import READING
from adarmst_nb.reports.settings import typed

_LITERALS = (str, int, float, list, tuple, dict, type(None))


class Parameters(dict[str, Any]):
    """The literals of a notebook's parameters cell, each in its proper type.

    Examples
    --------
    >>> settings = Parameters({"tau_range": "3 53", "seed": None, "_private": 1})
    >>> settings.tau_range, settings.given("tau_range", "seed")
    ([3, 53], {'tau_range': [3, 53]})
    """

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        names = [name for name in namespace if name[0] != "_" and name not in ("In", "Out")]
        literals = {
            name: namespace[name] for name in names if type(namespace[name]) in (bool, *_LITERALS)
        }
        super().__init__(typed(literals))
        if self.get("full_size") and self.get("n_trials") is not None:
            raise InputError(
                "full_size sets the number of trials. Leave out either it or n_trials."
            )

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def given(self, *names: str) -> dict[str, Any]:
        """Those of the named parameters that are set, as keyword arguments."""
        return given(self, *names)

    def reading_options(self) -> dict[str, Any]:
        """Those that are set and say how a trial is read, as `load_trial` takes them."""
        return given(self, *READING)

    def analysis_options(self) -> dict[str, Any]:
        """Those that are set and choose or configure a method. The seed is not among them."""
        return given(self, *(name for name in analysis_settings() if name != "seed"))

    def trials(self, quick: int, full: int) -> int:
        """How many trials to simulate: `n_trials` if it is set, or else by `full_size`."""
        return self.given("n_trials").get("n_trials", full if self.get("full_size") else quick)

    @property
    def rng(self) -> int:
        """The seed, or the fixed default."""
        return Computing.seed if self.get("seed") is None else self["seed"]


def template_names() -> list[str]:
    return sorted(path.stem for path in bundled("templates").glob("*.ipynb"))


def read_template(template: PathLike) -> nbformat.NotebookNode:
    """A bundled template by name, or a notebook by its path."""
    path = Path(template)
    if str(template) in template_names():
        path = bundled("templates") / f"{template}.ipynb"
    elif path.suffix != ".ipynb":
        raise unknown("template", template, template_names())
    try:
        return nbformat.read(path, as_version=4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook. Save it from JupyterLab.") from None


def declared(notebook: nbformat.NotebookNode) -> dict[str, str]:
    """Each name that the cell tagged `parameters` sets, with its line."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    source = cells[0].source if cells else ""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError as error:
        raise InputError(f"The parameters cell is not plain Python: {error}. Correct it.") from None
    stores = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    return {name.id: source.splitlines()[name.lineno - 1] for name in stores}


def accepted(notebook: nbformat.NotebookNode) -> dict[str, str]:
    """As `declared`. A template that lets its user pick the method takes every method's options."""
    lines = declared(notebook)
    options = method_options() if "method" in lines else {}
    return lines | {
        name: parameter_line(name, options[name]) for name in options if name not in lines
    }


def parameter_line(name: str, setting: Setting) -> str:
    return f"{name} = None  # {setting.description}"


def checked(notebook: nbformat.NotebookNode, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters in JSON types. papermill would only warn of an unknown one."""
    known = accepted(notebook)
    for name in parameters:
        if not known:
            raise InputError(
                "The notebook takes no parameters. Tag a cell `parameters` to add some."
            )
        if name not in known:
            raise unknown("parameter", name, known)
    try:
        return json.loads(json.dumps(typed(parameters), default=_listed))
    except TypeError as error:
        raise InputError(f"{error}. Give numbers, text, lists or dictionaries.") from None


def _listed(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A parameter cannot be a {type(value).__name__}")

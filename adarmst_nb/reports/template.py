"""A template before it runs: finding, copying and reading it, and checking its parameters."""

import ast
import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.files import PathLike, bundled, check_outputs, replacing, user_path
from adarmst_nb.core.settings import Setting
from adarmst_nb.methods.registry import method_options
from adarmst_nb.reports.parameters import typed

_LINE_WIDTH = 100


def template_names() -> list[str]:
    return sorted(path.stem for path in bundled("templates").glob("*.ipynb"))


def template_file(template: PathLike) -> Path:
    """Return the file of a bundled template, given its name, or of a notebook, given its path."""
    if str(template) in template_names():
        return bundled("templates") / f"{template}.ipynb"
    if (path := user_path(template)).suffix != ".ipynb":
        raise unknown("template", template, template_names())
    return path


def copy_template(template: str, path: PathLike | None = None) -> Path:
    """Copy a bundled template, to change it or to run it with papermill.

    Parameters
    ----------
    template : str
        Its name, such as "trial_report".
    path : path, optional
        The copy's file, which must not exist yet. By default it has the template's name.

    Returns
    -------
    Path
        The copy.

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> ada.copy_template("pancreatic_reanalysis", "mine.ipynb").name
    'mine.ipynb'
    """
    source = template_file(checks.choice("template", template, template_names()))
    target = user_path(path or source.name)
    if target.suffix != source.suffix:
        raise InputError(f"Cannot copy a notebook to {target}. End its name in .ipynb.")
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and is not replaced. Give the copy another name.")
    check_outputs(target)
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)
    return target


def read_template(template: PathLike) -> NotebookNode:
    path = template_file(template)
    try:
        return nbformat.read(path, as_version=4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook. Save it from JupyterLab.") from None


def tagged_cell(notebook: NotebookNode, tag: str) -> NotebookNode | None:
    return next((cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())), None)


def declared_parameters(notebook: NotebookNode, tag: str = "parameters") -> dict[str, str]:
    """Return each name that the cell with that tag sets, with its line of source."""
    source = cell.source if (cell := tagged_cell(notebook, tag)) else ""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError as error:
        raise InputError(f"The parameters cell is not plain Python: {error}. Correct it.") from None
    stores = [n for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    return {name.id: source.splitlines()[name.lineno - 1] for name in stores}


def accepted_parameters(notebook: NotebookNode) -> dict[str, str]:
    """Return the declared parameters and, if `method` is among them, every method's options."""
    lines = declared_parameters(notebook)
    if "method" in lines:
        for name, option in method_options().items():
            lines.setdefault(name, parameter_line(name, option))
    return lines


def parameter_line(name: str, setting: Setting) -> str:
    """Return a setting's line in a template. It leaves out a default that would not fit."""
    line = f"{name} = None  # {setting.description}"
    return line if len(line) <= _LINE_WIDTH else f"{name} = None  # {setting.help}"


def checked_parameters(notebook: NotebookNode, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters in JSON types. Refuse an unknown one, of which papermill only warns."""
    known = accepted_parameters(notebook)
    if parameters and not known:
        raise InputError("The notebook takes no parameters. Tag a cell `parameters` to add some.")
    for name in parameters:
        if name not in known:
            raise unknown("parameter", name, known)
    try:
        return json.loads(json.dumps(typed(parameters), default=_as_json))
    except TypeError as error:
        raise InputError(f"{error}. Give numbers, text, lists or dictionaries.") from None


def _as_json(value: Any) -> Any:
    if isinstance(value, Path):
        return str(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A parameter cannot be a {type(value).__name__}")

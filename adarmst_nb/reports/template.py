"""A template: finding it, and checking its parameters before the run."""

import ast
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat

from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.files import PathLike, bundled, user_path
from adarmst_nb.core.settings import Setting
from adarmst_nb.methods.registry import method_options
from adarmst_nb.reports.settings import typed


def template_names() -> list[str]:
    return sorted(path.stem for path in bundled("templates").glob("*.ipynb"))


def template_file(template: PathLike) -> Path:
    """A bundled template by name, or a notebook by its path."""
    if str(template) in template_names():
        return bundled("templates") / f"{template}.ipynb"
    if (path := user_path(template)).suffix != ".ipynb":
        raise unknown("template", template, template_names())
    return path


def read_template(template: PathLike) -> nbformat.NotebookNode:
    path = template_file(template)
    try:
        return nbformat.read(path, as_version=4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook. Save it from JupyterLab.") from None


def tagged(notebook: nbformat.NotebookNode, tag: str) -> nbformat.NotebookNode | None:
    return next((cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())), None)


def declared(notebook: nbformat.NotebookNode, tag: str = "parameters") -> dict[str, str]:
    """Each name that the cell with that tag sets, with its line."""
    source = cell.source if (cell := tagged(notebook, tag)) else ""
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

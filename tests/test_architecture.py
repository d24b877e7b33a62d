"""What docs/architecture.md says of the source. import-linter checks the layers and cycles."""

import ast
import inspect
import re
from collections import Counter
from pathlib import Path
from string import Formatter

import pytest

import adarmst_nb as ada
from adarmst_nb.methods.registry import analysis_settings
from adarmst_nb.simulation.method import study_names
from adarmst_nb.text.notes import wording_of

PACKAGE = Path(ada.__file__).parent
MODULES = {
    path.relative_to(PACKAGE).as_posix(): list(ast.walk(ast.parse(path.read_text("utf-8"))))
    for path in PACKAGE.rglob("*.py")
}
#: Each reports on one method, or on the paper's own figures.
ABOUT_GIVEN_METHODS = (
    "methods/",
    "studies/",
    "display/pancreatic_reanalysis.py",
    "display/simulation_study.py",
)


def nodes(*kinds):
    return [(name, n) for name, tree in MODULES.items() for n in tree if isinstance(n, kinds)]


def test_nothing_else_branches_on_a_methods_name():
    def names_a_method(node):
        return any(
            isinstance(part, ast.Constant) and part.value in list(study_names())
            for part in ast.walk(node)
        )

    branches = nodes(ast.Compare, ast.Subscript, ast.Dict, ast.Set, ast.MatchValue)
    found = {module for module, node in branches if names_a_method(node)}
    found.remove("io/cells.py")  # where "dt" is a date
    assert "studies/paper.py" in found  # so the search does see them
    assert [module for module in found if not module.startswith(ABOUT_GIVEN_METHODS)] == []


def test_no_module_uses_anothers_private_names():
    def defined(tree):
        yield from (n.name for n in tree if isinstance(n, ast.FunctionDef))
        yield from (n.id for n in tree if isinstance(n, ast.Name))
        yield from (
            n.attr for n in tree if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)
        )

    own = {module: set(defined(tree)) for module, tree in MODULES.items()}
    protocols = {"_asdict", "_fields", "_replace", "_repr_html_"}  # of named tuples, and of Jupyter
    protocols.add("_load_overload")  # which the cache inherits from numba's
    used = [(m, n.attr) for m, n in nodes(ast.Attribute) if n.attr not in own[m] | protocols]
    used += [(m, alias.name) for m, n in nodes(ast.ImportFrom) for alias in n.names]
    assert [(m, name) for m, name in used if name[0] == "_" and name[:2] != "__"] == []


def test_no_signature_or_field_writes_a_default_again():
    defaults = {name for name, each in analysis_settings().items() if each.default is not None}
    written = []
    for _, node in nodes(ast.arguments):
        written += zip(reversed(node.args), reversed(node.defaults), strict=False)
        written += zip(node.kwonlyargs, node.kw_defaults, strict=True)
    pairs = [(argument.arg, value) for argument, value in written]
    pairs += [(ast.unparse(node.target), node.value) for _, node in nodes(ast.AnnAssign)]
    literals = [(n, v.value) for n, v in pairs if n in defaults and isinstance(v, ast.Constant)]
    assert [(name, value) for name, value in literals if value not in (None, "")] == []


def test_a_class_name_means_one_thing_and_errors_are_defined_in_one_place():
    classes = nodes(ast.ClassDef)
    assert [name for name, n in Counter(node.name for _, node in classes).items() if n > 1] == []
    errors = {m for m, node in classes if any("Error" in ast.unparse(b) for b in node.bases)}
    assert errors == {"core/errors.py"}


def test_a_part_that_counts_no_references_returns_no_array():
    """Its caller would free the array too soon."""
    parts = [n for _, n in nodes(ast.FunctionDef) if "part" in map(ast.unparse, n.decorator_list)]
    holders = re.compile(r"Floats|Ints|Bools|Layout|Sample|Stream|Bounds")
    assert len(parts) > 20
    assert [node.name for node in parts if holders.search(ast.unparse(node.returns))] == []


def facts_needed(wording):
    if callable(wording):
        return set(inspect.signature(wording).parameters)
    return {re.match(r"\w+", name)[0] for _, name, _, _ in Formatter().parse(wording) if name}


def test_every_note_has_a_wording_that_takes_just_its_facts():
    """Some notes are so rare that no other test would find a slip in one."""
    made = [call for _, call in nodes(ast.Call) if ast.unparse(call.func) == "Note"]
    for call in made:
        (code,) = map(ast.literal_eval, call.args)
        assert facts_needed(wording_of(code)) == {each.arg for each in call.keywords}, code
    worded = {
        key.value
        for _, node in nodes(ast.AnnAssign)
        if ast.unparse(node.target) == "NOTES"
        for key in node.value.keys
    }
    assert worded == {call.args[0].value for call in made}


PUBLIC = {name: getattr(each, name) for each in (ada, ada.display) for name in each.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_a_public_function_documents_each_parameter_and_has_an_example(name):
    docstring = inspect.getdoc(PUBLIC[name])
    section = re.search(r"Parameters\n-+\n(.*?)\n\w+\n-+\n", docstring, re.DOTALL)
    entries = re.findall(r"^\S[^:\n]*", section[1] if section else "", re.MULTILINE)
    described = set(re.findall(r"\w+", " ".join(entries)))
    assert set(inspect.signature(PUBLIC[name]).parameters) - described == set()
    assert ">>>" in docstring

"""Settings as flags: `tau_range` is `--tau-range`."""

import argparse
import re
import shlex
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from adarmst_nb.core.errors import InputError
from adarmst_nb.options import OPTIONS, coerce_all, given

_SHAPES: dict[str, dict[str, Any]] = {
    "flag": {"action": "store_const", "const": True},
    "list": {"nargs": "+", "metavar": "COLUMN"},
    "numbers": {"nargs": 2, "metavar": ("LOW", "HIGH")},
    "count or numbers": {"nargs": "+", "metavar": "N"},
    "count": {"metavar": "N"},
    "number": {"metavar": "X"},
}
_KEYWORD = re.compile(r"\b([a-z_]+)=(?:'([^']*)'|\"([^\"]*)\"|(True)|(-?\d+(?:\.\d+)?))?")


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(parser: argparse.ArgumentParser, title: str, names: Iterable[str]) -> None:
    group = parser.add_argument_group(title)
    for name in names:
        kind, text = OPTIONS[name]
        # Python's functions call the seed `rng`.
        spellings = [flag_for(name), "--rng"] if name == "seed" else [flag_for(name)]
        group.add_argument(*spellings, help=text.replace("%", "%%"), **_SHAPES.get(kind, {}))


def settings_of(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named flags that were given, in their proper types."""
    settings = given(vars(arguments), *names)
    for name, value in settings.items():
        if isinstance(value, list) and len(value) == 1:
            settings[name] = value[0]  # a count, or a list with commas
    return coerce_all(settings)


def in_flags(message: str, flags: Collection[str]) -> str:
    """A message written for Python, with `control='A'` turned into `--control A`."""

    def as_flag(match: re.Match[str]) -> str:
        name, *values = match.groups()
        if name not in flags:
            return match[0]
        value = next((value for value in values if value is not None), "True")
        return flag_for(name) if value == "True" else f"{flag_for(name)} {shlex.quote(value)}"

    return _KEYWORD.sub(as_flag, message)


def refuse_overwriting(output: str, *inputs: str | None) -> None:
    if any(Path(output).resolve() == Path(path).resolve() for path in inputs if path):
        raise InputError(f"Writing {output} would replace an input. Give the output another name.")

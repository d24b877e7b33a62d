"""Settings by name. A name means the same as a flag, as a template's parameter and in a file.

Any value may come as text, since the shell and plain papermill give nothing else.
"""

import contextlib
import os
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.yaml_files import parse_yaml
from adarmst_nb.io.options import READ_OPTIONS, switch


class Option(NamedTuple):
    kind: str
    help: str = ""


READING = {option.name: Option(option.kind, option.help) for option in READ_OPTIONS} | {
    "pool_strata": Option("count", "merge strata with under this many patients in an arm")
}
ANALYSIS = {
    "method": Option("text", "method that gives the answer: ct (default), dt or hulc"),
    "test": Option("text", "test that gives the answer: calibrated (default) or paper"),
    "tau_range": Option("numbers", "earliest and latest tau; by default 5%-100% of follow-up"),
    "penalty": Option("number or text", "pull towards the guess: a number, or 'paper'"),
    "tau_guess": Option("number", "tau that the penalty pulls towards; by default the middle"),
    "grid": Option("count or numbers", "for dt: the number of grid points, or their times"),
    "tau": Option("number", "tau of the fixed analysis; by default the follow-up limit"),
    "n_resamples": Option("count", "bootstrap resamples; by default 10000, and 0 skips them"),
    "n_calibrations": Option("count", "null draws; by default 10000, and 0 skips them"),
    "conservative": Option("flag", "for hulc: enough folds to guarantee the level"),
    "confidence_level": Option("number", "by default 0.95"),
    "alternative": Option("text", "two-sided (default), greater (treatment is better) or less"),
    "seed": Option("count", "seed of the random draws; by default 2025"),
    "workers": Option("count", "threads; by default one for each core"),
}
OPTIONS = {
    **READING,
    **ANALYSIS,
    **dict.fromkeys(("data", "plan"), Option("path")),
    "title": Option("text"),
    "checkpoint": Option("path", "file that saves the finished trials, and resumes from them"),
    "scheduler": Option("text", "address of a Dask scheduler to run on"),
    "scenario": Option("name or yaml"),
    "dropout_rate": Option("number or numbers"),
    **dict.fromkeys(("grids", "penalties", "tau_guesses"), Option("numbers")),
    **dict.fromkeys(("scenarios", "methods"), Option("names or yaml")),
    **dict.fromkeys(("power", "accrual_time", "follow_up", "allocation"), Option("number")),
    "n": Option("count or numbers"),
    "n_trials": Option("count", "simulated trials"),
    "full_size": Option("flag"),
    "strict": Option("flag"),
}


def coerce(name: str, value: Any) -> Any:
    """`value` in the type that the setting takes. None leaves it at its default."""
    if value is None or name not in OPTIONS:
        return value
    kind = OPTIONS[name].kind
    if isinstance(value, str) and kind not in ("text", "path") and value.strip() in ("", "None"):
        return [] if kind == "list" and not value.strip() else None
    return _CONVERTERS[kind](name, value)


def coerce_all(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {name: coerce(name, value) for name, value in settings.items()}


def given(settings: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named settings that are set."""
    return {name: settings[name] for name in names if settings.get(name) is not None}


def as_number(value: Any) -> Any:
    if isinstance(value, str):
        for parse in (int, float):
            with contextlib.suppress(ValueError):
                return parse(value)
    return value


def split_items(value: Any) -> Any:
    if isinstance(value, str):
        return re.findall(r"[^\s,\[\]()]+", value)
    return [value] if isinstance(value, int | float) else value


def parse_numbers(name: str, value: Any) -> list[float]:
    items = split_items(value)
    items = [as_number(item) for item in items] if isinstance(items, list | tuple) else items
    checks.numbers(name, items)
    return list(items)


def _count_or_numbers(name: str, value: Any) -> Any:
    numbers = _number_or_numbers(name, value)
    return numbers if isinstance(numbers, list) else checks.whole_number(name, numbers)


def _number_or_numbers(name: str, value: Any) -> Any:
    numbers = parse_numbers(name, value)
    is_list = isinstance(value, list | tuple) or "[" in str(value)
    return numbers if is_list or len(numbers) > 1 else numbers[0]


def _name_or_yaml(name: str, value: Any) -> Any:
    is_bracketed = isinstance(value, str) and value.lstrip().startswith(("[", "{"))
    return parse_yaml(value, name) if is_bracketed else value


def _names_or_yaml(name: str, value: Any) -> Any:
    value = _name_or_yaml(name, value)
    return split_items(value) if isinstance(value, str) else value


def _path(name: str, value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise InputError(f"{name} is {value}. Give the name of one file.")
    return str(value) if isinstance(value, os.PathLike | int | float) else value


_CONVERTERS: dict[str, Callable[[str, Any], Any]] = {
    "text": lambda _, value: value,
    "path": _path,
    "list": _name_or_yaml,
    "flag": switch,
    "count": lambda name, value: checks.whole_number(name, as_number(value)),
    "number": lambda name, value: checks.number(name, as_number(value)),
    "number or text": lambda _, value: as_number(value),
    "numbers": parse_numbers,
    "count or numbers": _count_or_numbers,
    "names or yaml": _names_or_yaml,
    "name or yaml": _name_or_yaml,
    "number or numbers": _number_or_numbers,
}

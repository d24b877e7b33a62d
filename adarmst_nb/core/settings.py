"""Settings, each declared once. Its flag, template parameter and key in a file follow from that.

Any value may come as text, since the shell and plain papermill give nothing else.
"""

import contextlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any, Literal, Self

from adarmst_nb.core import checks, spelling
from adarmst_nb.core import formatting as fmt


def as_number(value: Any) -> Any:
    """The number that `value` spells; otherwise `value`, for a check to refuse."""
    if isinstance(value, str):
        for parse in (int, float):
            with contextlib.suppress(ValueError):
                return parse(value)
    return value


def as_items(value: Any) -> Any:
    """The list that text such as "3 36" or "[ct, dt]" spells."""
    if isinstance(value, str):
        return re.findall(r"[^\s,\[\]()]+", value)
    return [value] if isinstance(value, int | float) else value


def as_numbers(value: Any) -> Any:
    items = as_items(value)
    return [as_number(item) for item in items] if isinstance(items, list | tuple) else items


def as_number_or_numbers(value: Any) -> Any:
    """One number stays a number, unless it is in brackets."""
    is_lone = not isinstance(value, list | tuple) and "[" not in str(value)
    numbers = as_numbers(value)
    return numbers[0] if is_lone and isinstance(numbers, list) and len(numbers) == 1 else numbers


def check_spelling(name: str, value: Any) -> None:
    """Refuse numbers that could be misread, in text or in the words after a flag."""
    for text in value if isinstance(value, list | tuple) else [value]:
        if isinstance(text, str):
            spelling.check_numbers(name, text)


def _as_flag(value: Any) -> Any:
    return checks.FLAG_WORDS.get(str(value).strip().casefold(), value)


def unchecked(name: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind:
    """The type of a setting."""

    #: From the setting's name and a value to that value in its proper type, or else an error.
    check: Callable[[str, Any], Any]
    #: From text to a value. None if the text is the value.
    parse: Callable[[Any], Any] | None = as_number
    #: What follows its flag: a name for each word, with ... for any more.
    words: tuple[str, ...] = ("X",)
    #: What blank text stands for.
    blank: Any = None


TEXT = Kind(unchecked, None, ("NAME",))
FLAG = Kind(checks.flag, _as_flag, ())
COUNT = Kind(checks.whole_number, words=("N",))
NUMBER = Kind(checks.number)
POSITIVE = Kind(partial(checks.number, above=0))
NOT_NEGATIVE = Kind(partial(checks.number, least=0))


@dataclass(frozen=True)
class Setting:
    kind: Kind
    help: str = ""
    default: Any = None
    unit: Literal["time", "1/time²"] | None = None
    #: False if a value worked out for one method would not suit another.
    suits_any_method: bool = True

    def parse(self, name: str, value: Any) -> Any:
        """The value that text spells. "None" leaves the setting unset."""
        if value is None or self.kind.parse is None:
            return value
        if isinstance(value, str) and value.strip() in ("", "None"):
            return None if value.strip() else self.kind.blank
        if self.kind.parse in (as_number, as_numbers, as_number_or_numbers):
            check_spelling(name, value)
        return self.kind.parse(value)

    def read(self, name: str, value: Any) -> Any:
        """`value` parsed and checked, or the default if it is unset."""
        value = self.parse(name, value)
        value = self.default if value is None else value
        return None if value is None else self.kind.check(name, value)

    @property
    def description(self) -> str:
        return f"{self.help}; by default {fmt.setting(self.default)}" if self.default else self.help


def setting(kind: Kind, help: str, default: Any = None, **details: Any) -> Any:
    """Declare a field of a `Settings` class."""
    return field(default=default, metadata={Setting: Setting(kind, help, default, **details)})


@dataclass(frozen=True)
class Settings:
    """A dataclass whose settings are checked when it is made. None stands for the default."""

    def __post_init__(self) -> None:
        for name, each in self.declared().items():
            vars(self)[name] = each.read(name, getattr(self, name))  # though the class is frozen

    @classmethod
    @cache
    def declared(cls) -> dict[str, Setting]:
        return {f.name: f.metadata[Setting] for f in fields(cls) if Setting in f.metadata}

    @classmethod
    def among(cls, values: Mapping[str, Any], **others: Any) -> Self:
        """From those of the values that concern it."""
        return cls(**given(values, *cls.declared()), **others)

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}


def given(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named values that are set."""
    return {name: values[name] for name in names if values.get(name) is not None}


def without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def parsed(values: Mapping[str, Any], known: Mapping[str, Setting]) -> dict[str, Any]:
    """The values that are set, with text parsed. An unknown name is refused."""
    found = {
        checks.choice("setting", name, known): known[name].parse(name, value)
        for name, value in values.items()
    }
    return without_none(found)

"""Settings: how each is declared, how it is read from text, and how it is kept in a YAML file.

A setting is declared once, and its flag, its template parameter and its key in a file follow from
that. Any value may come as text, since the shell and plain papermill give nothing else.
"""

import contextlib
import io
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from itertools import pairwise
from typing import Any, Literal, Self

from adarmst_nb.core import checks, limits
from adarmst_nb.core import formatting as fmt
from adarmst_nb.core.errors import InputError, LimitError, listing, unknown
from adarmst_nb.core.files import PathLike, replacing, user_path
from adarmst_nb.core.notes import plain

_TAG = "tag:yaml.org,2002:"
# Labels and dates such as 08 and 2024-01-31 stay as typed, though YAML has a type for them.
_KEPT_AS_TEXT = re.compile(r"[-+]?(0[\d_]|\.?_)[\d_]*|[-+]?0[box]\w+|\d{4}-\d\d?-\d.*|=")
# Text is quoted if this reader or papermill's, which follows YAML 1.1, could take it for something
# else. So is long text, which ruamel.yaml would otherwise fold even in a name.
_QUOTED = re.compile(r"(?i)none|yes|no|on|off|[-+\d:._]+|[?:].*|.{90,}")


# From text to a value


def as_number(value: Any) -> Any:
    """Return the number that `value` spells, or else `value` itself for a check to refuse."""
    if isinstance(value, str):
        for parse in (int, float):
            with contextlib.suppress(ValueError):
                return parse(value)
    return value


def as_items(value: Any) -> Any:
    """Return the list that text such as "3 36" or "[ct, dt]" spells."""
    if isinstance(value, str):
        return re.findall(r"[^\s,\[\]()]+", value)
    return [value] if isinstance(value, int | float) else value


def as_numbers(value: Any) -> Any:
    items = as_items(value)
    return [as_number(item) for item in items] if isinstance(items, list | tuple) else items


def as_number_or_numbers(value: Any) -> Any:
    """Return a list of numbers, or a lone number if there is just one and it has no brackets."""
    is_lone = not isinstance(value, list | tuple) and "[" not in str(value)
    numbers = as_numbers(value)
    return numbers[0] if is_lone and isinstance(numbers, list) and len(numbers) == 1 else numbers


def as_yaml(value: Any) -> Any:
    """Return the list or the mapping that text in brackets spells."""
    is_bracketed = isinstance(value, str) and value.lstrip().startswith(("[", "{"))
    return parse_yaml(value, repr(value[:60])) if is_bracketed else value


def _as_flag(value: Any) -> Any:
    return checks.FLAG_WORDS.get(str(value).strip().casefold(), value)


def check_spelling(name: str, value: Any) -> None:
    """Refuse numbers that could be misread, in text or in the words after a flag."""
    for text in value if isinstance(value, list | tuple) else [value]:
        if isinstance(text, str):
            checks.check_numbers(name, text)


# Declaring settings


def unchecked(name: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind:
    """The type of a setting."""

    #: This takes the setting's name and a value, and returns it in its proper type or raises.
    check: Callable[[str, Any], Any]
    #: This turns text into a value. It is None if the text itself is the value.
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
    """The declaration of one setting: its type, its help text, its default and its unit."""

    kind: Kind
    help: str = ""
    default: Any = None
    unit: Literal["time", "1/time²"] | None = None
    #: This is False if a value worked out for one method would not suit another.
    suits_any_method: bool = True

    def parse(self, name: str, value: Any) -> Any:
        """Return the value that text spells. The text "None" leaves the setting unset."""
        if value is None or self.kind.parse is None:
            return value
        if isinstance(value, str) and value.strip() in ("", "None"):
            return None if value.strip() else self.kind.blank
        if self.kind.parse in (as_number, as_numbers, as_number_or_numbers):
            check_spelling(name, value)
        return self.kind.parse(value)

    def read(self, name: str, value: Any) -> Any:
        """Return `value` parsed and checked, or the default if it is unset."""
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
        """Make an instance from those of the values that it declares."""
        return cls(**given(values, *cls.declared()), **others)

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}


def given(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    """Return those of the named values that are set."""
    return {name: values[name] for name in names if values.get(name) is not None}


def without_none(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def parsed(values: Mapping[str, Any], known: Mapping[str, Setting]) -> dict[str, Any]:
    """Return the values that are set, with text parsed. An unknown name is refused."""
    found = {
        checks.choice("setting", name, known): known[name].parse(name, value)
        for name, value in values.items()
    }
    return without_none(found)


def check_keys(
    given: Any, subject: str, known: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{subject} is {given!r}. Give `name: value` pairs: {listing(known, 30)}.")
    for key in given:
        if key not in known:
            raise InputError(f"{subject}: {unknown('key', key, known)}")
    if absent := [key for key in required if key not in given]:
        raise InputError(f"{subject} lacks {listing(absent)}. Add it.")
    return dict(given)


# Files of settings


def read_yaml(path: PathLike) -> dict[str, Any]:
    """Return the file's settings, by name."""
    try:
        with user_path(path).open("rb") as file:
            content = file.read(limits.MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    settings = parse_yaml(content, str(path))
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings. Write one on each line, as `name: value`.")
    return settings


def write_yaml(settings: Mapping[str, Any], path: PathLike, comment: str) -> None:
    from ruamel.yaml import YAML, emitter

    class Emitter(emitter.Emitter):
        def choose_scalar_style(self) -> Any:
            if self.event.tag == f"{_TAG}str" and not self.event.value.isprintable():
                return '"'
            is_quoted = self.event.tag == f"{_TAG}str" and _QUOTED.fullmatch(self.event.value)
            return super().choose_scalar_style() or ("'" if is_quoted else "")

    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Emitter, yaml.width = Emitter, 96
    yaml.representer.sort_base_mapping_type_on_output = False
    for name, value in plain(settings).items():  # a line for each, and short lists within it
        yaml.representer.default_flow_style = None if isinstance(value, list | dict) else False
        yaml.dump({name: value}, text)
    content = f"# {comment}\n{text.getvalue()}".encode()
    limits.check_settings_size(str(path), len(content))  # or it could not be read again
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def parse_yaml(text: str | bytes, subject: str) -> Any:
    from ruamel.yaml import YAML, YAMLError, composer, error

    limits.check_settings_size(subject, len(text))
    yaml = YAML(typ="safe", pure=True)
    yaml.max_depth = limits.MAX_NESTING
    try:
        if (root := yaml.compose(text)) is None:
            return None
        _inspect(root, subject)
        return yaml.constructor.construct_document(root)
    except composer.MaxDepthExceededError as fault:
        raise _too_deep(f"{subject}, at line {fault.problem_mark.line + 1},") from None
    except error.MarkedYAMLError as fault:
        line = f" at line {fault.problem_mark.line + 1}" if fault.problem_mark else ""
        raise InputError(
            f"{subject} is not valid YAML{line}: {fault.problem}. Correct it, and type any space "
            "there as a plain one: a tab will not do, nor a no-break space from a document."
        ) from None
    except YAMLError:
        raise InputError(f"{subject} is not YAML text. Save it as plain text in UTF-8.") from None
    except InputError:
        raise
    except Exception as fault:  # Python's own, as for `!!int ten`
        raise InputError(
            f"{subject} is not valid YAML: {str(fault)[:100]}. Correct that value, or its tag."
        ) from None


def _inspect(root: Any, subject: str) -> None:
    """Visit each node as often as aliases repeat it, before any of them becomes a value."""
    waiting, size = [(root, 1)], 0
    while waiting:
        node, depth = waiting.pop()
        place, kind = f"{subject}, at line {node.start_mark.line + 1},", node.tag.removeprefix(_TAG)
        size += len(node.value)
        limits.check_settings_size(f"With its aliases written out, {subject}", size)
        if depth > limits.MAX_NESTING:
            raise _too_deep(place)
        if node.id == "scalar" and _KEPT_AS_TEXT.fullmatch(node.value):
            node.tag = f"{_TAG}str"
        elif kind not in ("map", "seq", "merge", "str", "int", "float", "bool", "null"):
            raise InputError(f"{place} has the tag {kind}, which no setting takes. Leave it out.")
        elif node.value == "None" and not node.style:
            node.tag = f"{_TAG}null"
        elif node.id == "sequence":
            waiting += [(item, depth + 1) for item in node.value]
        elif node.id == "mapping":
            if any(key.id != "scalar" for key, _ in node.value):
                raise InputError(f"{place} has a name in brackets. Write it as `name: value`.")
            _check_typed_numbers(node.value)
            waiting += [(item, depth + 1) for pair in node.value for item in pair]


def _too_deep(place: str) -> LimitError:
    return LimitError(
        f"{place} is nested past the limit of {limits.MAX_NESTING} levels. Check its brackets, and "
        "that no alias lies inside what it names."
    )


def _check_typed_numbers(pairs: list[tuple[Any, Any]]) -> None:
    """Refuse doubtful numbers now, as after parsing [2,500] is like [2, 500], and 1.000 like 1."""
    for key, value in pairs:
        is_list = value.id == "sequence"
        check = checks.check_numbers if is_list and value.flow_style else checks.check_value
        check(key.value, _as_typed(value.value if is_list else [value]))
    # To YAML, {shape: 1,5} has a key 5 with no value.
    for (key, value), (next_key, next_value) in pairwise(pairs):
        text = _as_typed([value, next_key])
        if next_value.value == "" and re.fullmatch(r"[-+\d.]+,\d\S*", text):
            raise checks.misread(key.value, text)


def _as_typed(nodes: list[Any]) -> str:
    """Join values with a space after a comma only where the file has one.

    An underscore stands for a value that is quoted or nested.
    """
    text, end = "", None
    for node in nodes:
        if end is not None:
            text += "," if node.start_mark.index == end + 1 else ", "
        text += node.value[:100] if node.id == "scalar" and not node.style else "_"
        end = node.end_mark.index
    return text

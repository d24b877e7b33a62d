"""Settings in YAML, read as people mean them."""

import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any

import yaml

from adarmst_nb.core import spelling
from adarmst_nb.core.errors import InputError, listing, unknown
from adarmst_nb.core.files import PathLike, replacing, user_path
from adarmst_nb.core.plain import plain

_MAX_BYTES = 1_000_000
_MAX_ALIASES = 20


class _Loader(yaml.SafeLoader):
    """YAML 1.1 would read 1e-3 as text, `no` as false and 010 as 8, and lose a repeated key."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for i, (key, _) in enumerate(node.value):
            if key.value in keys[:i]:
                raise yaml.MarkedYAMLError(
                    None, None, f"{key.value} is given twice", key.start_mark
                )
        _check_spelling(node)
        return super().construct_mapping(node, deep)


def _check_spelling(mapping: yaml.MappingNode) -> None:
    """Once it is parsed, [2,500] cannot be told from [2, 500], nor 1.000 from 1."""
    for key, value in mapping.value:
        is_list = isinstance(value, yaml.SequenceNode)
        check = spelling.check_numbers if is_list and value.flow_style else spelling.check_value
        check(_as_typed([key]), _as_typed(value.value if is_list else [value]))
    # To YAML, {shape: 1,5} has a key 5 with no value.
    for (key, value), (next_key, next_value) in pairwise(mapping.value):
        text = _as_typed([value, next_key])
        if next_value.value == "" and re.fullmatch(r"[-+\d.]+,\d\S*", text):
            raise spelling.misread(_as_typed([key]), text)


def _as_typed(nodes: list[yaml.Node]) -> str:
    """With a space after a comma only if the file has one, and _ for what is quoted or nested."""
    text, end = "", None
    for node in nodes:
        if end is not None:
            text += "," if node.start_mark.index == end + 1 else ", "
        text += node.value if isinstance(node, yaml.ScalarNode) and not node.style else "_"
        end = node.end_mark.index
    return text


class _Dumper(yaml.SafeDumper):
    """Quotes any text that either reading would take for something else."""


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|None|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.inf)",
    "merge": r"<<",
}.items():
    for _kind in (_Loader, _Dumper):
        _kind.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)


def parse_yaml(text: str | bytes, subject: str) -> Any:
    try:
        # Aliases of aliases grow exponentially.
        if sum(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)) > _MAX_ALIASES:
            raise InputError(f"{subject} has over {_MAX_ALIASES} aliases. Write the values out.")
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{subject} is not valid YAML{line}: {error.problem}. Correct it."
        ) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{subject} is not YAML text. Save it as plain text in UTF-8.") from None


def as_yaml(value: Any) -> Any:
    """The list or the mapping that text in brackets spells."""
    is_bracketed = isinstance(value, str) and value.lstrip().startswith(("[", "{"))
    return parse_yaml(value, repr(value)) if is_bracketed else value


def read_yaml(path: PathLike) -> dict[str, Any]:
    """The file's settings, by name."""
    try:
        with user_path(path).open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, so it is no file of settings. Check the name.")
    settings = parse_yaml(content, str(path))
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings. Write one on each line, as `name: value`.")
    return settings


def yaml_text(settings: Mapping[str, Any]) -> str:
    """A line for each setting."""
    return "".join(_entry(name, value) for name, value in plain(settings).items())


def _entry(name: str, value: Any) -> str:
    inline = None if isinstance(value, list | dict) else False
    # PyYAML's own unicode output loses characters that it takes for line ends.
    is_printable = "\\" not in repr(value)
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": is_printable, "width": 96}
    return yaml.dump({name: value}, None, _Dumper, default_flow_style=inline, **options)


def write_yaml(settings: Mapping[str, Any], path: PathLike, comment: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(f"# {comment}\n{yaml_text(settings)}", encoding="utf-8")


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

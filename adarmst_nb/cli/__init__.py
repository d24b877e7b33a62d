"""The `adarmst` command: its entry point, how it stops, and how settings become flags.

This module loads no library, so that Ctrl-C is handled before numpy starts to load. The subcommands
are in the modules beside it. Where several share a module, each imports for itself whatever the
others do not need.
"""

import argparse
import atexit
import gc
import importlib
import io
import os
import re
import shlex
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, NoReturn

from adarmst_nb import __version__
from adarmst_nb.core.errors import InputError, ReportError

if TYPE_CHECKING:
    from adarmst_nb.core.settings import Setting

#: Each subcommand's module and summary. There, `add_<name>` declares its arguments and what to run.
_COMMANDS = {
    "demo": ("notebooks", "write a gallery of example reports, offline"),
    "analyze": ("analyze", "compare the arms of a trial with every method"),
    "report": ("notebooks", "run a notebook template into an HTML report"),
    "reconstruct": ("reconstruct", "turn a published Kaplan-Meier figure into patients"),
    "pool": ("pool", "combine the RMST differences of several trials"),
    "simulate": ("simulate", "run a simulation study from a YAML file"),
    "design": ("simulate", "size a trial, or simulate a whole study, from a YAML file"),
    "plan": ("plan", "fix an analysis in advance, in a file with a hash"),
    "interim": (
        "analyze",
        "take a look at a running trial, and report to its monitoring committee",
    ),
    "predict": ("analyze", "predict the date of a running trial's events, without its arms"),
    "lab": ("notebooks", "open the workbench in JupyterLab"),
    "validate": ("notebooks", "check this installation against known answers"),
}
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_RETRY_SECONDS = 0.05

#: A keyword argument in an error's message, such as control='A'.
_KEYWORD = re.compile(r"\b([a-z_]+)=(?:'([^']*)'|\"([^\"]*)\"|(True)|(-?\d+(?:\.\d+)?))?")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return its exit status.

    Without `argv` this is the program itself, and so it takes charge of the signals.
    """
    is_program = argv is None
    if is_program:
        _stop_at_once()
        _speed_up_imports()
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label in any script, on any console
    try:
        with _flushing_output():
            arguments = _parser(argv[:1]).parse_args(argv)
            with _stopping_tidily() if is_program else nullcontext():
                return arguments.run(arguments) or 0
    except InputError as error:
        return _fail(_in_flags(str(error), vars(arguments)), _BAD_INPUT)
    except BrokenPipeError:
        return _FAILED
    except (ReportError, OSError) as error:
        return _fail(str(error), _FAILED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", _INTERRUPTED)


def _parser(commands: Collection[str]) -> argparse.ArgumentParser:
    """Return a parser that lists every subcommand, but loads only the named ones."""
    parser = argparse.ArgumentParser(
        prog="adarmst", description="Adaptive restricted mean survival time for two-arm trials."
    )
    parser.add_argument("--version", action="version", version=f"adarmst_nb {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary) in _COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        subparser = subparsers.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        if name in commands:
            getattr(importlib.import_module(f"{__name__}.{module}"), f"add_{name}")(subparser)
    return parser


def _speed_up_imports() -> None:
    """Shorten the loading of the libraries, which is most of a short command's time."""
    gc.set_threshold(50_000)  # their many objects are not garbage
    atexit.register(gc.freeze)  # nor need they be searched as Python exits
    # jsonschema would spend seconds on this optional parser of IRIs, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


@contextmanager
def _flushing_output() -> Iterator[None]:
    """Make a closed pipe or a full disk fail here, and not noisily as Python exits."""
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise


def _fail(message: str, status: int) -> int:
    print(f"adarmst: {message}", file=sys.stderr)
    return status


# Stopping on Ctrl-C or `kill`, with no traceback and no scratch file left behind


def _stop_at_once() -> None:
    """Make a signal end the process outright, since an exception is mangled inside an import."""
    _on_signal(lambda number, _: _exit(number))


@contextmanager
def _stopping_tidily() -> Iterator[None]:
    """Make a signal unwind the block, which clears up as it goes, and then end the process."""
    import logging  # not at the top, where it would delay `_stop_at_once`

    received: list[int] = []

    def unwind(number: int, _: object) -> NoReturn:
        received.append(number)
        logging.disable()  # Dask would log the tracebacks of what is cut short
        raise KeyboardInterrupt

    def try_again(unraisable: Any) -> None:
        # Python drops an exception in a callback from C, as when numba compiles.
        if received and unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_SECONDS, os.kill, [os.getpid(), received[0]]).start()
        elif not received:
            usual_hook(unraisable)

    usual_hook, sys.unraisablehook = sys.unraisablehook, try_again
    _on_signal(unwind)
    try:
        yield
    finally:
        _stop_at_once()
        if received:  # whatever error a library has made of it
            _exit(received[0])


def _on_signal(handler: Callable[[int, Any], None]) -> None:
    for number in _SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)


def _exit(number: int) -> NoReturn:
    try:
        os.write(2, b"adarmst: Interrupted.\n")
    finally:
        os._exit(128 + number)


# Settings as flags: `tau_range` is `--tau-range`


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    settings: Mapping[str, "Setting"],
    can_repeat: Collection[str] = (),
) -> None:
    """Add a titled group of flags, with one for each setting. Some may gather every use."""
    group = parser.add_argument_group(title)
    for name, each in settings.items():
        # Python's functions call the seed `rng`.
        spellings = [_flag(name), "--rng"] if name == "seed" else [_flag(name)]
        text, words = each.description.replace("%", "%%"), each.kind.words
        action = "extend" if name in can_repeat else "store"
        if not words:
            group.add_argument(*spellings, help=text, action="store_const", const=True)
        elif words[-1] == "...":
            group.add_argument(*spellings, help=text, action=action, nargs="+", metavar=words[0])
        else:
            group.add_argument(
                *spellings, help=text, action=action, nargs=len(words), metavar=words
            )


def add_figures_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--figures", metavar="DIR", help="save each plot as PDF and 300 dpi PNG")


def flags_given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return the text of those named flags that were given.

    A single word is taken out of its list, since it may be a count, or a list with commas.
    """
    return {
        name: value[0] if isinstance(value, list) and len(value) == 1 else value
        for name in names
        if (value := vars(arguments).get(name)) is not None
    }


def _in_flags(message: str, flags: Collection[str]) -> str:
    """Return an error's message with each keyword as its flag: `control='A'` as `--control A`."""

    def as_flag(match: re.Match[str]) -> str:
        name, *values = match.groups()
        if name not in flags:
            return match[0]
        value = next((value for value in values if value is not None), "True")
        return _flag(name) if value == "True" else f"{_flag(name)} {shlex.quote(value)}"

    return _KEYWORD.sub(as_flag, message)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")

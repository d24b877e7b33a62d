"""The `adarmst` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from adarmst_nb import __version__
from adarmst_nb.cli.stopping import stop_at_once, stopping_tidily
from adarmst_nb.core.errors import InputError, ReportError

COMMANDS = {
    "demo": "write a gallery of example reports, offline",
    "analyze": "compare the arms of a trial with every method",
    "report": "run a notebook template into an HTML report",
    "reconstruct": "turn a digitised Kaplan-Meier figure into patients and a report",
    "simulate": "run a simulation study from a YAML file",
    "design": "size a trial from a YAML file",
    "plan": "fix an analysis in advance, in a file with a hash",
    "interim": "take a look at a running trial, and report to its monitoring committee",
    "lab": "open the workbench in JupyterLab",
    "validate": "check this installation against known answers",
}
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def build_parser(commands: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """Only the named `commands` are imported, so that the others cost nothing."""
    parser = argparse.ArgumentParser(
        prog="adarmst", description="Adaptive restricted mean survival time for two-arm trials."
    )
    parser.add_argument("--version", action="version", version=f"adarmst_nb {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        subparser = subparsers.add_parser(
            name, help=summary, description=description, allow_abbrev=False
        )
        if name in commands:
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv` this is the program itself, and so it takes charge of the signals."""
    is_program = argv is None
    if is_program:
        stop_at_once()
        _lighten_imports()
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label in any script, on any console
    try:
        with _flushed_output():
            arguments = build_parser(argv[:1]).parse_args(argv)
            with stopping_tidily() if is_program else nullcontext():
                return arguments.run(arguments) or 0
    except InputError as error:
        from adarmst_nb.cli.flags import in_flags

        return _fail(in_flags(str(error), vars(arguments)), BAD_INPUT)
    except BrokenPipeError:
        return FAILED
    except (ReportError, OSError) as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)


def _lighten_imports() -> None:
    """Loading the libraries is most of a short command's time."""
    gc.set_threshold(50_000)  # their many objects are not garbage
    atexit.register(gc.freeze)  # nor need they be searched as Python exits
    # jsonschema would spend seconds on this optional parser of IRIs, which no notebook needs.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


@contextmanager
def _flushed_output() -> Iterator[None]:
    """A closed pipe or a full disk fails here, and not noisily as Python exits."""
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

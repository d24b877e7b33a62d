"""The subcommands that run the bundled notebooks: `report`, `demo`, `validate` and `lab`."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import adarmst_nb as ada
from adarmst_nb import widgets
from adarmst_nb.cli import add_figures_flag, add_flags, flags_given
from adarmst_nb.core.errors import InputError, ReportError
from adarmst_nb.core.files import bundled, check_outputs, replacing, user_path

if TYPE_CHECKING:
    from adarmst_nb.studies.validation import Validation

#: Jupyter drops an upload over 10 MB without a word. Up to this size, the workbench gets to see it.
_WEBSOCKET_BYTES = 1_000_000_000


def add_report(parser: argparse.ArgumentParser) -> None:
    from adarmst_nb.reports.template import template_names

    parser.add_argument(
        "template", metavar="TEMPLATE", help=f"{', '.join(template_names())}, or a notebook"
    )
    parser.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter, as in -p tau_range '3 53'",
    )
    parser.add_argument("-f", "--file", help="read parameters from this YAML file; -p overrides it")
    parser.add_argument(
        "-o",
        "--output",
        metavar="X.html",
        help="the report to write: .html, .docx, or .rtf for its tables",
    )
    add_figures_flag(parser)
    parser.add_argument("--list", action="store_true", help="list the template's parameters")
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> None:
    from adarmst_nb.core.settings import parse_yaml, read_yaml
    from adarmst_nb.reports.parameters import SETTINGS
    from adarmst_nb.reports.template import accepted_parameters, read_template

    if arguments.list:
        print(*accepted_parameters(read_template(arguments.template)).values(), sep="\n")
        return
    if not arguments.output:
        raise InputError("Name the report to write, as in -o report.html.")
    check_outputs(arguments.output, settings=arguments.file)
    parameters = read_yaml(arguments.file) if arguments.file else {}
    for name, text in arguments.parameter:
        parameters[name] = text if name in SETTINGS else parse_yaml(text, f"The value of {name}")
    figures = arguments.figures
    report = ada.run_report(arguments.template, arguments.output, parameters, figures=figures)
    print(f"Wrote {report}, and the figures in {figures}" if figures else f"Wrote {report}")


def add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", default="reports", metavar="DIR", help="by default, reports"
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="run only the trials' analyses; show the other reports' stored runs or commands",
    )
    parser.set_defaults(run=_demo)


def _demo(arguments: argparse.Namespace) -> None:
    from adarmst_nb.reports.demo import write_demo

    pages = write_demo(arguments.output, quick=arguments.quick)
    for path in pages:
        try:
            print(f"Wrote {path}", flush=True)
        except OSError:
            list(pages)  # a closed pipe must not cost the pages that are still to come
            raise


def add_validate(parser: argparse.ArgumentParser) -> None:
    from adarmst_nb.reports.parameters import SETTINGS

    parser.add_argument("-o", "--output", metavar="X.html", help="also write the report")
    add_flags(parser, "the simulation", {name: SETTINGS[name] for name in ("n_trials", "seed")})
    parser.set_defaults(run=_validate)


def _validate(arguments: argparse.Namespace) -> None:
    from adarmst_nb.core.settings import given
    from adarmst_nb.reports.parameters import typed

    settings = typed(flags_given(arguments, "n_trials", "seed"))
    if arguments.output:
        from adarmst_nb.reports.runner import ReportJob

        job = ReportJob("validation", arguments.output, settings | {"strict": False})
        text, failure = job.run(present_validation, "validation")
        print(f"Wrote {arguments.output}")
    else:
        validation = ada.validate(**given(settings, "n_trials"), rng=settings.get("seed"))
        text, failure = present_validation(validation)
    print(text)
    if failure:
        raise ReportError(failure)


def present_validation(validation: "Validation") -> tuple[str, str | None]:
    """Return the text to print, and the error's message if any check failed."""
    text = str(validation)
    try:
        validation.require_passed()
    except ReportError as error:
        return text, str(error)
    return text, None


def add_lab(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-d", "--folder", default="adarmst_lab", help="for your notebooks; by default adarmst_lab"
    )
    parser.add_argument("jupyter", nargs="*", metavar="OPTION", help="after --: for JupyterLab")
    parser.set_defaults(run=_lab)


def _lab(arguments: argparse.Namespace) -> int:
    folder = user_path(arguments.folder)
    copied = _copy_notebooks(folder)
    print(
        f"Copied {len(copied)} notebooks to {folder}, and changed none that were there.", flush=True
    )
    # Our extension starts the workbench. Authentication stays as Jupyter has it.
    command = [
        *(sys.executable, "-m", "jupyterlab"),
        f"--ServerApp.root_dir={folder.resolve()}",
        f"--LabApp.extra_labextensions_path={Path(widgets.__file__).with_name('extensions')}",
        "--LabApp.default_url=/doc/tree/workbench.ipynb",
        f"--ServerApp.tornado_settings={ {'websocket_max_message_size': _WEBSOCKET_BYTES} }",
        *arguments.jupyter,
    ]
    if os.name == "posix":
        os.execv(command[0], command)  # so that Ctrl-C is Jupyter's to handle
    return subprocess.call(command)


def _copy_notebooks(folder: Path) -> list[Path]:
    """Copy the bundled notebooks that are not in the folder yet, and return them."""
    from adarmst_nb.reports.template import template_file

    copied = []
    for notebook in [*sorted(bundled("notebooks").glob("*.ipynb")), template_file("trial_report")]:
        if not os.path.lexists(target := folder / notebook.name):
            with replacing(target) as scratch:
                shutil.copyfile(notebook, scratch)
            copied.append(target)
    return copied

"""adarmst simulate"""

import argparse
import sys
from pathlib import Path

import adarmst_nb as ada
from adarmst_nb import text
from adarmst_nb.cli.flags import add_flags, settings_of
from adarmst_nb.core import checks
from adarmst_nb.core.errors import InputError
from adarmst_nb.core.files import check_outputs
from adarmst_nb.core.settings import check_keys, given, read_yaml, without_none
from adarmst_nb.inference.search import Computing
from adarmst_nb.reports.settings import TYPED_SETTINGS, typed

_REQUIRED = ("scenarios", "n", "methods", "n_trials")
_OPTIONAL = (
    "tau_range",
    "grid",
    "tau",
    "margin",
    "looks",
    "n_resamples",
    "n_calibrations",
    "confidence_level",
    "alternative",
)
_FLAGS = ("n_trials", "seed", "workers", "scheduler", "checkpoint")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=f"YAML with {', '.join(_REQUIRED)}")
    parser.add_argument("-o", "--output", help="write the summary as .csv or .xlsx")
    add_flags(parser, "overriding the file", given(TYPED_SETTINGS, *_FLAGS))


def run(arguments: argparse.Namespace) -> None:
    from adarmst_nb.io.export import write_table
    from adarmst_nb.simulation.study import SUMMARY_FORMAT

    output = arguments.output
    if output and Path(output).suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write {output}. End its name in .csv or .xlsx.")
    settings = read_yaml(arguments.file) | settings_of(arguments, *_FLAGS)
    check_keys(
        settings, arguments.file, dict.fromkeys((*_REQUIRED, *_OPTIONAL, *_FLAGS)), _REQUIRED
    )
    settings = typed(settings)
    checks.label("scheduler", settings.get("scheduler"))
    check_outputs(output, settings=arguments.file, checkpoint=settings.get("checkpoint"))
    options = without_none(settings) | {name: settings[name] for name in _REQUIRED}
    study = ada.simulate(rng=options.pop("seed", Computing.seed), **options)
    if output:
        stamps = {"seed": study.settings["seed"], "format_version": SUMMARY_FORMAT}
        write_table(study.summary().assign(**stamps), output)
        print(f"Wrote {output}", file=sys.stderr)
    print(study)
    if "looks" in options:
        print(f"\n{_looks_text(study)}")


def _looks_text(study: "ada.Study") -> str:
    from adarmst_nb.simulation.measures import look_table

    rows = study.by_look().to_dict("records")
    header, cells = look_table(rows)
    named = [
        [r["scenario"], f"{r['n']:,}", r["method"], *c] for r, c in zip(rows, cells, strict=True)
    ]
    return repr(text.blocks.TitledTable([["Scenario", "n", "Method", *header], *named]))

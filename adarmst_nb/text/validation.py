"""The outcome of the checks that an installation runs on itself."""

from adarmst_nb import __version__
from adarmst_nb.studies.validation import Validation
from adarmst_nb.text.blocks import Block, Blocks, heading, notes, paragraph, table


def summary(validation: Validation) -> Block:
    """Count the checks of each section, and say whether they passed."""
    rows = [
        [title, len(checks), sum(not check.passed for check in checks)]
        for title, checks in validation.sections.items()
    ]
    the_rest = paragraph("To see every check, print this or call .to_frame().")
    return table(rows, ["Section", "Checks", "Failed"]) + answer(validation) + the_rest


def answer(validation: Validation) -> Block:
    """Say that every check passed, or else which failed."""
    total, failed = sum(map(len, validation.sections.values())), validation.failures
    if not failed:
        return paragraph(f"All {total} checks of adarmst_nb {__version__} passed.", style="answer")
    verdict = f"{len(failed)} of {total} checks FAILED. Do not use this installation: reinstall it."
    return paragraph(verdict, style="caution") + notes(check.name for check in failed)


def tables(validation: Validation) -> Block:
    """Return a table of the checks for each section."""
    block = Blocks()
    for title, checks in validation.sections.items():
        rows = [
            [
                check.name,
                check.source,
                f"{check.expected:.8g}",
                "" if check.observed is None else f"{check.observed:.8g}",
                f"{check.tolerance:.2g}",
                "pass" if check.passed else "FAIL",
            ]
            for check in checks
        ]
        header = ["Check", "Source", "Expected", "Observed", "Tolerance", "Result"]
        block += heading(title) + table(rows, header)
    return block

"""The third file of a reconstruction's report: its patients."""

from pathlib import Path
from typing import Any

import nbformat

from adarmst_nb.core.files import check_outputs
from adarmst_nb.io.options import unless_blank
from adarmst_nb.reconstruction.published import (
    ENDING,
    EXAMPLE,
    SHARED_NAME,
    PublishedFigure,
    named_after,
)
from adarmst_nb.reports.template import declared, tagged

_INJECTED = "injected-parameters"


def arrange_patient_file(
    notebook: nbformat.NotebookNode, values: dict[str, Any], report: Path, *others: Path
) -> None:
    """Name it after the report unless the user has named it, and check it with the other outputs.

    A user's copy of the template is treated alike, and any other notebook is left as it is.
    """
    if not any(".write_patients(" in cell.source for cell in notebook.cells):
        return
    patients = values.get("patients")
    if "patients" not in values and SHARED_NAME in declared(notebook).get("patients", ""):
        patients = named_after(report)
        if values or not (earlier := tagged(notebook, _INJECTED)):
            values["patients"] = patients
        # An executed notebook runs again with its own parameters, which any value would displace.
        elif ENDING in declared(notebook, _INJECTED).get("patients", ENDING):
            earlier.source += f"\npatients = {patients!r}"
    figure = PublishedFigure(values.get("curves") or EXAMPLE, at_risk=values.get("at_risk"))
    check_outputs(report, *others, unless_blank(patients), figure=figure.files)

"""The example trials: two are bundled, and one is downloaded on first use."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from adarmst_nb.core import endpoints
from adarmst_nb.core.errors import InputError, unknown
from adarmst_nb.core.files import is_file, sha256_of_file, user_path
from adarmst_nb.core.resources import bundled
from adarmst_nb.core.trial import Trial
from adarmst_nb.io.read import read_trial

EXAMPLES = ("colon", "veteran", "pancreatic")
#: These names stand for bundled files, which are read as any other is.
EXAMPLE_FILES = {
    "colon_adtte": "colon_adtte.csv",
    "colon_plan": "colon_plan.yaml",
    "simulated_adtte": "simulated_adtte.csv",
    "interim_plan": "interim_plan.yaml",
}
_ENDPOINTS = {"colon": endpoints.RECURRENCE, "veteran": endpoints.SURVIVAL}

PANCREATIC_FILE = "pancreatic_cancer_original.rda"
PANCREATIC_SHA256 = "00954d530293869b122e02b2d98a4cd8f6b4d3f7497399e207bde49097261618"
PANCREATIC_URL = (
    "https://raw.githubusercontent.com/Jinghao-Sun/AdaRMST/"
    f"9d721a22c4ecea61b37a2f03171481d4820d65a0/data/{PANCREATIC_FILE}"
)
#: After an error from the server or a dropped connection. pooch waits 1, 2 and 3 seconds.
_RETRIES = 3


def load_example(
    name: str,
    *,
    strata: Sequence[str] = (),
    covariates: Sequence[str] = (),
    subgroups: Sequence[str] = (),
) -> Trial:
    """Load an example trial.

    Parameters
    ----------
    name : {"colon", "veteran", "pancreatic"}
        "colon" is time to recurrence of colon cancer, and "veteran" time to death from lung
        cancer; both are bundled. "pancreatic" is disease-free survival in NCT01964430,
        reconstructed from the published curves. It is looked for in the folder that the
        environment variable ``ADARMST_DATA_DIR`` names, then in the user's cache, and is
        otherwise downloaded once.
    strata, covariates, subgroups : sequence of str, optional
        Baseline columns. "colon" has age, sex, obstruct, perfor, adhere, node4, extent and
        surg; "veteran" has celltype, karno, diagtime, age and prior.

    Returns
    -------
    Trial

    Examples
    --------
    >>> import adarmst_nb as ada
    >>> trial = ada.load_example("colon", strata=["node4"])
    >>> trial.labels, trial.n, trial.time_unit
    (('Observation', 'Lev+5FU'), (315, 304), 'days')
    """
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    if name != "pancreatic":
        path = bundled("data") / f"{name}.csv"
        trial = read_trial(path, strata=strata, covariates=covariates, subgroups=subgroups)
        trial.source = replace(trial.source, endpoint=_ENDPOINTS[name])
        return trial
    if strata or covariates or subgroups:
        raise InputError(
            "The pancreatic example has no baseline variables. Leave out strata=, covariates= and "
            "subgroups=."
        )
    trial = read_trial(_pancreatic_file(), time="X", event="delta", arm="A", time_unit="months")
    trial.labels = ("Gemcitabine", "nab-Paclitaxel + gemcitabine")
    arms = f"column A, where 0 is {trial.labels[0]} and 1 is {trial.labels[1]}"
    reading = {**trial.source.reading, "Arm": arms, "Time unit": "months"}
    trial.source = replace(
        trial.source, reading=reading, reconstructed=True, endpoint=endpoints.DISEASE_FREE
    )
    return trial


def bundled_or_own(source: Any) -> Any:
    """The bundled file that `source` names, unless the user has one of that name."""
    is_bundled = isinstance(source, str) and source in EXAMPLE_FILES and not is_file(source)
    return bundled("data") / EXAMPLE_FILES[source] if is_bundled else source


def why_no_pancreatic_data() -> str:
    """A sentence, or "" if `load_example` would find them whole, with no download."""
    path = _in_the_users_folder() or _cache() / PANCREATIC_FILE
    if not is_file(path):
        return "The pancreatic data are not on this machine."
    if sha256_of_file(path) != PANCREATIC_SHA256:
        return f"The pancreatic data in {path} are damaged or unreadable: delete that file."
    return ""


def _in_the_users_folder() -> Path | None:
    folder = os.environ.get("ADARMST_DATA_DIR")
    return path if folder and is_file(path := user_path(folder) / PANCREATIC_FILE) else None


def _cache() -> Path:
    import pooch

    return pooch.os_cache("adarmst_nb")


def _pancreatic_file() -> Path:
    if (path := _in_the_users_folder()) is None:
        return _cached_or_downloaded()
    if sha256_of_file(path) != PANCREATIC_SHA256:
        raise InputError(
            f"{path} is not the published file: its SHA-256 differs. "
            f"Replace it with {PANCREATIC_URL}"
        )
    return path


def _cached_or_downloaded() -> Path:
    import pooch

    cache = _cache()
    store = pooch.Pooch(
        cache,
        base_url="",
        registry={PANCREATIC_FILE: PANCREATIC_SHA256},
        urls={PANCREATIC_FILE: PANCREATIC_URL},
        retry_if_failed=_RETRIES,
    )
    try:
        return Path(store.fetch(PANCREATIC_FILE))
    except (OSError, ValueError) as error:  # pooch raises ValueError for a wrong checksum
        raise InputError(
            f"The pancreatic data are not bundled, and the download failed "
            f"({type(error).__name__}). Fetch {PANCREATIC_URL} and put it in {cache}, "
            "or in a folder that the environment variable ADARMST_DATA_DIR names."
        ) from error

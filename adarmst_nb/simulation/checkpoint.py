"""The finished blocks of a study, from which it resumes. Each is saved whole or not at all."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from adarmst_nb.core.arrays import Floats
from adarmst_nb.core.errors import InputError, listing
from adarmst_nb.core.files import PathLike, check_outputs, is_file, user_path
from adarmst_nb.core.plain import plain
from adarmst_nb.inference.rules import CURRENT_RULES, FIRST_RULES
from adarmst_nb.simulation import checkpoint_file
from adarmst_nb.simulation.checkpoint_file import LONG_WAIT, Blocks, Saved
from adarmst_nb.simulation.paper_arms import PAPER_ARMS
from adarmst_nb.simulation.scenario import Scenario

CHECKPOINT_FORMAT = 5
#: Marks a study in which any scenario with the paper's hazards has its range and grid.
_BY_HAZARDS = "defaults_follow_hazards"
_RULES = "rules"
#: Seconds to wait for another program's lock, while the study can go on.
_BRIEF_WAIT = 0.05
_LOG = logging.getLogger(__name__)


def _from_format_1(saved: Saved) -> Saved:
    papers = [plain(arms) for arms in PAPER_ARMS.values()]
    scenarios = [
        each | {"is_from_paper": True} if [each["control"], each["treatment"]] in papers else each
        for each in saved.settings["scenarios"]
    ]
    return replace(saved, settings=saved.settings | {"scenarios": scenarios, _BY_HAZARDS: True})


def _from_format_2(saved: Saved) -> Saved:
    """A record had five fields, the first being tau. Windows began at 0; no direction was kept."""
    blocks = {}
    for key, values in saved.blocks.items():
        records = values.reshape(-1, 5)
        added = np.column_stack([0.0 * records[:, 0], np.full(len(records), np.nan)])
        blocks[key] = np.hstack([records, added])
    return replace(saved, blocks=blocks)


def _from_format_3(saved: Saved) -> Saved:
    """Only the checksums are new."""
    return saved


def _from_format_4(saved: Saved) -> Saved:
    """The rest of its trials follow the rules of those that are finished."""
    return replace(saved, settings=saved.settings | {_RULES: FIRST_RULES})


#: From each format to the next. A study cannot be resumed across a step that is missing.
UPGRADES: dict[int, Callable[[Saved], Saved]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
    4: _from_format_4,
}


class Checkpoint:
    def __init__(self, path: PathLike) -> None:
        self._path = user_path(path)
        self._saved = self._read() if is_file(self._path) else None

    @property
    def seed(self) -> int | None:
        return self._saved.settings["seed"] if self._saved else None

    @property
    def rules(self) -> int:
        """Those under which it was begun."""
        return self._saved.settings.get(_RULES, CURRENT_RULES) if self._saved else CURRENT_RULES

    def as_begun(self, scenario: Scenario) -> Scenario:
        """With the range and grid that its finished trials had, so that the rest match them."""
        if self._saved and _BY_HAZARDS in self._saved.settings:
            return replace(scenario, is_from_paper=True)
        return scenario

    def resume(self, settings: Mapping[str, Any]) -> Blocks:
        """Start the file, or return its sound records."""
        if self._saved is None:
            self._saved = Saved(CHECKPOINT_FORMAT, dict(settings), {})
            self._write(self._saved)
            return {}
        stored = self._saved.settings
        if self.rules == FIRST_RULES:  # under which "rmst" meant the Wald test
            methods = [
                m | {"name": m["name"].removesuffix("_standard")} for m in settings["methods"]
            ]
            settings = {**settings, "methods": methods}
        names = (name for name in stored | dict(settings) if name not in (_BY_HAZARDS, _RULES))
        if differing := [name for name in names if stored.get(name) != settings.get(name)]:
            raise InputError(
                f"The checkpoint {self._path} was made with other settings: see "
                f"{listing(differing)}. Restore them, or name another checkpoint."
            )
        if self._saved.is_damaged:
            _LOG.warning(
                "The checkpoint %s shows signs of damage. The trials in doubt are run again.",
                self._path,
            )
        if self.rules == FIRST_RULES:
            _LOG.warning(
                "The checkpoint %s is from an earlier release, so its study keeps that release's "
                "rules, such as the Wald test for rmst. Name a new one for today's.",
                self._path,
            )
        return self._saved.blocks

    @contextmanager
    def saving(self) -> Iterator[Callable[[int, int, Floats], None]]:
        """Yield what saves a block. While another program locks the file, blocks are held back."""
        assert self._saved
        check_outputs(self._path)
        if self._saved.is_damaged or self._saved.version != CHECKPOINT_FORMAT:
            self._write(self._saved)  # a file never mixes two formats
        unsaved: Blocks = {}

        def save(cell: int, first: int, records: Floats) -> None:
            unsaved[cell, first] = records
            if checkpoint_file.add(self._path, unsaved, _BRIEF_WAIT):
                unsaved.clear()

        wait = _BRIEF_WAIT  # an interruption is not kept waiting
        try:
            yield save
            wait = LONG_WAIT
        finally:
            if unsaved and not checkpoint_file.add(self._path, unsaved, wait):
                _LOG.warning(
                    "Another program has locked the checkpoint %s, so it lacks the last trials.",
                    self._path,
                )

    def _write(self, saved: Saved) -> None:
        checkpoint_file.write(self._path, CHECKPOINT_FORMAT, saved.settings, saved.blocks)

    def _read(self) -> Saved:
        saved = checkpoint_file.read(self._path, CHECKPOINT_FORMAT)
        for step in range(saved.version, CHECKPOINT_FORMAT):
            if step not in UPGRADES:
                raise InputError(
                    f"The checkpoint {self._path} has format_version {saved.version}, whose trials "
                    "this release would not repeat. Finish it with the release that began it, or "
                    "name another checkpoint."
                )
            saved = UPGRADES[step](saved)
        return saved

"""What a study report tabulates of one comparison, beside its primary test."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from adarmst_nb.analysis.monitoring import Monitoring
from adarmst_nb.analysis.second_look import SecondLook, second_look_at
from adarmst_nb.analysis.subgroup_table import subgroup_table
from adarmst_nb.analysis.subgroups import Subgroups, subgroups_of
from adarmst_nb.analysis.survival import Survival, survival_of
from adarmst_nb.analysis.survival_table import survival_table
from adarmst_nb.analysis.verdict import Background
from adarmst_nb.core.findings import Finding
from adarmst_nb.core.results import Result
from adarmst_nb.core.tables import TitledTable
from adarmst_nb.core.trial import Trial
from adarmst_nb.inference.sampling import Computing
from adarmst_nb.methods.rmst import FixedRmst


@dataclass(frozen=True, eq=False)
class Tabulation:
    trial: Trial
    #: It has the span of every RMST, the level of every interval, and the rules.
    fixed: FixedRmst
    landmarks: Sequence[float]
    computing: Computing
    #: The finding of the primary analysis, if that chose the span or allows for looks.
    own: Finding | None = None
    is_span_chosen: bool = False
    #: For the check of the whole follow-up: its null draws, and a result that it must agree with.
    draws: int | None = None
    primary: Result | None = None

    @cached_property
    def survival(self) -> Survival:
        return survival_of(self.trial, self.fixed, self.landmarks)

    @cached_property
    def subgroups(self) -> Subgroups | None:
        return subgroups_of(self.trial, self.fixed, self.own)

    @cached_property
    def second_look(self) -> SecondLook | None:
        return second_look_at(self.trial, self.fixed, self.computing, self.draws, self.primary)

    def background(self, monitoring: Monitoring | None = None) -> Background:
        return Background(self.trial, self.second_look, self.survival, monitoring)

    def tables(self, *, is_brief: bool = False) -> list[TitledTable]:
        """A brief standard table leaves the methods behind its rows to the manual."""
        chosen = self.is_span_chosen
        tables = [survival_table(self.survival, self.own, is_span_chosen=chosen, is_brief=is_brief)]
        if self.subgroups:
            tables.append(subgroup_table(self.subgroups, is_span_chosen=chosen))
        return tables

"""A locating method that, given a [search], also listens over an area and maps the silence."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from models.arrays import BoolArray
from survey.core.errors import InputError
from survey.core.method import Advice, Design, Layout
from survey.core.plots import Plot
from survey.core.result import Result
from survey.core.rig import Step
from survey.core.table import Table
from survey.induction.method import LocatingMethod
from survey.induction.search import constants
from survey.induction.search.settings import SearchingSettings

if TYPE_CHECKING:
    from survey.induction.search.coverage import Coverage

SearchingT = TypeVar("SearchingT", bound=SearchingSettings)

_SILENT = "no-beacon"
_LISTENING_NAME = re.compile(r"L\d+.*")


class SearchingMethod(LocatingMethod[SearchingT]):
    """Its tables hold the silent stations too, which are evidence for the search but not fitted."""

    def is_usable(self, table: Table, settings: SearchingT) -> BoolArray:
        is_silent = (table.text("flags") == _SILENT) & (table.text("excluded") == "")
        return np.asarray(table.is_usable() | (is_silent & (settings.search is not None)))

    def plan(self, settings: SearchingT) -> Sequence[Step]:
        steps = super().plan(settings)
        if not settings.search:
            return steps
        from survey.induction.search.coverage import listening_steps

        names = {step.name for step in steps}
        return [*steps, *(step for step in listening_steps(settings) if step.name not in names)]

    def search_design(self, settings: SearchingT) -> Design | None:
        from survey.induction.search.coverage import design

        return design(settings, self.target_noun) if settings.search else None

    def locate(self, table: Table, settings: SearchingT) -> Result:
        return self._with_search(super().locate(_fitted(table), settings), table, settings)

    def update(self, table: Table, settings: SearchingT, previous: Result | None) -> Result:
        return self._with_search(
            super().update(_fitted(table), settings, previous), table, settings
        )

    def plots(self, table: Table, settings: SearchingT, result: Result) -> Sequence[Plot]:
        plots = list(super().plots(_fitted(table), settings, result))
        if coverage := _coverage(table, settings, result):
            # With no position to show, the search's map replaces the plan.
            plots[bool(result.targets) : 1] = [coverage.plot(result)]
        return plots

    def layout(self, table: Table, settings: SearchingT) -> Layout:
        layout = super().layout(table, settings)
        if not (settings.search and len(table)):
            return layout
        from survey.induction.search.area import area_of

        try:
            return replace(layout, areas_m={"Search area": area_of(settings).outline_m})
        except InputError:  # The result's warnings say why.
            return layout

    def advise(
        self, table: Table, settings: SearchingT, result: Result, here: Step | None
    ) -> Advice | None:
        """Locate what is heard as soon as it is, and between times listen on."""
        if not (coverage := _coverage(table, settings, result)):
            return super().advise(_fitted(table), settings, result, here)
        from survey.induction.search.priorities import pressing

        default_m = constants.DEFAULT_ACCURACY * coverage.area.depth_m
        accuracy_m = settings.guidance.accuracy_m or default_m
        guidance = settings.guidance.model_copy(update={"accuracy_m": accuracy_m})
        settings = settings.model_copy(update={"guidance": guidance})
        names = list(coverage.stations_m)
        heard = {name for each in coverage.heard_at.values() for name in each}
        is_fresh = bool(heard & set(names[-constants.SILENT_STATIONS_TO_GIVE_UP :]))
        has_signal = result.detected or is_fresh
        spent = sum(not _LISTENING_NAME.fullmatch(name) for name in names)
        allowed = constants.MOST_STATIONS_ON_ONE_SIGNAL * max(len(coverage.heard_at), 1)
        may_follow = has_signal and spent < allowed + len(super().plan(settings))
        at_first, in_all = (
            constants.STATIONS_BEFORE_LISTENING_ON,
            constants.MOST_STATIONS_ON_ONE_TARGET,
        )
        if may_follow and (urgent := pressing(result, coverage, accuracy_m, at_first)):
            locating = super().advise(_fitted(table), settings, urgent, here)
            if locating and locating.steps:
                return locating
        if listening := coverage.next_station(here):
            return listening
        locating = super().advise(_fitted(table), settings, result, here) if has_signal else None
        if locating and locating.steps:
            if len(names) < in_all or pressing(result, coverage, accuracy_m, in_all):
                return locating
            locating = Advice(
                "More stations would narrow the estimate only slowly. Listen for longer, or give "
                "the mine's level as target.z_m."
            )
        if not coverage.is_complete:
            deaf = "More stations would clear little of what is left: listen for longer."
            if settings.ground.conductivity_s_m.is_free:
                deaf += " Knowing ground.conductivity_s_m may clear more."
            return Advice(f"{locating.message} {deaf}" if locating else deaf)
        if locating:
            return replace(locating, message=f"{locating.message} The search area is cleared.")
        unconfirmed = " A signal was not confirmed: repeat the stations that heard it." * bool(
            heard
        )
        return Advice(f"The search area is cleared.{unconfirmed}")

    def _with_search(self, result: Result, table: Table, settings: SearchingT) -> Result:
        if not (settings.search and len(table)):
            return result
        from survey.induction.search.coverage import coverage_of

        try:
            return coverage_of(table, settings, result).added_to(result, self.target_noun)
        except InputError as error:  # A bad outline or map must not keep the position from a crew.
            unknown = f"{error} What the search has cleared is not known."
            return replace(result, warnings=[*result.warnings, unknown])


def _fitted(table: Table) -> Table:
    is_silent = table.text("flags") == _SILENT
    return table.select(~is_silent) if is_silent.any() else table


def _coverage(table: Table, settings: SearchingSettings, result: Result) -> "Coverage | None":
    if not (settings.search and len(table)):
        return None
    from survey.induction.search.coverage import coverage_of

    try:
        return coverage_of(table, settings, result)
    except InputError:  # The result's warnings say why.
        return None

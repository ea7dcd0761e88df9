"""The down-link method: a buried receiver finds its position from wires on the surface."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from daq.clock import Clock
from survey.core.errors import InputError
from survey.core.method import Design, Layout
from survey.core.rig import Field, Rig, Step
from survey.core.site import Site
from survey.core.table import Row, Table
from survey.induction.method import LocatingMethod
from survey.methods.downlink import placing
from survey.methods.downlink.columns import COLUMNS, SIGNATURES
from survey.methods.downlink.settings import DownlinkSettings

if TYPE_CHECKING:
    from survey.methods.downlink.estimator import DownlinkLocator


class Downlink(LocatingMethod[DownlinkSettings]):
    name = "downlink"
    title = "A buried receiver, from loops and cables on the surface"
    target_noun = "receiver"
    settings_type = DownlinkSettings
    columns = COLUMNS
    signatures = SIGNATURES

    def plan(self, settings: DownlinkSettings) -> Sequence[Step]:
        return placing.plan(settings)

    def step_at(self, name: str, place: Row, settings: DownlinkSettings) -> Step:
        if any(source.name == name for source in settings.sources):
            raise InputError(f"{name} lies where the survey file says. Correct its points_m there.")
        placing.need_portable_loop(settings)
        return super().step_at(name, place, settings)

    def rig(self, settings: DownlinkSettings, field: Field) -> Rig:
        from survey.methods.downlink.rig import DownlinkRig

        return DownlinkRig(settings, field)

    def site(self, settings: DownlinkSettings, clock: Clock) -> Site:
        from survey.methods.downlink.simulated import site

        return site(settings, clock)

    def calibrate(self, table: Table, settings: DownlinkSettings) -> Table:
        return placing.calibrate(table, settings)

    def locator(self, settings: DownlinkSettings) -> "DownlinkLocator":
        from survey.methods.downlink.estimator import DownlinkLocator

        return DownlinkLocator(settings)

    def design(self, settings: DownlinkSettings) -> Design:
        from survey.induction.planning.loop_design import design
        from survey.methods.downlink.scenario import DownlinkScenario
        from survey.methods.downlink.simulated import planned_surface

        scenario = DownlinkScenario.expected(settings, planned_surface(settings))
        return design(scenario, self.locator(settings).messages)

    def layout(self, table: Table, settings: DownlinkSettings) -> Layout:
        from survey.methods.downlink.emitters import shape_of

        lines_m = {source.name: shape_of(source).outline_m() for source in settings.sources}
        return replace(super().layout(self.calibrate(table, settings), settings), lines_m=lines_m)


METHOD = Downlink()

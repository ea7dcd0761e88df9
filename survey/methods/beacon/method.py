"""The beacon method: a buried loop, measured at surface stations."""

from collections.abc import Sequence

import numpy as np

from daq.clock import Clock
from models.arrays import ComplexArray
from survey.loops.method import LoopMethod
from survey.method import Advice, Design
from survey.methods.beacon.settings import BeaconSettings
from survey.plots import Plot
from survey.result import Result
from survey.rig import Field, Rig, Step
from survey.site import Site
from survey.table import Table


class Beacon(LoopMethod[BeaconSettings]):
    name = "beacon"
    title = "A miner's loop transmitter, from surface stations"
    target_noun = "beacon"
    settings_type = BeaconSettings
    signatures = tuple(
        frozenset({"station", *direction, magnitude})
        for direction in (["axis"], ["azimuth_deg", "dip_deg"])
        for magnitude in ("magnitude_a_m", "magnitude_v")
    )

    def default_settings(self) -> BeaconSettings:
        return BeaconSettings()

    def rig(self, settings: BeaconSettings, field: Field) -> Rig:
        from survey.methods.beacon.rig import BeaconRig

        return BeaconRig(settings, field)

    def site(self, settings: BeaconSettings, clock: Clock) -> Site:
        from survey.loops.site import LoopSite
        from survey.methods.beacon.simulated import true_field_a_m, truth

        def field_at(step: Step, frequency_hz: float) -> ComplexArray:
            return np.ravel(true_field_a_m(settings, np.array([step.position_m]), frequency_hz))

        return LoopSite(settings, clock, field_at, truth(settings))

    def locate(self, table: Table, settings: BeaconSettings) -> Result:
        from survey.methods.beacon.estimator import locate

        return locate(table, settings)

    def update(self, table: Table, settings: BeaconSettings, previous: Result | None) -> Result:
        from survey.methods.beacon.estimator import update

        return update(table, settings, previous)

    def plots(self, table: Table, settings: BeaconSettings, result: Result) -> Sequence[Plot]:
        from survey.methods.beacon.plots import plots

        return plots(table, settings, result)

    def advise(
        self, table: Table, settings: BeaconSettings, result: Result, here: Step | None
    ) -> Advice | None:
        from survey.methods.beacon.guidance import advise

        return advise(table, settings, result, here)

    def design(self, settings: BeaconSettings) -> Design:
        from survey.methods.beacon.design import design

        return design(settings)


METHOD = Beacon()

"""The beacon method: a buried loop, measured at surface stations."""

from typing import TYPE_CHECKING

from daq.clock import Clock
from survey.core.method import Design
from survey.core.rig import Field, Rig
from survey.core.site import Site
from survey.induction.method import loop_signatures
from survey.induction.search.method import SearchingMethod
from survey.methods.beacon.settings import BeaconSettings

if TYPE_CHECKING:
    from survey.methods.beacon.estimator import BeaconLocator


class Beacon(SearchingMethod[BeaconSettings]):
    name = "beacon"
    title = "A miner's loop transmitter, from surface stations"
    target_noun = "beacon"
    settings_type = BeaconSettings
    signatures = loop_signatures()

    def rig(self, settings: BeaconSettings, field: Field) -> Rig:
        from survey.methods.beacon.rig import BeaconRig

        return BeaconRig(settings, field)

    def site(self, settings: BeaconSettings, clock: Clock) -> Site:
        from survey.methods.beacon.simulated import site

        return site(settings, clock)

    def locator(self, settings: BeaconSettings) -> "BeaconLocator":
        from survey.methods.beacon.estimator import BeaconLocator

        return BeaconLocator(settings)

    def design(self, settings: BeaconSettings) -> Design:
        from survey.induction.planning.loop_design import design
        from survey.methods.beacon.scenario import BeaconScenario

        if search := self.search_design(settings):
            return search
        return design(BeaconScenario.expected(settings), self.locator(settings).messages)


METHOD = Beacon()

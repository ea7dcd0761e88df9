"""The cable method: a buried wire between roof bolts, measured at surface stations."""

from typing import TYPE_CHECKING

from daq.clock import Clock
from survey.core.method import Design
from survey.core.site import Site
from survey.core.table import Column
from survey.induction.method import LocatingMethod, loop_signatures
from survey.induction.receiver.columns import LOOP_COLUMNS
from survey.methods.cable.settings import CableSettings

if TYPE_CHECKING:
    from survey.methods.cable.estimator import CableLocator


class CableMethod(LocatingMethod[CableSettings]):
    name = "cable"
    title = "A miner's grounded cable, from surface stations"
    target_noun = "cable"
    settings_type = CableSettings
    columns = (
        *LOOP_COLUMNS,
        Column("buried_cable", "The cable's name, which tells its table from a beacon's", True),
    )
    # Unmarked readings are a beacon's, unless a survey file or a `method` column says otherwise.
    signatures = (*loop_signatures(), *loop_signatures("buried_cable"))

    def site(self, settings: CableSettings, clock: Clock) -> Site:
        from survey.methods.cable.simulated import site

        return site(settings, clock)

    def locator(self, settings: CableSettings) -> "CableLocator":
        from survey.methods.cable.estimator import CableLocator

        return CableLocator(settings)

    def design(self, settings: CableSettings) -> Design:
        from survey.induction.planning.loop_design import design
        from survey.methods.cable.scenario import CableScenario

        return design(CableScenario.expected(settings), self.locator(settings).messages)


METHOD = CableMethod()

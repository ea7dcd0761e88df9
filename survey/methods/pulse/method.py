"""The pulse method: waveforms that have diffused between the surface and a buried point."""

from collections.abc import Sequence

from daq.clock import Clock
from survey.core.method import Advice, Design, Method
from survey.core.plots import Plot
from survey.core.result import Result
from survey.core.rig import Field, Rig, Step
from survey.core.site import Site
from survey.core.table import Row, Table
from survey.methods.pulse.calibration import calibrate
from survey.methods.pulse.columns import PULSE_COLUMNS, SIGNATURES
from survey.methods.pulse.settings import PulseSettings


class Pulse(Method[PulseSettings]):
    name = "pulse"
    title = "Pulses from a buried loop, or down to a buried receiver"
    target_noun = "target"
    settings_type = PulseSettings
    columns = PULSE_COLUMNS
    signatures = SIGNATURES
    entry_columns = ("axis", "time_s", "dh_dt_a_m_s")

    def plan(self, settings: PulseSettings) -> Sequence[Step]:
        from survey.methods.pulse.plan import plan

        return plan(settings)

    def step_at(self, name: str, place: Row, settings: PulseSettings) -> Step:
        from survey.methods.pulse.plan import laid

        return laid(super().step_at(name, place, settings), settings)

    def rig(self, settings: PulseSettings, field: Field) -> Rig:
        from survey.methods.pulse.rig import PulseRig

        return PulseRig(settings, field)

    def site(self, settings: PulseSettings, clock: Clock) -> Site:
        from survey.methods.pulse.site import PulseSite

        return PulseSite(settings, clock)

    def calibrate(self, table: Table, settings: PulseSettings) -> Table:
        return calibrate(table, settings)

    def locate(self, table: Table, settings: PulseSettings) -> Result:
        from survey.methods.pulse.estimator import locate

        return locate(table, settings)

    def update(self, table: Table, settings: PulseSettings, previous: Result | None) -> Result:
        from survey.methods.pulse.estimator import update

        return update(table, settings, previous)

    def plots(self, table: Table, settings: PulseSettings, result: Result) -> Sequence[Plot]:
        from survey.methods.pulse.plots import plots

        return plots(result)

    def advise(
        self, table: Table, settings: PulseSettings, result: Result, here: Step | None
    ) -> Advice | None:
        from survey.methods.pulse.guidance import advise

        return advise(result, here)

    def design(self, settings: PulseSettings) -> Design:
        from survey.methods.pulse.design import design

        return design(settings)


METHOD = Pulse()

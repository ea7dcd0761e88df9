"""What the methods that carry crossed loops between surface stations have in common."""

from collections.abc import Sequence
from typing import ClassVar, TypeVar

from survey.loops.calibration import calibrate
from survey.loops.columns import LOOP_COLUMNS
from survey.loops.plan import plan_stations
from survey.loops.settings import LoopSurveySettings
from survey.method import Method
from survey.rig import Field, Rig, Step
from survey.table import Column, Table

LoopSettingsT = TypeVar("LoopSettingsT", bound=LoopSurveySettings)


class LoopMethod(Method[LoopSettingsT]):
    columns: ClassVar[Sequence[Column]] = LOOP_COLUMNS
    entry_columns = ("axis", "frequency_hz", "magnitude_a_m", "phase_deg")

    def plan(self, settings: LoopSettingsT) -> Sequence[Step]:
        return plan_stations(settings.plan)

    def rig(self, settings: LoopSettingsT, field: Field) -> Rig:
        from survey.loops.rig import LoopRig

        return LoopRig(settings, field)

    def calibrate(self, table: Table, settings: LoopSettingsT) -> Table:
        return calibrate(table, settings)

"""The cable method's survey file."""

from typing import Literal

from pydantic import Field, PositiveFloat, model_validator

from survey.core.settings import Parameter, PositiveParameter, Section
from survey.core.units import Point
from survey.induction.target.settings import (
    LocatingSettings,
    LoopDesign,
    PlaceSettings,
    WireSimulation,
)
from survey.induction.wires.power import WireDesign

MAX_DIP_DEG = 70.0  # An upright wire has no field in the air.


class CableTarget(PlaceSettings):
    """What is known of the buried cable. Its position is that of its middle."""

    length_m: PositiveParameter = Parameter()
    azimuth_deg: Parameter = Parameter()
    dip_deg: Parameter = Parameter()
    """Positive if it falls towards the azimuth."""
    current_a: PositiveParameter = Parameter()
    clear_of_rails: bool = False
    """No rail or pipe runs along its entry, so the intervals need not allow for one."""

    @model_validator(mode="after")
    def _dips_some_way(self) -> "CableTarget":
        if abs(self.dip_deg.value or 0) > MAX_DIP_DEG:
            raise ValueError(f"dip_deg is at most {MAX_DIP_DEG:g} either way from level")
        if self.dip_deg.value and self.azimuth_deg.is_free:
            raise ValueError("a dip needs the azimuth_deg towards which the cable falls. Add it")
        return self


class CableDesign(LoopDesign, WireDesign):
    pass


class SimulatedWire(Section):
    length_m: PositiveFloat = 120.0
    azimuth_deg: float = 65.0
    dip_deg: float = Field(0.0, ge=-MAX_DIP_DEG, le=MAX_DIP_DEG)
    current_a: float = Field(0.3, ge=0)
    """Zero simulates a site with no cable."""


class SimulatedCable(SimulatedWire):
    """Another miner's cable."""

    position_m: Point
    frequency_hz: PositiveFloat


class CableSimulation(SimulatedWire, WireSimulation):
    cables: list[SimulatedCable] = Field([], max_length=20)


class CableSettings(LocatingSettings):
    kind: Literal["cable"] = "cable"
    target: CableTarget = CableTarget()
    design: CableDesign = CableDesign()
    simulation: CableSimulation = CableSimulation()

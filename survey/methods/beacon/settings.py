"""The beacon method's survey file."""

from typing import Literal

from pydantic import Field, PositiveFloat, model_validator

from survey.core.settings import Parameter, PositiveParameter, Section
from survey.core.units import Point
from survey.induction.search.settings import SearchingSettings
from survey.induction.target.settings import (
    LoopDesign,
    MineSimulation,
    ObstacleSettings,
    PlaceSettings,
)


class TargetSettings(PlaceSettings):
    """What is known of the miner's loop."""

    moment_am2: PositiveParameter = Parameter()
    """Turns times RMS current times area."""
    tilt_deg: Parameter = Parameter()
    """Of the loop's axis from the vertical."""
    tilt_azimuth_deg: Parameter = Parameter()
    """The direction in which the axis leans."""
    loop_radius_m: PositiveFloat | None = None
    loop_sides_m: tuple[PositiveFloat, PositiveFloat] | None = None
    """Length and width of a rectangular loop, such as one laid round a pillar."""
    loop_azimuth_deg: float = 90.0
    """The direction of that length."""

    @model_validator(mode="after")
    def _says_each_thing_once(self) -> "TargetSettings":
        if self.loop_radius_m and self.loop_sides_m:
            raise ValueError("loop_radius_m and loop_sides_m are both given. Keep one")
        if not 0 <= (self.tilt_deg.value or 0) <= 90:
            raise ValueError("tilt_deg runs from 0, a level loop, to 90, an upright one")
        return self

    @property
    def has_size(self) -> bool:
        return bool(self.loop_radius_m or self.loop_sides_m)


class BeaconDesignSettings(LoopDesign):
    loop_radius_m: PositiveFloat = 15.0
    """Of the transmitter's loop, unless [target] gives its size."""
    turns: int = Field(1, ge=1)


class SimulatedLoop(Section):
    moment_am2: float = Field(600.0, ge=0)
    """Zero simulates a site with no beacon."""
    tilt_deg: float = Field(6.0, ge=0, le=90)
    tilt_azimuth_deg: float = 50.0
    loop_sides_m: tuple[PositiveFloat, PositiveFloat] | None = None
    """Its true size, which the fit is not told. Unset: as under [target]."""
    loop_azimuth_deg: float = 90.0


class SimulatedBeacon(SimulatedLoop):
    """Another miner's transmitter."""

    position_m: Point
    frequency_hz: PositiveFloat
    keying_s: tuple[PositiveFloat, PositiveFloat] | None = None
    """Unset: as under [transmitter]."""


class BeaconSimulation(SimulatedLoop, MineSimulation):
    """The simulated site. It has the survey file's obstacles and slope, and these besides."""

    ground_elevation_m: float | None = None
    """The z of the simulated rock's top, which the fit is not told. Unset: as under [ground]."""
    beacons: list[SimulatedBeacon] = Field([], max_length=20)


class BeaconSettings(SearchingSettings):
    kind: Literal["beacon"] = "beacon"
    target: TargetSettings = TargetSettings()
    obstacles: list[ObstacleSettings] = Field([], max_length=50)
    design: BeaconDesignSettings = BeaconDesignSettings()
    simulation: BeaconSimulation = BeaconSimulation()

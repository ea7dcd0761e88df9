"""The beacon method's survey file."""

from typing import Literal

from pydantic import Field, PositiveFloat, model_validator

from survey.fitting.settings import FitSettings, GroundSettings, ObstacleSettings, PositiveParameter
from survey.loops.settings import LoopSimulation, LoopSurveySettings
from survey.settings import Parameter, Section
from survey.units import Point


class TargetSettings(Section):
    """What is known of the miner's loop."""

    x_m: Parameter = Parameter()
    y_m: Parameter = Parameter()
    z_m: Parameter = Parameter()
    depth_m: PositiveParameter = Parameter()
    """Below the ground's elevation; another way to give `z_m`."""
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
        if not (self.z_m.is_free or self.depth_m.is_free):
            raise ValueError("z_m and depth_m are both given. Keep one")
        if self.loop_radius_m and self.loop_sides_m:
            raise ValueError("loop_radius_m and loop_sides_m are both given. Keep one")
        if not 0 <= (self.tilt_deg.value or 0) <= 90:
            raise ValueError("tilt_deg runs from 0, a level loop, to 90, an upright one")
        return self


class BeaconSimulation(LoopSimulation):
    """The simulated beacon. Its loop, the obstacles and the slope are those of the survey file."""

    position_m: Point = (35.0, -20.0, -150.0)
    moment_am2: float = Field(600.0, ge=0)
    """Zero simulates a site with no beacon."""
    tilt_deg: float = Field(6.0, ge=0, le=90)
    tilt_azimuth_deg: float = 50.0
    conductivities_s_m: tuple[PositiveFloat, ...] = (0.005,)
    """From the top down."""
    interface_depths_m: tuple[PositiveFloat, ...] = ()

    @model_validator(mode="after")
    def _layers_agree(self) -> "BeaconSimulation":
        depths_m = list(self.interface_depths_m)
        if len(self.conductivities_s_m) != len(depths_m) + 1 or depths_m != sorted(set(depths_m)):
            raise ValueError("give rising interface depths, and one more conductivity than depths")
        return self


class BeaconSettings(LoopSurveySettings):
    kind: Literal["beacon"] = "beacon"
    target: TargetSettings = TargetSettings()
    ground: GroundSettings = GroundSettings()
    fit: FitSettings = FitSettings()
    obstacles: list[ObstacleSettings] = Field([], max_length=50)
    simulation: BeaconSimulation = BeaconSimulation()

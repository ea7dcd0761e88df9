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

    @property
    def has_size(self) -> bool:
        return bool(self.loop_radius_m or self.loop_sides_m)


class DesignSettings(Section):
    """What `plan` needs besides the expected beacon, the ground and the rig."""

    search_radius_m: PositiveFloat | None = None
    """How far from the middle of the grid the beacon may lie. Unset: half its depth."""
    noise_a_m_rthz: PositiveFloat | None = None
    """The site's noise, receiver included, at the file's frequency; at 1 kHz if it has none."""
    noise_exponent: float = Field(1.0, ge=0, le=3)
    """The noise falls as the frequency to this power."""
    setup_s: float = Field(120.0, ge=0)
    """To place and level the loops at a station."""
    loop_radius_m: PositiveFloat = 15.0
    """Of the transmitter's loop, unless [target] gives its size."""
    wire_radius_m: PositiveFloat = 0.001
    turns: int = Field(1, ge=1)
    battery_wh: PositiveFloat = 50.0
    efficiency: float = Field(0.7, gt=0, le=1)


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
    design: DesignSettings = DesignSettings()
    simulation: BeaconSimulation = BeaconSimulation()

    def released(self) -> "BeaconSettings":
        """Return these settings with the beacon's parameters and the conductivity all free."""
        free = {name: Parameter() for name, value in self.target if isinstance(value, Parameter)}
        ground = self.ground.model_copy(update={"conductivity_s_m": Parameter()})
        return self.model_copy(
            update={"target": self.target.model_copy(update=free), "ground": ground}
        )

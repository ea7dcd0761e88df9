"""The survey file's word on where a buried target is: as known, as planned for, as simulated."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from survey.fitting.settings import FitSettings, GroundSettings, PositiveParameter
from survey.loops.settings import LoopSimulation, LoopSurveySettings
from survey.settings import Parameter, Section, SimulationSettings
from survey.units import Point


class PlaceSettings(Section):
    x_m: Parameter = Parameter()
    y_m: Parameter = Parameter()
    z_m: Parameter = Parameter()
    depth_m: PositiveParameter = Parameter()
    """Below the ground's elevation; another way to give `z_m`."""

    @model_validator(mode="after")
    def _gives_one_level(self) -> "PlaceSettings":
        if not (self.z_m.is_free or self.depth_m.is_free):
            raise ValueError("z_m and depth_m are both given. Keep one")
        return self

    def known_keys(self) -> list[str]:
        given = (name for name, value in self if getattr(value, "value", None) is not None)
        return [name for name in given if name in self.model_fields_set]


class GroundSimulation(SimulationSettings):
    position_m: Point = (35.0, -20.0, -150.0)
    conductivities_s_m: tuple[PositiveFloat, ...] = (0.005,)
    """From the top down."""
    interface_depths_m: tuple[PositiveFloat, ...] = ()

    @model_validator(mode="after")
    def _layers_agree(self) -> "GroundSimulation":
        depths_m = list(self.interface_depths_m)
        if len(self.conductivities_s_m) != len(depths_m) + 1 or depths_m != sorted(set(depths_m)):
            raise ValueError("give rising interface depths, and one more conductivity than depths")
        return self


class SurveyDesign(Section):
    """What `plan` needs besides the expected target, the ground and the rig."""

    search_radius_m: PositiveFloat | None = None
    """How far from the middle of the plan the target may lie. Unset: half its depth."""
    setup_s: float = Field(120.0, ge=0)
    """At each station, besides walking and measuring."""
    wire_radius_m: PositiveFloat = 0.001
    battery_wh: PositiveFloat = 50.0
    efficiency: float = Field(0.7, gt=0, le=1)

    def battery_life_s(self, power_w: float) -> float:
        return 3600 * self.battery_wh * self.efficiency / power_w


class LoopDesign(SurveyDesign):
    noise_a_m_rthz: PositiveFloat | None = None
    """The site's noise, receiver included, at the file's frequency; at 1 kHz if it has none."""
    noise_exponent: float = Field(1.0, ge=0, le=3)
    """The noise falls as the frequency to this power."""


class BuriedSimulation(LoopSimulation, GroundSimulation):
    pass


class LocatingSettings(LoopSurveySettings):
    """A survey with crossed loops that locates something underground."""

    target: PlaceSettings = PlaceSettings()
    ground: GroundSettings = GroundSettings()
    fit: FitSettings = FitSettings()
    design: LoopDesign = LoopDesign()
    simulation: BuriedSimulation = BuriedSimulation()

    def released(self) -> Self:
        """Return these settings with the target's parameters and the conductivity all free."""
        free = {name: Parameter() for name, value in self.target if isinstance(value, Parameter)}
        ground = self.ground.model_copy(update={"conductivity_s_m": Parameter()})
        return self.model_copy(
            update={"target": self.target.model_copy(update=free), "ground": ground}
        )

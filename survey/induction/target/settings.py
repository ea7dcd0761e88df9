"""The survey file's sections on the ground, the fit, known obstacles and the buried target."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from survey.core.settings import Parameter, PositiveParameter, Section, SimulationSettings
from survey.core.units import Point
from survey.induction.receiver.settings import LoopSimulation, LoopSurveySettings


class Layer(Section):
    thickness_m: float = Field(gt=0)
    conductivity_s_m: PositiveParameter = Parameter()


class GroundSettings(Section):
    elevation_m: float | None = None
    """The z of the surface. Unset: 0 if the stations stand just above it, or else their lowest."""
    conductivity_s_m: PositiveParameter = Parameter()
    """Of all the rock, or of the rock below `layers`."""
    layers: list[Layer] = Field([], max_length=20)
    """Known layers, from the top down."""
    uniform: bool = False
    """The rock is known to have no layers, so the intervals need not allow for any."""
    slope_deg: float = Field(0.0, ge=0, le=60)
    slope_azimuth_deg: float = 0.0
    """Downhill. On a slope, `elevation_m` is that under the middle of the stations."""

    @model_validator(mode="after")
    def _is_not_both(self) -> "GroundSettings":
        if self.uniform and self.layers:
            raise ValueError("uniform rock has no layers. Remove uniform, or the layers")
        return self


class FitSettings(Section):
    """Errors given here are the least assumed; the fit raises any that the misfit contradicts."""

    phase: Literal["station", "survey", "none"] = "station"
    """Which phases compare: those within a station, all of them, or none."""
    position_sd_m: float = Field(0.0, ge=0)
    height_sd_m: float = Field(0.0, ge=0)
    heading_sd_deg: float = Field(0.0, ge=0, le=30)
    level_sd_deg: float = Field(0.0, ge=0, le=30)


class ObstacleSettings(Section):
    """Metal that the crew knows of."""

    kind: Literal["sphere", "conductor", "cylinder", "spheroid"]
    """A vehicle; an earthed pipe or rail; an isolated tank or tube; an elongated body."""
    name: str = ""
    position_m: Point
    """Its centre, or any point on the axis of an endless one."""
    radius_m: PositiveFloat
    length_m: PositiveFloat | None = None
    """Of a spheroid or cylinder. A cylinder with none is endless."""
    azimuth_deg: float | None = None
    conductivity_s_m: PositiveFloat | None = None
    """Unset: a perfect conductor."""
    relative_permeability: PositiveFloat = 1.0
    wall_m: PositiveFloat | None = None
    """Of a conductor that is a pipe."""
    coating_ohm_m: float = Field(0.0, ge=0)
    """The leakage resistance of one metre of a conductor; 0 is bare metal."""
    correct: bool | None = None
    """Include it in the fit. Unset: spheres and conductors are, and the others are not."""

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> "ObstacleSettings":
        needed = {"sphere": [], "spheroid": ["azimuth_deg", "length_m"]}
        for key in needed.get(self.kind, ["azimuth_deg"]):
            if getattr(self, key) is None:
                raise ValueError(f"a {self.kind} needs {key}. Add it")
        unused = set() if self.kind == "conductor" else {"wall_m", "coating_ohm_m"}
        if self.kind in ("sphere", "conductor"):
            unused.add("length_m")
        elif self.length_m:
            unused |= {"conductivity_s_m", "relative_permeability"}
        for key in sorted(unused & self.model_fields_set):
            raise ValueError(f"the model of this {self.kind} has no use for {key}. Remove it")
        return self

    @property
    def is_corrected(self) -> bool:
        return self.kind in ("sphere", "conductor") if self.correct is None else self.correct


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


class SimulatedPowerLine(Section):
    """An overhead line with a mains harmonic whose current returns through the earth."""

    point_m: tuple[float, float]
    """East and north of any point under it."""
    azimuth_deg: float
    current_a: float = Field(0.003, ge=0)
    height_m: PositiveFloat = 10.0
    frequency_hz: PositiveFloat | None = None
    """Unset: the first that the survey measures."""
    variation: float = Field(0.15, ge=0, le=1)
    """The relative sd of its current from one station to the next."""


class BuriedSimulation(LoopSimulation, GroundSimulation):
    pass


class ConductiveSide(Section):
    """A thin sheet of alluvium or spoil, beyond a straight edge."""

    point_m: tuple[float, float]
    """East and north of any point on its edge."""
    azimuth_deg: float
    """From the edge towards the sheet."""
    conductance_s: PositiveFloat = 3.0


class MineSimulation(BuriedSimulation):
    """A simulated site with things in it of which the fit is not told."""

    obstacles: list[ObstacleSettings] = Field([], max_length=50)
    power_lines: list[SimulatedPowerLine] = Field([], max_length=20)
    conductive_side: ConductiveSide | None = None


class WireSimulation(MineSimulation):
    @model_validator(mode="after")
    def _has_only_conductors(self) -> "WireSimulation":
        if any(each.kind != "conductor" for each in self.obstacles):
            raise ValueError('this method simulates only obstacles of kind "conductor"')
        return self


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

"""The survey file's sections on the ground and on the trust put in readings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from survey.settings import Parameter, Section
from survey.units import Point


def _positive(parameter: Parameter) -> Parameter:
    if parameter.value is not None and parameter.value <= 0:
        raise ValueError('the value must be above zero. Correct it, or give "free"')
    return parameter


PositiveParameter = Annotated[Parameter, AfterValidator(_positive)]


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

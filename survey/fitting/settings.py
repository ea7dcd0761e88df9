"""The survey file's sections on the ground and on the trust put in readings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, model_validator

from survey.settings import Parameter, Section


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

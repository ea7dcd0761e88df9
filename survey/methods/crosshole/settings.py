"""The cross-hole survey file: what is known of the rock and the target, and what to fit."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from survey.methods.crosshole.plan_settings import FieldSettings
from survey.radio.settings import RadioDesign
from survey.settings import Parameter, Section


class Ground(Section):
    """The crew's best values. The fit refines them."""

    relative_permittivity: float = Field(ge=1)
    conductivity_s_m: float = Field(ge=0)


class Target(Section):
    """What fills the tunnel; air unless given. Metal is a conductivity of 1e7 S/m."""

    relative_permittivity: float = Field(1.0, ge=1)
    conductivity_s_m: float = Field(0.0, ge=0)


class FitSettings(Section):
    along_m: Parameter = Parameter()
    """Level distance from the transmitter's hole towards the receiver's."""
    z_m: Parameter = Parameter()
    radius_m: Parameter = Parameter()
    relative_permittivity: Parameter | None = None
    """Of the rock. Unset, this and the conductivity have loose priors around `[ground]`."""
    conductivity_s_m: Parameter | None = None
    fill_relative_permittivity: Parameter | None = None
    """Unset, this and the fill's conductivity are those of `[target]`."""
    fill_conductivity_s_m: Parameter | None = None
    max_tunnels: Literal[1, 2] = 2
    """In each section."""
    use_phase: bool = True
    refine_shape: bool = True
    """After the circle, fit width, height and bearing, except while readings are arriving."""

    @model_validator(mode="after")
    def _values_are_possible(self) -> "FitSettings":
        if self.radius_m.value is not None and self.radius_m.value <= 0:
            raise ValueError("radius_m must be more than 0")
        for key, least in (("relative_permittivity", 1), ("conductivity_s_m", 0)):
            for name in (key, f"fill_{key}"):
                known = getattr(self, name)
                if known is not None and known.value is not None and known.value < least:
                    raise ValueError(f"{name} must be at least {least}")
        return self


class DesignSettings(RadioDesign):
    """What `plan` and guidance assume. None of it steers the fit."""

    radius_m: float = Field(1.2, gt=0)
    """Of the tunnel looked for."""
    depths_m: tuple[NonNegativeFloat, NonNegativeFloat] | None = None
    """The depths to search, if the file plans no views yet."""
    unevenness: float = Field(0.03, ge=0, le=0.2)
    """The standard deviation of the rock's permittivity, as a fraction of it."""
    patch_m: float = Field(1.0, gt=0)
    """The standard width of the Gaussian that smooths that unevenness."""
    band_hz: tuple[PositiveFloat, PositiveFloat] = (10e6, 150e6)
    gain_db: float | None = None
    """Of amplifiers, cables and antennas. Unset, this and the noise come from `[simulation]`."""
    noise_v_rthz: float | None = Field(None, ge=0)


class CrossholeSettings(FieldSettings):
    ground: Ground
    target: Target = Target()
    fit: FitSettings = FitSettings()
    design: DesignSettings = DesignSettings()

"""What a section may hold besides rock: tunnels of each fill, and a body of mild contrast."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from models.arrays import ComplexArray, FloatArray
from models.media import wavenumber_per_m
from models.scattering.circle import METAL, CircularTunnel, Polarization
from models.scattering.matrix import both_signs
from survey.inversion.model import FitParameter
from survey.methods.crosshole.constants import (
    FILL_PRIORS,
    MILD_CONTRAST,
    MILD_LOSS,
    WETTEST_CONTRAST,
)
from survey.methods.crosshole.fit.parameters import Values, stated
from survey.methods.crosshole.readings import SectionReadings
from survey.methods.crosshole.settings import CrossholeSettings

FILL_NAMES = ("fill_relative_permittivity", "fill_conductivity_s_m")
#: What each tunnel's parameters are called: `along_m`, then `second_along_m`.
PREFIXES = ("", "second_")
LENS_PREFIX = "lens_"
SMALLEST_RADIUS_WAVELENGTHS = 0.03
METAL_S_M = 100.0
PARTIAL = "partial"
# A lighter fill is not told from air in a bed whose own permittivity is uncertain.
_LIGHTEST_PARTIAL = 2.0
#: Where, in radii, the weak line scatterers lie that stand for a tunnel's error of outline.
OUTLINE_SPOTS = np.append(np.exp(2j * np.pi * np.arange(11) / 11), 0)


class Disc(NamedTuple):
    """Where a body crosses the section, and about how large it is."""

    along_m: float
    z_m: float
    radius_m: float


class Fill(NamedTuple):
    name: str
    relative_permittivity: float
    conductivity_s_m: float
    prior: float = 1.0

    def wavenumber(self, frequency_hz: float) -> complex:
        return fill_wavenumber(frequency_hz, self.relative_permittivity, self.conductivity_s_m)


def fill_wavenumber(frequency_hz: float, permittivity: float, conductivity_s_m: float) -> complex:
    is_metal = conductivity_s_m > METAL_S_M
    return METAL if is_metal else wavenumber_per_m(frequency_hz, permittivity, conductivity_s_m)


def is_fill_stated(settings: CrossholeSettings) -> bool:
    is_ruled = any(getattr(settings.fit, name) for name in FILL_NAMES)
    return is_ruled or bool(settings.target.model_fields_set)


def sought_fills(settings: CrossholeSettings) -> list[Fill]:
    """Return the stated fill; or else air, water and metal, air first."""
    if is_fill_stated(settings):
        target = settings.target.relative_permittivity, settings.target.conductivity_s_m
        known = [getattr(settings.fit, name) for name in FILL_NAMES]
        permittivity, conductivity_s_m = (
            value if each is None or each.value is None else each.value
            for value, each in zip(target, known, strict=True)
        )
        name = "air" if (permittivity, conductivity_s_m) == (1, 0) else "stated"
        return [Fill(name, permittivity, conductivity_s_m)]
    constants = {"air": (1.0, 0.0), "water": (81.0, 0.3), "metal": (1.0, 1e7)}
    return [
        Fill(name, *constants[name], prior)
        for name, prior in FILL_PRIORS.items()
        if name in constants
    ]


def tried_fills(settings: CrossholeSettings) -> list[Fill]:
    """Add to those sought a partial fill, which has too many forms ever to be ruled out.

    A tall void passes for a larger circle with such a fill, so it is tried only if shapes are.
    """
    densest = _densest_partial_fill(settings)
    if (
        is_fill_stated(settings)
        or densest < 1.5 * _LIGHTEST_PARTIAL
        or not settings.fit.refine_shape
    ):
        return sought_fills(settings)
    constants = (_LIGHTEST_PARTIAL + densest) / 2, settings.ground.conductivity_s_m / 2
    return [*sought_fills(settings), Fill(PARTIAL, *constants, FILL_PRIORS[PARTIAL])]


def _densest_partial_fill(settings: CrossholeSettings) -> float:
    return settings.ground.relative_permittivity * (1 + MILD_CONTRAST[0]) ** 2


@lru_cache(maxsize=512)
def circle_matrix(
    radius_m: float, k: complex, fill: complex, polarization: Polarization
) -> ComplexArray:
    """Return a circle's T-matrix, with the orders that distant antennas need."""
    size = abs(k) * radius_m
    circle = CircularTunnel(radius_m, k, fill, polarization)
    terms = circle.coefficients(math.ceil(size + 2 * size ** (1 / 3) + 1))
    return np.diag(np.concatenate([terms[:0:-1], terms]))


@lru_cache(maxsize=64)
def spot_waves(radius_m: float, k: complex, max_order: int) -> tuple[ComplexArray, ComplexArray]:
    """Return J_m e^(im phi) and J_m e^(-im phi) by order and spot, scaled for a small tunnel."""
    sizes, index = np.unique(np.abs(OUTLINE_SPOTS).round(6), return_inverse=True)
    regular = special.jv(np.arange(max_order + 1)[:, None], k * radius_m * sizes)[:, index]
    heading, strength = np.exp(1j * np.angle(OUTLINE_SPOTS)), min(abs(k) * radius_m / 3, 1) ** 2
    return both_signs(regular, heading, strength), both_signs(regular, heading.conj(), strength)


@dataclass(frozen=True)
class Tunnel:
    """A round tunnel, square to the section."""

    prefix: str
    fill: Fill
    polarization: Polarization
    parameters: Sequence[FitParameter]

    @classmethod
    def sought(
        cls, prefix: str, fill: Fill, readings: SectionReadings, settings: CrossholeSettings
    ) -> "Tunnel":
        """What the survey file says of a tunnel's place and size holds for the first."""
        place = [
            stated(p, getattr(settings.fit, p.name, None))
            for p in _place_parameters(readings, prefix)
        ]
        permittivity, conductivity = fill.relative_permittivity, fill.conductivity_s_m
        scale_s_m = conductivity + settings.ground.conductivity_s_m + 1e-4
        constants = [
            FitParameter(FILL_NAMES[0], 0.5 + permittivity / 10, permittivity, 0, 1, 100),
            FitParameter(FILL_NAMES[1], scale_s_m, conductivity, 0, 0),
        ]
        if fill.name == PARTIAL:
            densest = _densest_partial_fill(settings)
            constants[0] = replace(constants[0], sd=math.inf, low=_LIGHTEST_PARTIAL, high=densest)
        constants = [
            replace(stated(p, getattr(settings.fit, p.name)), name=prefix + p.name)
            for p in constants
        ]
        return cls(prefix, fill, settings.polarization, place + constants)

    def disc(self, values: Values) -> Disc:
        return Disc(*(values[self.prefix + name] for name in Disc._fields))

    def values_at(self, disc: Disc) -> dict[str, float]:
        return {self.prefix + name: float(value) for name, value in disc._asdict().items()}

    def fill_wavenumber(self, values: Values, frequency_hz: float) -> complex:
        return fill_wavenumber(frequency_hz, *(values[self.prefix + name] for name in FILL_NAMES))

    def matrix(self, values: Values, k: complex, frequency_hz: float) -> ComplexArray:
        """Return the T-matrix; `ModelError` if these values are impossible."""
        fill = self.fill_wavenumber(values, frequency_hz)
        return circle_matrix(self.disc(values).radius_m, k, fill, self.polarization)


@dataclass(frozen=True)
class Lens:
    """An elliptical body of mild contrast, with the area of a circle of its radius.

    Where the ground is not fitted, it is taken to be round.
    """

    polarization: Polarization
    parameters: Sequence[FitParameter]
    unit_outline: ClassVar[ComplexArray] = np.exp(1j * np.linspace(0, 2 * np.pi, 49))
    form: ClassVar = (
        FitParameter("lens_log_aspect", 0.5, 0.6, 0.9, -0.7, 4.5),
        FitParameter("lens_dip_rad", 0.2, 0.0, 0.5, -1.3, 1.3),
        FitParameter("lens_contrast", 0.08, 0.0, math.inf, *MILD_CONTRAST),
    )

    @classmethod
    def sought(cls, readings: SectionReadings, settings: CrossholeSettings) -> Self:
        along, z, radius = _place_parameters(readings, LENS_PREFIX)
        loss = float(np.mean(-readings.wavenumbers_per_m.imag / readings.wavenumbers_per_m.real))
        parameters = [
            along,
            z,
            replace(radius, low=0.2 * readings.wavelength_m),
            *cls.form,
            FitParameter("lens_loss", 0.08, 0.0, MILD_LOSS / 3, -loss, MILD_LOSS),
        ]
        return cls(settings.polarization, parameters)

    def disc(self, values: Values) -> Disc:
        return Disc(*(values[LENS_PREFIX + name] for name in Disc._fields))

    def values_at(self, disc: Disc) -> dict[str, float]:
        return {LENS_PREFIX + name: float(value) for name, value in disc._asdict().items()}

    def semi_axes_m(self, values: Values) -> tuple[float, float]:
        stretch = math.exp(values["lens_log_aspect"] / 2)
        return values["lens_radius_m"] * stretch, values["lens_radius_m"] / stretch

    def values_between(
        self, first_m: complex, last_m: complex, thickness_m: float, contrast: complex
    ) -> dict[str, float]:
        """The ends are given as along + i z."""
        middle_m, (length_m, dip_rad) = (first_m + last_m) / 2, cmath.polar(last_m - first_m)
        radius_m = math.sqrt(length_m * thickness_m) / 2
        return self.values_at(Disc(middle_m.real, middle_m.imag, radius_m)) | {
            "lens_log_aspect": math.log(length_m / thickness_m),
            "lens_dip_rad": math.atan(math.tan(dip_rad)),
            "lens_contrast": contrast.real,
            "lens_loss": -contrast.imag,
        }

    def local_m(self, values: Values, points_m: ComplexArray) -> ComplexArray:
        """Return points, given as along + i z, on the body's own axes."""
        away_m = points_m - complex(*self.disc(values)[:2])
        return np.asarray(away_m * np.exp(-1j * values["lens_dip_rad"]))

    def contrast(self, values: Values) -> complex:
        """Water raises both permittivity and loss, so a dry body can add little loss."""
        contrast, loss = values["lens_contrast"], values["lens_loss"]
        wetness = min(0.1 + (contrast - MILD_CONTRAST[0]) / np.ptp(MILD_CONTRAST), 1)
        return complex(contrast, -min(loss, loss * wetness))

    def share(self, values: Values, points_m: ComplexArray, blur_m: float) -> FloatArray:
        """Return how much of the ground round each point, as along + i z, it fills."""
        local, (long_m, short_m) = self.local_m(values, points_m), self.semi_axes_m(values)
        first, second = local.real / long_m, local.imag / short_m
        reach = np.sqrt(first**2 + second**2) + 1e-9
        slope = np.sqrt((first / long_m) ** 2 + (second / short_m) ** 2) / reach + 1e-9
        near, far = ((1 + side * reach) / (slope * blur_m) for side in (-1, 1))
        return np.asarray((np.tanh(near) + np.tanh(far)) / 2)

    def outline_m(self, values: Values) -> FloatArray:
        long_m, short_m = self.semi_axes_m(values)
        ring = long_m * self.unit_outline.real + 1j * short_m * self.unit_outline.imag
        ring = ring * np.exp(1j * values["lens_dip_rad"]) + complex(*self.disc(values)[:2])
        return np.column_stack([ring.real, ring.imag])

    def matrix(self, values: Values, k: complex, frequency_hz: float) -> ComplexArray:
        fill = k + k.real * self.contrast(values)
        fill = complex(fill.real, min(fill.imag, 0))
        return circle_matrix(values["lens_radius_m"], k, fill, self.polarization)


@dataclass(frozen=True)
class Sheet(Lens):
    """A wet zone: of even thickness, with square ends. Its radius is that of the ellipse in it."""

    unit_outline: ClassVar[ComplexArray] = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j, 1 + 1j])
    form: ClassVar = (
        FitParameter("lens_log_aspect", 0.3, 3.0, 0.8, 1.0, 5.0),
        FitParameter("lens_dip_rad", 0.1, 0.0, 0.7, -1.3, 1.3),
        FitParameter("lens_contrast", 0.08, 0.0, math.inf, 0.0, WETTEST_CONTRAST),
    )

    def share(self, values: Values, points_m: ComplexArray, blur_m: float) -> FloatArray:
        local, halves_m = self.local_m(values, points_m), self.semi_axes_m(values)
        lengthwise, across = (
            np.tanh((half_m + away_m) / blur_m) + np.tanh((half_m - away_m) / blur_m)
            for half_m, away_m in zip(halves_m, (local.real, local.imag), strict=True)
        )
        return np.asarray(lengthwise * across / 4)

    def distance_m(self, values: Values, disc: Disc) -> float:
        """Return about how far a circle's centre is outside it."""
        local_m = self.local_m(values, np.array(complex(*disc[:2])))
        return float(np.max(np.abs([local_m.real, local_m.imag]) - self.semi_axes_m(values)))

    def between(self, values: Values, low_m: float, high_m: float) -> dict[str, float]:
        """Return the part between two distances along the section, since no more is seen."""
        (long_m, short_m), middle_m = self.semi_axes_m(values), complex(*self.disc(values)[:2])
        heading = cmath.exp(1j * values["lens_dip_rad"])
        limits_m = (np.array([low_m, high_m]) - middle_m.real) / heading.real
        first_m, last_m = middle_m + heading * np.clip(limits_m, -long_m, long_m)
        seen = self.values_between(first_m, last_m, 2 * short_m, self.contrast(values))
        return {**values, **seen}


@dataclass(frozen=True)
class Hypothesis:
    """With neither, it is rock alone."""

    tunnels: tuple[Tunnel, ...] = ()
    lens: Lens | None = None

    @property
    def bodies(self) -> tuple[Tunnel | Lens, ...]:
        return (*self.tunnels, self.lens) if self.lens else self.tunnels

    @property
    def parameters(self) -> list[FitParameter]:
        return [parameter for body in self.bodies for parameter in body.parameters]

    @property
    def log_prior(self) -> float:
        return sum(math.log(tunnel.fill.prior) for tunnel in self.tunnels)


def _place_parameters(readings: SectionReadings, prefix: str) -> list[FitParameter]:
    """Return `along_m`, `z_m` and `radius_m`, kept near the antennas and below the surface."""
    wavelength_m = readings.wavelength_m
    low_m, high_m = readings.antennas_m.min(axis=0), readings.antennas_m.max(axis=0)
    top_m = high_m[1] + wavelength_m
    if readings.surface_m is not None:
        top_m = min(top_m, readings.surface_m[:, 1].max())
    smallest_m = SMALLEST_RADIUS_WAVELENGTHS * wavelength_m
    largest_m = max(min(float(np.median(readings.range_m)) / 4, 6 * wavelength_m), wavelength_m)
    limits = {
        "along_m": (wavelength_m, low_m[0], high_m[0]),
        "z_m": (wavelength_m / 4, low_m[1] - wavelength_m, top_m),
        "radius_m": (wavelength_m / 6, smallest_m, largest_m),
    }
    return [
        FitParameter(prefix + name, scale, (low + high) / 2, math.inf, float(low), float(high))
        for name, (scale, low, high) in limits.items()
    ]

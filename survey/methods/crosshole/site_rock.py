"""The simulated ground between the holes: tunnels of any outline in gently uneven rock."""

import numpy as np

from models.arrays import ComplexArray, FloatArray
from models.media import wavenumber_per_m
from models.scattering.direct import log_direct_coupling
from models.scattering.matrix import ScatteringMatrix, cluster_ratio, scattering_matrix
from models.scattering.tunnel import tunnel_body
from survey.methods.crosshole.plan_settings import FieldSettings

_UNEVEN_WAVES = 40
_PATCH_SIZE = 0.15
"""Of the rock's unevenness, as a part of the distance between the holes."""


class SimulatedRock:
    """Unevenness acts along straight rays, and each tunnel crosses the section squarely."""

    def __init__(self, settings: FieldSettings, spacing_m: float) -> None:
        self._settings, self._simulation = settings, settings.simulation
        random = np.random.default_rng(settings.simulation.seed)
        self._waves_per_m = random.normal(0, 1 / (_PATCH_SIZE * spacing_m), (3, _UNEVEN_WAVES))
        self._wave_phases = random.uniform(0, 2 * np.pi, _UNEVEN_WAVES)
        self._centres_m = np.array([each.centre_m for each in self._simulation.tunnels])
        self._matrices: dict[float, list[ScatteringMatrix]] = {}

    def coupling(
        self, holes: tuple[str, str], depths_m: FloatArray, frequency_hz: float
    ) -> ComplexArray:
        """Return the received over the sent amplitude, for rows of two depths."""
        simulation = self._simulation
        sending, receiving = (self._settings.holes[name].path() for name in holes)
        tx_m, rx_m = sending.points_m(depths_m[:, 0]), receiving.points_m(depths_m[:, 1])
        rock = simulation.relative_permittivity, simulation.conductivity_s_m
        k = wavenumber_per_m(frequency_hz, *rock)
        logarithm = log_direct_coupling(
            rx_m - tx_m,
            k,
            transmitter_axis=sending.axes(depths_m[:, 0]),
            receiver_axis=receiving.axes(depths_m[:, 1]),
        )
        logarithm -= 0.5j * k.real * self._excess_permittivity_m(tx_m, rx_m)
        direct = 10 ** (simulation.gain_db / 20) * np.exp(logarithm)
        if not simulation.tunnels:
            return np.asarray(direct)
        ends_m = np.array([sending.stations_m[0], receiving.stations_m[0]])
        if np.all(ends_m[0, :2] == ends_m[1, :2]):
            ends_m = np.array([tx_m[0], rx_m[0]])
        along = (ends_m[1] - ends_m[0]) * (1, 1, 0)
        section = np.column_stack([along / np.linalg.norm(along), (0, 0, 1)])
        tunnels = self._tunnels(frequency_hz, k)
        ratio = cluster_ratio(tx_m @ section, rx_m @ section, tunnels, self._centres_m @ section)
        return np.asarray(direct * ratio)

    def _excess_permittivity_m(self, tx_m: FloatArray, rx_m: FloatArray) -> FloatArray:
        """Integrate the fractional excess, a sum of plane waves, along each ray."""
        middle = np.cos((tx_m + rx_m) / 2 @ self._waves_per_m + self._wave_phases)
        mean = middle * np.sinc((rx_m - tx_m) @ self._waves_per_m / (2 * np.pi))
        each = self._simulation.unevenness * np.sqrt(2 / _UNEVEN_WAVES)
        return np.asarray(each * mean.sum(axis=1) * np.linalg.norm(rx_m - tx_m, axis=1))

    def _tunnels(self, frequency_hz: float, k: complex) -> list[ScatteringMatrix]:
        if frequency_hz not in self._matrices:
            bodies = [
                tunnel_body(
                    each.shape,
                    each.width_m,
                    each.height_m,
                    wavenumber_per_m(
                        frequency_hz, each.relative_permittivity, each.conductivity_s_m
                    ),
                )
                for each in self._simulation.tunnels
            ]
            self._matrices[frequency_hz] = [
                scattering_matrix(body, k, self._settings.polarization) for body in bodies
            ]
        return self._matrices[frequency_hz]

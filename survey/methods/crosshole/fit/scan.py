"""The scattered field of a circle at many places at once, to a few percent, by table look-up.

Far from a circle, H_m(kr) is H_0(kr) times a factor that depends on m^2/r. So apart from the waves'
spreading and travel, the field depends only on the scattering angle and on 1/r1 + 1/r2.
"""

import numpy as np
from numpy.typing import NDArray

from models.arrays import FloatArray
from models.scattering.circle import CircularTunnel, cosine_weights
from models.scattering.hankel import scaled_hankel2_orders

_ANGLES = 256
_RANGES = 24
_ANGLE_COSINES = np.cos((np.arange(_ANGLES) + 0.5) * np.pi / _ANGLES)


class Scan:
    """The geometry of every (place, reading) pair at one frequency; any radius is then cheap."""

    def __init__(
        self, source_m: FloatArray, receiver_m: FloatArray, places_m: FloatArray, k: complex
    ) -> None:
        origin_m = source_m.mean(axis=0)
        source, receiver, place = (
            ((points_m - origin_m) @ np.array([1, 1j])).astype(np.complex64)
            for points_m in (source_m, receiver_m, places_m)
        )
        first, second = source - place[:, None], receiver - place[:, None]
        nearest_m = np.float32(1 / abs(k))
        first_m, second_m = (np.maximum(np.abs(leg), nearest_m) for leg in (first, second))
        product_m2, range_m = first_m * second_m, np.abs(source - receiver)
        detour_m = first_m + second_m - range_m
        self.clearance_m = np.minimum(first_m.min(axis=1), second_m.min(axis=1))

        cosine = (first.real * second.real + first.imag * second.imag) / product_m2
        angle = (np.arccos(np.clip(cosine, -1, 1)) * np.float32(_ANGLES / np.pi)).astype(np.int32)
        log_mean = np.log(2 * product_m2 / (first_m + second_m))
        low, high = float(log_mean.min()), float(log_mean.max()) + 1e-3
        self._ranges_m = np.exp(low + (high - low) * (np.arange(_RANGES) + 0.5) / _RANGES)
        ring = ((log_mean - low) * (_RANGES / (high - low))).astype(np.int32)
        self._index = (
            np.minimum(ring, _RANGES - 1) * _ANGLES + np.minimum(angle, _ANGLES - 1)
        ).astype(np.intp)

        size = np.sqrt(range_m / product_m2) * np.exp(k.imag * detour_m)
        phase = -k.real * detour_m
        self._carrier = np.empty(size.shape, np.complex64)
        self._carrier.real, self._carrier.imag = size * np.cos(phase), size * np.sin(phase)

    def scattered(self, tunnel: CircularTunnel) -> NDArray[np.complex64]:
        """Return total over direct, less 1, by place and reading."""
        k, max_order = tunnel.rock_wavenumber_per_m, tunnel.orders_needed()
        ranges_m = np.maximum(self._ranges_m, 1.5 * tunnel.radius_m)
        waves = scaled_hankel2_orders(max_order, k * ranges_m)
        terms = (waves / waves[0]).T ** 2 * tunnel.coefficients(max_order)
        table = np.sqrt(2j / (np.pi * k)) * terms @ cosine_weights(max_order, _ANGLE_COSINES)
        field: NDArray[np.complex64] = table.astype(np.complex64).take(self._index)
        field *= self._carrier
        return field

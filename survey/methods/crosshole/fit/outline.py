"""How a tunnel that is not quite the fitted shape disturbs readings.

The difference is taken to be the field of weak line scatterers, of random strength, spread over the
tunnel. The fit learns how strong they are, so an ill-fitting shape widens the intervals.
"""

from collections.abc import Sequence

import numpy as np

from models.arrays import ComplexArray, FloatArray
from survey.methods.crosshole.fit.rock import Columns, Panel
from survey.methods.crosshole.fit.scatterer import Disc

# Of a scatterer's coefficient, which is at most 1.
_USUAL_STRENGTH = 0.1
_SPOTS = np.concatenate(
    [np.exp(2j * np.pi * np.arange(count) / count) * size for count, size in ((12, 1.05), (5, 0.5))]
)


def outline_columns(panel: Panel, discs: Sequence[Disc]) -> Columns:
    """Return the change in total over direct for a usual value of each weight."""
    readings, own = panel.readings, panel.own
    frequency = readings.frequency[own]
    k = readings.wavenumbers_per_m[frequency, None]
    spots_m = np.concatenate([complex(d.along_m, d.z_m) + d.radius_m * _SPOTS for d in discs])
    sizes = np.abs(k) * np.repeat([disc.radius_m for disc in discs], len(_SPOTS))
    waves = spot_waves(readings.source_m[own], readings.receiver_m[own], spots_m, k)
    waves *= _USUAL_STRENGTH * np.minimum(sizes / 3, 1) ** 2
    separate = [waves * (frequency == index)[:, None] for index in np.unique(frequency)]
    return np.hstack([part * turn for part in separate for turn in (1, 1j)]).astype(np.complex64)


def spot_waves(
    source_m: FloatArray, receiver_m: FloatArray, spots_m: ComplexArray, k: ComplexArray
) -> ComplexArray:
    """Return H0(k r1) H0(k r2)/H0(k R) by reading and spot, in its far-field form."""
    source, receiver = (points_m @ np.array([[1], [1j]]) for points_m in (source_m, receiver_m))
    nearest_m = 1 / np.abs(k)
    first_m, second_m = (np.maximum(np.abs(end - spots_m), nearest_m) for end in (source, receiver))
    range_m = np.abs(source - receiver)
    spreading = np.sqrt(2j / (np.pi * k)) * np.sqrt(range_m / (first_m * second_m))
    return np.asarray(spreading * np.exp(-1j * k * (first_m + second_m - range_m)))

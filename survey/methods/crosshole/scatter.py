"""How far fitted positions really scatter in uneven rock.

The fit's own model of the rock is made to be quick: its slabs vary independently, and the tunnel's
wave passes through one point. That serves for weighing readings, but its covariance can be out by
half either way. Here the fit's weights are applied to the exact first-order effect of smooth rock.
"""

import numpy as np

from models.arrays import FloatArray
from models.scattering.uneven_rock import cell_responses
from survey.methods.crosshole.fit.scatterer import Disc
from survey.methods.crosshole.fit.search import trial_tunnel
from survey.methods.crosshole.forecast import Forecast

_CELLS_A_WAVELENGTH = 5
_MARGIN_WAVELENGTHS = 1.5
# Readings times cells: a few seconds' work.
_MOST_PAIRS = 30_000_000


def scatter_m(forecast: Forecast, disc: Disc) -> FloatArray | None:
    """Return the standard deviations of along and z, or None if the section is too large."""
    problem = forecast.problem
    readings, design = problem.readings, problem.settings.design
    side_m = readings.wavelength_m / _CELLS_A_WAVELENGTH
    margin_m = _MARGIN_WAVELENGTHS * readings.wavelength_m
    lines_m = [
        np.arange(ends_m.min() - margin_m, ends_m.max() + margin_m, side_m)
        for ends_m in (readings.antennas_m - disc[:2]).T
    ]
    if len(readings) * len(lines_m[0]) * len(lines_m[1]) > _MOST_PAIRS:
        return None
    cells_m = np.stack(np.meshgrid(*lines_m, indexing="ij"), axis=-1)
    pulls_m, rock = forecast.pulls_m(disc), {u.name: u.start for u in problem.rock}
    # By constant (permittivity, conductivity), axis and cell, for a unit fractional change.
    moves_m = np.zeros((2, 2, *cells_m.shape[:2]))
    for frequency, own in enumerate(readings.by_frequency):
        tunnel = trial_tunnel(problem, rock, frequency, disc.radius_m)
        ends_m = readings.source_m[own] - disc[:2], readings.receiver_m[own] - disc[:2]
        responses = cell_responses(*ends_m, pulls_m[:, own], tunnel, cells_m.reshape(-1, 2), side_m)
        k2 = tunnel.rock_wavenumber_per_m**2
        shares = np.array([k2.real, 1j * k2.imag]) / k2
        moves_m += np.multiply.outer(shares, responses).real.reshape(moves_m.shape)
    along, down = (np.exp(-(((m - m[:, None]) / (2 * design.patch_m)) ** 2)) for m in lines_m)
    rock_m2 = design.unevenness**2 * np.sum(moves_m * (along @ moves_m @ down), axis=(0, 2, 3))
    return np.asarray(np.sqrt(rock_m2 + np.abs(pulls_m) ** 2 @ forecast.levels.noise_sd**2))

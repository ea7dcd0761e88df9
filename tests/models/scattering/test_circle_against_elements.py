import numpy as np
import pytest

from models.media import wavenumber_per_m
from models.scattering.circle import CircularTunnel, line_source_ratio
from tests.support.rough_rock import Rock, Void, field_ratio


@pytest.mark.parametrize("polarization", ["TE", "TM"])
def test_the_series_agrees_with_finite_elements(polarization):
    height_m = np.linspace(-4, 4, 17)
    source = np.stack([np.full(17, -7.0), height_m], axis=1)
    receiver = np.stack([np.full(17, 4.0), height_m - 1], axis=1)
    voids = [Void("round", 0, 0, 2, 2)]
    solved = field_ratio(source, receiver, 57e6, polarization, Rock(12, 0.005), voids)
    rock, air = wavenumber_per_m(57e6, 12, 0.005), wavenumber_per_m(57e6, 1, 0)
    series = line_source_ratio(source, receiver, CircularTunnel(1.0, rock, air, polarization))
    assert np.abs(series - 1).max() > 0.6
    assert np.abs(series - solved).max() < 0.05  # The stepped wall of the grid sets this.
